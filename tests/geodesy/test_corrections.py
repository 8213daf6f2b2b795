"""Centring, curvature with refraction, and feet. All observations are simulated."""

from math import atan2, cos, hypot, pi, sin

import numpy as np
import pytest

import ausgleich as ag
from ausgleich.geodesy import Network, read_network

GON = 200 / pi
RADIUS = 6_371_000


def test_centring_errors_are_those_of_shifting_instrument_and_targets():
    places = {"A": 0j, "B": 40 + 5j, "P": 10 + 25j}
    network = Network(centring=(0.001, 0.003))
    network.point("A", 0, 0, fixed=True)
    network.point("B", 40, 5, fixed=True)
    network.point("P", 14, 31)  # a poor start must not change the weights
    measures = {
        "distance": lambda a, b, p: abs(p - a),
        "angle": lambda a, b, p: np.angle((p - a) / (b - a)) * GON,
        "azimuth": lambda a, b, p: np.angle(p - a) * GON,
    }
    true = np.array(list(places.values()))
    network.distance("A", "P", measures["distance"](*true), sigma=0.002)
    network.angle("A", "B", "P", measures["angle"](*true), sigma=0.002)
    network.azimuth("A", "P", measures["azimuth"](*true), sigma=0.002)
    result = network.adjust()
    shifts = np.vstack([np.diag([0.001, 0.003, 0.003]) * way for way in (1, 1j)])
    for measure, sigma in zip(measures.values(), result.observations["sigma"].values, strict=True):
        effects = [(measure(*true + shift) - measure(*true - shift)) / 2 for shift in shifts]
        assert sigma == pytest.approx(hypot(0.002, *effects), rel=1e-6)
    assert "1 mm for the instrument and 3 mm" in " ".join(result.report().split())


def test_centring_adds_to_variances_and_keeps_covariances():
    def design(covariance, **options):
        network = Network(**options)
        network.point("A", 0, 0, fixed=True)
        network.point("B", 0, 400, fixed=True)
        network.point("P", 300, 400)
        network.correlate(network.distance("A", "P") + network.distance("B", "P"), covariance)
        return network.design().covariance()

    stated = np.array([[4e-6, 3e-6], [3e-6, 9e-6]])
    np.testing.assert_allclose(design(stated, centring=0.002), design(stated + 8e-6 * np.eye(2)))


def on_a_sphere(run, height, other_height, k):
    """The slope distance and the zenith angle in gon, over a run at the mean height."""
    turn = run / (RADIUS + (height + other_height) / 2)
    across, up = (RADIUS + other_height) * sin(turn), (RADIUS + other_height) * cos(turn)
    up -= RADIUS + height
    return hypot(across, up), (atan2(across, up) - k * turn / 2) * GON


@pytest.mark.parametrize("k", [0, 0.13, -0.5])
@pytest.mark.parametrize("face_two", [False, True])
@pytest.mark.parametrize("with_heights", [False, True])
def test_sights_on_a_sphere_give_the_true_point(k, face_two, with_heights):
    network = Network(refraction=k)
    network.point("A", 0, 0, 100 if with_heights else None, fixed=True)
    slope, zenith = on_a_sphere(2000, 100, 350, k)
    network.azimuth("A", "P", 0, sigma=0.0003)
    network.slope_distance("A", "P", slope, sigma=0.002)
    network.zenith_angle("A", "P", 400 - zenith if face_two else zenith, sigma=0.0003)
    result = network.adjust(scale="apriori")
    point = result.points.sel(point="P")
    # Without the correction, x is wrong by 3 cm and z by 27 cm or more.
    assert float(point.x) == pytest.approx(2000, abs=1e-4)
    assert not with_heights or float(point.z) == pytest.approx(350, abs=1e-4)
    assert f"(k = {k})" in " ".join(result.report().split())
    assert not result.warnings


@pytest.mark.parametrize(
    "option",
    [{"centring": -0.001}, {"centring": (1, 2, 3)}, {"centring": np.nan}, {"refraction": True}],
)
def test_bad_options_are_refused(option):
    with pytest.raises(ag.InputError, match=next(iter(option))):
        Network(**option)


def levelling(folder, lines, points, **options):
    (folder / "lines.csv").write_text(lines)
    (folder / "points.csv").write_text(points)
    network = read_network(folder / "lines.csv", folder / "points.csv", **options)
    return network.adjust(scale="apriori")


@pytest.mark.parametrize("option", [{"centring": 0.001}, {"refraction": 0.13}])
def test_an_option_without_effect_is_warned_of(tmp_path, option):
    with pytest.warns(ag.AdjustmentWarning, match="has no effect"):
        levelling(tmp_path, "from,to,dh,sigma\nA,B,1,0.01\n", "id,z,fixed\nA,0,z\n", **option)


@pytest.mark.parametrize(
    ("word", "metres"),
    [(word, 0.3048) for word in ("ft", "Feet")]
    + [(word, 1200 / 3937) for word in ("usft", "ftUS", "US survey feet", "us-ft", "U.S. ft")],
)
@pytest.mark.parametrize(
    "lines",
    [
        "from,to,dh ({0}),sigma\nA,B,1000,0.01\n",
        "from,to,dh_{0},sigma\nA,B,1000,0.01\n",
        "from,to,dh,sigma\nA,B,1000 {0},0.01 {0}\n",
        "from,to,dh,unit,sigma\nA,B,1000,{0},0.01\n",
    ],
)
def test_feet(tmp_path, lines, word, metres):
    result = levelling(tmp_path, lines.format(word), f"id,z [{word}],fixed\nA,500,z\n")
    point = result.points.sel(point="B")
    assert [float(point.z), float(point.sz)] == pytest.approx([1500 * metres, 0.01 * metres], 1e-12)
    assert "converted to metres" in result.report()
    assert not result.warnings


def test_lengths_without_a_unit_beside_feet_are_warned_of(tmp_path):
    with pytest.warns(ag.AdjustmentWarning, match="taken as metres: 'z' in points.csv"):
        levelling(tmp_path, "from,to,dh (ft),sigma\nA,B,10,0.01\n", "id,z,fixed\nA,500,z\n")
