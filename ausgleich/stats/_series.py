"""Repeated measurements of one quantity, or of several at once."""

from dataclasses import dataclass
from math import inf, nan, sqrt
from typing import Any

import numpy as np
from scipy import linalg, special

from ausgleich._arrays import Mask
from ausgleich._errors import InputError
from ausgleich._help import Array, Columns, Numbers, Values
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
    """What a series says of its mean, and of the errors of one measurement of weight 1.

    `series` makes it. Below, p are the weights, v the residuals, and [ ] is a sum. The errors are
    in the unit of the values. With `sigma`, all but `constant_error` are multiples of the stated
    mean errors.

    Attributes
    ----------
    mean : Uncertain
        The weighted mean, with its mean error.
    weight : float
        The weight of the mean, [p].
    count : int
        The number n of measurements that were used.
    missing : int
        The number of those that were missing.
    pvv : float
        [pvv], the weighted sum of the squared residuals.
    sigma0 : float
        σ₀ = √([pvv]/(n − 1)), the mean error (standard deviation) of one measurement of weight 1.
    peters : float
        σ₀ by Peters's formula, √(π/2)·[√p·abs(v)]/√(n(n − 1)).
    scatter : float
        √([pvv]/n): what remains of `total_error` without the constant part.
    constant_error : float or None
        The mean minus the true value; None without `true_value`.
    total_error : float or None
        √([pεε]/n), from the true errors ε; None without `true_value`.

    Examples
    --------
    >>> found = ag.stats.series([10.1, 9.9, 10.3, 10.1], true_value=10.0)
    >>> round(found.sigma0, 3), round(found.constant_error, 3)
    (0.163, 0.1)
    """

    mean: Uncertain
    weight: float
    count: int
    missing: int
    pvv: float
    sigma0: float
    peters: float
    scatter: float
    constant_error: float | None
    total_error: float | None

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
        """The size that half of all errors exceed under the normal law, in the unit of σ₀."""
        return NORMAL.probable_error * self.sigma0

    @property
    def average_error(self) -> float:
        """The mean size of the errors under the normal law, in the unit of σ₀."""
        return NORMAL.average_error * self.sigma0

    @property
    def precision(self) -> float:
        """Gauss's measure of precision, h = 1/(σ₀√2)."""
        return precision_of(self.sigma0)


def series(
    values: Numbers,
    *,
    weight: Numbers | None = None,
    sigma: Numbers | None = None,
    true_value: float | Array | None = None,
    name: str | None = None,
) -> Series:
    """The mean of repeated measurements, and the classical measures of their errors.

    Parameters
    ----------
    values : array
        The measurements of one quantity, of shape (n,). Those that are NaN are left out.
    weight : float or array, optional
        Their relative weights p, by default 1. The mean has the mean error σ₀/√[p], with n − 1
        degrees of freedom.
    sigma : float or array, optional
        In place of `weight`, their mean errors (standard deviations), in their unit: one for all,
        or one for each. Then p = 1/sigma², and the mean error of the mean is 1/√[p], taken as
        known.
    true_value : float, optional
        The true value, in the same unit, if it is known. It gives `constant_error` and
        `total_error`.
    name : str, optional
        What `Uncertain.budget` calls the mean.

    Returns
    -------
    Series
        With `mean`, `sigma0` and the other measures.

    Raises
    ------
    InputError
        If the values have more than one axis, or fewer than two can be used. With `sigma`, one is
        enough.

    Examples
    --------
    >>> found = ag.stats.series([10.1, 9.9, 10.3, 10.1])
    >>> found.mean, round(found.sigma0, 3)
    (10.100 ± 0.082, 0.163)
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


def means(readings: Columns | Values, *, name: str | None = None) -> Uncertain:
    """The means of series that were read at the same times, with their covariance.

    Parameters
    ----------
    readings : mapping, DataFrame or sequence of arrays
        k series of n readings, each in its own unit. Keys or column names label the result. A
        reading that is missing from one series is left out of all.
    name : str, optional
        What `Uncertain.budget` calls the means.

    Returns
    -------
    Uncertain
        Of shape (k,), with n − 1 degrees of freedom.

    Raises
    ------
    InputError
        If the series differ in length, or fewer than two readings are complete.

    Examples
    --------
    >>> found = ag.stats.means({"V": [5.0, 5.2, 4.9, 5.1], "I": [1.00, 1.05, 0.98, 1.01]})
    >>> found["V"] / found["I"]
    5.000 ± 0.020
    """
    given: Any = readings
    labelled = hasattr(given, "items")
    unlabelled = enumerate(given if np.iterable(given) else ())
    pairs = list(given.items() if labelled else unlabelled)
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


def chauvenet(values: Values) -> Mask:
    """Which measurements Chauvenet's criterion suspects.

    A measurement is suspect if n times the probability of so large a deviation is under ½.
    Apply the criterion once, and never again to what remains.

    Parameters
    ----------
    values : array
        The measurements of one quantity, of shape (n,), in any unit.

    Returns
    -------
    numpy.ndarray
        Of shape (n,): True where a value is suspect. A missing value is not flagged.

    Raises
    ------
    InputError
        If the values have more than one axis, or fewer than two can be used.

    Examples
    --------
    >>> ag.stats.chauvenet([3.8, 3.5, 3.9, 3.9, 3.4, 1.8]).tolist()
    [False, False, False, False, False, True]
    """
    observed, _ = one_series(values, "values")
    whole = series(observed)
    limit = -special.ndtri(_FEWEST_EXPECTED / whole.count / 2) * whole.sigma0
    suspects: Mask = np.abs(observed - whole.mean.value) > limit
    return suspects
