"""Of the solutions that draw the same curve, the one that people would write.

That has the lowest frequency, positive widths, a phase near 0, and like terms in rising order. Each
change is only tried, and kept if the residuals stay as they are.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich._fitting.starts.search import Search
from ausgleich._fitting.starts.separable import Fitted

# Residuals are the same to this share of their [pvv],
_SAME = 1e-5
# or of the observations' squares.
_ROUNDING = 1e-16
# Half a turn, in radians, in turns and in degrees.
_HALF_TURNS = (np.pi, 0.5, 180.0)
# A frequency is in turns, or in radians, of the wave or of its square.
_TURNS = np.array([1.0, 2 * np.pi, np.pi, 0.5])
# Times lie on a grid if they are off it by no more than this share of a step.
_ON_GRID = 1e-4
# The number of values that are drawn for each phase, and of the trials that are iterated.
_DRAWN, _ITERATED = 20, 3


def plainest(search: Search, point: Floats) -> Floats:
    best = search.model.fitted(point[None])[0]
    for k in search.lacking:
        best = _simplest(search, best, _with_positive(search, best.points[0], k))
    for k in search.lacking:
        best = _with_new_phases(search, best, k, _lower_frequencies(search, best.points[0], k))
    for k in search.lacking:
        best = _simplest(search, best, _with_small_phase(search, best.points[0], k), by_sign=True)
    terms = [each for each in search.structure.sets if np.isin(each, search.lacking).all()]
    for one, other in combinations(terms, 2):
        best = _simplest(search, best, _in_order(search, best.points[0], one, other))
    return np.asarray(best.points[0])


def _same(search: Search, best: Fitted, trials: Fitted) -> Indices:
    apart = np.sum((trials.residuals - best.residuals) ** 2, axis=1)
    return np.flatnonzero(apart <= _SAME * best.pvv[0] + _ROUNDING * search.squares)


def _simplest(
    search: Search, best: Fitted, changes: Iterator[Floats], by_sign: bool = False
) -> Fitted:
    """The first change that draws the same curve; `by_sign`, of those with most positive terms."""
    lower, upper = search.limits
    if not (points := [p for p in changes if ((p >= lower) & (p <= upper)).all()]):
        return best
    trials = search.model.fitted(np.array(points))[0]
    if by_sign:
        negative = (trials.points[:, search.structure.linear] < 0).sum(axis=1)
        trials = trials.only(np.argsort(negative, kind="stable"))
    same = _same(search, best, trials)
    return trials.only(same[:1]) if len(same) else best


def _with_new_phases(search: Search, best: Fitted, k: int, values: list[float]) -> Fitted:
    """One unknown is held at each of the values, and the phases of its term are found again."""
    structure, others = search.structure, _companions(search, k)
    phases = others[structure.is_pure[others] | structure.is_place[others]]
    for value in (v for v in values if search.limits[0, k] <= v <= search.limits[1, k]):
        point = _changed(best.points[0], [k], value)
        trials = search.model.fitted(point[None])[0]
        if len(phases):
            drawn = search.draws(phases, search.effort.of(_DRAWN * len(phases), least=4), structure)
            trials = search.model.varied(point, phases, drawn, structure.columns_of(phases))
            hopeful = np.argsort(trials.pvv)[:_ITERATED]
            trials = search.descended(trials.points[hopeful], phases)
        if len(same := _same(search, best, trials)):
            return trials.only(same[:1])
    return best


def _companions(search: Search, k: int) -> Indices:
    """The other unknowns of its terms that the search may change."""
    touches = search.structure.touches
    own = np.flatnonzero((touches & touches[k]).any(axis=1))
    return np.setdiff1d(np.intersect1d(own, search.lacking), k)


def _changed(point: Floats, places: Indices | list[int], values: Floats | float) -> Floats:
    point = point.copy()
    point[places] = values
    return point


def _lower_frequencies(search: Search, point: Floats, k: int) -> list[float]:
    """On a regular grid, frequencies that differ by its own look alike, as may either sign."""
    values = []
    for axis, power in zip(search.draws.axes, search.structure.powers[k, :-1], strict=False):
        if abs(power) != 1 or search.structure.is_place[k]:
            continue
        step = axis.span / np.round(axis.span / np.diff(np.unique(axis.x)).min(initial=axis.span))
        counts = (axis.x - axis.x.min()) / step
        if np.abs(counts - np.round(counts)).max() < _ON_GRID:
            turns = abs(point[k]) ** -power * step / _TURNS
            lowest = np.abs(turns - np.round(turns)) * _TURNS / step
            values += [float(value**-power) for value in np.sort(lowest[turns > 0.5]) if value]
        values += [float(-point[k])] * bool(point[k] < 0)
    return values


def _with_positive(search: Search, point: Floats, k: int) -> Iterator[Floats]:
    """Its sign is changed alone, or with that of a pure number, such as a phase."""
    structure = search.structure
    if point[k] < 0 and not structure.is_place[k]:
        yield _changed(point, [k], -point[k])
        for j in () if structure.is_pure[k] else _companions(search, k):
            if structure.is_pure[j] or point[j] < 0 or np.isnan(structure.powers[j]).any():
                yield _changed(point, [k, j], -point[[k, j]])


def _with_small_phase(search: Search, point: Floats, k: int) -> Iterator[Floats]:
    """It is moved by half periods, to near 0; a place to near the data, if those are far from 0."""
    structure, origin = search.structure, 0.0
    halves = list(_HALF_TURNS)
    if structure.is_place[k]:
        number = int(np.argmax(np.nan_to_num(np.abs(structure.shifts[k]), posinf=0)))
        axis, others = search.draws.axes[number], _companions(search, k)
        origin = structure.shifts[k, number] * axis.x.min() * (np.abs(axis.x).min() > axis.span)
        lengths = [abs(point[j]) ** e for j in others if abs(e := structure.powers[j, number]) == 1]
        halves = [length * factor for length in lengths for factor in (0.5, np.pi)]
    elif np.nan_to_num(structure.powers[k]).any():
        return
    offset = point[k] - origin
    near = [
        offset - half * (np.round(offset / half) + more) for half in halves for more in (-1, 0, 1)
    ]
    for value in sorted([offset, *near], key=abs):
        yield _changed(point, [k], origin + value)


def _in_order(search: Search, point: Floats, one: Indices, other: Indices) -> Iterator[Floats]:
    """Two terms change places, if the first has the greater place, or else the greater value."""
    one, other = np.setdiff1d(one, other), np.setdiff1d(other, one)
    if len(one) == len(other) > 0:
        first = int(
            np.argmax(search.structure.is_place[one] + 0.5 * ~search.structure.is_pure[one])
        )
        if point[one[first]] > point[other[first]]:
            yield _changed(point, np.append(one, other), point[np.append(other, one)])
