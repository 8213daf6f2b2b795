"""The sums of `_algebra/summed.py`, for many unknowns of which few are tied to each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._algebra.sparse.normal_factor import DECISIVE, USELESS, CoarseSumsError, SparseNormal
from ausgleich._algebra.sparse.products import (
    doubled,
    rescaled,
    row_products,
    symmetrised,
    unit_scale,
)
from ausgleich._algebra.sparse.schur import Elimination
from ausgleich._algebra.summed import SUMS_ERROR, Summed, split_weights
from ausgleich._algebra.symmetric import FULL
from ausgleich._arrays import Floats, Indices, dense, scaled_rows

T = TypeVar("T")
AnySummed: TypeAlias = "Summed | SparseSummed"

# Up to this number of unknowns, dense sums take under a second to solve, and keep more digits.
_DENSE_UNKNOWNS = 500
# What an elimination leaves of an unknown is zero if it is within this number of its errors.
_ROUNDINGS = 100
# An elimination that magnifies the errors more than this is done on dense sums, which keep their
# digits, if that takes only seconds: up to this number of unknowns.
_MOST_LOST = 1e6
_QUICKLY_DENSE = 1500


@dataclass(frozen=True, eq=False)
class SparseSummed(Summable):
    """N as a sparse matrix, and beside it the border: AᵀPl and then lᵀPl. All in double-double."""

    normal: DoubleDouble
    border: DoubleDouble
    error: float = SUMS_ERROR
    bulk: float = 0.0  # the largest lᵀPl that has gone into the sums and come out again
    allowed: float = USELESS  # the error of a factor beyond which it is refused

    sparse = True

    @staticmethod
    def of(equations: Rows) -> "SparseSummed":
        design, observed, weights = equations
        weights = np.ones(len(observed)) if weights is None else weights
        powers, rest = split_weights(weights)
        rows = sparse.hstack([design, sparse.csr_array(observed[:, None])], format="csr")
        columns = sparse.csr_array(scaled_rows(rows, np.where(weights > 0, powers, 0.0)).T)
        values = DoubleDouble.of(columns.data) * rest[columns.indices]
        pattern = columns.indices, columns.indptr
        weighted = (
            sparse.csr_array((v, *pattern), columns.shape) for v in (values.high, values.low)
        )
        sums = symmetrised(row_products(doubled(*weighted), doubled(columns)))
        last = sums[[-1]]
        return SparseSummed(sums[:-1, :-1], DoubleDouble(dense(last.high)[0], dense(last.low)[0]))

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.normal.shape[0]

    @property
    def rank_tolerance(self) -> float:
        return float(np.sqrt(_ROUNDINGS * self.error))

    @property
    def largest(self) -> float:
        return float(np.fmax(self.bulk, self.border.high[-1]))

    @cached_property
    def _operator(self) -> SparseNormal:
        return SparseNormal(self.normal, self.error, self.allowed)

    def diagonal(self) -> Floats:
        """That of N, and then lᵀPl."""
        return np.append(self.normal.high.diagonal(), self.border.high[-1])

    def total(self, part: Callable[[Any], T]) -> T:
        return part(self)

    def normal_equations(self) -> tuple[SparseNormal, Floats]:
        return self._operator, self.border.high[:-1]

    def gradient(self, x: DoubleDouble | Floats) -> DoubleDouble:
        return self._operator.times(x) - self.border[:-1]

    def pvv(self, x: DoubleDouble | Floats) -> float:
        return float(np.maximum(self.signed_pvv(x), 0.0))

    def signed_pvv(self, x: DoubleDouble | Floats) -> float:
        return float(self._border_about(DoubleDouble.of(x)).high[-1])

    def shifted(self, change: DoubleDouble) -> "SparseSummed":
        """The same for l − A·change."""
        border = self._border_about(change) if change.high.any() else self.border
        return replace(self, border=border, bulk=self.largest)

    def _border_about(self, x: DoubleDouble) -> DoubleDouble:
        side = -self.gradient(x)
        return _appended(side, self.border[-1:] - (side + self.border[:-1])[None] @ x)

    def among(self, places: Indices, count: int) -> "SparseSummed":
        """The sums with their unknowns at these places among `count`, and zeros for the others."""
        entries = map(sparse.coo_array, (self.normal.high, self.normal.low))
        parts = [(each.data, (places[each.row], places[each.col])) for each in entries]
        normal = doubled(*(sparse.csr_array(part, (count, count)) for part in parts))
        border, where = np.zeros((2, count + 1)), np.append(places, count)
        border[:, where] = self.border.high, self.border.low
        return replace(self, normal=normal, border=DoubleDouble(*border))

    def only(self, places: Indices) -> "SparseSummed":
        """The equations with all other unknowns held at 0."""
        border = self.border[np.append(places, -1)]
        return replace(self, normal=self.normal[places][:, places], border=border)

    def reduced(self, gone: Indices, kept: Indices) -> tuple["SparseSummed", int]:
        """Gauss's elimination, N₂₂ − N₂₁N₁₁⁻¹N₁₂ with the border, and the rank of N₁₁."""
        scale = unit_scale(self.diagonal()[:-1])
        unit, back = rescaled(self.normal, scale, scale), 1 / scale[kept]
        rows, side = unit[gone], self.border[:-1] * scale
        inner = SparseNormal(rows[:, gone], self.error, self.allowed)
        done = Elimination(inner, rows[:, kept], side[gone])
        x = np.zeros((2, len(scale)))
        x[:, gone] = done.solved.high * scale[gone], done.solved.low * scale[gone]
        border = self._border_about(DoubleDouble(*x))[np.append(kept, -1)]
        left = unit[kept][:, kept] - done.taken
        before, after = unit.high.diagonal()[kept], left.high.diagonal()
        errors = self.error * (before + done.growth) + done.error * before
        # An unknown that the eliminated ones explain entirely keeps nothing but rounding.
        alive = after > _ROUNDINGS * errors
        error = float(np.max(errors[alive] / after[alive], initial=self.error))
        # Sums that have become coarse could no longer tell a weak tie from none.
        lost = error > _MOST_LOST * self.error and len(scale) <= _QUICKLY_DENSE
        if (lost and self.allowed < USELESS) or (errors > DECISIVE * before)[~alive].any():
            raise CoarseSumsError
        border = border * np.append(alive, 1.0)
        normal = rescaled(left, back * alive, back * alive)
        return SparseSummed(normal, border, error, self.largest), done.rank

    def as_dense(self) -> Summed:
        parts = (self.normal.high, self.border.high), (self.normal.low, self.border.low)
        high, low = (np.block([[dense(n), side[:-1, None]], [side]]) for n, side in parts)
        return Summed(DoubleDouble(high, low), self.error, self.bulk)


def stays_sparse(unknowns: int, entries: int) -> bool:
    return unknowns > _DENSE_UNKNOWNS and entries <= FULL * unknowns**2


def suited(sums: AnySummed) -> AnySummed:
    """Sparse sums become dense where they are small or full."""
    if isinstance(sums, Summed) or stays_sparse(sums.shape[1], entry_count(sums)):
        return sums
    return sums.as_dense()


def entry_count(sums: AnySummed) -> int:
    normal: Any = sums.normal.high
    return int(normal.nnz if sums.sparse else np.count_nonzero(normal))


def combined(first: AnySummed, second: AnySummed, places: Indices, sign: int) -> AnySummed:
    """first ± second, whose unknowns have these places in the sum. Those of the first lead."""
    own = np.arange(first.shape[1])
    count = int(places.max(initial=len(own) - 1)) + 1
    error, bulk = max(first.error, second.error), max(first.largest, second.largest)
    both_dense = isinstance(first, Summed) and isinstance(second, Summed)
    if both_dense and not stays_sparse(count, entry_count(first) + entry_count(second)):
        assert isinstance(first, Summed)
        assert isinstance(second, Summed)
        terms = second.among(places, count)
        return Summed(first.among(own, count) + (terms if sign > 0 else -terms), error, bulk)
    a, b = _as_sparse(first), _as_sparse(second).among(places, count)
    a = a if len(own) == count else a.among(own, count)
    normal, border = (b.normal, b.border) if sign > 0 else (-b.normal, -b.border)
    return suited(SparseSummed(a.normal + normal, a.border + border, error, bulk))


def _as_sparse(sums: AnySummed) -> SparseSummed:
    if isinstance(sums, SparseSummed):
        return sums
    normal = doubled(sums.normal.high, sums.normal.low)
    return SparseSummed(normal, sums.border, sums.error, sums.bulk)


def _appended(first: DoubleDouble, last: DoubleDouble) -> DoubleDouble:
    return DoubleDouble(np.append(first.high, last.high), np.append(first.low, last.low))
