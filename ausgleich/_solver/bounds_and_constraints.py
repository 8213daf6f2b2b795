"""Keeping x within its bounds and on its exact constraints.

Every trial point is first brought back to them, so the iteration only ever compares [pvv] among
points that are allowed.
"""

from typing import NamedTuple

import numpy as np

from ausgleich._algebra.constraints import REPEATED, Constraints
from ausgleich._arrays import EPS, Floats, Mask
from ausgleich._solver.active_set import SumOfSquares, bounded_step
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.solve import STEP_ACCURACY, Step, solve_normal_equations

# A constraint holds if its gap is within this number of roundings of its terms.
_ROUNDINGS = 1e3
# Newton's method needs a few steps; the rest is for a poor start.
_MOST_STEPS = 60
# A step that has been halved this often is a millionth of what it was.
_MOST_HALVINGS = 20
# Before constraints are called contradictory, this number of points within the bounds are tried.
_INNER_STARTS = 4
# A constraint takes part in a contradiction if it bears this share of the worst remaining gap.
_CULPABLE = 1e-3


def nearest_allowed(equations: Equations, x: Floats) -> Floats:
    """An allowed point close to x, or NaN if none is found."""
    if not equations.statement.conditions:
        return _clipped(equations, x)
    x = _approached(equations, x)
    return np.full(len(x), np.nan) if violated(equations, x).any() else x


def allowed_start(equations: Equations) -> Floats:
    """The start, brought onto the constraints as far as that can be done."""
    x = _approached(equations, equations.start)
    if violated(equations, x).any():
        # A constraint may have no slope at the start, as c² + s² = 1 has none at 0.
        at = equations.linearise(x)
        rows = at.weighted()
        demand = equations.demand(rows, STEP_ACCURACY, at.derivatives.error)
        x = _approached(equations, x + solve_normal_equations(rows, demand).correction)
    if equations.limits is not None and violated(equations, x).any():
        # A corner of the bounds can be a trap, so try from inside them.
        limits, reach = equations.limits, np.abs(x) + 1
        low, high = np.where(np.isfinite(limits), limits, [x - reach, x + reach])
        for shares in np.random.default_rng(0).uniform(0.1, 0.9, (_INNER_STARTS, len(x))):
            found = _approached(equations, low + shares * (high - low))
            if not violated(equations, found).any():
                return found
    return x


def on_bounds(equations: Equations, here: Step) -> Floats:
    """x, with the unknowns that are pinned, or that touch a bound, exactly on it."""
    assert here.normal is not None and here.pinned is not None and equations.limits is not None
    x, (low, high) = here.x, equations.limits
    end = x + here.normal.correction
    nearest = np.where(end - low <= high - end, low, high)
    gap = np.abs(x - nearest)
    touching = gap <= _ROUNDINGS * EPS * np.abs(x).max(initial=0)
    touching &= gap * here.normal.factor.norms <= 8 * here.noise
    return np.where(here.pinned | touching, nearest, x)


def violated(equations: Equations, x: Floats) -> Mask:
    """The constraints that do not hold at x, with those that keep them from holding."""
    if (state := _state(equations, x)) is None:
        return np.zeros(0, dtype=bool)
    constraints, scale, lengths, slack = state
    open_gaps = ~(np.abs(constraints.gap) <= slack)
    if not open_gaps.any():
        return open_gaps
    unit = constraints.matrix / scale / lengths[:, None]
    gap = np.where(open_gaps, constraints.gap / lengths, 0.0)
    left = np.abs(gap - unit @ np.linalg.lstsq(unit, gap, REPEATED)[0])
    return np.asarray(open_gaps | (left > _CULPABLE * np.abs(gap).max()))


def _approached(equations: Equations, x: Floats) -> Floats:
    """Close the gaps as far as Newton's method can, by the least change to the residuals."""
    x = _clipped(equations, x)
    for _ in range(_MOST_STEPS):
        state = _state(equations, x)
        if state is None or (np.abs(state.constraints.gap) <= state.slack / _ROUNDINGS).all():
            break
        gap, lengths = state.constraints.gap, state.lengths
        step, distance = _newton(equations, x, state), np.linalg.norm(gap / lengths)
        for halving in range(1 if (np.abs(gap) <= state.slack).all() else _MOST_HALVINGS):
            trial = _clipped(equations, x + step / 2**halving)
            if _distance(equations, trial, lengths) < distance * (1 - 0.25 / 2**halving):
                x = trial
                break
        else:
            break
    return x


def _clipped(equations: Equations, x: Floats) -> Floats:
    return x if equations.limits is None else np.clip(x, equations.limits[0], equations.limits[1])


class _State(NamedTuple):
    constraints: Constraints
    scale: Floats  # of x
    lengths: Floats  # of the constraints, in that scale
    slack: Floats  # the gaps that are allowed


def _state(equations: Equations, x: Floats) -> _State | None:
    at = equations.linearise(x)
    if at.constraints is None:
        return None
    constraints = Constraints(np.nan_to_num(at.constraints.matrix), at.constraints.gap)
    scale = constraints.metric(np.nan_to_num(at.weighted().norms(), posinf=0.0))
    lengths = np.linalg.norm(constraints.matrix / scale, axis=1)
    terms = np.abs(constraints.matrix) @ np.abs(x) + lengths * equations.size
    slack = _ROUNDINGS * max(EPS, at.derivatives.rounding) * terms + at.slack
    return _State(constraints, scale, np.where(lengths > 0, lengths, np.inf), slack)


def _distance(equations: Equations, x: Floats, lengths: Floats) -> float:
    constraints = equations.linearise(x).constraints
    if constraints is None or len(constraints.gap) != len(lengths):
        return np.inf
    return float(np.linalg.norm(constraints.gap / lengths))


def _newton(equations: Equations, x: Floats, state: _State) -> Floats:
    """The shortest step that closes the gaps. It leaves a bound only if it must."""
    constraints, scale, lengths, _ = state
    gaps = SumOfSquares(constraints.matrix / lengths[:, None], constraints.gap / lengths, scale)
    if equations.limits is None:
        return gaps.change(np.zeros(len(x)), np.zeros(len(x), dtype=bool))
    room = equations.limits - x
    return bounded_step(gaps, room, (room == 0).any(axis=0)).step
