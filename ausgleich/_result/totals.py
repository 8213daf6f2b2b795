"""The sums that R², the likelihood and the variance inflation come from, beyond [pvv]."""

from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import Factor
from ausgleich._arrays import EPS, Floats
from ausgleich._model.design import Design
from ausgleich._result.deviance import Deviance
from ausgleich._weights.moments import Moments, moments_of
from ausgleich._weights.weighting import Weighting

# The error of the cofactors is only an estimate, and may fall short by this factor.
_SAFETY = 100.0


class Scatter(NamedTuple):
    """How the observations and the columns of the design vary; NaN where that has no meaning."""

    total: float = nan  # T: the [pvv] of a constant alone, or without an intercept of nothing
    intercept: bool = True
    spreads: Floats | None = None  # Σp(a − ā)² of each column that is not fixed

    @staticmethod
    def of(observed: Moments, columns: Moments | None, intercept: bool) -> "Scatter":
        total = observed.spreads[0] + (0 if intercept else observed.weight * observed.means[0] ** 2)
        return Scatter(float(total), intercept, None if columns is None else columns.spreads)


def spans_constant(columns: Moments, factor: Factor) -> bool:
    """Whether the unknowns can shift all the observations alike: then āᵀQā·Σp is 1."""
    unexplained = 1 - columns.weight * factor.bilinear(columns.means[None])[0]
    rounding = max(factor.error, EPS, (EPS * factor.condition) ** 2)
    return bool(unexplained <= _SAFETY * rounding)


@dataclass(frozen=True, eq=False)
class PendingScatter:
    """One batch of observations with its design, whose scatter is found when it is asked for."""

    observed: Floats
    design: Design
    weighting: Weighting
    factor: Factor
    intercept: bool | None  # None: as the design shows
    transform: DoubleDouble | None  # from the unknowns of the design to the user's

    @cached_property
    def scatter(self) -> Scatter:
        self.design.require_unchanged()
        design, intercept = rounded(self.design.matrix), self.intercept
        with np.errstate(all="ignore"):
            columns = moments_of(design, self.weighting)
            if intercept is None:
                intercept = spans_constant(columns, self.factor)
            if self.transform is not None:
                own = (design - columns.means) @ np.linalg.inv(self.transform.high)
                columns = moments_of(own, self.weighting)
            observed = moments_of(self.observed[:, None], self.weighting)
        return Scatter.of(observed, columns, intercept)


@dataclass(frozen=True, eq=False)
class Totals:
    """Whatever takes a pass through the data stands here as its source, until it is needed."""

    count: int  # n, the independent observations in use
    absolute: bool  # their precision was stated as sigma or covariance
    weights: Weighting | float = nan  # or ln det P
    series: PendingScatter | Scatter | None = None
    exact: bool = False  # the residuals are mere rounding
    deviance: Deviance | None = None  # where there are counts

    @cached_property
    def log_determinant(self) -> float:
        return self.weights if isinstance(self.weights, float) else self.weights.log_determinant()

    @property
    def scatter(self) -> Scatter:
        return (
            self.series.scatter
            if isinstance(self.series, PendingScatter)
            else self.series or Scatter()
        )
