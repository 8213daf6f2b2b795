"""W with WᵀW = M⁻¹: it turns quantities of covariance M into independent ones of weight 1.

M falls apart into the groups of rows that are correlated with each other. Groups of one size
are factorised together, so a million 3 × 3 blocks cost one call.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.sparse.matrix import Inverse, Workspace, invert
from ausgleich._arrays import Floats, Indices, Matrix, Sparse, dense, require_memory

# A matrix fuller than this multiplies faster as a dense one.
_FULL = 0.2
# Up to this size NumPy's stacked routines beat one LAPACK call for each group.
_STACKED = 32
# A larger group that is not full is factorised sparsely.
_LARGE = 300
_SPLIT = "Split them into smaller groups."


@dataclass(frozen=True, eq=False)
class Whitening:
    """The matrix W. Rows that M shows to depend on others are zero in it, and listed."""

    matrix: Matrix  # for the groups that are inverted as dense blocks
    dependent: Indices
    # The rows of large sparse groups, such as the loops of a levelling net, and their factor.
    large: tuple[Indices, Inverse] | None = None

    def apply(self, a: Matrix) -> Any:
        """W·a."""
        return self._joined(self.matrix @ a, a, Inverse.whiten)

    def transposed(self, a: Matrix) -> Any:
        """Wᵀ·a."""
        return self._joined(self.matrix.T @ a, a, Inverse.transposed)

    def bilinear(self, left: Sparse, right: Sparse) -> Floats:
        """diag(left·M⁻¹·rightᵀ)."""
        products = np.asarray(((left @ self.matrix.T) * (right @ self.matrix.T)).sum(axis=1))
        if self.large is None:
            return products
        rows, inverse = self.large
        of_large = inverse.bilinear(left.tocsr()[:, rows], right.tocsr()[:, rows])
        return np.asarray(products + of_large)

    def log_determinant(self) -> float:
        """ln det M⁻¹, without the dependent rows. W is a triangle, in some order of its rows."""
        diagonals = [self.matrix.diagonal()]
        if self.large is not None:
            triangle, scale = self.large[1].triangle, self.large[1].scale
            pivots = [triangle.blocks(front)[0].diagonal() for front in triangle.tree.fronts]
            diagonals.append(scale / np.concatenate(pivots))
        diagonal = np.concatenate(diagonals)
        return 2 * float(np.log(diagonal[diagonal > 0]).sum())

    def _joined(
        self, result: Any, a: Matrix, operation: Callable[[Inverse, Floats], Floats]
    ) -> Any:
        """Add the rows of the large groups. There, every column that they touch fills in."""
        if self.large is None:
            return result
        rows, inverse = self.large
        if not sparse.issparse(a):
            result[rows] = operation(inverse, a[rows]) if a.size else 0.0
            return result
        part = a.tocsr()[rows]
        columns = np.unique(part.indices)
        what = "Decorrelating observations that are tied to so many unknowns"
        require_memory((len(rows), 4 * len(columns)), what, _SPLIT)
        if not len(columns):
            return result
        block = sparse.coo_array(operation(inverse, dense(part[:, columns])))
        places = rows[block.row], columns[block.col]
        return result + sparse.csr_array((block.data, places), a.shape)


def whitening(matrix: Sparse, tolerance: float) -> Whitening:
    """Factorise a symmetric M of unit diagonal. A pivot under the tolerance marks dependence."""
    size, matrix = matrix.shape[0], sparse.csr_array(matrix)
    if matrix.nnz == size:
        return Whitening(sparse.eye_array(size, format="csr"), np.empty(0, dtype=np.intp))
    _, group = connected_components(matrix, directed=False)
    sizes, entries = np.bincount(group), np.bincount(group, np.diff(matrix.indptr))
    large = ((sizes > _LARGE) & (entries < _FULL * sizes**2.0))[group]
    root = sparse.csr_array((size, size))
    for members, blocks in _groups(matrix, group, np.where(large, 0, sizes[group])):
        roots = _inverse_roots(blocks, tolerance)
        which, row, column = np.nonzero(roots)
        places = members[which, row], members[which, column]
        root += sparse.csr_array((roots[which, row, column], places), (size, size))
    dependent = np.flatnonzero((np.diff(root.indptr) == 0) & ~large)
    if not large.any():
        full = size > _STACKED and root.nnz > _FULL * size**2
        return Whitening(root.toarray() if full else root, dependent)
    rows = np.flatnonzero(large)
    # Without pivoting, the rounding in a pivot that should vanish grows with the group.
    least = tolerance * len(rows) / _STACKED
    inverse = invert(matrix[rows][:, rows], np.ones(len(rows)), least, Workspace())
    return Whitening(root, np.union1d(dependent, rows[inverse.held]), (rows, inverse))


def _groups(matrix: Sparse, group: Indices, sizes: Indices) -> Iterator[tuple[Indices, Floats]]:
    """For each size k of group: the members (groups, k), and their blocks (groups, k, k)."""
    order = np.lexsort((group, sizes))
    entries = sparse.coo_array(matrix)
    place = np.empty_like(order)
    for size in np.unique(sizes[sizes > 0]):
        members = order[sizes[order] == size]
        require_memory((len(members), size), "The correlated observations", _SPLIT)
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
    return np.stack([pivoted_inverse_root(block, tolerance) for block in blocks])


def pivoted_inverse_root(block: Floats, tolerance: float) -> Floats:
    """W for one dense block, with zeros in the rows that depend on others."""
    lower, pivots, rank, _ = lapack.dpstrf(block, tol=tolerance, lower=1)
    root = np.zeros_like(block)
    if rank:
        kept = pivots[:rank] - 1
        root[np.ix_(kept, kept)] = np.tril(lapack.dtrtri(lower[:rank, :rank], lower=1)[0])
    return root
