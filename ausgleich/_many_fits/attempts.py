"""Further attempts at the series that failed, or whose starts were only guessed."""

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._fitting.starts.effort import STAGE
from ausgleich._many_fits.series import OUTPUTS, Flag, ManySeries, Results
from ausgleich._many_fits.starts import Library, SeriesStarts

# This number of series, the typical one among them, get a whole search before any is fitted.
_FIRST = 3
# Further ones get it in batches of this size, the most suspect first,
_BATCH = 4
# until this number of batches in a row has gained nothing.
_PATIENCE = 2
# A gain counts from this number of σ² on. Less may be a term that has found some noise.
_GAIN = 20.0
# Residuals under this share of the observations are rounding, as far as a search can tell.
_ROUNDING = 1e-9
# A series that failed is tried from up to this number of its neighbours.
_MOST_NEIGHBOURS = 2


class Attempts:
    """The series of one block, and the best `results` that each has had."""

    def __init__(self, series: ManySeries, observed: Floats, weights: Floats, start: Floats):
        self._series, self._observed, self._weights = series, observed, weights
        self._start = start
        self.results: Results = {}

    def from_given_starts(self) -> None:
        self.results = self._series(self._observed, self._weights, self._start)

    def from_searched_starts(self, starts: SeriesStarts) -> None:
        """Every solution that a search finds is offered to all the other series."""
        status, observed, weights = self._series.screened(
            self._observed, self._weights, self._start
        )
        if not len(usable := np.flatnonzero(status == Flag.SOLVED)):
            self.from_given_starts()
            return
        observed, weights, given = observed[usable], weights[usable], self._start[usable]
        library, searched = Library(starts, observed, weights, given), np.zeros(len(usable), bool)

        def search(chosen: Indices) -> Floats:
            searched[chosen] = True
            return np.array([starts.alone(observed[k], weights[k], given[k]) for k in chosen])

        spread = np.linspace(0, len(usable) - 1, _FIRST - 1).astype(np.intp)
        found = search(first := np.unique([library.typical, *spread]))
        library.offer(np.vstack([found, library.drawn(found[first == library.typical][0])]))
        start = self._start.copy()
        start[usable] = library.points
        self.results = self._series(self._observed, self._weights, start)
        self._again(usable[first], found)
        failures = 0
        while failures < _PATIENCE and not searched.all():
            self._series.progress.report(STAGE, 1 - 1 / (1 + searched.sum() / 50))
            order = np.argsort(-self._suspicion(usable, observed, weights), kind="stable")
            found = search(chosen := order[~searched[order]][:_BATCH])
            gained = self._again(usable[chosen], found)
            failures = 0 if gained.any() else failures + 1
            better = library.offer(found[gained])
            self._again(usable[better], library.points[better])
        self._series.progress.report(STAGE, 1.0)
        solved = np.flatnonzero(self.results["status"] == Flag.SOLVED)
        tidy = library.tidied(estimates := self.results["estimates"][solved])
        changed = np.abs(tidy - estimates) > np.nan_to_num(self.results["mean_errors"][solved])
        self._again(solved[changed.any(axis=1)], tidy[changed.any(axis=1)])

    def from_neighbours(self, shape: tuple[int, ...]) -> None:
        """A series that failed starts from its neighbours' solutions, which then spread further."""
        status, free = self.results["status"], self._series.free
        places, tries = np.arange(len(status)).reshape(shape), np.zeros(len(status), dtype=int)
        fresh = status == Flag.SOLVED
        while fresh.any() and self._has_failed().any():
            solved, sources = status == Flag.SOLVED, fresh
            for axis in range(len(shape)):
                along = np.moveaxis(places, axis, 0)
                for own, other in ((along[1:], along[:-1]), (along[:-1], along[1:])):
                    chosen = (
                        self._has_failed()[own] & sources[other] & (tries[own] < _MOST_NEIGHBOURS)
                    )
                    start = self._start[own[chosen]]
                    start[:, free] = self.results["estimates"][other[chosen]][:, free]
                    tries[own[chosen]] += 1
                    self._again(own[chosen], start)
            fresh = (status == Flag.SOLVED) & ~solved

    def _has_failed(self) -> Mask:
        return np.isin(self.results["status"], [Flag.RANK_DEFECT, Flag.NOT_CONVERGED])

    def _again(self, chosen: Indices, start: Floats) -> Mask:
        """Keep the results that are better, and say which are so by much."""
        if not len(chosen):
            return np.zeros(0, dtype=bool)
        observed, weights = self._observed[chosen], self._weights[chosen]
        new, old = self._series(observed, weights, start), self.results["pvv"][chosen]
        rounding = _ROUNDING**2 * np.nansum(weights * observed**2, axis=1)
        better = (new["status"] == Flag.SOLVED) & ~(new["pvv"] > old * (1 + _ROUNDING) + rounding)
        for name in (*OUTPUTS, "warnings"):
            self.results[name][chosen[better]] = new[name][better]
        # What a failed series had is no more than a constant explains.
        spread = observed - np.nanmedian(observed, axis=1, keepdims=True)
        old = np.where(np.isnan(old), np.nansum(weights * spread**2, axis=1), old)
        return np.asarray(old - new["pvv"] > _GAIN * new["sigma0"] ** 2 + rounding)

    def _suspicion(self, usable: Indices, observed: Floats, weights: Floats) -> Floats:
        """How far each series is from a fit that leaves only noise, roughly in mean errors."""
        roots, sigma0 = np.sqrt(weights), self.results["sigma0"][usable]
        v = np.nan_to_num(self.results["residuals"][usable]) * roots
        failed = self.results["status"][usable] != Flag.SOLVED
        if failed.any():  # one that has no signal either is not worth a search
            centred = observed[failed] - np.nanmean(observed[failed], axis=1, keepdims=True)
            v[failed] = np.nan_to_num(centred) * roots[failed]
        with np.errstate(all="ignore"):
            squares, count = np.vecdot(v, v), v.shape[1]
            neighbours = np.vecdot(v[:, 1:], v[:, :-1]) / squares * np.sqrt(count)
            wave = (np.abs(np.fft.rfft(v, 2 * count)) ** 2).max(axis=1) / squares - np.log(count)
            usual = np.median(sigma0[~failed]) if not failed.all() else np.nan
            size = np.nan_to_num(np.log(sigma0 / usual), posinf=0, neginf=0)
        return np.asarray(np.nan_to_num(np.maximum(neighbours, wave)) + size + failed)
