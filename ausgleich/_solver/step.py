"""The ways from one point to the next, and the rules that accept them or end the iteration.

The full Gauss-Newton step is tried first. Only where it fails is the step damped (Levenberg and
Marquardt, with Moré's column scaling) and bent along the valley (Transtrum and Sethna's geodesic
acceleration). The rules take numbers, or arrays whose last axis runs over many series.
"""

import logging
from typing import Any, NamedTuple

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._progress import Progress, log
from ausgleich._solver.bounds_and_constraints import nearest_allowed
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.options import Settings
from ausgleich._solver.solve import STEP_ACCURACY, Step, solve_at, step_from

# If no step helps any more, one that would be under this share of the mean errors is noise.
NEGLIGIBLE_STEP = 0.03
# The share of the promised decrease of [pvv] that a full step must bring.
_FULL_STEP_SHARE = 0.1
# The same for a damped step, which is the last resort.
_DAMPED_STEP_SHARE = 1e-3
# The damping at first, relative to the diagonal of N.
FIRST_DAMPING = 1e-3
# A cautious attempt begins with this one, and tries no full step until it has eased.
CAUTIOUS_DAMPING = 1e2
# The damping is divided by this after a success.
_EASE = 5.0
# After the first, second, … failure it is multiplied by the first, second, … power of this.
_TIGHTEN = 2.0
# More damping than this was needed for one awkward step, and would leave the next too short.
_MOST_KEPT_DAMPING = 1e6
# This number of trials, each more damped, shorten any step to nothing.
MOST_TRIALS = 16
# After this number of steps that gain only rounding, the damping has had its chance to ease.
MOST_CRAWLED = 20
# The model's curvature is probed at this share of the step.
PROBE = 0.1
# The curvature may bend a step by at most this share of its length.
_MOST_BEND = 0.375
# Steps under this share of the mean errors see a quadratic [pvv], and may be extrapolated.
_NEAR = 0.1
# The longest extrapolation, in steps.
_FARTHEST = 20.0
# The error of differences eases the tolerance by this factor at most: it may be that of one column.
_MOST_EASED = 100.0


class Last(NamedTuple):
    """Where the last iteration stood, and the full step that it saw there."""

    x: Floats
    dx: Floats
    gain: float
    succeeded: bool


class Damping:
    """A change of each unknown costs factor·scale² in a damped step."""

    def __init__(self, start: Floats, cautious: bool) -> None:
        self.start, self.cautious = start, cautious
        self.factor = CAUTIOUS_DAMPING if cautious else FIRST_DAMPING
        self.scale: Any = 0.0
        self.crawled = 0

    def rescale(self, x: Floats, norms: Floats) -> None:
        self.scale = rescaled(self.scale, norms, x, self.start, self.cautious)


def reported_step(
    equations: Equations, x: Floats, iteration: int, progress: Progress | None, **how: Any
) -> Step:
    if progress is None and not log.isEnabledFor(logging.INFO):
        return step_from(equations, x, **how)
    with (progress or Progress()).stage(f"iteration {iteration}"):
        step = step_from(equations, x, **how)
    log.info("iteration %d: [pvv] = %.10g", iteration, step.pvv)
    return step


def full_step(
    equations: Equations, here: Step, last: Last | None, damping: Damping, shake: Floats | None
) -> Floats | None:
    """The point that the full step leads to, if [pvv] is as low there as promised."""
    assert here.normal is not None
    if damping.cautious and not is_bold(damping.factor, here.gain, here.pvv, here.noise):
        return None
    dx = here.normal.correction
    if last is not None and is_near(last.gain, here.pvv / equations.weighting.count):
        difference = here.change - here.rows.design.dot(last.dx)
        share = secant_share(here.change.dot(difference), difference.dot(difference))
        dx = dx - share * (here.x - last.x + dx - last.dx)
    likely = (last is None or last.succeeded) and here.at.derivatives.kind == "exact"
    x, pvv = trial(equations, here.x + (dx if shake is None else dx + shake), likely)
    return x if full_step_succeeds(pvv, here.pvv, here.gain, here.noise) else None


def damped_step(equations: Equations, here: Step, damping: Damping) -> Floats | None:
    """The point that a damped step leads to, under the least damping that lowers [pvv]."""
    demand = equations.demand(here.rows, STEP_ACCURACY)
    for attempt in range(1, MOST_TRIALS + 1):
        costs = damping.factor * damping.scale**2
        normal, pinned, _ = solve_at(equations, here.x, here.at, here.rows, demand, costs)
        dx, change = normal.correction, here.rows.design.dot(normal.correction)
        gain, success = damped_gain(change.dot(change), costs, dx), False
        bend = 0 * dx
        if equations.comparable and (departure := _departure(equations, here, dx, change)).any():
            bend = -normal.factor.solve(here.rows.design.T @ departure) / PROBE**2
            bend = bend if pinned is None else np.where(pinned, 0.0, bend)
        if is_straight(dx, bend, damping.scale):
            x, pvv = trial(equations, here.x + dx + bend)
            success = damped_step_succeeds(pvv, here.pvv, gain)
        damping.factor = float(next_damping(damping.factor, success, attempt))
        if success:
            damping.crawled = crawled(damping.crawled, gain, here.pvv, here.noise)
            return x if damping.crawled < MOST_CRAWLED else None
    return None


def trial(equations: Equations, x: Floats, likely: bool = False) -> tuple[Floats, float]:
    """The allowed point nearest to x, and its [pvv]; NaN if there is none."""
    if equations.limits is not None or equations.statement.conditions:
        x = nearest_allowed(equations, x)
        if np.isnan(x).any():
            return x, np.nan
    v = equations.weighted_misclosures(x, likely)
    return x, float(v.dot(v))


def _departure(equations: Equations, here: Step, dx: Floats, change: Floats) -> Floats:
    """How the residuals leave their tangent over the first part of a step, beyond their blur."""
    probe = here.x + PROBE * dx
    if equations.limits is not None and (np.clip(probe, *equations.limits) != probe).any():
        return 0 * change
    departure = equations.weighted_misclosures(probe) + here.rows.observed - PROBE * change
    return 0 * change if is_blur(departure.dot(departure), blur(equations, here)) else departure


def blur(equations: Equations, here: Step) -> float:
    """The noise in the residuals, if the function is no more precise than its derivatives."""
    if here.at.derivatives.kind != "differences":
        return here.noise
    return max(here.noise, float(here.at.derivatives.error**1.5 * equations.size))


def tolerance_at(here: Step, settings: Settings) -> float:
    """The error of differences alone makes a step of about that share of the mean errors."""
    derivatives = here.at.derivatives
    if derivatives.kind != "differences" or derivatives.rough:
        return settings.tolerance
    return min(max(settings.tolerance, derivatives.error), _MOST_EASED * settings.tolerance)


def has_arrived(
    gain: Any, last_gain: Any, pvv: Any, variance: Any, noise: Any, tolerance: float
) -> Any:
    """The step is under the tolerance, or rounding; or it no longer shrinks where [pvv] is flat."""
    small = gain <= tolerance**2 * variance + noise * noise / 4
    return small | ((gain <= rounding_of_pvv(pvv, noise)) & (gain >= last_gain))


def is_negligible(gain: Any, variance: Any, blur: Any) -> Any:
    """Whether a step that cannot be taken would not have mattered."""
    return gain <= NEGLIGIBLE_STEP**2 * variance + blur**2


def rounding_of_pvv(pvv: Any, noise: Any) -> Any:
    """What rounding alone can do to [pvv]."""
    return 8 * noise * (pvv**0.5 + noise)


def full_step_succeeds(new: Any, pvv: Any, gain: Any, noise: Any) -> Any:
    """Close to the minimum [pvv] is too flat to judge by, and every step succeeds."""
    return new <= pvv + rounding_of_pvv(pvv, noise) - _FULL_STEP_SHARE * gain


def damped_step_succeeds(new: Any, pvv: Any, gain: Any) -> Any:
    return new < pvv - _DAMPED_STEP_SHARE * gain


def crawled(before: Any, gain: Any, pvv: Any, noise: Any) -> Any:
    """How many damped steps in a row have gained no more than rounding."""
    return (before + 1) * (gain <= rounding_of_pvv(pvv, noise))


def damped_gain(squared_change: Any, costs: Floats, dx: Floats) -> Any:
    return squared_change + 2 * (costs * dx**2).sum(axis=0)


def next_damping(factor: Any, success: Any, attempt: int) -> Any:
    eased = np.minimum(factor / _EASE, _MOST_KEPT_DAMPING)
    return np.where(success, eased, factor * _TIGHTEN**attempt)


def is_bold(factor: Any, gain: Any, pvv: Any, noise: Any) -> Any:
    """Whether even a cautious attempt may try the full step."""
    return (factor < FIRST_DAMPING) | (gain <= rounding_of_pvv(pvv, noise))


def rescaled(scale: Any, norms: Floats, x: Floats, start: Floats, cautious: bool) -> Any:
    """The greatest effect that each unknown has had, so that one which loses it cannot run off.

    In a cautious attempt, a change by the same share of its size costs the same for every unknown.
    """
    if not cautious:
        return np.maximum(scale, norms)
    size = np.maximum(np.abs(x), np.abs(start))
    effect = (norms * size).max(axis=0)
    return np.where(size * effect > 0, effect / size, norms)


def is_blur(squared_departure: Any, blur: Any) -> Any:
    return squared_departure <= (4 * blur) ** 2


def is_straight(dx: Floats, bend: Floats, scale: Floats) -> Any:
    """Whether a step's path bends little enough to be trusted."""
    return ((scale * bend) ** 2).sum(axis=0) <= _MOST_BEND**2 * ((scale * dx) ** 2).sum(axis=0)


def is_near(last_gain: Any, variance: Any) -> Any:
    return last_gain < _NEAR**2 * variance


def secant_share(along: Any, length: Any) -> Any:
    """How much of the last step to mix into this one, so that their errors cancel.

    Where residuals remain, a fixed point is approached only linearly. This rule (Anderson's
    acceleration) removes the slowest part of the error. Its arguments are ⟨step, difference⟩ and
    ⟨difference, difference⟩, for the difference of the two steps. A share of 1 or more would lead
    to a fixed point that repels, such as a saddle.
    """
    share = along / (length + (length == 0))
    return np.maximum(share, -_FARTHEST) * (share < 1)
