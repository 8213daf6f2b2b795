"""Variance components, against the restricted likelihood and Helmert's matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ausgleich as ag
from tests.reference.quality import Textbook

NAMES = ["tape", "laser", "radar"]
VARIANCES = np.array([4.0, 0.5, 1.0])
X = np.linspace(-1, 1, 60)
A = np.vander(X, 3, increasing=True)
BATCH = np.arange(len(X)) % 3


def observations(seed):
    return np.random.default_rng(seed).normal(A @ [1, 2, 3], np.sqrt(VARIANCES[BATCH]))


def parabola(y, correlation=0.0):
    """Three instruments observe one curve, and each claims a variance of 1."""
    model = ag.Model()
    c = [model.unknown(name, start=0.0) for name in "abc"]
    for k, name in enumerate(NAMES):
        own = np.equal(BATCH, k)
        covariance = stated(correlation)[np.ix_(own, own)]
        precision = {"covariance": covariance} if correlation else {"sigma": 1}
        model.observe(
            name, lambda x, a, b, c: a + b * x + c * x**2, X[own], *c, observed=y[own], **precision
        )
    return model


def stated(correlation):
    lags = abs(np.subtract.outer(np.arange(len(X)), np.arange(len(X))))
    return np.where(lags % 3 == 0, correlation ** (lags // 3), 0)


def means(**series):
    """Series with σ = 1 of one quantity."""
    model = ag.Model()
    m = model.unknown("m", start=0.0)
    for name, values in series.items():
        model.observe(name, lambda m, k: m * k, m, np.ones(len(values)), observed=values, sigma=1)
    return model


@pytest.mark.parametrize("correlation", [0.0, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_components_maximise_the_restricted_likelihood(seed, correlation):
    y = observations(seed)

    def deviance(logs):
        book = Textbook(A, y, stated(correlation) * np.exp(logs)[BATCH])
        return book.pvv - np.linalg.slogdet(book.P)[1] - np.linalg.slogdet(book.Q)[1]

    best = optimize.minimize(deviance, np.log(VARIANCES), jac="3-point", tol=1e-7)
    result = ag.adjust(parabola(y, correlation), variance_components=True)
    assert_allclose(result.variance_components["estimates"], np.exp(best.x), rtol=1e-5)


@pytest.mark.parametrize("correlation", [0.0, 0.4])
def test_mean_errors_follow_from_helmerts_matrix(correlation):
    y = observations(3)
    result = ag.adjust(parabola(y, correlation), variance_components=True)
    found = result.variance_components
    factors = found["estimates"].values
    book = Textbook(A, y, stated(correlation) * factors[BATCH])
    E = np.eye(3)[BATCH]
    helmert = E.T @ (book.R * book.R.T) @ E
    assert found["batch"].values.tolist() == NAMES
    assert_allclose(found["redundancy"], book.R.diagonal() @ E)
    assert_allclose(
        found["mean_errors"], factors * np.sqrt(2 * np.diag(np.linalg.inv(helmert))), 1e-5
    )
    assert_allclose(result.covariance(), book.Q, atol=1e-10)
    assert_allclose(result.sigma0, 1)


def test_components_are_unbiased_and_scatter_as_their_mean_errors_say():
    runs = 100
    models = (parabola(observations(seed)) for seed in range(runs))
    found = [ag.adjust(model, variance_components=True).variance_components for model in models]
    ratios = np.array([each["estimates"] for each in found]) / VARIANCES
    errors = np.array([each["mean_errors"] for each in found]) / VARIANCES
    scatter = ratios.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
    print(f"estimate/truth {ratios.mean(axis=0)} ± {stats.sem(ratios)}, scatter/stated {scatter}")
    assert np.all(stats.ttest_1samp(ratios, 1).pvalue > 0.001)
    # A standard deviation is known to 1/√(2n), and an estimate's own rms overstates it by 5 %.
    assert_allclose(scatter, 0.95, atol=3.3 / np.sqrt(2 * runs))


def test_a_single_component_is_the_variance_of_unit_weight():
    y = observations(4)
    found = ag.mean(y, sigma=1, variance_components=True).variance_components
    assert_allclose(found["estimates"], y.var(ddof=1))
    assert_allclose(found["mean_errors"], y.var(ddof=1) * np.sqrt(2 / (len(y) - 1)))
    assert ag.mean(y).variance_components is None


def test_snooping_keeps_a_blunder_out_of_the_components():
    y = observations(5)
    blunder = np.arange(len(y)) == 3
    result = ag.adjust(parabola(y + 200 * blunder), variance_components=True, snoop=0.99)
    expected = ag.adjust(parabola(np.where(blunder, np.nan, y)), variance_components=True)
    assert result.removed == (1,)
    assert_allclose(
        result.variance_components.to_dataarray(), expected.variance_components.to_dataarray(), 1e-6
    )


def test_components_that_appear_only_in_one_sum_are_refused():
    model = ag.Model()
    out = model.measured("out", [1.0, 2.1, 2.9, 4.2], sigma=0.1)
    back = model.measured("back", [1.1, 2.0, 3.1, 4.0], sigma=0.1)
    model.condition("equal", lambda a, b: a - b, out, back)
    with pytest.raises(ag.InputError, match=r"out.*back.*apart"):
        ag.adjust(model, variance_components=True)


def test_a_vanishing_component_is_admitted():
    result = ag.adjust(means(many=[1, -1, 2, -2, 0.5], one=[0.1]), variance_components=True)
    one = result.variance_components.sel(batch="one")
    assert one["estimates"] < 1e-3
    assert np.isnan(one["mean_errors"])
    assert "one tends to zero" in " ".join(result.warnings)


def test_a_batch_without_redundancy_keeps_its_stated_precision():
    model = means(many=[1, -1, 2, -2])
    model.observe("spur", lambda s: s, model.unknown("s", start=0.0), observed=[3.0], sigma=0.5)
    result = ag.adjust(model, variance_components=True)
    assert_allclose(result.variance_components["estimates"], [10 / 3, 1])
    assert_allclose(result["s"].mean_error, 0.5)
    assert "spur has no redundancy" in " ".join(result.warnings)


def test_components_need_residuals():
    with pytest.raises(ag.InputError, match="need residuals"):
        ag.mean([2.0, 2.0, 2.0], variance_components=True)
