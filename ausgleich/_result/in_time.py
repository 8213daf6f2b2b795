"""The spectrum and the autocorrelation of a series. Each is set up once, and used on many."""

import numpy as np

from ausgleich._arrays import Floats, Indices

# Narrower bands of frequency, or more bins of lag, would show scatter rather than shape.
_BANDS_PER_DECADE = 6
_LAGS = 20
# After this number of correlation times, under 1 % of the correlation is left.
_REACH = 5
# At least this number of steps is shown, however short the correlation.
_FEWEST_STEPS = 10
# The step of irregular times is this quantile of their intervals: short, but not the rare shortest.
_SHORT = 0.1


class Spectrum:
    """The one-sided periodogram on a grid, as its means over bands of equal width in ln f.

    A gap counts as 0. Independent errors of variance σ² have the level 2σ²·step, with gaps or not.
    """

    def __init__(self, epochs: Indices, step: float) -> None:
        from scipy.fft import next_fast_len  # slow to import, and seldom needed

        counts = np.bincount(epochs)
        self._epochs, self._length = epochs, next_fast_len(len(counts), real=True)
        cycles = np.arange(1, self._length // 2 + 1)
        bands = np.ceil(_BANDS_PER_DECADE * np.log10(cycles / cycles[-1]))
        _, self._starts, sizes = np.unique(bands, return_index=True, return_counts=True)
        self._scale = 2 * step / (counts @ counts) / sizes
        middles = np.exp(np.add.reduceat(np.log(cycles), self._starts) / sizes)
        self.x: Floats = middles / (self._length * step)

    def __call__(self, values: Floats) -> Floats:
        waves = np.fft.rfft(np.bincount(self._epochs, values), self._length)[1:]
        return np.asarray(self._scale * np.add.reduceat(np.abs(waves) ** 2, self._starts))


class Autocorrelation:
    """The mean product over the pairs of one group in each bin of lag, by the mean square.

    The first bin has the pairs at about the same time. The values are divided by their `sigmas`.
    In sorted rows, the partners of a row in one bin are neighbours, so a running sum gives their
    total, and the pairs are never listed.
    """

    def __init__(self, times: Floats, groups: Indices, sigmas: Floats, lasting: float) -> None:
        self._order = np.lexsort((times, groups))
        self._sigmas, groups = sigmas[self._order], groups[self._order]
        times = times[self._order] - times.min()
        keys = groups + 1j * times  # complex numbers are sorted by their real part first
        # For each edge of the bins and each row: the first later row that lies beyond that edge.
        self._ends = [np.arange(1, len(times) + 1)]
        self._ends += [np.searchsorted(keys, keys + 1j * e) for e in _edges(times, groups, lasting)]
        ones = np.ones(len(times))
        pairs, lags = self._sums(ones, ones), self._sums(ones, times) - self._sums(times, ones)
        self._filled = pairs > 0
        self._pairs = pairs[self._filled]
        self.x: Floats = lags[self._filled] / self._pairs

    def __call__(self, values: Floats) -> Floats:
        v = values[self._order] / self._sigmas
        return np.asarray(self._sums(v, v)[self._filled] / self._pairs / (np.mean(v * v) or 1.0))

    def _sums(self, earlier: Floats, later: Floats) -> Floats:
        """For each bin, Σ earlierᵢ·laterⱼ over its pairs i < j."""
        running = np.append(0.0, np.cumsum(later))
        return np.diff([earlier @ running[ends] for ends in self._ends])


def _edges(times: Floats, groups: Indices, lasting: float) -> Floats:
    """Bins of a whole number of steps, with their edges between the lags of regular times."""
    intervals = np.diff(times)[np.diff(groups) == 0]
    step = np.quantile(intervals[intervals > 0], _SHORT, method="lower")
    longest = np.bincount(groups[1:][np.diff(groups) == 0], intervals).max()
    reach = np.fmax(np.minimum(_REACH * lasting, longest / 2), _FEWEST_STEPS * step)
    width = step * np.ceil(reach / _LAGS / step)
    return np.asarray(step / 2 + width * np.arange(np.ceil(reach / width) + 1))
