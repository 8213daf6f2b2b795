"""What is made from a precision, against its covariance written out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from ausgleich._input.labels import Frame
from ausgleich._weights.precision import Precision, stated_precision

N = 150
LAGS = abs(np.arange(N)[:, None] - np.arange(N))
SIGMAS = np.random.default_rng(0).uniform(0.5, 3, N)
SHAPES = {
    "diagonal": np.eye(N),
    "banded": (LAGS == 0) + 0.4 * (LAGS == 1),
    "full": (1 + LAGS) ** -0.5,
}
MISSING = np.isin(np.arange(N), [0, 77, 140])


def stated(shape):
    """The precision, and its covariance with zeros for what is missing."""
    covariance = SHAPES[shape] * np.outer(SIGMAS, SIGMAS)
    precision = stated_precision(Frame.named(range(N)), MISSING, "", None, None, covariance)
    precision.weights[MISSING] = 0
    return precision, covariance * np.outer(~MISSING, ~MISSING)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.dia_array, sparse.coo_array])
@pytest.mark.parametrize("added", SHAPES)
@pytest.mark.parametrize("own", SHAPES)
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_plus_adds_covariances_in_the_form_that_suits_the_sum(own, added, form):
    (precision, covariance), further = stated(own), form(2 * SHAPES[added])
    total = precision.plus(further)
    expected = covariance + 2 * SHAPES[added] * np.outer(~MISSING, ~MISSING)
    assert_allclose(total.covariance().toarray(), expected, rtol=1e-14)
    assert_array_equal(total.weights == 0, MISSING)
    assert (total.correlation is None) == (own == added == "diagonal")
    assert isinstance(total.correlation, np.ndarray) == ("full" in (own, added))
    assert_allclose(precision.covariance().toarray(), covariance, rtol=1e-14)
    assert_array_equal(sparse.csr_array(further).toarray(), 2 * SHAPES[added])


@pytest.mark.parametrize("shape", SHAPES)
def test_plus_takes_an_infinite_weight_for_a_variance_of_zero(shape):
    further = SHAPES[shape] * np.outer(~MISSING, ~MISSING)
    total = Precision(np.full(N, np.inf)).plus(further)
    assert_array_equal(np.isinf(total.weights), MISSING)
    assert_allclose(total.covariance().toarray(), further, rtol=1e-14)


@pytest.mark.parametrize("shape", SHAPES)
def test_doubt_adds_to_the_variances_alone(shape):
    (precision, covariance), factors = stated(shape), np.linspace(0.01, 1, N)
    np.fill_diagonal(covariance, covariance.diagonal() / factors)
    assert_allclose(precision.doubted(factors).covariance().toarray(), covariance, rtol=1e-13)
