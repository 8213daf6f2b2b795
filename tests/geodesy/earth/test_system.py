"""Reference systems: whatever their own axes and units, they give metres north and east."""

import datetime
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

from ausgleich import InputError
from ausgleich.geodesy._earth.earth import decimal_year, earth_of
from ausgleich.geodesy._earth.system import system_of

pyproj = pytest.importorskip("pyproj")

PARIS = 2 + 20 / 60 + 14.025 / 3600
BOUND = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel +towgs84=598.1,73.7,418.2,0.2,0,-2.5,6.7"
# Each grid's origin by its definition: latitude and longitude from Greenwich, north and east in m.
ORIGINS = {
    "EPSG:28355": (0, 147, 1e7, 5e5),
    "EPSG:31467": (0, 9, 0, 3.5e6),  # northing first
    "EPSG:2053": (0, 29, 0, 0),  # westing and southing
    "EPSG:2263": (40 + 10 / 60, -74, 0, 3e5),  # feet
    "EPSG:27572": (46.8, PARIS, 2.2e6, 6e5),  # grads from Paris
    "EPSG:31281": (0, 28 - (17 + 40 / 60), 0, 0),  # from Ferro
    "EPSG:27700+5701": (49, -2, -1e5, 4e5),
    "+proj=laea +lat_0=52 +lon_0=10 +R=6371000": (52, 10, 0, 0),
    "+proj=tmerc +lon_0=180 +axis=wsu +units=km +ellps=intl": (0, 180, 0, 0),
    BOUND: (0, 9, 0, 3.5e6),
}


@pytest.mark.parametrize("crs", ORIGINS)
def test_a_grid_has_its_origin_and_counts_metres_north_and_east(crs):
    system = system_of(crs)
    latitude, longitude = np.radians(ORIGINS[crs][:2])
    origin = system.to_grid(latitude, longitude)
    assert origin == pytest.approx(ORIGINS[crs][2:], abs=1e-3)
    rho, nu = system.ellipsoid.radii(np.sin(latitude))
    further = system.to_grid(latitude + 100 / rho, longitude + 200 / nu / np.cos(latitude))
    # No scale factor here differs from 1 by more than 0.0004.
    assert np.subtract(further, origin) == pytest.approx([100, 200], rel=5e-4)


@pytest.mark.parametrize(
    ("crs", "latitude", "longitude"),
    [
        *((crs, at[0] + 1, at[1] - 1) for crs, at in ORIGINS.items()),
        ("EPSG:3035", 38, -8),  # PROJ's own inverse misses by a millimetre
        ("EPSG:5513", 50, 15),
        ("EPSG:3031", -89.99, 170),
        ("EPSG:32661", 88, -100),
    ],
)
def test_coordinates_come_back_from_the_grid(crs, latitude, longitude):
    system, given = system_of(crs), np.radians([latitude, longitude])
    assert system.from_grid(*system.to_grid(*given)) == pytest.approx(given, abs=1e-10)
    many = given[:, None] + np.array([0, 1e-4, np.nan])
    np.testing.assert_allclose(system.from_grid(*system.to_grid(*many)), many, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("crs", "pole"), [(32661, 1), (5041, 1), (32761, -1), (5042, -1)])
def test_a_polar_grid_has_east_along_the_meridian_of_90_degrees(crs, pole):
    north, east = system_of(crs).to_grid(pole * np.radians(89), np.pi / 2)
    assert (north, east) == pytest.approx((2e6, 2e6 + 0.994 * 111_694), abs=5)


def test_what_a_grid_cannot_show_is_nan():
    system = system_of("EPSG:32632")
    assert np.isnan(system.to_grid(0.0, np.radians(99))).all()
    assert np.isnan(system.from_grid(5e7, 5e5)).all()
    assert np.isnan(system.from_grid([5e6, 5e6], [5e5, 5e9])).tolist() == [[False, True]] * 2


@pytest.mark.parametrize(
    ("frame", "latitude", "longitude", "same", "name"),
    [
        ("EPSG:7842", -36, 145, 7855, "GDA2020 / UTM zone 55S"),
        ("EPSG:4979", 10, 180, 32601, "WGS 84 / UTM zone 1N"),
        ("EPSG:4978", 85, 20, 5041, "WGS 84 / UPS North"),
        ("WGS84", -81, 20, 5042, "WGS 84 / UPS South"),
        ("EPSG:4807", 47, 5, "+proj=utm +zone=31 +ellps=clrk80ign", "NTF (Paris) / UTM zone 31N"),
    ],
)
def test_without_a_grid_the_centre_chooses_one(frame, latitude, longitude, same, name):
    at = np.radians([latitude, longitude])
    assert not system_of(frame).has_grid
    system = system_of(frame).around(*at)
    assert system.grid_name == name
    assert system.around(0.0, 0.0) is system
    expected = pyproj.Proj(same)(longitude, latitude)[::-1]
    for each in (system, system_of(system.crs.to_wkt()), pickle.loads(pickle.dumps(system))):
        assert each.to_grid(*at) == pytest.approx(expected, abs=1e-6)


def test_a_sphere_has_zones_too():
    system = system_of("+proj=longlat +R=6371000").around(0.5, np.radians(8))
    on_the_meridian = system.to_grid(0.5, np.radians(9))
    assert on_the_meridian == pytest.approx((0.9996 * 6371000 * 0.5, 5e5), abs=1e-6)
    assert system.from_grid(*on_the_meridian) == pytest.approx((0.5, np.radians(9)), abs=1e-12)


def test_another_zone_keeps_the_way_to_wgs84():
    system = system_of(BOUND).with_utm(33, False)
    assert system.crs.coordinate_operation.towgs84[:3] == [598.1, 73.7, 418.2]
    assert system.to_grid(0.0, np.radians(15)) == pytest.approx((0, 5e5), abs=1e-6)
    with pytest.raises(InputError, match="no UTM zone 61"):
        system.with_utm(61, False)


def test_doubts_name_far_points_feet_and_own_axes():
    def doubts(crs, *places):
        return " ".join(system_of(crs).doubts("ABC"[: len(places)], *np.radians(places).T))

    assert not doubts(28355, (-36, 145), (-36, 151))
    assert "): B." in doubts(28355, (-36, 145), (36, 145))
    assert "): C." in doubts(3460, (-17, 179), (-17, -179), (-17, 0))  # across 180°
    assert not doubts("ITRF2014", (90, 0), (0, -180))
    assert "US survey foot" in doubts(2263, (40.7, -74))
    assert "axes='ws'" in doubts(2053, (26, 29))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"crs": "EPSG:999999"}, "does not know the crs 'EPSG:999999'"),
        ({"crs": 1.5}, "does not know the crs"),
        ({"crs": "EPSG:5711"}, "AHD height.*does not place points"),
        ({"crs": "EPSG:7855+5711"}, "AHD height.*geoid="),
        ({"crs": "EPSG:4326+5715"}, "counts downwards"),
        ({"crs": 7855, "geoid": 4.8}, "Give the path"),
        ({"crs": 7855, "geoid": "absent.gsb"}, "Cannot read absent.gsb"),
        *(({"crs": 7855, "epoch": e}, "epoch") for e in (20.5, "31.02.2020", "1/2/2020", True)),
        *(({"crs": 7855, "epoch": e}, "epoch") for e in (np.nan, pd.NaT, np.datetime64("NaT"))),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        earth_of(**arguments)


def test_an_epoch_may_be_written_in_many_ways():
    middle = datetime.date(2020, 7, 2)  # 183 of 366 days have passed
    texts = "2020.5", " 2020-07-02", "2.7.2020", "02.07.2020", "2020-07-02T02:00+02:00"
    for each in (2020.5, middle, np.datetime64(middle), pd.Timestamp(middle), *texts):
        assert decimal_year(each) == 2020.5
    assert decimal_year("2021-07-02 12:00") == 2021.5


def test_without_pyproj_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match=r"ausgleich\[geo\]"):
        system_of(25833)
