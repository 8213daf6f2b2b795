"""Tables of observations and points are read as a surveyor means them, or refused."""

import io
import random
import re
import sys
from contextlib import suppress
from math import isnan, pi, radians
from pathlib import Path

import pytest
from pytest import approx

from ausgleich import InputError
from ausgleich.geodesy import Network, read_network

DATA = Path(__file__).parents[2] / "examples" / "data"
GON = pi / 200
HEADER = "kind,from,to,value,sigma\n"
LEVELLING = "from,to,dh,sigma\nA,B,1.5,0.002"
EVERYTHING = """kind,from,to,back,set,value (m/gon),sigma (mm/cc),ppm,km,hi,ht,dx,dy,dz
dh,A,B,,,1.5,2,,4,,,,,
s-distance,A,B,,,2000,2,3,,1.5,2,,,
angle,A,B,C,,10-30-00,2,,,,,,,
direction,A,B,,1,50,2,,,,,,,
direction,A,C,,2,60,2,,,,,,,
vector,A,B,,,,5,,,,,1,2,3"""
POINTS = "id,x,y,z,fixed,datum,sz (mm)\n01,1,2,3,yes,,\n1,4,5,6,z,xy,\nNA,,,7,,,5\nC,,,,,,"


@pytest.fixture
def read(tmp_path):
    def survey(observations, points=None, **options):
        (tmp_path / "obs.csv").write_text(observations, encoding="utf-8")
        (tmp_path / "points.csv").write_text(points or "", encoding="utf-8")
        paths = tmp_path / "obs.csv", points and tmp_path / "points.csv"
        return read_network(*paths, **options)._survey

    return survey


def test_the_sample_tables_give_the_result_of_the_sample_xml():
    tables = read_network(DATA / "network-observations.csv", DATA / "network-points.csv").adjust()
    xml = read_network(DATA / "network.gkf").adjust()
    assert tables.pvv == approx(xml.pvv)
    assert tables.points.x.values == approx(xml.points.x.values, abs=1e-8)


def test_every_column_has_its_effect(read):
    levelled, slope, angle, first, second, *vector = read(EVERYTHING).observations
    assert (levelled.kind, levelled.sigma) == ("height_difference", approx(0.004))
    assert (slope.sigma, slope.rise) == approx((0.008, 0.5))
    assert (angle.points, angle.value) == (("A", "C", "B"), approx(radians(10.5)))
    assert (first.value, first.sigma) == approx((pi / 4, 2e-4 * GON))
    assert first.group != second.group
    assert [(one.axis, one.value, one.sigma) for one in vector] == [
        (axis, value, 0.005) for value, axis in enumerate("xyz", 1)
    ]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (HEADER + "azimuth,A,B,50,0.001", {"angle_unit": "gon"}),
        (HEADER + "azimuth,A,B,45,0.0009", {"angle_unit": "degrees"}),
        (HEADER + "azimuth,A,B,50 gon,1 mgon", {"angle_unit": "degrees"}),
        (HEADER + "azimuth,A,B,45°00′00″,3.24″", {}),
        (HEADER + ",,,-,-\nazimuth,A,B,45-00-00,0.0009", {}),
        ("Type;Station;Target;Value [gon];StDev_cc\nAzimuth;A;B;50,0;10", {}),
        ("kind;from;to;value;sigma (arcsec)\naz;A;B;45 00 00,0;3,24", {}),
        ("kind,from,to,value,unit,sigma,sigma unit\naz,A,B,45,deg,1,mgon", {}),
        ("from  to  azimuth (deg)  sigma (mgon)  note\nA  B  45  1  windy", {}),
    ],
)
def test_the_ways_to_state_a_unit_agree(read, table, options):
    [azimuth] = read(table, **options).observations
    assert (azimuth.value, azimuth.sigma) == approx((pi / 4, 1e-3 * GON))


def test_points_keep_their_names_and_roles(read):
    survey = read(LEVELLING, POINTS)
    assert {name: (p.x, p.z, p.plane, p.height) for name, p in survey.points.items()} == {
        "01": (1, 3, "fixed", "fixed"),
        "1": (4, 6, "datum", "fixed"),
        "NA": (None, 7, None, None),
        "C": (None, None, None, None),
    }
    assert survey.observations[0][:5] == ("coordinate", "NA", "", 7, 0.005)


@pytest.mark.parametrize(("axes", "x"), [("ne", 2), ("en", 1)])
def test_north_and_east_follow_the_axes(read, axes, x):
    assert read(LEVELLING, "Point,Easting,Northing\nA,1,2", axes=axes).points["A"].x == x


def test_an_empty_value_is_missing(read):
    first, second = read(HEADER + "direction,A,B,,\ndistance,A,B,5,0.002").observations
    assert isnan(first.value)
    assert second.value == 5


def test_a_repeated_target_without_sets_is_warned_of(read):
    survey = read(HEADER + 2 * "direction,A,B,1,0.001\n", angle_unit="gon")
    assert "add a column 'set'" in survey.warnings[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (HEADER + "azimuth,A,B,50,0.001", "line 2, column 'value': the angle 50 may be in gon"),
        (HEADER + "distance,A,B,50,3", "line 2, column 'sigma': a σ of 3 without a unit"),
        (HEADER + "distance,A,B,50,0", "line 2: the distance A→B has a σ of 0"),
        (HEADER + "distance,A,B,50,", "line 2: the distance A→B has no σ"),
        (HEADER + "distance,A,B,50 gon,0.01", "this must be a length"),
        (HEADER + "distanse,A,B,50,0.01", "Did you mean 'distance'?"),
        (HEADER + "distance,A,,50,0.01", "column 'to': no point is named"),
        (HEADER + "angle,A,B,50 gon,0.01", "column 'back': no point is named"),
        (HEADER + ",,,m,mm\ndistance,A,B,50,0.05", "row of units"),
        (HEADER + ",,,gon,mgon\nazimuth,A,B,50,0.05", "row of units"),
        ("from,to,azimuth (dms),sigma\nA,B,45.3015,0.001", "Write D-M-S as"),
        ("from,to,azimuth (gon),sigma (mm)\nA,B,50,1", "this must be an angle"),
        ("from,to,dh (yd),sigma\nA,B,1,0.01", "the unit 'yd' is not known"),
        ("from,to,dh,sigma,km (m)\nA,B,1,0.01,500", "in no other unit"),
        ("from,to,dh,sigam\nA,B,1,0.01", "Did you mean 'sigma'?"),
        ("from,to,dh,sigma,sd\nA,B,1,0.01,0.01", "both mean 'sigma'"),
        ("from,to,value,sigma\nA,B,1,0.01", "has no column 'kind'"),
    ],
)
def test_bad_observations_are_refused(read, table, message):
    with pytest.raises(InputError, match=rf"obs\.csv.*{re.escape(message)}"):
        read(table)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ("id,z\nA,1\nA,2", "line 3: A is also at"),
        ("id,x,y\nA,1,", "only one of x and y"),
        ("id,z,fixed\nA,1,xy", "xy is fixed, but not given"),
        ("id,z,fixed\nA,1,perhaps", "Give xy, z, xyz, yes or no"),
        ("id,z,fixed,sz\nA,1,z,0.01", "given and not fixed"),
    ],
)
def test_bad_points_are_refused(read, points, message):
    with pytest.raises(InputError, match=rf"points\.csv.*{message}"):
        read(LEVELLING, points)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(LEVELLING.encode("utf-16"))))
    assert read_network("-")._survey.observations[0].where == "standard input, line 2"


@pytest.mark.parametrize("seed", range(4))
def test_any_mutation_gives_a_network_or_an_input_error(tmp_path, seed):
    rng, paths = random.Random(seed), [tmp_path / "obs.csv", tmp_path / "points.csv"]
    odd = ["", "0", "-1", "1e308", "inf", "NA", "2020-01-02", "3 mm", "5 dms", "1°61′", '"', "\0"]
    for _ in range(300):
        tables = [re.split("([,\n])", text) for text in (EVERYTHING, POINTS)]
        for pieces in rng.choices(tables, k=rng.randint(1, 3)):
            pieces[rng.randrange(len(pieces))] = rng.choice(rng.choice([odd, pieces]))
        for path, pieces in zip(paths, tables, strict=True):
            path.write_bytes("".join(pieces).encode())
        with suppress(InputError):
            assert isinstance(read_network(*paths), Network)


@pytest.mark.parametrize(
    ("first", "expected"),
    [("dh,A,B,1.2 m,2 mm", 1.2), ("azimuth,A,B,68-15-36.0,2 arcsec", radians(68.26))],
)
def test_a_first_row_with_units_is_no_header(read, first, expected):
    survey = read(f"{HEADER}{first}\ndh,B,C,1.0,0.002\ndh,C,A,-2.2,0.002")
    assert [row.value for row in survey.observations] == approx([expected, 1.0, -2.2])
