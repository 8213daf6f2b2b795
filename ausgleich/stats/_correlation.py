"""The correlation of two series, and whether chance can explain it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._input.arrays import number
from ausgleich.stats._samples import centred, simultaneous, whole_number

# Two points always lie on a line.
_FEWEST_PAIRS = 3


@dataclass(frozen=True)
class Correlation:
    """Pearson's coefficient r, as found from `count` pairs."""

    coefficient: float
    count: int

    def __post_init__(self) -> None:
        whole_number(self.count, "count", least=_FEWEST_PAIRS)
        if abs(number(self.coefficient, "coefficient")) > 1:
            raise InputError(f"coefficient is {self.coefficient:g}. Give one between −1 and 1.")

    @property
    def p_value(self) -> float:
        """The probability of |r| this large between uncorrelated normal quantities."""
        shape = self.count / 2 - 1  # (1 − r)/2 follows a symmetric beta law
        return min(1.0, 2 * float(special.betainc(shape, shape, (1 - abs(self.coefficient)) / 2)))


def correlation(x: Any, y: Any) -> Correlation:
    """The correlation of the pairs in which neither value is missing."""
    xs, ys = simultaneous({"x": x, "y": y}, least=_FEWEST_PAIRS)
    r = _direction(xs, "x") @ _direction(ys, "y")
    return Correlation(float(np.clip(r, -1, 1)), len(xs))


def _direction(values: Floats, what: str) -> Floats:
    """The residuals about the mean, scaled to length 1."""
    _, v = centred(values)
    if not v.any():
        raise InputError(f"{what} is constant, so it has no correlation. Give values that vary.")
    return v / float(linalg.norm(v))
