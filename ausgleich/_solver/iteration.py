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
_FULL_STEP_SHARE, _DAMPED_STEP_SHARE = 0.1, 1e-3
# The damping at first, relative to the diagonal of N, and its factors after success and failure.
_FIRST_DAMPING, _EASE, _TIGHTEN = 1e-3, 5.0, 2.0
# A second attempt begins with short steps, and tries no full one until the damping has eased.
_CAUTIOUS_DAMPING = 1e2
# More damping than this was needed for one awkward step, and would leave the next too short.
_MOST_KEPT_DAMPING = 1e6
# With the damping tightened faster each time, so many trials shorten any step to nothing.
_MOST_TRIALS = 16
# The curvature is probed at this share of the step, and may bend the step by at most this share.
_PROBE, _MOST_BEND = 0.1, 0.375
# Steps under this share of the mean errors see a quadratic [pvv], and may be extrapolated,
# though by no more than so many times their length.
_NEAR, _MOST_SHARE = 0.1, 20.0
# If no step helps any more, one that would be under this share of the mean errors is noise.
_NEGLIGIBLE_STEP = 0.03
# Two minima whose [pvv] differ by less than this share are equally good.
SAME_PVV = 1e-6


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
    drift: float  # the same measure of the part of the step that only settles the datum
    noise: Floats  # the length of the rounding error in r
    blur: Floats  # the same, if the function is no more precise than its derivatives
    singular: Mask

    def change(self, which: Indices, step: Floats) -> Floats:
        """A·step, for some of the series."""

    def inner(self, step: Floats, other: Floats) -> Floats:
        """(A·step)ᵀ(A·other)."""

    def damped(self, which: Indices, damping: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The damped step of some series, and the map from any r to −(N + diag(damping))⁻¹Aᵀr."""


L = TypeVar("L", bound=Linearisation, covariant=True)


class Problem(Protocol[L]):
    """A stack of least-squares problems. `series` says to which of them the rows of x belong."""

    count: Floats  # the number of observations in each
    bends: bool  # whether residuals at nearby points can be subtracted to find the curvature

    def confine(self, x: Floats, series: Indices) -> Floats:
        """The allowed points nearest to x; NaN where there is none."""

    def residuals(self, x: Floats, series: Indices, likely: bool = False) -> Floats:
        """`likely` says that x will most probably be the next point of linearisation."""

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
    """Iterate; and where a series goes astray, start it again under another damping.

    Column scaling lets an unknown of little effect run far, to where it may have none. The second
    attempt damps each unknown's change relative to its size instead, and so takes another road.
    """
    outcome = _Descent(problem, start, np.arange(len(start)), cautious=False).run(settings)
    (astray,) = np.nonzero(np.logical_and(outcome.status, outcome.iterations))
    if not len(astray):
        return outcome
    second = _Descent(problem, start[astray], astray, cautious=True).run(settings)
    # A poorer minimum must not hide that the first attempt found lower ground.
    better = (second.status == Status.SOLVED) & ~(second.pvv > outcome.pvv[astray] * (1 + SAME_PVV))
    for field in ("x", "pvv", "status", "iterations"):
        getattr(outcome, field)[astray[better]] = getattr(second, field)[better]
    last = second.last if better.all() else outcome.last
    return Outcome(outcome.x, outcome.pvv, outcome.status, outcome.iterations, last)


class _Descent(Generic[L]):
    """One attempt. Its arrays hold only the series that are still running."""

    def __init__(self, problem: Problem[L], start: Floats, series: Indices, cautious: bool) -> None:
        self.problem, self.cautious = problem, cautious
        self.x, self.series, self.count = start, series, problem.count[series]
        self.damping = np.full(len(start), _CAUTIOUS_DAMPING if cautious else _FIRST_DAMPING)
        self.scale, self.first_size = np.zeros(start.shape), np.abs(start)
        # Where the last iteration stood, the full step it saw there, and that step's gain.
        self.last_x, self.last_step = start, np.zeros(start.shape)
        self.last_gain = np.full(len(start), np.inf)
        self.smooth = False  # the last full step succeeded

    def run(self, settings: Settings) -> Outcome[L]:
        x, pvv = self.x.copy(), np.empty(len(self.x))
        status, iterations = np.empty((2, len(x)), dtype=np.intp)
        running = np.arange(len(x))
        for iteration in range(settings.max_iterations + 1):
            local = self.problem.linearise(self.x, self.series)
            gain = local.gain + local.drift if local.drift else local.gain
            noise, current = local.noise, _squares(local.residuals)
            variance = current / self.count
            slack = 8 * noise * (np.sqrt(current) + noise)  # what rounding alone can do to [pvv]
            enough = settings.tolerance**2 * variance + noise * noise / 4
            going = (gain > enough) & ((gain > slack) | (gain < self.last_gain))
            moved = going if iteration < settings.max_iterations else np.zeros_like(going)
            if _any(moved):
                moved = self._step(local, moved, current, variance, slack)
                self.last_gain = gain
                if _all(moved):
                    continue
            ended, exhausted = ~moved, iteration == settings.max_iterations
            done = running[ended]
            x[done], pvv[done], iterations[done] = self.x[ended], current[ended], iteration
            status[done] = _verdict(local, ~going, variance, exhausted)[ended]
            running = running[moved]
            if not len(running):
                break
            self._keep(moved)
        return Outcome(x, pvv, status, iterations, local)

    def _keep(self, kept: Mask) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, value[kept])

    def _step(
        self, local: Linearisation, going: Mask, pvv: Floats, variance: Floats, slack: Floats
    ) -> Mask:
        """Move the series that are going downhill, and say which did move."""
        self._rescale(local.norms)
        trial = self.x + self._extrapolated(local, variance)
        self.last_x, self.last_step = self.x, local.step
        bold = going
        if self.cautious:
            bold = going & ((self.damping < _FIRST_DAMPING) | (local.gain <= slack))
        wanted = pvv + slack - _FULL_STEP_SHARE * local.gain
        moved = self._attempt(bold, trial, wanted, likely=self.smooth)
        self.smooth = _all(moved)
        if self.smooth:
            return moved
        for attempt in range(1, _MOST_TRIALS + 1):
            stuck = going & ~moved
            if not _any(stuck):
                break
            trial, wanted = self.x.copy(), pvv.copy()
            step, gain, straight = self._damped_step(local, np.flatnonzero(stuck))
            trial[stuck] += step
            wanted[stuck] = np.nextafter(pvv[stuck] - _DAMPED_STEP_SHARE * gain, -1)
            hopeful = stuck.copy()
            hopeful[stuck] = straight
            moved = moved | self._attempt(hopeful, trial, wanted)
            self.damping[stuck] *= np.where(moved[stuck], 1 / _EASE, _TIGHTEN**attempt)
        self.damping = np.minimum(self.damping, _MOST_KEPT_DAMPING)
        return moved

    def _attempt(self, some: Mask, trial: Floats, wanted: Floats, likely: bool = False) -> Mask:
        """Move some of the series to their trial points, if [pvv] is as low there as wanted."""
        if _all(some):
            trial = self.problem.confine(trial, self.series)
            success = _squares(self.problem.residuals(trial, self.series, likely)) <= wanted
        else:
            success = some.copy()
            if _any(some):
                trial[some] = self.problem.confine(trial[some], self.series[some])
                residuals = self.problem.residuals(trial[some], self.series[some])
                success[some] = _squares(residuals) <= wanted[some]
        self.x = trial if _all(success) else np.where(success[:, None], trial, self.x)
        return np.asarray(success)

    def _rescale(self, norms: Floats) -> None:
        """Set what a change of each unknown costs in a damped step."""
        if self.cautious:
            size = np.maximum(np.abs(self.x), self.first_size)
            effect = (norms * size).max(axis=1, keepdims=True)
            self.scale = np.where(size * effect > 0, effect / size, norms)
        else:
            self.scale = np.maximum(self.scale, norms)

    def _extrapolated(self, local: Linearisation, variance: Floats) -> Floats:
        """The full step; near the minimum, mixed with the last so that their errors cancel.

        Where residuals remain, Gauss-Newton converges only linearly, and this secant rule
        (Anderson's acceleration) removes the slowest part of its error.
        """
        near = self.last_gain < _NEAR**2 * variance
        if not _any(near):
            return local.step
        difference = local.step - self.last_step
        share = local.inner(local.step, difference) / local.inner(difference, difference)
        share = np.where(near & (np.abs(share) < _MOST_SHARE), share, 0.0)
        return local.step - share[:, None] * (self.x - self.last_x + difference)

    def _damped_step(self, local: Linearisation, which: Indices) -> tuple[Floats, Floats, Mask]:
        """The step, the decrease it promises, and whether its path is straight enough to trust."""
        scale = self.scale[which]
        damping = self.damping[which, None] * scale**2
        (velocity, solve), residuals = local.damped(which, damping), local.residuals[which]
        change = local.change(which, velocity)
        gain = _squares(change) + 2 * (damping * velocity**2).sum(axis=1)
        probe, series = self.x[which] + _PROBE * velocity, self.series[which]
        if not self.problem.bends:
            return velocity, gain, np.isfinite(gain)
        allowed = self.problem.confine(probe, series)
        probed, unhindered = self.problem.residuals(allowed, series), (allowed == probe).all(axis=1)
        departure = probed - residuals - _PROBE * change
        defined = np.isfinite(departure).all(axis=1)
        curved = defined & unhindered & (_squares(departure) > (4 * local.blur[which]) ** 2)
        bend = solve(np.where(curved[:, None], departure, 0.0)) / _PROBE**2
        straight = _squares(scale * bend) <= _MOST_BEND**2 * _squares(scale * velocity)
        return velocity + bend, gain, (defined | ~unhindered) & straight


def _verdict(local: Linearisation, arrived: Mask, variance: Floats, exhausted: bool) -> Indices:
    """The status that each series has if it ends here."""
    if _all(arrived & ~local.singular & np.isfinite(local.gain)):
        return np.zeros(len(arrived), dtype=np.intp)
    if not exhausted:
        arrived = arrived | (local.gain <= _NEGLIGIBLE_STEP**2 * variance + local.blur**2)
    status = np.full(len(arrived), (Status.EXHAUSTED if exhausted else Status.STALLED).value)
    status[arrived] = Status.SOLVED.value
    status[arrived & local.singular] = Status.SINGULAR.value
    status[~np.isfinite(local.gain)] = Status.UNDEFINED.value
    return status


def _squares(rows: Floats) -> Any:
    return np.vecdot(rows, rows)


# On the short arrays of a single fit, counting is six times as fast as `any` and `all`.
def _any(mask: Mask) -> bool:
    return bool(np.count_nonzero(mask))


def _all(mask: Mask) -> bool:
    return bool(np.count_nonzero(mask) == len(mask))
