"""Networks on the ellipsoid against a simulator that is built on pyproj, not on our equations."""

import numpy as np
import pytest

from ausgleich.geodesy import Network
from tests.geodesy.earth_simulator import (
    AT_POINTS,
    BETWEEN_POINTS,
    GEOD,
    LENGTH,
    TERRESTRIAL,
    geodesic,
    network_of,
    observations,
    observe_position,
    sites_around,
    with_geoid,
)

TENTH_OF_A_MILLIMETRE = 1e-4
CENTRES = {
    "north": (51.5, 9.9),
    "south": (-37.8, 145.0),
    "equator": (0.0, -78.5),
    "180th meridian": (-16.8, 180.0),
    "around the north pole": (89.995, 70.0),
    "near the south pole": (-89.9, -120.0),
}
SURVEYS = {
    "total station": TERRESTRIAL,
    "gnss": ("vector",),
    "traverse and levels": ("angle", "distance", "height_difference"),
    "azimuths": ("azimuth", "sea", "zenith_angle"),
    "stars": ("astronomic_azimuth", "chord", "height_difference"),
    "triangulation": ("directions", "zenith_angle"),
}


def started(network, sites, fixed, off):
    """With the `fixed` points, and starts that are `off` by so many metres, or with None none."""
    errors = np.random.default_rng(2).normal(size=(len(sites), 3))
    for (name, site), error in zip(sites.items(), errors, strict=True):
        if name in fixed:
            network.point(name, **site.given, fixed=True)
        elif off is not None:
            network.point(name, **site.moved(*off * error * [1, 1, 0.2]).given)
    return network


def worst_miss(result, sites):
    points = result.points.sel(point=list(sites))
    found = np.column_stack([points[f"geocentric_{axis}"] for axis in "xyz"])
    return np.abs(found - [site.geocentric for site in sites.values()]).max()


@pytest.mark.parametrize("off", [100, None], ids=["poor starts", "no starts"])
@pytest.mark.parametrize("centre", CENTRES)
def test_exact_observations_of_all_kinds_come_back(centre, off, tmp_path):
    sites = with_geoid(sites_around(*CENTRES[centre]), geoid := tmp_path / "simulated.geo")
    network = started(network_of(sites, BETWEEN_POINTS, geoid=geoid), sites, "A", off)
    for name, kind in zip("BCDEF", AT_POINTS, strict=True):
        observe_position(network, name, sites[name], kind)
    result = network.adjust(scale="apriori")
    assert (result.left_out, result.warnings) == ((), ())
    assert worst_miss(result, sites) < TENTH_OF_A_MILLIMETRE
    assert result.pvv < (TENTH_OF_A_MILLIMETRE / LENGTH) ** 2  # nor does any observation miss
    np.testing.assert_allclose(result.points.z, [site.z for site in sites.values()], atol=1e-4)


@pytest.mark.parametrize("off", [100, None], ids=["poor starts", "no starts"])
@pytest.mark.parametrize("centre", ["equator", "180th meridian", "around the north pole"])
@pytest.mark.parametrize("survey", SURVEYS)
def test_each_kind_of_survey_comes_back_alone(survey, centre, off, tmp_path):
    sites = with_geoid(sites_around(*CENTRES[centre]), geoid := tmp_path / "simulated.geo")
    network = started(network_of(sites, SURVEYS[survey], geoid=geoid), sites, "AB", off)
    result = network.adjust(scale="apriori")
    assert (result.left_out, result.warnings) == ((), ())
    assert worst_miss(result, sites) < TENTH_OF_A_MILLIMETRE


@pytest.mark.parametrize("centre", ["north", "180th meridian", "around the north pole"])
def test_long_lines_come_back_and_are_geodesics(centre):
    sites = sites_around(*CENTRES[centre], size=45_000)
    network = network_of(sites, ("directions", "ellipsoid", "zenith_angle"))
    result = started(network, sites, "AB", None).adjust(scale="apriori")
    assert worst_miss(result, sites) < TENTH_OF_A_MILLIMETRE
    c, e = sites["C"], sites["E"]
    assert result.distance("C", "E").value == pytest.approx(geodesic(c, e), abs=1e-4)
    bearing = GEOD.inv(c.longitude, c.latitude, e.longitude, e.latitude)[0] % 360
    assert result.bearing("C", "E").value == pytest.approx(bearing, abs=1e-7)


def test_a_small_network_agrees_with_its_flat_adjustment():
    """Over 40 m the plumb line turns by 1.3″, which refraction=0 takes into a flat network."""
    sites = sites_around(51.5, 9.9, size=20)
    curved = network_of(sites, TERRESTRIAL, np.random.default_rng(3))
    flat = network_of(sites, TERRESTRIAL, np.random.default_rng(3), crs=None, refraction=0)
    centre = sites["F"]
    for name in "AC":
        curved.point(name, **sites[name].given, fixed=True)
        east, north, _ = centre.horizon() @ (sites[name].geocentric - centre.geocentric)
        flat.point(name, north, east, sites[name].z, fixed=True)
    curved, flat = curved.adjust(), flat.adjust()
    assert curved.dof == flat.dof
    assert curved.sigma0 == pytest.approx(flat.sigma0, rel=0.01)
    points, others = curved.points, flat.points.sel(point=curved.points.point)
    geocentric = np.column_stack([points[f"geocentric_{axis}"] for axis in "xyz"])
    east, north, _ = centre.horizon() @ (geocentric - centre.geocentric).T
    expected = [others[axis] for axis in "xyz"]
    np.testing.assert_allclose([north, east, points.z], expected, rtol=0, atol=1e-5)
    for name in ("sx", "sy", "sz", "major", "minor"):
        np.testing.assert_allclose(points[name], others[name], rtol=0.01)


@pytest.mark.parametrize("centre", ["south", "near the south pole"])
def test_mean_errors_agree_with_a_numerical_jacobian(centre, tmp_path):
    """Near a pole without deflections: ξ and η would turn there with north, as a point moves."""
    sites = dict(list(sites_around(*CENTRES[centre], size=8000).items())[:4])
    geoid = None if "pole" in centre else tmp_path / "simulated.geo"
    sites = with_geoid(sites, geoid) if geoid else sites
    kinds = [kind for kind in BETWEEN_POINTS if kind != "vector"]
    network = started(network_of(sites, kinds, geoid=geoid), sites, "A", None)
    points = network.adjust(scale="apriori").points.sel(point=list("BCD"))

    def values(name, step):
        moved = sites | {name: sites[name].moved(*step)}
        return np.hstack([value for _, _, value, _ in observations(moved, kinds)])

    rows = list(observations(sites, kinds))
    sigmas = np.hstack([np.full(np.size(value), more["sigma"]) for *_, value, more in rows])
    columns = [values(name, step) - values(name, -step) for name in "BCD" for step in np.eye(3) / 2]
    for station in sites:
        own = [(row[0], row[1][0]) == ("directions", station) for row in rows]
        columns.append(np.repeat(own, [np.size(row[2]) for row in rows]))
    design = ((np.column_stack(columns) + 180) % 360 - 180) / sigmas[:, None]
    cofactors = np.linalg.inv(design.T @ design)
    expected = np.sqrt(cofactors.diagonal()[:9]).reshape(3, 3).T
    np.testing.assert_allclose([points.sx, points.sy, points.sz], expected, rtol=1e-4)
    for k in range(3):
        variances, axes = np.linalg.eigh(cofactors[3 * k : 3 * k + 2, 3 * k : 3 * k + 2])
        np.testing.assert_allclose([points.minor[k], points.major[k]], variances**0.5, rtol=1e-4)
        bearing = np.degrees(np.arctan2(axes[1, 1], axes[0, 1])) % 180
        assert points.bearing[k] == pytest.approx(bearing, abs=0.01)


def test_refraction_bends_the_sight_and_adds_no_second_curvature():
    sites, k = sites_around(51.5, 9.9), 0.13
    network = Network(crs="EPSG:7912", angle_unit="degrees", refraction=k)
    for method, ends, value, more in observations(
        sites, ("slope_distance", "zenith_angle", "azimuth")
    ):
        lift = np.degrees(k * geodesic(*map(sites.get, ends)) / (2 * 6_371_000))
        getattr(network, method)(*ends, value - lift * (method == "zenith_angle"), **more)
    result = started(network, sites, "A", None).adjust(scale="apriori")
    assert worst_miss(result, sites) < TENTH_OF_A_MILLIMETRE
