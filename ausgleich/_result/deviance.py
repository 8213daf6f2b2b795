"""The deviance of counts as a test of fit, and the test of a single count.

The deviance follows χ² only where every bin expects many counts. So its mean, variance and skewness
are summed from Poisson's law at the fitted values, less what the estimates take up.
"""

from dataclasses import dataclass
from functools import cache
from math import nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from ausgleich._algebra.double_double import rounded
from ausgleich._arrays import Floats, Mask, scaled_rows
from ausgleich._input.labels import Frame
from ausgleich._result.quality import Quality
from ausgleich.stats._chi_square import ChiSquareTest

# The moments of one bin are tabulated over these fitted values, closely enough for 10⁶ bins.
_TABULATED = np.geomspace(1e-13, 100, 2000)
# No bin of that table has more counts than this, to within rounding.
_MOST_COUNTS = 200
# Beyond the table each moment approaches that of χ², as 1/μ.
_LIMITS = (1.0, 1.0, 0.0, 2.0, 8.0, 0.0, 2.0)
# A deviance with less variance than this is all but settled by the estimates, and tests nothing.
_LEAST_VARIANCE = 1e-6
# A law with less skewness than this is as good as normal.
_LEAST_SKEWNESS = 1e-3
# A curve that empty bins hold at 0 may pass under it by this much.
_ROUNDED_ZERO = 1e-6


class Deviance(NamedTuple):
    """With the [pvv] of any observations that are no counts."""

    value: float
    mean: float  # these three are what the model lets one expect
    variance: float
    skewness: float
    saturated: float  # ln L of a model that meets every observation
    null: float  # the deviance of a constant alone; NaN for several batches

    def test(self, dof: int, level: float = 0.95) -> "DevianceTest":
        return DevianceTest(self.value, dof, level, self.mean, self.variance, self.skewness)


@dataclass(frozen=True)
class DevianceTest(ChiSquareTest):
    """The deviance of counts, judged by the mean, variance and skewness that it should have."""

    mean: float = nan
    variance: float = nan
    skewness: float = nan

    @property
    def reduced(self) -> float:
        """The deviance over its mean, which is near 1 if all is well."""
        return self.statistic / self.mean if self.mean > 0 else nan

    @property
    def p_value(self) -> float:
        """From the χ² that has these three moments, once shifted and scaled. NaN for no test."""
        if not (self.dof and self.variance > _LEAST_VARIANCE):
            return nan
        dof = 8 / max(self.skewness, _LEAST_SKEWNESS) ** 2
        scaled = dof + (self.statistic - self.mean) * sqrt(2 * dof / self.variance)
        return float(special.chdtrc(dof, max(scaled, 0)))


@dataclass(frozen=True, eq=False)
class CountedQuality(Quality):
    """Tests each count by a deviate that is about normal, however few counts are expected."""

    rows: Mask  # the counts in use
    observed: Floats
    fitted: Floats
    roots: Floats  # of each count's share of the deviance, without sign

    def standardized(self, unit_error: float, scale: str) -> Floats:
        """The normal deviate of the count's mid-p, over the root of its redundancy.

        It is kept under the deviance residual, which is 0 where the fit meets the count.
        """
        plain, y, mu = super().standardized(unit_error, scale), self.observed, self.fitted
        with np.errstate(all="ignore"):
            upper = (special.gammainc(y, mu) + special.gammainc(y + 1, mu)) / 2
            lower = (
                np.where(y > 0, special.gammaincc(y, mu), 0) + special.gammaincc(y + 1, mu)
            ) / 2
            deviates = -special.ndtri(np.where(y > mu, upper, lower))
            sizes = np.fmin(np.maximum(deviates, 0), self.roots)
            tests = np.sign(plain) * sizes / (unit_error * np.sqrt(self.redundancy))
        return np.where(self.rows, tests, plain)


def expected_deviance(quality: CountedQuality, live: Mask) -> tuple[float, float, float]:
    """Its mean, variance and skewness, given the estimates. `live` are the bins that expect counts.

    A bin's share is m + β·u + e, with u = y − μ, and e uncorrelated with u. The estimates fix the
    weighted sums of u over the columns of the design, and so the part of β that those explain.
    """
    mu, r = quality.fitted[live], quality.redundancy[live]
    mean, taken, slope, e2, e3, e2u, eu2 = _moments(mu)
    slopes, design = np.zeros(len(live)), rounded(quality.design.matrix)
    slopes[live] = slope
    explained = design @ quality.factor.solve(scaled_rows(design, live.astype(float)).T @ slopes)
    left = slope - explained[live] / mu
    others = float(quality.redundancy[~quality.rows & (quality.pvv_shares != 0)].sum())
    pulled = quality.weighting.whiten(np.where(quality.rows, 0.0, explained))
    variance = r @ e2 + left**2 @ mu + 2 * others + pulled @ pulled
    third = r @ (e3 + 3 * left * e2u + 3 * left**2 * eu2 * mu) + left**3 @ mu + 8 * others
    skewness = third / variance**1.5 if variance > 0 else nan
    return float(mean.sum() - (1 - r) @ taken + others), float(variance), float(skewness)


def weights_of_new_counts(weights: Floats, fitted: Floats, frame: Frame) -> Floats:
    """The variance of a new count is its fitted value, over its weight."""
    remedy = "Predict a count only where the curve is positive, or leave weight= out."
    frame.refuse(fitted < -_ROUNDED_ZERO, "The fitted count is negative", remedy)
    with np.errstate(divide="ignore", over="ignore"):
        return weights / np.maximum(fitted, 0)


def _moments(mu: Floats) -> list[Floats]:
    beyond = np.minimum(_TABULATED[-1] / mu, 1)
    places, nodes = np.log(mu), np.log(_TABULATED)
    pairs = zip(_table(), _LIMITS, strict=True)
    return [limit + (np.interp(places, nodes, row) - limit) * beyond for row, limit in pairs]


@cache
def _table() -> list[Floats]:
    """m; what a leverage of 1 takes from m; β; and the means of e², e³, e²u and eu²/μ."""
    y, mu = np.arange(_MOST_COUNTS + 1.0)[:, None], _TABULATED
    chances, u = np.exp(y * np.log(mu) - mu - special.gammaln(y + 1)), y - mu

    def mean(values: Floats) -> Floats:
        return np.asarray((chances * values).sum(axis=0))

    shares = 2 * (special.xlogy(y, y) - y * np.log(mu) - u)
    m, slope = mean(shares), mean(shares * u) / mu
    e = shares - m - slope * u
    bend = special.xlogy(y + 2, y + 2) - 2 * special.xlogy(y + 1, y + 1) + special.xlogy(y, y)
    moments = [mean(e * e), mean(e * e * e), mean(e * e * u), mean(e * u * u) / mu]
    return [m, mu * mean(bend), slope, *moments]
