"""Gauss's elimination in sparse normal equations, in double-double.

The eliminated unknowns fall into parts that N₁₁ does not tie together, and each part touches only
some of the unknowns that are kept. So X = N₁₁⁻¹N₁₂ is sparse, and one solve finds a column of it
for every part at once. There are as many solves as the widest part has neighbours.
"""

from collections.abc import Iterator
from math import ceil, log

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.sparse.normal_factor import NormalFactor, SparseNormal
from ausgleich._algebra.sparse.products import doubled, row_products, symmetrised
from ausgleich._arrays import EPS, Floats, Indices, Sparse, require_memory

# Refinement goes on to this error, which keeps [pvv] for observations 10⁸ times their residuals.
_REFINED = 1e-23
# Columns are solved for in blocks of this many numbers.
_AT_ONCE = 2**21
# Parts of like width are solved together. From one class of widths to the next is this factor.
_WIDER = 8
# A product in double-double takes about this many numbers of memory for each element.
_WORKING_COPIES = 16


class Elimination:
    """What N₁₁, which has a diagonal near 1, takes from the other equations."""

    def __init__(self, inner: SparseNormal, mixed: DoubleDouble, side: DoubleDouble) -> None:
        """`mixed` is N₁₂, and `side` is n₁."""
        self.rank, self.error = 0, 0.0
        # Σx² down each column of X: by this the errors of N₁₁ reach what is kept.
        self.growth = np.zeros(mixed.shape[1])
        self.solved = DoubleDouble(*np.zeros((2, len(side.high))))  # N₁₁⁻¹n₁
        self.taken = doubled(sparse.csr_array((mixed.shape[1],) * 2))  # N₂₁N₁₁⁻¹N₁₂
        part = connected_components(inner.matrix.high, directed=False)[1]
        neighbours = _neighbours(part, mixed.high)
        widths = np.diff(neighbours.indptr)
        ties = min(np.sum(widths.astype(float) ** 2), float(mixed.shape[1]) ** 2)
        _require_room(ties, len(part) + mixed.shape[1], "The ties that this elimination makes")
        elements = widths[part[_touching(mixed.high)]].sum()
        _require_room(elements, len(part) + mixed.shape[1], "This elimination")
        classes = np.floor(np.log(np.maximum(widths, 1)) / np.log(_WIDER))[part]
        for each in np.unique(classes):
            own = np.flatnonzero(classes == each)
            whole = len(own) == len(part)
            matrix = inner.matrix if whole else inner.matrix[own][:, own]
            normal = SparseNormal(matrix, inner.error, inner.allowed)
            factor = normal.factorised(Demand(EPS))
            solved = _refined(factor, side[own], _rounds(factor) + 1)
            self.solved.high[own], self.solved.low[own] = solved.high, solved.low
            self._take(factor, mixed[own], neighbours, part[own])
            self.rank += len(own) - len(factor.held)
            self.error = max(self.error, factor.own_error ** _rounds(factor))
        self.taken = symmetrised(self.taken)

    def _take(
        self, factor: NormalFactor, mixed: DoubleDouble, neighbours: Sparse, part: Indices
    ) -> None:
        """Add the share of some parts. Only the rows of X that touch a kept unknown are needed."""
        starts, widths = neighbours.indptr[part], np.diff(neighbours.indptr)[part]
        touching = _touching(mixed.high)
        if not len(touching):
            return
        ends = np.append(0, np.cumsum(widths[touching]))
        columns, values = np.empty(ends[-1], neighbours.indices.dtype), np.empty((2, ends[-1]))
        packed = [_packed(each, neighbours, part) for each in (mixed.high, mixed.low)]
        for slots in _slots(int(widths.max()), len(part)):
            right = DoubleDouble(*(each[:, slots].toarray(order="C") for each in packed))
            x = _refined(factor, right, _rounds(factor))
            squares = (
                sparse.csr_array((np.ones(len(part)), (part, np.arange(len(part))))) @ x.high**2
            )
            owner, slot = np.nonzero(np.diff(neighbours.indptr)[: len(squares), None] > slots)
            kept = neighbours.indices[neighbours.indptr[owner] + slots[slot]]
            self.growth += np.bincount(kept, squares[owner, slot], len(self.growth))
            row, slot = np.nonzero(widths[touching, None] > slots)
            entries, place = (touching[row], slot), ends[row] + slots[slot]
            columns[place] = neighbours.indices[starts[entries[0]] + slots[slot]]
            values[0, place], values[1, place] = x.high[entries], x.low[entries]
        shape = len(touching), mixed.shape[1]
        solved = doubled(*(sparse.csr_array((each, columns, ends), shape) for each in values))
        self.taken = self.taken + row_products(mixed[touching].T, solved.T)


def _touching(mixed: Sparse) -> Indices:
    return np.flatnonzero(np.diff(mixed.indptr))


def _neighbours(part: Indices, mixed: Sparse) -> Sparse:
    """A row for each part, whose entries are at the kept unknowns that it touches, in order."""
    entries = sparse.coo_array(mixed)
    where = part[entries.row], entries.col
    return sparse.csr_array((np.ones(entries.nnz), where), (part.max() + 1, mixed.shape[1]))


def _packed(mixed: Sparse, neighbours: Sparse, part: Indices) -> Sparse:
    """N₁₂ with each entry in its slot: the place of its column among its part's neighbours."""
    entries, size = sparse.coo_array(mixed), np.int64(mixed.shape[1])
    widths, owner = np.diff(neighbours.indptr), part[entries.row]
    keys = np.repeat(np.arange(len(widths)), widths) * size + neighbours.indices
    slots = keys.searchsorted(owner * size + entries.col) - neighbours.indptr[owner]
    return sparse.csc_array((entries.data, (entries.row, slots)), (len(part), widths.max()))


def _slots(width: int, height: int) -> Iterator[Indices]:
    step = max(_AT_ONCE // height, _WIDER)
    return (np.arange(first, min(first + step, width)) for first in range(0, width, step))


def _rounds(factor: NormalFactor) -> int:
    return ceil(log(_REFINED) / log(factor.own_error))


def _refined(factor: NormalFactor, right: DoubleDouble, rounds: int) -> DoubleDouble:
    """N⁻¹·right. Each round gains the digits that the factor has."""
    first: Floats = factor.solve(right)
    solved: DoubleDouble | Floats = first
    for _ in range(rounds - 1):
        product = factor.normal.times(solved)
        # The leading digits cancel, and so subtract without rounding.
        left = (right.high - product.high) + (right.low - product.low)
        solved = DoubleDouble.of(solved) + factor.solve(left)
    return DoubleDouble.of(solved)


def _require_room(elements: float, unknowns: int, what: str) -> None:
    """A system that memory would hold in dense form is never refused."""
    elements = min(elements, unknowns**2 / 2)
    remedy = "Eliminate unknowns that are tied to fewer others, or solve without eliminating."
    require_memory((int(elements), _WORKING_COPIES), what, remedy)
