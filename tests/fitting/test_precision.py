"""Stating precision, and the scale of the mean errors that follows from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.exact import Solution
from tests.reference.samples import COVARIANCE, DESIGN, LINE, SIGMA, WEIGHT, X

FRONTS = {
    "linear": lambda **options: ag.linear(DESIGN, LINE, **options),
    "polynomial": lambda **options: ag.polynomial(X, LINE, 1, **options),
    "formula": lambda **options: ag.fit("a + b*x", {"x": X}, LINE, **options),
    "function": lambda **options: ag.fit(lambda x, a, b: a + b * x, X, LINE, [0, 0], **options),
}
PRECISIONS = {
    "nothing": ({}, "aposteriori"),
    "weights": ({"weight": WEIGHT}, "aposteriori"),
    "one sigma": ({"sigma": 0.1}, "apriori"),
    "sigmas": ({"sigma": SIGMA}, "apriori"),
    "covariance": ({"covariance": COVARIANCE}, "apriori"),
}


@pytest.fixture(params=FRONTS)
def fit_line(request):
    return FRONTS[request.param]


@pytest.mark.parametrize("stated", PRECISIONS)
def test_the_kind_of_precision_sets_the_scale(fit_line, stated):
    precision, scale = PRECISIONS[stated]
    result = fit_line(**precision)

    assert result.scale == scale
    assert_agrees(result, Solution(DESIGN, LINE, **precision))
    assert result.sigma0 == pytest.approx(np.sqrt(result.pvv / result.dof))


def test_sigmas_can_be_taken_as_relative(fit_line):
    result = fit_line(sigma=SIGMA, scale="aposteriori")

    assert result.scale == "aposteriori"
    assert_agrees(result, Solution(DESIGN, LINE, weight=SIGMA**-2))


def test_weights_can_be_taken_as_absolute(fit_line):
    result = fit_line(weight=SIGMA**-2, scale="apriori")

    assert result.scale == "apriori"
    assert_agrees(result, Solution(DESIGN, LINE, sigma=SIGMA))


def test_a_covariance_may_be_sparse(fit_line):
    banded = np.outer(SIGMA, SIGMA) * (np.eye(20) + 0.4 * (np.eye(20, k=1) + np.eye(20, k=-1)))
    result = fit_line(covariance=sparse.csr_array(banded))
    assert_agrees(result, Solution(DESIGN, LINE, covariance=banded))


def test_the_mean_of_correlated_values_counts_what_they_share_once():
    result = ag.mean([1.0, 2.0, 6.0], covariance=np.eye(3) + 4)

    assert_allclose(result.estimates, [3])
    assert_allclose(result.mean_errors, [np.sqrt(1 / 3 + 4)])


def test_without_redundancy_the_residuals_give_no_mean_errors():
    result = ag.polynomial([0, 1], [1, 3], 1)

    assert_allclose(result.estimates, [1, 2])
    assert result.dof == 0
    assert np.isnan(result.sigma0)
    assert np.isnan(result.mean_errors).all()


def test_without_redundancy_stated_sigmas_still_propagate():
    result = ag.polynomial([0, 1], [1, 3], 1, sigma=0.1)

    assert np.isnan(result.sigma0)
    assert_allclose(result.mean_errors, [0.1, 0.1 * np.sqrt(2)])
