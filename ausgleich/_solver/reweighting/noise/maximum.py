"""The parameters of the greatest likelihood, by Newton's method on their logarithms."""

from math import inf
from typing import NamedTuple

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._solver.reweighting.noise.likelihood import Likelihood, Slopes

# A variance with less of the redundancy than this has no residuals to speak of.
UNCHECKED = 1e-4
# The search ends when a step promises to lower −2 ln L by less than this, with exact shares,
_SETTLED = 1e-14
# or with differences.
_SETTLED_ROUGHLY = 1e-9
# A step that promises less than this is taken untested, since rounding may hide its gain.
_SMALL = 1e-4
# No logarithm changes by more than this in a first try, and by four times as much at all.
_LONGEST = 2.0
# A step is halved up to this number of times.
_MOST_HALVINGS = 12
# A variance whose logarithm is to fall by this much may be on its way to 0.
_FALLING = 0.5
# A variance of 0 is tried again this far below the logarithm that it last had.
_RETRIED = (0.0, 2.0, 4.0, 7.0, 10.0)
# It is released if that lowers −2 ln L by this much.
_RELEASED = 1e-6
# Along a curved ridge the search ends once this number of steps has gained too little.
_SLOW_STEPS = 6
# Too little is less than this, for those steps together.
_LEAST_GAIN = 1e-3
_MOST_STEPS = 200


class Maximum(NamedTuple):
    x: Floats
    slopes: Slopes  # at the last step
    live: Mask  # over all parameters: those that are neither held nor on a bound
    first_gain: float  # what the first step promised
    settled: bool


class Search:
    """It remembers the variances that it has set to 0, so that it can try them again."""

    def __init__(self, held: Mask) -> None:
        self._held, self._last = held, np.full(len(held), np.nan)

    def __call__(self, likelihood: Likelihood, x: Floats) -> Maximum:
        gains, heights, owners = [inf], list[float](), likelihood.covariance.owners
        for _ in range(_MOST_STEPS):
            slopes = Slopes(likelihood, x, np.flatnonzero(np.isfinite(x[owners]) & ~self._held))
            live = np.zeros(len(x), dtype=bool)
            live[slopes.free] = ~_is_stopped(slopes)
            if (ahead := _by_ratios(slopes, live)) is not None:
                x, gains = ahead, [*gains, inf]
                continue
            step, gain, live = _newton(slopes, live)
            ahead = _along(likelihood, x, step, gain)
            if gain > 1 and (straight := _in_variances(slopes, live)) is not None:
                ahead = min(ahead, straight, key=likelihood)
            ahead = self._onto_zero(slopes, step, ahead)
            on_limits = (likelihood.covariance.limits[:, None] == [x, ahead]).any(axis=0)
            gains.append(inf if (on_limits[1] & ~on_limits[0]).any() else gain)
            heights.append(likelihood(x))
            crawls = (
                len(heights) > _SLOW_STEPS and heights[-_SLOW_STEPS - 1] - heights[-1] < _LEAST_GAIN
            )
            stuck = ahead is x or crawls or gains[-2] / 2 < gains[-1] < _RELEASED
            near = not likelihood.is_exact and gains[-1] < _SMALL and np.abs(step).max() < _SMALL
            if gains[-1] > tolerance_of(likelihood) and not (stuck or near):
                x = ahead
            elif (x := self._merged(likelihood, self._released(likelihood, ahead))) is ahead:
                return Maximum(x, slopes, live, gains[1], crawls or gain < np.sqrt(_SMALL))
            else:
                gains[1:], heights = [inf], []
        return Maximum(x, slopes, live, gains[1], False)

    def _onto_zero(self, slopes: Slopes, step: Floats, ahead: Floats) -> Floats:
        """A logarithm never arrives at a variance of 0, so that is tried."""
        likelihood, (redundancy, of_pvv) = slopes.likelihood, slopes.first
        falling = (-of_pvv < redundancy) & (
            (step[slopes.free] < -_FALLING) | (redundancy < UNCHECKED)
        )
        for k in slopes.free[
            falling & likelihood.covariance.of_kind("white", "correlated")[slopes.free]
        ]:
            trial = np.where(np.arange(len(ahead)) == k, -inf, ahead)
            if likelihood(trial) <= likelihood(ahead) + likelihood.rounding:
                ahead, self._last[k] = trial, slopes.x[k]
        return ahead

    def _merged(self, likelihood: Likelihood, x: Floats) -> Floats:
        """A correlated part that does no better than its batch's white noise is given to that."""
        covariance = likelihood.covariance
        batches = np.array([parameter.batch for parameter in covariance.parameters])
        for k in np.flatnonzero(covariance.of_kind("correlated") & np.isfinite(x)):
            white = covariance.of_kind("white") & (batches == batches[k]) & ~self._held
            trial = np.where(white, np.logaddexp(x, x[k]), x)
            trial[k] = -inf
            if white.any() and likelihood(trial) < likelihood(x) + _RELEASED / 2:
                self._last[k] = x[k]
                return trial
        return x

    def _released(self, likelihood: Likelihood, x: Floats) -> Floats:
        """A better point, at which some variance of 0 is positive again; or else x itself."""
        parameters, trials = likelihood.covariance.parameters, []
        for k in np.flatnonzero(np.isinf(x) & np.isfinite(self._last)):
            shape = next((j for j, p in enumerate(parameters) if p.owner == k != j), k)
            for fall in _RETRIED:
                for value in (x[shape], *parameters[shape].tried):
                    trials.append(trial := x.copy())
                    trial[shape], trial[k] = value, self._last[k] - fall
        best = min(trials, key=likelihood, default=x)
        return best if best is not x and likelihood(best) < likelihood(x) - _RELEASED else x


def tolerance_of(likelihood: Likelihood) -> float:
    return _SETTLED if likelihood.is_exact else max(_SETTLED_ROUGHLY, 10 * likelihood.rounding)


def _is_stopped(slopes: Slopes) -> Mask:
    """On a limit and pushed outwards; or a variance that loses its redundancy on the way to 0."""
    covariance, x = slopes.likelihood.covariance, slopes.x[slopes.free]
    (lower, upper), slope = covariance.limits[:, slopes.free], slopes.first.sum(axis=0)
    is_variance = covariance.of_kind("factor", "white", "correlated")[slopes.free]
    vanished = is_variance & (slopes.first[0] < UNCHECKED) & (slope > 0)
    return np.asarray(vanished | ((x <= lower) & (slope > 0)) | ((x >= upper) & (slope < 0)))


def _by_ratios(slopes: Slopes, live: Mask) -> Floats | None:
    """From afar, Förstner's step: each variance times its share of [pvv] over its redundancy."""
    likelihood, step = slopes.likelihood, np.zeros(len(live))
    step[slopes.free] = np.log(np.maximum(-slopes.first[1] / slopes.first[0], UNCHECKED))
    step = np.where(
        live & likelihood.covariance.of_kind("factor", "white", "correlated"), step, 0.0
    )
    if (
        not np.abs(step).max() > 1
        or not likelihood(slopes.x + step) < likelihood(slopes.x) - _SMALL
    ):
        return None
    return slopes.x + step


def _newton(slopes: Slopes, live: Mask) -> tuple[Floats, float, Mask]:
    """The step, its promised gain, and the parameters that it does not hold on a limit.

    Where the curvature is negative, it still goes downhill.
    """
    own, step, live = live[slopes.free], np.zeros(len(live)), live.copy()
    if not own.any():
        return step, 0.0, live
    slope, curvature = slopes.first.sum(axis=0)[own], slopes.second.sum(axis=0)[np.ix_(own, own)]
    if not np.isfinite(curvature).all():  # beside a singular covariance
        return step, inf, live
    room = slopes.likelihood.covariance.limits[:, live] - slopes.x[live]
    change, inside = np.zeros(len(slope)), np.ones(len(slope), dtype=bool)
    while inside.any():
        sizes, directions = np.linalg.eigh(curvature[np.ix_(inside, inside)])
        pull = (slope + curvature @ (change * ~inside))[inside] @ directions
        lengths = -pull / np.maximum(np.abs(sizes), slopes.blur)
        change[inside] = directions @ np.clip(lengths, -_LONGEST, _LONGEST)
        if not (beyond := change != change.clip(*room)).any():
            break
        change, inside = change.clip(*room), inside & ~beyond
    step[live], live[live] = change, inside | (change != 0)
    return step, float(abs(slope @ change)), live


def _in_variances(slopes: Slopes, live: Mask) -> Floats | None:
    """Newton's point for the variances themselves. Parts that trade size lie on a line in those."""
    covariance, own, x = slopes.likelihood.covariance, live[slopes.free], slopes.x.copy()
    is_variance, slope = ~covariance.of_kind("time", "index")[live], slopes.first.sum(axis=0)[own]
    curvature = slopes.second.sum(axis=0)[np.ix_(own, own)] - np.diag(slope * is_variance)
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= slopes.blur:
        return None
    step = np.clip(-np.linalg.solve(curvature, slope), np.expm1(-_LONGEST), _LONGEST)
    x[live] += np.where(is_variance, np.log1p(step), step)
    return np.asarray(np.clip(x, *covariance.limits))


def _along(likelihood: Likelihood, x: Floats, step: Floats, gain: float) -> Floats:
    """A better point in the direction of the step, or x itself."""

    def point(length: float) -> Floats:
        ahead, limits = x + length * step, likelihood.covariance.limits
        return np.asarray(np.select(np.isclose(ahead, limits), limits, ahead.clip(*limits)))

    if gain < _SMALL and np.abs(step).max() < np.sqrt(_SMALL):
        return point(1)
    for length in 0.5 ** np.arange(_MOST_HALVINGS):
        if likelihood(point(length)) < likelihood(x):
            break
    else:
        return x
    far = np.abs(step).max() > _FALLING / 2
    while far and 1 <= length < 4 and likelihood(point(2 * length)) < likelihood(point(length)):
        length *= 2
    return point(length)
