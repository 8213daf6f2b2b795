"""Two ways to the derivatives of a user's function: dual numbers, and differences."""

from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Indices, Matrix, require_memory
from ausgleich._derivatives.differences import Slope, differentiate
from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.slopes import Origin, Source, entries
from ausgleich._derivatives.writable import WritableDual
from ausgleich._model.function import Function
from ausgleich._model.relation import Columns, Entries, assemble
from ausgleich._model.trials import mixing_error

# The entries of the Jacobian, by the position of the argument that they belong to.
ByArgument = dict[int, list[Entries]]
_FIRST = np.asarray(0)


class DualsRefusedError(Exception):
    """The function does not work on dual numbers."""


class Duals:
    """Exact derivatives by the arguments at some positions."""

    def __init__(
        self, function: Function, positions: list[int], columns: Columns | None = None
    ) -> None:
        self._function, self._columns = function, columns
        self._seeds = []
        self._positions: dict[Source, int] = {}
        self._scalars: dict[Origin, int] = {}  # the unknowns that have a dense column to themselves
        for position in positions:
            own = function.variables[position].columns
            index = np.arange(own.size).reshape(own.shape) if own.ndim else _FIRST
            origin = Origin(Source(own.size), index)
            self._seeds.append((position, own if own.ndim else int(own), {origin: 1.0}))
            self._positions[origin.source] = position
            if columns is not None and not (own.ndim or columns.sparse):
                self._scalars[origin] = int(columns.place[own])
        if len(set(self._scalars.values())) < len(self._scalars):
            self._scalars = {}

    def __call__(self, x: Floats) -> tuple[Floats, Matrix, bool]:
        """The values, their Jacobian, and whether the function is linear."""
        assert self._columns is not None
        output, frame = self._called(x), self._function.frame
        if type(output) is WritableDual and hasattr(output, "_slopes"):
            values, slopes, linear = parts(output)
            is_vector = values.shape == (frame.size,) == frame.shape
            if is_vector and slopes.keys() <= self._scalars.keys():
                transposed = np.zeros((self._columns.count, frame.size))  # each slope is a column
                for origin, slope in slopes.items():
                    transposed[self._scalars[origin]] = slope
                return values, transposed.T, linear and self._never_branched()
        values, terms, linear = self._opened(output)
        return values, assemble(chain(*terms.values()), frame.size, self._columns), linear

    def by_argument(self, x: Floats) -> tuple[Floats, ByArgument, bool]:
        """The same, with the derivatives by each argument apart."""
        return self._opened(self._called(x))

    def _called(self, x: Floats) -> Any:
        seeds = {k: WritableDual(x[columns], slopes) for k, columns, slopes in self._seeds}
        try:
            return self._function.function(*self._function.inputs(x, seeds))
        except Exception as error:  # a function may raise anything on dual numbers
            raise DualsRefusedError from error

    def _never_branched(self) -> bool:
        return not any(source.branched for source in self._positions)

    def _opened(self, output: Any) -> tuple[Floats, ByArgument, bool]:
        function = self._function
        slopes: ByArgument = {position: [] for position in self._positions.values()}
        try:
            pieces = [(*parts(piece), equations) for piece, equations in function.pieces(output)]
            values = np.empty(function.frame.size)
            for value, _, _, equations in pieces:
                values[equations] = value
        except Exception as error:  # it has returned something else than on numbers
            raise DualsRefusedError from error
        linear = True
        for _, terms, straight, equations in pieces:
            linear = linear and straight
            for origin, factor in terms.items():
                if (position := self._positions.get(origin.source)) is None:
                    raise DualsRefusedError  # an uncertain value, or a dual kept from elsewhere
                slopes[position].append(self._entries(position, equations, origin, factor))
        return values, slopes, linear and self._never_branched()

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
                raise mixing_error(self._function, argument)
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
