"""The way to the minimum of a large sparse model, where each factorisation counts.

Steps on the way only steer. Their factors are not checked, and near the end one factor serves for
many steps. If a full step fails, the iteration begins again and stays damped until [pvv] has
settled. The end is always decided by `descend`, on a checked factor, as for any other model.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite

import numpy as np

from ausgleich._algebra.cholesky import NotFiniteError
from ausgleich._algebra.factor import Guide
from ausgleich._algebra.projection import unprojected
from ausgleich._algebra.refinement import AMPLE_ACCURACY
from ausgleich._algebra.sparse.factor import MOST_CHOSEN, IllConditionedError, SparseFactor
from ausgleich._algebra.sparse.large import column_norms, unchecked_factor
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import Floats
from ausgleich._progress import Progress, log
from ausgleich._solver.ending import ROUGH_TOLERANCE, Ending, Reached, Status
from ausgleich._solver.lost_effect import HeldEquations
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.options import Settings
from ausgleich._solver.receding import Receding
from ausgleich._solver.solve import STEP_ACCURACY, Step
from ausgleich._solver.step import (
    MOST_TRIALS,
    Damping,
    Last,
    damped_gain,
    damped_step_succeeds,
    full_step,
    has_arrived,
    is_negligible,
    reported_step,
    trial,
)

# A factor serves for as long as each step gains at most this share of what the one before did.
_SHRINKING = 0.2
# The steering aims at this share of the tolerance, so that the checked step is within it.
_MARGIN = 0.5
# The damping at first, relative to the diagonal of N.
_FIRST_DAMPING = 1e-4
# The least damping, which keeps the pivots of a rank defect well above rounding.
_LEAST_DAMPING = 1e-11
# After a step that keeps its promise, the damping is divided by this.
_EASE = 10.0
# Damped steps have settled when they gain less than this share of the variance.
_SETTLED = 0.1
# If full steps fail again, that was too early, and the share is multiplied by this.
_STRICTER = 1e-2
# A step towards the datum may raise [pvv] to this multiple of its least value.
_DETOUR = 2.0
# The iteration returns to damped steps up to this number of times.
_MOST_RETURNS = 3
# A smaller model that needs more iterations than this may be following receding points.
_BRIEF = 30

# `descend` of `iteration.py`, which goes on from a step and the iterations before it.
Descend = Callable[[Equations, Floats, Settings, bool, tuple[Step, int] | None], Ending]


def minimise_large(
    whole: Equations, start: Floats, settings: Settings, descend: Descend
) -> Reached | None:
    """The end of the iteration, or None if the model needs the ordinary road."""
    settings = replace(settings, tolerance=settings.large_tolerance)
    try:
        equations, ending = _approached(whole, start, settings, descend) or (whole, None)
    except (IllConditionedError, NotFiniteError):
        ending = None
    if ending is not None and ending.status not in (Status.STALLED, Status.UNDEFINED):
        return equations, ending
    whole.allow_rough(True)
    return None


def with_receding_points(
    whole: Equations, start: Floats, settings: Settings, descend: Descend
) -> Reached | None:
    """The minimum of a smaller model, if such points have kept the ordinary road from it."""
    # New equations know nothing of the ill-conditioned places where that road has been.
    anew = Equations(whole.statement, whole.initial, whole.precision, Workspace(settings.progress))
    found = minimise_large(
        anew, start, replace(settings, large_tolerance=settings.tolerance), descend
    )
    if found is None or found[1].status not in (Status.SOLVED, Status.SINGULAR):
        return None
    return found if isinstance(found[0], HeldEquations) else None


def minimise_briefly(
    whole: Equations, start: Floats, settings: Settings, descend: Descend
) -> Reached | None:
    """The end of a smaller model, if the ordinary road soon finds it or shows far points."""
    brief = replace(settings, max_iterations=min(settings.max_iterations, _BRIEF))
    ending = descend(whole, start, brief, False, None)
    solved = ending.status is Status.SOLVED
    if solved and whole.statement.datum is None:
        return whole, ending
    far = Receding(whole).held(ending.step.x, always=not solved) is not whole
    found = with_receding_points(whole, start, settings, descend) if far else None
    # The ordinary road names receding points more surely. A datum or a rank defect defeats it.
    if found and (whole.statement.datum is not None or found[1].status is Status.SINGULAR):
        return found
    whole.allow_rough(not solved)
    return (whole, ending) if solved else None


def _approached(
    whole: Equations, start: Floats, settings: Settings, descend: Descend
) -> Reached | None:
    receding, x, done, damping = Receding(whole), start, 0, _FIRST_DAMPING
    for returns in range(_MOST_RETURNS + 1):
        equations = receding.held(x, always=returns > 1)
        here = reported_step(equations, x, done, settings.progress)
        if not _can_guide(equations, here):
            if equations is whole:
                return None
            last = here  # the ordinary road would only follow the far points again
            break
        last, done, failed = _full_steps(equations, here, done, settings)
        if not failed or returns == _MOST_RETURNS:
            break
        # Full steps that were too bold at last may have been so from the first.
        x = last.x if returns else start
        settled = _SETTLED * _STRICTER**returns
        x, done, damping = _damped_steps(whole, x, done, damping, settings, receding, settled)
    if last is not here or here.at.derivatives.rough:
        equations.allow_rough(False)
        here = reported_step(equations, last.x, done, settings.progress, accuracy=AMPLE_ACCURACY)
    return equations, descend(equations, here.x, settings, False, (here, done))


def _sparse_factor(here: Step) -> SparseFactor | None:
    factor = None if here.normal is None else unprojected(here.normal.factor)
    return factor if isinstance(factor, SparseFactor) else None


def _can_guide(equations: Equations, here: Step) -> bool:
    """Whether Cholesky was accurate here, and the null space is small enough to follow."""
    factor, workspace = _sparse_factor(here), equations.demand(here.rows, STEP_ACCURACY).workspace
    if here.normal is None or not isfinite(here.gain):
        return False
    plain = workspace is not None and not workspace.orthogonal
    return plain and factor is not None and len(factor.held) <= MOST_CHOSEN


def _loses_rank(before: SparseFactor, ahead: Step) -> bool:
    """Full steps throw a receding point so far that its distance looks like a rank defect."""
    factor = _sparse_factor(ahead)
    return factor is not None and len(factor.held) > len(before.held)


def _full_steps(
    equations: Equations, here: Step, done: int, settings: Settings
) -> tuple[Step, int, bool]:
    """The last step, the iterations so far, and whether a step that matters has failed."""
    last, reused, undamped = None, False, Damping(here.x, cautious=False)
    settled = inf  # the least [pvv] near a minimum
    last_drift = inf  # the last long way to the datum
    least = ROUGH_TOLERANCE if here.at.derivatives.kind == "differences" else 0.0
    tolerance = _MARGIN * max(settings.tolerance, least)
    while done < settings.max_iterations:
        factor = _sparse_factor(here)
        assert here.normal is not None and factor is not None
        gain, variance = here.movement, here.pvv / equations.weighting.count
        last_gain = inf if last is None else last.gain
        if has_arrived(gain, last_gain, here.pvv, variance, here.noise, tolerance):
            break
        x = full_step(equations, here, last, undamped, None)
        settled = min(settled, here.pvv if here.gain <= variance else inf)
        if x is None and settled < inf and here.gain < here.normal.drift < last_drift:
            x, last_drift = _towards_datum(equations, here, _DETOUR * settled), here.normal.drift
        if x is not None:
            shrinks = not reused or gain <= _SHRINKING * last_gain
            # A null space must be exact, and so needs a new factor.
            reused, done = shrinks and gain <= variance and not len(factor.held), done + 1
            last = Last(here.x, here.normal.correction, gain, True)
        elif reused:
            x, reused, last = here.x, False, None
        else:
            return here, done, not is_negligible(gain, variance, here.noise)
        ahead = reported_step(equations, x, done, settings.progress, guide=Guide(factor, reused))
        if not _can_guide(equations, ahead) or _loses_rank(factor, ahead):
            return here, done, True
        here = ahead
    return here, done, False


def _towards_datum(equations: Equations, here: Step, most: float) -> Floats | None:
    """The way to the datum is curved. A long step leaves it, and raises [pvv] for a while."""
    assert here.normal is not None
    for halvings in range(MOST_TRIALS):
        x, pvv = trial(equations, here.x + here.normal.correction / 2**halvings)
        if pvv <= most:
            return x
    return None


def _damped_steps(
    equations: Equations,
    x: Floats,
    done: int,
    damping: float,
    settings: Settings,
    receding: Receding,
    settled: float,
) -> tuple[Floats, int, float]:
    """Levenberg-Marquardt with Nielsen's rule for the damping. A datum is left for later."""
    progress = settings.progress or Progress()
    while done < settings.max_iterations:
        with progress.stage(f"iteration {done}"):
            A, l, _ = rows = equations.linearise(x).weighted()
            workspace, pvv = equations.demand(rows, STEP_ACCURACY).workspace, float(l @ l)
            assert workspace is not None
            workspace.orthogonal = False  # only the place that a full step led to needed that
            norms, n = column_norms(A), A.T @ l
            for attempt in range(1, MOST_TRIALS + 1):
                costs = damping * norms**2
                dx = unchecked_factor(A, norms, workspace.held[:0], workspace, costs).solve(n)
                gain = damped_gain(np.sum((A @ dx) ** 2), costs, dx)
                ahead, new = trial(equations, x + dx)
                if damped_step_succeeds(new, pvv, gain):
                    break
                if is_negligible(gain, pvv / equations.weighting.count, 0.0):
                    return x, done, damping
                damping *= 2.0**attempt
            else:
                return x, done, damping
        log.info("iteration %d: [pvv] = %.10g, damped by %.0e", done, pvv, damping)
        x, done = receding.moved_on(ahead, A, norms), done + 1
        kept = (pvv - new) / gain  # the share of its promise that the step has kept
        if gain <= settled * pvv / equations.weighting.count:
            break
        damping = max(damping * max(1 / _EASE, 1 - (2 * kept - 1) ** 3), _LEAST_DAMPING)
    return x, done, damping
