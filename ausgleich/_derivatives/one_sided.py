"""Derivatives at one point after another, for one call each where that is enough.

The ladder of `differences.py` costs six calls or more. Far from a minimum its digits are wasted,
and a one-sided quotient serves, once the other side has shown that its step is sound. Near the
point of a ladder, a one-sided quotient errs by the same amount as it did there. With that amount
taken off, it is as good as the ladder.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._derivatives.differences import GOOD, Slope, differentiate, exact_step, largest

# The two sides of a sound step agree to this share. It is enough to steer an iteration.
_SOUND = 1e-3
# The steps to try, as shares of x, are these powers of the rounding. The first leaves room for some
# noise, as from an integrator, and the second for a narrow feature far from 0.
_POWERS = (0.4, 0.6)
# A step is tested again when its effect on the values has grown or shrunk by this factor.
_STALE = 30.0
# A correction does more good than harm until the quotient has changed by this share.
_ALIKE = 0.3
# Beyond that a quotient goes uncorrected, if it erred by no more than this share.
_UNCORRECTED = 1e-2
# The ladder's middle step is about this share of the scale on which the function changes.
_MIDDLE = 3e-4
# A corrected quotient may have this multiple of the ladder's error, as a new ladder may.
_LEEWAY = 3.0


class _Point:
    """A function near x. It is called only once for each argument."""

    def __init__(self, function: Callable[[Floats], Floats], x: Floats, value: Floats) -> None:
        self._function, self.x, self.value = function, x, value
        self._known: dict[bytes, Floats] = {}

    def function(self, x: Floats) -> Floats:
        if (key := x.tobytes()) not in self._known:
            self._known[key] = self._function(x)
        return self._known[key]

    def quotient(self, step: Floats, side: int = 1) -> Floats:
        step = side * exact_step(self.x, step)
        return (self.function(self.x + step) - self.value) / step

    def effect(self, quotient: Floats, step: Floats) -> Floats:
        """The change of the values over a step, as a share of their size."""
        change = largest(quotient) * step
        return change / (largest(self.value) + change)

    def has_all(self, derivatives: Floats) -> bool:
        return bool((np.isfinite(derivatives) | ~np.isfinite(self.value)).all())


class _Anchor(NamedTuple):
    """A point at which the slope is known, and so the error of a one-sided step."""

    x: Floats
    slope: Slope
    step: Floats
    quotient: Floats
    effect: Floats
    rough: bool  # whether the step was chosen for rough slopes, and may be kept far from here

    @property
    def correction(self) -> Floats:
        """The relative error of the quotient here."""
        return largest(self.quotient - self.slope.values) / largest(self.slope.values)

    def corrected(self, point: _Point) -> Slope:
        change = point.quotient(self.step) - self.quotient
        return self.slope._replace(values=self.slope.values + change)

    def rough_slope(self, point: _Point) -> Slope | None:
        """The slope at another point, if the step still has about the same effect there."""
        quotient = point.quotient(self.step)
        ratio = point.effect(quotient, self.step) / self.effect
        if not (point.has_all(quotient) and ((ratio < _STALE) & (ratio > 1 / _STALE)).all()):
            return None
        change = quotient - self.quotient
        if point.has_all(change) and (largest(change) <= _ALIKE * largest(quotient)).all():
            return self.slope._replace(values=self.slope.values + change)
        serves = self.rough and (self.correction <= _UNCORRECTED).all()
        return self.slope._replace(values=quotient) if serves else None

    def precise_slope(self, point: _Point) -> Slope | None:
        """The slope at another point, if the correction still holds there.

        It goes out of date by its own size times the way from here. Both are shares of the scale
        on which the function changes. The way of other variables shows in the change of the slope.
        """
        steps = np.abs(point.x - self.x) / self.step
        if self.rough or not (steps <= 1).all():
            return None
        known, slope = self.slope.values, self.corrected(point)
        correction = np.maximum(self.correction, _MIDDLE)
        way = largest(slope.values - known) / largest(known) + _MIDDLE * steps
        holds = (correction * way <= _LEEWAY * np.maximum(slope.error, GOOD)).all()
        return slope if holds and point.has_all(slope.values) else None


class Differentiator:
    """The derivatives by one variable. The shapes and `rounding` are those of `differentiate`."""

    def __init__(self, rounding: float) -> None:
        self._rounding = rounding
        self._anchor: _Anchor | None = None
        self._searched: Slope | None = None  # what the last whole search found

    def at(
        self, function: Callable[[Floats], Floats], x: Floats, value: Floats, rough: bool
    ) -> Slope:
        """A `rough` slope is good enough to steer by, and any other has all that can be had."""
        point, anchor, witness = _Point(function, x, value), self._anchor, None
        if anchor is not None:
            if slope := anchor.rough_slope(point) if rough else anchor.precise_slope(point):
                return slope
            if not rough and anchor.rough:
                witness = partial(anchor.corrected, point)
        for power in _POWERS if rough else ():
            if slope := self._if_sound(point, self._rounding**power):
                return self._anchored(point, slope, slope.step, rough)
        slope = differentiate(point.function, x, value, self._rounding, self._searched, witness)
        # A kept step is held against the search that found it, or its error could creep upwards.
        if self._searched is None or slope.step is not self._searched.step:
            self._searched = slope
        return self._anchored(point, slope, slope.middle, rough)

    def _if_sound(self, point: _Point, share: float) -> Slope | None:
        """The slope over this share of x, if both sides agree on it."""
        step = share * np.where(point.x == 0, 1.0, np.abs(point.x))
        right, left = point.quotient(step), point.quotient(step, -1)
        doubt = largest(right - left) + self._rounding * largest(point.value) / step
        slope = Slope((right + left) / 2, doubt / largest(right), doubt, step)
        return slope if point.has_all(slope.values) and (slope.error <= _SOUND).all() else None

    def _anchored(self, point: _Point, slope: Slope, step: Floats, rough: bool) -> Slope:
        self._anchor = None
        if np.isfinite(slope.error).all():
            quotient = point.quotient(step)
            effect = point.effect(quotient, step)
            self._anchor = _Anchor(point.x, slope, step, quotient, effect, rough)
        return slope
