"""Repeated measurements of one quantity, or of several at once."""

from dataclasses import dataclass
from math import inf, nan, sqrt
from typing import Any

import numpy as np
from scipy import linalg, special

from ausgleich._arrays import Mask
from ausgleich._errors import InputError
from ausgleich._input.arrays import number, numbers
from ausgleich._uncertain.creation import uncertain
from ausgleich._uncertain.value import Uncertain
from ausgleich._weights.precision import stated_precision
from ausgleich.stats._laws import NORMAL, precision_of
from ausgleich.stats._samples import centred, one_series, simultaneous

# Chauvenet's rule: a deviation is suspect if the expected count of larger ones is under this.
_FEWEST_EXPECTED = 0.5


@dataclass(frozen=True, eq=False)
class Series:
    """What a series says of its mean, and of the errors of one measurement of weight 1."""

    mean: Uncertain
    weight: float  # of the mean: [p]
    count: int  # of the measurements used
    missing: int
    pvv: float
    sigma0: float  # √([pvv]/(n − 1))
    peters: float  # σ₀ by Peters's formula, √(π/2)·[√p·|v|]/√(n(n − 1))
    scatter: float  # √([pvv]/n): what remains of `total_error` without the constant part
    constant_error: float | None  # mean − true value
    total_error: float | None  # √([pεε]/n), from the true errors ε

    @property
    def dof(self) -> int:
        """The degrees of freedom of σ₀."""
        return self.count - 1

    @property
    def sigma0_error(self) -> float:
        """The mean error of σ₀ itself under the normal law, σ₀/√(2·dof)."""
        return self.sigma0 / sqrt(2 * self.dof) if self.dof else nan

    @property
    def probable_error(self) -> float:
        """The size that half of all errors exceed under the normal law."""
        return NORMAL.probable_error * self.sigma0

    @property
    def average_error(self) -> float:
        """The mean size of the errors under the normal law."""
        return NORMAL.average_error * self.sigma0

    @property
    def precision(self) -> float:
        """Gauss's measure of precision, h = 1/(σ₀√2)."""
        return precision_of(self.sigma0)


def series(
    values: Any,
    *,
    weight: Any = None,
    sigma: Any = None,
    true_value: Any = None,
    name: str | None = None,
) -> Series:
    """The mean of repeated measurements, and the classical measures of their errors.

    The mean has the mean error σ₀/√[p], with n − 1 degrees of freedom. `sigma` states absolute
    precision: the mean error is then 1/√[p], and taken as known. `name` stands for the mean in
    a budget.
    """
    what = name or "values"
    observed, frame = one_series(values, what)
    weights = stated_precision(frame, np.isnan(observed), "", sigma, weight, None).weights
    l, p = observed[weights > 0], weights[weights > 0]
    n = len(l)
    if n < (2 if sigma is None else 1):
        raise InputError(
            f"{what} has {'only one' if n else 'no'} usable measurement, which tells nothing of "
            "the errors. Give at least two, or one with its sigma=."
        )

    mean, v = centred(l, p)
    reduced = np.sqrt(p) * v  # to weight 1
    length = float(linalg.norm(reduced))
    root_dof = sqrt(n - 1) if n > 1 else nan
    sigma0 = length / root_dof
    unit_error, dof = (sigma0, n - 1) if sigma is None else (1.0, inf)

    constant_error = total_error = None
    if true_value is not None:
        truth = number(numbers(true_value, "true_value", frame.unit), "true_value")
        constant_error = mean - truth
        total_error = float(linalg.norm(np.sqrt(p) * (l - truth))) / sqrt(n)

    return Series(
        mean=uncertain(mean, sigma=unit_error / sqrt(p.sum()), dof=dof, name=name),
        weight=float(p.sum()),
        count=n,
        missing=int(np.isnan(weights).sum()),
        pvv=length * length,
        sigma0=sigma0,
        peters=float(np.abs(reduced).sum()) / (NORMAL.average_error * sqrt(n) * root_dof),
        scatter=length / sqrt(n),
        constant_error=constant_error,
        total_error=total_error,
    )


def means(readings: Any, *, name: str | None = None) -> Uncertain:
    """The means of simultaneous series, as one vector with their covariance.

    `readings` is a mapping or a DataFrame, whose keys label the vector, or a sequence of series.
    A reading that is missing from one series is left out of all.
    """
    labelled = hasattr(readings, "items")
    unlabelled = enumerate(readings if np.iterable(readings) else ())
    pairs = list(readings.items() if labelled else unlabelled)
    if not pairs:
        raise InputError("readings holds no series. Give a mapping such as {'V': [...], …}.")
    named = {f"readings[{label!r}]": values for label, values in pairs}
    if len(named) < len(pairs) or any(np.isscalar(values) for values in named.values()):
        raise InputError(
            "readings must hold whole series, each under a label of its own. "
            "For a single series use series(values).mean."
        )
    table = simultaneous(named, least=2)
    n = table.shape[1]
    centres, residuals = zip(*map(centred, table), strict=True)
    v = np.array(residuals)
    return uncertain(
        np.array(centres),
        covariance=v @ v.T / (n * (n - 1)),
        dof=n - 1,
        name=name,
        labels=[label for label, _ in pairs] if labelled else None,
    )


def chauvenet(values: Any) -> Mask:
    """Which measurements Chauvenet's criterion suspects: those with n·P(so large a deviation) < ½.

    Apply it once, and never again to what remains. A missing value is not flagged.
    """
    observed, _ = one_series(values, "values")
    whole = series(observed)
    limit = -special.ndtri(_FEWEST_EXPECTED / whole.count / 2) * whole.sigma0
    suspects: Mask = np.abs(observed - whole.mean.value) > limit
    return suspects
