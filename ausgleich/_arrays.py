"""Names for the kinds of array that pass between the layers, and the limits they live within."""

import ctypes
import os
from contextlib import suppress
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ausgleich._errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# SciPy ships no types for its sparse arrays, so these two say more to the reader than to mypy.
Sparse: TypeAlias = Any
Matrix: TypeAlias = Any  # dense or sparse

EPS = float(np.finfo(np.float64).eps)

# A dense result needs working copies beside it, so it may take only this share of the memory.
_MEMORY_SHARE = 0.25
# Stands in where the system does not tell its size.
_USUAL_MEMORY = 16e9


def dense(matrix: Matrix) -> Floats:
    """The matrix as an ndarray, not copied if it is one."""
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)


def pattern_of(matrix: Sparse) -> Sparse:
    """A CSR matrix with a one for each stored entry, even a stored zero."""
    ones = np.ones(len(matrix.indices), dtype=np.float32)
    return type(matrix)((ones, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def index_type(largest: int) -> Any:
    """The narrower of the two types of index that holds this number."""
    return np.int32 if largest <= np.iinfo(np.int32).max else np.int64


def scaled_rows(matrix: Matrix, factors: Floats) -> Any:
    """Each row times its factor. A factor of 0 gives zeros even for NaN, and a pattern stays."""
    if isinstance(matrix, np.ndarray):
        scaled = matrix * (factors if matrix.ndim == 1 else factors[:, None])
        if np.count_nonzero(factors) < len(factors):
            scaled[factors == 0] = 0.0
        return scaled
    rows = matrix.tocsr()
    data = scaled_rows(rows.data, np.repeat(factors, np.diff(rows.indptr)))
    return type(rows)((data, rows.indices.copy(), rows.indptr.copy()), rows.shape)


@cache
def _memory() -> float | None:
    """The machine's memory in bytes, if the system tells it."""
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return float(pages * os.sysconf("SC_PAGE_SIZE"))
    if (windows := getattr(ctypes, "windll", None)) is not None:
        # MEMORYSTATUSEX is eight words: its own size comes first, and then the physical memory.
        status = (ctypes.c_uint64 * 8)(ctypes.sizeof(ctypes.c_uint64 * 8))
        if windows.kernel32.GlobalMemoryStatusEx(status):
            return float(status[1])
    return None


def require_memory(shape: tuple[int, ...], what: str, remedy: str) -> None:
    """Refuse a dense matrix that this machine cannot hold."""
    known, (rows, columns) = _memory(), shape
    needed, memory = 8.0 * rows * columns, known or _USUAL_MEMORY
    if needed > _MEMORY_SHARE * memory:
        size = f"{memory / 1e9:,.0f} GB"
        limit = f"this machine's {size}" if known else f"the {size} assumed of an unknown memory"
        raise InputError(
            f"{what} would take {needed / 1e9:,.1f} GB ({rows * columns:,} numbers), "
            f"too much for {limit}. {remedy}"
        )
