"""Derivatives by central differences, with a step fitted to each variable.

No fixed rule gives a good step: a variable may be zero by chance, or a coordinate of 10⁶ m in a
figure of 10 m. So the steps form a ladder. Two neighbouring rungs give an extrapolated
derivative, the third gives its error, and the search walks the ladder while that error falls.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ausgleich._arrays import Floats

_RUNG = 4.0
# Balances a fourth-order truncation error against the rounding two rungs further down.
_FIRST_STEP = 4e-3
# A relative error that needs no further search, and one that shows the step to be far off.
_GOOD, _USELESS = 1e-10, 0.1
# A step is felt if it changes the function by this many roundings. If not, it grows as much.
_FELT = 1e3
# Either limit spans more than the 10^±12 by which units may differ.
_MOST_LEAPS, _MOST_RUNGS = 10, 30


def differentiate(
    function: Callable[[Floats], Floats], x: Floats, value: Floats, rounding: float
) -> tuple[Floats, Floats]:
    """Differentiate independent functions of one variable each, all at once.

    x has the shape (functions, 1), and `value` = function(x) the shape (functions, outputs).
    `rounding` is the relative precision of the values. Gives the derivatives, and the relative
    error of each function's.
    """
    noise = rounding * _largest(value)
    first = _felt_step(function, x, value, noise)

    def side(step: Floats) -> tuple[Floats, Floats]:
        """A point beside x and its value; x itself where the function's domain has ended."""
        shifted = function(x + step)
        exists = np.isfinite(shifted)
        return np.where(exists, x + step, x), np.where(exists, shifted, value)

    @cache
    def quotient(rung: int) -> Floats:
        (right, above), (left, below) = side(first * _RUNG**rung), side(-first * _RUNG**rung)
        return (above - below) / (right - left)

    def extrapolated(rung: int) -> Floats:
        fine = quotient(rung - 1)
        return fine + (fine - quotient(rung)) / (_RUNG**2 - 1)

    def assess(rung: int) -> tuple[Floats, Floats, Floats]:
        """The derivative, its relative error, and the rounding in a quotient."""
        slope = extrapolated(rung)
        floor = noise / (first * _RUNG ** (rung - 1))
        doubt = _largest(slope - extrapolated(rung - 1)) + floor
        broken = (np.isfinite(value) & ~np.isfinite(slope)).any(axis=1, keepdims=True)
        error = np.where(broken, np.nan, doubt / _largest(slope))
        return slope, np.where(np.isnan(error), np.inf, error), floor

    best, least, _ = assess(0)
    for direction in (-1, 1):
        searching = least > _GOOD
        for rung in range(direction, direction * _MOST_RUNGS, direction):
            if not searching.any():
                break
            slope, error, floor = assess(rung)
            better = searching & (error < least)
            best, least = np.where(better, slope, best), np.where(better, error, least)
            # Far too long a step shows no trend, so descend until rounding takes over.
            lost = (direction < 0) & (least > _USELESS) & (floor * first < _largest(value))
            searching &= (better | lost) & (least > _GOOD)
    return best, least[:, 0]


def _felt_step(
    function: Callable[[Floats], Floats], x: Floats, value: Floats, noise: Floats
) -> Floats:
    """A first step that stands out from the function's rounding, if any does."""
    step = usual = _FIRST_STEP * np.where(x == 0, 1.0, np.abs(x))
    for _ in range(_MOST_LEAPS):
        unfelt = np.abs(function(x + step) - value).max(axis=1, keepdims=True) <= _FELT * noise
        if not unfelt.any():
            return step
        step = np.where(unfelt, _FELT * step, step)
    return np.where(unfelt, usual, step)


def _largest(values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(np.abs(values), axis=1, keepdims=True, initial=0.0))
