"""The ties: the pairs of unknowns that share an entry of N, in the order of elimination.

They are far fewer than the entries of L, and their cofactors are all that mean errors, ellipses
and redundancy numbers need.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ausgleich._arrays import Indices, Sparse, index_type

# The entries of a matrix that are handled at once. Arrays of this length stay in the cache.
_BATCH = 2**16


@dataclass(frozen=True, eq=False)
class Ties:
    """A lower triangle by columns. The rows of a column are sorted, and begin at the diagonal."""

    starts: Indices
    rows: Indices

    @classmethod
    def of(cls, graph: Sparse, order: Indices) -> "Ties":
        """From a symmetric pattern, in this order. Each unknown is tied to itself."""
        size, kind = len(order), index_type(len(order))
        counts, rows = np.zeros(size, np.intp), []
        for _, early, late in lower_entries(graph, inverted(order)):
            np.add.at(counts, early, 1)
            rows.append(late.astype(kind))
        indptr = np.append(0, np.cumsum(counts[inverted(order)])).astype(index_type(graph.nnz))
        marks = np.ones(indptr[-1], bool)
        lower = sparse.csr_array((marks, np.concatenate(rows), indptr), graph.shape)[order]
        lower.sum_duplicates()
        lower = lower + sparse.eye_array(size, dtype=bool, format="csr")
        return cls(lower.indptr, lower.indices)

    def graph(self, place: Indices) -> Sparse:
        """The symmetric pattern again, in the numbering from which the places were taken."""
        ones = np.ones(len(self.rows), np.float32)
        half = sparse.csr_array((ones, self.rows, self.starts), (len(place), len(place)))
        return (half + half.T)[place][:, place]

    def find(self, early: Indices, late: Indices) -> Indices:
        """The numbers of the entries (late, early), or -1 for a pair that is not tied."""
        return found_in(self._keys, early.astype(np.int64) * len(self.starts) + late)

    @cached_property
    def _keys(self) -> Indices:
        size = len(self.starts)
        return np.repeat(np.arange(size - 1) * size, np.diff(self.starts)) + self.rows


def found_in(keys: Indices, wanted: Indices) -> Indices:
    """The index of each wanted number among the sorted keys, or -1."""
    found = keys.searchsorted(wanted)
    return np.where(keys.take(found, mode="clip") == wanted, found, -1)


def inverted(order: Indices) -> Indices:
    """The place that each number has in a permutation."""
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return place


def batches(matrix: Sparse) -> Iterator[tuple[slice, slice, Indices]]:
    """Runs of rows, each with the span of its entries and the start of each row in that span."""
    indptr = matrix.indptr
    cuts = np.unique(indptr.searchsorted(np.arange(_BATCH, indptr[-1], _BATCH)))
    for first, last in pairwise([0, *cuts[cuts < len(indptr) - 1].tolist(), len(indptr) - 1]):
        starts = indptr[first:last] - indptr[first]
        yield slice(first, last), slice(int(indptr[first]), int(indptr[last])), starts


def lower_entries(matrix: Sparse, place: Indices) -> Iterator[tuple[Indices, Indices, Indices]]:
    """One triangle of a symmetric matrix in batches: the entries, and their two places."""
    lengths = np.diff(matrix.indptr)
    for rows, span, _ in batches(matrix):
        early, late = np.repeat(place[rows], lengths[rows]), place.take(matrix.indices[span])
        lower = np.flatnonzero(early <= late)
        yield lower + span.start, early.take(lower), late.take(lower)
