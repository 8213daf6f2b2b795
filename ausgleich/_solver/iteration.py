"""Gauss-Newton with step control, for a stack of independent problems.

Every array has the series as its first axis; a single adjustment is a stack of one. Each series
has its own damping and its own stop, and no decision depends on the units of anything.

A full step is tried first. Only where it fails is the step damped (Levenberg and Marquardt, with
Moré's column scaling) and bent along the valley (Transtrum and Sethna's geodesic acceleration).
Close to the minimum [pvv] is too flat to judge by, so plain steps go on for as long as they shrink.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._solver.options import Settings

# A step must bring this share of the decrease that the linearisation promised.
_FULL_STEP_SHARE, _DAMPED_STEP_SHARE = 0.25, 1e-3
# The damping, relative to the diagonal of N: at first, and at first in a cautious second attempt.
_FIRST_DAMPING, _CAUTIOUS_DAMPING = 1e-3, 1e2
_MEMORY = 1.0
_EASE, _TIGHTEN = 3.0, 2.0
# With the damping tightened faster each time, so many trials shorten any step to nothing.
_MOST_TRIALS = 16
# The curvature is probed at this share of the step, and may bend the step by at most this share.
_PROBE, _MOST_BEND = 0.1, 0.375
# If no step helps any more, one that would be under this share of the mean errors is noise.
_NEGLIGIBLE_STEP = 0.03


class Status(IntEnum):
    """How the iteration of a series ended."""

    SOLVED = 0
    SINGULAR = 1  # at a minimum where some unknown is not determined
    STALLED = 2  # no step lowers [pvv], yet this is no minimum
    EXHAUSTED = 3  # max_iterations was reached
    UNDEFINED = 4  # the function or its derivatives are not finite


class Linearisation(Protocol):
    """Weighted residuals r and their Jacobian A, for each series at its current point."""

    residuals: Floats
    norms: Floats  # of the columns of A
    step: Floats  # the full Gauss-Newton step
    gain: Floats  # |A·step|², the decrease of [pvv] that the step promises
    noise: Floats  # the length of the rounding error in r
    blur: Floats  # the same, if the function is no more precise than its derivatives
    singular: Mask

    def change(self, which: Indices, step: Floats) -> Floats:
        """A·step, for some of the series."""

    def damped(self, which: Indices, damping: Floats) -> Callable[[Floats], Floats]:
        """The map from r to −(N + diag(damping))⁻¹Aᵀr, for some of the series."""


L = TypeVar("L", bound=Linearisation, covariant=True)


class Problem(Protocol[L]):
    """A stack of least-squares problems. `series` says to which of them the rows of x belong."""

    count: Floats  # the number of observations in each

    def residuals(self, x: Floats, series: Indices) -> Floats: ...

    def linearise(self, x: Floats, series: Indices) -> L: ...


@dataclass(frozen=True, eq=False)
class Outcome(Generic[L]):
    """Where each series ended. `last` is the linearisation of those that ended last."""

    x: Floats
    pvv: Floats
    status: Indices
    iterations: Indices
    last: L


def minimise(problem: Problem[L], start: Floats, settings: Settings) -> Outcome[L]:
    """Iterate; and for a series that went astray, iterate once more with short first steps."""
    outcome = _Descent(problem, start, np.arange(len(start)), cautious=False).run(settings)
    astray = np.flatnonzero((outcome.status != Status.SOLVED) & (outcome.iterations > 0))
    if not len(astray):
        return outcome
    second = _Descent(problem, start[astray], astray, cautious=True).run(settings)
    # A poorer minimum must not hide that the first attempt found lower ground.
    better = (second.status == Status.SOLVED) & ~(second.pvv > outcome.pvv[astray] * (1 + 1e-6))
    for field in ("x", "pvv", "status", "iterations"):
        getattr(outcome, field)[astray[better]] = getattr(second, field)[better]
    last = second.last if better.all() else outcome.last
    return Outcome(outcome.x, outcome.pvv, outcome.status, outcome.iterations, last)


class _Descent(Generic[L]):
    """One attempt. Its arrays hold only the series that are still running."""

    def __init__(self, problem: Problem[L], start: Floats, series: Indices, cautious: bool) -> None:
        self.problem, self.cautious = problem, cautious
        self.x, self.series = start.copy(), series
        self.damping = np.full(len(start), _CAUTIOUS_DAMPING if cautious else _FIRST_DAMPING)
        self.scale = np.zeros_like(start)
        self.previous_gain = np.full(len(start), np.inf)

    def run(self, settings: Settings) -> Outcome[L]:
        x, pvv = self.x.copy(), np.empty(len(self.x))
        status, iterations = np.empty((2, len(x)), dtype=np.intp)
        running = np.arange(len(x))
        for iteration in range(settings.max_iterations + 1):
            local = self.problem.linearise(self.x, self.series)
            current = _squares(local.residuals)
            variance = current / self.problem.count[self.series]
            # By how much rounding alone can move [pvv].
            slack = 4 * local.noise * (2 * np.sqrt(current) + local.noise)
            arrived = local.gain <= settings.tolerance**2 * variance + local.noise**2 / 4
            arrived |= (local.gain <= slack) & (local.gain >= self.previous_gain)
            going = ~arrived & np.isfinite(local.gain)
            moved = np.zeros(len(going), dtype=bool)
            if iteration < settings.max_iterations and going.any():
                moved = self._step(local, np.flatnonzero(going), current, slack)
            self.previous_gain = np.where(local.gain <= slack, local.gain, np.inf)
            if moved.all():
                continue
            exhausted = iteration == settings.max_iterations
            ended = running[~moved]
            x[ended], pvv[ended], iterations[ended] = self.x[~moved], current[~moved], iteration
            status[ended] = _verdict(local, arrived, variance, exhausted)[~moved]
            running = running[moved]
            if not len(running):
                break
            self._keep(moved)
        return Outcome(x, pvv, status, iterations, local)

    def _keep(self, kept: Mask) -> None:
        self.x, self.series, self.scale = self.x[kept], self.series[kept], self.scale[kept]
        self.damping, self.previous_gain = self.damping[kept], self.previous_gain[kept]

    def _step(self, local: L, which: Indices, pvv: Floats, slack: Floats) -> Mask:
        """Move some of the series downhill, and say which did move."""
        self.scale = np.maximum(_MEMORY * self.scale, local.norms)
        moved = np.zeros(len(pvv), dtype=bool)

        def attempt(some: Indices, step: Floats, wanted: Floats) -> None:
            trial = self.x[some] + step
            success = _squares(self.problem.residuals(trial, self.series[some])) <= wanted
            self.x[some[success]], moved[some[success]] = trial[success], True

        bold = which
        if self.cautious:
            bold = which[(self.damping[which] < _FIRST_DAMPING) | (local.gain <= slack)[which]]
        if len(bold):
            attempt(bold, local.step[bold], (pvv + slack - _FULL_STEP_SHARE * local.gain)[bold])
        for trial in range(1, _MOST_TRIALS + 1):
            which = which[~moved[which]]
            if not len(which):
                break
            step, gain, straight = self._damped_step(local, which)
            if straight.any():
                wanted = np.nextafter(pvv[which] - _DAMPED_STEP_SHARE * gain, -1)
                attempt(which[straight], step[straight], wanted[straight])
            self.damping[which] *= np.where(moved[which], 1 / _EASE, _TIGHTEN**trial)
        return moved

    def _damped_step(self, local: L, which: Indices) -> tuple[Floats, Floats, Mask]:
        """The step, the decrease it promises, and whether its path is straight enough to trust."""
        scale = self.scale[which]
        damping = self.damping[which, None] * scale**2
        solve, residuals = local.damped(which, damping), local.residuals[which]
        velocity = solve(residuals)
        change = local.change(which, velocity)
        gain = _squares(change) + 2 * (damping * velocity**2).sum(axis=1)
        probed = self.problem.residuals(self.x[which] + _PROBE * velocity, self.series[which])
        departure = probed - residuals - _PROBE * change
        defined = np.isfinite(departure).all(axis=1)
        curved = defined & (_squares(departure) > (4 * local.blur[which]) ** 2)
        bend = solve(np.where(curved[:, None], departure, 0.0)) / _PROBE**2
        straight = _squares(scale * bend) <= _MOST_BEND**2 * _squares(scale * velocity)
        return velocity + bend, gain, defined & straight


def _verdict(local: Linearisation, arrived: Mask, variance: Floats, exhausted: bool) -> Indices:
    """The status that each series has if it ends here."""
    if not exhausted:
        arrived = arrived | (local.gain <= _NEGLIGIBLE_STEP**2 * variance + local.blur**2)
    failure = Status.EXHAUSTED if exhausted else Status.STALLED
    status = np.where(arrived, np.where(local.singular, Status.SINGULAR, Status.SOLVED), failure)
    return np.where(np.isfinite(local.gain), status, Status.UNDEFINED)


def _squares(rows: Floats) -> Any:
    return np.vecdot(rows, rows)
