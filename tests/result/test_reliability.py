"""The figures for each observation, against explicit matrices and against leaving it out."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import ausgleich as ag
from tests.reference.quality import NONCENTRALITY, Textbook, by_conditions
from tests.reference.samples import (
    COVARIANCE,
    DECAY,
    DESIGN,
    LINE,
    SIGMA,
    START,
    WEIGHT,
    X,
    decay,
    decay_jacobian,
)

FIGURES = (
    "adjusted_mean_errors",
    "redundancy",
    "standardized_residuals",
    "detectable_bias",
    "bias_effect",
)
PRECISIONS = {
    "sigma": ({"sigma": SIGMA}, np.diag(SIGMA**2)),
    "weight": ({"weight": WEIGHT}, np.diag(1 / WEIGHT)),
    "covariance": ({"covariance": COVARIANCE}, COVARIANCE),
    "cofactors": ({"covariance": COVARIANCE, "scale": "aposteriori"}, COVARIANCE),
}


@pytest.fixture(params=PRECISIONS)
def case(request):
    """A result, the textbook's matrices for it, and the mean error of unit weight in use."""
    precision, covariance = PRECISIONS[request.param]
    result, book = ag.linear(DESIGN, LINE, **precision), Textbook(DESIGN, LINE, covariance)
    return result, book, 1 if request.param in ("sigma", "covariance") else book.sigma0


def test_intervals_are_normal_a_priori():
    book = Textbook(DESIGN, LINE, COVARIANCE)
    limits = ag.linear(DESIGN, LINE, covariance=COVARIANCE).intervals(0.9)
    assert limits["side"].values.tolist() == ["lower", "upper"]
    assert_allclose(limits.T, stats.norm.interval(0.9, book.x, np.sqrt(book.Q.diagonal())))


def test_intervals_are_students_a_posteriori():
    expected = sm.WLS(LINE, DESIGN, WEIGHT).fit().conf_int(0.01)
    assert_allclose(ag.linear(DESIGN, LINE, weight=WEIGHT).intervals(0.99), expected)


def test_the_interval_of_a_fixed_unknown_is_its_value():
    result = ag.fit(decay, X, DECAY, {"k": 1}, fixed={"a": 2.5})
    assert result.intervals().sel(unknown="a").values.tolist() == [2.5, 2.5]


def test_the_global_test_is_chi_square():
    pvv = Textbook(DESIGN, LINE, np.diag(SIGMA**2)).pvv
    test = ag.linear(DESIGN, LINE, sigma=SIGMA).global_test()
    assert_allclose([test.statistic, test.dof, test.p_value], [pvv, 18, stats.chi2.sf(pvv, 18)])
    assert test.passed
    assert not ag.linear(DESIGN, LINE, sigma=SIGMA / 3).global_test().passed


@pytest.mark.parametrize("member", ["intervals", "global_test", "outliers"])
@pytest.mark.parametrize("level", [0, 1, 95, np.nan])
def test_a_level_is_a_probability(member, level):
    with pytest.raises(ag.InputError, match="level"):
        getattr(ag.mean(LINE), member)(level)


def test_redundancy_numbers_sum_to_the_degrees_of_freedom(case):
    result, book, _ = case
    assert_allclose(result.redundancy, book.R.diagonal())
    assert_allclose(result.redundancy.sum(), result.dof)


def test_mean_errors_of_the_adjusted_observations(case):
    result, book, unit = case
    cofactors = (DESIGN @ book.Q @ DESIGN.T).diagonal()
    assert_allclose(result.adjusted_mean_errors, unit * np.sqrt(cofactors))


def test_a_standardized_residual_is_the_estimated_bias_over_its_mean_error(case):
    result, book, unit = case
    for i, bias in enumerate(np.eye(len(X))):
        wider = Textbook(np.column_stack([DESIGN, bias]), LINE, np.linalg.inv(book.P))
        error = unit * np.sqrt(wider.Q[-1, -1])
        assert_allclose(result.standardized_residuals[i], -wider.x[-1] / error)
        assert_allclose(result.detectable_bias[i], NONCENTRALITY * error)


def test_w_squared_is_what_leaving_the_observation_out_saves():
    result = ag.linear(DESIGN, LINE, covariance=COVARIANCE)
    for i, others in enumerate(~np.eye(len(X), dtype=bool)):
        without = Textbook(DESIGN[others], LINE[others], COVARIANCE[np.ix_(others, others)])
        assert_allclose(result.standardized_residuals[i] ** 2, result.pvv - without.pvv, atol=1e-9)


def test_tau_is_the_internally_studentized_residual():
    expected = -sm.OLS(LINE, DESIGN).fit().get_influence().resid_studentized_internal
    assert_allclose(ag.linear(DESIGN, LINE).standardized_residuals, expected)


def test_the_bias_effect_is_the_shift_of_the_unknowns_in_their_own_metric(case):
    result, book, unit = case
    shifts = book.multipliers * result.detectable_bias.values
    lengths = np.sqrt(np.sum(shifts * np.linalg.solve(book.Q, shifts), axis=0))
    assert_allclose(result.bias_effect, lengths / unit)


@pytest.mark.parametrize("precision", [{"sigma": SIGMA}, {"covariance": COVARIANCE}], ids=min)
@pytest.mark.parametrize("figure", FIGURES[:-1])
def test_conditions_give_the_figures_of_observation_equations(precision, figure):
    result = ag.adjust(by_conditions(DESIGN, LINE, **precision))
    expected = ag.linear(DESIGN, LINE, **precision)
    assert_allclose(getattr(result, figure), getattr(expected, figure))


def test_a_curve_has_the_figures_of_its_tangent():
    result = ag.fit(decay, X, DECAY, START, sigma=SIGMA)
    x = result.estimates.values
    tangent = ag.linear(decay_jacobian(X, *x), DECAY - decay(X, *x), sigma=SIGMA)
    for figure in FIGURES:
        assert_allclose(getattr(result, figure), getattr(tangent, figure), rtol=1e-6)


def test_a_missing_observation_has_no_figures_and_leaves_the_others_theirs():
    result = ag.linear(DESIGN, np.r_[np.nan, LINE[1:]], covariance=COVARIANCE)
    expected = ag.linear(DESIGN[1:], LINE[1:], covariance=COVARIANCE[1:, 1:])
    for figure in FIGURES:
        assert_allclose(getattr(result, figure), np.r_[np.nan, getattr(expected, figure)])


def test_an_observation_that_nothing_checks_can_hide_any_error():
    result = ag.linear([[1, 0], [1, 0], [1, 0], [1, 1]], [1.0, 1.1, 0.9, 500], sigma=0.1)
    assert result.redundancy[3] == 0
    assert np.isnan(result.standardized_residuals[3])
    assert result.detectable_bias[3] == result.bias_effect[3] == np.inf
    assert not result.outliers().sizes["observation"]
