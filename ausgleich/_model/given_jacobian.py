"""A user's `jacobian=`: reading what it returns, and holding it against the function."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from math import prod

import numpy as np

from ausgleich._arrays import Floats, Indices, Matrix, dense, scaled_rows
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._model.function import Function
from ausgleich._model.relation import Entries

# A jacobian= may itself come from differences, so it need not agree better than this.
_AGREEMENT = 1e-5

# For a point: the given Jacobian, the true one, and the latter's relative and absolute error.
Comparison = Callable[[Floats], tuple[Matrix, Matrix, Floats, Floats]]


def require_agreement(
    function: Function,
    place: Indices,
    roots: Floats,
    compare: Comparison,
    x: Floats,
    others: Iterable[Floats],
) -> float:
    """Refuse a wrong jacobian=. Gives the relative error that is proven, but small enough to pass.

    Rows are weighted by the `roots`. A column that nearly vanishes at x is mostly rounding, and is
    judged by its length at `others` points.
    """

    def disagreement(point: Floats) -> tuple[Floats, Floats, Floats]:
        """For each column: how far it is off, its true length, and the noise in that."""
        given, true, share, noise = compare(point)
        gap = np.sqrt((scaled_rows(given - true, roots) ** 2).sum(axis=0))
        size = np.sqrt((scaled_rows(true, roots) ** 2).sum(axis=0))
        return gap, size, share * size + noise

    gap, size, noise = disagreement(x)
    close = gap <= noise + _AGREEMENT * size
    wrong = ~close & np.isfinite(size)
    for other in others:
        with suppress(ArithmeticError, ValueError):
            if wrong.any():
                gap_there, size_there, noise_there = disagreement(other)
                allowed = _AGREEMENT * size_there
                wrong &= ~((gap_there <= noise_there + allowed) & (gap <= allowed))
    for argument in function.variables.values():
        if len(own := np.intersect1d(np.flatnonzero(wrong), place[argument.columns])):
            raise InputError(
                f"The jacobian of {function.title} disagrees with it in the derivative by "
                f"{argument.name}: off by {gap[own[0]]:.3g}, where the column's length is "
                f"{size[own[0]]:.3g}. Correct it, or leave jacobian= out."
            )
    proven = close & (gap > noise)
    return float(np.max((gap - noise)[proven] / size[proven], initial=0.0))


def as_given(function: Function, x: Floats) -> dict[int, list[Entries]]:
    """The derivatives from `jacobian=`, which returns one array for each variable argument."""
    assert function.jacobian is not None
    returned = function.jacobian(*function.inputs(x))
    count, frame = len(function.variables), function.frame
    if count == 1 and not isinstance(returned, tuple):
        returned = (returned,)
    if not isinstance(returned, tuple | list) or len(returned) != count:
        names = ", ".join(argument.name for argument in function.variables.values())
        raise InputError(
            f"The jacobian of {function.title} must return a tuple of {count} arrays: the "
            f"derivatives by {names}."
        )
    slopes: dict[int, list[Entries]] = {}
    for (position, argument), given in zip(function.variables.items(), returned, strict=True):
        what = f"The jacobian of {function.title} by {argument.name}"
        own = argument.columns.shape[argument.indexed :]
        array = numbers(dense(given), what)
        if isinstance(given, tuple):
            array = np.moveaxis(array, 0, len(frame.shape) - 1)
        try:
            array = np.broadcast_to(array, frame.shape + own)
        except ValueError:
            raise InputError(
                f"{what} has the shape {array.shape}. Give it the shape {frame.shape + own}."
            ) from None
        equations = np.arange(frame.size).reshape(frame.rows, -1, 1)
        columns = argument.columns.reshape(-1, 1, prod(own))
        slopes[position] = [Entries(equations, columns, array.reshape(frame.rows, -1, prod(own)))]
    return slopes
