"""NumPy's array functions for dual numbers.

Only moving, selecting and summing touch the slopes. The rest is written in terms of those.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import prod
from typing import Any, TypeVar

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple
from scipy import sparse

from ausgleich._arrays import Sparse, require_memory
from ausgleich._derivatives.dual import FUNCTIONS, Dual, chained, parts, rearranged
from ausgleich._derivatives.row_terms import SHORT, row_terms, summed_rows
from ausgleich._derivatives.slopes import Slopes, from_jacobians, jacobians, moved, split

F = TypeVar("F", bound=Callable[..., Any])

# Below this argument two terms of the series of sin(x)/x are exact to float64.
_TINY_ANGLE = 1e-4


def implements(*functions: Any) -> Callable[[F], F]:
    def register(implementation: F) -> F:
        FUNCTIONS.update(dict.fromkeys(functions, implementation))
        return implementation

    return register


def opened(operands: Sequence[Any]) -> tuple[type[Dual], list[Any], bool]:
    """The kind of dual among the operands, their values, and whether all are linear."""
    first = next(operand for operand in operands if isinstance(operand, Dual))
    values = [first._plain(operand) for operand in operands]
    return type(first), values, all(parts(operand)[2] for operand in operands)


def _move(function: Callable[..., Any], dual: Dual, *arguments: Any, **options: Any) -> Any:
    return rearranged(dual, lambda array: function(array, *arguments, **options))


def _in_order(dual: Dual, order: str | None) -> Any:
    """The orders "K" and "A" follow the value's place in memory, which its slopes do not share."""
    if str(order).upper() not in ("K", "A"):
        return order
    flags = np.asarray(parts(dual)[0]).flags
    if not (flags.c_contiguous or flags.f_contiguous):
        dual._refuse(f"The order {order!r}")
    return "C" if flags.c_contiguous else "F"


@implements(np.ravel)
def _ravel(a: Dual, order: str = "C") -> Any:
    return _move(np.ravel, a, _in_order(a, order))


@implements(np.reshape)
def _reshape(a: Dual, shape: Any, order: str = "C") -> Any:
    return _move(np.reshape, a, shape, _in_order(a, order))


def _inspect(function: Callable[..., Any], dual: Dual, *arguments: Any, **options: Any) -> Any:
    return function(parts(dual)[0], *arguments, **options)


_MOVING = (
    *(np.squeeze, np.expand_dims, np.atleast_1d, np.atleast_2d, np.copy),
    *(np.transpose, np.swapaxes, np.moveaxis, np.flip, np.roll, np.take, np.diagonal),
    *(np.broadcast_to, np.repeat, np.tile, np.delete, np.take_along_axis),
    *(np.matrix_transpose, np.linalg.matrix_transpose, np.linalg.diagonal),
)
_INSPECTING = (np.shape, np.ndim, np.size, np.zeros_like, np.ones_like, np.iscomplexobj)
FUNCTIONS.update({function: partial(_move, function) for function in _MOVING})
FUNCTIONS.update({function: partial(_inspect, function) for function in _INSPECTING})


@implements(np.where)
def _where(condition: Any, a: Any, b: Any) -> Any:
    chosen = np.asarray(condition, dtype=bool)
    kind, values, linear = opened([a, b])
    slopes: Slopes = {}
    for operand, mask in ((a, chosen), (b, ~chosen)):
        for origin, factor in parts(operand)[1].items():
            slopes[origin] = slopes.get(origin, 0.0) + np.where(mask, factor, 0.0)
    return kind(np.where(chosen, *values)[()], slopes, linear)


@implements(np.sum)
def _sum(dual: Dual, axis: Any = None, *, keepdims: bool = False) -> Any:
    value, slopes, linear = parts(dual)
    total = np.sum(value, axis, keepdims=True)
    axes = (
        normalize_axis_tuple(range(value.ndim) if axis is None else axis, value.ndim)
        if value.ndim
        else ()
    )
    rows, others = row_terms(slopes)
    slopes, others = split(others, dual.shape, partial(np.sum, axis=axis, keepdims=keepdims))
    places = np.arange(total.size).reshape(total.shape)
    if not keepdims:
        total = np.squeeze(total, axis)[()]
    if others:
        target = np.broadcast_to(places, dual.shape).ravel()
        slopes |= from_jacobians(jacobians(others, dual.shape, target, total.size), total.shape)
    if rows:
        last = partial(np.moveaxis, source=axes, destination=range(-len(axes), 0))
        rows = summed(moved(rows, dual.shape, last), last(value).shape, len(axes), 1.0)
        if keepdims:
            rows = moved(rows, places.squeeze(axes).shape, partial(np.expand_dims, axis=axes))
        slopes |= rows
    return type(dual)(total, slopes, linear)


def summed(slopes: Slopes, shape: tuple[int, ...], count: int, factor: Any) -> Slopes:
    """The slopes of factor·array, which has this shape, summed over the last `count` axes."""
    if not count:
        return chained(slopes, factor, own=False)
    kept, lengths = shape[:-count], shape[-count:]
    rows: Slopes = {}
    if 0 < prod(lengths) <= min(SHORT, prod(kept)):
        rows, slopes = row_terms(slopes)
    if slopes:
        require_memory(
            (prod(kept), prod(lengths)), "The product's derivatives", "Multiply in parts."
        )
    add = partial(np.sum, axis=tuple(range(-count, 0)))
    slopes, others = split(chained(slopes, factor, own=False), shape, add)
    if rows:
        slopes |= summed_rows(rows, lengths, factor)
    if others:
        target = np.repeat(np.arange(prod(kept)), prod(lengths))
        slopes |= from_jacobians(jacobians(others, shape, target, prod(kept)), kept)
    return slopes


@implements(np.mean)
def _mean(dual: Dual, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = _sum(dual, axis, keepdims=keepdims)
    return total / (dual.size / max(total.size, 1))


@implements(np.average)
def _average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    if np.shape(weights) != np.shape(a):  # one weight for each place along the axis
        a, axis = np.moveaxis(a, axis or 0, -1), -1
    return np.sum(a * weights, axis) / np.sum(weights, axis)


def _axis_last(dual: Dual, axis: int | None) -> Any:
    if isinstance(axis, tuple):
        dual._refuse("Working along several axes at once")
    return dual.reshape(-1) if axis is None or not dual.ndim else _move(np.moveaxis, dual, axis, -1)


@implements(np.cumsum)
def _cumsum(dual: Dual, axis: int | None = None) -> Any:
    value, slopes, linear = parts(_axis_last(dual, axis))
    slopes, others = split(slopes, value.shape, partial(np.cumsum, axis=-1))
    matrices = jacobians(others, value.shape)
    matrices = {source: _running_rows(each, value.shape[-1]) for source, each in matrices.items()}
    sums = type(dual)(np.cumsum(value, -1), slopes | from_jacobians(matrices, value.shape), linear)
    return _move(np.moveaxis, sums, -1, -1 if axis is None else axis)


def _running_rows(matrix: Sparse, length: int) -> Sparse:
    """The running sums within each run of this number of rows, in time proportional to them.

    A variable has a line of sums in each run that it enters. They are stored from its first entry
    on, so that a gap is not multiplied into the sums before it.
    """
    if not matrix.nnz:
        return matrix
    entries, width = matrix.tocoo(), matrix.shape[1]
    run, place = np.divmod(entries.row.astype(np.intp), length)
    keys, line = np.unique(run * width + entries.col, return_inverse=True)
    require_memory((len(keys), length), "The running sum's derivatives", "Sum shorter runs.")
    terms, entered = (
        np.zeros((len(keys), length), matrix.dtype),
        np.zeros((len(keys), length), bool),
    )
    terms[line, place], entered[line, place] = entries.data, True
    line, place = np.nonzero(np.logical_or.accumulate(entered, axis=1))
    run, column = np.divmod(keys[line], width)
    sums = np.cumsum(terms, axis=1)[line, place]
    return sparse.csr_array((sums, (run * length + place, column)), matrix.shape)


@implements(np.prod)
def _prod(dual: Dual, axis: int | None = None) -> Any:
    return reduce(np.multiply, np.moveaxis(_axis_last(dual, axis), -1, 0))


def _extreme(find: Callable[..., Any], dual: Dual, axis: int | None = None) -> Any:
    value, slopes, _ = parts(_axis_last(dual, axis))
    place = find(value, axis=-1, keepdims=True)
    curved = type(dual)(value, slopes, False)
    return rearranged(curved, lambda array: np.take_along_axis(array, place, -1)[..., 0])


FUNCTIONS.update(dict.fromkeys([np.max, np.amax], partial(_extreme, np.argmax)))
FUNCTIONS.update(dict.fromkeys([np.min, np.amin], partial(_extreme, np.argmin)))


@implements(np.diff)
def _diff(dual: Any, n: int = 1, axis: int = -1) -> Any:
    for _ in range(n):
        before = (slice(None),) * normalize_axis_index(axis, dual.ndim)
        dual = dual[(*before, slice(1, None))] - dual[(*before, slice(None, -1))]
    return dual


@implements(np.trapezoid)
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0) -> Any:
    y = y if isinstance(y, Dual) else np.asarray(y)
    return np.sum((y[..., 1:] + y[..., :-1]) * (dx if x is None else np.diff(x)), -1) / 2


@implements(np.polyval)
def _polyval(coefficients: Any, x: Any) -> Any:
    x = x if isinstance(x, Dual) else np.asarray(x)
    return reduce(lambda total, c: total * x + c, coefficients, np.zeros(x.shape))


@implements(np.clip)
def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    x = np.positive(x) if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


@implements(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    _, values, _ = opened([x, xp, fp])
    x, xp, fp = (a if isinstance(a, Dual) else v for a, v in zip((x, xp, fp), values, strict=True))
    at, knots, table = values
    np.interp(at, knots, table, left, right)  # to refuse what NumPy refuses
    if len(knots) < 2 or not ((np.diff(knots) > 0).all() and np.isfinite([knots, table]).all()):
        raise TypeError("numpy.interp has derivatives only for a finite table, sorted by xp.")
    k = np.clip(np.searchsorted(knots, at, "right") - 1, 0, len(knots) - 2)
    found = fp[k] + np.clip((x - xp[k]) / (xp[k + 1] - xp[k]), 0, 1) * (fp[k + 1] - fp[k])
    for outside, value in ((at < knots[0], left), (at > knots[-1], right)):
        found = found if value is None else np.where(outside, value, found)
    return found


@implements(np.sinc)
def _sinc(x: Dual) -> Any:
    angle = np.pi * x
    tiny = np.abs(parts(angle)[0]) < _TINY_ANGLE
    safe = _where(tiny, 1.0, angle)
    return _where(tiny, 1 - angle * angle / 6, np.sin(safe) / safe)
