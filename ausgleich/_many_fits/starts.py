"""Starts for many series of one curve. They share their x, so one trial curve serves them all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._fitting.starts.candidates import minima_of, prepared, quietly
from ausgleich._fitting.starts.plainest import are_aliases, tidied
from ausgleich._fitting.starts.sample import Sample
from ausgleich._fitting.starts.search import Search
from ausgleich._progress import Progress

# The number of trial curves that are drawn for all the series.
_DRAWN = 600
# Series and trials are compared in blocks of this many numbers.
_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class SeriesStarts:
    """`sample` has the function, at the points that are `present`."""

    sample: Sample
    present: Mask
    free: Mask
    lacking: Mask
    limits: Floats

    def searches(self, observed: Floats, weights: Floats, start: Floats) -> tuple[Search, Search]:
        """For one series, as a single fit has them."""
        observed, weights = observed[self.present], weights[self.present]
        sample = Sample.of(self.sample.function, start, observed, weights)
        return prepared(sample, start, self.free, self.lacking, self.limits, Progress())

    def alone(self, observed: Floats, weights: Floats, start: Floats) -> Floats:
        """The start that a whole search finds for one series; NaN if there is none."""
        with quietly():
            found = minima_of(*self.searches(observed, weights, start))
        return next(iter(found), np.full(len(start), np.nan))


class Library:
    """Trial values of the nonlinear unknowns, and for each series the best of them so far."""

    def __init__(self, starts: SeriesStarts, observed: Floats, weights: Floats, start: Floats):
        """All the series are judged under the same weights, with their gaps bridged."""
        self._starts, self._given = starts, start
        self._filled = _bridged(observed[:, starts.present], weights[:, starts.present] > 0)
        usual = weights / weights.max(axis=1, keepdims=True)
        self._weights = np.where(starts.present, usual.mean(axis=0), 0.0)
        self.typical = int(np.argmax(np.var(self._filled, axis=1)))
        self.points, self._least = start.copy(), np.full(len(start), np.inf)

    @cached_property
    def _search(self) -> Search:
        observed = np.zeros(len(self._weights))
        observed[self._starts.present] = self._filled[self.typical]
        return self._starts.searches(observed, self._weights, self._given[self.typical])[0]

    def drawn(self, solution: Floats) -> Floats:
        """Trials from the scales of x, which favour no series, and have no lower alias."""
        with quietly():
            search = self._search
            draws = search.draws.guided(
                np.random.default_rng(0).normal(size=len(search.sample.roots))
            )
            points = np.tile(search.point, (search.effort.of(_DRAWN, least=10), 1))
            points[:, search.lacking] = draws(search.lacking, len(points), search.structure)
            points = points[~are_aliases(search, solution, points)]
        # A negative width or frequency mostly repeats a positive one. Whole searches try it.
        structure = search.structure
        signed = np.setdiff1d(
            search.lacking, np.flatnonzero(structure.is_place | structure.is_pure)
        )
        return np.asarray(points[(points[:, signed] >= 0).all(axis=1)])

    def offer(self, points: Floats) -> Indices:
        """Try further points on all the series, and give those for which one is the best so far."""
        search, before = self._search, self._least.copy()
        step = search.sample.trials_at_once(len(search.structure.linear) + 1)
        with quietly():
            for first in range(0, len(points), step):
                self._try(points[first : first + step])
        return np.flatnonzero(self._least < before)

    def tidied(self, points: Floats) -> Floats:
        """Solutions with their signs, phases and order of terms as people would write them."""
        step = self._search.sample.trials_at_once(len(self._search.structure.linear) + 1)
        with quietly():
            parts = [
                tidied(self._search, points[k : k + step]) for k in range(0, len(points), step)
            ]
        return np.vstack([points[:0], *parts])

    def _try(self, points: Floats) -> None:
        search, lacking = self._search, self._starts.lacking
        roots, linear = search.sample.roots, search.structure.linear
        columns = search.model.columns(list(points.T)) * roots
        sound = np.isfinite(np.sum(columns**2, axis=(0, 2)))
        points, design, rest = (
            points[sound],
            columns[:-1, sound].transpose(1, 2, 0),
            columns[-1, sound],
        )
        lengths = np.maximum(np.linalg.norm(design, axis=1, keepdims=True), np.finfo(float).tiny)
        basis, triangle = np.linalg.qr(design / lengths)
        inverse = np.linalg.pinv(triangle) / lengths.mT
        base = np.clip(0.0, *search.limits[:, linear])
        step = _AT_ONCE // (len(points) * (len(linear) + 1) + 1) + 1
        for first in range(0, len(self._filled) * bool(len(points)), step):
            own = np.arange(first, min(first + step, len(self._filled)))
            y = self._filled[own][:, search.sample.kept] * roots
            shares = np.tensordot(y, basis, (1, 1)) - np.einsum("tij,ti->tj", basis, rest)
            pvv = np.vecdot(y, y)[:, None] - 2 * y @ rest.T + np.vecdot(rest, rest)
            pvv -= np.vecdot(shares, shares)
            best = pvv.argmin(axis=1)
            found, least = points[best], pvv[np.arange(len(own)), best]
            found[:, linear] = base + np.vecdot(
                inverse[best], shares[np.arange(len(own)), best, None]
            )
            found = np.where(lacking, found.clip(*search.limits), self._given[own])
            better = least < self._least[own]
            self.points[own[better]], self._least[own[better]] = found[better], least[better]


def _bridged(observed: Floats, known: Mask) -> Floats:
    filled, places = np.where(known, observed, 0.0), np.arange(observed.shape[1])
    for k in np.flatnonzero(~known.all(axis=1)):
        filled[k] = np.interp(places, places[known[k]], observed[k, known[k]])
    return filled
