"""Weight matrices as users form them: rounded, labelled, or with an axis too few."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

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


def test_a_matrix_read_by_element_is_warned_of():
    with pytest.warns(ag.AdjustmentWarning, match=r"W\[None\]"):
        result = point(Y, weight=W)
    assert result.estimates.values == pytest.approx(np.average(Y, axis=0, weights=W))
    diagonal = point(Y, weight=W[:, None] * np.eye(3))
    assert diagonal.estimates.values == pytest.approx(result.estimates.values)
    for weight in (np.ones((3, 3)), np.triu(W) + 1, 10 - W):
        assert not point(Y, weight=weight).warnings


@pytest.mark.parametrize("rows", [1, 3])
def test_labelled_matrices_are_matched_or_refused(rows):
    labels = {"a": list("xyh"), "b": list("xyh")}
    weight = xr.DataArray([W] * rows, labels, ("row", "a", "b"))
    mixed, table = weight.isel(a=[2, 1, 0], b=[1, 2, 0]), pd.DataFrame(Y, columns=list("xyh"))
    expected = pytest.approx(point(Y, weight=W[None]).mean_errors.values)
    assert point(table, weight=mixed).mean_errors.values == expected
    assert point(table, weight=mixed.T).mean_errors.values == expected
    assert point(Y, weight=weight.isel(b=[1, 2, 0])).mean_errors.values == expected
    with pytest.raises(ag.InputError, match="observed columns have no labels"):
        point(Y, weight=mixed)


def test_a_series_is_matched_with_the_columns():
    table = pd.DataFrame([[5, 1, 359], [6, 2, 1], [4, 3, 3]], columns=list("xyh"))
    sigma, period = (
        pd.Series({"h": 3, "y": 2, "x": 1}),
        pd.Series([360, np.inf, np.inf], list("hyx")),
    )
    result = point(table, sigma=sigma, period=period)
    assert result.estimates.values == pytest.approx([5, 2, 1])
    assert result.mean_errors.values / result.mean_errors.values[0] == pytest.approx([1, 2, 3])


def test_a_transposed_table_fixes_by_label():
    model = ag.Model()
    p = model.unknown("p", labels=["A", "B"], components=["x", "y"])
    model.observe("e", lambda q: q, model.unknown("q"), observed=[1, 2])
    values = xr.DataArray([[1, 2], [3, 4]], [("c", ["x", "y"]), ("r", ["A", "B"])])
    model.fix(p, values)
    assert ag.adjust(model)["p"].value.tolist() == [[1, 3], [2, 4]]
    with pytest.raises(ag.InputError, match=r"with the rows \(A, B\)"):
        model.fix(p, values.assign_coords(r=["C", "D"]))


@pytest.mark.parametrize("rows", [2, 3])
def test_a_list_of_columns_is_told_of_the_tuple(rows):
    with pytest.raises(ag.InputError, match="as a tuple"):
        point(Y[:rows], lambda p: [p[:, 0], p[:, 1], p[:, 2]])
