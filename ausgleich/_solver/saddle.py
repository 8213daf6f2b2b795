"""Whether a point without slope is a minimum of [pvv], or a saddle.

Gauss-Newton sees only N = AᵀPA, which always curves upwards. The true curvature H also has the
residuals times the second derivatives. Conjugate gradients on H·z = b, for a random b, tell the two
apart: they cannot make b small without meeting each direction in which H curves downwards.
Where H is close to N, as in most fits, that takes one or two products with H.

Mostly the iteration spares even those. A saddle repels it, unless it comes exactly along an axis of
symmetry. So it is shaken once when it is near its end: if it then settles, the end is a minimum.
If not, it goes on unshaken, so that a saddle is found, and the user hears of it.
"""

from collections.abc import Callable, Iterator
from math import sqrt
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._solver.active_set import multipliers
from ausgleich._solver.condition_equations import ConditionEquations
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.solve import Step
from ausgleich._solver.step import blur, trial

# H·direction is the change of the gradient over this share of the mean errors.
NUDGE = 1e-2
# A direction in which H has less than this share of N's curvature deserves a closer look.
FLAT = 1e-2
# b is explained when this much of it is left. It is also the chance of missing a saddle.
EXPLAINED = 1e-3
# A saddle shows in the first few rounds, since it is an extreme of the curvature.
_MOST_ROUNDS = 20
# A doubtful direction is tried at these multiples of the mean errors.
_TRIED = (1.0, -1.0, 0.2, -0.2, 0.04, -0.04)
# A point is lower if it gains this share of the variance.
_LOWER = 1e-6
# The residuals of conditions are sought again from this share of a mean error away.
_BESIDE = 0.1
# The iteration is shaken by this share of its first step under the mean errors.
_SHAKE = 1e-3
# Random numbers that are drawn once. Their count is a prime, so that repeats fit no pattern.
RANDOM = np.random.default_rng(0).standard_normal(4099)


def shake_size(gain: Any, variance: Any, noise: Any) -> Any:
    """By how much to shake each unknown with this step, as N measures it; 0 for not at all."""
    size = _SHAKE * gain**0.5
    return size * ((gain < variance) & (EXPLAINED * size > noise))


def has_settled(gain: Any, shaken_by: Any) -> Any:
    """Whether the last step is far shorter than any shake that a saddle would have left."""
    return (shaken_by > 0) & (gain <= (EXPLAINED * shaken_by) ** 2)


def is_repelled(gain: Any, last_gain: Any, shaken_by: Any) -> Any:
    """Whether the steps grow again after a shake."""
    return (shaken_by > 0) & (gain > last_gain) & (gain > (EXPLAINED * shaken_by) ** 2)


class Shake:
    """The one shake of an iteration. If a saddle may have repelled it, it is taken back."""

    def __init__(self, equations: Equations) -> None:
        # In sparse equations, one more step costs more than the test of the curvature.
        plain = equations.comparable and equations.limits is None
        self._wanted = plain and not equations.columns.sparse
        self._size, self._before = 0.0, equations.start

    def due(self, here: Step, variance: float) -> Floats | None:
        """What to add to the full step from here."""
        if not self._wanted or here.normal is None:
            return None
        self._size, self._before = shake_size(here.gain, variance, here.noise), here.x
        if not self._size:
            return None
        return np.asarray(self._size * here.normal.factor.solve(_random_direction(here)))

    def note(self, step_succeeded: bool) -> None:
        if self._wanted:
            self._size *= step_succeeded
            self._wanted = not self._size

    def is_repelled(self, gain: float, last_gain: float) -> bool:
        return bool(is_repelled(gain, last_gain, self._size))

    def has_settled(self, gain: float) -> bool:
        return bool(has_settled(gain, self._size))

    def taken_back(self) -> Floats:
        self._size = 0.0
        return self._before


def _random_direction(here: Step) -> Floats:
    """With the covariance N, so that Q turns it into a change of about one mean error each way."""
    design, count = here.rows.design, here.rows.design.shape[0]
    numbers = RANDOM[:count] if count <= len(RANDOM) else np.resize(RANDOM, count)
    return np.asarray(design.T.dot(numbers))


def lower_point(equations: Equations, here: Step) -> Floats | None:
    """A point close by with a lower [pvv], if this one is a saddle or a summit."""
    noise, variance = blur(equations, here), here.pvv / equations.weighting.count
    if here.at.derivatives.linear or NUDGE * sqrt(variance) <= noise:
        return None  # [pvv] is a parabola, or as good as 0
    wanted = here.pvv - _LOWER * variance - 8 * noise * sqrt(here.pvv) - 4 * here.gain
    if isinstance(equations, ConditionEquations):
        # The residuals themselves may rest on a saddle, as for a point on a parabola's axis.
        equations.stay_near(here.at, shake=_BESIDE * sqrt(variance))
        if trial(equations, here.x)[1] < wanted:
            equations.stay_near(equations.linearise(here.x))
            return here.x
        equations.stay_near(here.at)
    if (direction := _doubtful_direction(equations, here, NUDGE * sqrt(variance))) is not None:
        for share in _TRIED:
            x, pvv = trial(equations, here.x + share * sqrt(variance) * direction)
            if pvv < wanted:
                return x
    return None


def curvatures(
    times_h: Callable[[Floats], Floats],
    times_q: Callable[[Floats], Floats],
    inner: Callable[[Floats, Floats], Any],
    b: Floats,
) -> Iterator[tuple[Floats, Any, Any]]:
    """Conjugate directions, H's curvature along each, and the square of what is then left of b.

    b is random with the covariance N = Q⁻¹, and all lengths are as N measures them.
    """
    direction = times_q(b)
    left = length = inner(b, direction)
    for _ in range(min(len(b), _MOST_ROUNDS)):
        unit = direction / length**0.5
        bent = times_h(unit)
        rise = inner(unit, bent)
        b = b - left / (rise * length**0.5) * bent
        solved = times_q(b)
        ratio = inner(b, solved) / left
        yield unit, rise, (left := ratio * left)
        direction, length = solved + ratio * direction, left + ratio**2 * length


def _doubtful_direction(equations: Equations, here: Step, nudge: float) -> Floats | None:
    assert here.normal is not None
    design, factor, pinned = here.rows.design, here.normal.factor, here.pinned
    if len(here.x) <= here.normal.constraints + here.normal.defect:
        return None
    gradient = -design.T.dot(here.rows.observed)

    def change(dx: Floats) -> Floats:
        """Of half the gradient of [pvv], with the pull of curved constraints."""
        x = here.x + dx
        at = equations.linearise(x if equations.limits is None else np.clip(x, *equations.limits))
        rows = at.weighted()
        found: Floats = -rows.design.T.dot(rows.observed) - gradient
        old, new = here.at.constraints, at.constraints
        if old is None or new is None or len(old.gap) != len(new.gap):
            return found
        k = multipliers(old, old.metric(factor.norms), gradient, pinned)
        return found + k @ (new.matrix - old.matrix)

    def times_h(unit: Floats) -> Floats:
        dx = nudge * unit
        if equations.limits is None:
            return change(dx) / nudge
        # An unknown on its bound can only step the other way.
        blocked = np.clip(dx, *(equations.limits - here.x)) != dx
        back = change(-dx * blocked) if blocked.any() else 0.0
        return (change(dx * ~blocked) - back) / nudge

    def times_q(b: Floats) -> Any:
        return factor.solve(b) if pinned is None else factor.solve(b) * ~pinned

    for unit, rise, left in curvatures(times_h, times_q, np.dot, _random_direction(here)):
        if not rise > FLAT:
            return unit
        if left <= EXPLAINED**2:
            break
    return None
