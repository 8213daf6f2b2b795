"""What `Network` makes of its arguments on the ellipsoid. All positions are made up."""

import numpy as np
import pytest

from ausgleich import InputError
from ausgleich.geodesy import Network

pyproj = pytest.importorskip("pyproj")

GRID = "EPSG:25832"
LATITUDE, LONGITUDE, HEIGHT = 50.5, 10.25, 320.0
EAST, NORTH = pyproj.Transformer.from_crs(4258, GRID).transform(LATITUDE, LONGITUDE)
XYZ = pyproj.Transformer.from_crs(4937, 4936).transform(LATITUDE, LONGITUDE, HEIGHT)
GEOGRAPHIC = {"latitude": LATITUDE, "longitude": LONGITUDE}
WAYS = [
    ("ne", {"x": NORTH, "y": EAST, "z": HEIGHT}),
    ("en", {"x": EAST, "y": NORTH, "ellipsoidal_height": HEIGHT}),
    ("sw", {"x": -NORTH, "y": -EAST, "z": HEIGHT}),
    ("ne", GEOGRAPHIC | {"z": HEIGHT}),
    ("ne", {"latitude": "50°30′ N", "longitude": "E 10d15m0s", "ellipsoidal_height": HEIGHT}),
    ("ne", {"latitude": "50.5", "longitude": "349.75W", "z": HEIGHT}),
    ("ne", {"geocentric": XYZ}),
]


def geocentric(result, name):
    return [float(result.points[f"geocentric_{axis}"].sel(point=name)) for axis in "xyz"]


@pytest.mark.parametrize("method", ["point", "coordinates"])
@pytest.mark.parametrize(("axes", "given"), WAYS)
def test_every_way_gives_the_same_place(axes, given, method):
    network = Network(crs=GRID, axes=axes, clockwise=axes != "en")
    more = {"fixed": True} if method == "point" else {"sigma": 0.01}
    getattr(network, method)("A", **given, **more)
    network.vector("A", "B", (10, 20, 30), sigma=0.01)
    found = geocentric(network.adjust(scale="apriori"), "B")
    np.testing.assert_allclose(found, np.add(XYZ, (10, 20, 30)), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("axes", "fixed", "kept"),
    [
        ("ne", "x", ["latitude"]),
        ("en", "x", ["longitude"]),
        ("ne", "zy", ["longitude", "z"]),
        ("ne", "yx", ["latitude", "longitude"]),
        ("ne", "Y", ["geocentric_y"]),
        ("ne", "ZX", ["geocentric_x", "geocentric_z"]),
    ],
)
def test_only_what_is_fixed_stays(axes, fixed, kept):
    network = Network(crs=GRID, axes=axes)
    network.point("A", geocentric=XYZ, fixed=fixed)
    network.coordinates("A", geocentric=np.add(XYZ, (0.05, 0.06, 0.04)), sigma=0.05)
    point = network.adjust(scale="apriori").points.sel(point="A")
    given = GEOGRAPHIC | {"z": HEIGHT}
    if fixed.isupper():
        given = {f"geocentric_{axis}": value for axis, value in zip("xyz", XYZ, strict=True)}
    metres = {k: (point[k] - v) * (1e5 if k in GEOGRAPHIC else 1) for k, v in given.items()}
    assert [name for name, moved in metres.items() if abs(moved) < 1e-5] == kept


@pytest.mark.parametrize(
    "precision",
    [{"sigma": [0.02, 0.05, 0.03]}, {"covariance": np.diag([0.02, 0.05, 0.03]) ** 2}, {}],
)
def test_the_sigma_of_a_geodetic_position_is_in_metres(precision):
    network = Network(crs=GRID)
    rows = network.coordinates("A", **GEOGRAPHIC, z=HEIGHT, **precision)
    if not precision:
        network.correlate(rows, np.diag([0.02, 0.05, 0.03]) ** 2)
    result = network.adjust(scale="apriori")
    np.testing.assert_allclose(
        [result.points[k][0] for k in ("sx", "sy", "sz")], [0.02, 0.05, 0.03]
    )


@pytest.mark.parametrize(
    "given",
    [
        GEOGRAPHIC | {"sigma": "0.3″"},
        GEOGRAPHIC | {"sigma": 0.3 / 3600, "astronomic": True},
        {"astronomic": (LATITUDE, LONGITUDE), "covariance": np.eye(2) * (0.3 / 3600) ** 2},
    ],
)
def test_a_sigma_may_be_an_angle(given):
    network, geod = Network(crs=GRID), pyproj.Geod(ellps="GRS80")
    network.coordinates("A", **given)
    points = network.adjust(scale="apriori").points
    step = 0.3 / 3600
    north = geod.inv(LONGITUDE, LATITUDE, LONGITUDE, LATITUDE + step)[2]
    east = geod.inv(LONGITUDE, LATITUDE, LONGITUDE + step, LATITUDE)[2]
    np.testing.assert_allclose([points.sx[0], points.sy[0]], [north, east], rtol=1e-6)


def test_a_longitude_may_be_observed_alone():
    network = Network(crs=GRID)
    with pytest.raises(InputError, match="needs its latitude"):
        network.coordinates("A", longitude=LONGITUDE, sigma=0.04)
    network.point("A", latitude=LATITUDE, longitude=LONGITUDE + 1e-6, fixed="x")
    assert network.coordinates("A", longitude=LONGITUDE, sigma=0.04) == [0]
    point = network.adjust(scale="apriori").points.sel(point="A")
    assert point.longitude == pytest.approx(LONGITUDE, abs=1e-10)
    assert point.sy == pytest.approx(0.04)


@pytest.mark.parametrize(("sigma", "warned"), [(1e-7, True), (1e-4, False), ("0.000001″", False)])
def test_a_sigma_that_looks_like_degrees_is_warned_of(sigma, warned):
    network = Network(crs=GRID)
    network.coordinates("A", **GEOGRAPHIC, sigma=sigma)
    warnings = network.adjust(scale="apriori").warnings
    assert sum("taken in metres" in each for each in warnings) == warned


def test_a_fixed_point_given_twice_is_warned_of():
    network = Network(crs=GRID)
    network.point("A", **GEOGRAPHIC, z=HEIGHT, fixed=True)
    network.point("A", latitude=50.6, longitude=LONGITUDE, ellipsoidal_height=300)
    network.vector("A", "B", (10, 20, 30), sigma=0.01)
    result = network.adjust(scale="apriori")
    assert "latitude and longitude = 50.5 10.25 and then 50.6 10.25" in result.warnings[0]
    assert "z = 320 and then ellipsoidal_height = 300" in result.warnings[1]
    assert result.points.z.sel(point="A") == 300


@pytest.mark.parametrize("method", ["point", "coordinates"])
@pytest.mark.parametrize(
    ("crs", "given", "message"),
    [
        ("EPSG:4936", dict(zip("xyz", XYZ, strict=True)), "no grid. Give geocentric="),
        (GRID, dict(zip("xyz", XYZ, strict=True)), "height of .* geocentric="),
        (GRID, {"x": NORTH, "y": 1e9}, "outside the grid"),
        (GRID, {"x": NORTH}, "only one of x and y"),
        (GRID, {"geocentric": (NORTH, EAST, HEIGHT)}, "km from the Earth's surface"),
        (GRID, {"geocentric": XYZ[:2]}, "three numbers"),
        (GRID, {"latitude": 144.9, "longitude": -37.8}, "beyond ±90°.*swapped"),
        (GRID, {"latitude": "-37.8 S", "longitude": 144.9}, "a sign and a hemisphere"),
        (GRID, {"latitude": "10.25 E", "longitude": 50.5}, "not an angle"),
        (GRID, GEOGRAPHIC | {"x": NORTH, "y": EAST}, "both by x= and by latitude="),
        (GRID, {"z": 1, "ellipsoidal_height": 2}, "both by z= and by ellipsoidal_height="),
        (GRID, {"z": 1, "geocentric": XYZ}, "both by z= and by geocentric="),
        (None, GEOGRAPHIC, "latitude= of A needs .* crs="),
    ],
)
def test_a_faulty_position_is_refused(crs, given, message, method):
    network = Network(crs=crs)
    with pytest.raises(InputError, match=message):
        getattr(network, method)("A", **given)
    assert repr(network) == "<Network: 0 points, 0 observations>"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: n.point("A", latitude=50), "only one of latitude and longitude"),
        (lambda n: n.point("A", **GEOGRAPHIC, fixed="XY"), "Beside geocentric="),
        (lambda n: n.point("A", geocentric=XYZ, fixed="Xz"), "any of x, y and z"),
        (lambda n: n.point("A", **GEOGRAPHIC, fixed="xz"), "lacks those coordinates"),
        (lambda n: [n.point("A", geocentric=XYZ, fixed=f) for f in "zX"], "both along"),
        (lambda n: n.coordinates("A", z=3, astronomic=True), "needs latitude="),
        (lambda n: n.coordinates("A", **GEOGRAPHIC, z=3, sigma="1″"), "z of A is an angle"),
        (lambda n: n.coordinates("A", **GEOGRAPHIC, sigma=[1, 0]), "positive"),
        (lambda n: n.coordinates("A", latitude=-90, longitude=0, sigma=1), "at a pole"),
        (lambda n: n.distance("A", "B", 5, surface="geoid"), "no surface='geoid'"),
        (lambda n: n.azimuth("A", "B", 5, astronomic="no"), "True or False"),
        (lambda n: n.vector("A", "B", (1, 2, 3), frame="ITRF1066"), "ITRF1066"),
        (lambda n: n.vector("A", "B", (1, 2, 3), epoch=20), "not a date"),
        (lambda _: Network(geoid="one.gtx"), "geoid= needs .* crs="),
        (lambda _: Network(epoch=2020), "epoch= needs .* crs="),
    ],
)
def test_other_faults_are_refused(call, message):
    network = Network(crs=GRID)
    with pytest.raises(InputError, match=message):
        call(network)
    assert repr(network).endswith(" 0 observations>")


@pytest.mark.parametrize("method", ["point", "coordinates"])
@pytest.mark.parametrize(("place", "warned"), [(XYZ, True), ((6_350_000, 500_000, 900), False)])
def test_geocentric_coordinates_in_a_flat_network_are_warned_of(place, warned, method):
    network = Network()
    more = {"fixed": True} if method == "point" else {"sigma": 0.01}
    getattr(network, method)("A", *place, **more)
    network.vector("A", "B", (10, 20, 30), sigma=0.01)
    for result in (network.adjust(scale="apriori"), network.design()):
        assert sum("crs=" in each for each in result.warnings) == warned
