import json
from pathlib import Path

import pytest

from ausgleich._cli import main

ANGLE = Path(__file__).parents[2] / "examples" / "data" / "angle.csv"


@pytest.fixture
def mean(tmp_path, capsys):
    def run(table, *arguments):
        (path := tmp_path / "data.csv").write_text(table, encoding="utf-8")
        assert main(["mean", str(path), *arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_an_angle_measured_ten_times(mean):
    content = mean(ANGLE.read_text(encoding="utf-8"), "seconds")
    expected = {"estimate": 24.22, "weight": 10, "mean_error": 1.0404913}
    assert content["unknowns"]["mean"] == pytest.approx(expected)
    measures = [content[name] for name in ("sigma0", "probable_error", "precision", "peters")]
    assert measures == pytest.approx([3.2903225, 2.2192888, 0.2149050, 3.5141502])


@pytest.mark.parametrize("option", [["--weight", "p"], ["--sigma", "s"]])
def test_the_measures_follow_the_weights_and_skip_gaps(option, mean):
    content = mean("y,p,s\n9,1,1\n12,0.25,2\nNA,1,1\n50,NA,NA\n", "y", *option)
    assert content["unknowns"]["mean"]["estimate"] == pytest.approx(9.6)
    assert content["probable_error"] == pytest.approx(0.6744898 * 1.8**0.5)
    assert content["missing"] == 2


def test_one_observation_has_no_scatter(mean):
    assert mean("y\n9\n", "y")["probable_error"] is None


def test_a_misspelt_column_is_bad_input(capsys):
    assert main(["mean", str(ANGLE), "second"]) == 2
    assert "Did you mean 'seconds'" in capsys.readouterr().err
