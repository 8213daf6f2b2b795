"""A function must mean the same on dual numbers as on arrays, or get differences."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.exact import Solution

X = np.linspace(0.1, 3, 12)
NOISE = np.random.default_rng(0).normal(0, 0.01, 12)
GAIN = np.exp(-0.3 * X)


def through_a_list(x, a, b):
    parts = [a * np.sin(x), b * x]
    for part in parts:
        part *= GAIN
    return sum(parts)


def through_a_second_name(x, a, b):
    total = same = a * np.sin(x)
    same += b * x
    same /= GAIN
    return total


def beside_a_copy(x, a, b):
    first = a * np.sin(x)
    second, third = first.copy(), np.clip(first, -np.inf, None)
    second -= b * x
    third *= 3
    return first + second


def on_a_scalar(x, a, b):
    c = a
    c *= 2
    return a * np.sin(x) + c + b * x


def on_a_view_whose_base_is_done_with(x, a, b):
    table = (a * np.sin(x)).reshape(3, 4)
    table += b
    return table.ravel()


def on_rows_that_do_not_overlap(x, a, b):
    first, second = np.stack([a * np.sin(x), b * x])
    first *= GAIN
    return first + second


def through_a_view(x, a, b):
    total = a * np.sin(x) + b * x
    tail = total[5:]
    tail *= 2
    return total


def through_rows(x, a, b):
    table = np.stack([a * np.sin(x), b * x])
    for row in table:
        row *= GAIN
    return table.sum(axis=0)


def under_a_view(x, a, b):
    total = a * np.sin(x)
    backwards = total[::-1]
    total += b * x
    return backwards


def by_the_type(x, a, b):
    return a * np.sin(x) * (2 if isinstance(a, float) else 1) + b * x


def by_an_exception(x, a, b):
    try:
        extra = float(a) * x**2
    except TypeError:
        extra = 0
    return a * np.sin(x) + b * x + extra


EXACT = [through_a_list, through_a_second_name, beside_a_copy, on_a_scalar]
EXACT += [on_a_view_whose_base_is_done_with, on_rows_that_do_not_overlap]
DIFFERENCED = [through_a_view, through_rows, under_a_view, by_the_type, by_an_exception]


def solved_by_hand(function):
    y = function(X, 2.0, 0.3) + NOISE
    return y, Solution(np.column_stack([function(X, 1.0, 0.0), function(X, 0.0, 1.0)]), y)


@pytest.mark.parametrize("start", [[0, 0], [1, 1]], ids=str)
@pytest.mark.parametrize("function", EXACT + DIFFERENCED)
def test_the_model_that_is_solved_is_the_one_that_numpy_computes(function, start):
    y, expected = solved_by_hand(function)
    result = ag.fit(function, X, y, start)
    assert_agrees(result, expected, rtol=1e-8)
    assert result.derivatives == ("exact" if function in EXACT else "differences")


@pytest.mark.parametrize("function", [through_a_list, through_a_second_name, by_the_type])
def test_the_same_holds_for_many_series(function):
    y, expected = solved_by_hand(function)
    fits = xr.DataArray([y, 2 * y], {"x": X}, ("n", "x")).ausgleich.fit(function, "x", [0, 0])
    assert_allclose(fits["estimates"], np.outer([1, 2], expected.estimates), rtol=1e-8)


def test_duals_that_mislead_only_away_from_a_nonlinear_start_are_found_out():
    def curve(x, a, b):
        return by_the_type(x, a, np.exp(b))

    y, expected = solved_by_hand(by_the_type)
    result = ag.fit(curve, X, y, [0, 0])
    assert_allclose([result["a"].value, np.exp(result["b"].value)], expected.estimates, rtol=1e-8)


def test_a_function_that_is_linear_only_near_its_start_is_not_solved_as_linear():
    def saturating(x, a):
        return np.minimum(a * x, 100) if isinstance(a, float) else a * x

    result = ag.fit(saturating, X, saturating(X, 50.0) + NOISE, [1])
    below = X < 2
    assert_allclose(result["a"].value, 50 + NOISE[below] @ X[below] / (X[below] @ X[below]))


def test_an_uncertain_value_is_immutable_like_a_float():
    first = second = ag.uncertain([1.0, 2.0], 0.1)
    second *= 2
    assert (first.value.tolist(), second.value.tolist()) == ([1, 2], [2, 4])
