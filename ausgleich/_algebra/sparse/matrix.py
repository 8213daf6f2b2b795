"""A sparse symmetric matrix, scaled and factorised, in the caller's own numbering."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.sparse.elimination import cholesky
from ausgleich._algebra.sparse.fronts import Fronts, analyse
from ausgleich._algebra.sparse.ties import batches, lower_entries
from ausgleich._algebra.sparse.triangle import Triangle
from ausgleich._arrays import Floats, Indices, Mask, Matrix, Sparse, index_type, pattern_of
from ausgleich._progress import Progress


class Workspace:
    """What one factorisation learns for the next, whose pattern is most likely the same."""

    def __init__(self, progress: Progress | None = None, last: Mask | None = None) -> None:
        self.progress = progress or Progress()
        self._last = (
            last  # the unknowns that end the root front, as a Helmert block's junction does
        )
        self.held: Indices = np.empty(0, dtype=np.intp)  # a set that settled the null space
        self.orthogonal = False  # Cholesky was not accurate enough
        self.arrow: Any = None  # the `Arrow` that takes the place of fronts
        self._tree: Fronts | None = None
        self._located: tuple[Indices, Indices, Indices, Indices] | None = None

    def tree_for(self, pattern: Sparse) -> Fronts:
        """Fronts that cover this pattern. The old ones are kept if they do."""
        if self._tree is None or not self.knows(pattern):
            if self._tree is None or len(self._tree.order) != pattern.shape[0]:
                pattern, self.held = pattern_of(pattern), self.held[:0]
            else:
                pattern = self._tree.ties.graph(self._tree.place) + pattern_of(pattern)
            with self.progress.stage("ordering"):
                self._tree, self._located = analyse(pattern, self._last), None
        return self._tree

    @property
    def widest(self) -> int:
        if self.arrow is not None:
            return len(self.arrow.hubs)
        return 0 if self._tree is None else int(self._tree.heights.max())

    def knows(self, pattern: Sparse) -> bool:
        same_size = self._tree is not None and len(self._tree.order) == pattern.shape[0]
        return same_size and bool((self.locate(pattern)[1] >= 0).all())

    def locate(self, matrix: Sparse) -> tuple[Indices, Indices]:
        """The matrix's entries that lie in the lower triangle, and their places in the panels."""
        assert self._tree is not None
        known, pattern = self._located, (matrix.indptr, matrix.indices)
        if known is None or not all(map(np.array_equal, known[:2], pattern)):
            tree, lower, places = self._tree, [], []
            kind = index_type(max(matrix.nnz, tree.offsets[-1]))
            for entries, early, late in lower_entries(matrix, tree.place):
                lower.append(entries.astype(kind))
                places.append(tree.locate(early, late).astype(kind))
            known = self._located = *pattern, np.concatenate(lower), np.concatenate(places)
        return known[2:]


@dataclass(frozen=True, eq=False)
class Inverse:
    """M⁻¹ = WᵀW with W = L⁻¹·diag(scale). The scale has the new numbering, and is 0 if held."""

    triangle: Triangle
    scale: Floats

    @property
    def held(self) -> Indices:
        return np.sort(self.triangle.tree.order[self.scale == 0])

    def whiten(self, right: Floats) -> Floats:
        """W·right."""
        ordered = right.reshape(len(right), -1).take(self.triangle.tree.order, 0)
        ordered = ordered * self.scale[:, None]
        return self.triangle.forward(np.ascontiguousarray(ordered, float)).reshape(right.shape)

    def transposed(self, right: Floats) -> Floats:
        """Wᵀ·right."""
        solved = self.triangle.backward(np.array(right.reshape(len(right), -1), float, order="C"))
        solved *= self.scale[:, None]
        return solved.take(self.triangle.tree.place, 0).reshape(right.shape)

    def solve(self, right: Floats) -> Floats:
        return self.transposed(self.whiten(right)) if right.size else right

    def diagonal(self) -> Floats:
        return (self.triangle.diagonal() * self.scale**2)[self.triangle.tree.place]

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        a = renumbered(left, self.triangle.tree, self.scale)
        b = a if right is None else renumbered(right, self.triangle.tree, self.scale)
        spoilt = np.isnan(a.sum(axis=1) + b.sum(axis=1))  # the row of a missing observation
        for each in (a,) if right is None else (a, b):
            np.nan_to_num(each.data, copy=False)
            each.eliminate_zeros()
        return np.where(spoilt, np.nan, self.triangle.bilinear(a, b))


def renumbered(rows: Matrix, tree: Fronts, scale: Floats) -> Sparse:
    """A copy of some rows, with their columns scaled and in the new numbering."""
    rows = sparse.csr_array(rows)
    columns = tree.place[rows.indices]
    return sparse.csr_array((rows.data * scale[columns], columns, rows.indptr.copy()), rows.shape)


def invert(matrix: Sparse, scale: Floats, least: float, workspace: Workspace) -> Inverse:
    """Factorise by Cholesky. `scale` gives a unit diagonal, and is 0 for the unknowns to hold."""
    tree = workspace.tree_for(matrix)
    lower, places = workspace.locate(matrix)
    stored, lengths = np.zeros(tree.offsets[-1]), np.diff(matrix.indptr)
    for rows, span, _ in batches(matrix):
        values = matrix.data[span] * np.repeat(scale[rows], lengths[rows])
        values *= scale.take(matrix.indices[span])
        some = slice(*lower.searchsorted(np.array([span.start, span.stop], lower.dtype)))
        stored[places[some]] = values.take(lower[some] - span.start)
    held = scale[tree.order] == 0
    (ones,) = held.nonzero()
    stored[tree.locate(ones, ones)] = 1.0
    triangle = cholesky(tree, stored, held, least, workspace.progress)
    return Inverse(triangle, np.where(triangle.held, 0.0, scale[tree.order]))
