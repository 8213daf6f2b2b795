"""Trial calls of a user's function: where to make them, and whether it keeps its rows apart."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError
from ausgleich._model.function import COLUMNS_REMEDY, Argument, Function

# A relative change that any dependence shows.
NUDGE = 1e-3
# Rounding in vector code changes a value by less than this share.
_SAME = 1e-12
# Pairs of rows that differ in one of this number of low bits are all told apart.
_EXHAUSTIVE_BITS = 10


def beside(x: Floats, reach: Floats | None = None, limits: Floats | None = None) -> Floats:
    """A point that is special in no way: up to `reach` from x, and within the limits of its start.

    By default it is just off x, and off any 0 that could hide a term.
    """
    shares = np.random.default_rng(0).uniform(0.5, 1, len(x))
    change = shares * (NUDGE * np.where(x == 0, 1, np.abs(x)) if reach is None else reach)
    if limits is not None:
        own = slice(limits.shape[1])  # measured values lie behind, and have no bounds
        below, above = x[own] - limits[0], limits[1] - x[own]
        room = np.maximum(below, above) * shares[own] / 2
        change[own] = np.where(above >= below, 1, -1) * np.minimum(change[own], room)
    return x + change


def mixes_rows(
    whole: Floats,
    among_others: Callable[[Mask], Floats],
    sets: Iterable[Mask],
    size: Floats | float = 0.0,
) -> bool:
    """Whether the values of some set of rows differ when the other rows are changed, or absent.

    `size` is that of the terms which the values are rounded to, if it is larger than theirs.
    """
    allowed = _SAME * (np.abs(whole) + size)
    for rows in sets:
        own, expected = among_others(rows), whole[rows]
        same = (np.abs(own - expected) <= allowed[rows]) | (own == expected)
        if not (same | np.isnan(allowed[rows])).all():
            return True
    return False


def require_separate_rows(function: Function, x: Floats, limits: Floats | None) -> None:
    """Find out by trial whether a function that refuses duals keeps its indexed rows apart."""
    for position, argument in function.variables.items():
        if argument.indexed and _mixes_argument(function, position, x, limits):
            raise mixing_error(function, argument)


def _mixes_argument(function: Function, position: int, x: Floats, limits: Floats | None) -> bool:
    count, columns = function.frame.rows, function.variables[position].columns
    near = beside(x, None, limits)
    here, there = near[columns].T, beside(near, None, limits)[columns].T

    def values(kept: Mask) -> Floats:
        nudged = {position: np.where(kept, here, there).T}
        return function.values(near, nudged).reshape(count, -1)[kept]

    return mixes_rows(values(np.ones(count, dtype=bool)), values, _halves(count))


def mixing_error(function: Function, argument: Argument) -> InputError:
    is_square = function.frame.shape[1:] == function.frame.shape[:1]
    return InputError(
        f"{function.subject} mixes the rows of its indexed argument {argument.name}[…]: each "
        f"row's value may depend only on that row's element. Pass {argument.name} whole to use "
        f"it in any other way.{COLUMNS_REMEDY if is_square else ''}"
    )


def _halves(count: int) -> Iterator[Mask]:
    """Sets of rows such that for any two rows, one holds the first and not the second."""
    bits, random = (count - 1).bit_length(), np.random.default_rng(0)
    masks = [np.arange(count) >> bit & 1 == 1 for bit in range(min(bits, _EXHAUSTIVE_BITS))]
    masks += [random.random(count) < 0.5 for _ in range(_EXHAUSTIVE_BITS, bits, 2)]
    for mask in masks:
        yield from (mask, ~mask)
