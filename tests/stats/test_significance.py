"""Correlation and χ² against tables, closed forms and SciPy's own tests."""

import math

import numpy as np
import pytest
import scipy.stats
from pytest import approx

from ausgleich import InputError, stats

NORMAL = scipy.stats.norm()


@pytest.mark.parametrize(
    ("n", "r", "p"), [(10, 0.8, 0.005456), (20, 0.4, 0.080554), (100, -0.2, 0.046036)]
)
def test_the_significance_of_a_correlation(n, r, p):
    assert stats.Correlation(r, n).p_value == approx(p, abs=5e-7)


def test_the_correlation_of_the_complete_pairs():
    x, y = np.random.default_rng(0).normal(size=(2, 12))
    found = stats.correlation([*x, np.nan], [*y, 1])
    assert (found.coefficient, found.p_value) == approx(tuple(scipy.stats.pearsonr(x, y)))


def test_chi_square_of_a_fit():
    test = stats.chi_square([1, 2, 5, np.nan], [2, 2, 2, 2], sigma=[1, 1, 1.5, 1], fitted=1)
    assert (test.statistic, test.dof, test.reduced) == approx((5, 2, 2.5))
    assert test.p_value == approx(math.exp(-5 / 2))
    assert test.passed and not stats.ChiSquareTest(5, 2, level=0.9).passed


def test_nothing_passes_without_degrees_of_freedom():
    test = stats.ChiSquareTest(0, 0)
    assert math.isnan(test.p_value) and math.isnan(test.reduced) and not test.passed


def test_a_count_has_its_root_as_mean_error():
    assert stats.counted(49).mean_error == 7
    assert stats.counted([4, 100]).mean_error == approx([2, 10])


def maxwell(x):
    return math.erf(x / math.sqrt(2)) - math.sqrt(2 / math.pi) * x * math.exp(-x * x / 2)


@pytest.mark.parametrize(
    ("distribution", "boundaries", "below"),
    [
        (scipy.stats.binom(3, 0.5), [0, 1, 2], [1 / 8, 4 / 8, 7 / 8]),
        (scipy.stats.poisson(2), [0, 1, 2], np.array([1, 3, 5]) * math.exp(-2)),
        (scipy.stats.maxwell(), [1, 1.5, 2], [maxwell(x) for x in (1, 1.5, 2)]),
        (scipy.stats.cauchy(), [-1, 0, 1], [0.25, 0.5, 0.75]),
        (scipy.stats.Uniform(a=0, b=10), [1, 4, 8], [0.1, 0.4, 0.8]),
    ],
    ids=["binomial", "Poisson", "Maxwell", "Lorentz", "uniform"],
)
def test_class_counts_against_a_distribution(distribution, boundaries, below):
    counts, expected = [15, 33, 38, 14], 100 * np.diff([0, *below, 1])
    found = stats.frequencies(distribution, boundaries, counts=counts)
    assert found.expected == approx(expected)
    test = found.test(fitted=1)
    assert (test.statistic, test.p_value) == approx(
        tuple(scipy.stats.chisquare(counts, expected, 1))
    )


def test_a_value_on_a_boundary_belongs_below_it():
    found = stats.frequencies(scipy.stats.poisson(1), [0, 1], values=[0, 0, 1, 2, 5, 7, np.nan])
    assert found.observed.tolist() == [2, 1, 3]


def test_an_impossible_class_counts_only_if_it_is_occupied():
    coin = scipy.stats.bernoulli(0.5)
    assert stats.frequencies(coin, [0, 1], counts=[6, 4, 0]).test().dof == 1
    assert stats.frequencies(coin, [0, 1], counts=[6, 4, 1]).test().p_value == 0


def test_far_tails_keep_their_digits():
    expected = stats.frequencies(NORMAL, [-10, 10], counts=[0, 1, 0]).expected
    assert expected[[0, 2]] == approx(math.erfc(10 / math.sqrt(2)) / 2, rel=1e-9, abs=0)


def test_observed_against_expected_error_frequencies():
    errors = np.repeat([0.2, -0.7, 1.5, -2.5, 4], [260, 240, 320, 140, 40])
    found = stats.error_frequencies(errors, [0.5, 1, 2, 3], stats.error_law(probable_error=1))
    assert found.observed.tolist() == [260, 240, 320, 140, 40]
    assert found.expected.cumsum() == approx([264.07, 500, 822.66, 956.98, 1000], abs=0.005)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.correlation([1, 2, 3], [5, 5, 5]), "y is constant"),
        (lambda: stats.correlation([1, 2], [3, 4]), "at least 3"),
        (lambda: stats.Correlation(1.2, 10), "between"),
        (lambda: stats.chi_square([1, 2], 1, sigma=1, fitted=2), "no degree of freedom"),
        (lambda: stats.counted([3, 0]), "exact, in row 1"),
        (lambda: stats.counted(2.5), "fractional"),
        (lambda: stats.frequencies(NORMAL, [0]), "one of values="),
        (lambda: stats.frequencies(NORMAL, [1, 0], values=[1]), "does not rise in row 1"),
        (lambda: stats.frequencies(NORMAL, [0, 1, 2], counts=[5, 5]), "outer two are open"),
        (lambda: stats.frequencies(scipy.stats.poisson, [0], values=[1]), "valid parameters"),
        (lambda: stats.frequencies(scipy.stats.poisson(-1), [0], values=[1]), "valid parameters"),
        (lambda: stats.error_frequencies([1], [0, 1], stats.error_law()), "positive sizes"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
