"""Estimates by likelihood, against metafor, nlme and dense calculations on reference data."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich.noise import GaussMarkov, PowerLaw, White
from tests.noise.dense import found
from tests.reference.data import locate

# As the reference asks: parameters to this share, and estimates to this share of their mean error.
CLOSE = 1e-3
LIKELIHOODS = {"REML": "restricted", "ML": "full"}
WAVE = "follicles ~ sin(2*pi*Time) + cos(2*pi*Time)"


def case(name):
    entry = json.loads(locate("regression/expected.json").read_text(encoding="utf-8"))[name]
    return pd.read_csv(locate(f"regression/{entry['data']}")), entry["values"]


def assert_unknowns(result, expected, factor=1.0):
    errors = np.atleast_1d(expected["mean_errors"])
    assert_allclose((result.estimates.values - expected["estimates"]) / errors, 0, atol=CLOSE)
    assert_allclose(factor * result.mean_errors.values, errors, rtol=CLOSE)


@pytest.mark.parametrize("name", ["bcg_REML", "bcg_ML", "bcg_latitude"])
def test_the_spread_between_vaccine_trials(name):
    table, expected = case(name)
    likelihood = "full" if name == "bcg_ML" else "restricted"
    options = {"sigma": table["sigma"], "noise": White(), "likelihood": likelihood}
    design = np.ones((len(table), 1))
    if name == "bcg_latitude":
        result, design = ag.fit("y ~ latitude", table, **options), np.c_[design, table["latitude"]]
    else:
        result = ag.mean(table["y"], **options)

    assert_unknowns(result, expected)
    tau, error = found(result)["white.sigma"], found(result, "mean_errors")["white.sigma"]
    assert_allclose(
        [tau**2, 2 * tau * error], [expected["tau2"], expected["tau2_mean_error"]], CLOSE
    )
    # metafor adds ½ ln det AᵀA to the restricted likelihood.
    added = np.linalg.slogdet(design.T @ design)[1] / 2 * (likelihood == "restricted")
    assert_allclose(result.log_likelihood + added, expected["loglik"], atol=1e-6)


@pytest.mark.parametrize("method", LIKELIHOODS)
def test_follicles_with_ar1_from_row_to_row(method):
    table, expected = case(f"ovary_ar1_{method}")
    noise = GaussMarkov(np.arange(len(table)), by="Mare")
    result = ag.fit(WAVE, table, noise=noise, likelihood=LIKELIHOODS[method])

    # nlme multiplies the mean errors of the full likelihood by √(n/(n − u)).
    assert_unknowns(result, expected, np.sqrt(len(table) / result.dof) if method == "ML" else 1)
    sigma, time = found(result).values()
    assert_allclose([sigma, np.exp(-1 / time)], [expected["sigma"], expected["phi"]], CLOSE)
    assert_allclose(result.log_likelihood, expected["loglik"], atol=1e-6)


@pytest.mark.parametrize("name", ["ovary_gauss_markov", "ovary_gauss_markov_white"])
def test_follicles_with_correlation_in_time(name):
    table, expected = case(name)
    noise = [GaussMarkov("Time", by="Mare"), *[White()] * name.endswith("white")]
    result = ag.fit(WAVE, table, noise=noise)

    assert_unknowns(result, expected)
    parameters = [expected[key] for key in ("sigma", "tau", "white_sigma") if key in expected]
    assert_allclose(result.noise["estimates"], parameters, CLOSE)
    assert_allclose(result.log_likelihood, expected["loglik"], atol=1e-6)


def two_planets(jd, period, conjunction, c, s, k, period_2, conjunction_2, k_2, gamma):
    e, w = c**2 + s**2, np.arctan2(s, c)
    ratio = np.sqrt((1 - e) / (1 + e))
    at_conjunction = 2 * np.arctan(ratio * np.tan((np.pi / 2 - w) / 2))
    mean = 2 * np.pi * (jd - conjunction) / period + at_conjunction - e * np.sin(at_conjunction)
    eccentric = mean
    for _ in range(6):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (
            1 - e * np.cos(eccentric)
        )
    true = 2 * np.arctan2(np.sin(eccentric / 2), ratio * np.cos(eccentric / 2))
    inner = k_2 * np.sin(2 * np.pi * (jd - conjunction_2) / period_2)
    return gamma + k * (np.cos(true + w) + e * np.cos(w)) - inner


@pytest.mark.parametrize("method", LIKELIHOODS)
def test_two_planets_with_a_jitter_for_each_instrument(method):
    table, expected = case("hd164922_jitter")
    expected, model = expected[method], ag.Model()
    starts = zip(expected["names"], [1200, 2456778, -0.1, 0.1, 7, 75.77, 2456278, 2], strict=False)
    unknowns = [model.unknown(name, start) for name, start in starts]
    gamma = model.unknown("gamma", labels=["a", "j", "k"])[table["instrument"].tolist()]
    stated = {"observed": table["velocity"], "sigma": table["sigma"]}
    noise = White(by=table["instrument"])
    model.observe("velocity", two_planets, table["jd"], *unknowns, gamma, **stated, noise=noise)
    result = ag.adjust(model, likelihood=LIKELIHOODS[method])

    assert result.estimates["unknown"].values.tolist() == expected["names"]
    assert_unknowns(result, expected)
    jitter = {f"white.sigma[{key}]": value for key, value in expected["jitter"].items()}
    assert found(result) == pytest.approx(jitter, rel=CLOSE)
    if method == "ML":
        assert_allclose(result.log_likelihood, expected["loglik"], atol=1e-6)


def test_intrinsic_scatter_with_errors_in_both_coordinates():
    table, expected = case("tully_fisher")
    line = "a + b*log_v", table[["log_v"]], table["M_K"], {"a": 0, "b": -9}
    stated = {"sigma": table["sigma_M_K"], "sigma_x": table["sigma_log_v"]}
    assert_unknowns(ag.fit(*line, **stated), expected["no_scatter"])

    result = ag.fit(*line, **stated, noise=White())
    assert_unknowns(result, expected["REML"])
    assert_allclose(found(result)["white.sigma"], expected["REML"]["scatter"], CLOSE)


def test_a_simulated_station_with_a_power_law():
    table, expected = case("simulated_station")
    mjd = table["mjd"].to_numpy()
    angle = 2 * np.pi * (mjd - 51544) / 365.25
    waves = [f(k * angle) for k in (1, 2) for f in (np.cos, np.sin)]
    years = (mjd - (mjd.min() + mjd.max()) / 2) / 365.25
    steps = [mjd >= step for step in expected["steps_mjd"]]
    design = np.column_stack([np.ones(len(mjd)), years, *waves, *steps])
    result = ag.linear(design, table["north"], noise=[PowerLaw(mjd), White()])

    assert_unknowns(result, expected)
    parameters = [expected[key] for key in ("powerlaw_sigma_per_day", "kappa", "white_sigma")]
    assert_allclose(result.noise["estimates"], parameters, CLOSE)
    # The filter's power law is a sum of exponentials, and so not exact.
    assert_allclose(result.log_likelihood, expected["loglik"], atol=1e-3)
