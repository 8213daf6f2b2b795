"""A user's function as a batch of equations: which derivatives it gets, and the checks on them."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from math import isfinite
from typing import Any

import numpy as np

from ausgleich._arrays import EPS, Floats, Mask, Matrix, scaled_rows
from ausgleich._errors import InputError
from ausgleich._model.differentiation import (
    ByArgument,
    Differences,
    Duals,
    DualsRefusedError,
    as_given,
    require_separate_rows,
)
from ausgleich._model.function import Function, rounding_of
from ausgleich._model.relation import Columns, Entries, Tangent, assemble

# What the roundings of a long expression add up to in a derivative.
EXACT_ERROR = 500 * EPS
# Estimates of a difference quotient's error are good to about this factor.
_SAFETY = 10.0
# Beyond this error, the estimate decides nothing about the rank.
_ERROR_LIMIT = 1e-4
# Duals must reproduce the plain values, to this share of the terms that make them up.
SAME_VALUES = 1e-12
# A jacobian= may itself come from differences, so it need not agree better than this.
_AGREEMENT = 1e-5
# A derivative is noise if doubling its unknown moves the values by under this number of roundings.
_UNFELT = 100.0
# A point beside x differs from it by about this share.
_BESIDE = 1e-3


class MisleadingDualsError(Exception):
    """The function gave other values on duals than on numbers. Solve again: it gets differences."""


@dataclass(frozen=True, eq=False)
class FunctionRelation:
    """Equations stated by a function."""

    function: Function

    def evaluator(self, x: Floats, columns: Columns, weights: Floats) -> "FunctionEvaluator":
        return FunctionEvaluator(self.function, x, columns, weights)

    def is_linear(self, x: Floats, positions: list[int]) -> bool:
        """Whether duals find the function linear in the arguments at these positions."""
        try:
            with np.errstate(all="ignore"):
                return Duals(self.function, positions)(x)[2]
        except DualsRefusedError:
            return False


class FunctionEvaluator:
    """Uses dual numbers until the function refuses them or they mislead, and then differences."""

    def __init__(self, function: Function, x: Floats, columns: Columns, weights: Floats) -> None:
        self._function, output = function.first_call(x)
        values, self._rounding = function.flat(output), rounding_of(output)
        self._columns, self._weights, self._used = columns, weights, weights > 0
        self._free = [
            position
            for position, argument in function.variables.items()
            if np.count_nonzero(columns.place[argument.columns] >= 0)
        ]
        self._duals = Duals(self._function, self._free)
        self._differences = Differences(self._function, self._rounding, columns.limits)
        self._exact = self._rounding == EPS
        self._start, self._last = x.copy(), (b"", Tangent(values, None))
        if not self._exact:
            require_separate_rows(self._function, x)
        elif not self._duals_hold(x, values):
            self._give_up_duals(x)
        self._require_right_jacobian(x)

    def values(self, x: Floats) -> Floats:
        return self._function.values(x)

    def tangent(self, x: Floats) -> Tangent:
        if self._function.jacobian is not None:
            jacobian = self._assembled(as_given(self._function, x))
            return Tangent(self.values(x), jacobian, "given", False, EXACT_ERROR, self._rounding)
        return self._own(x)

    def verify(self, x: Floats) -> float:
        """Hold the duals against the plain function, and a jacobian= against its derivatives."""
        if self._exact and not self._reproduces(x, self.values(x)):
            self._give_up_duals(x)
            raise MisleadingDualsError
        return self._require_right_jacobian(x)

    def _own(self, x: Floats) -> Tangent:
        """The tangent that is found without jacobian=."""
        if self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._by_duals(x) or self._by_differences(x)
        return self._last[1]

    def _give_up_duals(self, x: Floats) -> None:
        self._exact, self._last = False, (b"", self._last[1])
        require_separate_rows(self._function, x)

    def _by_duals(self, x: Floats) -> Tangent | None:
        if not self._exact:
            return None
        try:
            values, slopes, linear = self._duals(x)
        except DualsRefusedError:
            self._give_up_duals(x)
            return None
        jacobian = self._assembled(slopes)
        if not isfinite(jacobian.sum()):
            broken = ~np.isfinite(jacobian @ np.ones(jacobian.shape[1])) & self._used
            if broken.any() and np.isfinite(values[broken]).all():
                jacobian, linear = self._assembled(self._mended(slopes, x, values, broken)), False
        if linear:
            return Tangent(values, jacobian)
        return Tangent(values, jacobian, "exact", False, EXACT_ERROR)

    def _by_differences(self, x: Floats) -> Tangent:
        values = self.values(x)
        jacobian = self._assembled(self._differences(x, values, self._free))
        error = min(max(_SAFETY * self._differences.error(self._free), EXACT_ERROR), _ERROR_LIMIT)
        return Tangent(values, jacobian, "differences", False, error, self._rounding)

    def _mended(self, slopes: ByArgument, x: Floats, values: Floats, broken: Mask) -> ByArgument:
        """Use differences in the rows where the chain rule met a kink, 0·∞ or ∞/∞."""

        def only(entries: Entries, rows: Mask) -> Entries:
            return entries._replace(values=np.where(rows[entries.rows], entries.values, 0.0))

        def is_broken(entries: Entries) -> Any:
            return np.any(~np.isfinite(entries.values) & broken[entries.rows])

        culprits = [position for position, terms in slopes.items() if any(map(is_broken, terms))]
        patches = self._differences(x, values, culprits)
        return slopes | {
            position: [only(term, ~broken) for term in slopes[position]]
            + [only(term, broken) for term in patches[position]]
            for position in culprits
        }

    def _assembled(self, slopes: ByArgument) -> Matrix:
        return assemble(chain(*slopes.values()), self._function.frame.size, self._columns)

    def _duals_hold(self, x: Floats, values: Floats) -> bool:
        """Whether duals give the plain values at the start; one point cannot show linearity."""
        if not self._reproduces(x, values):
            return False
        if not (self._exact and self._last[1].linear):
            return True
        beside = self._beside(x, np.maximum(np.abs(x), 1) / _BESIDE)
        return self._reproduces(beside, self.values(beside))

    def _reproduces(self, x: Floats, plain: Floats) -> bool:
        """Whether the duals give these plain values at x, to rounding."""
        (known, tangent), sizes = self._last, np.abs(x)
        if known and tangent.linear:  # then the one tangent stands for them everywhere
            origin = np.frombuffer(known)
            values = tangent.values + tangent.jacobian @ self._by_column(x - origin)
            sizes = sizes + np.abs(origin)
        else:
            tangent = self._own(x)
            values = tangent.values
        if not np.count_nonzero(odd := (values != plain) & self._used):
            return True
        terms = abs(tangent.jacobian) @ self._by_column(sizes) + np.abs(tangent.values)
        allowed = SAME_VALUES * (np.nan_to_num(terms[odd]) + np.abs(plain[odd]))
        close = np.abs(values[odd] - plain[odd]) <= allowed
        return bool((close | ~(np.isfinite(values[odd]) | np.isfinite(plain[odd]))).all())

    def _by_column(self, of_variables: Floats) -> Floats:
        """Something that each variable has, in the order of the Jacobian's columns."""
        spread = np.zeros(self._columns.count + 1)
        spread[self._columns.place] = of_variables
        return spread[:-1]

    def _beside(self, x: Floats, sizes: Floats) -> Floats:
        """A point near x that is special in no way, within the bounds."""
        change = _BESIDE * _shares(len(x)) * sizes * (self._columns.place >= 0)
        if (limits := self._columns.limits) is not None:
            own = slice(limits.shape[1])  # measured values lie behind, and have no bounds
            below, above = x[own] - limits[0], limits[1] - x[own]
            room = np.maximum(below, above) * _shares(len(x))[own] / 2
            change[own] = np.where(above >= below, 1, -1) * np.minimum(change[own], room)
        return x + change

    def _require_right_jacobian(self, x: Floats) -> float:
        """Refuse a wrong jacobian=. Gives the relative error that is proven, but is let pass."""
        if self._function.jacobian is None:
            return 0.0
        gap, size, noise = self._disagreement(x)
        allowed = noise + _AGREEMENT * size
        wrong = ~(gap <= allowed) & np.isfinite(size)
        # A column that nearly vanishes at x is mostly rounding. It is judged by its size nearby.
        for other in self._start, self._beside(x, np.abs(x)), self._beside(x, np.abs(x) + 1):
            with suppress(ArithmeticError, ValueError):
                if wrong.any():
                    gap_there, size_there, noise_there = self._disagreement(other)
                    share = _AGREEMENT * size_there
                    wrong &= ~((gap_there <= noise_there + share) & (gap <= share))
        for argument in self._function.variables.values():
            own = np.intersect1d(np.flatnonzero(wrong), self._columns.place[argument.columns])
            if len(own):
                raise InputError(
                    f"The jacobian of {self._function.title} disagrees with it in the derivative "
                    f"by {argument.name}: off by {gap[own[0]]:.3g}, where the column's length is "
                    f"{size[own[0]]:.3g}. Correct it, or leave jacobian= out."
                )
        proven = (gap > noise) & (gap <= allowed)
        return float(np.max((gap - noise)[proven] / size[proven], initial=0.0))

    def _disagreement(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """For each column: how far jacobian= is off, its true length, and the noise in that."""
        true = self._own(x)
        roots = np.sqrt(self._weights / self._weights.max())
        given = scaled_rows(self._assembled(as_given(self._function, x)), roots)
        wanted = scaled_rows(true.jacobian, roots)
        size = np.sqrt((wanted * wanted).sum(axis=0))
        gap = np.sqrt(((given - wanted) * (given - wanted)).sum(axis=0))
        errors = np.zeros(len(x))
        for position in self._free if true.derivatives == "differences" else ():
            errors[self._function.variables[position].columns] = self._differences.error([position])
        noise = _UNFELT * self._rounding * np.linalg.norm(scaled_rows(true.values, roots))
        share = EXACT_ERROR + np.minimum(_SAFETY * self._by_column(errors), 1 / _SAFETY)
        return gap, size, share * size + noise / np.maximum(self._by_column(np.abs(x)), 1)


@lru_cache(maxsize=8)
def _shares(count: int) -> Floats:
    return np.random.default_rng(0).uniform(0.5, 1, count)
