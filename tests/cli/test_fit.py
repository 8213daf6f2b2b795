import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from ausgleich._cli import main

THERMOMETER = Path(__file__).parents[2] / "examples" / "data" / "thermometer.csv"
SERIES = "y,s,remark\n9,1,fine\n12,2,windy\n"


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """Run the command on a table; the exit code and what was printed."""
    monkeypatch.chdir(tmp_path)

    def run(table, *arguments):
        Path("data.csv").write_text(table, encoding="utf-8")
        code = main(["fit", "data.csv", *arguments])
        out, err = capsys.readouterr()
        return code, err if code else out

    return run


def test_the_thermometer_of_the_gum(capsys):
    assert main(["fit", str(THERMOMETER), "b = y1 + y2*(t - 20)"]) == 0
    report = capsys.readouterr().out
    for figure in ("-0.1712038", "0.0028776", "0.00218270", "0.00066794", "-0.9304"):
        assert figure in report


@pytest.mark.parametrize(
    ("options", "estimate", "mean_error"),
    [
        ([], 10.5, 1.5),
        (["--sigma", "2"], 10.5, math.sqrt(2)),
        (["--sigma", "s"], 9.6, math.sqrt(0.8)),
        (["--sigma", "S", "--scale", "aposteriori"], 9.6, 1.2),
        (["--weight", "s"], 11, math.sqrt(2)),
    ],
)
def test_precision_comes_from_a_number_or_a_column(fit, options, estimate, mean_error):
    _, printed = fit(SERIES, "y = m", "--json", *options)
    m = json.loads(printed)["unknowns"]["m"]
    assert (m["estimate"], m["mean_error"]) == pytest.approx((estimate, mean_error))


def test_a_nonlinear_formula_starts_where_it_is_told(fit):
    _, printed = fit(SERIES, "y = r^2", "--start", "r=-1", "--json")
    assert json.loads(printed)["unknowns"]["r"]["estimate"] == pytest.approx(-math.sqrt(10.5))


def test_the_table_is_read_as_told(fit):
    _, printed = fit("x;y\n1;1,5\n2;2,5\n", "y = m", "--delimiter", ";", "--decimal", ",", "--json")
    assert json.loads(printed)["unknowns"]["m"]["estimate"] == pytest.approx(2)


def test_a_missing_value_is_named_by_its_line(fit):
    _, printed = fit("# a remark\nx,y\n1,1\n2,\n3,2\n", "y = m")
    assert "1 observation (line 4)" in printed


def test_the_output_file_holds_what_is_printed(fit):
    _, printed = fit(SERIES, "y = m", "--json", "--output", "result.json")
    assert Path("result.json").read_text() == printed


def test_the_data_are_never_overwritten(fit):
    code, _ = fit(SERIES, "y = m", "--output", "data.csv")
    assert (code, Path("data.csv").read_text()) == (2, SERIES)


def test_an_unknown_column_is_bad_input(fit):
    code, printed = fit(SERIES, "y = m", "--weight", "remarks")
    assert code == 2
    assert "--weight" in printed
    assert "Did you mean 'remark'?" in printed


def test_an_undetermined_unknown_is_a_failed_adjustment(fit):
    code, printed = fit("y\n1\n2\n4\n", "y = first + second")
    assert code == 1
    assert "second" in printed


def test_standard_input_is_read_and_what_is_left_out_of_it_is_noted():
    command = [sys.executable, "-m", "ausgleich", "fit", "-", "y = m", "--json"]
    done = subprocess.run(command, input="y\n1\n# 9\n3\n", capture_output=True, text=True)
    assert json.loads(done.stdout)["unknowns"]["m"]["estimate"] == pytest.approx(2)
    assert "line 3" in json.loads(done.stdout)["notes"][0]


def test_a_missing_file_is_bad_input(tmp_path, capsys):
    assert main(["fit", str(tmp_path / "absent.csv"), "y = m"]) == 2
    assert "absent.csv" in capsys.readouterr().err


def test_a_nonlinear_formula_needs_no_start(fit):
    rows = "".join(f"{t},{5 * math.exp(-t / 700) + 2:.9f}\n" for t in range(0, 3000, 100))
    _, out = fit("t,y\n" + rows, "y = a*exp(-k*t) + c")
    assert "Starts were searched for: a, k, c." in out
    assert "0.001428571" in out
