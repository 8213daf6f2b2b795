"""The normal, uniform and triangular laws of error, and the measures of their width."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log, pi, sqrt
from typing import Any, Literal

import numpy as np
from scipy import special

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, suggestion
from ausgleich._help import Numbers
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
    """A symmetric law of errors, with all the measures of its width. `error_law` makes it.

    The measures are in the unit of the errors, and `precision` is in its inverse.

    Attributes
    ----------
    name : str
        "normal", "uniform" (or "rectangular"), or "triangular".
    mean_error : float
        The standard deviation m.
    probable_error : float
        The size that half of all errors exceed.
    average_error : float
        The mean size of the errors.
    precision : float
        Gauss's h = 1/(m√2).
    fwhm : float
        The full width at half the greatest density.
    limit : float
        The size that no error exceeds; infinite for the normal law.

    Examples
    --------
    >>> law = ag.stats.error_law(mean_error=2.0)
    >>> round(law.probable_error, 3), round(law.fwhm, 3)
    (1.349, 4.71)
    """

    name: str
    mean_error: float
    probable_error: float
    average_error: float
    precision: float
    fwhm: float
    limit: float

    @property
    def fourth_moment(self) -> float:
        """The mean of the errors' fourth powers, in the fourth power of their unit."""
        return _SHAPES[self.name].fourth_moment * self.mean_error**4

    @property
    def distribution(self) -> Any:
        """The law as a frozen SciPy distribution."""
        from scipy import stats  # slow to load

        return _SHAPES[self.name].distribution(stats, self.mean_error)

    def probability(self, within: Numbers) -> float | Floats:
        """The probability that an error is no larger than a given size, whatever its sign.

        Parameters
        ----------
        within : float or array
            The size, 0 or more, in the unit of the errors.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `within`.

        Raises
        ------
        InputError
            If a size is negative.

        Examples
        --------
        >>> ag.stats.error_law().probability([1, 2, 3]).round(4).tolist()
        [0.6827, 0.9545, 0.9973]
        """
        sizes = numbers(within, "within")
        if np.any(sizes < 0):
            raise InputError(f"within holds {np.nanmin(sizes):g}. Give an error's size, unsigned.")
        share: Floats = 1 - 2 * self.distribution.sf(sizes)
        return share if sizes.ndim else float(share)

    def bound(self, level: float = 0.95) -> float:
        """The size that an error stays within, with a given probability.

        Parameters
        ----------
        level : float, default 0.95
            The probability, between 0 and 1.

        Returns
        -------
        float
            The size, in the unit of the errors.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.

        Examples
        --------
        >>> round(ag.stats.error_law("uniform", limit=0.5).bound(0.9), 3)
        0.45
        """
        return float(self.distribution.isf((1 - confidence(level)) / 2))

    def variance_error(self, count: int) -> float:
        """The mean error of a variance m² that is found from true errors of this law.

        Parameters
        ----------
        count : int
            The number n of those errors, at least 1.

        Returns
        -------
        float
            √((fourth moment − m⁴)/n), in the unit of the errors squared.

        Raises
        ------
        InputError
            If `count` is not a positive whole number.

        Examples
        --------
        >>> round(ag.stats.error_law().variance_error(50), 3)
        0.2
        """
        n = whole_number(count, "count", least=1)
        return self.mean_error**2 * sqrt((_SHAPES[self.name].fourth_moment - 1) / n)


def error_law(
    name: Literal["normal", "uniform", "rectangular", "triangular"] = "normal",
    *,
    mean_error: float | None = None,
    probable_error: float | None = None,
    average_error: float | None = None,
    precision: float | None = None,
    fwhm: float | None = None,
    limit: float | None = None,
) -> ErrorLaw:
    """A law of errors, from one measure of its width. With no measure, its mean error is 1.

    Each measure is a positive number in the unit of the errors; `precision` is in its inverse.

    Parameters
    ----------
    name : {"normal", "uniform", "rectangular", "triangular"}, default "normal"
        The shape of the law. "rectangular" is another word for "uniform".
    mean_error : float, optional
        The standard deviation m.
    probable_error : float, optional
        The size that half of all errors exceed.
    average_error : float, optional
        The mean size of the errors.
    precision : float, optional
        Gauss's h = 1/(m√2).
    fwhm : float, optional
        The full width at half the greatest density.
    limit : float, optional
        The size that no error exceeds. The normal law has none.

    Returns
    -------
    ErrorLaw
        With all the measures, and the law's probabilities.

    Raises
    ------
    InputError
        If there is no such law, more than one measure is given, or the measure is not positive.

    Examples
    --------
    The mean error of rounding to a whole number:

    >>> round(ag.stats.error_law("uniform", limit=0.5).mean_error, 3)
    0.289
    """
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
