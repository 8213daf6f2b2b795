"""Suspects, and their removal one at a time."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.quality import by_conditions, levelling
from tests.reference.samples import COVARIANCE, DECAY, DESIGN, LINE, SIGMA, START, X, decay

BLUNDERS = np.zeros(len(X))
BLUNDERS[[12, 4]] = 30 * SIGMA[12], -10 * SIGMA[4]
GOOD = BLUNDERS == 0


def test_the_critical_values_hold_for_the_whole_set():
    each = 0.9 ** (1 / len(X))
    w = ag.linear(DESIGN, LINE, sigma=SIGMA).outliers(0.9).critical_value
    tau = ag.linear(DESIGN, LINE).outliers(0.9).critical_value
    assert_allclose(w**2, stats.chi2.ppf(each, 1))
    assert_allclose(tau**2 / 18, stats.beta.ppf(each, 1 / 2, 17 / 2))


@pytest.mark.parametrize("level", [0.01, 0.5, 0.95, 0.999])
def test_suspects_are_those_of_statsmodels_the_worst_first(level):
    y = LINE + BLUNDERS / 5
    p = sm.OLS(y, DESIGN).fit().outlier_test("sidak")[:, 2]
    expected = [i for i in np.argsort(p) if p[i] < 1 - level]
    assert ag.linear(DESIGN, y).outliers(level)["observation"].values.tolist() == expected


def test_snooping_equals_leaving_out_the_blunders_which_keep_their_residuals():
    result = ag.linear(DESIGN, LINE + BLUNDERS, covariance=COVARIANCE, snoop=0.99)
    expected = ag.linear(DESIGN[GOOD], LINE[GOOD], covariance=COVARIANCE[np.ix_(GOOD, GOOD)])
    assert result.removed == (12, 4)
    assert_agrees(result, expected)
    assert_allclose(result.residuals, DESIGN @ expected.estimates.values - LINE - BLUNDERS)
    assert result.missing == 0


def test_snooping_a_curve_by_tau():
    result = ag.fit(decay, X, DECAY + BLUNDERS, START, weight=SIGMA**-2, snoop=0.99)
    assert result.removed == (12, 4)
    assert_agrees(
        result, ag.fit(decay, X[GOOD], DECAY[GOOD], START, weight=SIGMA[GOOD] ** -2), 1e-8
    )


def test_snooping_by_conditions_equals_snooping_by_observation_equations():
    design, observed = levelling(0)
    observed[7] += 0.05
    result = ag.adjust(by_conditions(design, observed, sigma=0.001), snoop=0.99)
    expected = ag.linear(design, observed, sigma=0.001, snoop=0.99)
    assert result.removed == expected.removed == (7,)
    assert result.dof == expected.dof
    assert_allclose(result.residuals, expected.residuals, atol=1e-10)


def test_observations_are_named_by_their_labels():
    values = pd.Series([1.0, 1.1, np.nan, 0.9, 1.5, 1.0], list("abcdef"))
    assert ag.mean(values, sigma=0.1).outliers()["observation"].values.tolist() == ["e"]
    assert ag.mean(values, sigma=0.1, snoop=0.95).removed == ("e",)


@pytest.mark.parametrize("blunders", [(), (5,)])
def test_exact_data_lose_their_blunder_and_nothing_else(blunders):
    y = DESIGN @ [0.1, 0.7] + np.isin(np.arange(len(X)), blunders)
    assert ag.linear(DESIGN, y, snoop=0.95).removed == blunders


def test_one_degree_of_freedom_cannot_tell_which_is_wrong():
    result = ag.mean([1, 2], sigma=0.01, snoop=0.95)
    assert result.removed == ()
    assert "An outlier remains" in " ".join(result.warnings)


def test_a_tie_is_admitted():
    design = [[1, 0], [1, 0], [0, 1], [0, 1], [0, 1]]
    result = ag.linear(design, [1, 2, 5, 5.01, 4.99], sigma=0.01, snoop=0.95)
    assert result.removed in [(0,), (1,)]
    assert "same test value" in " ".join(result.warnings)


@pytest.mark.parametrize("level", [True, 0, 95, "yes"])
def test_snoop_takes_a_level(level):
    with pytest.raises(ag.InputError, match="snoop"):
        ag.mean(LINE, snoop=level)
