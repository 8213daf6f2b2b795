"""Of the solutions that draw the same curve, the one that people would write.

That has the lowest frequency, positive widths, a phase near 0, and like terms in rising order. Each
change is only tried, and kept if the curve stays as it is.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._fitting.starts.search import Search
from ausgleich._fitting.starts.separable import Fitted

# Two curves are the same if their squared difference is this share of their variation,
_SAME = 1e-9
# or this share of their own squares.
_ROUNDING = 1e-24
# Half a turn, in radians, in turns and in degrees.
_HALF_TURNS = (np.pi, 0.5, 180.0)
# A frequency is in turns, or in radians, of the wave or of its square.
_TURNS = np.array([1.0, 2 * np.pi, np.pi, 0.5])
# Times lie on a grid if they are off it by no more than this share of a step.
_ON_GRID = 1e-4
# The number of values that are drawn for each phase.
_DRAWN = 20
# The best trials are iterated, up to this number.
_ITERATED = 3


def plainest(search: Search, point: Floats) -> Floats:
    point = _with_positive_signs(search, point[None])[0]
    same_curve = _drawing(search, point)
    for k in search.lacking:
        point = _with_new_phases(same_curve, point, k, _lower_frequencies(search, point, k))
    return np.asarray(tidied(search, point[None])[0])


def tidied(search: Search, points: Floats) -> Floats:
    """For many solutions at once: the changes that need no iteration."""
    points = _with_positive_signs(search, points)
    for k in search.lacking:
        points = _simplest(search, points, _small_phases(search, points, k), by_sign=True)
    terms = [each for each in search.structure.sets if np.isin(each, search.lacking).all()]
    for one, other in combinations(terms, 2):
        points = _simplest(search, points, _in_order(search, points, one, other))
    return points


def _drawing(search: Search, points: Floats) -> Search:
    """With the curve of a point as the observations; or with one such curve for each trial."""
    return search.on(replace(search.sample, observed=search.sample.values(points.T)))


def _is_same(same_curve: Search, trials: Fitted) -> Mask:
    curves, roots = same_curve.sample.observed, same_curve.sample.roots
    variation = (curves - curves.mean(axis=-1, keepdims=True)) * roots
    allowed = _SAME * np.vecdot(variation, variation) + _ROUNDING * np.vecdot(
        curves, curves * roots**2
    )
    return np.asarray(trials.pvv <= allowed)


def _simplest(
    search: Search, points: Floats, changes: Iterable[Floats], by_sign: bool = False
) -> Floats:
    """The first change that draws the same curve; `by_sign`, of those with most positive terms."""
    best, least, linear = points.copy(), np.full(len(points), np.inf), search.structure.linear
    for changed in changes:
        inside = ((changed >= search.limits[0]) & (changed <= search.limits[1])).all(axis=1)
        if not len(own := np.flatnonzero(inside & (least > 0))):
            continue
        same_curve = _drawing(search, points[own])
        trials = same_curve.model.fitted(changed[own])[0]
        negative = (trials.points[:, linear] < 0).sum(axis=1) * by_sign
        better = _is_same(same_curve, trials) & (negative < least[own])
        best[own[better]], least[own[better]] = trials.points[better], negative[better]
    return best


def _companions(search: Search, k: int) -> Indices:
    """The other unknowns of its terms that the search may change."""
    touches = search.structure.touches
    own = np.flatnonzero((touches & touches[k]).any(axis=1))
    return np.setdiff1d(np.intersect1d(own, search.lacking), k)


def _changed(points: Floats, places: Indices | list[int], values: Floats, needed: Mask) -> Floats:
    """NaN for the points that need no such change."""
    changed = np.where(needed[:, None], points, np.nan)
    changed[:, places] = np.where(needed[:, None], values, np.nan)
    return changed


def _with_positive_signs(search: Search, points: Floats) -> Floats:
    """A sign is changed alone, or with that of a pure number, such as a phase."""
    structure = search.structure
    positive = np.union1d(search.lacking, search.free[search.point[search.free] > 0])
    for k in positive[~structure.is_place[positive]]:
        negative = points[:, k] < 0
        changes = [_changed(points, [k], -points[:, [k]], negative)]
        for j in () if structure.is_pure[k] else _companions(search, k):
            may_turn = structure.is_pure[j] or np.isnan(structure.powers[j]).any()
            needed = negative & (may_turn | (points[:, j] < 0))
            changes.append(_changed(points, [k, j], -points[:, [k, j]], needed))
        points = _simplest(search, points, changes)
    return points


def _grids(search: Search, k: int) -> Iterator[tuple[float, float | None]]:
    """For a length or its inverse: that power, and the step of its variable if that is regular."""
    for axis, power in zip(search.draws.axes, search.structure.powers[k, :-1], strict=False):
        if (abs(power) == 1 or np.isnan(power)) and not search.structure.is_place[k]:
            least = np.diff(np.unique(axis.x)).min(initial=axis.span)
            counts = (axis.x - axis.x.min()) / (step := axis.span / np.round(axis.span / least))
            regular = np.abs(counts - np.round(counts)).max() < _ON_GRID
            for own in (-1, 1) if np.isnan(power) else (power,):
                yield own, step if regular else None


def _lower_frequencies(search: Search, point: Floats, k: int) -> list[float]:
    """On a regular grid, frequencies that differ by its own look alike, as may either sign."""
    values = []
    for power, step in _grids(search, k):
        if step is not None:
            turns = point[k] ** -power * step / _TURNS
            lowest = ((turns - np.round(turns)) * _TURNS / step)[np.abs(turns) > 0.5]
            for value in sorted(lowest[lowest != 0], key=abs):
                # A complex wave has a sense of turning, and needs the sign.
                values += [float(abs(value) ** -power), *[float(value**-power)] * bool(value < 0)]
        values += [float(-point[k])] * bool(point[k] < 0)
    return values


def are_aliases(search: Search, solution: Floats, points: Floats) -> Mask:
    """Which points have a frequency beyond Nyquist's. The solution shows what is a frequency."""
    same_curve, beyond = _drawing(search, solution), np.zeros(len(points), dtype=bool)
    for k in search.lacking:
        for power, step in _grids(search, k):
            for turn in () if step is None else _TURNS / step:
                higher = float((abs(solution[k]) ** -power + turn) ** -power)
                if _with_new_phases(same_curve, solution, k, [higher])[k] == higher:
                    beyond |= np.abs(points[:, k]) ** -power > turn / 2
    return beyond


def _with_new_phases(same_curve: Search, point: Floats, k: int, values: list[float]) -> Floats:
    """One unknown is held at each of the values, and the phases of its term are found again."""
    structure, others, (lower, upper) = (
        same_curve.structure,
        _companions(same_curve, k),
        same_curve.limits,
    )
    unclear = np.isnan(structure.powers[:, :-1]).any(axis=1)
    phases = others[(structure.is_pure | structure.is_place | unclear)[others]]
    for value in (value for value in values if lower[k] <= value <= upper[k]):
        changed = np.where(np.arange(len(point)) == k, value, point)
        trials = same_curve.model.fitted(changed[None])[0]
        if len(phases):
            count = same_curve.effort.of(_DRAWN * len(phases), least=4)
            drawn = same_curve.draws(phases, count, structure)
            trials = same_curve.model.varied(changed, phases, drawn, structure.columns_of(phases))
            trials = same_curve.descended(trials.points[np.argsort(trials.pvv)[:_ITERATED]], phases)
        if (same := _is_same(same_curve, trials)).any():
            return np.asarray(trials.points[same.argmax()])
    return point


def _small_phases(search: Search, points: Floats, k: int) -> Iterator[Floats]:
    """It is moved by half periods, to near 0; a place to near the data, if those are far from 0."""
    structure, origin = search.structure, 0.0
    halves = [np.full(len(points), half) for half in _HALF_TURNS]
    if structure.is_place[k]:
        number = int(np.argmax(np.nan_to_num(np.abs(structure.shifts[k]), posinf=0)))
        axis, powers = search.draws.axes[number], structure.powers[:, number]
        origin = structure.shifts[k, number] * axis.x.min() * (np.abs(axis.x).min() > axis.span)
        lengths = [
            np.abs(points[:, j]) ** powers[j] for j in _companions(search, k) if abs(powers[j]) == 1
        ]
        halves = [length * factor for length in lengths for factor in (0.5, np.pi)]
    elif np.nan_to_num(structure.powers[k]).any():
        return
    offset = points[:, k] - origin
    # Whether it has such a period at all shows on the first few points.
    few = slice(_ITERATED)
    for half in halves:
        ahead = points[few] + 2 * half[few, None] * (np.arange(points.shape[1]) == k)
        behind = 2 * points[few] - ahead
        if (_simplest(search, points[few], [ahead, behind])[:, k] != points[few, k]).any():
            break
    else:
        if np.isinf(search.limits[:, k]).all() or not halves:
            return
        half = halves[0]  # its bounds may leave no room for a whole period
    near = np.array([offset - half * (np.round(offset / half) + more) for more in (-1, 0, 1)])
    for values in np.take_along_axis(near, np.abs(near).argsort(axis=0), axis=0):
        yield _changed(points, [k], origin + values[:, None], np.ones(len(points), dtype=bool))


def _in_order(search: Search, points: Floats, one: Indices, other: Indices) -> Iterator[Floats]:
    """Two terms change places, if the first has the greater place, or else the greater value."""
    one, other, structure = np.setdiff1d(one, other), np.setdiff1d(other, one), search.structure
    if len(one) == len(other) > 0:
        first = int(np.argmax(structure.is_place[one] + 0.5 * ~structure.is_pure[one]))
        needed = points[:, one[first]] > points[:, other[first]]
        yield _changed(points, np.append(one, other), points[:, np.append(other, one)], needed)
