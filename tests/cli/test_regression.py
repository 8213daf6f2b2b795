"""`ausgleich fit` with a `~` formula reads factors from the file, and answers as Python does."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import ausgleich as ag
from ausgleich._cli import main

HARVEST = Path(__file__).parents[2] / "examples/data/harvest.csv"
TABLE = pd.read_csv(HARVEST, comment="#")


@pytest.fixture
def run(capsys, tmp_path):
    def command(table, *arguments):
        if isinstance(table, str):
            (tmp_path / "table.csv").write_text(table, encoding="utf-8")
            table = tmp_path / "table.csv"
        failed = main(["fit", str(table), *arguments, "--json"])
        printed = capsys.readouterr()
        return printed.err if failed else json.loads(printed.out)

    return command


@pytest.mark.parametrize(
    ("formula", "words", "options"),
    [
        ("harvest ~ fertiliser * variety", [], {}),
        ("log(harvest) ~ factor(fertiliser) | farm", ["--sandwich", "hc1"], {"sandwich": "HC1"}),
        ("harvest ~ . - farm", ["--cluster", "FARM"], {"cluster": "farm"}),
        ("harvest ~ fertiliser", ["--sandwich", "newey-west:3"], {"sandwich": ("newey-west", 3)}),
        ("harvest = a + b*fertiliser", ["--cluster", "farm"], {"cluster": "farm"}),
    ],
)
def test_the_command_answers_as_python_does(run, formula, words, options):
    content, result = run(HARVEST, formula, *words), ag.fit(formula, TABLE, **options)
    expected = result.coefficients()
    assert list(content["unknowns"]) == expected["unknown"].values.tolist()
    assert [u["mean_error"] for u in content["unknowns"].values()] == approx(
        expected["mean_errors"].values
    )
    assert [u["p_value"] for u in content["coefficients"].values()] == approx(
        expected["p_value"].values
    )
    assert (content["r_squared"], content["aic"]) == approx((result.r_squared, result.aic))
    assert list(content["cooks_distance"].values()) == approx(result.cooks_distance.values)
    assert ("covariance_name" in content) == bool(options)


def test_the_json_and_the_csv_have_the_tests(run, tmp_path):
    content = run(HARVEST, "harvest ~ variety", "--output", str(tmp_path / "out.csv"))
    assert content["anova"]["variety"]["statistic"] == approx(content["f_statistic"])
    assert content["f_dof"] == [2, 33]
    written = pd.read_csv(tmp_path / "out.csv")
    assert (written["estimate"] / written["mean_error"]).values == approx(
        written["statistic"].values
    )


def test_none_is_a_level_and_na_is_a_gap(run):
    content = run("drug,y\nnone,1\nnone,3\na,4\na,6\nNA,100\n,50\n", "y ~ drug")
    assert content["unknowns"]["drug[none]"]["estimate"] == approx(-3)
    assert content["missing"] == 2


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        (["2", "10"], ["factor(g)[10]"]),
        (["7", "07"], ["factor(g)[7]"]),
        (["none", "5"], ["factor(g)[none]"]),
        (["12345678901234567890", "12345678901234567891"], ["factor(g)[12345678901234567891]"]),
    ],
)
def test_keys_sort_as_numbers_unless_that_would_join_or_lose_some(run, keys, names):
    rows = "".join(f"{keys[k % 2]},{k}\n" for k in range(6))
    assert list(run(f"g,y\n{rows}", "y ~ factor(g)")["unknowns"])[1:] == names


def test_a_typo_among_numbers_is_named_by_its_line(run):
    rows = "".join(f"{k}.5,{k % 7}\n" for k in range(500)).replace("\n30.5", "\n3O.5")
    error = run(f"x,y\n{rows}", "y ~ x")
    assert "line 32" in error and "'3O.5'" in error


def test_the_plot_has_its_three_panels():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    result = ag.fit("harvest ~ fertiliser + variety", TABLE)
    fitted, normal, leverage = (ax.lines[0].get_xydata().T for ax in result.plot().axes)
    pyplot.close("all")
    assert fitted[0] - fitted[1] == approx(TABLE["harvest"].values)
    assert (normal[0].argsort() == normal[1].argsort()).all()
    assert leverage[0].sum() == approx(4)
