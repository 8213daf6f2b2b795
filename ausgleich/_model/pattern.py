"""Where each derivative goes in a sparse Jacobian: found once, and used while it stays the same."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._arrays import Indices, Sparse
from ausgleich._model.relation import Columns, Entries, flat_entries


def numbered(shapes: Sequence[tuple[int, ...]]) -> list[Indices]:
    """For terms of these shapes, a number for each value. None is 0, which stands for no entry."""
    return _views(np.arange(1, 1 + sum(map(prod, shapes))), shapes)


def _views(flat: Any, shapes: Sequence[tuple[int, ...]]) -> list[Any]:
    pieces = np.split(flat, np.cumsum([prod(shape) for shape in shapes])[:-1])
    return [piece.reshape(shape, order="F") for piece, shape in zip(pieces, shapes, strict=True)]


class Pattern:
    """Made from entries whose values are `numbered`. It gives the same matrix as `assemble`."""

    def __init__(
        self, entries: list[Entries], shapes: list[tuple[int, ...]], rows: int, columns: Columns
    ) -> None:
        row, column, number = flat_entries(entries, columns)
        place = row * columns.count + column
        order = np.argsort(place, kind="stable")
        is_first = np.diff(place[order], prepend=-1) != 0
        first, again = order[is_first], np.flatnonzero(~is_first)
        self._shapes, self._shape = shapes, (rows, columns.count)
        self._first, self._again = number[first] - 1, number[order[again]] - 1
        self._sums = again - np.arange(1, len(again) + 1)  # where the repeated entries are added
        self._indices = column[first]
        self._starts = np.append(0, np.bincount(row[first], minlength=rows).cumsum())

    def filled(self, factors: Sequence[Any]) -> Sparse:
        """The Jacobian with these values of the terms."""
        values = np.empty(sum(map(prod, self._shapes)))
        for view, factor in zip(_views(values, self._shapes), factors, strict=True):
            view[...] = factor
        data = values.take(self._first)
        np.add.at(data, self._sums, values[self._again])
        matrix = sparse.csr_array((data, self._indices.copy(), self._starts.copy()), self._shape)
        matrix.has_canonical_format = True
        return matrix
