"""W with WᵀW = M⁻¹: it turns quantities of covariance M into independent ones of weight 1.

M falls apart into the groups of rows that are correlated with each other. Groups of one size
are factorised together, so a million 3 × 3 blocks cost one call.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from ausgleich._arrays import Floats, Indices, Matrix, Sparse, require_memory

# A matrix fuller than this multiplies faster as a dense one.
_FULL = 0.2
# Up to this size NumPy's stacked routines beat one LAPACK call for each group.
_STACKED = 32


@dataclass(frozen=True, eq=False)
class Whitening:
    """The matrix W. Rows that M shows to depend on others are zero in it, and listed."""

    matrix: Matrix
    dependent: Indices

    def apply(self, a: Matrix) -> Any:
        """W·a."""
        return self.matrix @ a

    def transposed(self, a: Matrix) -> Any:
        """Wᵀ·a."""
        return self.matrix.T @ a

    def bilinear(self, left: Sparse, right: Sparse) -> Floats:
        """diag(left·M⁻¹·rightᵀ)."""
        return np.asarray(((left @ self.matrix.T) * (right @ self.matrix.T)).sum(axis=1))


def whitening(matrix: Sparse, tolerance: float) -> Whitening:
    """Factorise a symmetric M of unit diagonal. A pivot under the tolerance marks dependence."""
    size = matrix.shape[0]
    if matrix.nnz == size:
        return Whitening(sparse.eye_array(size, format="csr"), np.empty(0, dtype=np.intp))
    rows, columns, values = [], [], []
    for members, blocks in _groups(matrix):
        roots = _inverse_roots(blocks, tolerance)
        group, row, column = np.nonzero(roots)
        rows.append(members[group, row])
        columns.append(members[group, column])
        values.append(roots[group, row, column])
    root = sparse.csr_array(
        (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), (size, size)
    )
    dependent = np.flatnonzero(np.diff(root.indptr) == 0)
    full = size > _STACKED and root.nnz > _FULL * size**2
    return Whitening(root.toarray() if full else root, dependent)


def _groups(matrix: Sparse) -> Iterator[tuple[Indices, Floats]]:
    """For each size k of group: the members (groups, k), and their blocks (groups, k, k)."""
    _, group = connected_components(matrix, directed=False)
    sizes = np.bincount(group)[group]
    order = np.lexsort((group, sizes))
    entries = sparse.coo_array(matrix)
    place = np.empty_like(order)
    for size in np.unique(sizes):
        members = order[sizes[order] == size]
        require_memory(
            (len(members), size), "The correlated observations", "Split them into smaller groups."
        )
        place[members] = np.arange(len(members))
        chosen = sizes[entries.row] == size
        blocks = np.zeros((len(members), size))
        blocks[place[entries.row[chosen]], place[entries.col[chosen]] % size] = entries.data[chosen]
        yield members.reshape(-1, size), blocks.reshape(-1, size, size)


def _inverse_roots(blocks: Floats, tolerance: float) -> Floats:
    if blocks.shape[1] <= _STACKED:
        try:
            lower = np.linalg.cholesky(blocks)
        except np.linalg.LinAlgError:
            pass
        else:
            if np.einsum("gii->gi", lower).min() ** 2 > tolerance:
                return np.tril(np.linalg.inv(lower))
    return np.stack([_pivoted_inverse_root(block, tolerance) for block in blocks])


def _pivoted_inverse_root(block: Floats, tolerance: float) -> Floats:
    lower, pivots, rank, _ = lapack.dpstrf(block, tol=tolerance, lower=1)
    root = np.zeros_like(block)
    if rank:
        kept = pivots[:rank] - 1
        root[np.ix_(kept, kept)] = np.tril(lapack.dtrtri(lower[:rank, :rank], lower=1)[0])
    return root
