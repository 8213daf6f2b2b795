"""From a start to a minimum: Gauss-Newton steps, until a named test ends them."""

from copy import copy
from dataclasses import replace
from math import inf, isfinite

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.rows import LARGE
from ausgleich._algebra.sparse.factor import IllConditionedError
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import Floats
from ausgleich._model.evaluation import MisleadingDualsError
from ausgleich._model.statement import Statement
from ausgleich._progress import log
from ausgleich._solver import failures
from ausgleich._solver.absorbed_equations import AbsorbedEquations
from ausgleich._solver.bounds_and_constraints import allowed_start, on_bounds
from ausgleich._solver.condition_equations import ConditionEquations
from ausgleich._solver.ending import ROUGH_TOLERANCE, Ending, Reached, Status, is_lower, may_end
from ausgleich._solver.kinks import lowest_on_kink, stops_short
from ausgleich._solver.lost_effect import HeldEquations, holding_lost
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.options import Settings
from ausgleich._solver.saddle import Shake, lower_point
from ausgleich._solver.solve import Solution, Step, solution_at, solve
from ausgleich._solver.step import (
    Damping,
    Last,
    blur,
    damped_step,
    full_step,
    has_arrived,
    is_negligible,
    reported_step,
    rounding_of_pvv,
    tolerance_at,
)
from ausgleich._solver.summed_equations import SummedEquations
from ausgleich._weights.precision import Precision

# An end that proves to be no minimum, such as a saddle, is left up to this number of times.
_MOST_RESTARTS = 20


def descend(
    equations: Equations,
    start: Floats,
    settings: Settings,
    cautious: bool,
    begun: tuple[Step, int] | None = None,
) -> Ending:
    """One attempt: the full step where it succeeds, and a damped one where it does not.

    Differences may be rough on the way, but every ending is decided on precise ones.
    `begun` is the step at the start and the iterations before it, where another way led there.
    """
    damping, shake, last, x = Damping(start, cautious), Shake(equations), None, start
    known, done = begun or (None, 0)
    blocked = False
    for iteration in range(done, settings.max_iterations + 1):
        try:
            here, known = known or _step(equations, x, iteration, settings), None
            if here.at.derivatives.rough and may_end(equations, here, last, iteration, settings):
                equations.allow_rough(False)
                here, last = _step(equations, x, iteration, settings), None
        except IllConditionedError:
            equations.allow_rough(False)
            if iteration == done:
                raise
            return Ending(here, Status.STALLED, iteration - 1)
        if here.normal is None or not isfinite(here.gain):
            return Ending(here, Status.UNDEFINED, iteration)
        gain, variance = here.movement, here.pvv / equations.weighting.count
        last_gain = inf if last is None else last.gain
        if has_arrived(
            gain, last_gain, here.pvv, variance, here.noise, tolerance_at(here, settings)
        ):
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
        if here.at.derivatives.rough and (ahead is None or gain < ROUGH_TOLERANCE**2 * variance):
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
        equations, ending = _ended(whole, start, settings, first=not iterations)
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


def _ended(whole: Equations, start: Floats, settings: Settings, first: bool) -> Reached:
    """The end of one iteration. The way of large models is also the last resort of sparse ones."""
    plain = type(whole) is Equations and whole.comparable and whole.limits is None
    sparse, large = plain and whole.columns.sparse, len(start) >= LARGE
    found = None
    if sparse:
        from ausgleich._solver.large import minimise_briefly, minimise_large, with_receding_points

        found = (minimise_large if large else minimise_briefly)(whole, start, settings, descend)
    equations, ending = found or (whole, _minimise_onto_bounds(whole, start, settings))
    if ending.status is Status.UNDEFINED and first and not ending.iterations:
        failures.require_defined(whole)
    whole.verify(ending.step.x)
    # Probes compare the residuals at two points, and only observation equations give those.
    if _derivatives_fail(equations, ending) and type(whole) is Equations:
        equations, ending = _probed(equations, ending, settings) or (equations, ending)
    if sparse and not large and ending.status in (Status.STALLED, Status.EXHAUSTED):
        return with_receding_points(whole, start, settings, descend) or (equations, ending)
    return equations, ending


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


def _probed(equations: Equations, ending: Ending, settings: Settings) -> Reached | None:
    """The minimum where the derivatives fail, if they do so for one of two reasons, or both."""
    return _without_lost(equations, ending, settings) or _along_kink(equations, ending, settings)


def _without_lost(equations: Equations, ending: Ending, settings: Settings) -> Reached | None:
    """Hold the unknowns that have lost their effect, and minimise over the others."""
    if (holding := holding_lost(equations, ending.step)) is None:
        return None
    held, start = holding
    again = _minimise_onto_bounds(held, start, settings)
    again = again._replace(iterations=ending.iterations + again.iterations)
    if _derivatives_fail(held, again) and (confirmed := _probed(held, again, settings)):
        return confirmed
    return (held, again) if again.status is Status.SOLVED else None


def _along_kink(equations: Equations, ending: Ending, settings: Settings) -> Reached | None:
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


def _step(equations: Equations, x: Floats, iteration: int, settings: Settings) -> Step:
    step = reported_step(equations, x, iteration, settings.progress)
    if isinstance(equations, ConditionEquations):
        equations.stay_near(step.at)
    return step
