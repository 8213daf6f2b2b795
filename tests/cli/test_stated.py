"""Each option, and all that a table states, is used, refused or warned of."""

import json
import re
import shlex
import sys

import numpy as np
import pytest

from ausgleich import _progress
from ausgleich._cli import main

# Simulated: a line with one gross error.
X = np.arange(1.0, 13)
Y = (2 * X + np.random.default_rng(0).normal(0, 0.1, 12) + 9 * (X == 5)).round(3)
TABLE = "x,y,s,t,2\n" + "".join(
    f"{x},{y},{0.1 + x % 2 / 10:.1f},2020-01-{x:02.0f},1\n" for x, y in zip(X, Y, strict=True)
)
LINE, CURVE, DATED = (
    "fit data 'y = a + b*x'",
    "fit data 'y = a*x**b' --start a=1 b=2",
    "fit data 'y = a + b*t'",
)
MEAN, PROPAGATE = "mean data y", "propagate 2*a 'a=1.0(1)'"

SHARED = [
    "--sigma s",
    "--weight s",
    "--scale apriori",
    "--robust huber:0.5",
    "--sandwich HC3",
    "--sandwich newey-west:2",
    "--cluster s",
    "--noise white:s",
]
USED = [
    *((command, option) for command in (LINE, MEAN) for option in SHARED),
    *((f"{command} --noise white", "--likelihood full") for command in (LINE, MEAN)),
    (LINE, "--snoop 0.95"),
    (f"{MEAN} --sigma 3", "--snoop 0.95"),
    (f"{LINE} --sigma s", "--sigma-x 0.1"),
    (LINE, "--fix a=1"),
    (LINE, "--bounds b=:1"),
    ("fit data 'y = a**2*x'", "--start a=-1"),
    (CURVE, "--tolerance 0.9"),
    (DATED, "--time-unit hours"),
    (DATED, "--epoch 2000-01-01"),
]
REFUSED = [
    *(
        (command, option)
        for command in (LINE, MEAN)
        for option in (
            "--sheet A",
            "--header 99",
            "--decimal ,",
            "--delimiter ';'",
            "--encoding utf-32",
            "--sigma t",
            "--sigma s --weight s",
            "--noise white --weight s",
            "--likelihood full",
        )
    ),
    *(
        (LINE, option)
        for option in (
            "--time-unit hours",
            "--epoch 2000-01-01",
            "--start q=1",
            "--fix x=1",
            "--bounds q=0:1",
            "--sigma 1 --sigma-x s=1",
            "--robust l1:2",
        )
    ),
    (CURVE, "--max-iterations 1"),
    (MEAN, "--fix mean=1"),
    *((PROPAGATE, option) for option in ("b=1", "a=2", "--sigma 1", "--output a.nc")),
]
WARNED = [
    (LINE, "--dates dmy"),
    (MEAN, "--dates dmy"),
    (MEAN, "--sigma 2"),
    (LINE, "--start a=2 --fix a=1"),
]
WRITTEN = ["--output a.csv", "--report a.html", "--plot a.svg"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words, table=TABLE):
        if table:
            (tmp_path / "data").write_text(table, encoding="utf-8")
        code = main([*shlex.split(" ".join(words)), "--json"])
        out, err = capsys.readouterr()
        return (None if code else json.loads(out)), err

    return run


@pytest.mark.parametrize(("command", "option"), USED)
def test_an_option_changes_the_result(run, command, option):
    assert run(command, option)[0]["unknowns"] != (run(command)[0] or {}).get("unknowns")


@pytest.mark.parametrize(("command", "option"), REFUSED)
def test_an_option_that_cannot_be_obeyed_is_refused(run, command, option):
    content, error = run(command, option)
    assert content is None
    assert "error:" in error and "unexpected" not in error


@pytest.mark.parametrize(("command", "option"), WARNED)
def test_an_option_without_its_effect_is_warned_of(run, command, option):
    assert any(text.startswith(option.split()[0]) for text in run(command, option)[0]["warnings"])


@pytest.mark.parametrize("command", [LINE, MEAN, PROPAGATE])
def test_each_file_is_written(run, command, tmp_path):
    pytest.importorskip("matplotlib")
    run(command, *WRITTEN)
    assert all((tmp_path / option.split()[1]).stat().st_size for option in WRITTEN)


@pytest.mark.parametrize("command", ["fit", "mean", "propagate"])
def test_these_tests_know_every_option(command, capsys):
    main([command, "--help"])
    tested = " ".join([option for _, option in USED + REFUSED + WARNED] + WRITTEN).split()
    assert set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) <= {*tested, "--help", "--json"}


def test_an_option_given_twice_is_warned_of(run):
    content, error = run(MEAN, "--sigma 1 --sigma 3")
    assert content["unknowns"]["mean"]["mean_error"] == pytest.approx(3 / 12**0.5)
    assert "--sigma is given twice" in error


def test_the_options_for_a_table_are_used(run):
    table = "9:9\n8:8\nt:y\n01/02/2020:1,000\n01/03/2020:3,000\n"
    options = "--header 3 --delimiter : --decimal , --dates mdy --encoding ascii"
    content, _ = run(DATED, options, table=table)
    assert content["unknowns"]["b"]["estimate"] == pytest.approx(2)


def test_a_workbook_takes_a_sheet_and_no_delimiter(run):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append([7])
    for row in [["y"], [1], [3]]:
        (book["B"] if "B" in book else book.create_sheet("B")).append(row)
    book.save("data")
    content, _ = run(MEAN, "--sheet B --delimiter , --encoding utf-8", table=None)
    assert content["unknowns"]["mean"]["estimate"] == 2
    assert [text.split()[0] for text in content["warnings"]] == ["--delimiter", "--encoding"]
    assert "(Sheet, B)" in run("fit data 'q = a'", table=None)[1]


@pytest.mark.parametrize(
    "head",
    [
        "y s\nm {}\n",
        "# y s\n# [m] [{}]\n",
        "# - {{name: y, unit: m, datatype: int}}\n# - {{name: s, unit: {}, datatype: int}}\ny s\n",
    ],
)
@pytest.mark.parametrize(("unit", "count"), [("m", 0), ("mm", 1)])
def test_units_apart_from_the_headings_are_compared(run, head, unit, count):
    content, _ = run(MEAN, "--sigma s", table=head.format(unit) + "1 2\n3 2\n")
    assert sum("'s' is in mm" in text for text in content["warnings"]) == count


@pytest.mark.parametrize("command", [LINE, MEAN])
def test_a_doubt_about_the_table_is_a_warning(run, command):
    content, _ = run(command, table="x,y\n1,2.1\n2,3.9\n3,6.2\n4,7.8\n,\n10,20.0\n")
    assert any("line 7" in text and "summary" in text for text in content["warnings"])


@pytest.mark.parametrize("absent", [["stderr"], ["stdout"], ["stdin", "stdout", "stderr"]])
def test_the_command_needs_no_standard_streams(absent, tmp_path, monkeypatch, capsys):
    (path := tmp_path / "data").write_text(TABLE)
    with monkeypatch.context() as patch:
        for name in absent:
            patch.setattr(sys, name, None)
        assert main(["mean", str(path), "nothing"]) == 2
        assert not capsys.readouterr().out
        assert main(["mean", str(path), "y", "--output", str(tmp_path / "a.json")]) == 0
        assert main(["fit", str(path), "y = a*x"]) == 0
        assert sys.stdin is not None or main(["mean", "-", "y"]) == 2
    assert json.loads((tmp_path / "a.json").read_text())["dof"] == 11


def test_without_standard_error_no_bar_is_drawn(monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(_progress, "_PATIENCE", 0)
        patch.setattr(sys, "stderr", None)
        _progress.Bar()("stage", 0.5)
    assert not capsys.readouterr().out
