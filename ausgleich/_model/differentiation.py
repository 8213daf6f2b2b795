"""Two ways to the derivatives of a user's function: dual numbers, and differences."""

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ausgleich._arrays import Floats, Indices, Matrix, require_memory
from ausgleich._derivatives.differences import Slope
from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.one_sided import Differentiator
from ausgleich._derivatives.row_terms import SHORT, RowOrigin
from ausgleich._derivatives.slopes import Budget, Origin, Slopes, Source, entries
from ausgleich._derivatives.writable import WritableDual
from ausgleich._errors import InputError
from ausgleich._model.function import Function
from ausgleich._model.pattern import Pattern, numbered
from ausgleich._model.relation import Columns, Entries, assemble
from ausgleich._model.trials import mixing_error

# The entries of the Jacobian, by the position of the argument that they belong to.
ByArgument = dict[int, list[Entries]]
_FIRST = np.asarray(0)
_FOREIGN = "An uncertain value, or an array kept from an earlier call, would lose the derivatives."

# Work in the unit of a `Budget`, as tests/benchmarks/derivatives.py has shown it. Duals may always
# do this much for each unknown and once more, since differences have an overhead too.
_FREE_WORK = 200
# A plain operation on this number of elements takes as long as a unit.
_ELEMENTS = 2000
# The share of a unit that a plain operation on scalars takes, and one on short arrays.
_PLAIN_SCALAR, _PLAIN_ARRAY = 0.04, 0.25
# The work for each term of a result; for moving one; and for a call of an array function.
_TERM_WORK, _MOVE_WORK, _CALL_WORK = 0.2, 2.0, 8.0


class DualsRefusedError(Exception):
    """The function does not work on dual numbers."""


class DualsTooSlowError(TypeError):
    """Differences are faster for this function."""


class _Term(NamedTuple):
    """Where a term of the slopes belongs."""

    position: int  # of the argument
    equations: Indices
    origin: Origin

    def is_like(self, other: "_Term") -> bool:
        mine, theirs = self.origin, other.origin
        if self.position != other.position or theirs.matrix is not None or mine.matrix is not None:
            return False
        same = mine == theirs or np.array_equal(mine.index, theirs.index)
        return same and np.array_equal(self.equations, other.equations)


class _CountedDual(WritableDual):
    """Gives up when it has done far more work than differences would, unless it is still linear.

    A linear function needs its derivatives only once, and is solved without a start.
    """

    __slots__ = ()

    def __init__(self, value: Any, slopes: Slopes, linear: bool = True) -> None:
        self._value, self._slopes, self._linear = value, slopes, linear
        plain = _PLAIN_ARRAY + value.size / _ELEMENTS if value.ndim else _PLAIN_SCALAR
        if self._spend(1 + _TERM_WORK * len(slopes), plain) < 0 and not linear:
            raise DualsTooSlowError

    def __array_function__(self, *call: Any) -> Any:
        self._spend(_CALL_WORK)
        return super().__array_function__(*call)

    def _derived(self, other: Self) -> Self:
        self._spend(_MOVE_WORK * (1 + len(self._slopes)))
        return super()._derived(other)

    def _spend(self, work: float, plain: float = 0.0) -> float:
        """Book some work, which is `plain` on numbers, and say what is left."""
        for origin in self._slopes:
            if budget := origin.source.budget:
                budget.left += plain * budget.calls - work
                return budget.left
        return 0.0


class Duals:
    """Exact derivatives by the arguments at some positions."""

    def __init__(
        self, function: Function, positions: list[int], columns: Columns | None = None
    ) -> None:
        self._function, self._columns = function, columns
        self._seeds = []
        self._budget = _budget_for(function, positions, columns)
        self._positions: dict[Source, int] = {}
        self._scalars: dict[Origin, int] = {}  # the unknowns that have a dense column to themselves
        self._terms: list[_Term] = []  # those of the last call
        self._pattern: Pattern | None = None
        for position in positions:
            own = function.variables[position].columns
            index = np.arange(own.size).reshape(own.shape) if own.ndim else _FIRST
            source = Source(own.size, budget=self._budget)
            many = own.size > SHORT
            origin = RowOrigin(source, np.asfortranarray(index)) if many else Origin(source, index)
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
        if isinstance(output, WritableDual) and hasattr(output, "_slopes"):
            values, slopes, linear = parts(output)
            is_vector = values.shape == (frame.size,) == frame.shape
            if is_vector and slopes.keys() <= self._scalars.keys():
                transposed = np.zeros((self._columns.count, frame.size))  # each slope is a column
                for origin, slope in slopes.items():
                    transposed[self._scalars[origin]] = slope
                return values, transposed.T, linear and self._never_branched()
        values, terms, factors, linear = self._opened(output)
        if self._columns.sparse and not linear and (pattern := self._pattern_of(terms)):
            return values, pattern.filled(factors), linear
        return (
            values,
            assemble(map(self._entries, terms, factors), frame.size, self._columns),
            linear,
        )

    def by_argument(self, x: Floats) -> tuple[Floats, ByArgument, bool]:
        """The same, with the derivatives by each argument apart."""
        values, terms, factors, linear = self._opened(self._called(x))
        slopes: ByArgument = {position: [] for position in self._positions.values()}
        for term, factor in zip(terms, factors, strict=True):
            slopes[term.position].append(self._entries(term, factor))
        return values, slopes, linear

    def _pattern_of(self, terms: list[_Term]) -> Pattern | None:
        """A pattern serves as long as every term has the same places as in the call before."""
        assert self._columns is not None
        before, self._terms = self._terms, terms
        if not terms or len(terms) != len(before) or not all(map(_Term.is_like, terms, before)):
            self._pattern = None
        elif self._pattern is None:
            shapes = [term.equations.shape for term in terms]
            try:
                places = list(map(self._entries, terms, numbered(shapes)))
            except InputError:  # rows mix unless certain factors are 0, so each call must look
                return None
            self._pattern = Pattern(places, shapes, self._function.frame.size, self._columns)
        return self._pattern

    def _called(self, x: Floats) -> Any:
        kind = WritableDual if self._budget is None else _CountedDual
        self._budget = None  # the first call decides
        seeds = {k: kind(x[columns], slopes) for k, columns, slopes in self._seeds}
        try:
            return self._function.function(*self._function.inputs(x, seeds))
        except Exception as error:  # a function may raise anything on dual numbers
            raise DualsRefusedError from error

    def _never_branched(self) -> bool:
        return not any(source.branched for source in self._positions)

    def _opened(self, output: Any) -> tuple[Floats, list[_Term], list[Any], bool]:
        """The values, the terms of their slopes, the terms' factors, and whether all is linear."""
        function = self._function
        try:
            pieces = [(*parts(piece), equations) for piece, equations in function.pieces(output)]
            values = np.empty(function.frame.size)
            for value, _, _, equations in pieces:
                values[equations] = value
        except Exception as error:  # it has returned something else than on numbers
            raise DualsRefusedError from error
        linear, terms, factors = True, [], []
        for _, slopes, straight, equations in pieces:
            linear = linear and straight
            for origin, factor in slopes.items():
                if (position := self._positions.get(origin.source)) is None:
                    raise DualsRefusedError from TypeError(_FOREIGN)
                terms.append(_Term(position, equations, origin))
                factors.append(factor)
        return values, terms, factors, linear and self._never_branched()

    def _entries(self, term: _Term, factor: Any) -> Entries:
        position, equations, origin = term
        argument, frame = self._function.variables[position], self._function.frame
        rows, elements = equations, origin.index
        if origin.matrix is not None or origin.padded:
            places, elements, factor = entries(origin, factor, equations.shape)
            rows = equations.ravel()[places]
        elif not argument.columns.ndim:
            return Entries(rows, argument.columns, factor)
        if argument.indexed:
            row = elements // (argument.columns.size // frame.rows)
            if not np.all((row == rows // (frame.size // frame.rows)) | (factor == 0)):
                raise mixing_error(self._function, argument)
        return Entries(rows, argument.columns.ravel()[elements], factor)


def _budget_for(function: Function, positions: list[int], columns: Columns | None) -> Budget | None:
    """Indexed rows and sparse designs have none: differences are no match for duals there."""
    if columns is None or columns.sparse or any(a.indexed for a in function.variables.values()):
        return None
    unknowns = sum(function.variables[position].columns.size for position in positions)
    calls = 2 * unknowns + 1
    return Budget(_FREE_WORK * (unknowns + 1), calls)


class Differences:
    """Derivatives by differences. All rows of an indexed argument vary at once."""

    def __init__(self, function: Function, rounding: float, limits: Floats | None) -> None:
        self._function, self._limits = function, limits
        # Both go by argument, and its column.
        self._last: dict[tuple[int, int], Slope] = {}
        self._differentiators: dict[tuple[int, int], Differentiator]
        self._differentiators = defaultdict(partial(Differentiator, rounding))

    def __call__(
        self, x: Floats, values: Floats, positions: list[int], rough: bool = False
    ) -> ByArgument:
        return {position: self._by_argument(x, values, position, rough) for position in positions}

    def error(self, positions: list[int]) -> float:
        """The relative error of the last derivatives by these arguments."""
        every = (slope.error for key, slope in self._last.items() if key[0] in positions)
        known = (errors[np.isfinite(errors)] for errors in every)
        return max((float(np.median(errors)) for errors in known if len(errors)), default=0.0)

    def _by_argument(self, x: Floats, values: Floats, position: int, rough: bool) -> list[Entries]:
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
            column = columns[:, [k]]
            varied = partial(_varied, function, x, position, k, _limits_of(column, self._limits))
            slope = self._differentiators[position, k].at(
                varied, x[column], values[equations], rough
            )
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
