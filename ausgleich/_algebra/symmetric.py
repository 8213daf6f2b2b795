"""Symmetric matrices, held as an ndarray where they are large and full, and else as CSR."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ausgleich._arrays import Floats, Mask, Matrix, Sparse, dense, scaled_rows

# A matrix fuller than this multiplies faster as a dense one.
FULL = 0.2
# Up to this size NumPy's stacked routines beat one LAPACK call for each matrix.
STACKED = 32


def is_full(size: int, entries: int) -> bool:
    return size > STACKED and entries > FULL * size**2


def entry_count(matrix: Matrix) -> int:
    return int(matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix != 0))


def compact(matrix: Matrix) -> Matrix:
    """The matrix in the form that suits it. It is not copied if it has that form."""
    return dense(matrix) if is_full(matrix.shape[0], entry_count(matrix)) else compressed(matrix)


def compressed(matrix: Matrix, kept: Mask | None = None) -> Sparse:
    """As CSR; of an ndarray, the elements that are `kept`, or not 0. SciPy's way is much slower."""
    if sparse.issparse(matrix):
        return sparse.csr_array(matrix)
    kept = matrix != 0 if kept is None else kept
    index = sparse.get_index_dtype(maxval=matrix.size)
    starts = np.zeros(len(matrix) + 1, dtype=index)
    np.cumsum(kept.sum(axis=1, dtype=index), out=starts[1:])
    columns = np.broadcast_to(np.arange(len(matrix), dtype=index), matrix.shape)
    return sparse.csr_array((matrix[kept], columns[kept], starts), matrix.shape)


def scaled_both_ways(matrix: Matrix, factors: Floats) -> Matrix:
    """F·M·F for F = diag(factors), as a new matrix. A factor of 0 gives zeros even for NaN."""
    scaled = scaled_rows(matrix, factors)
    if sparse.issparse(scaled):
        scaled.data = scaled_rows(scaled.data, factors[scaled.indices])
        scaled.eliminate_zeros()
    else:
        scaled[:, factors == 0] = 0.0
        scaled *= factors
    return scaled


def with_unit_diagonal(matrix: Matrix) -> Matrix:
    """An ndarray is changed in place."""
    if not sparse.issparse(matrix):
        np.fill_diagonal(matrix, 1.0)
        return matrix
    return matrix + sparse.diags_array(1 - matrix.diagonal(), format="csr")


def block_diagonal(blocks: Sequence[Matrix]) -> Matrix:
    """The blocks along the diagonal of one matrix, in the form that suits it."""
    starts = np.cumsum([0, *(block.shape[0] for block in blocks)]).tolist()
    size = starts.pop()
    if is_full(size, sum(map(entry_count, blocks))):
        whole = np.zeros((size, size))
        for first, block in zip(starts, blocks, strict=True):
            own = slice(first, first + block.shape[0])
            whole[own, own] = dense(block)
        return whole
    bands = [
        sparse.csr_array((rows.data, rows.indices + first, rows.indptr), (rows.shape[0], size))
        for first, rows in zip(starts, map(compressed, blocks), strict=True)
    ]
    return sparse.vstack(bands, format="csr")
