"""Many small systems of normal equations, factorised side by side."""

import numpy as np

from ausgleich._algebra.dense import factorise_dense
from ausgleich._algebra.equations import Equations
from ausgleich._algebra.factor import Demand
from ausgleich._arrays import EPS, Floats, Mask

# Up to this trace of the scaled N⁻¹, a second pass is sure to mend the first.
_MENDABLE = 1e12


def inverse_roots(
    columns: Floats, normal: Floats, demand: Demand, damping: Floats | None = None
) -> tuple[Floats, Mask]:
    """W with WᵀW = N⁻¹ for each system, and which unknowns it holds.

    `columns` (systems, unknowns, rows) is the transposed weighted design. The passes are those of
    the single factorisation, which takes over wherever the rank is in doubt.
    """
    unit = np.eye(normal.shape[1])
    if damping is not None:
        normal = normal + damping[:, None] * unit
    norms = np.sqrt(np.einsum("sii->si", normal))
    held = norms == 0
    scale = 1 / np.where(held, np.inf, norms)
    roots = _cholesky_inverse(normal * scale[:, None] * scale[:, :, None] + held[:, None] * unit)
    trace = np.einsum("sij,sij->s", roots, roots)
    roots *= scale[:, None]
    poor = ~(EPS * trace <= demand.accuracy) & np.isfinite(norms).all(axis=1)
    if (mendable := poor & (trace < _MENDABLE)).any():
        first = roots[mendable]
        turned = first @ columns[mendable]
        second = turned @ turned.mT + held[mendable, None] * unit
        if damping is not None:
            second += first * damping[mendable, None] @ first.mT
        roots[mendable] = _cholesky_inverse(second) @ first
    for k in np.flatnonzero(poor & ~mendable):
        equations = Equations(columns[k].T, np.zeros(columns.shape[2]))
        factor = factorise_dense(equations, demand, None if damping is None else damping[k])
        root = factor.root if factor.basis is None else factor.basis @ factor.root
        roots[k], held[k, factor.held] = 0.0, True
        roots[k, : root.shape[1]] = root.T
    return roots, held


def _cholesky_inverse(normal: Floats) -> Floats:
    """L⁻¹, by row operations on [N I]. A system that breaks down gets NaN, and stops no other."""
    count, size, _ = normal.shape
    rows = np.zeros((size, 2 * size, count))  # the systems run along the last axis, for speed
    rows[:, :size] = normal.transpose(1, 2, 0)
    rows[np.arange(size), size + np.arange(size)] = 1.0
    for j in range(size):
        rows[j] /= np.sqrt(rows[j, j])
        rows[j + 1 :] -= rows[j, j + 1 : size, None] * rows[j]
    return np.ascontiguousarray(rows[:, size:].transpose(2, 0, 1))
