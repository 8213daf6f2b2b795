"""Design before measuring, against the adjustment of simulated observations without noise."""

import json
from math import atan2, dist, pi

import numpy as np
import pytest

import ausgleich as ag
from ausgleich._cli import main
from ausgleich.geodesy import Network, compare, read_network

PLACES = {"A": (0, 0, 10), "B": (30, 900, 40), "P": (700, 250, 95), "Q": (620, 810, -20)}
OFFSET = np.array([5_400_000, 600_000, 0])
POINTS = "id,x,y,fixed\nA,0,0,yes\nB,0,400,yes\nP,300,400,\n"
GAMA = """<gama-local><network><parameters {parameters}/>
<points-observations distance-stdev="2 3 1" direction-stdev="10">
<point id="A" x="0" y="0" fix="xy"/><point id="B" x="0" y="400" fix="xy"/>
<point id="P" x="300" y="400" adj="xy"/>
<obs from="A"><direction to="B"/><direction to="P"/><distance to="P" {val}/></obs>
<obs from="B"><distance to="P"/></obs>
</points-observations></network></gama-local>"""


def spatial(measured, fixed=True, **options):
    """Every kind of observation, with its true value or with none."""
    network = Network(**options)
    for name, place in PLACES.items():
        network.point(name, *(place + OFFSET), fixed=fixed and name in "AB")

    def bearing(a, b):
        dx, dy, _ = np.subtract(PLACES[b], PLACES[a])
        return atan2(dy, dx) * 200 / pi % 400

    def value(number):
        return [number] if measured else []

    for a, here in PLACES.items():
        others = [b for b in PLACES if b != a]
        readings = {b: (bearing(a, b) - 37) % 400 for b in others}
        network.directions(a, readings if measured else others, sigma=0.0005)
        for b in others:
            run, climb = dist(here[:2], PLACES[b][:2]), PLACES[b][2] - here[2] + 0.5
            slope, zenith = value(np.hypot(run, climb)), value(atan2(run, climb) * 200 / pi)
            network.slope_distance(a, b, *slope, sigma=0.001, ppm=2, target_height=0.5)
            network.zenith_angle(a, b, *zenith, sigma=0.01, target_height=0.5)
    network.distance("P", "Q", *value(dist(PLACES["P"][:2], PLACES["Q"][:2])), ppm=5)
    network.angle("P", "A", "Q", *value((bearing("P", "Q") - bearing("P", "A")) % 400), sigma=0.001)
    network.azimuth("A", "Q", *value(bearing("A", "Q")), sigma=0.002)
    network.height_difference("A", "P", *value(85.0), sigma=0.002, km=0.8)
    network.vector("B", "P", *value((670, -650, 55)), covariance=1e-5 * (np.eye(3) + 0.4))
    return network


def small(sigma_of_direction=0.001, **options):
    network = Network(**options)
    network.point("A", 0, 0, fixed=True)
    network.point("B", 0, 400, fixed=True)
    network.point("P", 300, 400)
    network.directions("A", ["B", "P"], sigma=sigma_of_direction)
    network.distance("A", "P", sigma=0.002, ppm=3)
    network.distance("B", "P", sigma=0.002, ppm=3)
    return network


def assert_same_precision(first, second):
    for name in ("sx", "sy", "sz", "major", "minor"):
        np.testing.assert_allclose(first.points[name], second.points[name], rtol=1e-6, atol=1e-12)
    for name in ("redundancy", "detectable_bias", "bias_effect", "adjusted_mean_errors"):
        one, other = first.observations[name], second.observations[name]
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-6)
    assert (first.dof, first.defect) == (second.dof, second.defect)


def written(folder, **texts):
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [str(folder / name) for name in texts]


@pytest.mark.parametrize("centring", [None, (0.001, 0.002)])
@pytest.mark.parametrize("datum", [None, "free", ["A", "Q"]])
def test_a_design_has_the_precision_of_the_adjustment_without_noise(datum, centring):
    design = spatial(False, datum is None, centring=centring).design(datum=datum)
    adjusted = spatial(True, datum is None, centring=centring).adjust(datum=datum, scale="apriori")
    assert_same_precision(design, adjusted)
    assert not design.warnings
    np.testing.assert_allclose(design.points["x"] - OFFSET[0], [0, 30, 700, 620], atol=1e-8)


def test_a_levelling_loop_needs_no_heights_and_shares_its_redundancy_by_length():
    network = Network()
    network.point("A", z=100, fixed=True)
    for (a, b), km in {"AB": 1, "BC": 2, "CA": 5, "CD": 1}.items():
        network.height_difference(a, b, sigma=0.001, km=km)
    design = network.design()
    np.testing.assert_allclose(design.redundancy, [1 / 8, 2 / 8, 5 / 8, 0], atol=1e-12)
    assert float(design.points["sz"].sel(point="B")) == pytest.approx(0.001 * (7 / 8) ** 0.5)
    assert design.points["z"].isnull().values.tolist() == [False, True, True, True]
    assert "unseen (1 observation): the height difference C→D." in " ".join(design.report().split())
    assert design.plot().axes


def test_a_design_shows_nothing_measured_and_loads_whole(tmp_path):
    design = small().design()
    design.save(tmp_path / "plan.nc")
    for result in (design, ag.load(tmp_path / "plan.nc")):
        assert (result.verdict, result.iterations, result.scale) == ("unchecked", 0, "apriori")
        assert np.isnan([result.sigma0, result.pvv, *result.residuals, *result.observed]).all()
        assert result.report() == design.report()
        assert_same_precision(result, design)
        with pytest.raises(ag.InputError, match="no residuals"):
            result.global_test()
    for word in ("σ₀", "[pvv]", "Verdict", "Tests", "iteration"):
        assert word not in design.report()


@pytest.mark.parametrize(
    "table",
    [
        "kind,from,to,sigma (mm/mgon),ppm\ndir,A,B,1,\ndir,A,P,1,\ndist,A,P,2,3\ndist,B,P,2,3\n",
        "kind,from,to,value (m/gon),sigma,ppm\n"
        "dir,A,B,,0.001,\ndir,A,P,,10 cc,\ndist,A,P,,0.002,3\ndist,B,P,,2 mm,3\n",
    ],
)
def test_a_plan_in_tables(tmp_path, table):
    network = read_network(*written(tmp_path, plan=table, points=POINTS))
    assert_same_precision(network.design(), small().design())
    with pytest.raises(ag.InputError, match=r"design\(\)"):
        network.adjust()


def test_a_plan_in_gama_xml(tmp_path):
    gon, degrees, mixed = written(
        tmp_path,
        gon=GAMA.format(parameters="", val=""),
        degrees=GAMA.format(parameters='angular="360"', val=""),
        mixed=GAMA.format(parameters="", val='val="500"'),
    )
    assert_same_precision(read_network(gon).design(), small().design())
    assert_same_precision(read_network(degrees).design(), small("10″", angle_unit="dms").design())
    with pytest.raises(ag.InputError, match=r"line 5.*'val' is missing"):
        read_network(mixed)


def test_a_measured_network_leaves_a_row_without_a_value_out_whatever_its_sigma(tmp_path):
    table = "from,to,dh,sigma\nA,B,1,0.001\nA,B,1.001,0.001\nA,B,,5\n"
    network = read_network(*written(tmp_path, lines=table, points="id,z,fixed\nA,0,yes\n"))
    with pytest.warns(ag.AdjustmentWarning, match="left out"):
        assert [each.reason for each in network.adjust().left_out] == ["it has no value"]
    with pytest.raises(ag.InputError, match=r"line 4.*without a unit"):
        network.design()


@pytest.mark.parametrize(
    ("method", "ends", "sigma", "message"),
    [
        ("distance", "AX", 0.001, "no position for X"),
        ("distance", "AP", None, "distance A→P has no σ"),
        ("zenith_angle", "AP", 0.001, "no height for A"),
        ("distance", "PT", 0.001, "same x and y"),
    ],
)
def test_what_a_plan_lacks_is_named(method, ends, sigma, message):
    network = small()
    network.point("T", 300, 400)
    getattr(network, method)(*ends, sigma=sigma)
    with pytest.raises(ag.InputError, match=message):
        network.design()


def test_a_point_that_the_plan_does_not_determine_is_left_out():
    network = small()
    network.point("L", 100, 100)
    network.distance("A", "L", sigma=0.002)
    with pytest.warns(ag.AdjustmentWarning, match="left out"):
        assert "L" in [each.name for each in network.design().left_out]


def test_a_design_is_no_epoch_to_compare():
    with pytest.raises(ag.InputError, match="first epoch is a design"):
        compare(small().design(), small().design())


def test_the_command(tmp_path, capsys):
    (plan,) = written(tmp_path, plan=GAMA.format(parameters="", val=""))
    assert main(["network", plan, "--design", "--json", "--centring", "0.001", "0.002"]) == 0
    content = json.loads(capsys.readouterr().out)
    expected = small(centring=(0.001, 0.002)).design().points["major"].sel(point="P")
    assert content["points"]["P"]["major"] == pytest.approx(float(expected))
    assert content["sigma0"] is content["observations"][0]["residuals"] is None
    assert main(["network", plan, "--design", "--variance-components"]) != 0
    assert "Leave out --variance-components" in capsys.readouterr().err
