"""The congruence test, the search for the stable points, and the displacements against them.

For a set of points let the columns of B span the complement of their datum defect H. Then
P = B(BᵀQB)⁻¹Bᵀ and R = dᵀPd depend on no datum, and R has h = rank P degrees of freedom.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import null_space

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich.geodesy._deformation.epochs import SAME_MOTION, Differences

# A variance or a weight under this share of the typical one is a zero that the datum has made.
_ZERO = 1e-9


class Variance(NamedTuple):
    """The variance of unit weight s², and its degrees of freedom: infinite a priori."""

    value: float
    dof: float

    def critical(self, h: Indices | int, level: float) -> Floats:
        """The quantile of F(h, dof), which a priori is χ²(h)/h. NaN for h = 0."""
        count = np.where(np.asarray(h) > 0, h, np.nan)
        if np.isinf(self.dof):
            return np.asarray(special.chdtri(count, 1 - level) / count)
        return np.asarray(special.fdtri(count, self.dof, level))


class Step(NamedTuple):
    """The congruence test of one set of points."""

    points: int
    misfit: float  # R
    dof: int  # h
    statistic: float
    critical: float
    removed: int = -1  # the point that leaves the set after this test

    @property
    def congruent(self) -> bool:
        return not self.statistic > self.critical


def congruence(both: Differences, points: Mask, variance: Variance, level: float) -> Step:
    """The test of one set."""
    d, h = both.d[both.of(points)], len(both.of(points)) - both.rank(points)
    return _step(points, float(d @ _weights(both, points) @ d), h, variance, level)


def search(
    both: Differences, reference: Mask, variance: Variance, level: float
) -> tuple[Mask, list[Step]]:
    """Remove the point whose absence lowers R most, until the rest is congruent or cannot shrink.

    Without the point j, R falls by gⱼᵀPⱼⱼ⁻¹gⱼ with g = Pd, and P becomes its Schur complement.
    """
    points, steps, own = reference.copy(), list[Step](), both.of(reference)
    d, weights, h = both.d[own], _weights(both, reference), len(own) - both.rank(reference)
    rows = np.where(reference[:, None] & (both.rows >= 0), np.searchsorted(own, both.rows), -1)
    sizes, zero = (rows >= 0).sum(axis=1), _ZERO / both.cofactors.diagonal().max()
    # Where fixed reference points hold the datum, all the others may go.
    controlled = not both.defect.shape[1] and (reference & (sizes == 0)).any()
    while True:
        step = _step(points, float(d @ weights @ d), h, variance, level)
        if step.congruent:
            return points, [*steps, step]
        falls, ranks = _forms(_spread(weights @ d, rows), blocks(weights, rows), zero)
        # The datum needs a point whose block is singular.
        possible = points & (sizes > 0) & (ranks == sizes) & ((sizes < h) | controlled)
        if not possible.any():
            return points, [*steps, step]
        worst = int(np.where(possible, falls, -np.inf).argmax())
        steps.append(step._replace(removed=worst))
        j = rows[worst][rows[worst] >= 0]
        weights = weights - weights[:, j] @ np.linalg.solve(weights[np.ix_(j, j)], weights[j])
        weights[j], weights[:, j], points[worst] = 0, 0, False
        h -= len(j)


def displacements(both: Differences, stable: Mask) -> tuple[Floats, Floats, Floats, Indices]:
    """For each point: d (3), its cofactors (3, 3), dᵀQ⁻¹d, and the degrees of freedom of that.

    All are in the datum of the stable points s. The others o are corrected by what the stable ones
    show of the errors, d̄ = dₒ − QₒₛPdₛ, as if both epochs were adjusted together with s shared.
    """
    s, o = both.of(stable), both.of(~stable)
    fit = np.linalg.pinv(both.defect[s], SAME_MOTION)
    d = both.d - both.defect @ (fit @ both.d[s])
    q = both.cofactors - both.defect @ (fit @ both.cofactors[s])
    q -= (q[:, s] @ fit.T) @ both.defect.T
    gain = q[np.ix_(o, s)] @ _weights(both, stable)
    d[o] -= gain @ d[s]
    q[np.ix_(o, o)] -= gain @ q[np.ix_(s, o)]
    shifts, cofactors = _spread(d, both.rows), blocks(q, both.rows)
    # A weak point must not make the variances of the others look like zeros.
    diagonal = both.cofactors.diagonal()
    typical = np.maximum(_spread(diagonal, both.rows).max(axis=1), np.median(diagonal))
    return shifts, cofactors, *_forms(shifts, cofactors, _ZERO * typical[:, None])


def blocks(matrix: Floats, rows: Indices) -> Floats:
    """Each point's own 3 × 3 block, with zeros for the coordinates that it lacks."""
    has = rows >= 0
    return np.asarray(matrix[rows[:, :, None], rows[:, None]] * (has[:, :, None] & has[:, None]))


def _spread(vector: Floats, rows: Indices) -> Floats:
    return np.where(rows >= 0, vector[rows], 0.0)


def _forms(vectors: Floats, matrices: Floats, zero: Floats | float) -> tuple[Floats, Indices]:
    """vᵀM⁺v and the rank of M, for each point."""
    values, axes = np.linalg.eigh(matrices)
    kept = values > zero
    parts = np.einsum("pi,pij->pj", vectors, axes) ** 2 / np.where(kept, values, np.inf)
    return parts.sum(axis=1), kept.sum(axis=1)


def _weights(both: Differences, points: Mask) -> Floats:
    """P of a set of points."""
    rows = both.of(points)
    q = both.cofactors[np.ix_(rows, rows)]
    if not both.defect.shape[1]:
        return np.asarray(np.linalg.inv(q))
    b = null_space(both.defect[rows].T, SAME_MOTION)
    return np.asarray(b @ np.linalg.solve(b.T @ q @ b, b.T))


def _step(points: Mask, misfit: float, h: int, variance: Variance, level: float) -> Step:
    statistic = misfit / (h * variance.value) if h else np.nan
    return Step(int(points.sum()), misfit, h, statistic, float(variance.critical(h, level)))
