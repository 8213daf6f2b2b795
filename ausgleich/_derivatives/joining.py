"""Joining dual numbers into one array, and splitting them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._derivatives.dual import FUNCTIONS, Dual, parts, rearranged
from ausgleich._derivatives.functions import opened
from ausgleich._derivatives.row_terms import SHORT, joined_rows, row_terms
from ausgleich._derivatives.slopes import Slopes, from_jacobians, jacobians


def _split(function: Callable[..., Any], dual: Dual, *arguments: Any, **options: Any) -> Any:
    """Each array is split once, however many pieces there are."""
    done: dict[Any, tuple[Any, Any]] = {}

    def piece(k: int, array: Any) -> Any:
        key = array.ctypes.data, array.strides, array.dtype
        if key not in done:  # the array is kept, so that no other takes its address
            done[key] = array, function(array, *arguments, **options)
        return done[key][1][k]

    pieces = function(parts(dual)[0], *arguments, **options)
    return type(pieces)(rearranged(dual, partial(piece, k)) for k in range(len(pieces)))


def _join(function: Callable[..., Any], pieces: Any, *arguments: Any, **options: Any) -> Any:
    """The function itself says where each element goes."""

    def join(arrays: list[Any]) -> Any:
        return function(arrays, *arguments, **options)

    def join_apart(arrays: list[Any]) -> Any:
        """The same, with each piece in one stretch of memory."""
        if function is not np.stack:
            return join(arrays)
        return np.moveaxis(
            np.stack(arrays), 0, arguments[0] if arguments else options.get("axis", 0)
        )

    pieces = list(pieces)
    kind, values, linear = opened(pieces)
    terms = [parts(piece)[1] for piece in pieces]
    rows, others = zip(*map(row_terms, terms), strict=True)
    if len(pieces) > SHORT or not any(rows):
        return _joined(kind, values, terms, linear, join)
    slopes = joined_rows(join_apart, rows, [value.shape for value in values])
    if any(others):
        slopes |= parts(_joined(kind, values, others, linear, join))[1]
    return kind(join(values), slopes, linear)


def _joined(
    kind: type[Dual],
    values: list[Any],
    terms: Sequence[Slopes],
    linear: bool,
    join: Callable[..., Any],
) -> Any:
    """Join by stacking the pieces' Jacobians."""
    ends = np.cumsum([value.size for value in values])
    places = [np.arange(e - v.size, e).reshape(v.shape) for v, e in zip(values, ends, strict=True)]
    flat = np.concatenate([value.ravel() for value in values])
    found: dict[Any, list[Any]] = {}
    scalars: Slopes = {}
    for slopes, place in zip(terms, places, strict=True):
        others = dict(slopes)
        # A fit has few scalar unknowns, but each of many uncertain values can be a source.
        for origin in [origin for origin in others if origin.is_scalar and not kind._checked]:
            if origin not in scalars:
                scalars[origin] = np.zeros_like(flat)
            scalars[origin][place] = others.pop(origin)
        for source, matrix in jacobians(others, place.shape).items() if others else ():
            block = matrix.tocoo()
            found.setdefault(source, []).append((block.data, place.ravel()[block.row], block.col))
    matrices = {}
    for source, blocks in found.items():
        data, rows, columns = map(np.concatenate, zip(*blocks, strict=True))
        matrices[source] = sparse.csr_array((data, (rows, columns)), (ends[-1], source.size))
    joined = kind(flat, scalars | from_jacobians(matrices, flat.shape), linear)
    return joined[join(places)]


_JOINING = (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack)
_SPLITTING: tuple[Any, ...] = (np.split, np.array_split, np.hsplit, np.vsplit, np.dsplit)
_SPLITTING += (np.unstack,) if hasattr(np, "unstack") else ()  # from NumPy 2.1 on
FUNCTIONS.update({function: partial(_join, function) for function in _JOINING})
FUNCTIONS.update({function: partial(_split, function) for function in _SPLITTING})
