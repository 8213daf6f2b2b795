"""Slopes of many short rows, such as a camera and a point for each observation.

A row depends on a few variables, so a few terms with dense factors can describe the whole array.
Sums along a short axis and joins of a few pieces keep that form here, and make no sparse matrix.
Terms that draw on the same variables merge, so their number stays near the width of a row.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, ClassVar, Literal

import numpy as np

from ausgleich._arrays import Indices
from ausgleich._derivatives.dual import chained
from ausgleich._derivatives.slopes import ABSENT, Origin, Slopes, Source, unrepeated

# The longest axis that is summed term by term, and the most pieces that are joined so. The work
# grows with this number; that of a sparse matrix does not, but begins about this much higher.
SHORT = 16


class RowOrigin(Origin):
    """Equal to any other that draws on the same variables, so that a dict merges their terms."""

    __slots__ = ("_hash", "_place", "order", "padded")
    _hash: int
    _place: tuple[int, tuple[int, ...]]
    most_terms: ClassVar[int] = 2 * SHORT  # two rows of the same source may meet

    def __init__(self, source: Source, index: Indices, padded: bool = False) -> None:
        super().__init__(source, index)
        # NumPy is fast only if its inner loop runs along the long axis.
        order: Literal["F", "K"] = "F" if index.shape[0] > index.shape[-1] else "K"
        key = hash((id(source), index.shape, index.item(0), index.item(-1)))
        place = index.ctypes.data, index.strides
        for name, value in zip(self.__slots__, (key, place, order, padded), strict=True):
            object.__setattr__(self, name, value)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RowOrigin) or self.source is not other.source:
            return False
        alike = self.index.shape == other.index.shape
        return alike and (self._place == other._place or bool((self.index == other.index).all()))

    def __reduce__(self) -> tuple[Any, ...]:
        return RowOrigin, (self.source, self.index, self.padded)  # the hash holds an address

    def at(self, index: Indices) -> Origin | None:
        return _origin(self.source, index, self.padded)


def _origin(source: Source, index: Indices, padded: bool) -> Origin | None:
    """The origin with the shortest index that broadcasts to this one; None if all is absent."""
    if not index.size:
        return Origin(source, index)
    index = unrepeated(index)
    for axis, length in enumerate(index.shape):
        step = int(np.prod(index.shape[axis + 1 :])) if length > 1 else 0
        if step and index.item(0) == index.item(step):
            first = index[(slice(None),) * axis + (slice(1),)]
            index = first if np.equal(index, first, order="F").all() else index
    if padded and index.max() == ABSENT:
        return None
    if not index.ndim:
        return Origin(source, index)
    return RowOrigin(source, index, padded and bool(index.min() == ABSENT))


def row_terms(slopes: Slopes) -> tuple[Slopes, Slopes]:
    """The terms that this file can work on, and the others."""
    rows: Slopes = {o: factor for o, factor in slopes.items() if type(o) is RowOrigin}
    return rows, {o: f for o, f in slopes.items() if type(o) is not RowOrigin} if rows else slopes


def summed_rows(slopes: Slopes, lengths: tuple[int, ...], factor: Any) -> Slopes:
    """The slopes of factor·array, summed over its last axes, which have these lengths."""

    def picked(array: Any, place: tuple[int, ...]) -> Any:
        if not (own := np.shape(array)[-len(lengths) :]):
            return array
        return array[(..., *(k % n for k, n in zip(place[-len(own) :], own, strict=True)))]

    total: Slopes = {}
    places = [(place, picked(factor, place)) for place in np.ndindex(lengths)]
    for origin, slope in slopes.items():
        varies, part = max(origin.index.shape[-len(lengths) :]) > 1, None
        for k, (place, partial) in enumerate(places):
            if varies or not k:
                part = origin.at(picked(origin.index, place))
            if part is not None:
                chained({part: picked(slope, place)}, partial, total, own=False)
    return total


def joined_rows(
    join: Callable[[list[Any]], Any], pieces: Sequence[Slopes], shapes: Sequence[tuple[int, ...]]
) -> Slopes:
    """The slopes of joined pieces. The k-th terms of all pieces by one source make one term."""

    def spread(arrays: list[Any]) -> Any:
        return join([np.broadcast_to(a, shape) for a, shape in zip(arrays, shapes, strict=True)])

    by_source: dict[Source, list[list[Origin]]] = defaultdict(lambda: [[] for _ in pieces])
    for k, piece in enumerate(pieces):
        for origin in sorted(piece, key=lambda origin: origin.index.item(0)):
            by_source[origin.source][k].append(origin)
    total: Slopes = {}
    for source, lists in by_source.items():
        for origins in zip_longest(*lists):
            index = spread([ABSENT if o is None else o.index for o in origins])
            factors = [0.0 if o is None else p[o] for o, p in zip(origins, pieces, strict=True)]
            if joined := _origin(source, index, any(o is None or o.padded for o in origins)):
                chained({joined: spread(factors)}, 1.0, total)
    return total
