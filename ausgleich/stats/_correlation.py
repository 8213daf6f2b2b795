"""The correlation of two series, and whether chance can explain it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._help import Values
from ausgleich._input.arrays import number
from ausgleich.stats._samples import centred, simultaneous, whole_number

# Two points always lie on a line.
_FEWEST_PAIRS = 3


@dataclass(frozen=True)
class Correlation:
    """A correlation coefficient, as `correlation` returns it. You can also make one yourself.

    Attributes
    ----------
    coefficient : float
        Pearson's r, between −1 and 1.
    count : int
        The number of pairs that it was found from, at least 3.

    Examples
    --------
    >>> round(ag.stats.Correlation(0.7, count=10).p_value, 3)
    0.024
    """

    coefficient: float
    count: int

    def __post_init__(self) -> None:
        whole_number(self.count, "count", least=_FEWEST_PAIRS)
        if abs(number(self.coefficient, "coefficient")) > 1:
            raise InputError(f"coefficient is {self.coefficient:g}. Give one between −1 and 1.")

    @property
    def p_value(self) -> float:
        """The probability of an r this far from 0 between uncorrelated normal quantities."""
        shape = self.count / 2 - 1  # (1 − r)/2 follows a symmetric beta law
        return min(1.0, 2 * float(special.betainc(shape, shape, (1 - abs(self.coefficient)) / 2)))


def correlation(x: Values, y: Values) -> Correlation:
    """The correlation of two series, and whether chance can explain it.

    Parameters
    ----------
    x, y : array
        Each of shape (n,), in any unit. A pair with a missing value is left out.

    Returns
    -------
    Correlation
        With Pearson's `coefficient`, the `count` of pairs, and the `p_value`.

    Raises
    ------
    InputError
        If the lengths differ, fewer than three pairs are complete, or a series is constant.

    Examples
    --------
    >>> found = ag.stats.correlation([1, 2, 3, 4, 5], [2, 1, 4, 3, 5])
    >>> round(found.coefficient, 2), round(found.p_value, 2)
    (0.8, 0.1)
    """
    xs, ys = simultaneous({"x": x, "y": y}, least=_FEWEST_PAIRS)
    r = _direction(xs, "x") @ _direction(ys, "y")
    return Correlation(float(np.clip(r, -1, 1)), len(xs))


def _direction(values: Floats, what: str) -> Floats:
    """The residuals about the mean, scaled to length 1."""
    _, v = centred(values)
    if not v.any():
        raise InputError(f"{what} is constant, so it has no correlation. Give values that vary.")
    return v / float(linalg.norm(v))
