"""The iteration for a stack of series, by the rules of a single fit (`_solver/step.py`).

Each series has its own damping and its own end. Whatever else a single fit can do, such as leaving
a saddle or following a kink, is not repeated here: such a series is marked, and fitted alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ausgleich._algebra.factor import Demand
from ausgleich._algebra.refinement import AMPLE_ACCURACY
from ausgleich._algebra.stacked import inverse_roots, solved
from ausgleich._arrays import EPS, Floats, Indices, Mask
from ausgleich._many_fits.stack import Stack, Steps, without
from ausgleich._model.evaluation import SAME_VALUES
from ausgleich._solver import saddle, step
from ausgleich._solver.ending import Status, is_lower
from ausgleich._solver.kinks import stops_short
from ausgleich._solver.options import Settings
from ausgleich._solver.solve import STEP_ACCURACY
from ausgleich._solver.step import has_arrived, is_negligible


class Endings(NamedTuple):
    steps: Steps
    status: Indices
    iterations: Indices
    settled: Mask  # after a shake, so that it is no saddle
    unsure: Mask  # repelled after a shake, as by a saddle; or stuck, as on a kink


@dataclass
class _Memory:
    """What each running series remembers: its damping, and its last full step."""

    start: Floats
    factor: Floats
    scale: Floats
    x: Floats
    dx: Floats
    gain: Floats
    shaken_by: Floats
    crawled: Floats

    def only(self, kept: Mask) -> "_Memory":
        every = vars(self).values()
        return self if kept.all() else _Memory(*(np.compress(kept, each, -1) for each in every))


def minimise(stack: Stack, start: Floats, settings: Settings) -> tuple[Endings, Mask]:
    """Where each series ends, and those that a single fit must look at again."""
    every = np.arange(start.shape[1])
    endings = _descend(stack, start, every, settings, cautious=False)
    steps, status, iterations, settled, unsure = endings
    if (astray := (status != Status.SOLVED) & (iterations > 0)).any():
        second = _descend(stack, start[:, astray], every[astray], settings, cautious=True)
        better = (second.status == Status.SOLVED) & ~is_lower(steps.pvv[astray], second.steps.pvv)
        astray[astray] = better
        steps.update(astray, second.steps.only(better))
        status[astray], settled[astray] = Status.SOLVED, False
    # Mostly the roots that served for a step are good enough for the cofactors too.
    rough = EPS * ((steps.roots * steps.norms) ** 2).sum(axis=(0, 1)) > AMPLE_ACCURACY
    if (rough := rough & (status == Status.SOLVED)).any():
        steps.update(rough, stack.step_from(steps.x[:, rough], every[rough], AMPLE_ACCURACY))
    doubtful = steps.singular | unsure | _misled(stack, steps)
    if not stack.linear and (untested := (status == Status.SOLVED) & ~settled & ~doubtful).any():
        doubtful[untested] = _may_be_saddles(stack, steps.only(untested))
    failed = (status != Status.EXHAUSTED) | (stack.limits is not None)
    return endings, np.where(status == Status.SOLVED, doubtful, failed)


def _descend(
    stack: Stack, start: Floats, series: Indices, settings: Settings, cautious: bool
) -> Endings:
    here, count, tolerance = stack.step_from(start, series), len(series), settings.tolerance
    counts, flags = np.zeros((2, count), dtype=np.intp), np.zeros((2, count), dtype=bool)
    endings = Endings(Steps._make(map(np.empty_like, here)), *counts, *flags)
    factor = np.full(count, step.CAUTIOUS_DAMPING if cautious else step.FIRST_DAMPING)
    memory = _Memory(
        start,
        factor,
        0 * here.norms,
        start,
        0 * start,
        np.full(count, np.inf),
        *np.zeros((2, count)),
    )

    def end(which: Mask, status: Indices, iteration: int) -> tuple[Steps, _Memory]:
        """Note the series that end here, and go on with the others."""
        places = np.searchsorted(series, here.series[which])
        if len(places):
            status = np.where((status == Status.SOLVED) & here.singular, Status.SINGULAR, status)
            endings.steps.update(places, here.only(which))
            endings.status[places], endings.iterations[places] = status[which], iteration
            endings.settled[places] = saddle.has_settled(here.gain, memory.shaken_by)[which]
        return here.only(~which), memory.only(~which)

    for iteration in range(settings.max_iterations + 1):
        variance = here.pvv / stack.count[here.series]
        arrived = has_arrived(here.gain, memory.gain, here.pvv, variance, here.noise, tolerance)
        if (repelled := saddle.is_repelled(here.gain, memory.gain, memory.shaken_by)).any():
            endings.unsure[np.searchsorted(series, here.series[repelled])] = True
        undefined = ~np.isfinite(here.gain)
        status = np.select(
            [undefined, arrived], [Status.UNDEFINED, Status.SOLVED], Status.EXHAUSTED
        )
        ended = arrived | undefined | (iteration == settings.max_iterations)
        here, memory = end(ended, status, iteration)
        if not len(here.series):
            break
        there, stuck = _full_steps(stack, here, memory, cautious)
        if stuck.any() and (stalled := _damped_steps(stack, here, memory, there, stuck)).any():
            variance = here.pvv / stack.count[here.series]
            noise = is_negligible(here.gain, variance, here.noise)
            short = stops_short(here.gain, variance)
            endings.unsure[np.searchsorted(series, here.series[stalled & short])] = True
            _, memory = end(stalled, np.where(noise, Status.SOLVED, Status.STALLED), iteration)
            there = there.only(~stalled)
        here = there
    return endings


def _full_steps(stack: Stack, here: Steps, memory: _Memory, cautious: bool) -> tuple[Steps, Mask]:
    """The model where the full steps lead, and the series for which they fail."""
    dx, variance = here.dx, here.pvv / stack.count[here.series]
    if (near := step.is_near(memory.gain, variance)).any():
        difference = dx - memory.dx
        pulled = (here.normal * difference).sum(axis=1)
        share = step.secant_share((pulled * dx).sum(axis=0), (pulled * difference).sum(axis=0))
        dx = dx - np.where(near, share, 0.0) * (here.x - memory.x + difference)
    memory.x, memory.dx, memory.gain = here.x, here.dx, here.gain
    memory.scale = step.rescaled(memory.scale, here.norms, here.x, memory.start, cautious)
    due = (memory.shaken_by == 0) & (stack.limits is None)
    size = due * saddle.shake_size(here.gain, variance, here.noise)
    if size.any():
        dx = dx + size * (here.roots * _random(len(dx))[:, None]).sum(axis=0)
    there = stack.step_from(stack.allowed(here.x + dx), here.series.copy())
    success = step.full_step_succeeds(there.pvv, here.pvv, here.gain, here.noise)
    if cautious:
        success &= step.is_bold(memory.factor, here.gain, here.pvv, here.noise)
    memory.shaken_by = memory.shaken_by + size * success
    return there, ~success


def _damped_steps(stack: Stack, here: Steps, memory: _Memory, there: Steps, stuck: Mask) -> Mask:
    """Move the series that are stuck by damped steps, in `there`. Gives those that cannot move."""
    x, waiting = here.x.copy(), np.flatnonzero(stuck)
    columns, v = stack.linearised(x[:, stuck], here.series[stuck])
    design, stalled = np.array(without(columns, here.pinned[:, stuck])), stuck.copy()
    for attempt in range(1, step.MOST_TRIALS + 1):
        own, scale = here.only(stalled), memory.scale[:, waiting]
        costs = memory.factor[waiting] * scale**2
        roots, _ = inverse_roots(list(design), own.normal, Demand(STEP_ACCURACY), costs)
        dx = solved(roots, -np.vecdot(design, v))[0]
        change, probe = np.einsum("isn,is->sn", design, dx), own.x + step.PROBE * dx
        departure = stack.residuals(stack.allowed(probe), own.series) - v - step.PROBE * change
        plain = step.is_blur(np.vecdot(departure, departure), own.noise)
        plain |= (stack.allowed(probe) != probe).any(axis=0)
        departure = np.where(plain[:, None], 0.0, departure)
        bend = solved(roots, -np.vecdot(design, departure))[0] / step.PROBE**2
        ahead = stack.allowed(own.x + dx + bend)
        found = stack.residuals(ahead, own.series)
        gain = step.damped_gain(np.vecdot(change, change), costs, dx)
        success = step.damped_step_succeeds(np.vecdot(found, found), own.pvv, gain)
        success &= step.is_straight(dx, bend, scale)
        crawled = step.crawled(memory.crawled[waiting], gain, own.pvv, own.noise)
        memory.crawled[waiting[success]] = crawled[success]
        memory.factor[waiting] = step.next_damping(memory.factor[waiting], success, attempt)
        x[:, waiting[success]], stalled[waiting[success]] = ahead[:, success], False
        waiting, design, v = waiting[~success], design[:, ~success], v[~success]
        if not len(waiting):
            break
    there.update(stuck, stack.step_from(x[:, stuck], here.series[stuck]))
    return stalled | (memory.crawled >= step.MOST_CRAWLED)


def _misled(stack: Stack, ends: Steps) -> Mask:
    """The series whose duals gave another [pvv] than plain numbers do."""
    v = stack.residuals(ends.x, ends.series)
    length = np.sqrt(np.vecdot(v, v))
    return np.asarray(np.abs(length - np.sqrt(ends.pvv)) > SAME_VALUES * (stack.size + length))


def _may_be_saddles(stack: Stack, ends: Steps) -> Mask:
    nudge = saddle.NUDGE * np.sqrt(ends.pvv / stack.count[ends.series])
    doubtful, b = np.zeros(len(nudge), dtype=bool), _random(len(ends.x)) * ends.roots.any(axis=1)
    open_question = (nudge > ends.noise) & b.any(axis=0)

    def times_h(unit: Floats) -> Floats:
        """In the unknowns for which N is the unit matrix. The gradient at the end itself is 0."""
        x = ends.x + np.where(open_question, nudge * (ends.roots * unit[:, None]).sum(axis=0), 0.0)
        columns, v = stack.linearised(stack.allowed(x), ends.series)
        bent = (ends.roots * np.array([np.vecdot(each, v) for each in columns])).sum(axis=1) / nudge
        return np.where((stack.allowed(x) == x).all(axis=0), bent, np.nan)

    rounds = saddle.curvatures(times_h, np.copy, lambda a, b: (a * b).sum(axis=0), b)
    for _, rise, left in rounds if open_question.any() else ():
        doubtful |= open_question & ~(rise > saddle.FLAT)
        open_question &= ~doubtful & (left > saddle.EXPLAINED**2)
        if not open_question.any():
            break
    return doubtful


def _random(unknowns: int) -> Floats:
    return np.resize(saddle.RANDOM, (unknowns, 1))
