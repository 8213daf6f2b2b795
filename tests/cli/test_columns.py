"""What the headings and cells of a file say beyond their numbers."""

import json

import pytest

from ausgleich._cli import main

ROWS = "\n1,3,1\n2,5,1\n3,7.3,1\n"


@pytest.fixture
def run(tmp_path, capsys):
    def run(table, command, *arguments):
        (path := tmp_path / "data.csv").write_text(table, encoding="utf-8")
        code = main([command, str(path), *arguments, "--json"])
        out, err = capsys.readouterr()
        return (code or json.loads(out)), err

    return run


@pytest.mark.parametrize(
    "arguments",
    [
        ["mean", "y", "--sigma", "s"],
        ["fit", "y = a + b*x", "--sigma", "s"],
        ["fit", "y = a + b*x", "--sigma", "1", "--sigma-x", "s"],
        ["fit", "y = a + b*x", "--sigma", "1", "--sigma-x", "x=s"],
    ],
)
def test_errors_in_another_unit_are_refused(run, arguments):
    code, error = run("x/m,y [m],s (mm)" + ROWS, *arguments)
    assert code == 2
    assert "'s (mm)' is in mm" in error


@pytest.mark.parametrize(
    ("header", "warned"),
    [
        ("y [m],s", False),
        ("y [°C],s in K", False),
        ("y [m/s²],s (m*s^-2)", False),
        ("y [µm],s [um]", False),
        ("y (corrected),s (mm)", True),
    ],
)
def test_units_that_may_agree_are_accepted(run, header, warned):
    content, _ = run(f"x,{header}{ROWS}", "mean", "y", "--sigma", "s")
    assert content["unknowns"]["mean"]["estimate"] == pytest.approx(5.1)
    assert any("in the unit of" in text for text in content["warnings"]) == warned


@pytest.mark.parametrize("arguments", [["mean", "y"], ["fit", "y = a"]])
@pytest.mark.parametrize(("second", "warned"), [("0°01′", True), ("360°01′", False)])
def test_angles_across_zero_get_a_warning(run, arguments, second, warned):
    content, _ = run(f"y\n359°59′\n{second}\n", *arguments)
    assert any("straddle" in text for text in content["warnings"]) == warned


def test_missing_glyphs_get_one_note(run, tmp_path):
    _, error = run("x,高度,s" + ROWS, "fit", "高度 = a + b*x", "--plot", str(tmp_path / "a.png"))
    assert error.startswith("ausgleich: note: the plot's font")
    assert error.count("\n") == 1
