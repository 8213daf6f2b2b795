"""From a stated covariance to its correlation matrix, which is checked on the way."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.symmetric import compact, compressed, entry_count, with_unit_diagonal
from ausgleich._arrays import Floats, Mask, Matrix, Sparse
from ausgleich._input.labels import Frame

# A matrix printed to five digits may differ from its transpose by this much, as a correlation.
_ASYMMETRY = 1e-4
# A square of this width and its mirror image stay in the processor's cache together.
_TILE = 128


def correlation_matrix(matrix: Matrix, sigmas: Floats, frame: Frame, what: str) -> Matrix | None:
    """The symmetric correlation among the rows of positive σ, or None if there is none."""
    matrix = compact(matrix)
    if sparse.issparse(matrix) or (correlation := _of_dense(matrix, sigmas)) is None:
        return _of_sparse(compressed(matrix), sigmas, frame, what)
    return correlation if (sigmas > 0).all() else unless_identity(correlation)


def unless_identity(correlation: Matrix) -> Matrix | None:
    """A correlation matrix in the form that suits it, or None if it ties no rows together."""
    return compact(correlation) if entry_count(correlation) > correlation.shape[0] else None


def _of_dense(matrix: Floats, sigmas: Floats) -> Matrix | None:
    """None if an element is at fault: `_of_sparse` then names the rows."""
    unused, correlation = ~(sigmas > 0), np.empty(matrix.shape)
    scale, gaps = 1 / np.where(unused, 1.0, sigmas), unused.any()
    spans = [slice(first, first + _TILE) for first in range(0, len(matrix), _TILE)]
    with np.errstate(all="ignore"):
        for rows, columns in combinations_with_replacement(spans, 2):
            factors = scale[rows, None] * scale[columns]
            tile, mirrored = matrix[rows, columns] * factors, matrix[columns, rows].T.copy()
            mirrored *= factors
            if gaps:
                for each in (tile, mirrored):
                    each[unused[rows]] = each[:, unused[columns]] = 0.0
            if not np.abs(tile - mirrored).max() <= _ASYMMETRY:  # also if it is not finite
                return None
            tile += mirrored
            tile /= 2
            correlation[rows, columns], correlation[columns, rows] = tile, tile.T
    return with_unit_diagonal(correlation)


def _of_sparse(matrix: Sparse, sigmas: Floats, frame: Frame, what: str) -> Sparse | None:
    entries = sparse.coo_array(matrix)
    row, column = entries.row, entries.col
    kept = (row != column) & (entries.data != 0) & (sigmas[row] > 0) & (sigmas[column] > 0)
    if not kept.any():
        return None
    row, column = row[kept], column[kept]
    values = entries.data[kept] / sigmas[row] / sigmas[column]

    def rows(culprits: Any) -> Mask:
        return np.bincount(culprits, minlength=frame.size) > 0

    frame.refuse(rows(row[~np.isfinite(values)]), f"{what} is not finite", "Complete the matrix.")
    correlation = sparse.csr_array((values, (row, column)), matrix.shape)
    skew = sparse.coo_array(correlation - correlation.T)
    asymmetric = rows(skew.row[np.abs(skew.data) > _ASYMMETRY])
    frame.refuse(asymmetric, f"{what} is not symmetric", "Give both triangles of the matrix.")
    return sparse.csr_array((correlation + correlation.T) / 2 + sparse.eye_array(frame.size))
