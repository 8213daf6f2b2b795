"""The four robust estimators, against statsmodels, linear programming and the known truth."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ausgleich as ag
from tests.reference.quality import Textbook, by_conditions, levelling, line
from tests.reference.samples import DESIGN, LINE, START, X, decay, decay_jacobian

NORMS = sm.robust.norms
each_estimator = pytest.mark.parametrize("name", ["huber", "tukey", "danish", "l1"])


def least_absolute_sum(A, l):
    """min Σ|Ax − l|, from the dual programme: max lᵀu with Aᵀu = 0 and |u| ≤ 1."""
    return -optimize.linprog(-l, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=(-1, 1)).fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("robust", "norm"),
    [
        ("huber", NORMS.HuberT()),
        (("huber", 2), NORMS.HuberT(2)),
        ("tukey", NORMS.TukeyBiweight()),
        (("tukey", 3.5), NORMS.TukeyBiweight(3.5)),
    ],
)
def test_huber_and_tukey_agree_with_statsmodels(robust, norm, seed):
    design, y, _ = line(seed, blunders=5)
    expected = sm.RLM(y, design, norm).fit(conv="coefs", tol=1e-13, maxiter=1000)
    result = ag.linear(design, y, robust=robust)
    assert_allclose(result.estimates, expected.params, rtol=1e-8)
    assert_allclose(result.robust_factors, expected.weights, atol=1e-7)


def test_danish_factors_follow_from_the_final_residuals():
    design, y, _ = line(0, blunders=5)
    result = ag.linear(design, y, robust="danish")
    sizes = abs(result.residuals.values)
    u = sizes / (2 * np.median(sizes) / stats.norm.ppf(0.75))
    assert_allclose(result.robust_factors, np.minimum(1, np.exp(1 - u**2)), atol=1e-8)


@each_estimator
def test_cofactors_and_sigma0_are_those_of_the_final_weights(name):
    design, y, _ = line(1, blunders=5)
    result = ag.linear(design, y, robust=name)
    p, v = result.robust_factors.values, result.residuals.values
    book = Textbook(design[p > 0], y[p > 0], np.diag(1 / p[p > 0]))
    assert result.dof == book.dof
    assert_allclose(v, design @ result.estimates.values - y, atol=1e-12)
    assert_allclose(result.cofactors(), book.Q)
    assert_allclose(result.sigma0, np.sqrt(p @ v**2 / book.dof))


@pytest.mark.parametrize("seed", range(25))
def test_l1_reaches_the_optimum_of_the_linear_programme(seed):
    random = np.random.default_rng(seed)
    A, sigma = random.normal(size=(30, 1 + seed % 5)), random.uniform(0.5, 2, 30)
    l = A.sum(axis=1) + sigma * random.standard_t(2, 30)
    v = ag.linear(A, l, sigma=sigma, robust="l1").residuals.values
    assert_allclose(sum(abs(v) / sigma), least_absolute_sum(A / sigma[:, None], l / sigma), 1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_no_linear_programme_improves_the_l1_fit_of_a_curve(seed):
    y = decay(X, 2.5, 0.8) + 0.03 * np.random.default_rng(seed).standard_t(2, len(X))
    x = ag.fit(decay, X, y, START, robust="l1").estimates.values
    l = y - decay(X, *x)
    assert_allclose(sum(abs(l)), least_absolute_sum(decay_jacobian(X, *x), l), rtol=1e-6)


@each_estimator
def test_a_fifth_of_gross_errors_is_survived(name):
    for seed in range(10):
        design, y, faulty = line(seed, blunders=10)
        result = ag.linear(design, y, robust=name)
        # Least squares is off by about 12 σ.
        assert np.sqrt(np.mean((result.adjusted - design @ [1, 2]) ** 2)) < 0.15, seed
        assert set(np.argsort(result.robust_factors.values)[:10]) == set(faulty), seed


@each_estimator
def test_a_blunder_in_a_levelling_net_stays_in_its_own_residual(name):
    for seed in range(10):
        design, observed = levelling(seed, points=5)  # a mean redundancy of 0.6
        observed[seed] += 0.1
        result = ag.linear(design, observed, sigma=0.001, robust=name)
        assert_allclose(result.estimates, [1, 2, 3, 4], atol=0.005, err_msg=f"seed {seed}")
        assert result.robust_factors.values.argmin() == seed


@each_estimator
def test_conditions_give_the_robust_fit_of_observation_equations(name):
    design, y, _ = line(2, count=20, blunders=2)
    result = ag.adjust(by_conditions(design, y, sigma=0.1), robust=name, max_iterations=300)
    expected = ag.linear(design, y, sigma=0.1, robust=name)
    assert_allclose(result.residuals, expected.residuals, atol=1e-5)
    assert result.dof == expected.dof


@each_estimator
def test_gross_errors_with_errors_in_both_variables(name):
    design, y, _ = line(3, blunders=5)
    x = np.random.default_rng(30).normal(design[:, 1], 0.02)
    result = ag.fit("a + b*x", {"x": x}, y, sigma=0.1, sigma_x=0.02, robust=name)
    assert_allclose(design @ result.estimates.values, design @ [1, 2], atol=0.15)


@each_estimator
@pytest.mark.parametrize("blunder", [0, 5])
def test_exact_data_give_the_exact_line(name, blunder):
    y = DESIGN @ [0.1, 0.7] + blunder * (np.arange(len(X)) == 6)
    assert_allclose(ag.linear(DESIGN, y, robust=name).estimates, [0.1, 0.7], atol=1e-7)


@each_estimator
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_do_not_matter(name, unit):
    design, y, _ = line(4, blunders=5)
    expected = ag.linear(design, y, robust=name).estimates
    assert_allclose(ag.linear(design, y * unit, robust=name).estimates / unit, expected, rtol=1e-6)


@each_estimator
def test_a_missing_observation_does_not_count_in_the_scale(name):
    design, y, _ = line(5, blunders=5)
    result = ag.linear(design, np.r_[np.nan, y[1:]], robust=name)
    assert_allclose(result.estimates, ag.linear(design[1:], y[1:], robust=name).estimates, 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"robust": "hubert"}, "huber"),
        ({"robust": ("huber", 0)}, "positive"),
        ({"robust": ("huber", np.nan)}, "constant"),
        ({"robust": ("l1", 2)}, "takes none"),
        ({"robust": "huber", "snoop": 0.95}, "alone"),
        ({"robust": "huber", "variance_components": True}, "alone"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ag.InputError, match=message):
        ag.mean(LINE, **options)
