"""Problems on which the obvious method goes wrong without a sign."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import ausgleich as ag


@pytest.mark.parametrize("name", ["huber", "tukey", "danish"])
def test_a_blunder_among_strongly_correlated_observations(name):
    x = np.arange(12.0)
    covariance = 0.01 * 0.8 ** np.abs(x - x[:, None])
    y = 1 + x + np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=12)
    without = ag.polynomial(x, np.where(x == 4, np.nan, y), 1, covariance=covariance)
    robust = ag.polynomial(x, y + 2 * (x == 4), 1, covariance=covariance, robust=name)
    assert (abs(robust.estimates - without.estimates) < without.mean_errors).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_parabola_that_bends_within_the_errors_of_x(seed):
    random, true = np.random.default_rng(seed), np.linspace(-1, 1, 25)
    x, y = true + random.normal(0, 0.2, 25), 1 + 3 * true**2 + random.normal(0, 0.05, 25)
    result = ag.fit("a + k*x^2", x, y, sigma_x=0.2, sigma=0.05)

    def misfit(p):
        return np.append((p[2:] - x) / 0.2, (p[0] + p[1] * p[2:] ** 2 - y) / 0.05)

    found = np.append(result.estimates, result.batch("x")["adjusted"])
    assert_allclose(least_squares(misfit, found, gtol=1e-14).x, found, atol=1e-7)


def unit_vector(observed, start):
    model = ag.Model()
    e = model.unknown("e", start)
    model.observe("e", lambda e: e, e, observed=observed, sigma=0.1)
    model.condition("unit", lambda e: e @ e - 1, e)
    return model


def test_a_start_on_the_summit_is_no_solution():
    assert_allclose(ag.adjust(unit_vector([0, 1.02], [0, -1])).estimates, [0, 1], atol=1e-9)


def test_a_profile_ends_where_the_constraints_do():
    assert ag.profile(unit_vector([0.05, 1.02], [0, 1]), "e[1]")[1] == pytest.approx(1, abs=1e-6)


def test_a_condition_written_as_a_comparison_is_refused():
    model = ag.Model()
    model.condition("closure", lambda w: w.sum() == 180, model.measured("w", [60, 60, 60.1]))
    with pytest.raises(ag.InputError, match="difference"):
        ag.adjust(model)


@pytest.mark.parametrize("name", ["huber", "tukey"])
def test_a_robust_scale_of_zero_is_warned_of(name):
    assert "scale is 0" in ag.mean([5, 5, 5, 5, 5.1, 4.9, 9], robust=name).warnings[0]


def test_alpha_is_not_taken_for_the_level():
    with pytest.raises(ag.InputError, match=r"0\.95"):
        ag.mean([1, 2, 3], snoop=0.05)
