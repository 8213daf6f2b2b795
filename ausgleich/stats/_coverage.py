"""How many mean errors it takes to hold an error with a given probability."""

from math import inf, sqrt

from ausgleich._errors import InputError
from ausgleich._input.arrays import number
from ausgleich._input.level import confidence
from ausgleich._uncertain.value import coverage


def coverage_factor(level: float = 0.95, *, dof: float = inf) -> float:
    """How many mean errors on either side hold a normal error with a given probability.

    Parameters
    ----------
    level : float, default 0.95
        The probability, between 0 and 1.
    dof : float, default infinite
        The degrees of freedom of the mean error, such as n − 1 for a series of n. If they are
        finite, the factor is Student's.

    Returns
    -------
    float
        The factor, without unit.

    Raises
    ------
    InputError
        If `level` is not between 0 and 1, or `dof` is not positive.

    Examples
    --------
    >>> round(ag.stats.coverage_factor(), 2), round(ag.stats.coverage_factor(dof=4), 2)
    (1.96, 2.78)
    """
    if dof != inf and number(dof, "dof") <= 0:
        raise InputError(f"dof is {dof}. Give a positive number: n − 1 for a series of n.")
    return float(coverage(level, dof))


def gauss_bound(level: float = 0.95) -> float:
    """Gauss's inequality: the largest coverage factor that a law with one peak, at 0, can need.

    Parameters
    ----------
    level : float, default 0.95
        The probability, between 0 and 1.

    Returns
    -------
    float
        This number of mean errors holds an error with at least that probability.

    Raises
    ------
    InputError
        If `level` is not between 0 and 1.

    Examples
    --------
    >>> round(ag.stats.gauss_bound(0.95), 2)
    2.98
    """
    mu = confidence(level)
    return mu * sqrt(3) if mu <= 2 / 3 else 2 / (3 * sqrt(1 - mu))
