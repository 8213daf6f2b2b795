"""The mean errors of a robust estimate: its asymptotic covariance, corrected for small samples.

An estimator that gives a residual v the influence ψ(v) = w·v has the covariance τ²·Q₀, where Q₀
holds the cofactors of least squares and

    τ² = E[ψ²] / E[ψ′]²        for L1, τ = 1 / (2·f(0)), with the density f of the errors

The final weights have the cofactors Q ≈ Q₀ / mean(w), which also show where weight was lost. So the
covariance is taken as k²·Q, with k² = τ²·mean(w).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, pi, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ausgleich._arrays import Floats

_NORMAL = NormalDist()
# Sizes of a normal error and their chances, to take means over the normal law to five digits.
_SIZES = np.arange(0.005, 8, 0.01)
_CHANCES = np.exp(-(_SIZES**2) / 2) / np.exp(-(_SIZES**2) / 2).sum()
# A residual beyond this number of robust scales may be a blunder. By chance, 0.27 % are.
_BLUNDER = 3.0
# Towards one half of blunders every estimator breaks down, and the formulas divide by zero.
_MOST_BLUNDERS = 0.4
# The relative step of the difference that gives ψ′.
_STEP = 1e-6
# In a small sample the mean of ψ′ can fall to 0 by chance. It keeps this share of the normal law's.
_LEAST_SLOPE = 0.5
# The density at 0 comes from this share of the residuals, times dof^(−1/3). It is the bandwidth of
# Hall and Sheather for a 95 % interval: 2·(1.5·1.96²·φ(0)²)^(1/3).
_BANDWIDTH = 1.94
# It never comes from more than this share, so that blunders stay outside.
_WIDEST = 0.5
# An L1 residual under this share of the upper quartile is zero, but for what the iteration leaves.
_ZERO = 1e-6


class Spread(NamedTuple):
    """The k of the covariance k²·Q, and the degrees of freedom with which it is known."""

    k: float
    dof: float


@dataclass(frozen=True, eq=False)
class Sample:
    """The residuals that other observations check, at the end of a robust estimation."""

    sizes: Floats  # |v|√p
    scaled: Floats  # as the estimator saw them, in units of the robust scale
    factors: Floats  # w
    influence: float  # Σψ²
    dof: int  # under the stated weights


@dataclass(frozen=True)
class MEstimator:
    """Huber's, Tukey's or the Danish: `factor` gives w for a residual in units of the constant."""

    factor: Callable[[Floats], Floats]
    constant: float

    def from_residuals(self, sample: Sample) -> Spread:
        """τ = K·√(Σψ²/dof)/m, with m = mean(ψ′) and K = 1 + (unknowns/dof)·var(ψ′)/m².

        K is Huber's correction, with dof in place of n for the sake of networks. As m comes from
        the same residuals, τ is known less well than σ₀ is: it has dof·m² degrees of freedom.
        """
        slopes, dof = self._slope(sample.scaled), sample.dof
        m = max(float(slopes.mean()), _LEAST_SLOPE * self._normal_means(1.0)[1])
        correction = 1 + max(len(slopes) - dof, 0) / dof * float(slopes.var()) / m**2
        k = correction * sqrt(sample.influence / dof * sample.factors.mean()) / m
        return Spread(k, max(dof * m**2, 1.0))

    def from_stated(self, sample: Sample) -> Spread:
        """τ for normal errors of σ = 1, mixed with the blunders that were found."""
        share, blunders = _blunders(sample)
        # Blunders raise the median of the sizes, and so the scale, above the σ of the others.
        scale = _NORMAL.inv_cdf(0.5 + 0.25 / (1 - share)) / _NORMAL.inv_cdf(0.75)
        square, normal_slope = self._normal_means(scale)
        slope = normal_slope
        if share:
            square += share * (float(np.mean((scale * self._psi(blunders)) ** 2)) - square)
            slope += share * (float(self._slope(blunders).mean()) - slope)
        slope = max(slope, _LEAST_SLOPE * normal_slope)
        return Spread(sqrt(square * sample.factors.mean()) / slope, inf)

    def _psi(self, scaled: Floats) -> Floats:
        return scaled * self.factor(scaled / self.constant)

    def _slope(self, scaled: Floats) -> Floats:
        """ψ′ = w + v·w′."""
        u = scaled / self.constant
        change = self.factor(u * (1 + _STEP)) - self.factor(u * (1 - _STEP))
        return self.factor(u) + change / (2 * _STEP)

    def _normal_means(self, scale: float) -> tuple[float, float]:
        """E[ψ²] and E[ψ′] for σ = 1. Under the normal law E[ψ′] = E[v·ψ], which has no jump."""
        psi = scale * self._psi(_SIZES / scale)
        return float(_CHANCES @ psi**2), float(_CHANCES @ (_SIZES * psi))


class L1Estimator:
    """Its ψ is the sign of the residual, so that only the density of the errors at 0 counts."""

    def from_residuals(self, sample: Sample) -> Spread:
        """f(0) is that of the normal law which has the same share of its errors near 0.

        The share shrinks as the sample grows, so the errors need not be normal. The degrees of
        freedom are those of a σ₀ that varies as much as this quantile does.
        """
        count = len(sample.sizes)
        dof = min(sample.dof, count)
        # The fit makes all other residuals 0, and leaves these larger by √(count/dof).
        sizes = np.sort(sample.sizes)[-dof:] * sqrt(dof / count)
        share = min(_BANDWIDTH * dof ** (-1 / 3), _WIDEST)
        reach = float(np.quantile(sizes, share))
        zeros = int(np.count_nonzero(sizes < _ZERO * np.quantile(sizes, 0.75, method="lower")))
        if zeros >= share * dof:  # rounded data: a 0 stands for anything up to half a step
            share, reach = zeros / dof, float(sizes[zeros]) / 2
        z = _NORMAL.inv_cdf((1 + share) / 2)
        k = reach / z * sqrt(pi / 2 * sample.factors.mean())
        return Spread(k, max(2 * dof * (z * _NORMAL.pdf(z)) ** 2 / (share * (1 - share)), 1.0))

    def from_stated(self, sample: Sample) -> Spread:
        """τ for normal errors of σ = 1. Blunders add nothing to the density at 0."""
        return Spread(sqrt(pi / 2 * sample.factors.mean()) / (1 - _blunders(sample)[0]), inf)


def _blunders(sample: Sample) -> tuple[float, Floats]:
    """The share of large residuals beyond what chance explains, and their scaled sizes."""
    large = sample.scaled[sample.scaled > _BLUNDER]
    excess = len(large) / len(sample.scaled) - 2 * _NORMAL.cdf(-_BLUNDER)
    return min(max(excess, 0.0), _MOST_BLUNDERS), large
