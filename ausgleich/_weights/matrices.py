"""`weight=` as a matrix for each row, which may be singular, and so is never inverted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.factor import Factor
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._algebra.stacked_roots import ROUNDING, stacked_roots, without_elements
from ausgleich._arrays import EPS, Floats, Mask, Matrix, Sparse
from ausgleich._errors import InputError
from ausgleich._input.containers import array_of, loaded
from ausgleich._input.data import NAN_REMEDY
from ausgleich._input.labels import Frame
from ausgleich._weights.correlation import ASYMMETRY, unless_identity
from ausgleich._weights.precision import Precision, Roots, matrix_over


def from_weight_matrices(
    weight: Any, frame: Frame, missing: Mask, what: str
) -> tuple[Precision, tuple[str, ...]]:
    """The precision, and doubts. The weights are the diagonals, with NaN for what is missing."""
    weight = loaded(weight)
    matrices, (rows, k) = matrix_over(weight, frame, what), frame.shape
    if matrices.shape not in ((rows, k, k), (1, k, k)):
        raise InputError(
            f"{what} has the shape {matrices.shape}, but the observations {frame.shape}. Give a "
            f"matrix for each row, {(rows, k, k)}, or one for all, {(1, k, k)}."
        )
    matrices = np.broadcast_to(matrices, (rows, k, k))
    missing = missing.reshape(rows, k)
    unstated = np.isnan(np.einsum("rii->ri", matrices)) | missing.all(axis=1, keepdims=True)
    matrices = np.where(unstated[:, :, None] | unstated[:, None, :], 0.0, matrices)
    frame.refuse(np.isinf(matrices), f"{what} is infinite", NAN_REMEDY)
    frame.refuse(np.isnan(matrices), f"{what} is not finite", "Complete the matrix.")
    is_single = array_of(weight, what).dtype == np.float32
    eps = float(np.finfo(np.float32).eps) if is_single else EPS
    roots, doubtful = _checked_roots(matrices, eps, frame, what)
    weights = np.where(missing | unstated, np.nan, (roots**2).sum(axis=1))
    precision = Precision(weights.ravel(), matrices=(Roots(0, roots),))
    if not doubtful.any():
        return precision, ()
    return precision, (
        f"{what} is so nearly singular in {frame.name_rows(doubtful)} that rounding decides its "
        "rank, and with it the degrees of freedom. Form it in float64 as B.T @ B, where B has a "
        "row for each direction that has weight, with columns in units of like size.",
    )


def _checked_roots(matrices: Floats, eps: float, frame: Frame, what: str) -> tuple[Floats, Mask]:
    diagonals = np.maximum(np.einsum("rii->ri", matrices), 0)
    sizes, mirrored = np.sqrt(ASYMMETRY * diagonals), matrices.swapaxes(1, 2)
    allowed = sizes[:, :, None] * sizes[:, None, :]
    allowed += ROUNDING * eps * diagonals.max(axis=1)[:, None, None]
    fault = f"{what} is not symmetric"
    frame.refuse(np.abs(matrices - mirrored) > allowed, fault, "Give both triangles of the matrix.")
    with np.errstate(all="ignore"):
        roots, rest, doubtful = stacked_roots((matrices + mirrored) / 2, diagonals, eps)
    frame.refuse(
        ~(np.abs(rest) <= allowed),
        f"{what} has a negative eigenvalue",
        "A weight matrix is the inverse of a covariance: check the order of its elements.",
    )
    return roots, doubtful


def as_covariance(precision: Precision, frame: Frame, name: str, user: str) -> Precision:
    """The weight matrices of a batch, inverted for a `user` that needs variances."""
    roots = _in_use(precision.matrices[0], precision.weights)
    frame.refuse(
        _is_singular(roots),
        f"{user} needs the variance of each observation, but the weight matrix of {name!r} is "
        "singular",
        "Observe only the combinations that have weight, each as a column of its own.",
    )
    used, identity = _pivots(roots) > 0, np.eye(roots.shape[1])
    inverse = np.linalg.inv(roots + identity * ~used[:, None, :])
    sigmas = np.linalg.norm(inverse, axis=2)
    inverse /= sigmas[:, :, None]
    correlations = np.where(identity, 1.0, inverse @ inverse.swapaxes(1, 2))
    correlation = unless_identity(_along_diagonal(correlations, 0, frame.size))
    return Precision((used / sigmas**2).ravel(), correlation)


class MatrixWeights:
    """The rows that have weight matrices, and the `rest`, in which those have weight 0."""

    def __init__(self, rest: Any, matrices: Sequence[Roots], weights: Floats) -> None:
        self._rest, size = rest, len(weights)
        self._matrices = [Roots(each.first, _in_use(each, weights)) for each in matrices]
        first, *others = (_along_diagonal(e.roots, e.first, size) for e in self._matrices)
        self._root: Sparse = sum(others, first)
        self.count: int = rest.count + int(np.count_nonzero(self._root.diagonal()))

    def whiten(self, a: Matrix) -> Any:
        own = self._root @ a
        return own + self._rest.whiten(a) if self._rest.count else own

    def rows(self, design: Matrix, observed: Floats) -> Summable:
        return Rows(self.whiten(rounded(design)), self.whiten(observed))

    def influence(self, a: Matrix) -> Any:
        own = self._root.T.tocsr() @ (self._root @ a)
        return own + self._rest.influence(a) if self._rest.count else own

    def weighted_residuals(self, residuals: Floats) -> Any:
        return self.influence(residuals)

    def leverage(self, design: Matrix, factor: Factor) -> Any:
        leverage = self._rest.leverage(design, factor)
        weights, absorbed, redundancy = (column.copy() for column in leverage[:3])
        weighted = self.influence(design)
        for each in self._matrices:
            own, shape = each.rows, each.roots.shape[:2]
            weights[own] = (each.roots**2).sum(axis=1).ravel()
            absorbed[own] = factor.bilinear(weighted[own])
            taken = np.where(weights[own] > 0, factor.bilinear(design[own], weighted[own]), 0.0)
            checked = 1 - absorbed[own] / weights[own]
            redundancy[own] = _redundancy(each.roots, taken.reshape(shape), checked.reshape(shape))
        return leverage._replace(weights=weights, absorbed=absorbed, redundancy=redundancy)

    def log_determinant(self) -> float:
        """NaN for a singular matrix, which gives its observations no density."""
        if any(_is_singular(each.roots).any() for each in self._matrices):
            return np.nan
        pivots = self._root.diagonal()
        return float(self._rest.log_determinant() + 2 * np.log(pivots[pivots > 0]).sum())


def _redundancy(roots: Floats, taken: Floats, checked: Floats) -> Floats:
    """1 − diag(AQAᵀP), from what the unknowns have `taken`.

    Under a singular matrix only the sum over the row is defined: the rank, less what is taken.
    The elements share it by how well each is `checked`, which no choice of units changes.
    """
    total = np.count_nonzero(_pivots(roots), axis=1) - taken.sum(axis=1)
    shares = np.fmax(checked, 0)
    shares = np.nan_to_num(shares / shares.sum(axis=1, keepdims=True))
    return np.where(_is_singular(roots)[:, None], total[:, None] * shares, 1 - taken).ravel()


def _in_use(stated: Roots, weights: Floats) -> Floats:
    """The roots without the observations that are missing, or have been removed."""
    roots = stated.roots
    unused = (weights[stated.rows] == 0).reshape(roots.shape[:2]) & roots.any(axis=1)
    if (rows := unused.any(axis=1)).any():
        roots = roots.copy()
        roots[rows] = without_elements(roots[rows], unused[rows])
    return roots


def _pivots(roots: Floats) -> Floats:
    return roots.diagonal(axis1=1, axis2=2)


def _is_singular(roots: Floats) -> Mask:
    """An element of weight 0 is only left out, and does not make its matrix singular."""
    return np.asarray((roots.any(axis=1) & (_pivots(roots) == 0)).any(axis=1))


def _along_diagonal(blocks: Floats, first: int, size: int) -> Sparse:
    """A square matrix with the blocks from row `first` on. It stores no 0, as 0·NaN is NaN."""
    (count, k), kept = blocks.shape[:2], blocks != 0
    index = sparse.get_index_dtype(maxval=max(size, blocks.size))
    lengths = np.zeros(size + 1, dtype=index)
    lengths[first + 1 : first + 1 + count * k] = kept.sum(axis=2).ravel()
    columns = np.arange(first, first + count * k, dtype=index).reshape(count, 1, k)
    entries = blocks[kept], np.broadcast_to(columns, blocks.shape)[kept]
    return sparse.csr_array((*entries, lengths.cumsum(dtype=index)), (size, size))
