"""Condition equations A·dx + B·v + w = 0, reduced to observation equations.

With the observations' covariance Q, the misclosures have the covariance M = BQBᵀ. Weighted by M⁻¹
they are observation equations for the unknowns, and the residuals follow as v = −QBᵀM⁻¹w.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.factor import Factor
from ausgleich._algebra.rows import Rows
from ausgleich._algebra.whitening import whitening
from ausgleich._arrays import Floats, Matrix, Sparse, scaled_rows
from ausgleich._weights.weighting import Leverage

# A condition that others explain to within this share of its variance repeats them.
_REPEATED = 1e-12
# Shares of a combination of conditions that are rounding, at that same precision.
_STRAY = 1e-9


class Reduction:
    """The weighting of conditions. One that adds no new observation to the others has weight 0."""

    def __init__(self, b: Sparse, covariance: Sparse) -> None:
        self._b, self._covariance = b, covariance
        self._spread = sparse.csr_array(covariance @ b.T)
        m = b @ self._spread
        variances = m.diagonal()
        exact = variances <= 0
        self.sigmas = np.sqrt(np.where(exact, 0.0, variances))
        self._scale = sparse.diags_array(1 / np.where(exact, np.inf, self.sigmas))
        self._m = sparse.csr_array(m)
        unit = sparse.eye_array(len(variances), format="csr")  # the correlation of the misclosures
        if m.nnz > np.count_nonzero(variances):
            unit = self._scale @ m @ self._scale + sparse.diags_array(exact.astype(float))
        self._whitening = whitening(unit, _REPEATED)
        self.dependent = np.union1d(np.flatnonzero(exact), self._whitening.dependent)
        self.count = len(variances) - len(self.dependent)

    def under(self, covariance: Sparse) -> "Reduction":
        """The same conditions, for observations of another covariance."""
        return Reduction(self._b, covariance)

    def whiten(self, a: Matrix) -> Any:
        return self._whitening.apply(scaled_rows(a, self._scale.diagonal()))

    def rows(self, design: Matrix, observed: Floats) -> Rows:
        return Rows(self.whiten(design), self.whiten(observed))

    def misclosures(self, errors: Floats) -> Floats:
        """What these errors of the observations add to the misclosures."""
        return np.asarray(self._b @ errors)

    def residuals(self, misclosures: Floats) -> Floats:
        return np.asarray(-(self._spread @ self._solved(misclosures)))

    def combinations(self) -> Sparse:
        """A row for each dependent condition: a sum of conditions that has no observation."""
        own = sparse.eye_array(len(self.sigmas), format="csr")[self.dependent]
        others = sparse.coo_array(self._solved(self._m[self.dependent].T).T)
        shares = np.abs(others.data) * self.sigmas[others.col]
        others.data[shares <= _STRAY * self.sigmas[self.dependent][others.row]] = 0.0
        return sparse.csr_array(own - others)

    def weighted_residuals(self, residuals: Floats) -> Floats:
        """Pv."""
        return np.asarray(self._b.T @ self._solved(self._b @ np.nan_to_num(residuals)))

    def influence(self, a: Matrix) -> Any:
        """−BᵀM⁻¹·a, which for observation equations is P·a."""
        return -(self._b.T @ self._solved(a))

    def leverage(self, design: Matrix, factor: Factor) -> Leverage:
        b, spread = self._b.T @ self._scale, self._spread @ self._scale
        weighted = self.influence(design)
        moved = self._covariance @ weighted
        conditioned = self._covariance.diagonal() - self._whitening.bilinear(spread, spread)
        return Leverage(
            weights=self._whitening.bilinear(b, b),
            absorbed=factor.bilinear(weighted),
            redundancy=self._whitening.bilinear(spread, b) - factor.bilinear(moved, weighted),
            cofactors=np.maximum(conditioned, 0) + factor.bilinear(moved),
        )

    def log_determinant(self) -> float:
        independent = np.delete(self.sigmas, self.dependent)
        return self._whitening.log_determinant() - 2 * float(np.log(independent).sum())

    def _solved(self, a: Matrix) -> Any:
        """M⁻¹·a."""
        return self._scale @ self._whitening.transposed(self.whiten(a))
