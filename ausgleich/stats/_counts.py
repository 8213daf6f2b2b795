"""Counted events, and the counts in classes against those that a distribution expects."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import shape_of, unit_of
from ausgleich._input.data import observed_values
from ausgleich._input.labels import Frame
from ausgleich._uncertain.creation import uncertain
from ausgleich._uncertain.value import Uncertain
from ausgleich.stats._chi_square import ChiSquareTest, freedom
from ausgleich.stats._laws import ErrorLaw
from ausgleich.stats._samples import one_series


@dataclass(frozen=True, eq=False)
class Frequencies:
    """Counts in the classes (−∞, b₀], (b₀, b₁], …, (bₖ, ∞) that the `boundaries` b divide."""

    boundaries: Floats
    observed: Floats
    expected: Floats

    def test(self, level: float = 0.95, *, fitted: int = 0) -> ChiSquareTest:
        """Test χ² = Σ(observed − expected)²/expected; each class should expect five or more.

        The total takes one degree of freedom, and so does each of the `fitted` parameters of the
        distribution that came from the same data.
        """
        possible = self.expected > 0
        observed, expected = self.observed[possible], self.expected[possible]
        statistic = float(np.sum((observed - expected) ** 2 / expected))
        if self.observed[~possible].any():
            statistic = inf
        return ChiSquareTest(statistic, freedom(len(expected) - 1, fitted, "classes"), level)


def counted(counts: Any, *, name: str | None = None) -> Uncertain:
    """Counts of random events, with the mean errors √count of Poisson's law."""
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
    distribution: Any, boundaries: Any, *, values: Any = None, counts: Any = None
) -> Frequencies:
    """Compare `values`, or their `counts` by class, with a SciPy distribution.

    k `boundaries` make k + 1 classes, of which the outer two are open. A value on a boundary
    belongs to the class below it.
    """
    if (values is None) == (counts is None):
        raise InputError("Give one of values= (to be sorted into classes) and counts= (by class).")
    edges = _boundaries(boundaries, values)
    observed = _given_counts(counts, edges) if values is None else _sorted(_present(values), edges)
    return Frequencies(edges, observed, observed.sum() * _shares(distribution, edges))


def error_frequencies(errors: Any, boundaries: Any, law: ErrorLaw) -> Frequencies:
    """Compare the sizes of errors, whatever their sign, with an error law."""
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
