"""A user's function as a batch of equations: which derivatives it gets, and the checks on them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from math import isfinite
from typing import Any

import numpy as np

from ausgleich._arrays import EPS, Floats, Mask, Matrix, scaled_rows
from ausgleich._model.differentiation import (
    ByArgument,
    Differences,
    Duals,
    DualsRefusedError,
    DualsTooSlowError,
)
from ausgleich._model.fallback import about_differences
from ausgleich._model.function import Function, rounding_of
from ausgleich._model.given_jacobian import as_given, require_agreement
from ausgleich._model.relation import (
    EXACT,
    LINEAR,
    MANY_UNKNOWNS,
    Columns,
    Derivatives,
    Entries,
    Tangent,
    assemble,
)
from ausgleich._model.trials import NUDGE, beside, require_separate_rows

# Estimates of a difference quotient's error are good to about this factor.
_SAFETY = 10.0
# Beyond this error, the estimate decides nothing about the rank.
_ERROR_LIMIT = 1e-4
# Duals must reproduce the plain values, to this share of the terms that make them up.
SAME_VALUES = 1e-12
# A derivative is noise if doubling its unknown moves the values by under this number of roundings.
_UNFELT = 100.0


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
                return Duals(self.function, positions).by_argument(x)[2]
        except DualsRefusedError:
            return False


class FunctionEvaluator:
    """Uses dual numbers until the function refuses them or they mislead, and then differences."""

    def __init__(self, function: Function, x: Floats, columns: Columns, weights: Floats) -> None:
        self._function, output = function.first_call(x)
        values, self._rounding = function.flat(output), rounding_of(output)
        self._columns, self._weights, self._start = columns, weights, x.copy()
        self._free = list(function.variables)
        if columns.count < len(x) or columns.sparse:  # some may be fixed
            places = {k: columns.place[each.columns] for k, each in function.variables.items()}
            self._free = [k for k in self._free if (places[k] >= 0).any()]
        self._duals: Duals | None = Duals(self._function, self._free, columns)
        self._last = b"", Tangent(values, None)
        self._plain, self._rough = (x.tobytes(), values), False
        self._fallbacks: tuple[str, ...] | None = None  # None until the cause is known
        if self._rounding > EPS or not self._duals_hold(x, values):
            self._give_up_duals(x)
        if function.jacobian is not None:
            self._check_jacobian(x)

    def values(self, x: Floats) -> Floats:
        """The last are kept, since the differences at a successful trial begin with them."""
        if self._duals is not None:
            return self._function.values(x)
        if self._plain[0] != (key := x.tobytes()):
            self._plain = key, self._function.values(x)
        return self._plain[1]

    def tangent(self, x: Floats) -> Tangent:
        if self._function.jacobian is None:
            return self._own(x)
        given = Derivatives("given", False, EXACT.error, self._rounding)
        return Tangent(self.values(x), self._assembled(as_given(self._function, x)), given)

    def allow_rough(self, allowed: bool) -> bool:
        if self._duals is not None or self._function.jacobian is not None:
            return False
        self._rough = allowed
        if self._last[1].derivatives.rough:
            self._last = b"", self._last[1]
        return True

    def verify(self, x: Floats) -> float:
        """Hold the duals against the plain function, and a jacobian= against its derivatives."""
        if self._duals is not None and not self._reproduces(x, self.values(x)):
            self._give_up_duals(x)
            raise MisleadingDualsError
        return 0.0 if self._function.jacobian is None else self._check_jacobian(x)

    def _own(self, x: Floats) -> Tangent:
        """The tangent that is found without jacobian=."""
        if self._last[0] != (key := x.tobytes()):
            if (tangent := self._by_duals(x)) is None and self._duals is not None:
                self._give_up_duals(x)
            self._last = key, tangent or self._by_differences(x)
        return self._last[1]

    def _by_duals(self, x: Floats) -> Tangent | None:
        if self._duals is None:
            return None
        try:
            values, jacobian, linear = self._duals(x)
        except DualsRefusedError as refusal:
            self._explain(refusal.__cause__)
            return None
        numbers = jacobian.data if self._columns.sparse else jacobian.T.ravel()
        if not isfinite(numbers.dot(numbers)):
            broken = ~np.isfinite(jacobian @ np.ones(jacobian.shape[1])) & (self._weights > 0)
            if broken.any() and np.isfinite(values[broken]).all():
                slopes = self._mended(self._duals.by_argument(x)[1], x, values, broken)
                return Tangent(values, self._assembled(slopes), EXACT)
        return Tangent(values, jacobian, LINEAR if linear else EXACT)

    def _explain(self, refusal: BaseException | None) -> None:
        """Keep the first cause, if differences are costly. Few digits have their own warning."""
        if self._fallbacks is None:
            function, self._fallbacks = self._function, ()
            many = sum(function.variables[k].columns.size for k in self._free) >= MANY_UNKNOWNS
            if many and self._rounding <= EPS and not isinstance(refusal, DualsTooSlowError):
                self._fallbacks = (about_differences(function.subject, refusal),)

    def _give_up_duals(self, x: Floats) -> None:
        self._explain(None)
        self._duals, self._last = None, (b"", self._last[1])
        require_separate_rows(self._function, x, self._columns.limits)

    @cached_property
    def _differences(self) -> Differences:
        return Differences(self._function, self._rounding, self._columns.limits)

    def _by_differences(self, x: Floats) -> Tangent:
        values = self.values(x)
        jacobian = self._assembled(self._differences(x, values, self._free, self._rough))
        safety = 1.0 if self._rough else _SAFETY  # a rough one errs by less than its sides differ
        error = min(max(safety * self._differences.error(self._free), EXACT.error), _ERROR_LIMIT)
        derivatives = Derivatives("differences", False, error, self._rounding, self._rough)
        return Tangent(values, jacobian, derivatives._replace(fallbacks=self._fallbacks or ()))

    def _mended(self, slopes: ByArgument, x: Floats, values: Floats, broken: Mask) -> ByArgument:
        """Use differences in the rows where the chain rule met a kink, 0·∞ or ∞/∞."""

        def only(entries: Entries, rows: Mask) -> Entries:
            return entries._replace(values=np.where(rows[entries.rows], entries.values, 0.0))

        def is_broken(entries: Entries) -> Any:
            return np.any(~np.isfinite(entries.values) & broken[entries.rows])

        culprits = [position for position, terms in slopes.items() if any(map(is_broken, terms))]
        patches = self._differences(x, values, culprits)
        for position in culprits:
            sound = [only(term, ~broken) for term in slopes[position]]
            slopes[position] = sound + [only(term, broken) for term in patches[position]]
        return slopes

    def _assembled(self, slopes: ByArgument) -> Matrix:
        return assemble(chain(*slopes.values()), self._function.frame.size, self._columns)

    def _duals_hold(self, x: Floats, values: Floats) -> bool:
        """Whether duals give the plain values at the start; one point cannot show linearity."""
        if (tangent := self._by_duals(x)) is None:
            return False
        self._last = x.tobytes(), tangent
        if not self._reproduces(x, values):
            return False
        if not self._last[1].derivatives.linear:
            return True
        far = self._beside(x, np.maximum(np.abs(x), 1))
        return self._reproduces(far, self.values(far))

    def _reproduces(self, x: Floats, plain: Floats) -> bool:
        """Whether the duals give these plain values at x, to rounding."""
        (known, tangent), origin = self._last, x
        if known and tangent.derivatives.linear:  # then the one tangent stands for them everywhere
            origin = np.frombuffer(known)
            values = tangent.values + tangent.jacobian @ self._by_column(x - origin)
        else:
            values = (tangent := self._own(x)).values
        if not np.count_nonzero(odd := values != plain):
            return True
        odd &= self._weights > 0
        terms = abs(tangent.jacobian) @ self._by_column(np.abs(x) + np.abs(origin))
        allowed = SAME_VALUES * (np.nan_to_num(terms + np.abs(tangent.values)) + np.abs(plain))
        close = np.abs(values - plain) <= allowed
        return bool((close | ~(np.isfinite(values) | np.isfinite(plain)))[odd].all())

    def _by_column(self, of_variables: Floats) -> Floats:
        """Something that each variable has, in the order of the Jacobian's columns."""
        spread = np.zeros(self._columns.count + 1)
        spread[self._columns.place] = of_variables
        return spread[:-1]

    def _beside(self, x: Floats, reach: Floats) -> Floats:
        return beside(x, reach * (self._columns.place >= 0), self._columns.limits)

    def _check_jacobian(self, x: Floats) -> float:
        function, roots = self._function, np.sqrt(self._weights / self._weights.max())

        def compare(point: Floats) -> tuple[Matrix, Matrix, Floats, Floats]:
            true, errors = self._own(point), np.zeros(len(point))
            for position in self._free if true.derivatives.kind == "differences" else ():
                errors[function.variables[position].columns] = self._differences.error([position])
            share = EXACT.error + np.minimum(_SAFETY * self._by_column(errors), 1 / _SAFETY)
            noise = _UNFELT * self._rounding * np.linalg.norm(scaled_rows(true.values, roots))
            given = self._assembled(as_given(function, point))
            sizes = np.maximum(self._by_column(np.abs(point)), 1)
            return given, true.jacobian, share, noise / sizes

        others = self._start, *(self._beside(x, NUDGE * (np.abs(x) + k)) for k in (0, 1))
        return require_agreement(function, self._columns.place, roots, compare, x, others)
