"""Ill-conditioned equations, summed a second time in unknowns that are well-conditioned.

Sums lose twice the digits that the design does, which can be too many even in double-double. But
they show a basis B in which A·B is nearly orthonormal, and an origin near the solution. With
x = origin + B·y, the sums of [A·B, l − A·origin] keep all that the rows can tell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.linalg import solve_triangular

from ausgleich._algebra.cholesky import cholesky, require_finite
from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.factor import ROUNDED_COLUMNS, Demand
from ausgleich._algebra.refinement import AMPLE_ACCURACY
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._algebra.summed import Summed, products
from ausgleich._arrays import EPS, Floats

T = TypeVar("T")

# The first sums will do if their rounding leaves no more than this relative error in Q,
_IN_COFACTORS = EPS / 10
# and this in [pvv]. Their stated error is generous, so either is in fact below a rounding.
_IN_PVV = 100 * EPS
# The origin need only be near the solution, and is corrected this often.
_CORRECTIONS = 3
# A round of substitution gains at least three digits, and double-double holds 31.
_MOST_ROUNDS = 12


class Basis(NamedTuple):
    """x = origin + scale·(upper·y). The scale is in powers of two, and so rounds nothing."""

    origin: Floats
    scale: Floats
    upper: Floats

    def products(self, block: Rows) -> DoubleDouble:
        """The bordered sums of a block, in y."""
        design = DoubleDouble.of(block.design)
        turned = design @ (self.upper * self.scale[:, None])
        left = -(design @ self.origin - block.observed)
        high, low = np.vstack([turned.high.T, left.high]), np.vstack([turned.low.T, left.low])
        return products(high, block.weights, low)

    def inward(self, change: DoubleDouble | Floats) -> DoubleDouble:
        """B⁻¹·change."""
        return _substituted(self.upper, (DoubleDouble.of(change).T * (1 / self.scale)).T, False)

    def outward(self, gradient: DoubleDouble) -> DoubleDouble:
        """B⁻ᵀ·gradient."""
        return (_substituted(self.upper.T, gradient, True).T * (1 / self.scale)).T


def better_basis(first: Summed) -> Basis | None:
    """The basis in which to sum again, or None if these sums give every digit."""
    normal = first.normal_equations()[0]
    require_finite(np.sqrt(first.diagonal()))
    # Damping at the level of the sums' rounding gives a full basis even with a rank defect.
    damping = np.where(normal.diagonal() > 0, first.rank_tolerance**2 * normal.diagonal(), 1.0)
    factor = cholesky(normal, first, Demand(AMPLE_ACCURACY), damping)
    x = np.zeros(len(normal))
    for _ in range(_CORRECTIONS):
        x = x - factor.solve(first.gradient(x)).high
    terms = np.sum((factor.norms * x) ** 2) + first.largest
    well_conditioned = first.error * factor.condition**2 <= _IN_COFACTORS
    if well_conditioned and first.error * terms <= _IN_PVV * first.pvv(x):
        return None
    scale = np.ldexp(1.0, -np.frexp(factor.norms)[1])
    root = factor.root if factor.basis is None else factor.basis @ factor.root
    return Basis(x, scale, root / scale[:, None])


@dataclass(frozen=True, eq=False)
class Rebased(Summable):
    """Answers in x, from the sums in y."""

    first: Summed
    basis: Basis
    second: Summed

    sparse = False
    rank_tolerance = ROUNDED_COLUMNS

    @property
    def shape(self) -> tuple[int, int]:
        return self.first.shape

    def total(self, part: Callable[[Any], T]) -> T:
        return part(self)

    def bordered(self) -> Floats:
        return self.first.bordered()

    def normal_matrix(self, basis: Floats, in_double_double: bool) -> Floats:
        y = self.basis.inward(basis)
        return (y.T @ (self.second.normal @ y)).high

    def normal_times(self, x: Floats) -> Floats:
        return self.basis.outward(self.second.normal @ self.basis.inward(x)).high

    def gradient(self, x: DoubleDouble | Floats) -> DoubleDouble:
        return self.basis.outward(self.second.gradient(self._y(x)))

    def pvv(self, x: DoubleDouble | Floats) -> float:
        return self.second.pvv(self._y(x))

    def _y(self, x: DoubleDouble | Floats) -> DoubleDouble:
        return self.basis.inward(DoubleDouble.of(x) - self.basis.origin)


def _substituted(triangle: Floats, right: DoubleDouble, lower: bool) -> DoubleDouble:
    """triangle⁻¹·right, refined until its corrections stop shrinking."""
    solved, left, last = DoubleDouble.of(np.zeros(right.shape)), right, np.inf
    for _ in range(_MOST_ROUNDS):
        correction = solve_triangular(triangle, left.high, lower=lower, check_finite=False)
        solved, size = solved + correction, np.abs(correction).max(initial=0.0)
        if not 0 < size < last / 2:
            break
        left, last = right - triangle @ solved, size
    return solved
