"""From a start to a minimum: Gauss-Newton steps, until a named test ends them.

No decision depends on the units of anything. The stopping tests take numbers, or arrays of them, so
that the fit of many series (`_many_fits/iteration.py`) stops by the same rules.
"""

import logging
from copy import copy
from dataclasses import replace
from enum import IntEnum
from math import inf, isfinite
from typing import Any, NamedTuple

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.sparse.factor import IllConditionedError
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import Floats, Mask
from ausgleich._model.evaluation import MisleadingDualsError
from ausgleich._model.statement import Statement
from ausgleich._progress import Progress, log
from ausgleich._solver import failures
from ausgleich._solver.absorbed_equations import AbsorbedEquations
from ausgleich._solver.bounds_and_constraints import allowed_start, on_bounds
from ausgleich._solver.condition_equations import ConditionEquations
from ausgleich._solver.kinks import lowest_on_kink, stops_short
from ausgleich._solver.lost_effect import HeldEquations, holding_lost
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.options import Settings
from ausgleich._solver.saddle import Shake, lower_point
from ausgleich._solver.solve import Solution, Step, solution_at, solve, step_from
from ausgleich._solver.step import (
    NEGLIGIBLE_STEP,
    Damping,
    Last,
    blur,
    damped_step,
    full_step,
    rounding_of_pvv,
)
from ausgleich._solver.summed_equations import SummedEquations
from ausgleich._weights.precision import Precision

# Two minima whose [pvv] differ by less than this share are equally good.
_SAME_PVV = 1e-6
# An end that proves to be no minimum, such as a saddle, is left up to this number of times.
_MOST_RESTARTS = 20
# Rough derivatives steer until a step is under this share of the mean errors.
_ROUGH_TOLERANCE = 3e-5
# The error of differences eases the tolerance by this factor at most: it may be that of one column.
_MOST_EASED = 100.0


class Status(IntEnum):
    """How an iteration ended."""

    SOLVED = 0
    SINGULAR = 1  # at a minimum where some unknown is not determined
    STALLED = 2  # no step lowers [pvv], yet the derivatives show no minimum
    EXHAUSTED = 3  # max_iterations was reached
    UNDEFINED = 4  # the function or its derivatives are not finite


class Ending(NamedTuple):
    step: Step
    status: Status
    iterations: int
    settled: bool = False  # after a shake, so that it is no saddle
    blocked: bool = False  # no step lowered [pvv]
    on_kink: Mask | None = None  # the unknowns whose derivatives jump there


# A minimum that probing has confirmed, and the equations in which it is one.
Confirmed = tuple[Equations, Ending]


def descend(equations: Equations, start: Floats, settings: Settings, cautious: bool) -> Ending:
    """One attempt: the full step where it succeeds, and a damped one where it does not.

    Differences may be rough on the way, but every ending is decided on precise ones.
    """
    damping, shake, last, x = Damping(start, cautious), Shake(equations), None, start
    blocked = False
    for iteration in range(settings.max_iterations + 1):
        try:
            here = _reported_step(equations, x, iteration, settings)
            if here.at.derivatives.rough and _may_end(equations, here, last, iteration, settings):
                equations.allow_rough(False)
                here, last = _reported_step(equations, x, iteration, settings), None
        except IllConditionedError:
            equations.allow_rough(False)
            if not iteration:
                raise
            return Ending(here, Status.STALLED, iteration - 1)
        if here.normal is None or not isfinite(here.gain):
            return Ending(here, Status.UNDEFINED, iteration)
        gain, variance = here.gain + here.normal.drift, here.pvv / equations.weighting.count
        last_gain = inf if last is None else last.gain
        if has_arrived(gain, last_gain, here.pvv, variance, here.noise, _tolerance(here, settings)):
            break
        if iteration == settings.max_iterations:
            return Ending(here, Status.EXHAUSTED, iteration)
        if shake.is_repelled(gain, last_gain):
            x, last = shake.taken_back(), None
            continue
        damping.rescale(x, here.normal.factor.norms)
        ahead = full_step(equations, here, last, damping, shake.due(here, variance))
        last = Last(x, here.normal.correction, gain, ahead is not None)
        shake.note(last.succeeded)
        if ahead is None:
            before, ahead = copy(damping), damped_step(equations, here, damping)
        if here.at.derivatives.rough and (ahead is None or gain < _ROUGH_TOLERANCE**2 * variance):
            equations.allow_rough(False)
            last = None  # a rough step and a precise one cannot be compared
            if ahead is None:
                ahead, damping = x, before
        if ahead is None:
            if not is_negligible(here.gain, variance, blur(equations, here)):
                return Ending(here, Status.STALLED, iteration, blocked=True)
            blocked = True
            break
        x = ahead
    singular = here.normal and here.normal.nullity and failures.is_singular(equations, here.normal)
    status = Status.SINGULAR if singular else Status.SOLVED
    return Ending(here, status, iteration, shake.has_settled(here.gain), blocked)


def _may_end(
    equations: Equations, here: Step, last: Last | None, iteration: int, settings: Settings
) -> bool:
    """Whether rough derivatives would end the iteration here, or no longer shorten its steps."""
    if here.normal is None or not isfinite(here.gain) or iteration == settings.max_iterations:
        return True
    variance, last_gain = here.pvv / equations.weighting.count, inf if last is None else last.gain
    if here.gain >= last_gain and is_negligible(last_gain, variance, 0.0):
        return True
    return bool(
        has_arrived(here.gain, last_gain, here.pvv, variance, here.noise, settings.tolerance)
    )


def _tolerance(here: Step, settings: Settings) -> float:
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


def is_lower(pvv: Any, other: Any) -> Any:
    return pvv * (1 + _SAME_PVV) < other


def minimise(equations: Equations, start: Floats, settings: Settings) -> Ending:
    """Descend; and if that goes astray, start again under another damping.

    Column scaling lets an unknown of little effect run far, to where it may have none. The second
    attempt damps each unknown's change relative to its size instead, and so takes another road.
    """
    first = descend(equations, start, settings, cautious=False)
    if first.status is Status.SOLVED or not first.iterations:
        return first
    equations.allow_rough(True)
    second = descend(equations, start, settings, cautious=True)
    # A poorer minimum must not hide that the first attempt found lower ground.
    lower_ground = is_lower(first.step.pvv, second.step.pvv)
    return second if second.status is Status.SOLVED and not lower_ground else first


def equations_of(
    statement: Statement, start: Floats, precision: Precision | None, workspace: Workspace | None
) -> Equations:
    kind = SummedEquations if statement.sums else Equations
    if statement.absorbed:
        kind = AbsorbedEquations
    measured = any(batch.relation is None for batch in statement.batches)
    return (ConditionEquations if measured else kind)(statement, start, precision, workspace)


def solution_of(equations: Equations, settings: Settings, check: bool = True) -> Solution:
    """`check` asks for the test of a minimum, which a start at an earlier solution can spare."""
    equations.allow_rough(True)
    at = equations.linearise(equations.start)
    if equations.statement.conditions or not isfinite(at.misclosures.dot(at.misclosures)):
        failures.require_defined(equations)
    try:
        if at.derivatives.linear and equations.limits is None:
            solution = _solved_at_once(equations, settings)
        else:
            solution = _iterated(equations, settings, check)
    except MisleadingDualsError:
        equations.forget()
        return solution_of(equations, settings, check)
    if solution.normal.nullity and failures.is_singular(equations, solution.normal):
        raise failures.rank_defect_error(solution)
    return solution


def _solved_at_once(equations: Equations, settings: Settings) -> Solution:
    if settings.progress is None:
        solution = solve(equations)
    else:
        with settings.progress.stage("solving"):
            solution = solve(equations)
    log.info("solved %d linear equations", equations.weighting.count)
    equations.verify(x := rounded(solution.x))
    if equations.statement.conditions:
        failures.require_consistent(equations, x)
    return solution


def _iterated(whole: Equations, settings: Settings, check: bool) -> Solution:
    """Minimise and test the end. Go on from beside it for as long as it is no minimum."""
    start, iterations, left_saddle = whole.start, 0, False
    if whole.statement.conditions:
        failures.require_consistent(whole, start := allowed_start(whole))
    for _ in range(_MOST_RESTARTS):
        equations, ending = whole, _minimise_onto_bounds(whole, start, settings)
        if ending.status is Status.UNDEFINED and not iterations + ending.iterations:
            failures.require_defined(whole)
        whole.verify(ending.step.x)
        # Probes compare the residuals at two points, and only observation equations give those.
        if _derivatives_fail(whole, ending) and type(whole) is Equations:
            equations, ending = _probed(whole, ending, settings) or (whole, ending)
        step, status, iterations = ending.step, ending.status, iterations + ending.iterations
        if status not in (Status.SOLVED, Status.SINGULAR):
            raise failures.convergence_error(whole, status.name, step, iterations)
        onwards = equations.way_on(step) if isinstance(equations, HeldEquations) else None
        if onwards is None and check and status is Status.SOLVED and not ending.settled:
            equations.allow_rough(True)  # the test of the curvature needs few digits
            onwards = lower_point(equations, step)
            equations.allow_rough(False)
            left_saddle |= onwards is not None
        if onwards is None:
            solution = solution_at(equations, step, max(iterations, 1))
            if left_saddle or ending.on_kink is not None:
                return replace(solution, left_saddle=left_saddle, on_kink=ending.on_kink)
            return solution
        start = onwards
    raise failures.convergence_error(whole, Status.STALLED.name, step, iterations)


def _minimise_onto_bounds(equations: Equations, start: Floats, settings: Settings) -> Ending:
    """If the iteration stops very close to a bound, go on from exactly on it."""
    ending = minimise(equations, start, settings)
    if equations.limits is None or ending.status is not Status.SOLVED:
        return ending
    if ((x := on_bounds(equations, step := ending.step)) == step.x).all():
        return ending
    again = minimise(equations, x, settings)
    before = step.pvv + rounding_of_pvv(0, 3 * step.noise)
    if again.status is not Status.SOLVED or is_lower(before, again.step.pvv):
        return ending
    return again._replace(iterations=ending.iterations + again.iterations)


def _derivatives_fail(equations: Equations, ending: Ending) -> bool:
    """Whether they exist at the end, but do not show that it is a minimum."""
    step = ending.step
    if ending.status is not Status.SOLVED:
        return ending.status is not Status.UNDEFINED
    return ending.blocked and stops_short(step.gain, step.pvv / equations.weighting.count)


def _probed(equations: Equations, ending: Ending, settings: Settings) -> Confirmed | None:
    """The minimum where the derivatives fail, if they do so for one of two reasons, or both."""
    return _without_lost(equations, ending, settings) or _along_kink(equations, ending, settings)


def _without_lost(equations: Equations, ending: Ending, settings: Settings) -> Confirmed | None:
    """Hold the unknowns that have lost their effect, and minimise over the others."""
    if (holding := holding_lost(equations, ending.step)) is None:
        return None
    held, start = holding
    again = _minimise_onto_bounds(held, start, settings)
    again = again._replace(iterations=ending.iterations + again.iterations)
    if _derivatives_fail(held, again) and (confirmed := _probed(held, again, settings)):
        return confirmed
    return (held, again) if again.status is Status.SOLVED else None


def _along_kink(equations: Equations, ending: Ending, settings: Settings) -> Confirmed | None:
    """Follow a kink to its lowest point."""
    if not (ending.blocked or ending.status is Status.EXHAUSTED):
        return None
    kink = lowest_on_kink(equations, ending.step, settings.max_iterations)
    if kink is None or (step := kink.step).normal is None:
        return None
    if kink.unknowns is None and not ending.blocked:
        return None  # there is no kink, and max_iterations holds
    ending = Ending(step, Status.SOLVED, ending.iterations + kink.iterations, on_kink=kink.unknowns)
    # The two sides' derivatives may cancel, as those of |b| do at 0.
    if confirmed := _without_lost(equations, ending, settings):
        return confirmed
    variance = step.pvv / equations.weighting.count
    is_minimum = is_negligible(step.gain, variance, blur(equations, step))
    return (equations, ending) if is_minimum and not step.normal.nullity else None


def _reported_step(equations: Equations, x: Floats, iteration: int, settings: Settings) -> Step:
    if settings.progress is None and not log.isEnabledFor(logging.INFO):
        step = step_from(equations, x)
    else:
        with (settings.progress or Progress()).stage(f"iteration {iteration}"):
            step = step_from(equations, x)
        log.info("iteration %d: [pvv] = %.10g", iteration, step.pvv)
    if isinstance(equations, ConditionEquations):
        equations.stay_near(step.at)
    return step
