"""Derivatives by central differences, with a step fitted to the scale on which a function changes.

No fixed rule gives a good step: a variable may be zero by chance, or the place of a line that is
0.05 wide and lies at 6563. So the steps form a ladder. Two neighbouring rungs give an extrapolated
derivative, and the third gives its error.

Long steps can agree with each other and still be wrong, because all of them jump over a narrow
feature. That shows as roughness: the values on both sides do not tend to the value in the middle.
So the search goes down the ladder until the function is smooth, and believes the shorter step.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ausgleich._arrays import Floats, Mask

# The ratio of two rungs. Near a ratio of whole numbers, a periodic or a rounded function could
# look alike on all of them.
_RUNG = 1 + np.pi
# As a share of x. It balances a fourth-order truncation error against the rounding two rungs down.
_FIRST_STEP = 4e-3
# A relative error that needs no further search.
GOOD = 1e-10
# A relative error that shows the step to be far off.
_USELESS = 0.1
# A step is felt if it changes the function by this number of roundings. If not, it grows as much.
_FELT = 1e3
# A function is smooth if its roughness is within this number of roundings.
_SMOOTH = 100.0
# Roughness that falls to this share was a feature. Noise does not fall so far by chance.
_RESOLVED = 1e-4
# Estimates of an error are good to about this factor.
_SAFETY = 10.0
# Truncation raises the error by more than this factor from rung to rung. Chance seldom does.
_RISEN = 100.0
# A slope that agrees with a witness needs no shorter step if it is this much more precise.
_WITNESSED = 30.0
# The longest searches. Each spans more than the 10^±12 by which units may differ.
_MOST_LEAPS = 10
_MOST_RUNGS = 30


class Slope(NamedTuple):
    """Derivatives (functions, outputs), and columns (functions, 1) that say how good they are."""

    values: Floats
    error: Floats  # relative; infinite if the derivatives are all 0
    doubt: Floats  # the same, absolute
    step: Floats  # the longest of the three, before it is made exact

    @property
    def roughness(self) -> Floats:
        """By how much the function departs from a smooth curve within the step."""
        return self.doubt * self.step

    @property
    def middle(self) -> Floats:
        """The middle one of the three steps."""
        return self.step / _RUNG

    def unless(self, chosen: Mask, other: "Slope") -> "Slope":
        return Slope(*(np.where(chosen, b, a) for a, b in zip(self, other, strict=True)))


def differentiate(
    function: Callable[[Floats], Floats],
    x: Floats,
    value: Floats,
    rounding: float,
    last: Slope | None = None,
    witness: Callable[[], Slope] | None = None,
) -> Slope:
    """Differentiate independent functions of one variable each, all at once.

    x has the shape (functions, 1), and `value` = function(x) the shape (functions, outputs).
    `rounding` is the relative precision of the values. The step of the `last` search, at a point
    nearby, is kept, as the same object, if it is still about as good. A `witness` gives a rough
    slope from a very short step. It spares a function with some noise the search down to there.
    """
    if last is not None and np.isfinite(last.error).all():
        ladder = _Ladder(function, x, value, rounding, last.step)
        again = ladder.slope(0)
        smooth = ladder.is_smooth(again) | (again.roughness <= _SAFETY * last.roughness)
        if (smooth & (again.error <= np.clip(_SAFETY * last.error, GOOD, _USELESS))).all():
            return again._replace(step=last.step)
    ladder = _Ladder(function, x, value, rounding, _felt_step(function, x, value, rounding))
    best, flat = _descend(ladder, witness)
    best = _climb(ladder, best)
    # Where short steps change nothing and long ones show no trend, the derivative is 0.
    nothing = best._replace(values=0 * value, error=np.full(x.shape, np.inf))
    return best.unless(flat & (best.error > _USELESS), nothing)


class _Rung(NamedTuple):
    """What the values at x − step and x + step show."""

    step: Floats
    quotient: Floats
    bulge: Floats  # their mean, less the value at x; NaN where only one of them exists


@dataclass(eq=False)
class _Ladder:
    """Rung 0 has the first step, and those below it have shorter ones."""

    function: Callable[[Floats], Floats]
    x: Floats
    value: Floats
    rounding: float
    first: Floats
    _rungs: dict[int, _Rung] = field(default_factory=dict)

    def slope(self, number: int) -> Slope:
        """The derivative from a rung and the two below it."""
        long, middle, short = (self._rung(number - k) for k in range(3))
        values = _extrapolated(long, middle)
        doubt = largest(values - _extrapolated(middle, short))
        doubt += largest(_bulge_at_zero(long, middle, short)) / long.step
        doubt += self.rounding * largest(self.value) / middle.step
        broken = (np.isfinite(self.value) & ~np.isfinite(values)).any(axis=1, keepdims=True)
        error = np.where(broken, np.nan, doubt / largest(values))
        error = np.where(np.isnan(error), np.inf, error)
        return Slope(values, error, doubt, self.first * _RUNG**number)

    def is_smooth(self, slope: Slope) -> Mask:
        """Whether rounding explains all the roughness: that of the values, and that of x."""
        steepest = largest(slope.values)
        sizes = _SMOOTH * (largest(self.value) + steepest * slope.step) + steepest * abs(self.x)
        return (slope.error < _USELESS) & (slope.roughness <= self.rounding * sizes)

    def is_flat(self, number: int) -> Mask:
        """Whether the shortest step of `slope(number)` changes nothing."""
        short = self._rung(number - 2)
        still = (short.quotient == 0) | ~np.isfinite(self.value)
        return np.asarray(still.all(axis=1, keepdims=True) & (largest(short.bulge) == 0))

    def has_ended(self, number: int) -> Mask:
        """Whether the shortest step of `slope(number)` would be lost in the rounding of x."""
        return self.first * _RUNG ** (number - 2) < np.spacing(np.abs(self.x))

    def _rung(self, number: int) -> _Rung:
        if number not in self._rungs:
            step = exact_step(self.x, self.first * _RUNG**number)
            above, below = (self.function(self.x + s) - self.value for s in (step, -step))
            # Where the function's domain has ended on one side, the other one must do.
            right, left = np.isfinite(above), np.isfinite(below)
            rise = np.where(right, above, 0.0) - np.where(left, below, 0.0)
            bulge = np.where(right & left, (above + below) / 2, np.nan)
            self._rungs[number] = _Rung(step, rise / (step * right + step * left), bulge)
        return self._rungs[number]


def _descend(ladder: _Ladder, witness: Callable[[], Slope] | None) -> tuple[Slope, Mask]:
    """The best slope from the first step down, and where the steps ceased to have an effect."""
    best = slope = ladder.slope(0)
    flat = ladder.is_flat(0)
    searching, was_resolved, falling = np.ones_like(flat), np.zeros_like(flat), np.ones_like(flat)
    for number in range(-1, -_MOST_RUNGS, -1):
        done = ladder.is_smooth(slope) & ~(falling & (best.error > GOOD))
        if witness is not None and (searching & ~done & ~falling).any():
            done |= ~falling & _confirms(witness(), best)
        searching &= ~(done | flat | ladder.has_ended(number))
        if not searching.any():
            break
        above, slope = slope, ladder.slope(number)
        falling = slope.error < above.error / _SAFETY
        resolved = (slope.roughness < _RESOLVED * best.roughness) & (slope.error < _USELESS)
        differs = largest(slope.values - best.values) > _SAFETY * slope.doubt
        trusted = ladder.is_smooth(slope) | (resolved & was_resolved)
        better = (slope.error < best.error) | (trusted & differs)
        best, was_resolved = best.unless(searching & better, slope), resolved
        flat |= searching & ladder.is_flat(number)
    return best, flat


def _confirms(witness: Slope, slope: Slope) -> Mask:
    agrees = largest(slope.values - witness.values) <= _SAFETY * witness.doubt
    return agrees & (_WITNESSED * slope.error < witness.error)


def _climb(ladder: _Ladder, best: Slope) -> Slope:
    """Where rounding limits the first step, take longer ones until the error clearly rises."""
    first = ladder.slope(0)
    agrees = largest(first.values - best.values) <= _SAFETY * (first.doubt + best.doubt)
    searching, least = agrees & (best.error > GOOD), first.error
    searching &= least <= _RISEN * best.error
    for number in range(1, _MOST_RUNGS):
        if not searching.any():
            break
        slope = ladder.slope(number)
        searching &= slope.error < _RISEN * least
        best = best.unless(searching & (slope.error < best.error), slope)
        least = np.minimum(least, slope.error)
        searching &= (best.error > GOOD) & (slope.error <= _RISEN * best.error)
    return best


def _extrapolated(long: _Rung, short: _Rung) -> Floats:
    """Richardson's rule. A central quotient errs by the step squared, a one-sided by the step."""
    ratio = long.step / short.step
    ratio = np.where(np.isnan(short.bulge), ratio, ratio**2)
    return np.asarray(short.quotient + (short.quotient - long.quotient) / (ratio - 1))


def _bulge_at_zero(*rungs: _Rung) -> Floats:
    """The parabola through three bulges, at a step of 0. A curve or a kink leaves nothing."""
    total = np.zeros(rungs[0].bulge.shape)
    for k, rung in enumerate(rungs):
        one, other = rungs[k - 1].step, rungs[k - 2].step
        total += rung.bulge * (one / (one - rung.step)) * (other / (other - rung.step))
    return total


def _felt_step(
    function: Callable[[Floats], Floats], x: Floats, value: Floats, rounding: float
) -> Floats:
    """A first step that stands out from the function's rounding, if any does."""
    step = usual = _FIRST_STEP * np.where(x == 0, 1.0, np.abs(x))
    least = _FELT * rounding * largest(value)
    for _ in range(_MOST_LEAPS):
        unfelt = (
            np.abs(function(x + exact_step(x, step)) - value).max(axis=1, keepdims=True) <= least
        )
        if not unfelt.any():
            return step
        step = np.where(unfelt, _FELT * step, step)
    return np.where(unfelt, usual, step)


def exact_step(x: Floats, step: Floats) -> Floats:
    """The nearest step that can be taken to both sides of x without rounding."""
    size = np.abs(x)
    return (size + step) - size


def largest(values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(np.abs(values), axis=1, keepdims=True, initial=0.0))
