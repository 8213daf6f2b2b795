"""The datum, screening, control, closures and results on the ellipsoid. All data are simulated."""

import struct
from itertools import combinations, pairwise

import numpy as np
import pytest

import ausgleich as ag
from ausgleich.geodesy import Network
from tests.geodesy.earth.field import (
    GEOD,
    GON,
    SIGMA,
    declare,
    geocentric,
    network_of,
    observe,
    positions,
    seen_from,
    shifted,
    stations,
)

TOTAL_STATION = ("direction", "slope_distance", "zenith_angle")
EVERYTHING = (*TOTAL_STATION, "height_difference", "vector")
PLACES = stations()
TRUTH = np.array([geocentric(place) for place in PLACES.values()])


def chords(points):
    return np.array([np.linalg.norm(a - b) for a, b in combinations(points, 2)])


@pytest.mark.parametrize("kinds", [TOTAL_STATION, ("vector",), EVERYTHING])
@pytest.mark.parametrize("off", [None, 0.05, 300.0])
@pytest.mark.parametrize(
    "where", [(47.3, 8.5, 3e3), (-89.999, 20, 3e3), (-17, 180, 6e4), (60, -100, 4e5)]
)
def test_exact_observations_give_the_truth_from_any_start(kinds, off, where):
    places = stations(*where)
    result = observe(network_of(places, "AB", off=off), places, kinds, noise=0).adjust()
    truth = [geocentric(places[name]) for name in result.points["point"].values]
    assert len(truth) == len(places) and not result.left_out
    assert np.abs(positions(result) - truth).max() < 1e-5
    assert result.derivatives == "exact"


@pytest.mark.parametrize(
    ("kinds", "defect"),
    [
        (TOTAL_STATION, 4),
        ((*TOTAL_STATION, "height_difference"), 4),
        (("vector",), 3),
        (EVERYTHING, 3),
    ],
)
def test_a_free_network_has_the_defect_of_a_flat_one_and_stays_in_place(kinds, defect):
    result = observe(network_of(PLACES), PLACES, kinds).adjust(datum="free")
    unknowns = int((~result.to_dataset()["fixed"]).sum())
    assert result.defect == defect
    assert result.dof == result.observations.sizes["observation"] - unknowns + defect
    assert np.abs(positions(result) - TRUTH).max() < 0.2
    assert np.abs(chords(positions(result)) - chords(TRUTH)).max() < 0.01
    assert result.points["major"].max() < 0.01 and result.verdict == "passed"


def test_a_free_datum_of_vectors_is_the_pseudo_inverse():
    network = observe(network_of(PLACES), PLACES, ("vector",))
    result = network.adjust(datum="free", scale="apriori")
    starts = positions(observe(network_of(PLACES), PLACES, ("vector",), 0).adjust(datum="free"))
    assert np.abs((positions(result) - starts).mean(axis=0)).max() < 1e-7
    count = len(PLACES)  # all pairs are joined, so N = (n·I − 11ᵀ)/σ² for each axis
    expected = SIGMA["vector"] * np.sqrt(count - 1) / count
    for name in ("sx", "sy", "sz", "major", "minor"):
        assert result.points[name].values == pytest.approx(expected, rel=1e-6)


def test_the_datum_points_change_no_residual_and_no_line():
    network = observe(network_of(PLACES), PLACES, TOTAL_STATION)
    whole, part = (network.adjust(datum=datum) for datum in ("free", ["A", "B", "D"]))
    assert part.pvv == pytest.approx(whole.pvv, rel=1e-4)
    lines = [each.distance("C", "F") for each in (whole, part)]
    assert lines[0].mean_error == pytest.approx(lines[1].mean_error, rel=1e-3)
    spread = [sum((each.points[f"s{axis}"] ** 2).sum() for axis in "xyz") for each in (whole, part)]
    assert spread[0] < spread[1]


@pytest.mark.parametrize(
    ("fixed", "kinds"), [("", EVERYTHING), ("A", TOTAL_STATION), ("", ("vector",))]
)
def test_curvature_does_not_stand_in_for_a_datum(fixed, kinds):
    with pytest.raises(ag.RankDefectError, match="lacks a datum"):
        observe(network_of(PLACES, fixed), PLACES, kinds).adjust()


def test_a_point_without_a_direction_is_left_out():
    network = observe(network_of(PLACES, "AB"), PLACES, EVERYTHING)
    lone = shifted(PLACES["C"], 500, 300, 20)
    declare(network, "L", lone)
    e, n, u = seen_from(PLACES["C"], lone)
    network.slope_distance("C", "L", np.sqrt(e * e + n * n + u * u), sigma=0.002)
    network.zenith_angle("C", "L", np.arctan2(np.hypot(e, n), u) * GON, sigma=3e-4)
    network.height_difference("C", "L", 20.0, sigma=0.001)
    assert "L" in [each.name for each in network.adjust().left_out]


@pytest.mark.parametrize("off", [None, 0.05])
@pytest.mark.parametrize(
    ("which", "size"),
    [
        (("slope_distance", "C", "E"), 100.0),
        (("direction", "D", "F"), 20.0),
        (("vector", "A", "D"), 50.0),
    ],
)
def test_a_gross_blunder_is_left_out(which, size, off):
    network = observe(network_of(PLACES, "AB", off=off), PLACES, EVERYTHING, wrong={which: size})
    result = network.adjust()
    assert {(each.kind, each.name[:3]) for each in result.left_out} == {
        (which[0], f"{which[1]}→{which[2]}")
    }
    assert np.abs(positions(result)[np.argsort(result.points["point"].values)] - TRUTH).max() < 0.01


@pytest.mark.parametrize("datum", [None, "free"])
def test_snooping_removes_a_small_blunder(datum):
    wrong = {("slope_distance", "C", "E"): 0.03}
    network = observe(network_of(PLACES, "" if datum else "AB"), PLACES, EVERYTHING, wrong=wrong)
    assert network.adjust(datum=datum).verdict == "failed"
    table = network.adjust(datum=datum, snoop=0.999).observations
    assert table["name"].values[table["removed"].values].tolist() == ["C→E"]


@pytest.mark.parametrize("north", [0.04, 3.0])
def test_a_moved_fixed_point_is_named_with_its_shift_in_the_horizon(north):
    given = PLACES | {"C": shifted(PLACES["C"], north=north)}
    result = observe(network_of(given, "ABCD"), PLACES, EVERYTHING).adjust()
    control = result.control
    assert control["point"].values[control["suspect"].values].tolist() == ["C"]
    shift = [float(control[name].sel(point="C")) for name in ("dx", "dy", "dz")]
    assert shift == pytest.approx([-north, 0, 0], abs=0.004)


def test_the_only_fixed_point_is_not_tested():
    result = observe(network_of(PLACES, "A"), PLACES, EVERYTHING).adjust()
    assert result.control["dof"].values.tolist() == [0]


@pytest.mark.parametrize("datum", [None, "free"])
def test_variance_components_find_the_scale_of_the_noise(datum):
    places = stations(count=10)
    network = observe(network_of(places, "" if datum else "AB"), places, EVERYTHING, noise=3)
    result = network.adjust(datum=datum, variance_components=True)
    assert result.pvv == pytest.approx(result.dof, rel=1e-3)
    plain = network.adjust(datum=datum, scale="apriori")
    assert (result.points["sx"].max() / plain.points["sx"].max()).item() == pytest.approx(
        3, rel=0.3
    )


@pytest.mark.parametrize(
    ("axes", "fixed", "held"), [("ne", "x", 0), ("en", "x", 1), ("sw", "yz", 1)]
)
def test_a_held_latitude_or_longitude_stays_while_the_rest_moves_far(axes, fixed, held):
    network = network_of(PLACES, "AB", axes=axes)
    given = list(PLACES["C"])
    given[1 - held] += 0.01
    declare(network, "C", given, fixed=fixed)
    result = observe(network, PLACES, EVERYTHING).adjust()
    point = result.points.sel(point="C")
    assert point[["latitude", "longitude"][held]].item() == pytest.approx(given[held], abs=1e-11)
    assert point["fixed"].item() == fixed and point[f"s{fixed[0]}"].item() == 0
    assert np.abs(positions(result) - TRUTH).max() < 0.01


def test_a_held_geocentric_axis_stays():
    network = network_of(PLACES, "A")
    given = TRUTH[2] + [0.004, 2.0, -1.0]
    network.point("C", geocentric=given, fixed="X")
    result = observe(network, PLACES, ("vector",)).adjust()
    assert positions(result)[2] == pytest.approx([given[0], *TRUTH[2, 1:]], abs=0.006)
    assert positions(result)[2, 0] == pytest.approx(given[0], abs=1e-7)
    assert result.dof == 45 - 14


def test_loops_of_vectors_and_levelling_close_between_fixed_points():
    kinds, wrong = ("vector", "height_difference"), {("vector", "C", "D"): np.array([0, 0.05, 0])}
    loops = observe(network_of(PLACES, "AE"), PLACES, kinds, noise=0, wrong=wrong).loops()
    assert not loops["closed"].all()
    missing = loops.isel(loop=np.abs(loops["misclosure"].values) > 1e-6)
    assert set(missing["axis"].values) == {"y"}
    assert np.abs(missing["misclosure"].values) == pytest.approx(0.05)


def test_a_long_traverse_closes_on_the_ellipsoid():
    route, place = {}, (64.0, 20.0, 900.0)
    for k, name in enumerate("ABCDEFG"):
        route[name] = place = shifted(place, 3000 * (-1) ** k, 9000, 40)
    network, names = network_of(route, "ABFG", off=None), list(route)
    for back, here, ahead in zip(names, names[1:], names[2:], strict=False):
        first, second = (np.arctan2(*seen_from(route[here], route[to])[:2]) for to in (back, ahead))
        network.angle(here, back, ahead, (second - first) * GON % 400, sigma=3e-4)
    for a, b in pairwise(names[1:-1]):
        length = GEOD.inv(route[a][1], route[a][0], route[b][1], route[b][0])[2]
        network.distance(a, b, length, sigma=0.002, surface="ellipsoid")
    traverse = network.traverses().isel(traverse=0)
    assert abs(traverse["angular"]) < 2e-5 and traverse["linear"] < 1e-3


@pytest.mark.parametrize("where", [(47.3, 8.5, 3e3), (-80, 170, 3e5)])
def test_lines_are_geodesics_with_the_errors_that_differences_give(where):
    places = stations(*where)
    network = observe(network_of(places, "AB"), places, TOTAL_STATION)
    result = network.adjust(scale="apriori")
    points = result.points
    ends = [[points[k].sel(point=n).item() for k in ("latitude", "longitude")] for n in "CF"]

    def line(moves):
        a, b = (
            shifted([*end, 0], *own) for end, own in zip(ends, moves.reshape(2, 2), strict=True)
        )
        azimuth, _, length = GEOD.inv(a[1], a[0], b[1], b[0])
        return np.array([length, azimuth / 0.9 % 400])

    slopes = np.transpose([(line(step) - line(-step)) / 2 for step in np.eye(4)])
    covariance = result.covariance(["x[C]", "y[C]", "x[F]", "y[F]"]).values
    found = result.distance("C", "F"), result.bearing("C", "F")
    assert [each.value for each in found] == pytest.approx(line(np.zeros(4)), abs=1e-8)
    expected = np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    assert [each.mean_error for each in found] == pytest.approx(expected, rel=5e-4)


def test_a_shift_that_all_points_share_is_in_no_relative_ellipse():
    places = stations(size=5e5)
    ellipses = []
    for sigma in (1e-3, 1.0):
        network = observe(network_of(places), places, ("vector",))
        network.coordinates("A", geocentric=geocentric(places["A"]), sigma=sigma)
        ellipses.append(network.adjust(scale="apriori").relative_ellipses()["major"].values)
    assert ellipses[0] == pytest.approx(ellipses[1], rel=1e-5)


@pytest.mark.parametrize("datum", [None, "free"])
def test_a_saved_network_is_the_same(tmp_path, datum):
    network = network_of(PLACES, "" if datum else "AB", crs="EPSG:25832")
    result = observe(network, PLACES, EVERYTHING).adjust(datum=datum)
    result.save(tmp_path / "net.nc")
    again = ag.load(tmp_path / "net.nc")
    assert again.points.identical(result.points) and str(again) == str(result)
    assert again.distance("C", "E").mean_error == pytest.approx(
        result.distance("C", "E").mean_error
    )
    assert result["x"].value == pytest.approx(result.points["x"].values, abs=0)
    assert "UTM zone 32N" in str(result) and "latitude" in str(result)


def test_a_design_has_the_errors_of_the_adjustment():
    network = observe(network_of(PLACES, "AB"), PLACES, EVERYTHING)
    planned, found = network.design().points, network.adjust(scale="apriori").points
    for name in ("sx", "sy", "sz", "major"):
        assert planned[name].values == pytest.approx(found[name].values, rel=1e-3)


def test_the_map_turns_ellipses_to_the_grid():
    """At 90° east in the Arctic, true north is to the left of the polar grid."""
    pytest.importorskip("matplotlib")
    here = 88.0, 90.0, 0.0
    network = Network(crs="EPSG:32661")
    network.coordinates("A", latitude=here[0], longitude=here[1], sigma=[0.05, 0.01])
    network.coordinates("B", latitude=here[0] + 0.01, longitude=here[1], sigma=0.01)
    ax = network.adjust(scale="apriori").plot().axes[0]
    (outline,) = [line for line in ax.lines if line.get_label() == "standard ellipse"]
    width, height = np.ptp(outline.get_xydata()[:60], axis=0)
    assert width == pytest.approx(5 * height, rel=0.01)


def test_refraction_bends_a_zenith_angle_but_adds_no_second_curvature():
    a, b = PLACES["A"], PLACES["D"]
    e, n, u = seen_from(a, b)
    run = np.hypot(e, n)
    network = Network(crs="EPSG:4258", refraction=0.13)
    declare(network, "A", a, fixed=True)
    declare(network, "D", (*b[:2], 0.0), fixed="xy")
    network.zenith_angle("A", "D", (np.arctan2(run, u) - 0.13 * run / 2 / 6371e3) * GON, sigma=3e-4)
    assert network.adjust().points["z"].sel(point="D").item() == pytest.approx(b[2], abs=2e-4)


def test_a_distance_without_a_height_is_warned_of():
    network = Network(crs="EPSG:25832")
    for name, x, y in (("A", 5e6, 5e5), ("B", 5e6, 501e3)):
        network.point(name, x, y, fixed=True)
    network.point("C", 5001e3, 5e5)
    network.distance("A", "C", 1000.0, sigma=0.002)
    network.distance("B", "C", 1414.0, sigma=0.002)
    assert any("there is none for A" in each for each in network.adjust().warnings)


def test_a_network_without_any_position_is_refused():
    network = Network(crs="EPSG:4258")
    network.vector("A", "B", [10.0, 20.0, 30.0], sigma=0.01)
    with pytest.raises(ag.InputError, match="could lie anywhere"):
        network.adjust(datum="free")


@pytest.mark.parametrize("name", PLACES)
def test_one_datum_point_of_vectors_is_as_good_as_a_fixed_one(name):
    free = observe(network_of(PLACES), PLACES, ("vector",)).adjust(datum=[name]).points
    fixed = observe(network_of(PLACES, name), PLACES, ("vector",)).adjust().points
    for column in ("sx", "sy", "sz", "major"):
        assert free[column].values == pytest.approx(fixed[column].values, abs=1e-8)


def test_a_fixed_point_whose_name_is_nearly_that_of_an_observed_one_is_warned_of():
    network = observe(network_of(PLACES, "A"), PLACES, ("vector",))
    declare(network, "b", PLACES["B"], fixed=True)
    assert any("b (B?)" in each for each in network.adjust().warnings)


@pytest.mark.parametrize("kinds", [("vector",), TOTAL_STATION])
def test_a_free_network_without_any_height_is_warned_of(kinds):
    network = Network(crs="EPSG:4258")
    network.point("A", latitude=PLACES["A"][0], longitude=PLACES["A"][1])
    warnings = observe(network, PLACES, kinds).adjust(datum="free").warnings
    assert any("No height is given or observed" in each for each in warnings)
    assert not observe(network_of(PLACES), PLACES, kinds).adjust(datum="free").warnings


def test_deflected_directions_to_points_without_heights_are_warned_of(tmp_path):
    (tmp_path / "a.geo").write_text("Simulated\n" + "".join(f"{n} 47.0 8.0 3.0\n" for n in PLACES))
    network = Network(crs="EPSG:4258", geoid=tmp_path / "a.geo")
    for name, (latitude, longitude, _) in PLACES.items():
        network.point(name, latitude=latitude, longitude=longitude, fixed=name in "AB")
    warnings = observe(network, PLACES, ("direction",)).adjust().warnings
    assert any("slope of its sight" in each for each in warnings)


def test_an_ellipsoidal_height_without_a_place_on_the_geoid_is_no_blunder(tmp_path):
    header = struct.pack(">4d2i", 47.0, 8.0, 0.5, 0.5, 3, 3)
    (tmp_path / "a.gtx").write_bytes(header + np.full(9, 47.0, ">f4").tobytes())
    network = Network(crs="EPSG:4258", geoid=tmp_path / "a.gtx")
    declare(network, "A", (47.3, 8.5, 250.0), fixed=True)
    network.point("B", ellipsoidal_height=260.0, fixed=True)
    for start, rise in (("A", 5.0), ("A", 5.001), ("B", -5.0)):
        network.height_difference(start, "P", rise, sigma=0.001)
    with pytest.raises(ag.InputError, match="no position at which to read it for B"):
        network.adjust()
