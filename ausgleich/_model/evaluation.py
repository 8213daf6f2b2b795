"""A user's function as a batch of equations: which derivatives it gets, and the checks on them."""

from dataclasses import dataclass
from itertools import chain
from math import isfinite
from typing import Any

import numpy as np

from ausgleich._arrays import EPS, Floats, Mask, Matrix
from ausgleich._errors import InputError
from ausgleich._model.differentiation import (
    ByArgument,
    Duals,
    DualsRefusedError,
    as_given,
    by_differences,
    require_separate_rows,
)
from ausgleich._model.function import Function, rounding_of
from ausgleich._model.relation import Columns, Entries, Tangent, assemble

# What the roundings of a long expression add up to in a derivative.
EXACT_ERROR = 500 * EPS
# Estimates of a difference quotient's error are rough; beyond the limit they decide nothing.
_SAFETY, _ERROR_LIMIT = 10.0, 1e-4
# Duals must reproduce the plain values. A function that tests its arguments' type may not.
_SAME_VALUES = 1e-9
# A jacobian= may itself come from differences, so it need not agree better than this.
_AGREEMENT = 1e-5


@dataclass(frozen=True, eq=False)
class FunctionRelation:
    """Equations stated by a function."""

    function: Function

    def evaluator(self, x: Floats, columns: Columns, used: Mask) -> "FunctionEvaluator":
        return FunctionEvaluator(self.function, x, columns, used)

    def is_linear(self, x: Floats, positions: list[int]) -> bool:
        """Whether the function is linear in the arguments at these positions."""
        try:
            with np.errstate(all="ignore"):
                return Duals(self.function, positions)(x)[2]
        except DualsRefusedError:
            return False


class FunctionEvaluator:
    """Uses dual numbers until the function refuses them, and differences from then on."""

    def __init__(self, function: Function, x: Floats, columns: Columns, used: Mask) -> None:
        self._function, output = function.first_call(x)
        values, self._rounding = function.flat(output), rounding_of(output)
        self._columns, self._used = columns, used
        self._free = [
            position
            for position, argument in function.variables.items()
            if np.count_nonzero(columns.place[argument.columns] >= 0)
        ]
        self._duals = Duals(self._function, self._free)
        self._exact = self._rounding == EPS
        self._start = x.tobytes()
        self._first = self._automatic(x, values)
        self.verify(x)

    def values(self, x: Floats) -> Floats:
        return self._function.values(x)

    def tangent(self, x: Floats) -> Tangent:
        if self._function.jacobian is not None:
            jacobian = self._assembled(as_given(self._function, x))
            return Tangent(self.values(x), jacobian, "given", False, EXACT_ERROR, self._rounding)
        return self._own(x)

    def verify(self, x: Floats) -> None:
        """Hold a jacobian= against the function's own derivatives."""
        if self._function.jacobian is None:
            return
        true = self._own(x)
        given = self.tangent(x).jacobian[self._used]
        wanted = true.jacobian[self._used]
        size = np.sqrt((wanted * wanted).sum(axis=0))
        gap = np.sqrt(((given - wanted) * (given - wanted)).sum(axis=0))
        # Differences cannot tell a derivative from zero where the values do not feel it.
        agree = gap <= (_AGREEMENT + _SAFETY * true.error) * size
        wrong = np.flatnonzero(~agree & np.isfinite(size))
        for argument in self._function.variables.values():
            own = wrong[np.isin(wrong, self._columns.place[argument.columns])]
            if len(own):
                raise InputError(
                    f"The jacobian of {self._function.title} disagrees with it in the derivative "
                    f"by {argument.name}: off by {gap[own[0]]:.3g}, where the column's length is "
                    f"{size[own[0]]:.3g}. Correct it, or leave jacobian= out."
                )

    def _own(self, x: Floats) -> Tangent:
        return self._first if x.tobytes() == self._start else self._automatic(x)

    def _automatic(self, x: Floats, known: Floats | None = None) -> Tangent:
        if self._exact:
            try:
                return self._by_duals(x, known)
            except DualsRefusedError:
                self._exact = False
                require_separate_rows(self._function, x)
        elif known is not None:
            require_separate_rows(self._function, x)
        values = self.values(x) if known is None else known
        slopes, error = self._by_differences(x, values, self._free)
        error = min(max(_SAFETY * error, EXACT_ERROR), _ERROR_LIMIT)
        return Tangent(values, self._assembled(slopes), "differences", False, error, self._rounding)

    def _by_duals(self, x: Floats, known: Floats | None) -> Tangent:
        values, slopes, linear = self._duals(x)
        if known is not None and (np.abs(values - known) > _SAME_VALUES * np.abs(known)).any():
            raise DualsRefusedError
        jacobian = self._assembled(slopes)
        if not isfinite(jacobian.sum()):
            broken = ~np.isfinite(jacobian @ np.ones(jacobian.shape[1])) & self._used
            if broken.any() and np.isfinite(values[broken]).all():
                jacobian, linear = self._assembled(self._mended(slopes, x, values, broken)), False
        if linear:
            return Tangent(values, jacobian)
        return Tangent(values, jacobian, "exact", False, EXACT_ERROR)

    def _by_differences(
        self, x: Floats, values: Floats, positions: list[int]
    ) -> tuple[ByArgument, float]:
        limits = self._columns.limits
        return by_differences(self._function, x, values, positions, self._rounding, limits)

    def _mended(self, slopes: ByArgument, x: Floats, values: Floats, broken: Mask) -> ByArgument:
        """Use differences in the rows where the chain rule met a kink, 0·∞ or ∞/∞."""

        def only(entries: Entries, rows: Mask) -> Entries:
            return entries._replace(values=np.where(rows[entries.rows], entries.values, 0.0))

        def is_broken(entries: Entries) -> Any:
            return np.any(~np.isfinite(entries.values) & broken[entries.rows])

        culprits = [position for position, terms in slopes.items() if any(map(is_broken, terms))]
        patches, _ = self._by_differences(x, values, culprits)
        return slopes | {
            position: [only(term, ~broken) for term in slopes[position]]
            + [only(term, broken) for term in patches[position]]
            for position in culprits
        }

    def _assembled(self, slopes: ByArgument) -> Matrix:
        return assemble(chain(*slopes.values()), self._function.frame.size, self._columns)
