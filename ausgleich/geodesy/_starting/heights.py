"""Heights, carried from point to point by consensus."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import count
from math import cos, sin, sqrt
from statistics import median

from ausgleich.geodesy._starting.consensus import camps, components
from ausgleich.geodesy._starting.horizontal import LEAST_SLOPE, slants
from ausgleich.geodesy._survey.records import Observation

# Heights agree within this, in metres: the effect of curvature and refraction over 2 km.
HEIGHT_AGREEMENT = 0.3

# For each point and neighbour, what each observation allows for the point's height above it.
HeightSteps = dict[str, dict[str, list[tuple[float, ...]]]]


def carried_heights(
    observations: Sequence[Observation], places: Mapping[str, complex], known: Mapping[str, float]
) -> dict[str, float]:
    """The known heights and all that follow. A part with no known height starts from 0."""
    steps: HeightSteps = defaultdict(dict)
    for o in observations:
        if o.target and "height" in o.dimensions:
            steps[o.station].setdefault(o.target, [])
            steps[o.target].setdefault(o.station, [])
    for o, climbs in _climbs(observations, places):
        steps[o.target][o.station].append(climbs)
        steps[o.station][o.target].append(tuple(-climb for climb in climbs))

    heights = dict(known)
    for part in components(steps):
        if not any(name in known for name in part):
            heights[max(part, key=lambda name: sum(map(len, steps[name].values())))] = 0.0
    _spread(steps, heights)
    # A height taken from a blunder is outvoted once all its neighbours have theirs.
    for name in steps:
        if name in heights and name not in known and (vote := _vote(steps[name], heights)):
            lead, height = vote
            if lead > 0 and abs(height - heights[name]) > HEIGHT_AGREEMENT:
                heights[name] = height
    return heights


def _climbs(
    observations: Sequence[Observation], places: Mapping[str, complex]
) -> Iterator[tuple[Observation, tuple[float, ...]]]:
    """The height of the target above the station. A slope distance leaves its sign open."""
    spanned = set()
    for o, slant in slants(observations):
        spanned.add(frozenset(o.points))
        yield o, (slant * cos(o.value) - o.rise,)
    measured = {frozenset(o.points): o.value for o in observations if o.kind == "distance"}
    for o in observations:
        if o.kind == "height_difference" or (o.kind == "vector" and o.axis == "z"):
            yield o, (o.value,)
        elif len(o.dimensions) > 1 and (line := frozenset(o.points)) not in spanned:
            placed = o.station in places and o.target in places
            length = abs(places[o.target] - places[o.station]) if placed else measured.get(line)
            if length is None:
                continue
            if o.kind == "slope_distance":
                climb = sqrt(max(o.value**2 - length**2, 0.0))
                yield o, (climb - o.rise, -climb - o.rise)
            elif abs(sin(o.value)) > LEAST_SLOPE:
                yield o, (length * cos(o.value) / abs(sin(o.value)) - o.rise,)


def _spread(steps: HeightSteps, heights: dict[str, float]) -> None:
    """Add heights, those with the clearest lead first."""
    queue: list[tuple[int, int, str]] = []
    votes: dict[str, tuple[int, float] | None] = {}
    arrival = count()

    def review(names: Sequence[str]) -> None:
        for name in names:
            if name not in heights:
                vote = votes[name] = _vote(steps[name], heights)
                if vote:
                    heappush(queue, (-vote[0], next(arrival), name))

    review(list(steps))
    while queue:
        priority, _, name = heappop(queue)
        vote = votes[name]
        if name not in heights and vote and vote[0] == -priority:
            heights[name] = vote[1]
            review(list(steps[name]))


def _vote(
    steps: Mapping[str, list[tuple[float, ...]]], heights: Mapping[str, float]
) -> tuple[int, float] | None:
    """By how many votes the best height leads, and that height; None if a sign stays open."""
    ties = [(heights[other], each) for other in steps if other in heights for each in steps[other]]
    offers = [[height + climb for climb in climbs] for height, climbs in ties]
    if not offers:
        return None
    certain = [offer[0] for offer in offers if len(offer) == 1]
    if certain:
        best, *others = camps(certain, HEIGHT_AGREEMENT)
        return len(best) - max(map(len, others), default=0), median(best)
    best, *others = camps([height for offer in offers for height in offer], HEIGHT_AGREEMENT)
    if len(best) > max(map(len, others), default=0):
        return 0, median(best)
    return None
