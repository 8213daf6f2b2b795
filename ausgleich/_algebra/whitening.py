"""W with WᵀW = M⁻¹: it turns quantities of covariance M into independent ones of weight 1.

M falls apart into the groups of rows that are correlated with each other. Groups of one size
are factorised together, so a million 3 × 3 blocks cost one call. A large group has a factor of its
own: a dense one if it is full, and else a sparse one. Neither is inverted.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.full_group import FullGroup, full_group
from ausgleich._algebra.sparse.matrix import Inverse, Workspace, invert
from ausgleich._algebra.symmetric import (
    FULL,
    STACKED,
    compressed,
    is_full,
    scaled_both_ways,
    with_unit_diagonal,
)
from ausgleich._arrays import Floats, Indices, Mask, Matrix, Sparse, dense, require_memory

# A larger group has a factor of its own. So has a full one that holds much of the matrix.
_LARGE = 300
_SPLIT = "Split them into smaller groups."


@dataclass(frozen=True, eq=False)
class Whitening:
    """The matrix W. Rows that M shows to depend on others are zero in it, and listed."""

    matrix: Sparse  # for the small groups, which are inverted
    dependent: Indices
    # The rows of large sparse groups, such as the loops of a levelling net, and their factor.
    large: tuple[Indices, Inverse] | None = None
    full: tuple[FullGroup, ...] = ()

    def apply(self, a: Matrix) -> Any:
        """W·a."""
        return self._times(self.matrix, [(rows, f.whiten) for rows, f in self._factors], a)

    def transposed(self, a: Matrix) -> Any:
        """Wᵀ·a."""
        return self._times(self.matrix.T, [(rows, f.transposed) for rows, f in self._factors], a)

    def bilinear(self, left: Sparse, right: Sparse) -> Floats:
        """diag(left·M⁻¹·rightᵀ)."""
        products = np.asarray(((left @ self.matrix.T) * (right @ self.matrix.T)).sum(axis=1))
        for rows, factor in self._factors:
            products = products + factor.bilinear(left.tocsr()[:, rows], right.tocsr()[:, rows])
        return products

    def diagonal(self) -> Floats:
        """That of M⁻¹."""
        identity = sparse.eye_array(self.matrix.shape[0], format="csr")
        diagonal = replace(self, full=()).bilinear(identity, identity)
        for group in self.full:
            diagonal[group.rows] = group.diagonal
        return diagonal

    def log_determinant(self) -> float:
        """ln det M⁻¹, without the dependent rows. W is a triangle, in some order of its rows."""
        diagonals = [self.matrix.diagonal(), *(1 / group.lower.diagonal() for group in self.full)]
        if self.large is not None:
            triangle, scale = self.large[1].triangle, self.large[1].scale
            pivots = [triangle.blocks(front)[0].diagonal() for front in triangle.tree.fronts]
            diagonals.append(scale / np.concatenate(pivots))
        diagonal = np.concatenate(diagonals)
        return 2 * float(np.log(diagonal[diagonal > 0]).sum())

    @property
    def _factors(self) -> list[tuple[Indices, Inverse | FullGroup]]:
        return [*((group.rows, group) for group in self.full), *filter(None, [self.large])]

    def _times(
        self, small: Sparse, others: list[tuple[Indices, Callable[[Floats], Floats]]], a: Matrix
    ) -> Any:
        """In a group with a factor of its own, every column that it touches fills in."""
        if sparse.issparse(a):
            entries = small.nnz + sum(group.lower.size // 2 for group in self.full)
            if self.large is not None or not is_full(a.shape[0], entries):
                return _sparse_product(small, others, a.tocsr())
            a = dense(a)
        result = small @ a
        for rows, operation in others if a.size else ():
            result[rows] = operation(a[rows])
        return result


def whitening(matrix: Matrix, tolerance: float, used: Mask | None = None) -> Whitening:
    """Factorise a symmetric M of unit diagonal. A pivot under the tolerance marks dependence.

    Rows that are not `used` count as correlated with no other.
    """
    size = matrix.shape[0]
    used = np.ones(size, dtype=bool) if used is None else used
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix)
        if not used.all():
            matrix = with_unit_diagonal(scaled_both_ways(matrix, used.astype(float)))
        if matrix.nnz == size:
            return Whitening(sparse.eye_array(size, format="csr"), np.empty(0, dtype=np.intp))
        group, counts = _sparse_groups(matrix), np.diff(matrix.indptr)
    else:
        ties = _ties(matrix, used)
        group, counts = _dense_groups(ties), ties.sum(axis=1, dtype=np.int32)
    sizes = np.bincount(group)
    filled = np.bincount(group, counts) >= FULL * sizes**2.0
    own = filled & (sizes > min(_LARGE, max(STACKED, FULL * size)))
    large, full = (~filled & (sizes > _LARGE))[group], []
    for rows in (np.flatnonzero(group == label) for label in np.flatnonzero(own)):
        require_memory((len(rows), len(rows)), "The correlated observations", _SPLIT)
        full.append(full_group(matrix, rows, tolerance))
    if not sparse.issparse(matrix):
        ties[own[group]] = False
        matrix = sparse.csr_array((size, size)) if own.all() else compressed(matrix, ties)
    root = _small_root(matrix, group, np.where(large | own[group], 0, sizes[group]), tolerance)
    dependent, factor = (np.diff(root.indptr) == 0) & ~large, None
    for each in full:
        dependent[each.rows] = False
    if len(rows := np.flatnonzero(large)):
        # Without pivoting, the rounding in a pivot that should vanish grows with the group.
        least = tolerance * len(rows) / STACKED
        factor = rows, invert(matrix[rows][:, rows], np.ones(len(rows)), least, Workspace())
        dependent[rows[factor[1].held]] = True
    return Whitening(root, np.flatnonzero(dependent), factor, tuple(full))


def _sparse_product(
    small: Sparse, others: list[tuple[Indices, Callable[[Floats], Floats]]], a: Sparse
) -> Sparse:
    pieces = []
    for rows, operation in others:
        part = a[rows]
        if len(columns := np.unique(part.indices)):
            what = "Decorrelating observations that are tied to so many unknowns"
            require_memory((len(rows), 4 * len(columns)), what, _SPLIT)
            block = sparse.coo_array(operation(dense(part[:, columns])))
            pieces.append((block.data, rows[block.row], columns[block.col]))
    if not pieces:
        return small @ a
    values, row, column = map(np.concatenate, zip(*pieces, strict=True))
    return small @ a + sparse.csr_array((values, (row, column)), a.shape)


def _sparse_groups(matrix: Sparse) -> Indices:
    """A number for each row, which it shares with those that it is tied to, directly or not."""
    return np.asarray(connected_components(matrix, directed=False)[1])


def _ties(matrix: Floats, used: Mask) -> Mask:
    ties = matrix != 0
    ties[~used] = ties[:, ~used] = False
    np.fill_diagonal(ties, True)
    return np.asarray(ties)


def _dense_groups(ties: Mask) -> Indices:
    """As `_sparse_groups`. Each group spreads from its first row."""
    group, label = np.full(len(ties), -1), 0
    while len(reached := np.flatnonzero(group < 0)[:1]):
        group[reached] = label
        while len(reached) and (group < 0).any():
            reached = np.flatnonzero(ties[reached].any(axis=0) & (group < 0))
            group[reached] = label
        label += 1
    return group


def _small_root(matrix: Sparse, group: Indices, sizes: Indices, tolerance: float) -> Sparse:
    """W for the rows whose group has a size other than 0."""
    root = sparse.csr_array(matrix.shape)
    for members, blocks in _blocks(matrix, group, sizes):
        roots = _inverse_roots(blocks, tolerance)
        which, row, column = np.nonzero(roots)
        places = members[which, row], members[which, column]
        root += sparse.csr_array((roots[which, row, column], places), matrix.shape)
    return root


def _blocks(matrix: Sparse, group: Indices, sizes: Indices) -> Iterator[tuple[Indices, Floats]]:
    """For each size k of group: the members (groups, k), and their blocks (groups, k, k)."""
    order = np.lexsort((group, sizes))
    place = np.empty_like(order)
    for size in np.unique(sizes[sizes > 0]):
        members = order[sizes[order] == size]
        require_memory((len(members), size), "The correlated observations", _SPLIT)
        place[members] = np.arange(len(members)) % size
        entries, blocks = sparse.coo_array(matrix[members]), np.zeros((len(members), size))
        blocks[entries.row, place[entries.col]] = entries.data
        yield members.reshape(-1, size), blocks.reshape(-1, size, size)


def _inverse_roots(blocks: Floats, tolerance: float) -> Floats:
    if blocks.shape[1] <= STACKED:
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
