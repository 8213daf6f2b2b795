"""From the precision of observations to equations of weight 1."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ausgleich._algebra.absorption import Absorption
from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.factor import Factor
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._arrays import Floats, Mask, Matrix, scaled_rows
from ausgleich._input.labels import Frame
from ausgleich._weights.noise.weighting import SeriesWeights
from ausgleich._weights.precision import Precision


class Leverage(NamedTuple):
    """Diagonals over the observations, in terms of the weight matrix P and the cofactors Q."""

    weights: Floats  # of P
    absorbed: Floats  # of PAQAᵀP, the part of that which the unknowns take up
    redundancy: Floats
    cofactors: Floats  # of the adjusted observations


class Weighting(Protocol):
    """The weight matrix P = WᵀW of some equations, which need never be written out."""

    @property
    def count(self) -> int:
        """The number of independent equations in use."""

    def whiten(self, a: Matrix) -> Matrix:
        """W·a. Rows that are not in use become zero, whatever they held."""

    def rows(self, design: Matrix, observed: Floats) -> Summable:
        """Uncorrelated equations with the same solution. The design is copied only if need be."""

    def influence(self, a: Matrix) -> Any:
        """P·a, over the observations."""

    def weighted_residuals(self, residuals: Floats) -> Any:
        """P·v, for the residuals of the observations."""

    def leverage(self, design: Matrix, factor: Factor) -> Leverage: ...

    def log_determinant(self) -> float:
        """ln det P, over the equations in use."""


def weighting_of(precision: Precision, frames: Mapping[str, Frame]) -> Weighting:
    """`frames` are those of the batches, to name the rows of a covariance that is at fault."""
    if precision.matrices:
        from ausgleich._weights.matrices import MatrixWeights

        others = precision.weights.copy()
        for each in precision.matrices:
            others[each.rows] = 0.0
        rest = weighting_of(replace(precision, weights=others, matrices=()), frames)
        return MatrixWeights(rest, precision.matrices, precision.weights)
    if precision.series:
        others = precision.weights.copy()
        others[np.concatenate([each.rows for each in precision.series])] = 0.0
        rest = weighting_of(replace(precision, weights=others, series=()), frames)
        return SeriesWeights(rest, precision.series)
    if precision.correlation is None:
        return Weights(precision.weights)
    return CorrelatedWeights(precision, frames)


class Weights:
    """P = diag(p)."""

    def __init__(self, weights: Floats) -> None:
        self.weights, self.count = weights, int(np.count_nonzero(weights))
        # An exact value has no finite weight; only conditions can take it, by its variance of 0.
        self._root = np.sqrt(np.where(weights < np.inf, weights, 0.0))
        self._complete = np.count_nonzero(self._root) == len(weights)

    def whiten(self, a: Matrix) -> Any:
        if self._complete and type(a) is np.ndarray:
            return a * self._root if a.ndim == 1 else (a.T * self._root).T
        return scaled_rows(a, self._root)

    def rows(self, design: Matrix, observed: Floats) -> Summable:
        return Rows(design, observed, self.weights)

    def influence(self, a: Matrix) -> Any:
        return scaled_rows(self.whiten(a), self._root)

    def weighted_residuals(self, residuals: Floats) -> Any:
        return self.influence(residuals)

    def leverage(self, design: Matrix, factor: Factor) -> Leverage:
        cofactors = self._cofactors(design, factor)
        share = np.where(self.weights > 0, self.weights * cofactors, 0.0)
        return Leverage(self.weights, self.weights * share, 1 - share, cofactors)

    def log_determinant(self) -> float:
        return float(np.log(self.weights[self.weights > 0]).sum())

    def _cofactors(self, design: Matrix, factor: Factor) -> Floats:
        """Those of the adjusted observations."""
        return factor.bilinear(design)


class CorrelatedWeights(Weights):
    """W = K·√p, where K undoes the correlation among the observations in use."""

    def __init__(self, precision: Precision, frames: Mapping[str, Frame]) -> None:
        super().__init__(precision.weights)
        self._decorrelation, first = precision.decorrelation(), 0
        for name, frame in frames.items():
            frame.refuse(
                np.isin(first + np.arange(frame.size), self._decorrelation.dependent),
                f"The covariance of {name!r} is not positive definite: it leaves no variance",
                "Check that every correlation lies within ±1, and that no observation repeats "
                "others.",
            )
            first += frame.size

    def whiten(self, a: Matrix) -> Any:
        return self._decorrelation.apply(super().whiten(a))

    def rows(self, design: Matrix, observed: Floats) -> Summable:
        return Rows(self.whiten(rounded(design)), self.whiten(observed))

    def influence(self, a: Matrix) -> Any:
        return scaled_rows(self._decorrelation.transposed(self.whiten(a)), self._root)

    def leverage(self, design: Matrix, factor: Factor) -> Leverage:
        weighted = self.influence(design)
        return Leverage(
            weights=self._root**2 * self._decorrelation.diagonal(),
            absorbed=factor.bilinear(weighted),
            redundancy=1 - factor.bilinear(design, weighted),
            cofactors=factor.bilinear(design),
        )

    def log_determinant(self) -> float:
        return super().log_determinant() + self._decorrelation.log_determinant()


class AbsorbingWeights(Weights):
    """P = diag(p), for equations from which the `effects` of some factors have been taken."""

    def __init__(self, absorption: Absorption, effects: Floats, reduced_observed: Floats) -> None:
        super().__init__(absorption.weights)
        self.absorption, self.effects = absorption, effects  # on each column of [A l]
        self.reduced_observed = reduced_observed
        self.count -= absorption.rank

    def _cofactors(self, design: Matrix, factor: Factor) -> Floats:
        return factor.bilinear(design) + self.absorption.cofactors


def dependent_rows(precision: Precision) -> Mask:
    """The observations for which the correlation matrix is not positive definite."""
    dependent = np.zeros(len(precision.weights), dtype=bool)
    if precision.correlation is not None:
        dependent[precision.decorrelation().dependent] = True
    return dependent
