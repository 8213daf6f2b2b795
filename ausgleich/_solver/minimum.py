"""From a start to a point that is a minimum: iterate, land on the bounds, and leave any saddle."""

from dataclasses import replace

import numpy as np

from ausgleich._arrays import EPS, Floats
from ausgleich._solver.condition_equations import ConditionSystems
from ausgleich._solver.iteration import SAME_PVV, Outcome, Status, minimise
from ausgleich._solver.observation_equations import ModelLinearisation, ModelProblem
from ausgleich._solver.options import Settings
from ausgleich._solver.saddle import PROBE, doubtful_direction

# An unknown within this share of the largest one, and within rounding of its bound, is on it.
_TOUCHING = 1e3 * EPS
# A doubtful direction is tried at these multiples of the mean errors.
_TRIED = (1.0, -1.0, 0.2, -0.2, 0.04, -0.04)
# Residuals are sought again from this share of a mean error away.
_SHAKE = 0.1
# Each saddle is lower than the last, and takes a symmetry of its own.
_MOST_SADDLES = 20
_ONLY = np.zeros(1, dtype=np.intp)

Ending = Outcome[ModelLinearisation]


def minimum(
    problem: ModelProblem, start: Floats, settings: Settings, check: bool
) -> tuple[Ending, bool]:
    """Where the iteration ends, and whether it has left a saddle, if it is to `check` for one."""
    before = 0
    for saddles in range(_MOST_SADDLES):
        ending = _landed(problem, minimise(problem, start[None], settings), settings)
        ending = replace(ending, iterations=ending.iterations + before)
        problem.verify(ending.x[0])
        lower = _lower_point(problem, ending) if check and not ending.status[0] else None
        if lower is None:
            return ending, saddles > 0
        start, before = lower, int(ending.iterations[0])
    return replace(ending, status=np.array([Status.STALLED])), True


def _landed(problem: ModelProblem, ending: Ending, settings: Settings) -> Ending:
    """The iteration may stop a trifle short of a bound. Put the unknown on it."""
    limits, x, last = problem.feasibility.limits, ending.x[0], ending.last
    if limits is None or ending.status[0] or not len(x):
        return ending
    end = x + last.step[0]
    nearest = np.where(end - limits[0] <= limits[1] - end, *limits)
    gap = np.abs(x - nearest)
    touching = (gap <= _TOUCHING * np.abs(x).max()) & (gap * last.norms[0] <= 8 * last.noise[0])
    landed = np.where(last.pinned | touching, nearest, x)
    if (landed == x).all():
        return ending
    again = minimise(problem, landed[None], settings)
    if again.status[0] or again.pvv[0] > ending.pvv[0] * (1 + SAME_PVV) + 64 * last.noise[0] ** 2:
        return ending
    return replace(again, iterations=ending.iterations + again.iterations)


def _lower_point(problem: ModelProblem, ending: Ending) -> Floats | None:
    """A point close by with a lower [pvv], if this one is a saddle or a summit."""
    x, pvv, last = ending.x[0], ending.pvv[0], ending.last
    noise, normal = last.blur[0], last.normal
    sigma = np.sqrt(pvv / problem.count[0])
    if normal is None or last.system.tangent.linear or PROBE * sigma <= noise:
        return None  # [pvv] is a parabola, or as good as 0
    wanted = pvv * (1 - SAME_PVV / problem.count[0]) - 8 * noise * np.sqrt(pvv) - 4 * last.gain[0]
    if isinstance(systems := problem.systems, ConditionSystems):
        # The residuals themselves may rest on a saddle, as for a point on a parabola's axis.
        other = systems.shaken(x, last.system, _SHAKE * sigma)
        lower = np.sum(other.weighting.whiten(other.tangent.values) ** 2) < wanted
        systems.stay_near(other if lower else last.system)
        if lower:
            problem.system.forget()
            return np.asarray(x)
    design = last.equations.design
    b = design.T @ np.random.default_rng(0).standard_normal(design.shape[0])
    direction = doubtful_direction(
        lambda unit: last.gradient_change(PROBE * sigma * unit[0])[None] / (PROBE * sigma),
        lambda right: np.where(last.pinned, 0.0, normal.factor.solve(right[0]))[None],
        b[None],
    )[0]
    for share in _TRIED if direction.any() else ():
        trial = problem.confine((x + share * sigma * direction)[None], _ONLY)
        if np.sum(problem.residuals(trial, _ONLY) ** 2) < wanted:
            return np.asarray(trial[0])
    return None
