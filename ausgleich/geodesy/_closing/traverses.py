"""Traverses: finding them among the observations, and their angular and linear misclosures.

A place is the complex number north + i·across, so that its argument is its bearing.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import pi, remainder, tau
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from ausgleich._arrays import Indices, Mask
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich.geodesy._closing.precision import mean_errors, too_large
from ausgleich.geodesy._closing.routes import Graph, independent_loops, lines_of
from ausgleich.geodesy._survey.sights import Sights

PARTS = ("angular", "along", "across")
# A network with more legs than this, and with a smaller share of stations that have only two, is
# a mesh. Its few corners are not worth a search through all of it.
_MOST_LEGS, _LEAST_SHARE = 1000, 0.1


class _Measured(NamedTuple):
    """A function of some observations, with its derivative by each."""

    value: float
    slopes: list[tuple[int, float]]

    def turned(self, sign: int, by: float = 0.0) -> "_Measured":
        return _Measured(sign * self.value + by, [(row, sign * s) for row, s in self.slopes])


def traverse_closures(sights: Sights, kept: Mask) -> xr.Dataset:
    """Those routes along measured legs that have an angle at every station between their ends."""
    closed: list[tuple[list[int], float, list[_Measured]]] = []
    has_angles = (kept & sights.of_kind("direction", "angle")).any()
    if has_angles and (routes := _routes(sights, legs := _legs(sights, kept))):
        book = _FieldBook(sights, kept, legs)
        closed = [found for route in routes if (found := _closed(book, route))]
    closures = [part for *_, parts in closed for part in parts]
    entries = [(k, *slope) for k, part in enumerate(closures) for slope in part.slopes]
    places, rows, slopes = np.array(entries).reshape(-1, 3).T
    shape = len(closures), len(sights.records)
    gradients = sparse.csr_array((slopes, (places.astype(int), rows.astype(int))), shape=shape)
    conventions = sights.survey.conventions
    units = [PER_UNIT[conventions.angle_unit], 1, 1]
    values = np.reshape([part.value for part in closures], (-1, 3)) * units
    sigmas = mean_errors(sights, gradients).reshape(-1, 3) * units
    values[:, 2] *= conventions.sense
    points = ["→".join(sights.names[route]) for route, *_ in closed]
    metres = [length for _, length, _ in closed]
    return traverse_table(points, metres, values, sigmas, sights.survey.level)


def traverse_table(
    points: list[str], metres: list[float], values: Any, sigmas: Any, level: float
) -> xr.Dataset:
    """`values` and `sigmas` have a column for each of the `PARTS`."""
    sigmas = np.where(np.isnan(values), np.nan, sigmas)
    columns = {"points": np.array(points, dtype=object), "km": np.array(metres) / 1e3}
    for k, name in enumerate(PARTS):
        columns |= {name: values[:, k], f"{name}_sigma": sigmas[:, k]}
    columns["linear"] = np.hypot(values[:, 1], np.nan_to_num(values[:, 2]))
    with np.errstate(divide="ignore", invalid="ignore"):
        columns["ratio"] = np.array(metres) / columns["linear"]
        statistics = np.abs(values / sigmas)
    columns["statistic"] = np.fmax.reduce(statistics, axis=1)
    columns["suspect"] = too_large(statistics, level).any(axis=1)
    return xr.Dataset({name: ("traverse", column) for name, column in columns.items()})


def _legs(sights: Sights, kept: Mask) -> Indices:
    """Rows of (distance, its zenith angle), where -1 stands for a distance that is horizontal."""
    zeniths = np.full(len(kept), -1)
    if sights.of_kind("zenith_angle").any():
        zeniths = sights.partners("slope_distance", "zenith_angle")
    rows = np.flatnonzero(kept & (sights.of_kind("distance") | ((zeniths >= 0) & kept[zeniths])))
    return np.column_stack([rows, zeniths[rows]])


def _fixed(sights: Sights) -> Mask:
    return np.asarray((sights.roles[:, 0] == "fixed") & np.isfinite(sights.given[:, 0]))


def _routes(sights: Sights, legs: Indices) -> list[list[int]]:
    """The stations of each route that has a new point with only two legs.

    With all fixed points taken as one, a route from one to another is a loop like any other.
    """
    count, fixed, rows = len(sights.names), _fixed(sights), legs[:, 0]
    ends = np.sort([sights.station[rows], sights.target[rows]], axis=0)
    first = np.unique(ends[0] * count + ends[1], return_index=True)[1]
    ends, lengths = ends[:, first], sights.value[rows[first]]
    stands = fixed | np.isin(np.arange(count), sights.station[sights.of_kind("direction", "angle")])
    useful = stands[ends].all(axis=0) & ~fixed[ends].all(axis=0)
    ends, lengths = ends[:, useful], lengths[useful]
    branches = np.bincount(ends.ravel(), minlength=count) * ~fixed
    passed = branches == 2
    is_mesh = len(lengths) > _MOST_LEGS and passed.sum() < _LEAST_SHARE * (branches > 0).sum()
    if is_mesh or not passed.any():
        return []
    start, end = np.where(fixed[ends], count, ends)
    routes = []
    for loop in independent_loops(Graph(count + 1, start, end, lengths)):
        steps = np.array(loop)
        left, met = np.where(steps >= 0, ends[:, lines_of(steps)], ends[::-1, lines_of(steps)])
        if passed[left].any():
            begin = int(fixed[left].argmax())
            routes.append([*np.roll(left, -begin).tolist(), int(met[begin - 1])])
    return routes


class _FieldBook:
    """Distances, angles and bearings between given points: the weighted means of all repeats."""

    def __init__(self, sights: Sights, kept: Mask, legs: Indices) -> None:
        self.value, self.sigma = sights.value.tolist(), sights.sigma.tolist()
        north, across = sights.survey.conventions.north_and_across(*sights.given[:, :2].T)
        self.place, self.fixed = north + 1j * across, _fixed(sights)
        self.rise, self.group = sights.rise, sights.group.tolist()
        ends = sights.ends.T.tolist()
        self.legs: dict[frozenset[int], list[list[int]]] = defaultdict(list)
        for leg in legs.tolist():
            self.legs[frozenset(ends[leg[0]][:2])].append(leg)
        self.rows: dict[tuple[Any, ...], list[int]] = defaultdict(list)
        self.known: dict[int, set[int]] = defaultdict(set)  # the fixed points that a station sees
        for row in np.flatnonzero(kept & sights.of_kind("direction", "angle", "azimuth")).tolist():
            station, *others = (point for point in ends[row] if point >= 0)
            self.rows[sights.records[row].kind, station, *others].append(row)
            self.known[station].update(point for point in others if self.fixed[point])

    def distance(self, first: int, second: int) -> _Measured:
        found = []
        for row, zenith in self.legs[frozenset((first, second))]:
            length = self.value[row]
            if zenith < 0:
                found.append(_Measured(length, [(row, 1.0)]))
                continue
            sine, cosine = np.sin(self.value[zenith]), np.cos(self.value[zenith])
            higher = self.rise[row] - self.rise[zenith]  # than the zenith angle was aimed
            slant = max(length**2 - (higher * sine) ** 2, 0) ** 0.5 - higher * cosine
            slopes = [(row, abs(sine)), (zenith, slant * cosine * np.sign(sine))]
            found.append(_Measured(slant * abs(sine), slopes))
        return self._mean(found, [each.value for each in found])

    def angle(self, station: int, back: int, target: int) -> _Measured | None:
        return self._mean_angle(list(self._angles(station, back, target)))

    def bearing(self, station: int, target: int) -> _Measured | None:
        """Of the leg from a fixed point: by its azimuth, or by angles from other fixed points."""
        found = [*self._read("azimuth", station, target)]
        found += [each.turned(1, pi) for each in self._read("azimuth", target, station)]
        for back in sorted(self.known[station]):
            if sight := self.place[back] - self.place[station]:
                angles = self._angles(station, back, target)
                found += [each.turned(1, float(np.angle(sight))) for each in angles]
        return self._mean_angle(found)

    def _read(self, *key: Any) -> list[_Measured]:
        return [_Measured(self.value[row], [(row, 1.0)]) for row in self.rows.get(key, ())]

    def _angles(self, station: int, back: int, target: int) -> Iterator[_Measured]:
        yield from self._read("angle", station, target, back)
        yield from (each.turned(-1) for each in self._read("angle", station, back, target))
        for fore in self.rows.get(("direction", station, target), ()):
            for rear in self.rows.get(("direction", station, back), ()):
                if self.group[fore] == self.group[rear]:
                    yield _Measured(self.value[fore] - self.value[rear], [(fore, 1), (rear, -1)])

    def _mean_angle(self, found: list[_Measured]) -> _Measured | None:
        near = [found[0].value + remainder(each.value - found[0].value, tau) for each in found]
        return self._mean(found, near) if found else None

    def _mean(self, found: list[_Measured], values: list[float]) -> _Measured:
        variances = [sum((s * self.sigma[row]) ** 2 for row, s in each.slopes) for each in found]
        weights = 1 / np.array(variances)
        weights /= weights.sum()
        return _combined(weights @ values, weights, found)


def _combined(value: Any, factors: Any, parts: Sequence[_Measured]) -> _Measured:
    """A value, whose derivatives by some measured parts are these factors."""
    pairs = zip(factors.tolist(), parts, strict=True)
    return _Measured(float(value), [(row, f * s) for f, part in pairs for row, s in part.slopes])


def _closed(book: _FieldBook, route: list[int]) -> tuple[list[int], float, list[_Measured]] | None:
    """The stations, the length and the three misclosures; None if an angle is missing."""
    is_ring, is_held = route[0] == route[-1], book.fixed[route[0]]
    if is_held and not book.bearing(*route[:2]) and book.bearing(route[-1], route[-2]):
        route = route[::-1]
    inner = [book.angle(b, a, c) for a, b, c in zip(route, route[1:], route[2:], strict=False)]
    turns = [angle.turned(1, pi) for angle in inner if angle]
    if len(turns) < len(inner):
        return None
    opening, closing = None, None
    if is_ring and (angle := book.angle(route[0], route[-2], route[1])):
        closing = angle.turned(1, pi)
    elif is_held and (opening := book.bearing(*route[:2])):
        home = book.bearing(route[-1], route[-2])
        closing = home.turned(-1, pi) if home else None
    angles = [opening or _Measured(0.0, []), *turns, *([closing] if closing else [])]
    legs = [book.distance(*pair) for pair in pairwise(route)]
    lengths, values = (np.array([each.value for each in part]) for part in (legs, angles))

    # The angular misclosure is shared equally among the angles, before the legs are summed.
    angular, shares = _Measured(np.nan, []), np.zeros(len(angles))
    if closing:
        angular = _combined(remainder(values.sum(), tau), np.ones(len(angles)), angles)
        measured = np.array([bool(angle.slopes) for angle in angles])
        shares = measured / measured.sum()
        values = values - shares * angular.value
    headings = np.exp(1j * values.cumsum()[: len(legs)])
    to_end = np.append((lengths * headings)[::-1].cumsum()[::-1], 0)[: len(angles)]
    slopes = np.concatenate([headings, 1j * (to_end - shares @ to_end)])
    chord = 0 if is_ring else book.place[route[-1]] - book.place[route[0]]
    can_turn = not (opening or is_ring)
    if can_turn:  # with no bearing at either end, only the length of the chord is checked
        chord = abs(chord) * np.exp(1j * np.angle(to_end[0]))
    forwards = chord / abs(chord) if chord else headings[0]
    gap, slopes = (to_end[0] - chord) / forwards, slopes / forwards
    along = _combined(gap.real, slopes.real, legs + angles)
    across = _combined(np.nan if can_turn else gap.imag, slopes.imag, legs + angles)
    return route, float(lengths.sum()), [angular, along, across]
