"""The covariance C = Q·M·Q, which takes the errors from the residuals and not from the weights."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ausgleich._algebra.factor import Factor
from ausgleich._arrays import Floats, Matrix, Sparse, dense

# Columns of Q are solved for in blocks of this many numbers.
_SOLVED_AT_ONCE = 2**20


class Sandwich(NamedTuple):
    """M = rowsᵀ·middle·rows. A dense M is held by its roots, since squaring would cost digits."""

    factor: Factor
    rows: Matrix
    middle: Sparse
    dof: float
    name: str

    def times(self, right: Floats) -> Floats:
        inner = self.middle @ (self.rows @ self.factor.solve(right))
        return np.asarray(self.factor.solve(self.rows.T @ inner))

    def diagonal(self) -> Floats:
        return self.bilinear(sparse.eye_array(len(self.factor.norms), format="csr"))

    def bilinear(self, left: Matrix) -> Floats:
        """NaN where a variance is negative, as with clusters in two ways it can be."""
        count, step = left.shape[0], _SOLVED_AT_ONCE // (len(self.factor.norms) + 1) + 1
        variances = np.empty(count)
        for some in (slice(first, first + step) for first in range(0, count, step)):
            z = self.rows @ self.factor.solve(dense(left[some].T))
            variances[some] = np.einsum("ij,ij->j", z, self.middle @ z)
        return np.where(variances >= 0, variances, np.nan)
