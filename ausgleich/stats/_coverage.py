"""How many mean errors it takes to hold an error with a given probability."""

from math import inf, sqrt

from ausgleich._errors import InputError
from ausgleich._input.arrays import number
from ausgleich._input.level import confidence
from ausgleich._uncertain.value import coverage


def coverage_factor(level: float = 0.95, *, dof: float = inf) -> float:
    """The factor for normal errors; Student's, if the mean error has `dof` degrees of freedom."""
    if dof != inf and number(dof, "dof") <= 0:
        raise InputError(f"dof is {dof}. Give a positive number: n − 1 for a series of n.")
    return float(coverage(level, dof))


def gauss_bound(level: float = 0.95) -> float:
    """Gauss's inequality: the largest factor that any law with a single peak at 0 can need."""
    mu = confidence(level)
    return mu * sqrt(3) if mu <= 2 / 3 else 2 / (3 * sqrt(1 - mu))
