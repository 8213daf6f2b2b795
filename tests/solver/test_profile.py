"""Profile intervals, against [pvv] in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ausgleich as ag
from tests.reference.quality import assert_rate
from tests.reference.samples import DECAY, DESIGN, LINE, START, X, decay

T, Y = np.arange(5.0), np.array([1.0, 0.4, 0.25, 0.05, 0.08])


def pvv_at(k):
    """With k held, the best amplitude is a projection."""
    shape = np.exp(-k * T)
    return Y @ Y - (shape @ Y) ** 2 / (shape @ shape)


def test_a_priori_pvv_rises_by_chi_square():
    result = ag.fit(decay, T, Y, START, sigma=0.1)
    low, high = ag.profile(result, "k", 0.9).values
    rises = np.array([pvv_at(low), pvv_at(high)]) / 0.1**2 - result.pvv
    assert_allclose(rises, stats.chi2.ppf(0.9, 1))
    assert high - result["k"].value > result["k"].value - low > 0


def test_a_posteriori_pvv_rises_by_f():
    result = ag.fit(decay, T, Y, START)
    rises = [pvv_at(k) - result.pvv for k in ag.profile(result, "k").values]
    assert_allclose(rises, result.sigma0**2 * stats.f.ppf(0.95, 1, 3))


def test_a_model_has_the_profile_of_its_fit():
    model = ag.Model()
    a, k = model.unknown("a", start=1.0), model.unknown("k", start=1.0)
    model.observe("y", decay, T, a, k, observed=Y, sigma=0.1)
    assert_allclose(ag.profile(model, "k"), ag.profile(ag.fit(decay, T, Y, START, sigma=0.1), "k"))


def test_in_a_linear_model_it_is_the_usual_interval():
    expected = ag.linear(DESIGN, LINE).intervals()[1]
    assert_allclose(ag.profile(ag.fit("a + b*x", {"x": X}, LINE), "b"), expected)
    assert_allclose(ag.profile(ag.polynomial(X, LINE, 1), "c1"), expected)


def test_the_parametrisation_does_not_matter():
    by_rate = ag.fit(decay, T, Y, START, sigma=0.1)
    by_life = ag.fit(lambda t, a, life: decay(t, a, 1 / life), T, Y, [1, 1], sigma=0.1)
    assert_allclose(ag.profile(by_life, "life"), 1 / ag.profile(by_rate, "k")[::-1])


def test_with_errors_in_both_variables():
    result = ag.fit("a + b*x", {"x": T}, Y, sigma=0.1, sigma_x=0.5)
    for b in ag.profile(result, "b").values:
        pvv = len(T) * np.var(Y - b * T) / (0.1**2 + (b * 0.5) ** 2)
        assert_allclose(pvv - result.pvv, stats.chi2.ppf(0.95, 1))


def test_a_side_without_a_limit_is_infinite_or_ends_at_the_bound():
    assert pvv_at(100) / 0.3**2 < stats.chi2.ppf(0.95, 1)
    assert ag.profile(ag.fit(decay, T, Y, START, sigma=0.3), "k")[1] == np.inf
    assert ag.profile(ag.fit(decay, T, Y, START, sigma=0.3, bounds={"k": (0, 3)}), "k")[1] == 3


def test_what_snooping_removed_stays_out():
    result = ag.fit(decay, X, DECAY + np.eye(len(X))[-1], START, snoop=0.99)
    expected = ag.profile(ag.fit(decay, X[:-1], DECAY[:-1], START), "k")
    assert_allclose(ag.profile(result, "k"), expected)


def test_profiles_cover_the_truth():
    noisy = np.random.default_rng(0).normal(decay(T, 1, 0.8), 0.08, (40, len(T)))
    limits = [ag.profile(ag.fit(decay, T, y, START, sigma=0.08), "k", 0.8).values for y in noisy]
    assert_rate([low < 0.8 < high for low, high in limits], 0.8)


@pytest.mark.parametrize(("name", "message"), [("a", "fixed"), ("rate", "rate")])
def test_only_a_free_unknown_has_a_profile(name, message):
    with pytest.raises(ag.InputError, match=message):
        ag.profile(ag.fit(decay, T, Y, {"k": 1}, fixed={"a": 1}), name)
