"""Unknowns that have no effect at the minimum, though they have one elsewhere.

There are three kinds. One *turns*: it enters squared, and has no effect at 0. One is *idle*: the
place of a peak has none while the height is 0. Some *recede*: a point whose rays diverge moves away
until its distance has none. The normal equations cannot tell whether that is a minimum. So these
unknowns are held while the others are solved for, and then probed.
"""

from collections.abc import Iterator
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from ausgleich._algebra.constraints import Datum
from ausgleich._arrays import Floats, Mask, dense
from ausgleich._solver.active_set import with_pins
from ausgleich._solver.observation_equations import Equations, Linearised
from ausgleich._solver.solve import Step, step_from
from ausgleich._solver.step import NEGLIGIBLE_STEP, blur, rounding_of_pvv, trial

# An unknown has lost its effect if this share is left of what it had at the start.
_LOST = 1e-3
# A probe changes the residuals by this share of the mean error of one observation.
_PROBE = 1e-3
# The effect has come back if the probes make it this many times as large.
_REGAINED = 30.0
# The length of a probe is sought in this number of trials, each up to 100 times the last.
_MOST_TRIALS = 30
# Half a probe has this share of its effect or more, unless it has only met something far away.
_SMOOTH_ONSET = 1 / 20
# Points that recede may touch this share of the observations. More is a curve that runs off.
_FEW = 0.1
# Receding points are probed at these multiples of the way that they have come.
_WAYS = (2.0, 0.75, 0.5, 0.25, *np.logspace(-1, -15, 15))
# An idle unknown is moved by these multiples of its probe, which is about the width of its peak.
_SCANNED = np.append(np.arange(1, 40), np.geomspace(40, 400, 20))
# The scan has found a peak, and not just noise, if that would gain this number of variances.
_SIGNIFICANT = 16.0
# Searches that take many trials for each unknown are made for up to this number of them.
_MOST_SEARCHED = 20


class Loss(NamedTuple):
    """Which elements of x have lost their effect, and in what way."""

    turning: Mask
    idle: Mask
    receding: Mask
    held: Mask
    probes: Floats  # a small change of each element
    distant: Mask  # those of points that have moved far away, even if they stop
    place: Floats  # x, where the loss was found


class HeldEquations(Equations):
    """The `whole` equations, with some unknowns held where they are."""

    def __init__(self, whole: Equations, loss: Loss) -> None:
        vars(self).update(vars(whole))  # the same weights, parts and bounds
        self.whole, self._loss = whole, loss
        self.undetermined = loss.held | loss.receding | ~_in_play(whole)
        self.distant = loss.distant
        self.forget()

    def over(self, whole: Equations) -> "HeldEquations":
        """The same unknowns held in equations with other weights."""
        whole = self.whole.over(whole) if isinstance(self.whole, HeldEquations) else whole
        return HeldEquations(whole, self._loss)

    def datum(self, x: Floats) -> Datum | None:
        """The way of distant points would outweigh all others. Without them, x stays in place."""
        datum = self.whole.datum(x)
        if datum is None or not (datum.chosen & self.distant).any():
            return datum
        return Datum(datum.chosen & ~self.distant, (x - self._loss.place) * ~self.distant)

    def way_on(self, here: Step) -> Floats | None:
        """A point to go on from, if the probes show that this is no minimum."""
        loss, variance = self._loss, here.pvv / self.weighting.count
        # Less than this may be rounding, or what the other unknowns had left to gain.
        unsure = rounding_of_pvv(here.pvv, blur(self, here)) + 4 * here.gain
        for move in _each_way(loss.probes, loss.idle):
            if abs(trial(self.whole, here.x + move)[1] - here.pvv) > unsure + _PROBE * variance:
                return here.x  # it is idle no more
        trials = [(move, _PROBE**2) for move in _each_way(loss.probes, loss.turning)]
        if loss.receding.any():
            way = (here.x - first_point(self)) * loss.receding
            trials += [((multiple - 1) * way, NEGLIGIBLE_STEP**2) for multiple in _WAYS]
        for move, least_gain in trials:
            x, pvv = trial(self.whole, here.x + move)
            if pvv < here.pvv - unsure - least_gain * variance:
                return x
        if (elsewhere := self._peak_elsewhere(here, _SIGNIFICANT * variance + unsure)) is not None:
            return elsewhere
        return self.whole.way_on(here) if isinstance(self.whole, HeldEquations) else None

    def _peak_elsewhere(self, here: Step, least_gain: float) -> Floats | None:
        """An idle unknown can move at no cost, perhaps to where its peak is really there."""
        loss, best, v = self._loss, None, -here.rows.observed
        if np.count_nonzero(loss.idle) > _MOST_SEARCHED:
            return None
        heights = loss.turning if here.pinned is None else loss.turning | here.pinned
        raised, noise = here.x + loss.probes * (heights & ~loss.idle), blur(self, here)
        for move in _each_way(loss.probes, loss.idle):
            for multiple in _SCANNED:
                x = trial(self.whole, raised + multiple * move)[0]
                peak = self.whole.weighted_misclosures(x) - v
                size = float(peak @ peak)
                if size > noise**2 and (gain := min(peak @ v, 0) ** 2 / size) > least_gain:
                    best, least_gain = x, gain
        return best

    def _linearised(self, x: Floats) -> Linearised:
        at, held = self.whole.linearise(x), self._loss.held
        if sparse.issparse(at.design):
            design = at.design @ sparse.diags_array(1.0 - held)
        else:
            design = np.where(held, 0.0, at.design)
        return at._replace(design=design, constraints=with_pins(at.constraints, held))


def holding_lost(equations: Equations, here: Step) -> tuple[HeldEquations, Floats] | None:
    """The equations without the unknowns that have lost their effect, and where to start them."""
    first = equations.linearise(first_point(equations)).weighted()
    norms, first_norms, in_play = here.rows.norms(), first.norms(), _in_play(equations)
    effect = _PROBE * sqrt(here.pvv / equations.weighting.count) + blur(equations, here) / _PROBE
    if not equations.size:  # all the observations are 0, and give no scale
        effect += _PROBE * min(1.0, float(np.linalg.norm(first.observed)))

    # The candidates have shrunk, or if they began so, are too small to be felt.
    shrunk = (norms <= _LOST * first_norms) & in_play
    unfelt = (norms * np.abs(here.x) <= _LOST * effect) & in_play
    candidates = shrunk | unfelt if np.count_nonzero(unfelt) <= _MOST_SEARCHED else shrunk
    if not candidates.any():
        return None
    x, pvv = trial(equations, np.where(candidates, equations.start, here.x))
    only_strayed = pvv <= here.pvv + effect**2
    x = x if only_strayed else here.x
    own = equations.linearise(x).weighted().norms()  # on a kink, `norms` are those of a mix
    if only_strayed:
        norms = np.minimum(norms, own)

    # Probe all the unknowns at once, and see whose effect comes back.
    probes = _probes(equations, x, np.where(shrunk, first_norms, norms), candidates, effect)
    beside = trial(equations, x + probes)[0]
    there = equations.linearise(beside).weighted().norms()
    turning = candidates & (probes != 0) & (there > _REGAINED * norms)
    idle = candidates & (probes == 0) & (there > _REGAINED * own)
    gone = shrunk & (first_norms > 0) & ~turning & ~idle
    receding = touching_few(equations, first.design, gone)
    if not (turning | idle | receding).any():
        return None

    # Beside the end all must be determined, but for the distances of the receding points.
    held = one_of_each_point(here.rows.design, receding)
    loss = Loss(turning, idle, receding, held, np.where(idle, effect / there, probes), receding, x)
    normal = step_from(HeldEquations(equations, loss), beside).normal
    if normal is None or normal.nullity:
        return None
    return HeldEquations(equations, loss._replace(held=held | turning | idle)), x


def _in_play(equations: Equations) -> Mask:
    """The elements of x that are not known to be undetermined already."""
    known = equations.undetermined
    return np.ones(len(equations.start), dtype=bool) if known is None else ~known


def first_point(equations: Equations) -> Floats:
    """The user's own start. That of the equations may be the end of an earlier round."""
    return np.asarray(equations.of_free(equations.statement.unknowns.start, 0.0))


def _each_way(probes: Floats, chosen: Mask) -> Iterator[Floats]:
    for k in np.flatnonzero(chosen):
        move = np.where(np.arange(len(probes)) == k, probes, 0.0)
        yield from (move, -move)


def _probes(equations: Equations, x: Floats, norms: Floats, lost: Mask, effect: float) -> Floats:
    """For each unknown a change with about this effect. It is 0 if none has that close by."""
    probes = np.where(np.isfinite(effect / norms), effect / norms, effect) * _in_play(equations)
    if equations.limits is not None:
        probes = np.where(x + probes > equations.limits[1], -probes, probes)
    v = equations.weighted_misclosures(x)

    def effect_of(move: Floats) -> float:
        moved = equations.weighted_misclosures(trial(equations, x + move)[0])
        return float(np.nan_to_num(np.linalg.norm(moved - v), nan=np.inf))

    def sought(move: Floats) -> float:
        for _ in range(_MOST_TRIALS):
            if effect / 2 < (found := effect_of(move)) < 2 * effect:
                return float(move.sum()) if effect_of(move / 2) > _SMOOTH_ONSET * found else 0.0
            move = move * np.clip(np.cbrt(np.divide(effect, found)), 0.01, 100)
        return 0.0

    for k in np.flatnonzero(lost):  # their derivatives are no guide
        probes[k] = sought(np.where(np.arange(len(x)) == k, probes, 0.0))
    return probes


def touching_few(equations: Equations, design: Any, candidates: Mask, share: float = _FEW) -> Mask:
    """The candidates that few observations depend on, if together they stay within this share."""
    count, touched = equations.weighting.count, (design != 0).astype(float)
    counts = touched.sum(axis=0)
    few: Mask = candidates & (counts > 0) & (counts <= _FEW * count)
    return few & (np.count_nonzero(touched @ few.astype(float)) <= share * count)


def one_of_each_point(design: Any, receding: Mask) -> Mask:
    """The unknowns that fix the distances. The others give the directions, which are observed."""
    columns = design[:, receding]
    columns = dense(columns[abs(columns).sum(axis=1) > 0])
    if not columns.size:
        return receding
    lengths = np.linalg.norm(columns, axis=0)
    triangle, order = qr(columns / np.where(lengths > 0, lengths, 1), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > _LOST)
    # The columns after the rank are mixes of the first ones, which may stay free if they take part.
    mixes = solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    held = receding.copy()
    held[np.flatnonzero(receding)[order[:rank]]] = ~(np.abs(mixes) > _LOST).any(axis=1)
    return held
