import csv
import io
import json
import math
import sys
from pathlib import Path

import pytest

import ausgleich as ag
from ausgleich._cli import main
from ausgleich._cli.presentation import as_csv, as_json

DATA = Path(__file__).parents[2] / "examples" / "data"
FIT = ["fit", str(DATA / "thermometer.csv"), "b = y1 + y2*(t - 20)"]
MEAN = ["mean", str(DATA / "angle.csv"), "seconds"]
NETWORK = ["network", str(DATA / "network.gkf")]
PROPAGATE = ["propagate", "a*b", "a=1.0(1)", "b=2.0(3)"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def content_with(name):
    return {"unknowns": {name: {"estimate": -1 / 3, "weight": math.inf, "mean_error": math.nan}}}


def test_json_has_every_digit_and_null_for_what_is_not_finite():
    content = json.loads(as_json(content_with("a")), parse_constant=pytest.fail)
    assert content["unknowns"] == {"a": {"estimate": -1 / 3, "weight": None, "mean_error": None}}


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, f"'{name}") for name in ["=1+1", "+a", "-a", "@a", " =a"]),
        ("\t=a", r"\t=a"),
        ("a\r=b", r"a\r=b"),
        ("a;=b", "a;'=b"),
        ("a-b", "a-b"),
    ],
)
def test_csv_names_never_start_a_formula_and_numbers_stay_numbers(name, cell):
    _, row = csv.reader(io.StringIO(as_csv(content_with(name))))
    assert row == [cell, repr(-1 / 3), "", ""]


@pytest.mark.parametrize("command", [FIT, MEAN, NETWORK, PROPAGATE], ids=lambda words: words[0])
def test_every_command_writes_a_page_and_a_plot(command):
    assert main([*command, "--report", "a.html", "--plot", "a.pdf"]) == 0
    assert "data:image/png" in Path("a.html").read_text(encoding="utf-8")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("command", [FIT, MEAN, NETWORK], ids=lambda words: words[0])
def test_a_saved_result_is_the_one_printed(command, capsys):
    assert main([*command, "--json", "--output", "a.nc"]) == 0
    assert ag.load("a.nc").pvv == json.loads(capsys.readouterr().out)["pvv"]


def test_a_missing_extra_is_named_before_anything_is_written(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert main([*FIT, "--output", "a.csv", "--plot", "a.png"]) == 2
    assert "ausgleich[plot]" in capsys.readouterr().err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("words", [["a\x1b[1m"], ["b"], ["a\x1b[1m", "\x1b[1m"]])
def test_control_characters_do_not_reach_the_terminal(words, capsys):
    Path("data.csv").write_text("a\x1b[1m,c\n1,2\n3,4\n")
    main(["mean", "data.csv", *words])
    assert "\x1b" not in "".join(capsys.readouterr())


def test_a_file_is_replaced_and_keeps_its_permissions(capsys):
    path = Path("result.TXT")
    path.touch(mode=0o600)
    mode = path.stat().st_mode
    assert main([*FIT, "--output", path.name]) == 0
    assert path.read_text(encoding="utf-8") == capsys.readouterr().out
    assert path.stat().st_mode == mode
    assert list(Path().iterdir()) == [path]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(monkeypatch, capsys):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    path = Path("result.json")
    path.write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    assert main([*FIT, "--output", path.name]) == 2
    assert "result.json: No space" in capsys.readouterr().err
    assert path.read_text() == "old"
    assert list(Path().iterdir()) == [path]
