"""The one weighting: from the precision of observations to equations of weight 1."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.factor import Factor
from ausgleich._algebra.rows import Rows
from ausgleich._algebra.whitening import Whitening, whitening
from ausgleich._arrays import EPS, Floats, Mask, Matrix, Sparse, scaled_rows
from ausgleich._errors import InputError
from ausgleich._model.observations import Observations
from ausgleich._weights.precision import Precision

# A pivot of a correlation matrix under this is rounding error: the observation repeats others.
_SINGULAR = 1e3 * EPS
# Within this size and its inverse, even the square of a rounding error is a float64.
_SQUARABLE = 1e135


class Leverage(NamedTuple):
    """Diagonals over the observations, in terms of the weight matrix P and the cofactors Q."""

    weights: Floats  # of P
    absorbed: Floats  # of PAQAᵀP, the part of that which the unknowns take up
    redundancy: Floats
    cofactors: Floats  # of the adjusted observations


class Weighting:
    """W = K·√P with WᵀW the weight matrix, where K undoes the correlation.

    The correlation is cut down to the observations in use before it is inverted.
    """

    def __init__(self, precision: Precision, batches: Sequence[Observations]) -> None:
        self.weights = precision.weights
        self.used = self.weights > 0
        self.count = int(np.count_nonzero(self.used))
        # An exact value has no finite weight; only conditions can take it, by its variance of 0.
        self._root = np.sqrt(np.where(self.weights < np.inf, self.weights, 0.0))
        self._correlation = precision.correlation
        self._decorrelation: Whitening | None = None
        if precision.correlation is not None:
            keep = sparse.diags_array(self.used.astype(float))
            cut = keep @ precision.correlation @ keep + sparse.diags_array(1.0 - self.used)
            cut.eliminate_zeros()
            self._decorrelation = whitening(cut, _SINGULAR)
            _require_definite(self._decorrelation, batches)

    def whiten(self, a: Matrix) -> Any:
        """W·a. Rows that are not in use become zero, whatever they held."""
        scaled = scaled_rows(a, self._root)
        return scaled if self._decorrelation is None else self._decorrelation.apply(scaled)

    def influence(self, a: Matrix) -> Any:
        """P·a, with the full weight matrix."""
        whitened = self.whiten(a)
        if self._decorrelation is not None:
            whitened = self._decorrelation.transposed(whitened)
        return scaled_rows(whitened, self._root)

    weighted_residuals = influence

    def length(self, values: Floats) -> float:
        whitened = self.whiten(values)
        length = float(np.sqrt(whitened.dot(whitened)))
        if not 1 / _SQUARABLE < length < _SQUARABLE and whitened.any():
            raise InputError(
                f"The weighted observations are near {np.abs(whitened).max():.0e}, so their "
                "squares leave the range of float64. Express them in another unit."
            )
        return length

    def covariance(self) -> Sparse:
        """Zero for the observations that are not in use."""
        sigmas = sparse.diags_array(1 / np.sqrt(np.where(self.used, self.weights, np.inf)))
        inner = sigmas if self._correlation is None else self._correlation @ sigmas
        return sparse.csr_array(sigmas @ inner)

    def leverage(self, design: Matrix, factor: Factor) -> Leverage:
        cofactors = factor.bilinear(design)
        if self._decorrelation is None:
            share = np.where(self.used, self.weights * cofactors, 0.0)
            return Leverage(self.weights, self.weights * share, 1 - share, cofactors)
        root, weighted = sparse.diags_array(self._root, format="csr"), self.influence(design)
        return Leverage(
            weights=self._decorrelation.bilinear(root, root),
            absorbed=factor.bilinear(weighted),
            redundancy=1 - factor.bilinear(design, weighted),
            cofactors=cofactors,
        )

    def equations(self, design: Matrix, observed: Floats) -> Rows:
        """Uncorrelated equations with the same solution. The design is copied only if need be."""
        if self._decorrelation is None:
            return Rows(design, observed, self.weights)
        whitened = self.whiten(rounded(design))
        return Rows(whitened, self.whiten(observed))


def dependent_rows(correlation: Sparse | None, size: int) -> Mask:
    """The observations for which a correlation matrix is not positive definite."""
    dependent = np.zeros(size, dtype=bool)
    if correlation is not None:
        dependent[whitening(correlation, _SINGULAR).dependent] = True
    return dependent


def _require_definite(decorrelation: Whitening, batches: Sequence[Observations]) -> None:
    first = 0
    for batch in batches:
        batch.frame.refuse(
            np.isin(first + np.arange(batch.frame.size), decorrelation.dependent),
            f"The covariance of {batch.name!r} is not positive definite: it leaves no variance",
            "Check that every correlation lies within ±1, and that no observation repeats others.",
        )
        first += batch.frame.size
