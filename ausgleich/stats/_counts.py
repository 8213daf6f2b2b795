"""Counted events, and the counts in classes against those that a distribution expects."""

from dataclasses import dataclass
from math import inf
from typing import Any, Protocol

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._help import Numbers, Values
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import shape_of, unit_of
from ausgleich._input.data import observed_values
from ausgleich._input.labels import Frame
from ausgleich._uncertain.creation import uncertain
from ausgleich._uncertain.value import Uncertain
from ausgleich.stats._chi_square import ChiSquareTest, freedom
from ausgleich.stats._laws import ErrorLaw
from ausgleich.stats._samples import one_series


class Distribution(Protocol):
    """One of SciPy's, with its parameters."""

    def cdf(self, x: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Frequencies:
    """Counts in classes beside those expected, from `frequencies` or `error_frequencies`.

    Attributes
    ----------
    boundaries : numpy.ndarray
        The k boundaries b, in the unit of the values. They divide the classes (−∞, b₁], (b₁, b₂],
        …, (bₖ, ∞).
    observed : numpy.ndarray
        The count in each class, of shape (k + 1,).
    expected : numpy.ndarray
        The count that the distribution expects there, of shape (k + 1,).

    Examples
    --------
    >>> from scipy.stats import norm
    >>> found = ag.stats.frequencies(norm(0, 1), [-1, 0, 1], counts=[14, 36, 31, 19])
    >>> found.expected.round(1).tolist()
    [15.9, 34.1, 34.1, 15.9]
    """

    boundaries: Floats
    observed: Floats
    expected: Floats

    def test(self, level: float = 0.95, *, fitted: int = 0) -> ChiSquareTest:
        """Test χ² = Σ(observed − expected)²/expected. Each class should expect five or more.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level, between 0 and 1.
        fitted : int, default 0
            How many parameters of the distribution came from the same data. Each takes a degree of
            freedom, and so does the total.

        Returns
        -------
        ChiSquareTest
            Its statistic is infinite if a class that expects nothing has a count.

        Raises
        ------
        InputError
            If no degree of freedom is left, or `level` is not between 0 and 1.

        Examples
        --------
        >>> from scipy.stats import norm
        >>> test = ag.stats.frequencies(norm(0, 1), [-1, 0, 1], counts=[14, 36, 31, 19]).test()
        >>> round(test.statistic, 2), test.dof, test.passed
        (1.23, 3, True)
        """
        possible = self.expected > 0
        observed, expected = self.observed[possible], self.expected[possible]
        statistic = float(np.sum((observed - expected) ** 2 / expected))
        if self.observed[~possible].any():
            statistic = inf
        return ChiSquareTest(statistic, freedom(len(expected) - 1, fitted, "classes"), level)


def counted(counts: Numbers, *, name: str | None = None) -> Uncertain:
    """Counts of random events, with the mean errors √count of Poisson's law.

    Parameters
    ----------
    counts : int or array
        Positive whole numbers, of any shape, as they were counted: no rates.
    name : str, optional
        What `Uncertain.budget` calls these counts.

    Returns
    -------
    Uncertain
        In the shape of `counts`, with independent elements.

    Raises
    ------
    InputError
        If a count is negative or fractional, or is 0, which √count would make exact.

    Examples
    --------
    >>> ag.stats.counted(400) - ag.stats.counted(225)
    175 ± 25
    """
    values, frame = observed_values(counts, "counts")
    _require_counts(values, frame)
    remedy = (
        "Merge it with a neighbour, or state a mean error with uncertain(counts, sigma=…). "
        "A fit takes the plain counts, with noise=ausgleich.noise.Poisson()."
    )
    frame.refuse(values == 0, "counts is 0, which √count would make exact,", remedy)
    values = values.reshape(shape_of(counts))
    labels = frame.indexes[0] if values.ndim == 1 else None
    return uncertain(values, sigma=np.sqrt(values), name=name, labels=labels)


def frequencies(
    distribution: Distribution,
    boundaries: Numbers,
    *,
    values: Values | None = None,
    counts: Values | None = None,
) -> Frequencies:
    """Compare values, or their counts by class, with a distribution.

    Parameters
    ----------
    distribution : SciPy distribution
        With its parameters, such as ``scipy.stats.poisson(2.5)``.
    boundaries : float or array
        k rising numbers, in the unit of the values. They make k + 1 classes, of which the outer two
        are open. A value on a boundary belongs to the class below it.
    values : array, optional
        The values, to be sorted into the classes. Those that are NaN are left out.
    counts : array, optional
        In place of `values`, the count in each class, of shape (k + 1,).

    Returns
    -------
    Frequencies
        The `observed` and the `expected` counts, and their `test`.

    Raises
    ------
    InputError
        Unless just one of `values` and `counts` is given, or if the boundaries do not rise or do
        not suit the counts.

    Examples
    --------
    >>> from scipy.stats import poisson
    >>> found = ag.stats.frequencies(poisson(1.5), [0, 1, 2], values=[0, 1, 1, 2, 4, 1, 0, 3])
    >>> found.observed.tolist(), found.expected.round(1).tolist()
    ([2.0, 3.0, 1.0, 2.0], [1.8, 2.7, 2.0, 1.5])
    """
    if (values is None) == (counts is None):
        raise InputError("Give one of values= (to be sorted into classes) and counts= (by class).")
    edges = _boundaries(boundaries, values)
    observed = _given_counts(counts, edges) if values is None else _sorted(_present(values), edges)
    return Frequencies(edges, observed, observed.sum() * _shares(distribution, edges))


def error_frequencies(errors: Values, boundaries: Numbers, law: ErrorLaw) -> Frequencies:
    """Compare the sizes of errors, whatever their sign, with an error law.

    Parameters
    ----------
    errors : array
        The errors or residuals, in the unit of the law. Those that are NaN are left out.
    boundaries : float or array
        k positive, rising sizes in the same unit. They make k + 1 classes, the first from 0.
    law : ErrorLaw
        As `error_law` makes it.

    Returns
    -------
    Frequencies
        The `observed` and the `expected` counts, and their `test`.

    Raises
    ------
    InputError
        If the boundaries are not positive and rising, or `law` is no error law.

    Examples
    --------
    >>> law = ag.stats.error_law(mean_error=0.2)
    >>> found = ag.stats.error_frequencies([0.1, -0.3, 0.05, -0.15, 0.5], [0.2, 0.4], law)
    >>> found.observed.tolist(), found.expected.round(1).tolist()
    ([3.0, 1.0, 1.0], [3.4, 1.4, 0.2])
    """
    if not isinstance(law, ErrorLaw):
        raise InputError(f"law is {law!r}. Give an error law, such as error_law(mean_error=0.2).")
    edges = _boundaries(boundaries, errors, difference=True)
    if edges[0] <= 0:
        raise InputError(f"boundaries starts at {edges[0]:g}. Give positive sizes of errors.")
    observed = _sorted(np.abs(_present(errors, "errors")), edges)
    beyond = 2 * law.distribution.sf(edges)
    return Frequencies(edges, observed, observed.sum() * _steps_down(beyond))


def _present(values: Any, what: str = "values") -> Floats:
    every, _ = observed_values(values, what)
    if np.isnan(every).all():
        raise InputError(f"{what} holds only missing values. Give some to count.")
    return every[~np.isnan(every)]


def _boundaries(boundaries: Any, values: Any, difference: bool = False) -> Floats:
    """The boundaries in the unit of the values, if those have one."""
    unit = unit_of(boundaries if unit_of(values) is None else values)
    boundaries = numbers(boundaries, "boundaries", unit, difference=difference)
    edges, frame = one_series(boundaries, "boundaries")
    rising = np.diff(edges, prepend=-inf) > 0
    frame.refuse(~rising, "boundaries does not rise", "Give each once, in rising order.")
    return edges


def _sorted(values: Floats, edges: Floats) -> Floats:
    """How many of the values fall into each class."""
    return np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1).astype(float)


def _given_counts(counts: Any, edges: Floats) -> Floats:
    observed, frame = one_series(counts, "counts")
    frame.refuse(np.isnan(observed), "counts is missing", "Give 0 for an empty class.")
    _require_counts(observed, frame)
    if len(observed) != len(edges) + 1:
        raise InputError(
            f"counts has {len(observed)} classes, but {len(edges)} boundaries make "
            f"{len(edges) + 1}. Give only the boundaries between classes: the outer two are open."
        )
    return observed


def _require_counts(counts: Floats, frame: Frame) -> None:
    remedy = "Give the numbers as counted, not rates or shares."
    frame.refuse((counts < 0) | (counts % 1 > 0), "counts is negative or fractional", remedy)


def _shares(distribution: Any, edges: Floats) -> Floats:
    """The probability of each class, from the nearer tail so that a small one keeps its digits."""
    remedy = "Give a SciPy distribution with valid parameters, such as scipy.stats.poisson(2.5)."
    try:
        survival = getattr(distribution, "ccdf", None) or distribution.sf
        below, above = distribution.cdf(edges), survival(edges)
    except (AttributeError, TypeError) as error:
        raise InputError(f"distribution gives no probabilities. {remedy} ({error})") from error
    if np.shape(below) != edges.shape or np.isnan(below).any():
        raise InputError(f"distribution gives no single probability for a class. {remedy}")
    in_lower_half = np.append(below < above, False)
    return np.where(in_lower_half, np.diff(below, prepend=0, append=1), _steps_down(above))


def _steps_down(beyond: Floats) -> Floats:
    """The probability of each class, from that of lying beyond each boundary."""
    shares: Floats = np.append(1, beyond) - np.append(beyond, 0)
    return shares
