"""Cofactors under linear side conditions G·dx = t.

With directions H such that GH = I, the projection S = I − HG carries any solution onto the side
conditions, and its cofactors are SQSᵀ. For a constraint, H = QGᵀ(GQGᵀ)⁻¹ costs the least [pvv].
For a datum, H lies in the null space and costs none: that is Baarda's S-transformation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import Factor
from ausgleich._arrays import EPS, Floats, Matrix, dense

# A variance under this share of the terms it is the difference of has lost half its digits.
_SHAKY = 1e8 * EPS
# A variance under this share is only squared rounding: the side conditions make it zero.
_NONE = (1e3 * EPS) ** 2
# Projected rows are written out in blocks of this many numbers.
_BLOCK = 2**22


@dataclass(frozen=True, eq=False)
class Projected:
    base: Factor
    directions: Floats  # H
    rows: Floats  # G
    target: Floats  # t
    norms: Floats

    @property
    def condition(self) -> float:
        return self.base.condition

    @property
    def error(self) -> float:
        return self.base.error

    def solve(self, right: DoubleDouble | Floats) -> Any:
        x = self.base.solve(right - self.rows.T @ (self.directions.T @ rounded(right)))
        return x - self.directions @ (self.rows @ rounded(x))

    def diagonal(self) -> Floats:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Floats:
        unit = sparse.eye_array(len(self.norms), format="csr")
        return self._corrected(self.base.diagonal(), unit, unit)

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        whole = self.base.bilinear(left, right)
        return self._corrected(whole, left, left if right is None else right)

    @cached_property
    def _spread(self) -> Floats:
        """Z with SQSᵀ = Q − HZᵀ − ZHᵀ."""
        spread = self.base.solve(self.rows.T)
        return np.asarray(spread - self.directions @ (self.rows @ spread) / 2)

    def _corrected(self, whole: Floats, left: Matrix, right: Matrix) -> Floats:
        """By a correction of low rank; where that cancels, from the projected rows themselves."""
        terms = (left @ self.directions) * (right @ self._spread)
        mirrored = terms if right is left else (left @ self._spread) * (right @ self.directions)
        terms = terms + mirrored
        products, sizes = whole - terms.sum(axis=1), np.abs(terms).sum(axis=1)
        shaky = np.flatnonzero(np.abs(products) < _SHAKY * sizes)
        step = _BLOCK // (len(self.norms) + 1) + 1
        for some in (shaky[first : first + step] for first in range(0, len(shaky), step)):
            a = dense(left[some]) - left[some] @ self.directions @ self.rows
            b = dense(right[some]) - right[some] @ self.directions @ self.rows
            found = self.base.bilinear(a, b)
            products[some] = np.where(np.abs(found) > _NONE * sizes[some], found, 0.0)
        # Where an earlier projection has left no variance, all that is here is rounding.
        return np.asarray(np.maximum(products, 0) if right is left else products)


def onto(factor: Factor, x: Floats) -> Floats:
    """The change that brings x onto whatever side conditions the factor has."""
    if not isinstance(factor, Projected):
        return np.zeros(len(x))
    change = onto(factor.base, x)
    return np.asarray(change + factor.directions @ (factor.target - factor.rows @ (x + change)))


def unprojected(factor: Factor) -> Factor:
    """The factor beneath all the side conditions."""
    while isinstance(factor, Projected):
        factor = factor.base
    return factor
