"""Problems on which fitting routines are known to return a wrong answer without a word."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.exact import Solution, powers
from tests.reference.nist import black_box
from tests.reference.samples import (
    DECAY,
    DESIGN,
    LINE,
    START,
    WEIGHT,
    X,
    decay,
    decay_solution,
)

either_derivatives = pytest.mark.parametrize(
    "wrap", [lambda function: function, black_box], ids=["exact", "differences"]
)


@either_derivatives
@pytest.mark.parametrize("start", [1e-9, 1.0])
def test_data_near_1e_minus_9_move_the_start(wrap, start):
    result = ag.fit(wrap(decay), X, DECAY * 1e-9, start={"a": start, "k": 1})
    expected = decay_solution()
    assert_allclose(result.estimates, expected.estimates * [1e-9, 1], rtol=1e-7)
    assert_allclose(result.mean_errors, expected.mean_errors * [1e-9, 1], rtol=1e-6)


@either_derivatives
def test_float32_data_are_fitted_in_float64(wrap):
    t, y = X.astype(np.float32), DECAY.astype(np.float32)
    result = ag.fit(wrap(decay), t, y, start=np.ones(2, dtype=np.float32))

    assert result.estimates.dtype == np.float64
    assert_agrees(result, decay_solution(t.astype(float), y.astype(float)), rtol=1e-7)


def test_a_float32_design_is_multiplied_in_float64():
    design, y = (DESIGN * 1.1 + 100).astype(np.float32), LINE.astype(np.float32)
    assert_agrees(ag.linear(design, y), Solution(design.astype(float), y.astype(float)))


def test_an_integer_design_does_not_overflow():
    design = np.vander(np.arange(20) * 100_000, 3)
    assert_agrees(ag.linear(design, LINE), Solution(design, LINE))


@either_derivatives
def test_a_model_that_returns_float32_is_fitted_as_well_as_that_allows(wrap):
    def coarse(t, a, k):
        return decay(t, a, k).astype(np.float32)

    result = ag.fit(wrap(coarse), X, DECAY, start=START)

    assert_allclose(result.estimates, decay_solution().estimates, rtol=1e-4)
    assert_agrees(result, decay_solution(), rtol=1e-3)


@either_derivatives
def test_an_unknown_whose_estimate_is_zero_keeps_its_mean_error(wrap):
    x = np.arange(-3.0, 4.0)
    y = 2 + x / 8  # odd about 2, so x² explains none of it
    expected = Solution(powers(x**2, 1), y)

    result = ag.fit(wrap(lambda x, a, b: a + b * x**2), x, y, start=[1, 1])

    assert_allclose(result.estimates, [2, 0], atol=1e-9)
    assert_allclose(result.mean_errors, expected.mean_errors, rtol=1e-6)


@either_derivatives
def test_errorless_data_with_a_true_zero_converge(wrap):
    y = np.full(20, 2.0)
    result = ag.fit(wrap(lambda x, a, b: a + b * x**2), X, y, start=[1, 1], sigma=0.1)

    assert_allclose(result.estimates, [2, 0], atol=1e-10)
    expected = Solution(powers(X**2, 1), y, sigma=0.1)
    assert_allclose(result.mean_errors, expected.mean_errors, rtol=1e-6)


@either_derivatives
@pytest.mark.parametrize("start", [(1, 0), (0, 1), (0, 0)], ids=str)
def test_a_start_of_exactly_zero_is_left(wrap, start):
    assert_agrees(ag.fit(wrap(decay), X, DECAY, start=start), decay_solution(), rtol=1e-6)


FAR_LINES = {
    "linear": lambda x, y: ag.linear(np.column_stack([np.ones_like(x), x]), y),
    "polynomial": lambda x, y: ag.polynomial(x, y, 1),
    "formula": lambda x, y: ag.fit("a + b*x", {"x": x}, y),
    "function": lambda x, y: ag.fit(lambda x, a, b: a + b * x, x, y, start=[0, 1]),
}


@pytest.mark.parametrize("front", FAR_LINES)
def test_a_line_at_x_near_1e15_keeps_its_slope_and_intercept(front):
    x = 1e15 + np.arange(20)
    assert_agrees(FAR_LINES[front](x, LINE), Solution(powers(x, 1), LINE), rtol=1e-6)


@pytest.mark.parametrize("factor", [1, 0.1, 1e12, 1e-12])
def test_a_duplicate_column_is_named_with_its_twin(factor):
    design = np.column_stack([DESIGN, X * factor])
    with pytest.raises(ag.RankDefectError, match="twin") as caught:
        ag.linear(design, LINE, names=["offset", "slope", "twin"])
    assert set(caught.value.unknowns) == {"slope", "twin"}


def test_a_column_of_zeros_is_named():
    with pytest.raises(ag.RankDefectError, match="idle") as caught:
        ag.linear(np.column_stack([DESIGN, 0 * X]), LINE, names=["offset", "slope", "idle"])
    assert caught.value.unknowns == ("idle",)


@either_derivatives
def test_an_unknown_with_no_effect_is_named(wrap):
    with pytest.raises(ag.RankDefectError, match="idle") as caught:
        ag.fit(wrap(lambda t, a, k, idle: decay(t, a, k)), X, DECAY, start=[1, 1, 1])
    assert caught.value.unknowns == ("idle",)


@either_derivatives
def test_unknowns_that_act_only_as_a_product_are_named(wrap):
    with pytest.raises(ag.RankDefectError) as caught:
        ag.fit(wrap(lambda t, a, gain, k: decay(t, a * gain, k)), X, DECAY, start=[1, 2, 1])
    assert set(caught.value.unknowns) == {"a", "gain"}


def test_fewer_observations_than_unknowns_are_not_solved():
    with pytest.raises(ag.RankDefectError):
        ag.polynomial([0, 1, 2], [1, 3, 2], 3)


def test_one_nan_among_weighted_data_acts_as_if_its_row_were_absent():
    y, kept = np.where(X == 1, np.nan, DECAY), X != 1
    result = ag.fit(decay, X, y, start=START, weight=WEIGHT)

    assert_agrees(result, decay_solution(X[kept], y[kept], weight=WEIGHT[kept]), rtol=1e-8)
    assert result.missing == 1


def test_a_column_of_observations_is_not_broadcast_against_the_model():
    assert_agrees(ag.fit(decay, X, DECAY[:, None], start=START), decay_solution(), rtol=1e-8)
    assert_agrees(ag.linear(DESIGN, LINE[:, None]), Solution(DESIGN, LINE))


def test_an_iteration_cut_short_raises_with_its_last_state():
    with pytest.raises(ag.ConvergenceError) as caught:
        ag.fit(decay, X, DECAY, start={"a": 50, "k": 5}, max_iterations=1)

    assert list(caught.value.estimates) == ["a", "k"]
    assert np.all(np.isfinite(list(caught.value.estimates.values())))
