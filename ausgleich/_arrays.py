"""Names for the kinds of array that pass between the layers, and the limits they live within."""

import os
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


@cache
def _memory() -> float:
    try:
        return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        return _USUAL_MEMORY


def require_memory(shape: tuple[int, ...], what: str, remedy: str) -> None:
    """Refuse a dense matrix that this machine cannot hold."""
    memory, (rows, columns) = _memory(), shape
    needed = 8.0 * rows * columns
    if needed > _MEMORY_SHARE * memory:
        raise InputError(
            f"{what} would take {needed / 1e9:,.1f} GB ({rows:,} × {columns:,} numbers), "
            f"too much for this machine's {memory / 1e9:,.0f} GB. {remedy}"
        )
