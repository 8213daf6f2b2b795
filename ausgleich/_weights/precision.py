"""Precision stated as `sigma`, `weight` or `covariance`, turned into weights and correlation."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._algebra.symmetric import compact, compressed, scaled_both_ways, with_unit_diagonal
from ausgleich._algebra.whitening import Whitening, whitening
from ausgleich._arrays import EPS, Floats, Mask, Matrix, Sparse
from ausgleich._errors import InputError
from ausgleich._input.arrays import is_plain, numbers
from ausgleich._input.containers import loaded
from ausgleich._input.data import NAN_REMEDY
from ausgleich._input.labels import Frame, aligned, is_labelled, places, reordered
from ausgleich._input.units import difference_unit
from ausgleich._weights.correlation import correlation_matrix, unless_identity
from ausgleich._weights.noise.series import Decorrelated

# A pivot of a correlation matrix under this is rounding error: the observation repeats others.
_SINGULAR = 1e3 * EPS
_FOR_COUNTS = "For counts with empty bins, give noise=ausgleich.noise.Poisson() in its place."
# Mean errors between this and its inverse need no further check.
_USUAL = 1e100


class Roots(NamedTuple):
    """W with WᵀW = P, for the weight matrices (rows, k, k) of the observations from `first` on."""

    first: int
    roots: Floats

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + len(self.roots) * self.roots.shape[1])


@dataclass(frozen=True, eq=False)
class Precision:
    """The covariance D·C·D with D = diag(1/√p). Without a correlation, C is the identity."""

    weights: Floats
    correlation: Matrix | None = None  # an ndarray if it is large and full, and else CSR
    series: tuple[Decorrelated, ...] = ()  # rows whose correlation is never written out
    # Rows with weight matrices. Their `weights` are the diagonals, and may only be set to 0.
    matrices: tuple[Roots, ...] = ()
    # The last correlation that was factorised, the rows then in use, and the result. `scaled`
    # shares the list, so that other weights need no new factorisation.
    _last: list[tuple[Matrix, Mask, Whitening]] = field(
        default_factory=list, kw_only=True, repr=False
    )

    def decorrelation(self) -> Whitening:
        """What undoes the correlation among the observations in use."""
        used = self.weights > 0
        for correlation, rows, known in self._last:
            if correlation is self.correlation and np.array_equal(rows, used):
                return known
        found = whitening(self.correlation, _SINGULAR, used)
        self._last[:] = [(self.correlation, used, found)]
        return found

    def covariance(self) -> Sparse:
        """Zero for the observations that are not in use."""
        assert not self.matrices, "weight matrices must be inverted first"
        sigmas = 1 / np.sqrt(np.where(self.weights > 0, self.weights, np.inf))
        if self.correlation is None:
            return sparse.csr_array(sparse.diags_array(sigmas**2))
        return compressed(scaled_both_ways(self.correlation, sigmas))

    def scaled(self, factors: Floats) -> "Precision":
        """The weights times the factors, with the correlation as it is."""
        return replace(self, weights=self.weights * factors)

    def doubted(self, factors: Floats) -> "Precision":
        """The same weights, from an independent error added to each: it weakens the correlation."""
        if self.correlation is None:
            return self.scaled(factors)
        weakened = scaled_both_ways(self.correlation, np.sqrt(np.minimum(factors, 1)))
        return self._with(self.weights * factors, with_unit_diagonal(weakened))

    def plus(self, covariance: Matrix) -> "Precision":
        """With further errors, whose covariance is symmetric and positive semi-definite.

        Rows of weight 0 stay so. A weight of inf stands for a variance of 0, before and after.
        """
        added, used = compact(covariance), self.weights > 0
        with np.errstate(divide="ignore"):
            own = np.where(used, 1 / self.weights, 0.0)
            weights = np.where(used, 1 / (own + added.diagonal()), 0.0)
        root = np.sqrt(np.where(weights < np.inf, weights, 0.0))
        correlation = scaled_both_ways(added, root)
        if self.correlation is not None:
            correlation += scaled_both_ways(self.correlation, np.sqrt(own) * root)
        return self._with(weights, unless_identity(with_unit_diagonal(correlation)))

    def _with(self, weights: Floats, correlation: Matrix | None) -> "Precision":
        return replace(self, weights=weights, correlation=correlation, _last=[])


def stated_precision(
    frame: Frame, missing: Mask, owner: str, sigma: Any, weight: Any, covariance: Any
) -> Precision:
    """The precision of a batch, with a weight of NaN where it or the observation is missing."""
    given = {"sigma": sigma, "weight": weight, "covariance": covariance}
    names = [name for name, value in given.items() if value is not None]
    if len(names) > 1:
        raise InputError(f"The precision{owner} is given as {' and '.join(names)}. Keep only one.")
    if covariance is not None:
        return _from_covariance(covariance, frame, missing, f"covariance{owner}")
    if sigma is not None:
        what = f"sigma{owner}"
        sigmas = np.where(missing, np.nan, elementwise(sigma, frame, what, frame.unit))
        if np.count_nonzero((sigmas > 1 / _USUAL) & (sigmas < _USUAL)) == len(sigmas):
            return Precision((1 / sigmas) ** 2)
        remedy = "Give a positive mean error."
        frame.refuse(sigmas < 0, f"{what} is zero or negative", remedy)
        frame.refuse(sigmas == 0, f"{what} is zero or negative", f"{remedy} {_FOR_COUNTS}")
        return Precision(_weights(sigmas, frame, what))
    weights = np.ones(frame.size)
    if weight is not None:
        what = f"weight{owner}"
        weights = elementwise(weight, frame, what, None)
        remedy = "Give 0 to leave an observation out."
        if frame.shape == (frame.rows, frame.rows):
            remedy += " One weight matrix W for all rows is W[None]."
        frame.refuse(weights < 0, f"{what} is negative", remedy)
        frame.refuse(np.isinf(weights) & ~missing, f"{what} is infinite", NAN_REMEDY)
    return Precision(np.where(missing, np.nan, weights))


def elementwise(value: Any, frame: Frame, what: str, unit: Any) -> Floats:
    """One number for each observation, from one for all, for each row, column or element."""
    if is_plain(value) and value.shape == frame.shape:
        return cast(Floats, value.flatten())
    if type(value) is float:
        return np.full(frame.size, value)
    value = loaded(value)
    labelled = is_labelled(value)
    if _names_columns(value, frame):
        array = numbers(
            aligned(value, Frame.named(frame.indexes[1]), what), what, unit, difference=True
        )
        return np.tile(array, frame.rows)
    array = numbers(aligned(value, frame, what, axes=(0, 1)), what, unit, difference=True)
    depth = len(frame.shape)
    if array.shape == (*frame.shape, 1):
        array = array[..., 0]
    if array.shape == (frame.rows,) and depth > 1:
        if frame.rows == frame.shape[-1] > 1 and not labelled:
            raise InputError(
                f"{what} has {frame.rows} values, which could be one for each row or for each "
                f"column. Give it the shape ({frame.rows}, 1) or (1, {frame.rows})."
            )
        array = array.reshape(-1, *[1] * (depth - 1))
    if not array.ndim:
        return np.full(frame.size, array)
    try:
        return np.broadcast_to(array, frame.shape).ravel()
    except ValueError:
        square = array.shape == (frame.size, frame.size)
        remedy = "Pass a matrix as covariance=" if square else "Give one value, or one for each"
        if depth == 2 and array.shape == frame.shape[1:] * 2:
            remedy = f"One matrix for all rows, as weight= or covariance=, is {(1, *array.shape)}"
        raise InputError(
            f"{what} has the shape {array.shape}, but the observations {frame.shape}. {remedy}."
        ) from None


def _names_columns(value: Any, frame: Frame) -> bool:
    """Whether a Series has labels of the columns, and none of the rows."""
    if not isinstance(value, pd.Series) or len(frame.shape) != 2 or frame.indexes[1] is None:
        return False
    return bool(
        value.index.isin(frame.index(1)).any() and not value.index.isin(frame.index(0)).any()
    )


def _weights(sigmas: Floats, frame: Frame, what: str) -> Floats:
    frame.refuse(np.isinf(sigmas), f"{what} is infinite", NAN_REMEDY)
    with np.errstate(all="ignore"):
        weights = (1 / sigmas) ** 2
    fault = f"{what} gives a weight 1/σ² beyond the range of float64"
    remedy = "Express the observations in another unit."
    frame.refuse(np.isinf(weights) | (weights == 0), fault, remedy)
    return weights


def covariance_matrix(covariance: Any, frame: Frame, what: str) -> Sparse:
    """A dense or sparse matrix, or blocks (rows, k, k), as one sparse matrix over the frame."""
    return compressed(square_matrix(covariance, frame, what))


def square_matrix(covariance: Any, frame: Frame, what: str) -> Matrix:
    """The same, but a dense matrix stays so, and may be the caller's own."""
    if not sparse.issparse(covariance):
        unit = None if frame.unit is None else difference_unit(frame.unit) ** 2
        covariance = matrix_over(covariance, frame, what, unit)
    if len(frame.shape) == 2 and covariance.shape == (1, frame.shape[1], frame.shape[1]):
        covariance = covariance.repeat(frame.rows, axis=0)
    shape = covariance.shape
    if len(shape) == 3 and shape[1] == shape[2] and shape[0] * shape[1] == frame.size:
        starts = np.arange(shape[0] + 1)
        return sparse.bsr_array((covariance, starts[:-1], starts)).tocsr()
    if shape != (frame.size, frame.size) and (shape or frame.size > 1):
        raise InputError(
            f"{what} has the shape {shape}. For {frame.size} observations give a matrix "
            f"({frame.size}, {frame.size}), or blocks (rows, k, k); mean errors go into sigma=."
        )
    if sparse.issparse(covariance):
        return sparse.csr_array(covariance, dtype=np.float64)
    return np.atleast_2d(covariance)


def matrix_over(matrix: Any, frame: Frame, what: str, unit: Any = None) -> Floats:
    """A square matrix, or a block for each row, in the frame's order; NaN for labels it lacks.

    Where only one axis of a matrix has labels, they hold for both.
    """
    matrix = loaded(matrix)
    if is_labelled(matrix) and matrix.ndim == 3 and frame.dims[0] in matrix.dims:
        matrix = matrix.transpose(frame.dims[0], ...)
    array = numbers(matrix, what, unit, difference=True, copy=False)
    if not is_labelled(matrix) or array.ndim != len(frame.shape) + 1:
        return array
    own, wanted = list(Frame.of(matrix, array.shape).indexes), [*frame.indexes, frame.indexes[-1]]
    if array.shape[-2] == array.shape[-1]:
        rows, columns = own[-2:]
        own[-2:] = columns if rows is None else rows, rows if columns is None else columns
        if wanted[-1] is None and reordered(rows, columns):
            wanted[-1] = rows
    for axis in range(array.ndim):
        if (found := places(own[axis], wanted[axis], what)) is not None:
            array = np.take(array, found, axis)
            np.moveaxis(array, axis, 0)[found < 0] = np.nan
    return array


def _from_covariance(covariance: Any, frame: Frame, missing: Mask, what: str) -> Precision:
    matrix = square_matrix(covariance, frame, what)
    variances = np.where(missing, np.nan, matrix.diagonal())
    fault = f"{what} has a variance of zero or less"
    frame.refuse(variances <= 0, fault, "Give a positive variance.")
    sigmas = np.sqrt(variances)
    weights = _weights(sigmas, frame, what)
    return Precision(weights, correlation_matrix(matrix, sigmas, frame, what))
