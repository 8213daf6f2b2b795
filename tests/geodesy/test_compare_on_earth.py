"""`compare` on the ellipsoid, with simulated epochs whose displacements are known."""

import json
from functools import partial

import numpy as np
import pytest

import ausgleich as ag
from ausgleich import geodesy
from ausgleich._cli import main
from ausgleich.geodesy import Network
from tests.geodesy.earth_simulator import (
    FRAME,
    TERRESTRIAL,
    network_of,
    pyproj,
    sites_around,
    with_geoid,
)

compare = partial(geodesy.compare, scale="apriori")  # the observations have no errors
SHIFT = np.array([0.06, -0.04, 0.05])  # of F: north, east and up
STABLE = tuple("ABCDE")
KINDS = {
    "gnss": ("vector",),
    "station": TERRESTRIAL,
    "lengths": ("slope_distance",),
    "plane": ("directions", "ellipsoid"),
    "plane and levels": ("directions", "ellipsoid", "height_difference"),
    "levels": ("height_difference",),
    "no scale": ("directions", "height_difference"),
}


def later(sites):
    return sites | {"F": sites["F"].moved(*SHIFT)}


def epoch(sites, kind, fixed=None, off=0.0, **options):
    """`fixed` maps names to what is held. The other starts are `off` by about so many metres."""
    network, fixed = network_of(sites, KINDS[kind], **options), fixed or {}
    errors = off * (np.array([1, -0.7, 0.8]) + np.random.default_rng(1).normal(0, 0.3, (6, 3)))
    for (name, site), error in zip(sites.items(), errors, strict=True):
        start = site if name in fixed else site.moved(*error)
        network.point(name, **start.given, fixed=fixed.get(name, False))
    return network


def check(found, axes="xyz", tolerance=1e-4):
    assert found.stable == STABLE
    for axis, shift in zip("xyz", SHIFT, strict=True):
        expected = np.array([0, 0, 0, 0, 0, shift]) if axis in axes else np.full(6, np.nan)
        np.testing.assert_allclose(found.points[f"d{axis}"], expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("first", "second", "axes", "defect"),
    [
        ("gnss", "gnss", "xyz", 3),
        ("station", "station", "xyz", 4),
        ("lengths", "lengths", "xyz", 6),
        ("plane", "plane", "xy", 3),
        ("plane and levels", "plane and levels", "xyz", 4),
        ("no scale", "no scale", "xyz", 5),
        ("levels", "levels", "z", 1),
        ("gnss", "station", "xyz", 4),
        ("gnss", "levels", "z", 1),
        ("gnss", "plane", "xy", 3),
        ("station", "plane", "xy", 3),
    ],
)
def test_free_epochs_give_the_displacement_whatever_their_datum(first, second, axes, defect):
    sites = sites_around(68, 20, size=5000)
    found = compare(epoch(sites, first), epoch(later(sites), second, off=2), reference=STABLE)
    check(found, axes)
    assert found.tests.defect == defect


@pytest.mark.parametrize("kind", ["gnss", "station"])
@pytest.mark.parametrize("centre", [(89.99, 30), (-17, 180)])
def test_a_pole_and_the_180th_meridian_are_like_any_place(centre, kind):
    sites = sites_around(*centre)
    check(compare(epoch(sites, kind), epoch(later(sites), kind, off=1)))


def test_gnss_over_a_continent_shifts_in_space():
    sites = sites_around(-25, 135, size=1.5e6)
    check(compare(epoch(sites, "gnss"), epoch(later(sites), "gnss", off=3)))


@pytest.mark.parametrize(
    ("kind", "fixed", "defect"),
    [
        ("station", {"A": True, "C": True}, 0),
        ("station", {"A": True}, 1),
        ("station", {"A": "xy"}, 2),
        ("station", {"A": "xyz", "B": "x"}, 0),
        ("station", {"A": "xz"}, 2),
        ("gnss", {"A": "z"}, 2),
    ],
)
def test_what_is_fixed_is_held(kind, fixed, defect):
    sites = sites_around(50, 9)
    first, second = epoch(sites, kind, fixed), epoch(later(sites), kind, fixed, off=1)
    found = compare(first, second, reference=STABLE)
    check(found)
    assert found.tests.defect == defect


def test_a_free_epoch_is_turned_onto_a_fixed_one():
    sites = sites_around(50, 9, size=800)
    turned = network_of(sites, TERRESTRIAL)
    turned.point("A", **sites["A"].given)
    turned.point("B", **sites["A"].moved(north=880).given)
    found = compare(turned, epoch(later(sites), "station", {"A": True, "C": True}))
    check(found)
    latitudes = [site.latitude for site in sites.values()]
    np.testing.assert_allclose(found.points.latitude, latitudes, rtol=0, atol=1e-9)


def test_points_that_are_only_levelled_follow_their_gnss_point():
    sites = sites_around(50, 9, size=20_000)
    first, second = epoch(sites, "gnss"), epoch(later(sites), "gnss", off=3)
    for network, rise in ((first, 1.0), (second, 1.02)):
        network.height_difference("C", "bolt", rise, sigma=0.001)
    bolt = compare(first, second, reference=STABLE).points.sel(point="bolt")
    assert bolt.dz == pytest.approx(0.02, abs=1e-4)


def test_mean_errors_are_those_of_both_epochs_in_the_horizon():
    sites, fixed = sites_around(50, 9), {"A": True, "C": True}
    results = [epoch(s, "station", fixed).adjust(scale="apriori") for s in (sites, later(sites))]
    found = compare(*results).points
    for name in ("sx", "sy", "sz"):
        expected = np.hypot(*(each.points[name] for each in results))
        np.testing.assert_allclose(found[name], expected, rtol=1e-6, atol=1e-12)


def test_saved_epochs_in_two_grids_and_their_picture(tmp_path):
    sites = with_geoid(sites_around(60, 12), geoid := tmp_path / "simulated.geo")
    for k, (each, crs) in enumerate([(sites, "EPSG:25832"), (later(sites), "EPSG:25833")]):
        network = epoch(each, "gnss", {"A": True}, crs=crs, geoid=geoid)
        network.adjust(scale="apriori").save(tmp_path / f"{k}.nc")
    compare(tmp_path / "0.nc", tmp_path / "1.nc").save(tmp_path / "found.nc")
    check(found := ag.load(tmp_path / "found.nc"))
    assert "Frame: ETRS89." in found.report()
    to_grid = pyproj.Transformer.from_crs(4258, 25832).transform
    before, after = (
        np.array(to_grid(s["F"].latitude, s["F"].longitude)) for s in (sites, later(sites))
    )
    point = found.points.sel(point="F")
    np.testing.assert_allclose(
        [point.y, point.x, point.z], [*before, sites["F"].z], rtol=0, atol=1e-5
    )
    pytest.importorskip("matplotlib")
    arrows = found.plot().axes[0].collections[-1]
    drawn = np.arctan2(arrows.U[0], arrows.V[0])
    assert drawn == pytest.approx(np.arctan2(*(after - before)), abs=1e-4)


def test_the_command_compares_lists_of_coordinates(tmp_path, capsys):
    sites, paths = sites_around(50, 9), [tmp_path / "first.csv", tmp_path / "second.csv"]
    for path, each in zip(paths, (sites, later(sites)), strict=True):
        rows = [f"{k},{s.latitude},{s.longitude},{s.z},0.003,0.003,0.005" for k, s in each.items()]
        path.write_text("\n".join(["id,latitude,longitude,z,sx,sy,sz", *rows]))
    assert main(["compare", *map(str, paths), "--crs", FRAME, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["moved"] == ["F"]
    np.testing.assert_allclose([found["points"]["F"][f"d{k}"] for k in "xyz"], SHIFT, atol=1e-5)


def test_epochs_that_refer_to_different_things_are_refused(tmp_path):
    sites = sites_around(50, 9)
    first, flat = epoch(sites, "gnss"), Network()
    flat.point("A", 0, 0, 0)
    flat.vector("A", "B", (1, 2, 3), sigma=0.01)
    over_geoid = with_geoid(sites, geoid := tmp_path / "simulated.geo")
    for second, message in (
        (flat, "second epoch is flat"),
        (epoch(sites, "gnss", crs="EPSG:4937"), "in ITRF2014 and the second in ETRS89"),
        (epoch(over_geoid, "gnss", geoid=geoid), r"geoids \(none and simulated.geo\)"),
    ):
        with pytest.raises(ag.InputError, match=message):
            compare(first, second)
    with pytest.raises(ag.InputError, match="fix A at different coordinates"):
        compare(
            *(
                epoch(s, "gnss", {"A": True})
                for s in (sites, sites | {"A": sites["A"].moved(0.001)})
            )
        )
    skew = Network(crs=FRAME)
    skew.point("A", geocentric=sites["A"].geocentric, fixed="X")
    skew.coordinates("A", geocentric=sites["A"].geocentric, sigma=0.01)
    with pytest.raises(ag.InputError, match="only along some geocentric axes"):
        compare(skew, skew)
