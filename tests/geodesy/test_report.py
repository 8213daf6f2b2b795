"""The report and the map of a network."""

import math
import re
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from ausgleich import InputError
from ausgleich.geodesy import Network
from ausgleich.geodesy._results import map as _map
from ausgleich.geodesy._results import report as _report

# North and east.
PLACES = {"A": (0, 0), "B": (0, 400), "C": (300, 380), "D": (320, -20), "$\\E$": (140, 150)}


def survey(axes="ne", clockwise=True, angle_unit="gon", blunder=0.0):
    """Every point sights every other. The blunder is in the distance C→D."""
    network = Network(axes=axes, clockwise=clockwise, angle_unit=angle_unit)
    normal = np.random.default_rng(1).normal
    circle = 400 if angle_unit == "gon" else 360
    for name, (n, e) in PLACES.items():
        along = {"n": n, "e": e, "s": -n, "w": -e}
        network.point(name, *(along[letter] for letter in axes), fixed=name in "AB")
    for station, here in PLACES.items():
        sights = {name: complex(*there) - complex(*here) for name, there in PLACES.items()}
        del sights[station]
        turns = {
            name: np.angle(sight) / math.tau + normal(0, 5e-6) for name, sight in sights.items()
        }
        sense = 1 if clockwise else -1
        readings = {name: sense * turn % 1 * circle for name, turn in turns.items()}
        network.directions(station, readings, sigma=5e-6 * circle)
        for target, sight in sights.items():
            error = normal(0, 0.002) + blunder * ((station, target) == ("C", "D"))
            network.distance(station, target, abs(sight) + error, sigma=0.002)
    return network


def levelling():
    network = Network()
    network.point("A", z=100, fixed=True)
    for station, target, rise in (("A", "B", 1.204), ("B", "C", 0.511), ("C", "A", -1.712)):
        network.height_difference(station, target, rise, sigma=0.002)
    return network


def section(result, heading):
    (found,) = [part for part in result.report().split("\n\n") if part.startswith(heading)]
    return found


def drawn(result):
    """The axes of the map, and its lines on the page by their labels."""
    figure = Figure()
    ax = figure.subplots()
    assert result.plot(ax) is figure
    figure.draw_without_rendering()
    return ax, {line.get_label(): ax.transData.transform(line.get_xydata()) for line in ax.lines}


def test_a_levelling_loop_is_reported_in_millimetres_without_a_plane():
    result = levelling().adjust(scale="apriori")
    assert re.search(r"B +101\.20300 +1\.63\n", section(result, "Coordinates"))  # 2·√(2/3)
    assert re.search(r"A→B +1\.20400 +1\.20300 +m, mm +2\.00 +-1\.00 ", result.report())
    assert "ellipse" not in result.report()


@pytest.mark.parametrize(
    ("unit", "row"),
    [
        ("gon", r"A→B +\d+\.\d{6} .* gon, cc +20\.00 "),
        ("degrees", r"A→B +\d+\.\d{6} .* °, ″ +6\.48 "),
        ("dms", r"A→B +90°00′0\d\.\d\d″ .* d-m-s, ″ +6\.48 "),
    ],
)
def test_angles_are_in_the_users_units(unit, row):
    assert re.search(row, section(survey(angle_unit=unit).adjust(), "Observations"))


def test_the_confidence_factor_follows_the_scale():
    apriori, aposteriori = (survey().adjust(scale=scale) for scale in ("apriori", "aposteriori"))
    factor = math.sqrt(2 * stats.f.ppf(0.95, 2, aposteriori.dof))
    assert "by 2.45 for 95 %" in " ".join(apriori.report().split())
    assert f"by {factor:.2f} for 95 %" in " ".join(aposteriori.report().split())


@pytest.mark.parametrize(
    ("options", "heading", "flag"),
    [
        ({}, "Tests", "suspect"),
        ({"snoop": 0.95}, "Removed", "removed"),
        ({"robust": "huber"}, "Lowest robust factors", "suspect"),
    ],
)
def test_a_blunder_is_named_and_marked(options, heading, flag):
    result = survey(blunder=0.05).adjust(**options)
    assert re.search(rf"distance +C→D .*{flag}", section(result, heading))
    assert flag in drawn(result)[1]


def test_what_was_left_out_comes_first():
    network = survey()
    network.distance("A", "lonely", 50.0, sigma=0.002)
    result = network.adjust()
    assert "lonely" in section(result, "Left out")
    assert result.report().index("Left out\n") < result.report().index("Precision\n")


def test_a_long_table_gives_way_to_its_worst_rows(monkeypatch):
    monkeypatch.setattr(_report, "_MOST_ROWS", 10)
    monkeypatch.setattr(_report, "_WORST_ROWS", 3)
    lines = section(survey(blunder=0.05).adjust(), "Observations").splitlines()
    assert "C→D" in lines[2]
    assert lines[5].strip() == "These are the worst 3 of 40; JSON and CSV hold all."


def test_a_network_without_redundancy_has_a_report_and_a_map():
    network = Network()
    network.point("A", 0, 0, fixed=True)
    network.azimuth("A", "B", 50.0, sigma=0.001)
    network.distance("A", "B", 100.0, sigma=0.002)
    result = network.adjust()
    assert "nan" not in result.report()
    assert "new point" in drawn(result)[1]


@pytest.mark.parametrize("clockwise", [True, False])
@pytest.mark.parametrize("axes", ["ne", "en", "nw", "wn", "se", "es", "sw", "ws"])
def test_the_map_is_the_same_in_every_convention(axes, clockwise):
    _, usual = drawn(survey().adjust())
    _, lines = drawn(survey(axes, clockwise).adjust())
    a, b = lines["fixed point"]
    c = lines["new point"][0]
    np.testing.assert_allclose((c - a) / (b - a)[0], [380 / 400, 300 / 400], atol=1e-3)
    shapes = (np.cov(each["standard ellipse"][: _map.CORNERS].T) for each in (lines, usual))
    np.testing.assert_allclose(*shapes, rtol=1e-3)


def test_an_ellipse_lies_along_the_weak_direction():
    network = Network(axes="ws", clockwise=False)
    network.point("A", 0, 0, fixed=True)
    network.azimuth("A", "B", 50.0, sigma=0.0001)  # to the north-west
    network.distance("A", "B", 100.0, sigma=0.02)
    right, up = drawn(network.adjust(scale="apriori"))[1]["standard ellipse"][:-1].T
    assert np.corrcoef(right, up)[0, 1] < -0.99


def test_a_levelling_network_is_drawn_in_elevation():
    ax, lines = drawn(levelling().adjust())
    assert ax.get_ylabel() == "z [m]"
    assert {"fixed point", "new point", "± mean error"} <= set(lines)


def test_without_matplotlib_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(InputError, match=r"pip install matplotlib"):
        levelling().adjust().plot()
