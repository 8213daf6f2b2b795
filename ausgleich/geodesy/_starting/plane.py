"""The order of work in the plane: from known points, from local frames, and again if need be."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from statistics import median

from ausgleich.geodesy._starting.consensus import COINCIDENT, components
from ausgleich.geodesy._starting.graph import COMPASS, SightGraph
from ausgleich.geodesy._starting.growth import grow
from ausgleich.geodesy._starting.intersection import locate
from ausgleich.geodesy._starting.joining import join
from ausgleich.geodesy._starting.point_frame import PointFrame

# An early blunder spoils the points built on it, but is outvoted in an attempt from another side.
ATTEMPTS = 8
# The points placed in all attempts together. A large network gets fewer attempts, but at least two.
PLACEMENTS = 5000
# The first side of a network that has no scale, in metres. Any length would do.
NOMINAL_SIDE = 100.0

Places = dict[str, complex]


def place_parts(graph: SightGraph, known: Places, *, free: bool) -> Places:
    """Place the parts that have two known points or more or, if `free`, the other parts."""
    places = dict(known)
    for part in components(graph.lines):
        given = {name: known[name] for name in part if name in known}
        if free and len(given) < 2:
            places |= _soundest((_free(graph, given, order) for order in _orders(part)), given)
        elif not free and 2 <= len(given) < len(part):
            attempts = (_tied(graph, given, order, i > 0) for i, order in enumerate(_orders(part)))
            places |= _soundest(attempts, given)
    return places


def _orders(part: list[str]) -> Iterator[list[str]]:
    """The points, begun at another one for each attempt."""
    attempts = min(ATTEMPTS, len(part), max(2, PLACEMENTS // len(part)))
    for attempt in range(attempts):
        first = attempt * len(part) // attempts
        yield part[first:] + part[:first]


def _soundest(attempts: Iterator[PointFrame], given: Places) -> Places:
    """The first attempt that shows only lone contradictions, or else the one with the fewest."""
    tried = []
    for frame in chain.from_iterable(_revisions(each, given) for each in attempts):
        against = frame.contradictions()
        tried.append((-len(frame.places), against.total(), frame.places))
        if max(against.values(), default=0) <= 1:
            break
    return min(tried, key=lambda entry: entry[:2])[2]


def _revisions(frame: PointFrame, given: Places) -> Iterator[PointFrame]:
    """The frame; then with its contradicted points placed anew, now that all others can vote."""
    yield frame
    against = frame.contradictions()
    kept = {name: p for name, p in frame.places.items() if against[name] <= 1}
    revised = PointFrame(frame.graph, kept | given, local=frame.local, scaled=frame.scaled)
    grow(revised)
    yield revised


def _tied(graph: SightGraph, given: Places, order: Sequence[str], local_first: bool) -> PointFrame:
    main = PointFrame(graph, given)
    if not local_first:
        grow(main)
    count = 0
    while count < len(main.places) < len(order):
        count = len(main.places)
        for versions in _local_frames(graph, order, main.places):
            if new := join(versions, main):
                for name, place in new.items():
                    main.place(name, place)
                grow(main)
        if local_first:
            grow(main)
    return main


def _free(graph: SightGraph, given: Places, order: Sequence[str]) -> PointFrame:
    """The largest local frame, turned to north if that is known, and moved onto the known point."""
    every = chain.from_iterable(_local_frames(graph, order, {}))
    frames = [frame for frame in every if given.keys() <= frame.places.keys()]
    if not frames:
        return PointFrame(graph, given)
    best = max(frames, key=lambda f: (len(f.places), -f.contradictions().total()))
    best.carry_orientations()
    north = best.orientations.get(COMPASS, [1 + 0j])[0]
    pivot = next(iter(given or best.places))
    origin = given.get(pivot, 0j)
    places = {name: origin + (p - best.places[pivot]) / north for name, p in best.places.items()}
    return PointFrame(graph, places, scaled=best.scaled)


def _local_frames(
    graph: SightGraph, order: Sequence[str], placed: Mapping[str, complex]
) -> Iterator[list[PointFrame]]:
    """Frames grown from each line not yet covered: those with a length first."""
    covering: dict[str, set[int]] = {name: set() for name in order}
    count = 0
    for scaled in True, False:
        for a in order:
            for b, line in graph.lines[a].items():
                side = line.lengths[0] if line.lengths else NOMINAL_SIDE
                if a in placed or covering[a] & covering[b] or side <= COINCIDENT:
                    continue
                if line.lengths if scaled else line.directions:
                    versions = _grown(graph, {a: 0j, b: complex(side)}, scaled)
                    count += 1
                    # A line from which nothing grew is tried again without its length.
                    if len(versions[0].places) > 2:
                        for name in versions[0].places:
                            covering[name].add(count)
                    yield versions


def _grown(graph: SightGraph, seed: Places, scaled: bool) -> list[PointFrame]:
    """The frame that grows from one line, or its two versions if distances alone must begin it."""
    frame = PointFrame(graph, seed, local=True, scaled=scaled)
    grow(frame)
    if not scaled:
        return [_to_scale(frame)]
    if len(frame.places) > len(seed):
        return [frame]
    found = {name: each for name in frame.frontier() if (each := locate(frame.loci(name)))}
    if not found:
        return [frame]
    third = max(found, key=lambda name: abs(found[name].places[0].imag))
    versions = [PointFrame(graph, seed, local=True) for _ in found[third].places]
    for version, place in zip(versions, found[third].places, strict=True):
        version.place(third, place)
        grow(version)
    return versions


def _to_scale(frame: PointFrame) -> PointFrame:
    """A frame built from angles, scaled and grown further if it has come upon a distance."""
    places = frame.places
    ratios = [
        length / abs(places[b] - places[a])
        for a in places
        for b, line in frame.graph.lines[a].items()
        for length in line.lengths
        if b in places and length > COINCIDENT and places[a] != places[b]
    ]
    if not ratios:
        return frame
    scale = median(ratios)
    scaled = PointFrame(frame.graph, {name: scale * p for name, p in places.items()}, local=True)
    grow(scaled)
    return scaled
