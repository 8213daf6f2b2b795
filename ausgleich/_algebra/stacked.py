"""Many small systems of normal equations, factorised side by side.

Matrices have the shape (unknowns, unknowns, systems), and each column of the weighted design
(systems, rows). So each step of the arithmetic is one long loop over the systems.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ausgleich._algebra.cholesky import cholesky
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.rows import Rows
from ausgleich._arrays import EPS, Floats, Mask

# Up to this trace of the scaled N⁻¹, a second pass is sure to mend the first.
_MENDABLE = 1e12


def products(columns: Sequence[Floats]) -> Floats:
    """AᵀA."""
    normal = np.empty((len(columns), len(columns), len(columns[0])))
    for j, k in combinations_with_replacement(range(len(columns)), 2):
        normal[k, j] = np.vecdot(columns[j], columns[k], out=normal[j, k])
    return normal


def solved(roots: Floats, right: Floats) -> tuple[Floats, Floats]:
    """N⁻¹·right for a right side (unknowns, systems), and its product with that side."""
    half = (roots * right).sum(axis=1)
    return (roots * half[:, None]).sum(axis=0), (half * half).sum(axis=0)


def inverse_roots(
    columns: Sequence[Floats], normal: Floats, demand: Demand, damping: Floats | None = None
) -> tuple[Floats, Mask]:
    """W with WᵀW = N⁻¹ for each system, and which unknowns it holds.

    The passes are those of the single factorisation, which takes over where the rank is in doubt.
    """
    unit = np.eye(len(normal))[:, :, None]
    if damping is not None:
        normal = normal + damping * unit
    norms = np.sqrt(np.einsum("iis->is", normal))
    held = norms == 0
    scale = 1 / np.where(held, np.inf, norms)
    roots = _cholesky_inverse(normal * scale * scale[:, None] + held * unit)
    trace = np.einsum("ijs,ijs->s", roots, roots)
    roots *= scale
    poor = ~(EPS * trace <= demand.accuracy) & np.isfinite(norms.sum(axis=0))
    if not poor.any():
        return roots, held
    mendable = poor & (trace < _MENDABLE)
    first = roots[:, :, mendable]
    second = products(np.einsum("ijs,jsn->isn", first, [each[mendable] for each in columns]))
    if damping is not None:
        second += np.einsum("iks,ks,jks->ijs", first, damping[:, mendable], first)
    second = _cholesky_inverse(second + held[:, mendable] * unit)
    roots[:, :, mendable] = np.einsum("ijs,jks->iks", second, first)
    for k in np.flatnonzero(poor & ~mendable):
        equations = Rows(np.transpose([each[k] for each in columns]), np.zeros(columns[0].shape[1]))
        costs = None if damping is None else damping[:, k]
        factor = cholesky(equations.normal_equations()[0], equations, demand, costs)
        root = factor.root if factor.basis is None else factor.basis @ factor.root
        roots[:, :, k], held[factor.held, k] = 0.0, True
        roots[: root.shape[1], :, k] = root.T
    return roots, held


def _cholesky_inverse(normal: Floats) -> Floats:
    """L⁻¹, by row operations that turn N into Lᵀ. A breakdown gives NaN, and stops no other."""
    inverse = np.zeros(normal.shape)
    for j in range(len(normal)):
        inverse[j, j] = 1.0
        pivot = np.sqrt(normal[j, j])
        inverse[j] /= pivot
        below = (normal[j, j + 1 :] / pivot)[:, None]
        normal[j + 1 :, j + 1 :] -= below * below[:, 0]
        inverse[j + 1 :] -= below * inverse[j]
    return inverse
