"""`ausgleich network` on the ellipsoid: its options, its tables and GeoJSON. Data are simulated."""

import csv
import json
from pathlib import Path

import pytest
from pytest import approx

from ausgleich._cli import main
from ausgleich.geodesy import Network
from tests.geodesy.sinex_files import sinex

pyproj = pytest.importorskip("pyproj")
DATA = Path(__file__).parents[2] / "examples" / "data"
OBSERVATIONS = """kind,from,to,dx,dy,dz,value,sigma
vector,A,-B,-300,800,150,,0.01
vector,-B,C,500,100,-400,,0.01
vector,A,C,200.01,899.99,-250.02,,0.01
dh,C,L,,,,1.5,0.002
"""
POINTS = "id,lat,lon,z,fixed\nA,50,9,100,xyz\n"
TABLES = "obs.csv", "--points", "known.csv"


@pytest.fixture(autouse=True)
def _beside_the_tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("obs.csv").write_text(OBSERVATIONS)
    Path("known.csv").write_text(POINTS)


@pytest.fixture
def run(capsys):
    def content(*arguments, command="network"):
        assert main([command, *map(str, arguments), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return content


def features(name="points.geojson"):
    content = json.loads(Path(name).read_text(), parse_constant=pytest.fail)
    assert (content["type"], "crs" in content) == ("FeatureCollection", False)
    return content["description"], {one["properties"]["point"]: one for one in content["features"]}


def test_json_and_csv_name_the_frame_and_hold_every_digit(run):
    found = run(*TABLES, "--crs", "EPSG:25832", "--output", "out.csv")
    about = {"frame": "ETRS89", "grid": "ETRS89 / UTM zone 32N", "geoid": ""}
    assert {name: found[name] for name in about} == about
    rows = csv.DictReader(Path("out.csv").read_text(encoding="utf-8").splitlines())
    row = next(each for each in rows if each["point"] == "C")
    assert {name: row[name] for name in about} == about
    grid = pyproj.Transformer.from_crs(4258, 25832).transform(row["latitude"], row["longitude"])
    assert grid == approx((float(row["y"]), float(row["x"])), abs=1e-6, rel=0)
    assert float(row["geocentric_z"]) == found["points"]["C"]["geocentric_z"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["--crs", "EPSG:25832"], ["--crs", "EPSG:25832"]),
        (["--crs", "EPSG:25832", "--axes", "en"], ["--crs", "EPSG:25832", "--axes", "en"]),
        (["--crs", "EPSG:25832"], ["--crs", "EPSG:25833"]),
        (["--frame", "ETRS89"], ["--frame", "ETRS89"]),
    ],
)
@pytest.mark.parametrize("held", ["", "y", "XZ"])
def test_the_table_of_a_result_reads_back_as_points(run, first, second, held):
    start = pyproj.Transformer.from_crs(4937, 4936).transform(50, 9, 100)
    near = [sum(pair) for pair in zip(start, (200, 900, -250), strict=True)]
    rows = ["id,X,Y,Z,fixed", "A,{},{},{},xyz".format(*start), "C,{},{},{},".format(*near) + held]
    Path("known.csv").write_text("\n".join(rows))
    before = run(*TABLES, *first, "--output", "out.csv")
    after = run("obs.csv", "--points", "out.csv", *second)
    assert not [each for each in after["warnings"] if "out.csv" in each]
    assert (after["dof"], after["pvv"]) == (before["dof"], approx(before["pvv"], rel=1e-5))
    assert after["points"].keys() == before["points"].keys()
    for name in ("fixed", "latitude", "longitude", "sx"):
        assert after["points"]["C"][name] == approx(before["points"]["C"][name], abs=1e-7)


def test_the_table_of_a_flat_result_reads_back_too(run):
    observations = DATA / "network-observations.csv"
    before = run(observations, "--points", DATA / "network-points.csv", "--output", "out.csv")
    after = run(observations, "--points", "out.csv")
    assert (after["dof"], after["pvv"]) == (before["dof"], approx(before["pvv"]))
    assert any("its mean errors are not used" in note for note in after["notes"])


@pytest.mark.parametrize("crs", ["EPSG:25832", "ITRF2014", "+proj=utm +zone=32 +ellps=GRS80"])
def test_geojson_of_a_modern_frame_has_its_own_longitude_and_latitude(run, crs):
    found = run(*TABLES, "--crs", crs, "--output", "points.geojson")
    description, points = features()
    assert found["frame"] in description
    assert points["A"]["geometry"] == {"type": "Point", "coordinates": [9, 50]}
    assert points["C"]["properties"] == {"point": "C", **found["points"]["C"]}
    assert points["L"]["geometry"] is None


@pytest.mark.parametrize(
    ("crs", "place"), [("EPSG:31467", (50, 9)), ("EPSG:27700", (52, -1)), ("EPSG:27572", (47, 2))]
)
def test_geojson_of_an_old_frame_is_transformed(run, crs, place):
    Path("known.csv").write_text(POINTS.replace("50,9", "{},{}".format(*place)))
    point = run(*TABLES, "--crs", crs, "--output", "points.geojson")["points"]["A"]
    description, points = features()
    to_wgs_84 = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    found, expected = (
        points["A"]["geometry"]["coordinates"],
        to_wgs_84.transform(point["y"], point["x"]),
    )
    geodesic = pyproj.Geod(ellps="WGS84").inv
    assert geodesic(*found, *expected)[2] < 2 < 40 < geodesic(*found, *place[::-1])[2]
    assert "in WGS 84, by" in description


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([DATA / "network.gkf"], "this network is flat"),
        ([*TABLES, "--crs", "+proj=utm +zone=32 +ellps=bessel"], "knows no way"),
    ],
)
def test_geojson_is_refused_before_the_adjustment(capsys, monkeypatch, arguments, complaint):
    monkeypatch.setattr(Network, "adjust", pytest.fail)
    assert main(["network", *map(str, arguments), "--output", "points.geojson"]) != 0
    assert complaint in capsys.readouterr().err
    assert not Path("points.geojson").exists()


def test_frame_and_epoch_reach_the_reader(run):
    found = run(*TABLES, "--crs", "ETRF2000", "--frame", "ITRF2014", "--epoch", "2020.5")
    assert any("From ITRF2014 to ETRF2000" in note and "2020.50" in note for note in found["notes"])


def test_a_solution_alone_has_its_own_mean_errors(run):
    Path("day.snx").write_text(sinex())
    found = run("day.snx", "--frame", "ITRF2014")
    assert (found["frame"], found["dof"], found["scale"]) == ("ITRF2014", 0, "apriori")
    assert 0.001 < found["points"]["AAAA"]["sx"] < 0.002


def test_lists_of_coordinates_on_the_ellipsoid_are_compared(run):
    for name, lift in (("spring.csv", 0), ("autumn.csv", 0.05)):
        places = {"A": (50, 9), "B": (50.01, 9), "C": (50, 9.01), "D": (50.01, 9.01)}
        rows = [f"{k},{n},{e},{100 + lift * (k == 'D')},2,2,2" for k, (n, e) in places.items()]
        rows.append("E,50.005,9.02,100,2,2,2")
        Path(name).write_text("\n".join(["id,lat,lon,h,sx_mm,sy_mm,sz_mm", *rows]))
    found = run("spring.csv", "autumn.csv", "--crs", "EPSG:25832", command="compare")
    assert (found["moved"], found["points"]["D"]["dz"]) == (["D"], approx(0.05, abs=1e-5))
