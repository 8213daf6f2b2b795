import csv
import json
import math
from pathlib import Path

import pytest

from ausgleich._cli import main
from ausgleich.geodesy import NetworkAdjustment
from tests.benchmarks.networks import grid

DATA = Path(__file__).parents[2] / "examples" / "data"


@pytest.fixture(autouse=True)
def _beside_a_grid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.gkf").write_text("\n".join(grid(3)))


@pytest.fixture
def content(capsys):
    def of(*arguments):
        assert main(["network", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return of


def rows(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8").splitlines()))


def test_json_has_points_in_place_of_unknowns(content):
    found = content("net.gkf")
    assert "unknowns" not in found
    assert (found["dof"], found["defect"], found["left_out"]) == (48 - 2 * 5 - 9, 0, [])
    assert (len(found["points"]), len(found["orientations"])) == (9, 9)
    corner = found["points"]["0-0"]
    assert (corner["fixed"], corner["sx"], corner["z"]) == ("xy", 0, None)
    pvv = sum((row["residuals"] / row["sigma"]) ** 2 for row in found["observations"])
    assert pvv == pytest.approx(found["pvv"])


def test_every_form_is_written_in_one_run(content):
    outputs = ["--output", "a.json", "--output", "a.csv", "--output", "a.txt"]
    found = content("net.gkf", *outputs, "--residuals", "v.csv", "--plot", "a.PNG")
    assert json.loads(Path("a.json").read_text()) == found
    assert {row["point"]: float(row["x"]) for row in rows("a.csv")} == {
        name: point["x"] for name, point in found["points"].items()
    }
    assert [row["kind"] for row in rows("v.csv")] == ["direction", "distance"] * 24
    assert "Relative ellipses" in Path("a.txt").read_text(encoding="utf-8")
    assert Path("a.PNG").read_bytes().startswith(b"\x89PNG")


def test_json_alone_composes_no_report(content, monkeypatch):
    monkeypatch.delattr(NetworkAdjustment.__base__, "report")
    assert content("net.gkf")["points"]


def test_between_gives_distance_and_bearing(content):
    found = content("net.gkf", "--between", "0-0", "1-1", "--output", "a.txt")
    dx, dy = (found["points"]["1-1"][axis] - found["points"]["0-0"][axis] for axis in "xy")
    (line,) = found["between"]
    assert line["distance"] == pytest.approx(math.hypot(dx, dy))
    assert line["bearing"] == pytest.approx(math.atan2(dy, dx) * 200 / math.pi)
    assert f"{line['distance']:.5f}" in Path("a.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(("datum", "count"), [(["free"], 9), (["0-0", "2-2"], 2)])
def test_a_free_datum_is_on_all_points_or_on_those_named(content, datum, count):
    Path("free.gkf").write_text(Path("net.gkf").read_text().replace("fix=", "adj="))
    found = content("free.gkf", "--datum", *datum)
    assert found["defect"] == 3
    assert sum(point["datum"] == "xy" for point in found["points"].values()) == count


def test_scale_and_variance_components_are_handed_on(content):
    found = content("net.gkf", "--scale", "apriori", "--variance-components")
    assert found["scale"] == "apriori"
    assert {row["kind"] for row in found["variance_components"]} == {"direction", "distance"}


def test_tables_are_read_with_their_points(content):
    found = content(DATA / "network-observations.csv", "--points", DATA / "network-points.csv")
    assert found["dof"] > 0
    assert any(point["fixed"] for point in found["points"].values())


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--between", "0-0", "nowhere"], "nowhere"),
        (["--plot", "map.doc"], ".png, .svg, .pdf"),
        (["--points", "p.csv", "--output", "p.csv"], "overwrite"),
        (["--points", "p.csv", "--residuals", "p.csv"], "overwrite"),
        (["--output", "a.csv", "--residuals", "a.csv"], "both name"),
    ],
)
def test_bad_options_are_named(options, complaint, capsys):
    Path("p.csv").touch()
    assert main(["network", "net.gkf", *options]) == 2
    assert complaint in capsys.readouterr().err


def test_a_failed_verdict_is_in_the_json_and_the_exit_code_stays_0(content):
    Path("h.csv").write_text("id,z,fixed\nA,0,yes\nB,0,yes\nC,0.1,yes")
    Path("dh.csv").write_text(
        "job,of,this,day\nfrom,to,dh,sigma\nA,P,1,1e-3\nB,P,1,1e-3\nC,P,1,1e-3"
    )
    found = content("dh.csv", "--points", "h.csv", "--header", "2")
    assert (found["verdict"], len(found["warnings"])) == ("failed", 1)
    assert "C by 0.100 m" in found["reasons"][0]
    assert [name for name, row in found["control"].items() if row["suspect"]] == ["C"]
    assert found["control"]["C"]["dz"] == pytest.approx(-0.1)
