"""Weight matrices as users form them: rounded, labelled, or with an axis too few."""

import numpy as np
import pytest

import ausgleich as ag

Y = np.array([[1, 2, 3.0], [1.2, 2.1, 2.7], [0.9, 1.7, 3.1]])
W = np.array([[9, 2, 1], [2, 4, 1], [1, 1, 2.0]])


def point(observed, function=lambda p: p, **how):
    model = ag.Model()
    p = model.unknown("p", np.zeros((1, 3)), components=list("xyh"))
    model.observe("e", function, p[[0] * len(observed)], observed=observed, **how)
    return ag.adjust(model)


def simulated(*shape):
    return np.random.default_rng(shape).normal(size=shape)


@pytest.mark.parametrize("rank", [1, 2])
def test_rounding_of_float32_is_no_rank(rank):
    b = simulated(50, rank, 3).astype(np.float32)
    result = point(simulated(50, 3), weight=b.swapaxes(1, 2) @ b)
    assert result.dof == 50 * rank - 3
    assert not result.warnings


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("size", [1, 37.3])
@pytest.mark.parametrize("tilt", 10.0 ** -np.arange(10))
def test_a_projector_near_an_axis_has_rank_two(tilt, size, kind):
    d = (np.tile(np.eye(3), (100, 1)) + tilt * simulated(300, 3)).astype(kind)
    d /= np.linalg.norm(d, axis=1, keepdims=True)
    weight = size * (np.eye(3, dtype=kind) - d[:, :, None] * d[:, None])
    result = point(simulated(300, 3)[::-1], weight=weight)
    assert result.dof == 597
    assert not any("rank" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("matrix", [W, np.eye(3), [[1, 0, 0.5], [0, 1, 0.5], [0.5, 0.5, 1]]])
@pytest.mark.parametrize("unit", [1e-3, 1e-8, 1e-12])
def test_columns_in_very_different_units_keep_their_rank(unit, matrix, kind):
    units = np.array([1, 1, unit])
    result = point(Y / units, weight=(np.outer(units, units) * matrix).astype(kind)[None])
    assert result.dof == 6
    assert not result.warnings


def test_a_rank_that_rounding_decides_is_warned_of():
    weight = np.array([np.eye(3), np.ones((3, 3)) + 2e-13 * np.eye(3), np.eye(3)])
    with pytest.warns(ag.AdjustmentWarning, match="nearly singular in row 1 "):
        point(Y, weight=weight)
