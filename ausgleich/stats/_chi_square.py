"""The χ² test: whether deviations are as small as their stated precision lets one expect."""

from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import special

from ausgleich._errors import InputError, warn
from ausgleich._help import Numbers
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import loaded
from ausgleich._input.data import NAN_REMEDY, observed_values
from ausgleich._input.doubts import about_wrapping
from ausgleich._input.labels import aligned
from ausgleich._input.level import confidence
from ausgleich._weights.precision import elementwise, stated_precision
from ausgleich.stats._samples import whole_number


@dataclass(frozen=True)
class ChiSquareTest:
    """A χ² with its degrees of freedom, judged at a confidence level.

    `chi_square`, `Frequencies.test` and `Adjustment.global_test` return one. You can also make one
    from a χ² of your own.

    Attributes
    ----------
    statistic : float
        χ², without unit.
    dof : int
        Its degrees of freedom. With 0 the test fails.
    level : float
        The confidence level, between 0 and 1; by default 0.95.

    Examples
    --------
    >>> test = ag.stats.ChiSquareTest(12.0, dof=10)
    >>> test.reduced, round(test.p_value, 3), test.passed
    (1.2, 0.285, True)
    """

    statistic: float
    dof: int
    level: float = 0.95

    def __post_init__(self) -> None:
        confidence(self.level)
        whole_number(self.dof, "dof", least=0)
        if self.statistic < 0:
            raise InputError(f"statistic is {self.statistic:g}. Give χ², a sum of squares.")

    @property
    def reduced(self) -> float:
        """χ²/dof, which is near 1 if all is well."""
        return self.statistic / self.dof if self.dof else nan

    @property
    def p_value(self) -> float:
        """The probability of a χ² this large or larger."""
        return float(special.chdtrc(self.dof, self.statistic)) if self.dof else nan

    @property
    def passed(self) -> bool:
        """Whether χ² is not too large. One that is suspiciously small passes."""
        return bool(self.p_value >= 1 - self.level)


def chi_square(
    observed: Numbers, expected: Numbers, *, sigma: Numbers, fitted: int = 0, level: float = 0.95
) -> ChiSquareTest:
    """Test whether values agree with those expected, by χ² = Σ((observed − expected)/σ)².

    Parameters
    ----------
    observed : array
        The n measured values. Those that are NaN are left out.
    expected : float or array
        What they should be, in the same unit: one for all, or one for each.
    sigma : float or array
        Their mean error (standard deviation), in the same unit: one for all, or one for each.
    fitted : int, default 0
        How many unknowns of `expected` came from the same data. Each takes a degree of freedom.
    level : float, default 0.95
        The confidence level, between 0 and 1.

    Returns
    -------
    ChiSquareTest
        With n − `fitted` degrees of freedom.

    Raises
    ------
    InputError
        If the shapes differ, `sigma` is not positive, or no degree of freedom is left.

    Examples
    --------
    >>> test = ag.stats.chi_square([9.7, 9.9, 10.0], 9.8, sigma=0.1)
    >>> round(test.statistic, 2), test.dof, test.passed
    (6.0, 3, True)
    """
    if sigma is None:
        raise InputError("sigma is None. Give the mean errors, or test counts with frequencies().")
    values, frame = observed_values(observed, "observed", column=True)
    # A value on a scale such as °C, not a difference: it is converted before broadcasting.
    expected = aligned(loaded(expected), frame, "expected", axes=(0, 1))
    plain = numbers(expected, "expected", frame.unit)
    model = elementwise(plain, frame, "expected", None)
    frame.refuse(np.isinf(model), "expected is infinite", NAN_REMEDY)
    warn(about_wrapping(observed, np.append(values, model), frame.unit, "observed"))
    v = model - values
    p = stated_precision(frame, np.isnan(v), "", sigma, None, None).weights
    used = p > 0
    dof = freedom(int(used.sum()), fitted, "observations")
    return ChiSquareTest(float(np.sum(p[used] * v[used] ** 2)), dof, level)


def freedom(terms: int, fitted: int, what: str) -> int:
    """The degrees of freedom of independent `terms`, less the `fitted` unknowns."""
    dof = terms - whole_number(fitted, "fitted", least=0)
    if dof < 1:
        raise InputError(
            f"fitted={fitted} leaves no degree of freedom to test, as the {what} have {terms}. "
            f"Give more {what}."
        )
    return dof
