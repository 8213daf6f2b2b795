"""The sparse triangle L: substitution, and the cofactors on its pattern.

Everything here is in the fronts' own numbering.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from ausgleich._algebra.sparse.fronts import Front, Fronts
from ausgleich._algebra.sparse.inversion import by_roots, by_takahashi
from ausgleich._algebra.sparse.threads import one_thread
from ausgleich._arrays import EPS, Floats, Indices, Mask, Sparse
from ausgleich._progress import Progress

# A row with more pairs of entries than this is solved for, rather than looked up pair by pair.
_MOST_PAIRS = 100_000
# The pairs looked up at once. Their indices stay in the cache.
_PAIRS = 2**18
# The rows solved for at once. It limits the width of their dense solution.
_ROWS = 128
# A looked-up sum whose terms cancel to under this share has lost half its digits.
_CANCELLATION = 1e8 * EPS
# Up to this many numbers in the factor, Q is kept on all of its pattern from the start.
_SMALL = 2**23


@dataclass(frozen=True, eq=False)
class Triangle:
    """Each panel is stored as its square block, followed by the block below it."""

    tree: Fronts
    stored: Floats
    held: Mask
    progress: Progress
    delicate: bool = False  # too ill-conditioned for anything that squares the condition number

    def __getstate__(self) -> dict[str, Any]:
        """Without the views of the panels, which would be pickled as copies."""
        return {name: value for name, value in vars(self).items() if name != "_steps"}

    def blocks(self, front: Front) -> tuple[Floats, Floats]:
        return self._steps[front.number][2:]

    def store(self, front: Front, lower: Floats, below: Floats) -> None:
        square, rest = self.blocks(front)
        square[...], rest[...] = lower, below

    def detach(self, late: Mask) -> None:
        """Clear the rows of unknowns that were held only after earlier fronts had used them."""
        for front in self.tree.fronts if late.any() else ():
            self.blocks(front)[1][late[front.border]] = 0.0

    @cached_property
    def _steps(self) -> list[tuple[slice, Indices, Floats, Floats]]:
        pairs = zip(self.tree.fronts, self.tree.blocks(self.stored), strict=True)
        return [(front.own, front.border, *blocks) for front, blocks in pairs]

    def forward(self, right: Floats) -> Floats:
        """L⁻¹·right, in place, for a matrix in C order."""
        _substitute(self._steps, right)
        return right

    @one_thread()
    def backward(self, right: Floats) -> Floats:
        """L⁻ᵀ·right, in place, for a matrix in C order."""
        if right.shape[1] == 1:
            x = right[:, 0]
            for own, border, lower, below in reversed(self._steps):
                x[own] = blas.dtrsv(lower, x[own] - x[border].dot(below), 1, 0, 1, 1)
            return right
        for own, border, lower, below in reversed(self._steps):
            x = right[own].T
            if len(border):
                x = blas.dgemm(-1.0, right.take(border, 0).T, below, 1.0, x, 0, 0, 1)
            blas.dtrsm(1.0, lower, x, 1, 1, 0, 0, 1)
        return right

    def _columns(self) -> Iterator[tuple[Front, Floats]]:
        """Each front with its columns of Q, from the roots down."""
        step = by_roots if self.delicate else by_takahashi
        known: dict[int, Floats] = {}
        for front in self.progress.over(self.tree.fronts[::-1], "inverting"):
            yield front, step(front, *self.blocks(front), known)

    @cached_property
    @one_thread()
    def _inverse(self) -> Floats:
        """Q on the pattern of L."""
        stored = np.empty(len(self.stored))
        blocks = self.tree.blocks(stored)
        for front, columns in self._columns():
            square, below = blocks[front.number]
            square[...], below[...] = columns[: front.size], columns[front.size :]
        return stored

    @cached_property
    @one_thread()
    def _tied(self) -> Floats:
        """Q for the ties alone."""
        starts, rows = self.tree.ties.starts, self.tree.ties.rows
        kept, counts, row = np.empty(len(rows)), np.diff(starts), np.empty(len(starts), np.intp)
        counting = np.arange(self.tree.heights.max())
        for front, columns in self._columns():
            own, (height, size) = front.own, columns.shape
            row[own], row[front.border] = counting[:size], counting[size:height]
            span = slice(starts[own.start], starts[own.stop])
            places = (counting[:size] * height).repeat(counts[own]) + row.take(rows[span])
            kept[span] = columns.ravel("F")[places]
        return kept

    def _keeps_all(self) -> bool:
        return len(self.stored) <= _SMALL or "_inverse" in vars(self)

    def diagonal(self) -> Floats:
        if not self._keeps_all():
            return self._tied[self.tree.ties.starts[:-1]]
        places = np.arange(len(self.tree.order))
        return self._inverse[self.tree.locate(places, places)]

    def block(self, places: Indices) -> Floats:
        """The cofactors among some places that are all tied to each other."""
        i, j = places[:, None], places
        return self._inverse[self.tree.locate(np.minimum(i, j), np.maximum(i, j))]

    def bilinear(self, left: Sparse, right: Sparse) -> Floats:
        """diag(left·Q·rightᵀ): looked up where possible and accurate, otherwise solved for."""
        products = np.full(left.shape[0], np.nan)
        pairs = np.diff(left.indptr).astype(np.intp) * np.diff(right.indptr)
        narrow = np.flatnonzero(pairs <= _MOST_PAIRS)
        if len(narrow) > (0 if vars(self).keys() & {"_inverse", "_tied"} else _ROWS):
            cuts = np.flatnonzero(np.diff(np.cumsum(pairs[narrow]) // _PAIRS)) + 1
            for rows in np.split(narrow, cuts):
                products[rows] = self._looked_up(left, right, rows)
        products[pairs == 0] = 0.0
        rest = np.flatnonzero(np.isnan(products))
        # Neighbours share their paths.
        rest = rest[np.argsort(left.indices[left.indptr[rest]], kind="stable")]
        for first in range(0, len(rest), _ROWS):
            rows = rest[first : first + _ROWS]
            distinct, which = _distinct(sparse.vstack([left[rows], right[rows]], format="csr"))
            solved = self._forward_rows(distinct.tocoo()).T
            products[rows] = (solved @ solved.T)[which[: len(rows)], which[len(rows) :]]
        return products

    def _looked_up(self, left: Sparse, right: Sparse, chosen: Indices) -> Floats:
        """NaN for a row that needs a cofactor outside the pattern, or loses too many digits."""
        products = np.zeros(len(chosen))
        widths = [m.indptr[chosen + 1].astype(np.intp) - m.indptr[chosen] for m in (left, right)]
        shapes = widths[0] * (widths[1].max(initial=0) + 1) + widths[1]
        order = np.argsort(shapes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1):
            i, a = _stacked(left, chosen[rows])
            j, b = (i, a) if right is left else _stacked(right, chosen[rows])
            cofactors = self._cofactors(i, j)
            sums = _forms(a, cofactors, b)
            sizes = _forms(np.abs(a), np.abs(cofactors, out=cofactors), np.abs(b))
            products[rows] = np.where(np.abs(sums) >= _CANCELLATION * sizes, sums, np.nan)
        return products

    def _cofactors(self, i: Indices, j: Indices) -> Floats:
        """For each row, the block between its places i and j; NaN outside the pattern.

        Rows in a run with the same places, such as the components of a vector, share one search.
        """
        new = np.append(True, (i[1:] != i[:-1]).any(axis=1) | (j[1:] != j[:-1]).any(axis=1))
        first, second, pair = _pairs(i.shape[1], j.shape[1], np.array_equal(i, j))
        i, j = i[new].take(first, 1), j[new].take(second, 1)
        entries = self._entries(np.minimum(i, j), np.maximum(i, j))
        return np.asarray(entries.take(pair, 1).take(np.cumsum(new) - 1, 0))

    def _entries(self, early: Indices, late: Indices) -> Floats:
        """Rows of entries of Q. All of its pattern is kept only if many need more than the ties."""
        if not self._keeps_all():
            places = self.tree.ties.find(early, late)
            untied = (places < 0).any(axis=1)
            within = (self.tree.locate(early[untied], late[untied]) >= 0).all(axis=1)
            if np.count_nonzero(within) <= _ROWS:
                return np.where(places < 0, np.nan, self._tied[places])
        places = self.tree.locate(early, late)
        return np.where(places < 0, np.nan, self._inverse[places])

    def _forward_rows(self, rows: Sparse) -> Floats:
        """L⁻¹·rowsᵀ, without its zeros: only fronts between the rows and a root take part."""
        tree, reached = self.tree, set[int]()
        for number in np.unique(tree.owner[rows.col]).tolist():
            while number >= 0 and number not in reached:
                reached.add(number)
                number = int(tree.parents[number])
        steps = [self._steps[number] for number in sorted(reached)]
        places = np.concatenate([np.arange(own.start, own.stop) for own, *_ in steps])
        right = np.zeros((len(places), rows.shape[0]))
        right[places.searchsorted(rows.col), rows.row] = rows.data
        find = places.searchsorted
        moved = [(slice(*find([o.start, o.stop])), find(b), *blocks) for o, b, *blocks in steps]
        _substitute(moved, right)
        return right


def _distinct(matrix: Sparse) -> tuple[Sparse, Indices]:
    """The rows without their repeats, and the place of each row among those."""
    seen: dict[bytes, int] = {}
    spans = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
    keys = (matrix.indices[span].tobytes() + matrix.data[span].tobytes() for span in spans)
    first = [seen.setdefault(key, row) for row, key in enumerate(keys)]
    kept, which = np.unique(first, return_inverse=True)
    return matrix[kept], which


def _stacked(matrix: Sparse, rows: Indices) -> tuple[Indices, Floats]:
    """The columns and the values of rows with equally many entries, each as (rows, entries)."""
    width = matrix.indptr[rows[0] + 1] - matrix.indptr[rows[0]]
    entries = matrix.indptr[rows, None] + np.arange(width)
    return matrix.indices[entries], matrix.data[entries]


def _pairs(height: int, width: int, symmetric: bool) -> tuple[Indices, Indices, Indices]:
    """The row and column of each distinct entry of a block, and the block of their numbers."""
    row, column = np.indices((height, width))
    distinct = (row >= column) | (not symmetric)
    number = np.cumsum(distinct).reshape(height, width) - 1
    if symmetric:
        number = np.where(distinct, number, number.T)
    return row[distinct], column[distinct], number


def _forms(left: Floats, blocks: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ri,ri->r", left, np.einsum("rij,rj->ri", blocks, right)))


@one_thread()
def _substitute(steps: Iterable[tuple[Any, ...]], right: Floats) -> None:
    if not right.size:
        return
    if right.shape[1] == 1:  # BLAS takes a vector without packing the matrix first
        x = right[:, 0]
        for own, border, lower, below in steps:
            y = blas.dtrsv(lower, x[own], 1, 0, 1, 0, 0, 1)
            x[border] -= below.dot(y)
        return
    # Each row as one element, which NumPy moves several times as fast. BLAS works in place.
    row = np.dtype((np.void, right.itemsize * right.shape[1]))
    rows = right.view(row)
    for own, border, lower, below in steps:
        y = blas.dtrsm(1.0, lower, right[own].T, 1, 1, 1, 0, 1)
        if len(border):
            rest = blas.dgemm(-1.0, y, below, 1.0, right.take(border, 0).T, 0, 1, 1)
            rows.put(border, rest.T.view(row))
