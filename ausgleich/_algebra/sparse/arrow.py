"""Normal equations in the form of an arrow: many small independent blocks, and a few hubs.

The points of a bundle are such blocks, and its cameras are the hubs. With the design [B C], BᵀB is
block diagonal. All its blocks are factorised at once, and what is left is the system of the hubs:

    R = (BᵀB)^(−1/2)      a small triangle for each block
    W = R·BᵀC             the ties of the blocks to the hubs
    S = CᵀC − WᵀW         the reduced normal equations
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.rows import gram
from ausgleich._algebra.sparse.matrix import Inverse, Workspace, invert
from ausgleich._arrays import Floats, Indices, Matrix, Sparse, pattern_of

# A hub is in this many times as many equations as the mean unknown.
_HUB_EQUATIONS = 4
# A block has up to this number of unknowns. Those of a larger one join the hubs.
_SMALL = 8
# The system of the hubs is kept as a full matrix, so there may be no more than this number.
_MOST_HUBS = 1500
# With fewer hubs than this the fronts are narrow and cheap. They also keep more digits: they
# subtract one block at a time, whereas S is the difference of two large sums.
_FEWEST_HUBS = 4
# The hubs may be this share of the unknowns. With more, the fronts are as fast.
_HUB_SHARE = 0.2
# This number of sparse rows is written out at a time, for BLAS to multiply.
_ROWS = 512


@dataclass(frozen=True, eq=False)
class Arrow:
    small: Indices  # the unknowns of the blocks, block after block
    hubs: Indices
    block: Indices  # for each of the small unknowns, its block
    place: Indices  # and its place there
    workspace: Workspace  # of the hubs' system


def arrow_of(design: Sparse) -> Arrow | None:
    """The blocks and the hubs of a design, if it has that form."""
    counts = np.bincount(design.indices, minlength=design.shape[1])
    others = np.flatnonzero(counts <= _HUB_EQUATIONS * counts.mean())
    most = min(_MOST_HUBS, _HUB_SHARE * len(counts))
    if not _FEWEST_HUBS <= len(counts) - len(others) <= most:
        return None
    group = connected_components(gram(pattern_of(design[:, others])), directed=False)[1]
    kept = np.flatnonzero(np.bincount(group)[group] <= _SMALL)
    if len(counts) - len(kept) > most:
        return None
    kept = kept[np.argsort(group[kept], kind="stable")]
    _, first, block = np.unique(group[kept], return_index=True, return_inverse=True)
    hubs = np.delete(np.arange(len(counts)), others[kept])
    return Arrow(others[kept], hubs, block, np.arange(len(kept)) - first[block], Workspace())


@dataclass(frozen=True, eq=False)
class ArrowInverse:
    """N⁻¹, with the methods of `Inverse`. A held unknown has zeros in its row and column."""

    arrow: Arrow
    roots: Sparse  # R
    ties: Sparse  # W
    reduced: Inverse  # S⁻¹

    @cached_property
    def held(self) -> Indices:
        small = self.arrow.small[self.roots.diagonal() == 0]
        return np.union1d(small, self.arrow.hubs[self.reduced.held])

    def whiten(self, right: Floats) -> Floats:
        small = self.roots @ right[self.arrow.small]
        hubs = self.reduced.whiten(right[self.arrow.hubs] - self.ties.T @ small)
        return np.concatenate([small, hubs])

    def solve(self, right: Floats) -> Floats:
        if not right.size:
            return right
        small, x = self.roots @ right[self.arrow.small], np.empty(right.shape)
        x[self.arrow.hubs] = hubs = self.reduced.solve(right[self.arrow.hubs] - self.ties.T @ small)
        x[self.arrow.small] = self.roots.T @ (small - self.ties @ hubs)
        return x

    def diagonal(self) -> Floats:
        return self._diagonal.copy()

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        a, a_hubs = self._eliminated(left)
        b, b_hubs = (a, a_hubs) if right is None else self._eliminated(right)
        products = np.asarray((a * b).sum(axis=1))
        for rows, columns, full in _written_out(a_hubs):
            whitened = full @ self._root[columns]
            other = whitened if right is None else b_hubs[rows] @ self._root
            products[rows] += np.vecdot(whitened, other)
        return products

    @cached_property
    def _diagonal(self) -> Floats:
        return self.bilinear(sparse.eye_array(sum(self.ties.shape), format="csr"))

    @cached_property
    def _root(self) -> Floats:
        """T with S⁻¹ = TTᵀ."""
        return np.ascontiguousarray(self.reduced.whiten(np.eye(len(self.arrow.hubs))).T)

    def _eliminated(self, rows: Matrix) -> tuple[Sparse, Sparse]:
        """The whitened part of some rows in the blocks, and what is left of them for the hubs."""
        rows = sparse.csr_array(rows)
        small = rows[:, self.arrow.small] @ self.roots.T
        return small, rows[:, self.arrow.hubs] - small @ self.ties


def invert_arrow(
    arrow: Arrow, design: Sparse, scale: Floats, least: float, damping: Floats | None = None
) -> ArrowInverse | None:
    """As `invert`, for AᵀA + diag(damping). None if the design ties two blocks together."""
    damping = np.zeros(len(scale)) if damping is None else damping
    B, C = design[:, arrow.small], design[:, arrow.hubs]
    C.sum_duplicates()
    entries = sparse.coo_array(gram(B))
    i, j, block, place = entries.row, entries.col, arrow.block, arrow.place
    if (block[i] != block[j]).any():
        return None
    own, width = scale[arrow.small], place.max() + 1
    blocks = np.zeros((width, width, block[-1] + 1))
    blocks[place[i], place[j], block[i]] = entries.data * own[i] * own[j]
    blocks[place, place, block] += damping[arrow.small] * own**2
    # Each unknown's row of R reaches from the first of its block to itself.
    i, k = np.nonzero(np.arange(width) <= place[:, None])
    j = i - place[i] + k
    values = _inverse_roots(blocks, least)[place[i], k, block[i]] * own[j]
    indices = j.astype(B.indices.dtype), np.append(0, np.cumsum(place + 1)).astype(B.indptr.dtype)
    R = sparse.csr_array((values, *indices), (len(own), len(own)))
    W = sparse.csr_array((B @ R.T).T) @ C
    S = _full_gram(C) - _full_gram(W) + np.diag(damping[arrow.hubs])
    every = sparse.csr_array(np.ones(S.shape))  # so that the pattern is always the same
    every.data = S.ravel()
    return ArrowInverse(arrow, R, W, invert(every, scale[arrow.hubs], least, arrow.workspace))


def _inverse_roots(blocks: Floats, least: float) -> Floats:
    """L⁻¹ for each matrix along the last axis. An unknown whose pivot vanishes gets zeros."""
    roots = np.zeros_like(blocks)
    roots[np.diag_indices(len(blocks))] = 1.0
    for k in range(len(blocks)):
        pivot = blocks[k, k]
        share = (pivot > least) / np.sqrt(np.maximum(pivot, least))
        below = blocks[k + 1 :, k] * share
        roots[k] *= share
        roots[k + 1 :] -= below[:, None] * roots[k]
        blocks[k + 1 :, k + 1 :] -= below[:, None] * below
    return roots


def _full_gram(matrix: Sparse) -> Floats:
    size = matrix.shape[1]
    total = np.zeros(size * size)
    for _, columns, full in _written_out(matrix):
        np.add.at(total, (columns[:, None] * size + columns).ravel(), (full.T @ full).ravel())
    return total.reshape(size, size)


def _written_out(matrix: Sparse) -> Iterator[tuple[Indices, Indices, Floats]]:
    """Groups of similar rows, the columns that they touch, and their values as a full matrix."""
    (rows,) = np.diff(matrix.indptr).nonzero()
    if not len(rows):
        return
    ends = [each.reduceat(matrix.indices, matrix.indptr[rows]) for each in (np.maximum, np.minimum)]
    rows = rows[np.lexsort(ends)]
    matrix = matrix[rows]
    for first in range(0, len(rows), _ROWS):
        starts = matrix.indptr[first : first + _ROWS + 1]
        indices = matrix.indices[starts[0] : starts[-1]].astype(np.intp)
        touched = np.zeros(matrix.shape[1], dtype=bool)
        touched[indices] = True
        (columns,) = touched.nonzero()
        full = np.zeros((len(starts) - 1, len(columns)))
        places = np.repeat(np.arange(0, full.size, len(columns)), np.diff(starts))
        places += (np.cumsum(touched) - 1)[indices]
        full.ravel()[places] = matrix.data[starts[0] : starts[-1]]
        yield rows[first : first + _ROWS], columns, full
