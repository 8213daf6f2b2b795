"""Trial values for the unknowns, drawn from the scales of the data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich._fitting.starts.sample import Sample
from ausgleich._fitting.starts.structure import Structure

# The spectrum of the residuals is taken on a grid that is this much finer than the data,
_FINER = 4
# but has no more cells than this.
_MOST_CELLS = 2**15
# This number of its peaks become trial lengths.
_PEAKS = 4
# In white noise, the highest peak exceeds the logarithm of their number by this once in 50 times.
_CHANCE = 5.0
# The same for the correlation of neighbours, in its mean errors.
_NEIGHBOURS = 2.0


@dataclass(frozen=True, eq=False)
class Axis:
    """One variable, and the weighted residuals along it."""

    x: Floats
    residuals: Floats

    @cached_property
    def span(self) -> float:
        return float(np.ptp(self.x) or abs(self.x[0]) or 1.0)

    @cached_property
    def steps(self) -> Floats:
        """A short step between neighbours, and the usual one."""
        steps = np.diff(np.unique(self.x))
        return np.quantile(steps, [0.1, 0.5]) if len(steps) else np.full(2, self.span)

    @cached_property
    def spectrum(self) -> tuple[Floats, bool]:
        """The periods at which the residuals repeat most, and whether one is beyond chance."""
        cells = int(min(_FINER * self.span / self.steps.mean(), _MOST_CELLS))
        places = np.round((self.x - self.x.min()) / self.span * cells).astype(np.intp)
        size = 1 << (4 * cells).bit_length()
        gridded = np.bincount(places, self.residuals - self.residuals.mean())
        power = np.abs(np.fft.rfft(gridded, size)[: size // (2 * _FINER) + 2]) ** 2
        peaks = np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] > power[2:])) + 1
        best = peaks[np.argsort(-power[peaks])[:_PEAKS]]
        chance = (np.log(len(peaks) + 1) + _CHANCE) * (self.residuals @ self.residuals)
        return self.span * size / cells / best, bool((power[best] > chance).any())

    @property
    def shows_pattern(self) -> bool:
        v = self.residuals[np.argsort(self.x, kind="stable")]
        return bool(v[1:] @ v[:-1] * np.sqrt(len(v)) > _NEIGHBOURS * (v @ v)) or self.spectrum[1]


@dataclass(frozen=True, eq=False)
class Draws:
    axes: list[Axis]
    height: float  # the size of the observations
    limits: Floats
    random: np.random.Generator

    @staticmethod
    def of(sample: Sample, limits: Floats) -> "Draws":
        variables = sample.variables or [np.arange(len(sample.observed), dtype=float)]
        residuals = (sample.observed - np.median(sample.observed)) * sample.roots
        height = float(np.sqrt(np.mean(sample.observed**2)) or 1.0)
        axes = [Axis(x, residuals) for x in variables]
        return Draws(axes, height, limits, np.random.default_rng(0))

    def guided(self, residuals: Floats) -> "Draws":
        """Places and periods are then drawn where these residuals are large."""
        return replace(self, axes=[Axis(axis.x, residuals) for axis in self.axes])

    def __call__(self, places: Indices, count: int, structure: Structure | None = None) -> Floats:
        """A row for each trial. Without a structure, nothing is known of the dimensions."""
        values = np.empty((count, len(places)))
        for column, k in enumerate(places):
            own = None if structure is None else self._of_dimension(k, count, structure)
            if own is None:
                own = self._anything(count)
            values[:, column] = self._within(own, *self.limits[:, k])
        return values

    def _of_dimension(self, k: int, count: int, structure: Structure) -> Floats | None:
        powers, shifts = structure.powers[k], structure.shifts[k]
        if structure.is_place[k]:
            number = int(np.argmax(np.isfinite(shifts) & (shifts != 0)))
            return np.asarray(shifts[number] * self._places(self.axes[number], count))
        if np.isnan(powers[:-1]).any() or not len(shifts):
            return None
        if not np.nan_to_num(powers).any():
            numbers = self._numbers(count)
            return (
                numbers
                if powers[-1] == 0
                else self._mixed((2, numbers), (1, self._anything(count)))
            )
        values = self.height ** np.nan_to_num(powers[-1]) * self._signs(count, 0.8)
        if powers[-1]:
            values *= 10 ** self.random.uniform(-1, 1, count)
        for axis, power, shift in zip(self.axes, powers, shifts, strict=False):
            values *= self._lengths(axis, count, shift == 0) ** power if power else 1.0
        wider = 10 ** (5 * self.random.uniform(-1, 1, count) ** 3)
        return self._mixed((6, values), (1, values * wider))

    def _anything(self, count: int) -> Floats:
        """For an unknown whose dimension is not known: a mixture of all that it could be."""
        axis, uniform = self.axes[self.random.integers(len(self.axes))], self.random.uniform
        lengths, signs = self._lengths(axis, count, False), self._signs(count, 0.75)
        of_y = self.height ** self.random.choice([-1, 1], count)
        return self._mixed(
            (4, self._places(axis, count)),
            (4, signs * lengths),
            (4, signs / lengths),
            (5, self._numbers(count)),
            (2, signs * lengths ** self.random.choice([-3, -2, -1.5, -0.5, 0.5, 2], count)),
            (2, signs * of_y * lengths ** self.random.choice([-1, 0, 0, 1], count)),
            (1, np.log(self.height) * signs + uniform(-3, 3, count)),
            (2, signs * 10 ** (25 * uniform(-1, 1, count) ** 3)),
        )

    def _places(self, axis: Axis, count: int) -> Floats:
        low, high, squares = axis.x.min(), axis.x.max(), np.cumsum(axis.residuals**4)
        misfits = np.searchsorted(squares, self.random.uniform(0, 1, count) * squares[-1])
        beyond = axis.span * 10 ** self.random.uniform(-2, 1.5, count)
        return self._mixed(
            (
                4,
                axis.x[np.minimum(misfits, len(axis.x) - 1)]
                + axis.steps[0] * self.random.uniform(-0.5, 0.5, count),
            ),
            (3, self.random.uniform(low, high, count)),
            (1, self.random.choice(axis.x, count)),
            (2, np.where(self.random.random(count) < 0.5, low - beyond, high + beyond)),
        )

    def _lengths(self, axis: Axis, count: int, any_origin: bool) -> Floats:
        """Widths, periods and decay times; unless the origin is free, also distances from that."""
        span, periods = axis.span, axis.spectrum[0]
        reach = span if any_origin else max(span, np.abs(axis.x).max())
        choices = [
            (4, self._between(span / 100, span, count)),
            (3, self._between(axis.steps[0] / 2, 3 * span, count)),
            (2, self._between(reach / 10, 30 * reach, count)),
        ]
        if len(periods):
            chosen = periods[(len(periods) * self.random.random(count) ** 2).astype(int)]
            factors = self.random.choice(
                [1, 1, 1, 0.5 / np.pi, 0.5 / np.pi, 0.5 / np.pi, 2, 1 / np.pi], count
            )
            choices.append((3, chosen * factors))
        return self._mixed(*choices)

    def _numbers(self, count: int) -> Floats:
        wide = self._signs(count, 0.7) * 10 ** self.random.uniform(-1.5, 1.7, count)
        return self._mixed((1, self.random.uniform(-np.pi, np.pi, count)), (1, wide))

    def _within(self, values: Floats, lower: float, upper: float) -> Floats:
        count = len(values)
        values = np.where((values < lower) | (values > upper), -values, values)
        if np.isfinite(upper - lower):
            spare = self.random.uniform(lower, upper, count)
            if lower > 0:
                spare = self._mixed((1, spare), (1, self._between(lower, upper, count)))
            values = self._mixed((3, values), (1, spare))
        else:
            spare = lower + np.abs(values) if np.isfinite(lower) else upper - np.abs(values)
        return np.where((values >= lower) & (values <= upper), values, spare)

    def _between(self, low: float, high: float, count: int) -> Floats:
        return np.asarray(low * (high / low) ** self.random.random(count))

    def _signs(self, count: int, positive: float) -> Floats:
        return np.where(self.random.random(count) < positive, 1.0, -1.0)

    def _mixed(self, *choices: tuple[float, Floats]) -> Floats:
        """For each trial one of the values, as often as its weight says."""
        weights, values = (
            np.cumsum([each[0] for each in choices]),
            np.array([c[1] for c in choices]),
        )
        chosen = np.searchsorted(weights, weights[-1] * self.random.random(values.shape[1]))
        return np.asarray(values[chosen, np.arange(values.shape[1])])
