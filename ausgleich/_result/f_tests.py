"""Tests of several unknowns at once: Wald's, and the comparison of two nested results."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np
from scipy import special

from ausgleich._arrays import EPS, Floats
from ausgleich._derivatives.dual import parts
from ausgleich._errors import InputError, listing
from ausgleich._uncertain.creation import as_uncertain, covariance
from ausgleich._uncertain.sources import Errors

# With the eigenvalues of their correlation in this ratio, inverting it leaves twelve digits.
_INDEPENDENT = 1e-4
# Values of which a combination cancels by this factor follow from each other.
_MOST_CANCELLED = 1e9


@dataclass(frozen=True)
class FTest:
    """An F test, as `Adjustment.wald_test` and `Adjustment.f_test` return it.

    Attributes
    ----------
    statistic : float
        F, without unit.
    dof : tuple
        Its two degrees of freedom. The second is infinite where σ was known beforehand.

    Examples
    --------
    >>> data = {"x": [0, 1, 2, 3, 4], "y": [1.1, 2.9, 5.2, 6.8, 9.1]}
    >>> result = ag.fit("y ~ x", data)
    >>> test = result.wald_test("x")
    >>> round(test.statistic), test.dof, test.p_value < 0.001
    (1110, (1, 3), True)
    """

    statistic: float
    dof: tuple[int, float]

    @property
    def p_value(self) -> float:
        """The probability of an F this large or larger, if the hypothesis is true."""
        return float(beyond(self.statistic, *self.dof))


def beyond(statistic: Any, first: Any, second: float) -> Any:
    """The upper tail of Fisher's law. With F = t² and `first` 1, both tails of Student's."""
    if second == inf:
        return special.chdtrc(first, first * statistic)
    return special.fdtrc(first, second, statistic)


class DependentValuesError(InputError):
    """The values of a test have a singular covariance."""


def wald(values: Sequence[Any], own: Errors) -> FTest:
    """F = dᵀC⁻¹d/q, for values d that come from the source `own`."""
    if not values:
        raise InputError('wald_test needs values, as in wald_test(result["a"], result["b"] - 1).')
    joined: Any = np.concatenate([as_uncertain(value).ravel() for value in values])
    sources = {origin.source for origin in parts(joined)[1]}
    if own not in sources:
        raise InputError(
            "The values of wald_test do not depend on this result. Compute them from result[name]."
        )
    d, matrix = joined.value, covariance(joined)
    variances = np.where(np.isfinite(d), matrix.diagonal(), np.nan)
    if (lacking := ~(variances > 0)).any():
        raise DependentValuesError(
            f"Value {listing(np.flatnonzero(lacking) + 1)} of wald_test has no mean error, like an "
            "unknown that is fixed or on its bound. Leave it out."
        )
    dof = own.dof if sources == {own} else float(np.min(joined.dof))
    statistic = _quadratic_form(joined, matrix, own) / len(d)
    return FTest(statistic, (len(d), int(dof) if isfinite(dof) and dof == int(dof) else dof))


def _quadratic_form(values: Any, matrix: Floats, own: Errors) -> float:
    """dᵀC⁻¹d. C has the square of the values' condition, so they are decorrelated in rounds."""
    count, sigmas = len(matrix), np.sqrt(matrix.diagonal())
    values, matrix, mixture = values / sigmas, matrix / sigmas / sigmas[:, None], np.eye(count)
    while True:
        sizes, directions = np.linalg.eigh(matrix)
        if sizes[0] > _INDEPENDENT * sizes[-1]:
            return float(np.sum((values.value @ directions) ** 2 / sizes))
        step = (directions / np.sqrt(np.maximum(np.abs(sizes), EPS * sizes[-1]))).T
        mixture = step @ mixture
        if sizes[0] < -_INDEPENDENT * sizes[-1] or np.abs(mixture).max() > _MOST_CANCELLED:
            shares = np.abs(mixture[0])
            few = f" The covariance has only {own.dof:g} degrees of freedom." * (own.dof < count)
            raise DependentValuesError(
                f"The values {listing(np.flatnonzero(shares > shares.max() / 100) + 1)} of "
                f"wald_test follow from each other, or nearly.{few} Test fewer, or centre the "
                "variables."
            )
        matrix = covariance(values := step @ values)
