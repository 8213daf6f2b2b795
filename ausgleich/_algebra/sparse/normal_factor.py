"""The factor of a sparse normal matrix whose design is gone.

Cholesky in float64 loses twice the digits that the design does, and without rows there is no
orthogonal way round that. But N is known in double-double. So the rank is decided, and the error
of the cofactors is measured, against N itself.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.cholesky import require_finite
from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.factor import Demand, SpreadDesign
from ausgleich._algebra.sparse.factor import (
    LEAST_PIVOT,
    MOST_CHOSEN,
    PROBES,
    SAFETY,
    SEARCHERS,
    FactorOfInverse,
    held_anew,
    random_columns,
)
from ausgleich._algebra.sparse.matrix import Inverse, Workspace, invert
from ausgleich._algebra.sparse.products import Sliced, rescaled, unit_scale
from ausgleich._arrays import EPS, Floats, Indices, Sparse, require_memory
from ausgleich._errors import AdjustmentError

# With a larger relative error than this, a factor is of no use, or has missed a null vector.
USELESS = 1e-2
# Sums with a larger relative error than this may not declare an unknown to be undetermined.
DECISIVE = 1e-12
# xᵀNx is zero if it is within this number of the roundings of its terms.
_ROUNDINGS = 10
# Each round gains two digits or more on a null vector, which holds sixteen.
_MOST_POLISHES = 8
# A correction of this relative size is the rounding of what it corrects.
_SETTLED = 100 * EPS


class CoarseSumsError(AdjustmentError):
    def __str__(self) -> str:
        return (
            "These sparse normal equations are so ill-conditioned that their mean errors would be "
            "wrong. Look for very unequal weights, or long chains of weak ties. Give the design to "
            "linear, which loses half as many digits."
        )


@dataclass(frozen=True, eq=False)
class SparseNormal(SpreadDesign):
    """N in double-double, with the relative error of its elements."""

    matrix: DoubleDouble
    error: float
    allowed: float = USELESS  # the error of a factor beyond which it is refused

    @cached_property
    def norms(self) -> Floats:
        return np.asarray(np.sqrt(np.maximum(self.matrix.high.diagonal(), 0.0)))

    @cached_property
    def scale(self) -> Floats:
        return unit_scale(self.norms**2)

    @cached_property
    def _sliced(self) -> Sliced:
        return Sliced.of(rescaled(self.matrix, self.scale, self.scale))

    def times(self, x: DoubleDouble | Floats) -> DoubleDouble:
        """N·x, for a vector or a matrix."""
        back = 1 / self.scale.reshape(-1, *[1] * (len(x.shape) - 1))
        if isinstance(x, DoubleDouble):
            product = self._sliced.times(DoubleDouble(x.high * back, x.low * back))
        else:
            product = self._sliced.times(x * back)
        return DoubleDouble(product.high * back, product.low * back)

    def factorised(self, demand: Demand, damping: Floats | None = None) -> "NormalFactor":
        """A factor that holds a minimal set of unknowns."""
        assert damping is None  # sums are linear
        require_finite(self.norms)
        workspace, held, chosen = demand.workspace or Workspace(), np.empty(0, np.intp), False
        while True:
            factor = self.holding(held, workspace).assessed()
            few = len(factor.held) <= MOST_CHOSEN
            null = factor.null_space(None if few else PROBES)
            if self.error > DECISIVE and self.norms[factor.held].any():
                raise CoarseSumsError
            usable = factor.own_error <= USELESS
            if usable and not self.unnoticed(null).all():
                raise CoarseSumsError  # a weak unknown was taken for an undetermined one
            if factor.own_error <= min(self.allowed, demand.accuracy**0.5):
                return factor
            hidden = null[:, :0] if usable else factor.hidden()
            if not hidden.shape[1] and (chosen or not few or not len(factor.held)):
                if factor.own_error <= self.allowed:
                    return factor
                raise CoarseSumsError
            before, chosen = len(held), True
            held = held_anew(factor.held, null, hidden, 1 / self.scale)
            if len(held) <= before:
                raise CoarseSumsError

    def holding(self, held: Indices, workspace: Workspace) -> "NormalFactor":
        scale = np.where(self.norms > 0, self.scale, 0.0)
        scale[held] = 0.0
        return NormalFactor(invert(self.matrix.high, scale, LEAST_PIVOT, workspace), self)

    def unnoticed(self, x: Floats) -> Any:
        """For each column, whether it is a null vector, as far as the sums can tell."""
        if not x.size:
            return np.ones(x.shape[1], dtype=bool)
        terms = np.vecdot(np.abs(x.T), (abs(self.matrix.high) @ np.abs(x)).T)
        return np.vecdot(x.T, self.times(x).high.T) <= _ROUNDINGS * self.error * terms


@dataclass(frozen=True, eq=False)
class NormalFactor(FactorOfInverse):
    inverse: Inverse
    normal: SparseNormal
    condition: float = np.inf
    own_error: float = np.inf  # that of the factorisation, if N were exact

    @property
    def error(self) -> float:
        return self.own_error + self.normal.error * self.condition**2

    @property
    def norms(self) -> Floats:
        return self.normal.norms

    def null_space(self, most: int | None = None) -> Floats:
        held, scale = self.held, self.normal.scale[:, None]
        count = len(held) if most is None else min(most, len(held))
        remedy = "Add observations, or eliminate the unknowns that nothing determines."
        require_memory((len(scale), 4 * count), "The null space", remedy)
        null = np.zeros((len(scale), count))
        null[held] = scale[held] * (
            np.eye(count) if count == len(held) else random_columns(len(scale), count)[held]
        )
        for _ in range(_MOST_POLISHES if count else 0):
            null -= (change := self.solve(self.normal.times(null)))
            if np.abs(change / scale).max() <= _SETTLED * np.abs(null / scale).max():
                break
        return null

    def assessed(self) -> "NormalFactor":
        """Probe with z = Qb for random b: it lies along the weak directions, where Q is worst."""
        norms = self.norms[:, None]
        b = random_columns(len(norms), PROBES) * norms
        z = self.solve(b)
        if not (energy := np.vdot(b, z)):
            return replace(self, condition=1.0, own_error=EPS)
        b = z * norms**2
        largest = float(np.vdot(b, z) / energy)  # eigenvalue of Q
        z = self.solve(b)
        left = self.inverse.whiten((self.normal.times(z) - b).high)
        errors = np.sqrt(np.vecdot(left.T, left.T) / np.vecdot(b.T, z.T))
        error = max(SAFETY * float(errors.max()), EPS)
        # A direction that only the rounding of the sums holds is none that they determine.
        doubtful = not np.isfinite(error) or self.normal.unnoticed(z).any()
        return replace(self, condition=largest**0.5, own_error=np.inf if doubtful else error)

    def hidden(self) -> Floats:
        """Null vectors whose pivots were made large by rounding, found by inverse iteration."""
        scale = self.normal.scale[:, None]
        x = random_columns(len(scale), SEARCHERS) * scale
        for _ in range(PROBES):
            x = np.linalg.qr(self.solve(x / scale**2) / scale)[0] * scale
        if not self.normal.unnoticed(x[:, :1]).all():
            for _ in range(_MOST_POLISHES):
                x[self.held] = 0.0
                x = np.linalg.qr((x - self.solve(self.normal.times(x))) / scale)[0] * scale
        # Each turn to the eigenvectors of xᵀNx parts the weakest more sharply from the others.
        for _ in range(PROBES):
            x = x @ np.linalg.eigh(x.T @ self.normal.times(x).high)[1]
        return np.asarray(x[:, self.normal.unnoticed(x)])


def is_definite(matrix: Sparse) -> bool:
    """Whether the symmetric part of a matrix with a diagonal near 1 is positive definite."""
    ones = np.ones(matrix.shape[0])
    return not len(invert(sparse.csr_array(matrix + matrix.T), ones, 0.0, Workspace()).held)
