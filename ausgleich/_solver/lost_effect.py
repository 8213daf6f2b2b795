"""Unknowns that have no effect at the minimum, though they have one elsewhere.

One that enters squared has none at 0. The place of a peak has none while the height is 0. A point
whose rays diverge recedes until its distance has none. The normal equations cannot tell whether
that is a minimum. So these unknowns are held while the others are solved for, and then probed.
"""

from math import sqrt
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from ausgleich._arrays import Floats, Mask, dense
from ausgleich._solver.active_set import with_pins
from ausgleich._solver.observation_equations import Equations, Linearised
from ausgleich._solver.solve import Step, step_from
from ausgleich._solver.step import NEGLIGIBLE_STEP, blur, rounding_of_pvv, trial

# An unknown has lost its effect if this share is left of what it had at the start.
_LOST = 1e-3
# A probe changes the residuals by this share of the mean error of one observation.
_PROBE = 1e-3
# The effect has come back if a probe makes it this many times as large.
_REGAINED = 30.0
# The length of a probe is sought in this number of trials, each up to 100 times the last.
_MOST_TRIALS = 20
# Half a probe has this share of its effect or more, unless it has only met something far away.
_SMOOTH_ONSET = 1 / 20
# Points that recede may touch this share of the observations. More is a curve that runs off.
_FEW = 0.1
# Receding points are probed at these multiples of the way that they have come.
_WAYS = (2.0, 0.75, 0.5, 0.25, *np.logspace(-1, -15, 15))


class HeldEquations(Equations):
    """The same equations, with some unknowns held where they are."""

    def __init__(self, whole: Equations, held: Mask, probes: Floats, receding: Mask) -> None:
        vars(self).update(vars(whole))
        self.whole, self._held, self._probes, self._receding = whole, held, probes, receding
        self.undetermined = held | receding | ~_in_play(whole)
        self.forget()

    def over(self, whole: Equations) -> "HeldEquations":
        """The same unknowns held in equations with other weights."""
        whole = self.whole.over(whole) if isinstance(self.whole, HeldEquations) else whole
        return HeldEquations(whole, self._held, self._probes, self._receding)

    def lower_point(self, here: Step) -> Floats | None:
        """A point with a lower [pvv], if a probe of the held unknowns finds one."""
        variance = here.pvv / self.weighting.count
        wanted = here.pvv - rounding_of_pvv(here.pvv, blur(self, here)) - 4 * here.gain
        places = np.arange(len(here.x))
        moves = [self._probes * (places == k) for k in np.flatnonzero(self._probes)]
        trials = [(sign * move, _PROBE**2) for move in moves for sign in (1, -1)]
        if self._receding.any():
            way = (here.x - _first_point(self)) * self._receding
            trials += [((share - 1) * way, NEGLIGIBLE_STEP**2) for share in _WAYS]
        for move, least_gain in trials:
            x, pvv = trial(self.whole, here.x + move)
            if pvv < wanted - least_gain * variance:
                return x
        return self.whole.lower_point(here) if isinstance(self.whole, HeldEquations) else None

    def _linearised(self, x: Floats) -> Linearised:
        at = self.whole.linearise(x)
        if sparse.issparse(at.design):
            design = at.design @ sparse.diags_array(1.0 - self._held)
        else:
            design = np.where(self._held, 0.0, at.design)
        return at._replace(design=design, constraints=with_pins(at.constraints, self._held))


def holding_lost(equations: Equations, here: Step) -> HeldEquations | None:
    """The equations without the unknowns that have lost their effect here. None if none has."""
    first, norms = equations.linearise(_first_point(equations)).weighted(), here.rows.norms()
    lost = (norms <= _LOST * first.norms()) & _in_play(equations)
    if not lost.any():
        return None
    effect = _PROBE * sqrt(here.pvv / equations.weighting.count) + blur(equations, here) / _PROBE
    if not equations.size:  # all the observations are 0, and give no scale
        effect += _PROBE * min(1.0, float(np.linalg.norm(first.observed)))
    probes = effect / np.where(lost, first.norms(), norms)
    probes = np.where(np.isfinite(probes), probes, effect) * _in_play(equations)
    if equations.limits is not None:
        probes = np.where(here.x + probes > equations.limits[1], -probes, probes)
    for k in np.flatnonzero(lost).tolist():
        probes[k] = _probe(equations, here, k, effect, probes[k])
    beside = trial(equations, here.x + probes)[0]
    there = equations.linearise(beside).weighted().norms()
    regained = lost & (there > _REGAINED * norms)
    receding = _touching_few(equations, first.design, lost & ~regained)
    if not (regained | receding).any():
        return None
    distances = _distances(here.rows.design, receding)
    normal = step_from(HeldEquations(equations, distances, probes, receding), beside).normal
    if normal is None or normal.nullity:
        return None  # the observations can never determine some unknown
    probes = np.where(probes == 0, effect / there, probes)
    return HeldEquations(equations, regained | distances, np.where(regained, probes, 0.0), receding)


def _in_play(equations: Equations) -> Mask:
    """The elements of x that are not known to be undetermined already."""
    known = equations.undetermined
    return np.ones(len(equations.start), dtype=bool) if known is None else ~known


def _first_point(equations: Equations) -> Floats:
    """The user's own start. That of the equations may be the end of an earlier round."""
    return np.asarray(equations.of_free(equations.statement.unknowns.start, 0.0))


def _probe(equations: Equations, here: Step, k: int, effect: float, length: float) -> float:
    """The change of one unknown that has about this effect, or 0 if none has it close by."""
    axis = np.arange(len(here.x)) == k

    def effect_of(length: float) -> float:
        x = trial(equations, here.x + length * axis)[0]
        return float(np.linalg.norm(equations.weighted_misclosures(x) + here.rows.observed))

    for _ in range(_MOST_TRIALS):
        found = effect_of(length)
        if effect / 2 < found < 2 * effect:
            return length if effect_of(length / 2) > _SMOOTH_ONSET * found else 0.0
        length *= np.clip(np.sqrt(np.divide(effect, found)), 0.01, 100) if found >= 0 else 0.01
    return 0.0


def _touching_few(equations: Equations, design: Any, candidates: Mask) -> Mask:
    """The candidates that few observations depend on, if together they are still few."""
    most, touched = _FEW * equations.weighting.count, (design != 0).astype(float)
    counts = touched.sum(axis=0)
    few: Mask = candidates & (counts > 0) & (counts <= most)
    return few & (np.count_nonzero(touched @ few.astype(float)) <= most)


def _distances(design: Any, receding: Mask) -> Mask:
    """One unknown for each receding point. The others give its direction, which is still known."""
    columns = design[:, receding]
    columns = dense(columns[abs(columns).sum(axis=1) > 0])
    if not columns.size:
        return receding
    lengths = np.linalg.norm(columns, axis=0)
    triangle, order = qr(columns / np.where(lengths > 0, lengths, 1), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _LOST)
    shares = solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    held = receding.copy()
    held[np.flatnonzero(receding)[order[:rank]]] = ~(np.abs(shares) > _LOST).any(axis=1)
    return held
