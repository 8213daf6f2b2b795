"""Each array function, on awkward arrays and arguments: NumPy's result, or a refusal."""

import warnings
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ausgleich._derivatives.dual import FUNCTIONS, Dual, parts
from ausgleich._derivatives.row_terms import RowOrigin
from ausgleich._derivatives.slopes import Origin, Source, jacobians

X = np.random.default_rng(0).uniform(0.5, 2, 12)
# Each makes an array from the twelve variables.
ARRAYS = {
    "scalar": lambda x: x[0],
    "one": lambda x: x[:1],
    "empty": lambda x: x[:0],
    "no columns": lambda x: x[:0].reshape(3, 0),
    "vector": lambda x: x[:3],
    "backwards": lambda x: x[4:1:-1],
    "matrix": lambda x: x[:6].reshape(2, 3),
    "square": lambda x: x[:9].reshape(3, 3),
    "by columns": lambda x: x[:6].reshape(3, 2).T * [1.0, 2.0, 3.0],
    "strided": lambda x: x.reshape(3, 4).T[::2],
    "broadcast": lambda x: x[:3] + np.zeros((2, 1)),
    "cube": lambda x: np.swapaxes(x.reshape(2, 2, 3), 0, 1),
    "gap": lambda x: x[:3] + np.array([0, np.nan, 0]),
    "gap in a matrix": lambda x: x[:6].reshape(2, 3) * np.array([[1, 1, np.nan], [1, 1, 1]]),
    "infinite": lambda x: x[:3] + np.array([0, 0, np.inf]),
    "stack": lambda x: x.reshape(3, 2, 2) + 2 * np.eye(2),
}
SELF = object()  # stands for the array itself among the arguments
ROW, TABLE = np.array([1.0, 0.0, 3.0]), np.arange(6.0).reshape(3, 2)
AXES = [(), (None,), (0,), (1,), (-1,), (3,), ((0, 1),), ((),), (0.5,)]
OTHERS = [(2.0,), (ROW,), (ROW.tolist(),), (TABLE,), (TABLE.T,), (np.ones((2, 3, 3)),), (SELF,)]


def calls(*arguments, **options):
    """The array first, with each tuple of arguments, and then with each value of each option."""
    by_position = [((SELF, *each), {}) for each in arguments]
    return by_position + [((SELF,), {k: v}) for k, values in options.items() for v in values]


def either_side(others):
    return calls(*others) + [((*each, SELF), {}) for each in others]


def newer(*names):
    """The functions that this version of NumPy has."""
    return [getattr(np, name) for name in names if hasattr(np, name)]


ALONG = [(c, options) for c, _ in either_side(OTHERS) for options in ({}, {"axis": 0})]
ALONG += [((SELF, SELF), {"keepdims": True}), ((SELF, TABLE), {"axisb": 0, "axisc": 0})]
CONTRACTING = [(c, {"axes": n}) for c, _ in either_side(OTHERS) for n in (0, 1, 2, ([0], [-1]))]
REDUCING = calls(*AXES, keepdims=[True], dtype=[np.float32], initial=[1.0], where=[ROW > 0])
JOINING = [
    (([SELF, *other],), options)
    for other, options in product(OTHERS, [{}, {"axis": 1}, {"axis": -1}, {"axis": None}])
]
CALLS = {
    **dict.fromkeys([np.sum, np.mean, np.prod, np.cumsum], REDUCING),
    **dict.fromkeys([np.max, np.amax, np.min, np.amin], REDUCING),
    **dict.fromkeys([np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack], JOINING),
    np.dstack: JOINING,
    **dict.fromkeys([np.matmul, np.dot, np.outer, np.polyval], either_side(OTHERS)),
    **dict.fromkeys([np.squeeze, np.expand_dims, np.flip, np.size], calls(*AXES)),
    **dict.fromkeys([np.atleast_1d, np.atleast_2d, np.sinc, np.shape, np.ndim], calls(())),
    **dict.fromkeys([np.zeros_like, np.ones_like], calls((), shape=[(2,)], dtype=[int])),
    **dict.fromkeys([np.ravel, np.copy], calls((), *zip("CFAKkX"), order="FAK")),
    **dict.fromkeys([np.swapaxes, np.moveaxis], calls((0, -1), (0, 0), (0, 4), ((0, 1), (1, 0)))),
    **dict.fromkeys([np.roll, np.repeat, np.delete], calls((1,), (2, 0), (-1, -1), ([1, 0], 0))),
    **dict.fromkeys([np.real, np.imag, np.conjugate, np.absolute], calls(())),
    **dict.fromkeys([np.inner, np.linalg.matmul, np.linalg.outer], either_side(OTHERS)),
    **dict.fromkeys(newer("matvec", "vecmat"), either_side(OTHERS)),
    **dict.fromkeys([np.vecdot, np.linalg.vecdot, np.cross, np.linalg.cross], ALONG),
    **dict.fromkeys([np.split, np.array_split], calls((1,), (3,), ([1, 2],), (2, 1), ([1], -1))),
    **dict.fromkeys([np.hsplit, np.vsplit, np.dsplit], calls((1,), (2,), (3,), ([1, 5],), ([0],))),
    **dict.fromkeys(newer("unstack"), calls((), axis=[1, -1])),
    **dict.fromkeys([np.matrix_transpose, np.linalg.matrix_transpose], calls((), ())),
    **dict.fromkeys([np.linalg.trace, np.linalg.diagonal], calls((), offset=[1, -1])),
    **dict.fromkeys([np.linalg.inv, np.linalg.det], calls(())),
    **dict.fromkeys([np.tensordot, np.linalg.tensordot], CONTRACTING),
    np.trace: calls((), (1,), (0, -1, -2)),
    np.take_along_axis: calls(
        (np.array([1, 1]), 0), (np.array([[1, 0]]), 1), (np.array([0]), None)
    ),
    np.linalg.solve: either_side([*OTHERS, (np.eye(3) + ROW,), (np.eye(2) + np.ones((3, 1, 2)),)]),
    np.linalg.vector_norm: calls((), axis=[0, (0, 1)], keepdims=[True], ord=[1, 3, 0, np.inf]),
    np.einsum: [
        *(
            ((s, SELF), {})
            for s in ["ii", "ii->i", "ij->", "...", "ba", "aB", "i...->...", "...jj"]
        ),
        *(
            ((s, *pair), {})
            for s in ["i,i", "ij,jk", "...j, ...j -> ...", "...,...", "ij,ij->j", "i...,j", "iij,k"]
            for pair, _ in either_side(OTHERS)
        ),
        (("...i,ij,...j->...", SELF, np.eye(3) + ROW, SELF), {"optimize": True}),
        (("ij,ij->i", SELF, ROW[None, :1]), {}),
        (("ij,ij->i", ROW[None], SELF), {}),
        ((SELF, [30, 1], TABLE, [1, 2]), {}),
        ((SELF, [..., 1], SELF, [..., 0], [0, ..., 1]), {}),
    ],
    np.angle: calls((), deg=[True]),
    np.iscomplexobj: calls(()),
    np.reshape: calls((-1,), (5,), *(((-1, 1), order) for order in "CFAK"), ((3, -1), "F")),
    np.transpose: calls((), ((1, 0),), ((0, 0),), ((2, 0, 1),)),
    np.take: calls((0,), ([2, 2],), (7,), ([0.5],), ([1], 1), (7, None, None, "clip"), (SELF,)),
    np.diagonal: calls((), (1,), (-5,), (0, 1, 2)),
    np.broadcast_to: calls(((2, 3),), ((4, 2, 3),), ((),)),
    np.tile: calls((0,), (2,), ((2, 1),), (-1,)),
    np.where: [((c, *ab), {}) for c in (ROW, True) for ab in [(SELF, np.nan), (TABLE.T, SELF)]],
    np.average: calls(
        *AXES,
        *((axis, w) for axis in (None, 0, 1, -1) for w in (ROW, [1, -1], TABLE.T, 2.0, SELF)),
        keepdims=[True],
        returned=[True],
    ),
    np.diff: calls((), (0,), (2,), (5,), (-1,), (1, 0), (1, 3), prepend=[0.0]),
    np.trapezoid: calls((), *OTHERS, (None, 0.5), (None, 1.0, 0), dx=[ROW[:2]], axis=[0]),
    np.linalg.norm: calls((), (1,), (2,), axis=[0, -1, (0, 1), (0, 1, 2), 3], keepdims=[True]),
    np.interp: [
        *calls(([0, 1, 3], ROW), (ROW, ROW), ([1.0], [2.0]), ([0.6, 1], [3, 1], -1.0, 5.0)),
        *(((ROW, *each), {}) for each in [([0, 0.7, 2], SELF), (SELF, ROW), (SELF, SELF)]),
        ((SELF, [0, 1, 3], ROW), {"period": 2.0}),
    ],
    np.clip: calls(
        (), (1.0,), (0.8, 1.5), (1.5, 0.8), (None, ROW), (np.nan, 1), (-np.inf, np.inf), max=[1.0]
    ),
}


def called(function, arguments, options, array):
    def filled(each):
        return list(map(filled, each)) if type(each) is list else array if each is SELF else each

    with warnings.catch_warnings(action="ignore"):
        result = function(*map(filled, arguments), **options)
    if type(result) in (list, tuple) and function is not np.shape:  # pieces
        return np.concatenate([k * np.ravel(piece) for k, piece in enumerate(result, 1)] or [[]])
    return result


def test_no_function_is_left_out():
    assert set(CALLS) == set(FUNCTIONS)


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
@pytest.mark.parametrize("origin", [Origin, RowOrigin])
def test_values_derivatives_and_refusals_are_those_of_numpy(function, origin):
    source, direction, answered = Source(12), np.cos(np.arange(12)), 0
    variables = Dual(X, {origin(source, np.arange(12)): 1.0})
    for (name, array), call in product(ARRAYS.items(), CALLS[function]):
        try:
            expected, *sides = (
                called(function, *call, array(X + h * direction)) for h in (0, 1e-6, -1e-6)
            )
        except (TypeError, ValueError, IndexError, ZeroDivisionError) as refusal:
            with pytest.raises((TypeError, type(refusal))):
                called(function, *call, array(variables))
            continue
        try:
            value, slopes, _ = parts(called(function, *call, array(variables)))
        except TypeError:  # then a fit takes differences
            continue
        answered, where = answered + 1, f"{name}: {call}"
        assert np.shape(value) == np.shape(expected), where
        assert_allclose(value, expected, rtol=1e-13, err_msg=where)
        with np.errstate(invalid="ignore"):
            change = np.ravel(np.subtract(*sides, dtype=float)) / 2e-6
        found = jacobians(slopes, np.shape(value)).get(source, np.zeros((change.size, 12)))
        known = np.isfinite(change)
        assert_allclose((found @ direction)[known], change[known], 1e-6, 1e-7, err_msg=where)
    assert answered >= (2 if function in (np.linalg.inv, np.linalg.det) else len(ARRAYS) / 2)
