"""The order of work in the plane: from known points, from local frames, and again if need be."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from ausgleich.geodesy._starting._consensus import COINCIDENT, components
from ausgleich.geodesy._starting._fix import locate
from ausgleich.geodesy._starting._frame import Frame
from ausgleich.geodesy._starting._growth import grow
from ausgleich.geodesy._starting._joining import join
from ausgleich.geodesy._starting._sights import COMPASS, Sights

# A blunder met before anything can check it spoils what is built on it, but coming from another
# side it is outvoted. So there are up to so many attempts, fewer where they would place more
# than so many points in all, and always a second.
ATTEMPTS = 8
PLACEMENTS = 5000
# The first side of a network that has no scale, in metres. Any length would do.
NOMINAL_SIDE = 100.0

Places = dict[str, complex]


def place_tied(sights: Sights, known: Mapping[str, complex]) -> Places:
    """Add what can be placed in those parts of the network that have two known points or more."""
    places = dict(known)
    for part in components(sights.lines):
        given = {name: known[name] for name in part if name in known}
        if 2 <= len(given) < len(part):
            attempts = (_tied(sights, given, order, i > 0) for i, order in enumerate(_orders(part)))
            places |= _soundest(attempts, given)
    return places


def place_free(sights: Sights, known: Mapping[str, complex]) -> Places:
    """Add the parts with under two known points, for which a local frame is as right as any."""
    places = dict(known)
    for part in components(sights.lines):
        given = {name: known[name] for name in part if name in known}
        if len(given) < 2:
            places |= _soundest((_free(sights, given, order) for order in _orders(part)), given)
    return places


def _orders(part: list[str]) -> Iterator[list[str]]:
    """The points, begun at another one for each attempt."""
    attempts = min(ATTEMPTS, len(part), max(2, PLACEMENTS // len(part)))
    for attempt in range(attempts):
        first = attempt * len(part) // attempts
        yield part[first:] + part[:first]


def _soundest(attempts: Iterator[Frame], given: Places) -> Places:
    """The first attempt that shows only lone contradictions, or else the one with the fewest."""
    tried = []
    for frame in attempts:
        for version in _revisions(frame, given):
            against = version.contradictions()
            tried.append((-len(version.places), against.total(), version.places))
            if max(against.values(), default=0) <= 1:
                return min(tried, key=lambda entry: entry[:2])[2]
    return min(tried, key=lambda entry: entry[:2])[2]


def _revisions(frame: Frame, given: Places) -> Iterator[Frame]:
    """The frame; then with its contradicted points placed anew, now that all others can vote."""
    yield frame
    against = frame.contradictions()
    kept = {name: p for name, p in frame.places.items() if against[name] <= 1}
    revised = Frame(frame.sights, kept | given, local=frame.local, scaled=frame.scaled)
    grow(revised)
    yield revised


def _tied(sights: Sights, given: Places, order: Sequence[str], local_first: bool) -> Frame:
    main = Frame(sights, given)
    if not local_first:
        grow(main)
    count = 0
    while count < len(main.places) < len(order):
        count = len(main.places)
        for versions in _local_frames(sights, order, main.places):
            if new := join(versions, main):
                for name, place in new.items():
                    main.place(name, place)
                grow(main)
        if local_first:
            grow(main)
    return main


def _free(sights: Sights, given: Places, order: Sequence[str]) -> Frame:
    """The largest local frame, turned to north if that is known, and moved onto the known point."""
    frames = [
        frame
        for versions in _local_frames(sights, order, {})
        for frame in versions
        if given.keys() <= frame.places.keys()
    ]
    if not frames:
        return Frame(sights, given)
    best = max(frames, key=lambda f: (len(f.places), -f.contradictions().total()))
    best.carry_orientations()
    north = best.orientations.get(COMPASS, [1 + 0j])[0]
    pivot = next(iter(given or best.places))
    origin = given.get(pivot, 0j)
    places = {name: origin + (p - best.places[pivot]) / north for name, p in best.places.items()}
    return Frame(sights, places, scaled=best.scaled)


def _local_frames(
    sights: Sights, order: Sequence[str], placed: Mapping[str, complex]
) -> Iterator[list[Frame]]:
    """Frames grown from each line not yet covered: those with a length first."""
    covering: dict[str, set[int]] = {name: set() for name in order}
    count = 0
    for scaled in True, False:
        for a in order:
            for b, line in sights.lines[a].items():
                side = line.lengths[0] if line.lengths else NOMINAL_SIDE
                if a in placed or covering[a] & covering[b] or side <= COINCIDENT:
                    continue
                if line.lengths if scaled else line.directions:
                    versions = _grown(sights, {a: 0j, b: complex(side)}, scaled)
                    count += 1
                    # A line that led nowhere may yet do so without its length.
                    if len(versions[0].places) > 2:
                        for name in versions[0].places:
                            covering[name].add(count)
                    yield versions


def _grown(sights: Sights, seed: Places, scaled: bool) -> list[Frame]:
    """The frame that grows from one line, or its two versions if distances alone must begin it."""
    frame = Frame(sights, seed, local=True, scaled=scaled)
    grow(frame)
    if not scaled:
        return [_to_scale(frame)]
    if len(frame.places) > len(seed):
        return [frame]
    fixes = {name: fix for name in frame.frontier() if (fix := locate(frame.loci(name)))}
    if not fixes:
        return [frame]
    third = max(fixes, key=lambda name: abs(fixes[name].places[0].imag))
    versions = [Frame(sights, seed, local=True) for _ in fixes[third].places]
    for version, place in zip(versions, fixes[third].places, strict=True):
        version.place(third, place)
        grow(version)
    return versions


def _to_scale(frame: Frame) -> Frame:
    """A frame built from angles, scaled and grown further if it has come upon a distance."""
    places = frame.places
    ratios = [
        length / abs(places[b] - places[a])
        for a in places
        for b, line in frame.sights.lines[a].items()
        for length in line.lengths
        if b in places and length > COINCIDENT and places[a] != places[b]
    ]
    if not ratios:
        return frame
    scale = median(ratios)
    scaled = Frame(frame.sights, {name: scale * p for name, p in places.items()}, local=True)
    grow(scaled)
    return scaled
