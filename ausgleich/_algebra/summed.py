"""Observation equations of which only the sums of products are left."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ausgleich._algebra.cholesky import cholesky
from ausgleich._algebra.double_double import DoubleDouble, inner_products, own_products
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._arrays import EPS, Floats, Indices, dense

T = TypeVar("T")

# The relative error of sums formed in double-double.
SUMS_ERROR = 1e-27
# Each round of refinement gains at least half the digits of float64.
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Summed(Summable):
    """The matrix [A l]ᵀP[A l], that is N bordered by AᵀPl and lᵀPl, in double-double.

    [pvv] is a small difference of these sums, and the extra digits are what keeps it.
    """

    sums: DoubleDouble
    error: float = SUMS_ERROR
    bulk: float = 0.0  # the largest lᵀPl that has gone into the sums and come out again

    sparse = False

    @staticmethod
    def of(equations: Summable) -> "Summed":
        return Summed(equations.total(_products))

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.sums.shape[0] - 1

    @property
    def rank_tolerance(self) -> float:
        return float(np.sqrt(10 * self.shape[1] * self.error))

    @property
    def largest(self) -> float:
        return float(np.fmax(self.bulk, self.sums.high[-1, -1]))

    @property
    def normal(self) -> DoubleDouble:
        return self.sums[:-1, :-1]

    @property
    def border(self) -> DoubleDouble:
        """AᵀPl, and then lᵀPl."""
        return self.sums[:, -1]

    def diagonal(self) -> Floats:
        """That of N, and then lᵀPl."""
        return self.sums.high.diagonal()

    def total(self, part: Callable[[Any], T]) -> T:
        return part(self)

    def bordered(self) -> Floats:
        return self.sums.high[:-1]

    def normal_matrix(self, basis: Floats, in_double_double: bool) -> Floats:
        return (basis.T @ (self.sums[:-1, :-1] @ basis)).high

    def normal_times(self, x: Floats) -> Floats:
        return (self.sums[:-1, :-1] @ x).high

    def gradient(self, x: DoubleDouble | Floats) -> DoubleDouble:
        return self.sums[:-1, :-1] @ x - self.sums[:-1, -1]

    def pvv(self, x: DoubleDouble | Floats) -> float:
        return float(np.maximum(self.signed_pvv(x), 0.0))

    def signed_pvv(self, x: DoubleDouble | Floats) -> float:
        """xᵀNx − 2xᵀn + lᵀPl, which is below zero only by rounding, or by mistake."""
        half = self.gradient(x) - self.sums[:-1, -1]
        return float((half[None] @ x + self.sums[-1, -1:]).high[0])

    def shifted(self, change: DoubleDouble) -> "Summed":
        """The same for l − A·change."""
        border, corner = -self.gradient(change), self.sums[-1, -1:]
        corner = corner - (border + self.sums[:-1, -1])[None] @ change
        high, low = self.sums.high.copy(), np.array(self.sums.low)
        for whole, side, last in ((high, border.high, corner.high), (low, border.low, corner.low)):
            whole[:-1, -1] = whole[-1, :-1] = side
            whole[-1, -1] = last[0]
        return Summed(DoubleDouble(high, low), self.error, self.largest)

    def among(self, places: Indices, count: int) -> DoubleDouble:
        """The sums with their unknowns at these places among `count`, and zeros for the others."""
        high, low = np.zeros((2, count + 1, count + 1))
        where = np.ix_(*[np.append(places, count)] * 2)
        high[where], low[where] = self.sums.high, self.sums.low
        return DoubleDouble(high, low)

    def only(self, places: Indices) -> "Summed":
        """The equations with all other unknowns held at 0."""
        return replace(self, sums=self.sums[np.ix_(*[np.append(places, -1)] * 2)])

    def reduced(self, gone: Indices, kept: Indices) -> tuple["Summed", int]:
        """Gauss's elimination, N₂₂ − N₂₁N₁₁⁻¹N₁₂ with the border, and the rank of N₁₁."""
        inner, kept = self.only(gone), np.append(kept, -1)
        factor = cholesky(inner.normal_equations()[0], inner, Demand(EPS, inner.rank_tolerance))
        mixed, rest = self.sums[np.ix_(gone, kept)], self.sums[np.ix_(kept, kept)]
        known = np.isfinite(rest.high)  # all but an lᵀPl that was never given
        solved = DoubleDouble.of(np.zeros(mixed.shape))
        for _ in range(_ROUNDS):
            solved = solved + factor.solve(mixed - inner.sums[:-1, :-1] @ solved)
        left = rest - mixed.T @ solved
        # An unknown that the eliminated ones explain entirely keeps nothing but rounding.
        sizes = np.append(left.high.diagonal()[:-1] / rest.high.diagonal()[:-1], 1)
        alive = ~(sizes <= self.rank_tolerance**2)
        left = left * np.where(known, np.outer(alive, alive), 1.0)
        return Summed(left, self.error, self.largest), len(gone) - len(factor.held)


def _products(block: Rows) -> DoubleDouble:
    columns = np.empty((block.shape[1] + 1, block.shape[0]))
    columns[:-1], columns[-1] = dense(block.design).T, block.observed
    return products(columns, block.weights)


def products(columns: Floats, weights: Floats | None, low: Floats | None = None) -> DoubleDouble:
    """Σp·a·b for all pairs of columns, which are given as rows. `low` has their further digits."""
    weights = np.ones(columns.shape[1]) if weights is None else weights
    if low is None and len(weights) and (weights == weights[0]).all():
        powers, rest = split_weights(weights[:1])
        return own_products(columns if powers[0] == 1 else columns * powers) * rest
    powers, rest = split_weights(weights)
    plain = DoubleDouble(columns * powers, np.zeros(columns.shape) if low is None else low * powers)
    return inner_products(plain * rest, plain.T)


def split_weights(weights: Floats) -> tuple[Floats, Floats]:
    """p = power²·rest, with a rest near 1. Rows times powers of two are weighted, not rounded."""
    powers = np.ldexp(1.0, np.frexp(weights)[1] // 2)
    return powers, weights / powers / powers
