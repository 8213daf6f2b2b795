"""Tests, intervals, plots and files of counts follow Poisson's law."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ausgleich as ag
from tests.noise.counted import POISSON, START, X, deviance, drawn, likeliest, peak

TRUTH = (20, 1, 1, 0.5)
Y = drawn(peak(X, *TRUTH))
CRITICAL = stats.chi2.ppf(0.95, 1)


@pytest.fixture(scope="module")
def result():
    return ag.fit(peak, X, Y, START, noise=POISSON)


@pytest.fixture(scope="module")
def table():
    group = np.arange(101) % 3
    return pd.DataFrame({"x": X, "g": np.array([*"abc"])[group], "y": drawn(3 + X / 8 + group)})


def test_intervals_cover_and_clean_counts_raise_no_doubt():
    truth, covered, doubted, failed, suspect = (8, 1, 1, 0.4), [], 0, 0, 0
    for seed in range(300):
        with warnings.catch_warnings(action="ignore", category=ag.AdjustmentWarning):
            found = ag.fit(peak, X, drawn(peak(X, *truth), seed), START, noise=POISSON)
        covered.append(np.abs(found.estimates.values - truth) < 1.96 * found.mean_errors.values)
        doubted += bool(found.warnings)
        failed += not found.global_test().passed
        suspect += seed < 100 and bool(found.outliers().sizes["observation"])
    assert 0.92 < np.mean(covered) < 0.97
    assert doubted < 3
    assert 0.02 < failed / 300 < 0.08
    assert suspect <= 8


@pytest.mark.parametrize("rate", [0.05, 0.3, 1, 3, 500])
def test_the_law_of_the_deviance_is_that_of_a_simulation(rate):
    """Given their total, equal bins are multinomial. χ² would be wrong by many of its own σ."""
    y = drawn(np.full(2000, rate))
    test = ag.mean(y, noise=POISSON).global_test()
    others = np.random.default_rng(1).multinomial(y.sum(), np.full(2000, 1 / 2000), 1500)
    deviances = np.array([deviance(each, y.mean()) for each in others])
    assert abs(test.mean - deviances.mean()) < 4 * deviances.std() / np.sqrt(1500)
    assert_allclose(np.sqrt(test.variance), deviances.std(), rtol=0.1)


@pytest.mark.parametrize("rate", [0.1, 1, 3])
def test_thousands_of_sparse_bins_pass(rate):
    x = np.linspace(0, 1, 3000)
    fits = [ag.polynomial(x, drawn(rate * (1 + x), seed), 1, noise=POISSON) for seed in range(25)]
    assert stats.kstest([each.global_test().p_value for each in fits], "uniform").pvalue > 0.01
    assert sum(bool(each.outliers().sizes["observation"]) for each in fits) <= 3


def test_clumped_counts_are_warned_of():
    y = np.random.default_rng(0).negative_binomial(1, 1 / 1.5, 3000)  # mean 0.5, variance 0.75
    with pytest.warns(ag.AdjustmentWarning, match="far larger than Poisson's law allows"):
        found = ag.mean(y, noise=POISSON)
    assert "FAILED: the counts scatter more" in " ".join(found.report().split())
    assert_allclose(ag.mean(y, noise=POISSON, scale="aposteriori").sigma0 ** 2, 1.5, rtol=0.1)


def test_a_missed_line_shows_as_serial_correlation():
    x = np.linspace(-10, 10, 2000)
    with pytest.warns(ag.AdjustmentWarning) as heard:
        ag.polynomial(x, drawn(peak(x, 0.6, 0, 1, 0.2)), 0, noise=POISSON)
    assert "serial correlation" in str([each.message for each in heard])


def test_a_scale_from_empty_tails_is_warned_of():
    y = drawn(peak(X, 20, 1, 1, 0))
    with pytest.warns(ag.AdjustmentWarning, match="hardly show the scatter"):
        ag.fit(peak, X, y, START, fixed={"background": 0}, noise=POISSON, scale="aposteriori")


def test_one_count_is_judged_by_its_probability():
    y = np.append(np.zeros(199), 1)  # Pearson's residual is 14
    found = ag.mean(y, noise=POISSON)
    mid_p = stats.poisson.sf(1, 0.005) + stats.poisson.pmf(1, 0.005) / 2
    assert_allclose(found.standardized_residuals[-1], stats.norm.ppf(mid_p) / np.sqrt(0.995))
    assert not found.outliers().sizes["observation"]


def test_many_counts_are_judged_as_normal_errors():
    y = drawn(np.full(30, 4e6))
    counted, normal = ag.mean(y, noise=POISSON), ag.mean(y, sigma=np.sqrt(y.mean()))
    assert_allclose(counted.standardized_residuals, normal.standardized_residuals, atol=2e-3)
    assert_allclose(counted.global_test().p_value, normal.global_test().p_value, atol=1e-3)


def test_a_profile_ends_where_the_deviance_has_risen(result):
    for limit in ag.profile(result, "background").values:
        best = likeliest(X, Y, (*TRUTH[:3], limit), (0, 1, 2))
        rise = deviance(Y, peak(X, *best)) - result.global_test().statistic
        assert_allclose(rise, CRITICAL, rtol=1e-6)


def test_the_profile_of_a_line_is_not_that_of_a_parabola():
    x, y = X + 11, drawn(1 + X / 20)
    line = ag.polynomial(x, y, 1, noise=POISSON)
    for c0 in ag.profile(line, "c0").values:
        least = optimize.minimize_scalar(lambda b, a=c0: deviance(y, a + b * x), bounds=(0, 1))
        assert_allclose(least.fun - line.global_test().statistic, CRITICAL, rtol=1e-5)


def test_f_test_is_the_likelihood_ratio(result):
    smaller = ag.fit(peak, X, Y, START, fixed={"centre": 1.1, "width": 1}, noise=POISSON)
    ratio = 2 * stats.poisson.logpmf(Y, [result.adjusted, smaller.adjusted]).sum(axis=1) @ [1, -1]
    assert_allclose(result.f_test(smaller).p_value, stats.chi2.sf(ratio, 2), rtol=1e-7)
    with pytest.raises(ag.InputError, match="Only one of the results is of counts"):
        result.f_test(ag.mean(Y, sigma=10))
    with pytest.raises(ag.InputError, match="different data"):
        result.f_test(ag.mean(np.ones(101), noise=POISSON))


@pytest.mark.filterwarnings("ignore:The Identity link")
def test_anova_is_the_analysis_of_deviance(table):
    sm, smf = map(pytest.importorskip, ["statsmodels.api", "statsmodels.formula.api"])
    family = sm.families.Poisson(sm.families.links.Identity())
    none, x, g, both = (
        smf.glm(f"y ~ {terms}", table, family=family).fit(tol=1e-13).deviance
        for terms in ("1", "x", "g", "x + g")
    )
    found = ag.fit("y ~ x + g", table, noise=POISSON)
    assert_allclose(found.anova()["sum_of_squares"], [none - x, x - both, both], rtol=1e-8)
    assert_allclose(found.anova(2)["sum_of_squares"], [g - both, x - both, both], rtol=1e-8)
    assert_allclose(found.anova()["p_value"][1], stats.chi2.sf(x - both, 2), rtol=1e-6)
    assert_allclose(found.to_dataset()["f_statistic"], (none - both) / 3, rtol=1e-8)
    assert "Analysis of deviance" in found.report()


def test_without_an_intercept_the_first_term_is_needed(table):
    found = ag.fit("y ~ 0 + g", table, noise=POISSON)
    assert_allclose(found.estimates, table.groupby("g")["y"].mean(), rtol=1e-8)
    assert found.anova()["sum_of_squares"][0] == np.inf
    assert "deviance =" in found.report()


def test_an_empty_reference_level_leaves_the_test_of_the_model_its_dof():
    table = {"g": list("aaabbbcc"), "y": np.array([0, 0, 0, 3, 4, 5, 1, 2])}
    with pytest.warns(ag.AdjustmentWarning, match="On a bound: Intercept"):
        found = ag.fit("y ~ g", table, noise=POISSON)
    fall = deviance(table["y"], 15 / 8) - deviance(table["y"], np.repeat([0, 4, 1.5], [3, 3, 2]))
    assert_allclose(found.to_dataset()["f_p_value"], stats.chi2.sf(fall, 2), rtol=1e-7)


def test_a_new_count_has_the_variance_of_the_curve(result):
    curve, count = result.predict([1, 9]), result.predict([1, 9], weight=1)
    assert_allclose(count.mean_error**2, curve.mean_error**2 + curve.value)
    with pytest.raises(ag.InputError, match="fitted count is negative"):
        ag.polynomial(X, drawn(3 + X / 5), 1, noise=POISSON).predict(-100, weight=1)


def test_the_plots_show_poissons_law(result):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    bars = result.plot().axes[0].containers[0].lines[2][0].get_segments()
    assert_allclose([np.ptp(bar[:, 1]) / 2 for bar in bars], np.sqrt(result.adjusted))
    y = drawn(np.full(200, 1.5))
    steps = ag.mean(y, noise=POISSON).plot().axes[0].patches[-1].get_data().values
    assert_allclose(steps, 200 * stats.poisson.pmf(np.arange(y.max() + 1), y.mean()))
    pyplot.close("all")


def test_a_saved_result_keeps_its_deviance(table, tmp_path):
    found = ag.fit("y ~ x + g", table, noise=POISSON)
    found.save(tmp_path / "counts.nc")
    again, smaller = ag.load(tmp_path / "counts.nc"), ag.fit("y ~ x", table, noise=POISSON)
    assert again.report() == found.report()
    assert (again.global_test(), again.aic) == (found.global_test(), found.aic)
    assert again.f_test(smaller) == found.f_test(smaller)
    new = [each.predict(table[:2], weight=1).mean_error for each in (again, found)]
    assert_allclose(*new)
