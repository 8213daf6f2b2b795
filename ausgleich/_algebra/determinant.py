"""ln det N, over the changes of the unknowns that the side conditions allow."""

from typing import TYPE_CHECKING

import numpy as np

from ausgleich._algebra.cholesky import DenseFactor
from ausgleich._algebra.factor import Factor
from ausgleich._algebra.projection import Projected
from ausgleich._algebra.sparse.factor import SparseFactor
from ausgleich._algebra.sparse.matrix import Inverse
from ausgleich._arrays import Floats, Matrix

if TYPE_CHECKING:
    from ausgleich._algebra.sparse.arrow import ArrowInverse


def log_determinant(factor: Factor) -> float:
    """ln det ZᵀNZ, for orthonormal columns Z that span those changes.

    It does not depend on which unknowns the factorisation has held, nor on how the conditions G are
    scaled. That is the integral of exp(−½xᵀNx) over G·x = 0, taken first along the null space.
    """
    sides: list[Floats] = []  # the constraints that cost [pvv], and those that settle a defect
    while isinstance(factor, Projected):
        sides.insert(0, factor.rows)
        factor = factor.base
    assert isinstance(factor, DenseFactor | SparseFactor)
    total = _of_those_not_held(factor)
    if not sides:
        null = factor.null_space() if len(factor.held) else np.empty((0, 0))
        return total + _of(null.T @ null)
    binding, *gauge = sides
    total += _of(binding @ factor.solve(binding.T))
    total += sum(2 * _of(rows @ factor.null_space()) for rows in gauge)
    every = np.vstack(sides)
    return total - (2 * _of(np.linalg.qr(every.T, mode="r")) if len(every) else 0.0)


def _of_those_not_held(factor: DenseFactor | SparseFactor) -> float:
    if isinstance(factor, SparseFactor):
        return _of_sparse(factor.inverse)
    roots = [factor.root] if factor.basis is None else [factor.basis, factor.root]
    roots[0] = np.delete(roots[0], factor.held, axis=0)
    return -2 * sum(map(_of, roots))


def _of_sparse(inverse: "Inverse | ArrowInverse") -> float:
    if not isinstance(inverse, Inverse):
        roots = inverse.roots.diagonal()
        return _of_sparse(inverse.reduced) - 2 * float(np.log(roots[roots > 0]).sum())
    triangle, scale = inverse.triangle, inverse.scale
    pivots = np.concatenate([triangle.blocks(f)[0].diagonal() for f in triangle.tree.fronts])
    return 2 * float(np.log(np.abs(pivots[scale > 0] / scale[scale > 0])).sum())


def _of(matrix: Matrix) -> float:
    return float(np.linalg.slogdet(matrix)[1])
