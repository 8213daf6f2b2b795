"""The Cholesky factor of a group of rows that are nearly all correlated with each other.

With M = LLᵀ, the whitening W = L⁻¹ is applied by substitution. Only the quality measures invert L.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ausgleich._algebra.rows import row_blocks
from ausgleich._arrays import Floats, Indices, Matrix, Sparse

# The least eigenvalue is only estimated, and from above. It must clear a tolerance by this factor.
_MARGIN = 100.0


@dataclass(frozen=True, eq=False)
class FullGroup:
    """L for some `rows` of M, in that order. Those that depend on others are left out."""

    rows: Indices
    lower: Floats  # in Fortran's order, with zeros above the diagonal

    def whiten(self, a: Floats) -> Floats:
        """L⁻¹·a."""
        return np.asarray(lapack.dtrtrs(self.lower, a, lower=1)[0])

    def transposed(self, a: Floats) -> Floats:
        """L⁻ᵀ·a."""
        return np.asarray(lapack.dtrtrs(self.lower, a, lower=1, trans=1)[0])

    def bilinear(self, left: Sparse, right: Sparse) -> Floats:
        """diag(left·M⁻¹·rightᵀ)."""
        products, root = np.zeros(left.shape[0]), self._inverse.T
        touched = np.flatnonzero(np.diff(left.indptr))
        for block in row_blocks(len(touched), len(root)):
            some = touched[block]
            products[some] = np.einsum("ij,ij->i", left[some] @ root, right[some] @ root)
        return products

    @cached_property
    def diagonal(self) -> Floats:
        """That of M⁻¹. L⁻¹ is not kept for it."""
        inverse = lapack.dtrtri(self.lower, lower=1)[0]
        return np.asarray(np.einsum("ij,ij->j", inverse, inverse))

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(lapack.dtrtri(self.lower, lower=1)[0])


def full_group(matrix: Matrix, rows: Indices, tolerance: float) -> FullGroup:
    """Factorise some rows of a symmetric M. A pivot under the tolerance marks dependence.

    No pivot is less than the least eigenvalue, in any order of the rows. So the slower
    factorisation with pivoting is needed only if that eigenvalue comes near the tolerance.
    """
    lower, failed = lapack.dpotrf(_block(matrix, rows), lower=1, overwrite_a=1)
    group = FullGroup(rows, lower)
    if not failed and _least_eigenvalue(group) > _MARGIN * tolerance:
        return group
    del group, lower  # to make room
    lower, pivots, rank, _ = lapack.dpstrf(_block(matrix, rows), tolerance, lower=1, overwrite_a=1)
    return FullGroup(rows[pivots[:rank] - 1], np.triu(lower[:rank, :rank].T).T)


def _block(matrix: Matrix, rows: Indices) -> Floats:
    """A copy in Fortran's order, which for a symmetric matrix is its transpose."""
    own = slice(rows[0], rows[-1] + 1)
    if own.stop - own.start == len(rows):
        block = matrix[own, own]
        return np.asarray(block.toarray() if sparse.issparse(block) else block.copy()).T
    if sparse.issparse(matrix):
        return np.asarray(matrix[rows][:, rows].toarray()).T
    block = np.empty((len(rows), len(rows)))
    for some in row_blocks(len(rows), len(matrix)):
        block[some] = matrix[rows[some]].take(rows, axis=1)
    return block.T


def _least_eigenvalue(group: FullGroup) -> float:
    """By one step of inverse iteration. An eigenvalue near 0 outweighs all others at once."""
    half = group.whiten(np.random.default_rng(0).standard_normal(len(group.rows)))
    whole = group.transposed(half)
    with np.errstate(all="ignore"):
        return float(half @ half / (whole @ whole))
