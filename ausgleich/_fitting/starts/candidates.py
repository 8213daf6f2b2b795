"""From a curve and its data to starts for the adjustment, the most promising first."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._fitting.starts.draws import Draws
from ausgleich._fitting.starts.effort import STAGE, Effort
from ausgleich._fitting.starts.origin import Origin
from ausgleich._fitting.starts.plainest import plainest
from ausgleich._fitting.starts.sample import Sample
from ausgleich._fitting.starts.search import Search, distinct_minima
from ausgleich._fitting.starts.separable import Fitted
from ausgleich._fitting.starts.structure import Probe, structure_of
from ausgleich._progress import Progress

# Trials are made on about this number of the observations,
_FEW = 250
# and the minima are compared on this number.
_MANY = 20_000
# The made-up data of a probe have this number of points.
_MADE_UP = 40
# Points at which the function varies are sought in batches of this size,
_PROBES = 6
# up to this number of times.
_MOST_BATCHES = 40
# A minimum is close to a given start within this share of the way to the best minimum.
_CLOSER = 0.3


@dataclass(frozen=True, eq=False)
class Candidates:
    """The minima that a search has found. They are made ready as starts when they are needed."""

    search: Search  # on the data as they are
    found: Fitted  # perhaps from another origin
    origin: Origin | None

    def __iter__(self) -> Iterator[Floats]:
        return map(self.start, range(len(self.found.pvv)))

    def start(self, number: int) -> Floats:
        with quietly():
            point, search = self.found.points[number], self.search
            if self.origin is not None:
                point = self.origin.back(search, plainest(self.origin.near(search), point))
            return plainest(search, point)


@contextmanager
def quietly() -> Iterator[None]:
    """A function may warn of the wild values that it is tried with."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def candidates(
    sample: Sample, point: Floats, free: Mask, lacking: Mask, limits: Floats, progress: Progress
) -> Candidates:
    """`point` has the values of the unknowns that are not `lacking`."""
    with quietly(), progress.stage(STAGE):
        return minima_of(*prepared(sample, point, free, lacking, limits, progress))


def minima_of(whole: Search, thin: Search) -> Candidates:
    if not len(whole.lacking):  # only linear unknowns lack a start
        return Candidates(whole, distinct_minima(whole.model.fitted(whole.point[None])[0]), None)
    origin = Origin.of(whole)
    near, thin = (whole, thin) if origin is None else (origin.near(whole), origin.near(thin))
    if len(thin.sample.observed) == len(whole.sample.observed):
        found = near.minima(near)
    else:
        found = distinct_minima(near.descended(thin.minima(near).points))
        found = near.minima(near, found, only_for_patterns=True)
    return Candidates(whole, _led_to(near, found), origin)


def _led_to(search: Search, found: Fitted) -> Fitted:
    """A given start chooses a minimum that is close to it. A rough one leaves the choice open."""
    if not len(given := np.setdiff1d(search.free, search.lacking)) or not len(found.pvv):
        return found
    start = found.points[:1].copy()
    start[:, given] = search.point[given]
    end = search.descended(start)
    own, best = (np.abs(each.points[0] - start[0])[given] for each in (end, found))
    if np.isfinite(end.pvv[0]) and (own <= _CLOSER * best).all():
        return distinct_minima(Fitted.joined([end, found.only(found.pvv > end.pvv[0])]))
    return found


def prepared(
    sample: Sample, point: Floats, free: Mask, lacking: Mask, limits: Floats, progress: Progress
) -> tuple[Search, Search]:
    """The search on many of the observations, and the same on few."""
    probes, seconds = _probes(sample, point, np.flatnonzero(lacking), limits)
    whole = thin = made_up = sample
    if sample.can_be_cut(probes):
        whole = sample if len(sample.observed) <= _MANY else _thinned(sample, _MANY)
        thin = whole if len(whole.observed) <= 1.5 * _FEW else _thinned(whole, _FEW)
        made_up = sample.cut(np.arange(_MADE_UP) * len(sample.observed) // _MADE_UP)
    if (thin := thin.side_by_side(probes)).axes:
        whole, made_up = (replace(each, axes=len(each.points)) for each in (whole, made_up))
    effort = Effort(seconds * thin.function.frame.size / sample.function.frame.size, progress)
    real = [(thin, probe) for probe in probes[: effort.of(2, least=1)]]
    structure = structure_of(real, _plain_probes(made_up, point, free, limits), free, limits)
    point = np.where(lacking, probes[0], point)
    moving, drawn = (np.setdiff1d(np.flatnonzero(m), structure.linear) for m in (free, lacking))
    search = Search(whole, structure, point, moving, drawn, limits, effort)
    return search, search.on(thin)


def _probes(
    sample: Sample, point: Floats, lacking: Indices, limits: Floats
) -> tuple[Floats, float]:
    """Three points at which the function is finite and varies most, and the time of one call."""
    draws, found, seconds = Draws.of(sample, limits), list[tuple[int, Floats]](), list[float]()
    effort, step = Effort(0.0, Progress()), len(sample.observed) // _FEW + 1
    for batch in range(_MOST_BATCHES):
        points = np.tile(point, (_PROBES, 1))
        points[:, lacking] = draws(lacking, _PROBES)
        if not batch:
            points[0, lacking] = np.clip(1.1, *limits[:, lacking])
        for trial in points:
            began = time.perf_counter()
            values = sample.values(trial)
            seconds.append(time.perf_counter() - began)
            if np.isfinite(values).all() and np.abs(values).max() < 1e100:
                found.append((len(np.unique(values[::step].astype(np.float32))), trial))
        if sum(count > 2 for count, _ in found) >= 3 or not effort.goes_on():
            break
    best = [trial for _, trial in sorted(found, key=lambda each: -each[0])]
    return np.array([*best, *points][:3]), float(np.quantile(seconds, 0.25))


def _plain_probes(sample: Sample, point: Floats, free: Mask, limits: Floats) -> list[Probe]:
    """With x and all free unknowns near 1, most functions show all their terms."""
    random, probes = np.random.default_rng(0), list[Probe]()
    sample = sample.changed(lambda _, x: random.uniform(0.4, 2.6, x.shape))
    sample = replace(sample, observed=np.ones(len(sample.observed)))
    for size in (1.0, 1.0, 0.5, 0.5):  # some unknowns, like an eccentricity, must be under 1
        near, (lower, upper) = size * random.uniform(0.6, 1.6, len(point)), limits
        room = np.where(np.isfinite(upper - lower), (upper - lower) * near / 2, near)
        inside = np.select([near <= lower, near >= upper], [lower + room, upper - room], near)
        trial = np.where(free, inside, point)
        if len(probes) < 2 and np.isfinite(sample.values(trial)).all():
            probes.append((sample, trial))
    return probes


def _thinned(sample: Sample, count: int) -> Sample:
    """A random choice that favours what stands out, with weights that make up for that."""
    size, random = len(sample.observed), np.random.default_rng(0)
    order = np.argsort(sample.variables[0]) if len(sample.variables) == 1 else np.arange(size)
    blocks = np.array_split(sample.observed[order], 20)
    smooth = np.concatenate([np.full(len(block), np.median(block)) for block in blocks])
    squares = ((sample.observed[order] - smooth) * sample.roots[order]) ** 2
    chances = np.minimum(count * (0.7 / size + 0.3 * squares / (squares.sum() or 1.0)), 1.0)
    # One observation from each stretch of equal chance, at a random place within it.
    ends = np.cumsum(chances)
    marks = np.arange(int(ends[-1])) + random.random(int(ends[-1]))
    chosen, repeats = np.unique(np.searchsorted(ends, marks), return_counts=True)
    return sample.cut(order[chosen], repeats / chances[chosen])
