"""`--noise` gives what the parts give in Python, and its messages speak of options."""

import csv
import json
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter

import ausgleich as ag
from ausgleich._cli import main
from ausgleich.noise import GaussMarkov, PowerLaw, Shared, White

# Simulated: a line with errors that last, at three sites.
RANDOM, X = np.random.default_rng(0), np.arange(90.0)
SITE = np.array(["Au", "Bad Ems", "Celle"])[RANDOM.integers(0, 3, 90)]
Y = (0.1 * X + lfilter([1], [1, -0.8], RANDOM.normal(size=90)) + (SITE == "Au")).round(3)
DATES = pd.date_range("2024-02-01", periods=90)
TABLE = pd.DataFrame(
    {"x": X, "y": Y, "t [h]": 24 * X, "UT: day": DATES, "site": SITE, "site: name": SITE}
)
LINE = "fit data 'y = a + b*x'"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words, table=TABLE):
        table.to_csv("data", index=False)
        code = main([*shlex.split(" ".join(words)), "--json"])
        out, err = capsys.readouterr()
        assert code in (0, 2)
        return err if code else json.loads(out)

    return run


@pytest.mark.parametrize(
    ("options", "parts"),
    [
        ("--noise WHITE", [White()]),
        ("--noise 'white:site: name'", [White(SITE)]),
        ("--noise shared:Site --noise white", [Shared(SITE), White()]),
        ("--noise gauss-markov:t", [GaussMarkov(24 * X)]),
        ("--noise 'Gauss_Markov:UT: day'", [GaussMarkov(X)]),
        ("--noise 'gauss-markov:UT: day:site: name'", [GaussMarkov(X, SITE)]),
        ("--noise 'power_law:t [h]'", [PowerLaw(X)]),
        ("--noise 'power-law:UT: day:-1'", [PowerLaw(X, -1)]),
        ("--noise power-law:x:−0.5 --likelihood full", [PowerLaw(X, -0.5)]),
    ],
)
def test_the_command_answers_as_python_does(run, options, parts):
    likelihood = "full" if "full" in options else "restricted"
    with warnings.catch_warnings(action="ignore", category=ag.AdjustmentWarning):
        result = ag.polynomial(X, Y, 1, noise=parts, likelihood=likelihood)
    content = run(LINE, options)
    assert content["likelihood"] == likelihood
    assert content["unknowns"]["b"]["mean_error"] == approx(result["c1"].mean_error, rel=1e-4)
    found = pd.DataFrame(content["noise"]).T
    assert list(found.index) == list(result.noise["parameter"].values)
    for name in ("estimate", "mean_error"):
        assert list(found[name]) == approx(result.noise[f"{name}s"].values, rel=1e-3)


def test_a_column_may_be_a_factor_and_a_key(run):
    content = run("fit data 'y ~ 0 + site' --noise white:site")
    for site, sigma in TABLE.groupby("site")["y"].std().items():
        assert content["noise"][f"white.sigma[{site}]"]["estimate"] == approx(sigma, rel=1e-4)


def test_a_mean_has_its_noise_in_place_of_the_classical_measures(run):
    content = run("mean data y --noise white --output a.csv")
    assert content["noise"]["white.sigma"]["estimate"] == approx(Y.std(ddof=1), rel=1e-5)
    assert content["probable_error"] is None
    mean, sigma = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert (mean["unknown"], sigma["unknown"], sigma["weight"]) == ("mean", "white.sigma", "")
    assert float(sigma["mean_error"]) == approx(Y.std(ddof=1) / np.sqrt(2 * 89), rel=1e-3)


def test_a_parameter_on_its_bound_has_no_mean_error(run):
    content = run("mean data y --sigma 50 --noise white")
    assert content["noise"] == {
        "white.sigma": {"estimate": 0, "mean_error": None, "at_bound": True}
    }


def test_counts_have_their_deviance(run):
    counts = pd.DataFrame({"n": [0, 3, 1, 4]})
    content = run("mean data n --noise Poisson", table=counts)
    assert content["unknowns"]["mean"]["mean_error"] == approx(np.sqrt(2 / 4))
    assert content["deviance"] == approx(2 * sum(n * np.log(n / 2) for n in (3, 1, 4)))
    assert "--noise poisson" in run("mean data n --sigma n", table=counts)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--noise pink", "none of white[:COLUMN], shared:COLUMN"),
        ("--noise shared", "of the form shared:COLUMN"),
        ("--noise white:", "of the form white[:COLUMN]"),
        ("--noise poisson:y", "of the form poisson"),
        ("--noise white:sight", "--noise white:sight: data has no column 'sight'"),
        ("--noise gauss-markov:when:site", "no column 'when'"),
        ("--noise 'gauss-markov:UT: day:place'", "no column 'place'"),
        ("--noise gauss-markov:site", "--noise gauss-markov:site: "),
        ("--noise power-law:x:flicker", "'flicker' is no number"),
        ("--noise power-law:x:1", "from -2 to 0"),
        ("--noise shared:site", "Add --noise white, or --sigma."),
        ("--noise white --weight x", "Give --sigma in place of --weight"),
        ("--noise white --robust huber", "--robust and --noise"),
        ("--likelihood full", "--likelihood full says"),
    ],
)
def test_an_error_names_the_culprit_or_the_remedy_as_an_option(run, options, words):
    assert words in run(LINE, options)


def test_colons_that_can_be_read_in_two_ways_are_refused(run):
    table = TABLE.assign(**{"x:site": X, "site:site": SITE})
    assert "Rename" in run(LINE, "--noise gauss-markov:x:site:site", table=table)


def test_the_remedy_for_serial_correlation_is_an_option_that_ends_the_warning(run):
    (warning,) = run(LINE)["warnings"]
    assert "--noise gauss-markov:TIME" in warning and "=" not in warning
    assert not run(LINE, "--noise gauss-markov:x")["warnings"]


def test_serial_correlation_in_spite_of_a_correlated_part_blames_the_noise_model(run):
    def warned(options):
        return " ".join(run(LINE, options)["warnings"])

    assert "noise model does not suffice" in warned("--noise shared:site --noise white")
    assert "estimate the correlation" in warned("--noise white")
