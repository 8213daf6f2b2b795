"""Three ways to the derivatives of a user's function: duals, differences, its `jacobian=`."""

from collections.abc import Iterator
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask, dense, require_memory
from ausgleich._derivatives.differences import Slope, differentiate
from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.slopes import Origin, Source, entries
from ausgleich._derivatives.writable import WritableDual
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._model.function import Argument, Function
from ausgleich._model.relation import Entries

# The entries of the Jacobian, by the position of the argument that they belong to.
ByArgument = dict[int, list[Entries]]

# Pairs of rows that differ in one of so many low bits are tested for independence one by one.
_EXHAUSTIVE_BITS = 10
# A relative change that any dependence shows, and that rounding in vector code does not.
_NUDGE, _UNCHANGED = 1e-3, 1e-13


class DualsRefusedError(Exception):
    """The function does not work on dual numbers."""


class Duals:
    """Exact derivatives by the arguments at some positions."""

    def __init__(self, function: Function, positions: list[int]) -> None:
        self._function = function
        self._seeds = []
        self._positions: dict[Source, int] = {}
        for position in positions:
            columns = function.variables[position].columns
            origin = Origin(Source(columns.size), np.arange(columns.size).reshape(columns.shape))
            self._seeds.append((position, columns, origin))
            self._positions[origin.source] = position

    def __call__(self, x: Floats) -> tuple[Floats, ByArgument, bool]:
        """The values, their derivatives, and whether the function is linear."""
        function = self._function
        seeds = {k: WritableDual(x[columns], {origin: 1.0}) for k, columns, origin in self._seeds}
        slopes: ByArgument = {position: [] for position in seeds}
        try:
            output = function.function(*function.inputs(x, seeds))
            pieces = [(*parts(piece), equations) for piece, equations in function.pieces(output)]
            values = np.empty(function.frame.size)
            for value, _, _, equations in pieces:
                values[equations] = value
        except Exception as error:  # whatever a function may raise on meeting a stranger
            raise DualsRefusedError from error
        linear = True
        for _, terms, straight, equations in pieces:
            linear = linear and straight
            for origin, factor in terms.items():
                if (position := self._positions.get(origin.source)) is None:
                    raise DualsRefusedError  # an uncertain value, or a dual kept from elsewhere
                slopes[position].append(self._entries(position, equations, origin, factor))
        return values, slopes, linear and not any(s.branched for s in self._positions)

    def _entries(self, position: int, equations: Indices, origin: Origin, factor: Any) -> Entries:
        argument, frame = self._function.variables[position], self._function.frame
        rows, elements = equations, origin.index
        if origin.matrix is not None:
            places, elements, factor = entries(origin, factor, equations.shape)
            rows = equations.ravel()[places]
        elif not argument.columns.ndim:
            return Entries(rows, argument.columns, factor)
        if argument.indexed:
            row = elements // (argument.columns.size // frame.rows)
            if not np.all((row == rows // (frame.size // frame.rows)) | (factor == 0)):
                raise _mixing(self._function, argument)
        return Entries(rows, argument.columns.ravel()[elements], factor)


class Differences:
    """Derivatives by differences. All rows of an indexed argument vary at once."""

    def __init__(self, function: Function, rounding: float, limits: Floats | None) -> None:
        self._function, self._rounding, self._limits = function, rounding, limits
        self._last: dict[tuple[int, int], Slope] = {}  # by argument, and its column

    def __call__(self, x: Floats, values: Floats, positions: list[int]) -> ByArgument:
        return {position: self._by_argument(x, values, position) for position in positions}

    def error(self, positions: list[int]) -> float:
        """The relative error of the last derivatives by these arguments."""
        every = (slope.error for key, slope in self._last.items() if key[0] in positions)
        known = (errors[np.isfinite(errors)] for errors in every)
        return max((float(np.median(errors)) for errors in known if len(errors)), default=0.0)

    def _by_argument(self, x: Floats, values: Floats, position: int) -> list[Entries]:
        function, argument = self._function, self._function.variables[position]
        groups = function.frame.rows if argument.indexed else 1
        columns = argument.columns.reshape(groups, -1)
        require_memory(
            (len(values), columns.shape[1]),
            f"The derivatives of {function.title} by {argument.name}",
            f"Pass {argument.name}[…] with an element for each row.",
        )
        equations, found = np.arange(len(values)).reshape(groups, -1), []
        for k in range(columns.shape[1]):
            column, last = columns[:, [k]], self._last.get((position, k))
            varied = partial(_varied, function, x, position, k, _limits_of(column, self._limits))
            slope = differentiate(varied, x[column], values[equations], self._rounding, last)
            self._last[position, k] = slope
            found.append(Entries(equations, column, slope.values))
        return found


def _limits_of(columns: Indices, limits: Floats | None) -> Floats:
    """Measured values lie behind the unknowns, and have no bounds."""
    if limits is None or columns.max() >= limits.shape[1]:
        return np.array([-np.inf, np.inf])
    return limits[:, columns]


def _varied(
    function: Function, x: Floats, position: int, k: int, limits: Floats, value: Floats
) -> Floats:
    """The values with one column of an argument replaced; NaN where that is out of bounds."""
    columns, allowed = function.variables[position].columns, np.clip(value, *limits)
    argument = np.array(x[columns]).reshape(len(value), -1)
    argument[:, [k]] = allowed
    values = function.values(x, {position: argument.reshape(columns.shape)[()]})
    return np.where(allowed == value, values.reshape(len(value), -1), np.nan)


def as_given(function: Function, x: Floats) -> ByArgument:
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
    slopes: ByArgument = {}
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


def require_separate_rows(function: Function, x: Floats) -> None:
    """Find out by trial whether a function that refuses duals keeps its indexed rows apart."""
    indexed = {k: a for k, a in function.variables.items() if a.indexed}
    if not indexed:
        return
    # Away from the start, where a zero may hide a dependence.
    random = np.random.default_rng(0)
    x = x + _NUDGE * random.uniform(0.5, 1, len(x)) * np.where(x == 0, 1, np.abs(x))
    count = function.frame.rows
    before = function.values(x).reshape(count, -1)
    for position, argument in indexed.items():
        for changed in _halves(count, random):
            nudged = x[argument.columns]
            nudged[changed] *= 1 + _NUDGE * random.uniform(0.5, 1, nudged[changed].shape)
            after = function.values(x, {position: nudged}).reshape(count, -1)
            if np.any((np.abs(after - before) > _UNCHANGED * np.abs(before))[~changed]):
                raise _mixing(function, argument)


def _halves(count: int, random: np.random.Generator) -> Iterator[Mask]:
    """Sets of rows such that for any two rows, one holds the first and not the second."""
    bits = (count - 1).bit_length()
    masks = [np.arange(count) >> bit & 1 == 1 for bit in range(min(bits, _EXHAUSTIVE_BITS))]
    masks += [random.random(count) < 0.5 for _ in range(_EXHAUSTIVE_BITS, bits, 2)]
    for mask in masks:
        yield from (mask, ~mask)


def _mixing(function: Function, argument: Argument) -> InputError:
    return InputError(
        f"{function.subject} mixes the rows of its indexed argument {argument.name}[…]: each "
        f"row's value may depend only on that row's element. Pass {argument.name} whole to use "
        "it in any other way."
    )
