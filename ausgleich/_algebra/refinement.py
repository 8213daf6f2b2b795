"""The solution of linear observation equations, refined to the limit of the data."""

from typing import Any, TypeVar

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import Factor
from ausgleich._algebra.projection import Projected, onto
from ausgleich._algebra.rows import Summable
from ausgleich._arrays import EPS, Floats

X = TypeVar("X", DoubleDouble, Floats)

# Up to this many elements in the design, double-double costs milliseconds, and is always used.
_SMALL = 50_000
# Small problems get their cofactors to the last digits.
_FULL_ACCURACY = 1e-14
# Large ones get eleven digits, since each further pass through the data takes long.
AMPLE_ACCURACY = 1e-11
# Residuals in float64 lose as many digits as the terms of Ax exceed them. Six may go.
_CANCELLATION = 1e6
# A condition number of the design up to which float64 refinement leaves ten digits.
_MILD_CONDITION = 1e3
# Enough for the worst design of full rank, where each round gains about one digit.
_MOST_ROUNDS = 40
# Under very unequal weights, this number of corrections may each undo much of the one before.
_FIRST_ROUNDS = 3
# Taking a correction to be this uncertain carries double-double refinement to 24 digits.
_DOUBLE_DOUBLE_ERROR = EPS**-0.5


def accuracy_for(equations: Summable) -> float:
    """The accuracy of cofactors that is worth its cost for equations of this size."""
    return _FULL_ACCURACY if _is_small(equations) else AMPLE_ACCURACY


def refined_solution(equations: Summable, factor: Factor, start: Floats) -> DoubleDouble | Floats:
    """The x of least [pvv]: in float64 where that is enough, otherwise in double-double.

    The start is the solution of the normal equations, whose rounding is to be corrected.
    """
    x = start
    if equations.sparse:
        return _refined(equations, factor, x, max(factor.error, EPS * factor.condition))
    if not _is_small(equations) and factor.condition < _MILD_CONDITION:
        correction: Floats = _correction(equations, factor, x)[0]
        x = _onto_sides(factor, x - correction)
        pvv = equations.total(lambda block: block.pvv(x))
        if np.linalg.norm(factor.norms * x) <= _CANCELLATION * np.sqrt(pvv):
            return x
    return _refined(equations, factor, DoubleDouble.of(x), _DOUBLE_DOUBLE_ERROR)


def _refined(equations: Summable, factor: Factor, x: X, error: float) -> X:
    """Correct x until corrections stop shrinking, or their relative error can no longer show."""
    last = np.inf
    for done in range(1, _MOST_ROUNDS):
        correction, size = _correction(equations, factor, x)
        x = _onto_sides(factor, x - correction)
        shows = size > (EPS / error) ** 2 * np.sum((factor.norms * rounded(x)) ** 2)
        if not shows or (done > _FIRST_ROUNDS and size > last / 2):
            break
        last = size
    return x


def _onto_sides(factor: Factor, x: X) -> X:
    return x + onto(factor, rounded(x)) if isinstance(factor, Projected) else x


def _correction(equations: Summable, factor: Factor, x: DoubleDouble | Floats) -> tuple[Any, float]:
    """QAᵀPv, and its squared length in the scaled unknowns."""
    correction = factor.solve(equations.total(lambda block: block.gradient(x)))
    return correction, float(np.sum((factor.norms * rounded(correction)) ** 2))


def _is_small(equations: Summable) -> bool:
    rows, columns = equations.shape
    return rows * columns <= _SMALL
