"""Tables of points and observations on the ellipsoid, against pyproj and the calls in Python."""

from math import degrees
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from ausgleich import InputError
from ausgleich.geodesy import Network, read_network

pyproj = pytest.importorskip("pyproj")
MGA = "EPSG:7855"
LATITUDE, LONGITUDE = -(36 + 33 / 60 + 48.25 / 3600), 146 + 43 / 60 + 12.5 / 3600
EAST, NORTH = pyproj.Transformer.from_crs(7844, MGA).transform(LATITUDE, LONGITUDE)
XYZ = pyproj.Transformer.from_crs(7843, 7842).transform(LATITUDE, LONGITUDE, 200.0)
CELLS = ",".join(map(str, XYZ))
VECTOR = "from,to,dx,dy,dz,sigma\nA,B,100,200,50,0.01"


@pytest.fixture
def read(tmp_path):
    def network(points=None, observations=VECTOR, crs=MGA, **options):
        (tmp_path / "obs.csv").write_text(observations, encoding="utf-8")
        (tmp_path / "points.csv").write_text(points or "", encoding="utf-8")
        paths = tmp_path / "obs.csv", points and tmp_path / "points.csv"
        return read_network(*paths, crs=crs, **options)

    return network


@pytest.fixture
def geoid(tmp_path):
    """Simulated: 10 m above the ellipsoid."""
    rows = (f"{name:40}{10:10.3f}{0:19.3f}{0:19.3f}" for name in "AB")
    (tmp_path / "flat.geo").write_text("\n".join(["# simulated", *rows]))
    return tmp_path / "flat.geo"


def place(network, name="A"):
    point = network._survey.points[name]
    return degrees(point.latitude), degrees(point.longitude)


def rows_of(network):
    return [one._replace(where="") for one in network._survey.observations]


@pytest.mark.parametrize(
    "points",
    [
        f"id,x,y,z\nA,{NORTH},{EAST},190",
        f"Point,Easting,Northing,H\nA,{EAST},{NORTH},190",
        f"id,lat,lon,h\nA,{LATITUDE},{LONGITUDE},200",
        f"id,lat,lon,H,h (m)\nA,{LATITUDE},{LONGITUDE},190,200",
        f"id,lat (gon),lon (gon),height\nA,{LATITUDE / 0.9},{LONGITUDE / 0.9},190",
        "id,Latitude,Longitude,Ellipsoidal height\nA,36°33′48.25″S,146°43′12.5″E,200",
        "id;lat;long;ell. height\nA;S 36 33 48,25;E 146 43 12,5;200,0",
        "id,lat (dms),lon (dms),hae\nA,-36-33-48.25,146:43:12.5,200",
        f"id,lat,lon,h\nA,{-LATITUDE} S,{360 - LONGITUDE}W,200",
        f"id,geocentric_x,geocentric_y,geocentric_z\nA,{CELLS}",
        f"id,X,Y,Z\nA,{CELLS}",
    ],
)
def test_a_point_is_the_same_however_it_is_written(read, geoid, points):
    header, row = points.split("\n")
    mark = ";" if ";" in header else ","
    network = read(f"{header}{mark}fixed\n{row}{mark}yes", geoid=geoid)
    assert not network._survey.warnings
    point = network.adjust().points.sel(point="A")
    found = [float(point[name]) for name in ("x", "y", "z", "geocentric_x", "geocentric_z")]
    assert found == approx([NORTH, EAST, 190, XYZ[0], XYZ[2]], abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("frame", "points"),
    [
        ("GDA94", f"id,lat,lon,h\nA,{LATITUDE},{LONGITUDE},200"),
        ("GDA94", f"id,X,Y,Z\nA,{CELLS}"),
        ("GDA94", f"id,east,north,ellipsoidal_height\nA,{EAST},{NORTH},200"),
        (28355, f"id,east,north,ellipsoidal_height\nA,{EAST},{NORTH},200"),
        (None, f"id,lat,lon,h,frame\nA,{LATITUDE},{LONGITUDE},200,GDA94"),
    ],
)
def test_points_of_another_frame_are_transformed(read, frame, points):
    moved = pyproj.Transformer.from_crs(4348, 7842).transform(*XYZ)
    *expected, height = pyproj.Transformer.from_crs(7842, 7843).transform(*moved)
    network = read(points, frame=frame)
    assert place(network) == approx(expected, abs=1e-10, rel=0)
    assert network._survey.points["A"].ellipsoidal_height == approx(height, abs=1e-5)
    assert any("From GDA94 to GDA2020" in note for note in network._survey.notes)


def test_blanks_within_angles_do_not_divide_a_table_without_plain_numbers(read):
    network = read("id,lat,lon\nA,36 33 48.25 S,146 43 12.5 E")
    assert place(network) == approx((LATITUDE, LONGITUDE), abs=1e-11, rel=0)


def test_another_zone_keeps_the_place_and_another_frame_the_height_over_the_geoid(read):
    points = f"id,east,north,z\nA,{EAST},{NORTH},190"
    assert place(read(points, crs=7856, frame=MGA)) == approx((LATITUDE, LONGITUDE), abs=1e-11)
    assert read(points, frame="GDA94")._survey.points["A"].z == 190


@pytest.mark.parametrize("epoch", ["2010.0", "01.01.2010", "1 Jan 2010"])
def test_points_move_by_their_own_epochs(read, epoch):
    points = f"id,X,Y,Z,epoch\nA,{CELLS},{epoch}\nB,{CELLS},"
    with pytest.raises(InputError, match="no epoch"):
        read(points, frame="ITRF2014")
    network = read(points, frame="ITRF2014", epoch="2015-01-01")
    for name, year in (("A", 2010), ("B", 2015)):
        moved = pyproj.Transformer.from_crs(7789, 7842).transform(*XYZ, year)[:3]
        expected = pyproj.Transformer.from_crs(7842, 7843).transform(*moved)[:2]
        assert place(network, name) == approx(expected, abs=1e-10, rel=0)


@pytest.mark.parametrize(
    ("cell", "other", "fixed"),
    [
        ("x", "", "x"),
        ("XZ", "", "xz"),
        ("y", "xyz", "y"),
        ("y", "yes", "y"),
        ("Y", "N", "xyz"),
        ("east up", "", "yz"),
    ],
)
def test_any_axis_may_be_fixed(read, cell, other, fixed):
    found = read(f"id,lat,lon,z,fixed\nA,-36,146,200,{cell}\nB,-36,147,200,{other}")._survey
    network = Network(crs=MGA)
    network.point("A", latitude=-36, longitude=146, z=200, fixed=fixed)
    assert vars(found.points["A"]) | {"where": ""} == vars(network._survey.points["A"])


def test_capitals_hold_the_axes_of_a_geocentric_point(read):
    assert read(f"id,X,Y,Z,fixed\nA,{CELLS},XZ")._survey.points["A"].partly_fixed == "XZ"


@pytest.mark.parametrize("axes", ["ne", "en"])
def test_mean_errors_make_observations_along_north_east_and_up(read, axes):
    points = "id,lat,lon,h,sn (mm),se (mm),sz (mm)\nA,-36,146,200,2,3,5"
    point = read(points, axes=axes).adjust(scale="apriori").points.sel(point="A")
    expected = [0.002, 0.003] if axes == "ne" else [0.003, 0.002]
    assert [float(point[name]) for name in ("sx", "sy", "sz")] == approx([*expected, 0.005], 1e-4)


def test_every_kind_is_that_of_the_call_in_python(read):
    table = f"""kind,from,to,value,sigma,surface,astronomic,hi,ht,x,y,z,dx,dy,dz,frame,epoch
distance,A,B,1000,2 mm,sea,,,,,,,,,,,
chord distance,A,B,1000,2 mm,,,,,,,,,,,,
azimuth,A,B,50,0.001,,yes,,,,,,,,,,
slope_distance,A,B,1000,2 mm,,,1.5,2,,,,,,,,
astronomic_latitude,A,,36°30′ S,0.5″,,,,,,,,,,,,
longitude,A,,146.5,0.5″,,no,,,,,,,,,,
height,A,,190,0.01,,,,,,,,,,,,
ellipsoidal_height,A,,200,0.01,,,,,,,,,,,,
geocentric,A,,,0.01,,,,,{CELLS},,,,,
vector,A,B,,0.01,,,,,,,,1,2,3,ITRF2014,2015-01-01"""
    network = Network(crs=MGA)
    network.distance("A", "B", 1000, sigma=0.002, surface="sea")
    network.distance("A", "B", 1000, sigma=0.002, surface="chord")
    network.azimuth("A", "B", 50, sigma=0.001, astronomic=True)
    network.slope_distance("A", "B", 1000, sigma=0.002, instrument_height=1.5, target_height=2)
    network.coordinates("A", latitude=-36.5, sigma="0.5″", astronomic=True)
    network.coordinates("A", longitude=146.5, sigma="0.5″")
    network.coordinates("A", z=190, sigma=0.01)
    network.coordinates("A", ellipsoidal_height=200, sigma=0.01)
    network.coordinates("A", geocentric=XYZ, sigma=0.01)
    network.vector("A", "B", (1, 2, 3), sigma=0.01, frame="ITRF2014", epoch=2015)
    found = read(observations=table, angle_unit="gon")
    assert not found._survey.warnings
    for one, expected in zip(rows_of(found), rows_of(network), strict=True):
        assert one == expected._replace(value=approx(expected.value), sigma=approx(expected.sigma))


@pytest.mark.parametrize("crs", [MGA, None])
@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("cxx,cxy,cxz,cyy,cyz,czz", "4e-6,3e-6,-2e-6,9e-6,0,16e-6"),
        (",".join(f"cov_{p} (mm²)" for p in ("xx", "xy", "xz", "yy", "yz", "zz")), "4,3,-2,9,0,16"),
        ("sx_mm,sy_mm,sz_mm,rxy,rxz,ryz", "2,3,4,0.5,-0.25,0"),
        ("sx_mm,sy_mm,sz_mm,cxy_mm2,cxz_mm2,cyz_mm2", "2,3,4,3,-2,0"),
    ],
)
def test_a_vector_has_its_covariance(read, crs, columns, cells):
    survey = read(observations=f"from,to,dx,dy,dz,{columns}\nA,B,1,2,3,{cells}", crs=crs)._survey
    found = survey.correlations.covariance(np.array([one.sigma for one in survey.observations]))
    assert 1e6 * found.toarray() == approx(np.array([[4, 3, -2], [3, 9, 0], [-2, 0, 16]]))


@pytest.mark.parametrize(
    ("points", "crs", "complaint"),
    [
        ("id,lat,lon\nA,-36,146", None, "has the column 'lat', 'lon'.*--crs"),
        ("id,lat,lon\nA,146,-36", MGA, "line 2, column 'lat'.*swapped"),
        ("id,lat,lon\nA,36 E,146 S", MGA, "line 2, column 'lat'"),
        ("id,lat,lon\nA,-36.5 S,146 E", MGA, "a sign and a hemisphere"),
        ("id,lat (dms),lon\nA,-36.3348,146", MGA, "the unit is D-M-S"),
        ("id,lat,lon\nA,-36,", MGA, "line 2: A has latitude, but no longitude"),
        ("id,x,y\nA,5900000,500000", "GDA2020", "line 2: A has grid coordinates"),
        ("id,x,y\nA,5900000 N,500000", MGA, "Only a latitude or longitude may have"),
        ("id,lat,lon,fixed\nA,-36,146,y", MGA, "may mean yes, or the axis"),
        ("id,lat,lon,fixed\nA,-36,146,xz", MGA, "line 2: A is fixed in xz, but lacks"),
        ("id,lat,lon,fixed,sx,sy\nA,-36,146,xy,0.01,0.01", MGA, "given and not fixed"),
        ("id,lat,lon,frame\nA,-36,146,GDA95", MGA, "line 2: pyproj does not know the frame"),
        ("id,ecef_x,ecef_y,ecef_z\nA,1,2,3", MGA, "line 2: .*from the Earth's surface"),
    ],
)
def test_faulty_points_are_refused(read, points, crs, complaint):
    with pytest.raises(InputError, match=complaint):
        read(points, crs=crs)


@pytest.mark.parametrize(
    ("columns", "cells", "crs", "complaint"),
    [
        ("kind,value", "sea_distance,5", None, "'sea_distance'.*crs="),
        ("dx,dy,dz,epoch", "1,2,3,2020", None, "has the column 'epoch'.*crs="),
        ("dx,dy,dz,epoch", "1,2,3,20", MGA, "column 'epoch': The epoch '20'"),
        ("dx,dy,dz,epoch", "1,2,3,03/04/2020", MGA, "Write dates as 2020-07-01"),
        ("kind,value", "latitude,5", MGA, "observed at one point"),
        ("kind,value,surface", "distance,5,grid", MGA, "no surface='grid'"),
        ("kind,value,surface", "dh,5,sea", MGA, "does not go with the kind"),
        ("kind,value,astronomic", "distance,5,yes", MGA, "does not go with the kind"),
        ("dx,dy,dz,cxx,cyy,czz", "1,2,3,4,9,16", MGA, "may be meant in mm²"),
        ("dx,dy,dz,cxx (mm)", "1,2,3,4", MGA, "squared unit"),
        ("dx,dy,dz,sx,cxx", "1,2,3,0.01,1e-4", MGA, "'sx' states this too"),
        ("dx,dy,dz,rxy", "1,2,3,0.5", MGA, "cxz or rxz is missing"),
        ("dx,dy,dz,rxy,rxz,ryz", "1,2,3,50,0,0", MGA, "between −1 and 1"),
        ("dx,dy,dz,rxy,rxz,ryz", "1,2,3,0.9,0.9,-0.9", MGA, "line 2: .*not positive definite"),
    ],
)
def test_faulty_observations_are_refused(read, columns, cells, crs, complaint):
    with pytest.raises(InputError, match=complaint):
        read(observations=f"from,to,sigma,{columns}\nA,B,0.01,{cells}", crs=crs)


@pytest.mark.parametrize(
    ("points", "warning"),
    [
        (f"id,x,y,lat,lon\nA,{NORTH + 0.05},{EAST},{LATITUDE},{LONGITUDE}", "0.050 m apart"),
        ("id,lat,lon,H,h\nA,-36,146,190,200.3", "0.300 m apart"),
        (f"id,x,y,h\nA,{NORTH},{EAST},190", "taken as the height over the geoid"),
    ],
)
def test_what_may_be_meant_otherwise_is_warned_of(read, geoid, points, warning):
    (found,) = read(points, geoid=geoid)._survey.warnings
    assert warning in found


def test_a_single_coordinate_cannot_change_its_frame(read):
    table = "kind,from,value,sigma\nlatitude,A,-36,1e-7"
    assert not read(observations=table, frame="GDA2020")._survey.warnings
    assert "does not transform" in read(observations=table, frame="GDA94")._survey.warnings[0]


def test_a_field_file_keeps_the_height_of_the_instrument(tmp_path):
    station = "110001+0000000A 84..10+00000000 85..10+00000000 88..10+00001500"
    shot = "110002+0000000B 21.322+05000000 22.322+09900000 31..00+00100000 87..10+00002000"
    Path(path := tmp_path / "job.gsi").write_text(f"{station} \n{shot} \n")
    sigma = {"direction": "1 mgon", "zenith": "1 mgon", "distance": "1 mm"}
    found = [
        (one.instrument, one.rise) for one in rows_of(read_network(path, sigma=sigma, crs=MGA))
    ]
    assert found == [(0, 0), (1.5, 0.5), (1.5, 0.5)]
