"""The normal, uniform and triangular laws of error, and the measures of their width."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log, pi, sqrt
from typing import Any

import numpy as np
from scipy import special

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, suggestion
from ausgleich._input.arrays import number, numbers
from ausgleich._input.level import confidence
from ausgleich.stats._samples import whole_number


@dataclass(frozen=True)
class StandardLaw:
    """A law of mean error 1: its measures, and how to take it from `scipy.stats`."""

    probable_error: float
    average_error: float
    fwhm: float
    limit: float
    fourth_moment: float
    distribution: Callable[[Any, float], Any]  # of the module and a mean error


NORMAL = StandardLaw(
    probable_error=float(special.ndtri(0.75)),
    average_error=sqrt(2 / pi),
    fwhm=sqrt(8 * log(2)),
    limit=inf,
    fourth_moment=3,
    distribution=lambda stats, m: stats.norm(0, m),
)
_UNIFORM = StandardLaw(
    probable_error=sqrt(3) / 2,
    average_error=sqrt(3) / 2,
    fwhm=2 * sqrt(3),
    limit=sqrt(3),
    fourth_moment=9 / 5,
    distribution=lambda stats, m: stats.uniform(-sqrt(3) * m, 2 * sqrt(3) * m),
)
_TRIANGULAR = StandardLaw(
    probable_error=sqrt(6) - sqrt(3),
    average_error=sqrt(6) / 3,
    fwhm=sqrt(6),
    limit=sqrt(6),
    fourth_moment=12 / 5,
    distribution=lambda stats, m: stats.triang(0.5, -sqrt(6) * m, 2 * sqrt(6) * m),
)
_SHAPES = {
    "normal": NORMAL,
    "uniform": _UNIFORM,
    "rectangular": _UNIFORM,
    "triangular": _TRIANGULAR,
}


def precision_of(mean_error: float) -> float:
    """h = 1/(m√2)."""
    return 1 / (mean_error * sqrt(2)) if mean_error else inf


@dataclass(frozen=True)
class ErrorLaw:
    """A symmetric law of errors with all measures of its width. Made by `error_law`."""

    name: str
    mean_error: float
    probable_error: float  # exceeded by half of all errors
    average_error: float  # the mean of their sizes
    precision: float  # h = 1/(m√2)
    fwhm: float  # the full width at half the greatest density
    limit: float  # exceeded by none

    @property
    def fourth_moment(self) -> float:
        """The mean of the errors' fourth powers."""
        return _SHAPES[self.name].fourth_moment * self.mean_error**4

    @property
    def distribution(self) -> Any:
        """The law as a frozen SciPy distribution."""
        from scipy import stats  # slow to load

        return _SHAPES[self.name].distribution(stats, self.mean_error)

    def probability(self, within: Any) -> float | Floats:
        """The probability of an error between −within and +within; also for an array."""
        sizes = numbers(within, "within")
        if np.any(sizes < 0):
            raise InputError(f"within holds {np.nanmin(sizes):g}. Give an error's size, unsigned.")
        share: Floats = 1 - 2 * self.distribution.sf(sizes)
        return share if sizes.ndim else float(share)

    def bound(self, level: float = 0.95) -> float:
        """The size that an error stays within with the probability `level`."""
        return float(self.distribution.isf((1 - confidence(level)) / 2))

    def variance_error(self, count: int) -> float:
        """The mean error of m² as found from `count` true errors: √((fourth moment − m⁴)/n)."""
        n = whole_number(count, "count", least=1)
        return self.mean_error**2 * sqrt((_SHAPES[self.name].fourth_moment - 1) / n)


def error_law(
    name: str = "normal",
    *,
    mean_error: float | None = None,
    probable_error: float | None = None,
    average_error: float | None = None,
    precision: float | None = None,
    fwhm: float | None = None,
    limit: float | None = None,
) -> ErrorLaw:
    """The "normal", "uniform" or "triangular" law from one measure; with none, of mean error 1."""
    if not isinstance(name, str) or name not in _SHAPES:
        raise InputError(f"There is no error law {name!r}. {suggestion(name, _SHAPES)}")
    shape = _SHAPES[name]
    m = _mean_error(
        shape,
        mean_error=mean_error,
        probable_error=probable_error,
        average_error=average_error,
        precision=precision,
        fwhm=fwhm,
        limit=limit,
    )
    return ErrorLaw(
        name,
        mean_error=m,
        probable_error=shape.probable_error * m,
        average_error=shape.average_error * m,
        precision=precision_of(m),
        fwhm=shape.fwhm * m,
        limit=shape.limit * m,
    )


def _mean_error(shape: StandardLaw, **measures: float | None) -> float:
    """The mean error that the one given measure implies."""
    given = [measure for measure, value in measures.items() if value is not None]
    if not given:
        return 1.0
    if len(given) > 1:
        raise InputError(f"The law's width is given as {' and '.join(given)}. Keep only one.")
    (measure,) = given
    value = number(measures[measure], measure)
    if value <= 0:
        raise InputError(f"{measure} is {value:g}. Give a positive number.")
    if measure == "limit" and shape is NORMAL:
        raise InputError("The normal law has no limit. Choose 'uniform' or 'triangular'.")
    if measure == "precision":
        return precision_of(value)  # h·m = 1/√2, so the formula is its own inverse
    return value if measure == "mean_error" else value / float(getattr(shape, measure))
