"""`fit` with Python functions: starts, fixed values and derivatives."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import ausgleich as ag
from tests.reference.agreement import assert_agrees, unknowns
from tests.reference.exact import Solution
from tests.reference.nist import black_box
from tests.reference.samples import (
    DECAY,
    LINE,
    SIGMA,
    START,
    X,
    curve_solution,
    decay,
    decay_jacobian,
    decay_solution,
)


def test_sigma_is_the_absolute_sigma_of_curve_fit():
    estimates, covariance = optimize.curve_fit(decay, X, DECAY, sigma=SIGMA, absolute_sigma=True)
    result = ag.fit(decay, X, DECAY, start=START, sigma=SIGMA)

    assert_allclose(result.estimates, estimates, rtol=1e-5)
    assert_allclose(result.covariance(), covariance, rtol=1e-4)


def test_a_sequence_of_starts_takes_its_names_from_the_signature():
    assert unknowns(ag.fit(decay, X, DECAY, start=[1, 1])) == ["a", "k"]


def test_a_mapping_of_starts_is_matched_by_name():
    result = ag.fit(decay, X, DECAY, start={"k": 1, "a": 2})
    assert_allclose(result.estimates.sel(unknown=["a", "k"]), decay_solution().estimates)


def test_a_fixed_unknown_is_listed_without_error_and_costs_no_degree_of_freedom():
    expected = Solution(X[:, None], LINE - 1.5)
    result = ag.fit(lambda x, a, b: a + b * x, X, LINE, start={"b": 1}, fixed={"a": 1.5})

    assert_allclose(result.estimates.sel(unknown=["a", "b"]), [1.5, *expected.estimates])
    assert_allclose(result.mean_errors.sel(unknown=["a", "b"]), [0, *expected.mean_errors])
    assert result.dof == len(X) - 1


def test_a_step_beyond_the_domain_of_the_function_is_taken_back():
    def growth(x, a):
        return np.sqrt(a) * x

    slope = Solution(X[:, None], LINE).estimates
    assert_allclose(ag.fit(growth, X, LINE, start=[1000]).estimates, slope**2, rtol=1e-9)


CURVES = {
    "erf": lambda x, a, k: a * special.erf(k * x),
    "tanh": lambda x, a, k: a * np.tanh(k * x),
    "log1p": lambda x, a, k: a * np.log1p(k * x),
    "where": lambda x, a, k: np.where(x < 2, a * x, a * k**2),
}


@pytest.mark.parametrize("name", CURVES)
def test_numpy_and_scipy_functions_are_differentiated_exactly(name):
    curve = CURVES[name]
    y = curve(X, 2.0, 0.7) + 0.01 * np.cos(7 * X)

    result = ag.fit(curve, X, y, start=[1, 1])

    assert result.derivatives == "exact"
    assert_agrees(result, curve_solution(curve, X, y, [2.0, 0.7]), rtol=1e-8)


BLACK_BOXES = {
    "float": lambda t, a, k: float(a) * np.exp(-float(k) * t),
    "asarray": lambda t, a, k: decay(t, *np.asarray([a, k], dtype=float)),
    "math": lambda t, a, k: np.array([a * math.exp(-k * time) for time in t]),
}


@pytest.mark.parametrize("name", BLACK_BOXES)
def test_functions_that_need_plain_numbers_are_differenced(name):
    result = ag.fit(BLACK_BOXES[name], X, DECAY, start=START)

    assert result.derivatives == "differences"
    assert_agrees(result, decay_solution(), rtol=1e-6)


@pytest.mark.parametrize("function", [decay, black_box(decay)], ids=["plain", "black box"])
class TestJacobian:
    def test_it_has_a_column_for_each_unknown_as_in_curve_fit(self, function):
        result = ag.fit(function, X, DECAY, start=START, sigma=SIGMA, jacobian=decay_jacobian)
        assert_agrees(result, decay_solution(sigma=SIGMA), rtol=1e-8)

    @pytest.mark.parametrize("slip", [-1, 2, 1.01, 0])
    def test_one_that_disagrees_with_its_function_is_refused_by_name(self, function, slip):
        def renamed(t, amplitude, damping):
            return function(t, amplitude, damping)

        def mistaken(t, amplitude, damping):
            return decay_jacobian(t, amplitude, damping) * [1, slip]

        with pytest.raises(ag.InputError, match="damping") as caught:
            ag.fit(renamed, X, DECAY, start=[1, 1], jacobian=mistaken)
        assert "amplitude" not in str(caught.value)
