"""From a stated covariance to its correlation matrix, which is checked on the way."""

from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ausgleich._algebra.symmetric import compact, compressed, entry_count, with_unit_diagonal
from ausgleich._arrays import Floats, Mask, Matrix, Sparse
from ausgleich._input.arrays import is_plain
from ausgleich._input.labels import Frame

# A matrix printed to five digits may differ from its transpose by this much, as a correlation.
ASYMMETRY = 1e-4
# A square of this width and its mirror image stay in the processor's cache together.
_TILE = 128
# Up to this size the full checks of a covariance cost far more than its factorisation.
_SMALL = 100
# Variances between this and its inverse are far from the limits of float64.
_USUAL_VARIANCE = 1e100
# A correlation matrix with no eigenvalue under this is regular, whatever the rounding.
_CLEAR_EIGENVALUE = 1e-9


def plainly_definite(matrix: Matrix, size: int) -> tuple[Floats, Floats | None] | None:
    """The σ and the correlation, if any, of a small covariance with which all is clearly well.

    This takes microseconds. It gives None for any other matrix, which needs the full checks.
    """
    if not (is_plain(matrix) and matrix.shape == (size, size) and 0 < size <= _SMALL):
        return None
    variances = matrix.diagonal()
    if not all(1 / _USUAL_VARIANCE < each < _USUAL_VARIANCE for each in variances.tolist()):
        return None
    if not lapack.dlange("M", matrix) < _USUAL_VARIANCE:  # the largest element; also if it is NaN
        return None
    sigmas = np.sqrt(variances)
    scaled = matrix / (sigmas[:, None] * sigmas)
    if lapack.dlange("M", scaled - scaled.T) > ASYMMETRY / 2:
        return None
    correlation = (scaled + scaled.T) / 2
    if lapack.dpotrf(correlation - _margin(size))[1]:  # Cholesky fails
        return None
    return sigmas, correlation if np.count_nonzero(correlation) > size else None


def plainly_definite_stack(matrices: Floats) -> tuple[Floats, Floats] | None:
    """The same for symmetric matrices (m, k, k) at once. None unless all is well with each.

    For a single matrix this takes over twice as long as the direct calls of LAPACK above.
    """
    size, variances = matrices.shape[1], matrices.diagonal(axis1=1, axis2=2)
    is_usual = variances.min() > 1 / _USUAL_VARIANCE and abs(matrices).max() < _USUAL_VARIANCE
    if size > _SMALL or not is_usual:
        return None
    sigmas = np.sqrt(variances)
    scaled = matrices / (sigmas[:, :, None] * sigmas[:, None, :])
    correlations = (scaled + scaled.swapaxes(1, 2)) / 2
    try:
        np.linalg.cholesky(correlations - _margin(size))
    except np.linalg.LinAlgError:
        return None
    return sigmas, correlations


@cache
def _margin(size: int) -> Floats:
    return _CLEAR_EIGENVALUE * np.eye(size)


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
            if not np.abs(tile - mirrored).max() <= ASYMMETRY:  # also if it is not finite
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
    asymmetric = rows(skew.row[np.abs(skew.data) > ASYMMETRY])
    frame.refuse(asymmetric, f"{what} is not symmetric", "Give both triangles of the matrix.")
    return sparse.csr_array((correlation + correlation.T) / 2 + sparse.eye_array(frame.size))
