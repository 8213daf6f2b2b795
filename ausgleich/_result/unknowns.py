"""The adjusted unknowns and their cofactors, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ausgleich._algebra.factor import Factor
from ausgleich._arrays import Floats, Indices, Mask, Matrix, dense, require_memory
from ausgleich._model.variables import Catalogue

# Correlations from this size on are worth a line in the report.
_STRONG = 0.9
# With more unknowns than this, searching all pairs would take longer than the adjustment.
_MOST_SEARCHED = 1000


@dataclass(frozen=True, eq=False)
class AdjustedUnknowns:
    """The user's unknowns are S·y plus the fixed values, where y is what was solved for."""

    catalogue: Catalogue
    estimates: Floats
    place: Indices  # of each unknown in y, or -1 if it is fixed
    factor: Factor
    unit_error: float  # the mean error of unit weight: 1, or σ₀
    transform: Floats | None = None  # S, where it is more than a selection

    @property
    def fixed(self) -> Mask:
        return self.place < 0

    def rows(self, positions: Indices) -> Matrix:
        """Some rows of S."""
        if self.transform is not None:
            return self.transform[positions]
        free = np.flatnonzero(self.place[positions] >= 0)
        shape = (len(positions), len(self.factor.norms))
        return sparse.csr_array((np.ones(len(free)), (free, self.place[positions[free]])), shape)

    @cached_property
    def diagonal(self) -> Floats:
        """[αα], [ββ], …"""
        if self.transform is not None:
            return self.factor.bilinear(self.transform)
        return np.asarray(np.append(self.factor.diagonal(), 0.0)[self.place])

    @property
    def weights(self) -> Floats:
        with np.errstate(divide="ignore"):
            return 1 / self.diagonal

    @property
    def mean_errors(self) -> Floats:
        return np.asarray(np.where(self.fixed, 0.0, self.unit_error * np.sqrt(self.diagonal)))

    def cofactors(self, positions: Indices) -> Floats:
        count = len(positions)
        require_memory(count, count, "The cofactor matrix", "Name the unknowns that you need.")
        rows = self.rows(positions)
        block = np.asarray(rows @ self.factor.solve(dense(rows.T)))
        return np.asarray((block + block.T) / 2)

    def covariance(self, positions: Indices) -> Floats:
        free = ~self.fixed[positions]
        return np.where(np.outer(free, free), self.unit_error**2 * self.cofactors(positions), 0.0)

    def correlation(self, positions: Indices) -> Floats:
        """An unknown without variance is correlated with nothing but itself."""
        cofactors = self.cofactors(positions)
        roots = np.sqrt(np.where(cofactors.diagonal() > 0, cofactors.diagonal(), np.inf))
        correlation = np.clip(cofactors / roots / roots[:, None], -1, 1)
        return np.where(positions == positions[:, None], 1.0, correlation)

    def strong_correlations(self) -> list[tuple[str, str, float]]:
        """Pairs of unknowns, the strongest first."""
        if len(self.place) > _MOST_SEARCHED:
            return []
        names, r = self.catalogue.names, self.correlation(np.arange(len(self.place)))
        first, second = np.nonzero(np.triu(np.abs(r) >= _STRONG, 1))
        order = np.argsort(-np.abs(r[first, second]), kind="stable")
        first, second = first[order], second[order]
        return list(zip(names[first], names[second], r[first, second].tolist(), strict=True))
