"""Counts are fitted by maximum likelihood, wherever the data or the start make that hard."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

import ausgleich as ag
from tests.noise.counted import POISSON, START, X, deviance, drawn, likeliest, peak, slopes

WIDE = np.linspace(-60, 60, 241)


def fitted(y, x=X, start=START, **options):
    return ag.fit(peak, x, y, start, noise=POISSON, **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("truth", [(20, 1, 1, 2), (4, 1, 1, 0.1), (2e7, 1, 1, 3e6)])
def test_a_peak_has_the_greatest_likelihood_and_fishers_cofactors(truth, seed):
    y = drawn(peak(X, *truth), seed)
    result, best = fitted(y), likeliest(X, y, truth)
    mu, design = peak(X, *best), slopes(X, *best)
    assert_allclose(result.estimates, best, rtol=1e-8)
    assert_allclose(result.covariance(), np.linalg.inv(design.T / mu @ design), 1e-6, 1e-16)
    assert_allclose(result.global_test().statistic, deviance(y, mu), rtol=1e-8)
    assert_allclose(result.log_likelihood, stats.poisson.logpmf(y, mu).sum(), rtol=1e-8)
    assert result.noise is None
    assert_allclose(result.aic, 8 - 2 * result.log_likelihood)
    assert_allclose(result.bic, 4 * np.log(101) - 2 * result.log_likelihood)


@pytest.mark.filterwarnings("ignore:The Identity link")
@pytest.mark.parametrize("link", ["Identity", "Log"])
@pytest.mark.parametrize("scale", ["apriori", "aposteriori"])
def test_every_front_door_agrees_with_statsmodels(link, scale):
    sm = pytest.importorskip("statsmodels.api")
    y, design = drawn(1.5 + 0.1 * X), np.column_stack([X**0, X])
    family = sm.families.Poisson(getattr(sm.families.links, link)())
    glm = sm.GLM(y, design, family).fit(
        tol=1e-14, tol_criterion="params", scale=None if scale == "apriori" else "X2"
    )
    table, how = pd.DataFrame({"x": X, "y": y}), {"noise": POISSON, "scale": scale}
    if link == "Log":
        results = [ag.fit("y = exp(a + b*x)", table, start={"a": 0, "b": 0}, **how)]
    else:
        results = [
            ag.linear(design, y, **how),
            ag.linear(sparse.csr_array(design), y, **how),
            ag.polynomial(X, y, 1, **how),
            ag.fit("y ~ x", table, **how),
            ag.fit("y = a + b*x", table, start={"a": 0, "b": 0}, **how),
        ]
    for result in results:
        assert_allclose(result.estimates, glm.params, rtol=1e-8)
        assert_allclose(result.mean_errors, glm.bse, rtol=1e-8)
        assert_allclose(result.global_test().statistic, glm.deviance, rtol=1e-10)
        assert_allclose(result.pvv, glm.pearson_chi2, rtol=1e-8)
        assert_allclose(result.r_squared, 1 - glm.deviance / glm.null_deviance, rtol=1e-8)
        assert_allclose(result.aic, glm.aic if scale == "apriori" else np.nan, rtol=1e-10)


def test_a_sandwich_is_that_of_the_scores():
    y = drawn(peak(X, 20, 1, 1, 2))
    result = fitted(y, sandwich="HC0")
    mu, design = peak(X, *result.estimates.values), slopes(X, *result.estimates.values)
    bread, scores = np.linalg.inv(design.T / mu @ design), design * (y / mu - 1)[:, None]
    assert_allclose(result.covariance(), bread @ scores.T @ scores @ bread, rtol=1e-7)


def test_the_mean_of_counts_is_their_average():
    result = ag.mean([0, 3, 1, 0, np.nan, 2], noise=POISSON)
    assert_allclose([result.estimates.item(), result.mean_errors.item()], [1.2, (1.2 / 5) ** 0.5])
    assert (result.missing, result.dof) == (1, 4)


@pytest.mark.parametrize("change", [{"background": -3}, {"background": 0, "width": 0.1}])
def test_a_start_may_leave_counts_impossible(change):
    y = drawn(peak(X, 20, 0.5, 1, 1))
    result = fitted(y, start=START | change)
    assert_allclose(result.estimates, likeliest(X, y, (20, 0.5, 1, 1)), rtol=1e-8)


def test_tails_may_underflow():
    y = drawn(peak(WIDE, 20, 1, 1, 0))
    result = fitted(y, WIDE, fixed={"background": 0})
    assert (peak(WIDE, *result.estimates.values) == 0).any()
    assert_allclose(result.estimates, likeliest(WIDE, y, (20, 1, 1, 0), (0, 1, 2)), rtol=1e-8)
    assert result.global_test().passed


@pytest.mark.parametrize("bounds", [None, {"background": (0, None)}])
@pytest.mark.parametrize(("x", "height"), [(X, 20), (WIDE, 20), (WIDE, 2e6)])
def test_a_background_of_zero_is_on_a_bound(x, height, bounds):
    y, start = drawn(peak(x, height, 1, 1, 0)), START | {"height": height / 4}
    with pytest.warns(ag.AdjustmentWarning, match="On a bound: background"):
        result = fitted(y, x, start, bounds=bounds)
    held = fitted(y, x, start, fixed={"background": 0})
    assert_allclose(result.estimates, likeliest(x, y, (height, 1, 1, 0), (0, 1, 2)), rtol=1e-8)
    assert_allclose(result.mean_errors, [*held.mean_errors[:3], np.nan], rtol=1e-7)
    assert result.dof == held.dof


def test_a_line_that_reaches_zero_stays_on_it():
    y = drawn(np.maximum(0.2 * (X + 5), 0))
    with pytest.warns(ag.AdjustmentWarning, match="fitted value is 0 in empty bins: row 0 "):
        result = ag.polynomial(X, y, 1, noise=POISSON)
    slope = y.sum() / (X + 10).sum()  # the likeliest of the lines through (−10, 0)
    assert_allclose(result.estimates, [10 * slope, slope], rtol=1e-8)


def test_an_empty_group_under_a_logarithm_is_warned_of():
    table = {"g": np.repeat([0.0, 1.0], 4), "y": [3, 5, 2, 6, 0, 0, 0, 0]}
    with pytest.warns(ag.AdjustmentWarning, match="run off towards infinity"):
        result = ag.fit("y = exp(a + b*g)", table, start={"a": 0, "b": 0}, noise=POISSON)
    assert_allclose(result["a"].value, np.log(4), rtol=1e-8)


def test_empty_bins_alone_give_an_upper_limit():
    with pytest.warns(ag.AdjustmentWarning) as heard:
        result = ag.mean(np.zeros(10), noise=POISSON)
    assert "Every count is 0" in str([each.message for each in heard])
    assert result.estimates.item() == 0
    assert np.isnan([result.mean_errors.item(), result.global_test().p_value]).all()
    assert "too few for a test" in result.report()
    assert_allclose(ag.profile(result, "mean"), [0, stats.chi2.ppf(0.95, 1) / 20], 1e-7, 1e-10)


def test_empty_bins_alone_give_no_shape():
    with pytest.warns(ag.AdjustmentWarning) as heard:
        result = fitted(0 * X)
    assert "Every count is 0" in str([each.message for each in heard])
    assert np.abs(result.adjusted).max() < 1e-12
    assert not (result.mean_errors[1:3] < 1).any()


def test_empty_bins_alone_have_no_logarithm():
    with pytest.raises(ag.InputError, match="reaches 0 only at infinity"):
        ag.fit(lambda x, a, b: np.exp(a + b * x), X, 0 * X, {"a": 0, "b": 0}, noise=POISSON)


def test_a_bound_that_holds_is_a_fixed_value():
    y = drawn(peak(X, 20, 1, 1, 2))
    with pytest.warns(ag.AdjustmentWarning, match="On a bound: width"):
        result = fitted(y, bounds={"width": (1.2, 3)})
    assert_allclose(result.estimates, likeliest(X, y, (20, 1, 1.2, 2), (0, 1, 3)), rtol=1e-8)


def test_snooping_removes_a_hot_bin_as_a_gap_would():
    y = drawn(peak(X, 20, 1, 1, 0.3))
    y[7] = 12
    result = fitted(y, snoop=0.99)
    y[7] = np.nan
    gap = fitted(y)
    assert result.removed == (7,)
    assert_allclose(result.estimates, gap.estimates, rtol=1e-8)
    assert_allclose(result.log_likelihood, gap.log_likelihood)
    assert_allclose(result.global_test().p_value, gap.global_test().p_value, rtol=1e-6)
    assert_allclose(ag.profile(result, "width"), ag.profile(gap, "width"), rtol=1e-7)


def test_counts_stand_beside_normal_errors():
    y, readings = drawn(np.full(12, 0.8)), np.array([1.1, 0.7])
    covariance, model = np.array([[0.04, 0.01], [0.01, 0.09]]), ag.Model()
    rate, twice = model.unknown("rate", 1.0), np.ones(2)
    model.observe("gauge", lambda r: r * twice, rate, observed=readings, covariance=covariance)
    model.observe("bins", lambda r: r * np.ones(12), rate, observed=y, noise=POISSON)
    result, p = ag.adjust(model), np.linalg.inv(covariance)
    best = optimize.brentq(lambda r: 12 - y.sum() / r + (p @ (r - readings)).sum(), 0.1, 5)
    normal = stats.multivariate_normal(best * twice, covariance).logpdf(readings)
    v = best - readings
    assert_allclose(result.estimates, best, rtol=1e-8)
    assert_allclose(result.weights, 12 / best + p.sum(), rtol=1e-8)
    assert_allclose(result.log_likelihood, stats.poisson.logpmf(y, best).sum() + normal)
    assert_allclose(result.global_test().statistic, deviance(y, best) + v @ p @ v)


def test_a_constraint_on_the_total_gives_the_multinomial_shares():
    y, model = np.array([3.0, 9, 1, 7]), ag.Model()
    rates = model.unknown("rate", np.ones(4))
    model.observe("bins", lambda r: r, rates, observed=y, noise=POISSON)
    model.condition("total", lambda r: r.sum() - 24, rates)
    result, shares = ag.adjust(model), y / y.sum()
    assert_allclose(result.estimates, 24 * shares, rtol=1e-8)
    assert_allclose(result.covariance(), 24 * (np.diag(shares) - np.outer(shares, shares)), 1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": 1.0}, "stands alone"),
        ({"weight": 2.0}, "stands alone"),
        ({"covariance": np.eye(101)}, "stands alone"),
        ({"noise": [POISSON, ag.noise.White()]}, "stands alone"),
        ({"sigma_x": 0.1}, "sigma_x"),
        ({"robust": "huber"}, "robust="),
        ({"fixed": {"background": -1, "height": 0.5}}, "need a positive fitted value"),
    ],
)
def test_what_cannot_go_with_counts_is_refused(options, message):
    with pytest.raises(ag.InputError, match=message):
        ag.fit(peak, X, drawn(peak(X, 20, 1, 1, 2)), START, **{"noise": POISSON} | options)


def test_a_negative_fitted_value_is_refused():
    with pytest.raises(ag.InputError, match="stays negative in row 0"):
        ag.fit(lambda x, a: a * x - 1, [0, 1, 2], [0, 2, 5], {"a": 3}, noise=POISSON)


def test_counts_that_were_not_counted_are_named():
    with pytest.raises(ag.InputError, match="is negative in row 1"):
        ag.mean([2, -1, 3], noise=POISSON)
    with pytest.warns(ag.AdjustmentWarning, match="not whole numbers: row 2"):
        ag.mean([2, 1, 2.5], noise=POISSON)


def test_a_sigma_of_zero_points_to_poisson():
    with pytest.raises(ag.InputError, match=r"noise\.Poisson\(\)"):
        ag.mean([2, 0, 3], sigma=np.sqrt([2, 0, 3]))
