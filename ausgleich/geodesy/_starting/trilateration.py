"""Points held by slope distances alone: the intersection of spheres."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from itertools import combinations
from math import sqrt

import numpy as np

from ausgleich._arrays import Floats
from ausgleich.geodesy._starting.consensus import (
    AGREEMENT,
    DECISIVE,
    NOISE,
    PROPOSERS,
    components,
    cost,
    proposers,
)
from ausgleich.geodesy._survey.records import Observation

UP = np.array([0.0, 0.0, 1.0])

# For each point and neighbour: the slope distance, and how far above the neighbour it is centred.
Spheres = dict[str, dict[str, tuple[float, float]]]
Positions = dict[str, Floats]


def trilaterate(
    observations: Sequence[Observation], places: Mapping[str, complex], heights: Mapping[str, float]
) -> tuple[dict[str, complex], dict[str, float]]:
    """The places and heights, with those that follow from three slope distances or more."""
    spheres: Spheres = defaultdict(dict)
    for o in observations:
        if o.kind == "slope_distance":
            spheres[o.station][o.target] = o.value, o.rise
            spheres[o.target][o.station] = o.value, -o.rise
    # Other observations depend on the vertical, which a local frame of distances lacks.
    upright = {name for o in observations if o.kind != "slope_distance" for name in o.points}
    new_places, new_heights = {}, {}
    for part in components(spheres):
        known = {
            name: np.array([places[name].real, places[name].imag, heights[name]])
            for name in part
            if name in places and name in heights
        }
        found = _grown(spheres, known)
        if len(found) < len(part):
            free = not any(name in upright or (name in places) > (name in known) for name in part)
            found |= _fitted(_local(spheres, part), found, free)
        for name in part:
            options = [found[name]] if name in found else _options(spheres[name], found)
            # Mirror images in a level plane share their place, though not their height.
            if options and np.hypot(*(options[0] - options[-1])[:2]) <= _slack(spheres[name]):
                new_places[name] = complex(*options[0][:2])
            if name in found:
                new_heights[name] = float(found[name][2])
    return new_places | dict(places), new_heights | dict(heights)


def _slack(spheres: Mapping[str, tuple[float, float]]) -> float:
    return AGREEMENT * min(radius for radius, _ in spheres.values())


def _grown(spheres: Spheres, start: Positions) -> Positions:
    found = dict(start)
    waiting = deque(other for name in start for other in spheres[name])
    while waiting:
        name = waiting.popleft()
        if name not in found and len(options := _options(spheres[name], found)) == 1:
            found[name] = options[0]
            waiting.extend(spheres[name])
    return found


def _options(spheres: Mapping[str, tuple[float, float]], found: Positions) -> list[Floats]:
    """The best position on the spheres about points already found, and its rival if it has one."""
    names = [name for name in spheres if name in found]
    centres = np.array([found[name] + spheres[name][1] * UP for name in names])
    radii = np.array([spheres[name][0] for name in names])
    priced = [
        (cost(np.linalg.norm(centres - position, axis=1) / radii - 1), position)
        for three in map(list, combinations(proposers(range(len(names))), 3))
        for position in _crossings(centres[three], radii[three])
    ]
    if not priced:
        return []
    least, best = min(priced, key=lambda entry: entry[0])
    as_good = [position for price, position in priced if price < least + DECISIVE]
    rivals = [position for position in as_good if np.linalg.norm(position - best) > _slack(spheres)]
    return [best, *rivals[:1]]


def _crossings(centres: Floats, radii: Floats) -> list[Floats]:
    """The two points on three spheres, mirror images in the plane of the centres."""
    sides = centres[1:] - centres[0]
    normal = np.cross(*sides)
    squares = (sides**2).sum(axis=1)
    if normal @ normal <= NOISE**2 * squares.prod():
        return []
    foot = np.linalg.solve(sides @ sides.T, (radii[0] ** 2 - radii[1:] ** 2 + squares) / 2) @ sides
    off = normal * sqrt(max(radii[0] ** 2 - foot @ foot, 0.0) / (normal @ normal))
    return [centres[0] + foot + off, centres[0] + foot - off]


def _local(spheres: Spheres, part: Sequence[str]) -> Positions:
    """The frame that grows from a tetrahedron at the best-connected point that has one."""
    for a in sorted(part, key=lambda name: -len(spheres[name]))[:PROPOSERS]:
        for b, c, d in combinations(proposers(list(spheres[a])), 3):
            if c in spheres[b] and d in spheres[b] and d in spheres[c]:
                ab, ac, bc = spheres[a][b][0], spheres[a][c][0], spheres[b][c][0]
                along = (ab**2 + ac**2 - bc**2) / (2 * ab)
                across = sqrt(max(ac**2 - along**2, 0.0))
                seed = {a: np.zeros(3), b: np.array([ab, 0, 0]), c: np.array([along, across, 0])}
                if options := _options(spheres[d], seed):
                    return _grown(spheres, seed | {d: options[0]})
    return {}


def _fitted(local: Positions, known: Positions, free: bool) -> Positions:
    """A local frame's new points, moved and perhaps mirrored onto the known (Procrustes)."""
    common = [name for name in known if name in local]
    if free and len(common) == len(known) <= 1:
        shift = sum(known[name] - local[name] for name in common)
        return {name: position + shift for name, position in local.items()}
    if len(common) <= len(UP):
        return {}
    here, there = (np.array([frame[name] for name in common]) for frame in (local, known))
    u, extents, vt = np.linalg.svd((here - here.mean(axis=0)).T @ (there - there.mean(axis=0)))
    if extents[-1] < NOISE**2 * extents[0]:  # points in one plane cannot tell its sides apart
        return {}
    centre, target = here.mean(axis=0), there.mean(axis=0)
    return {name: (p - centre) @ u @ vt + target for name, p in local.items() if name not in known}
