"""Points placed in one system of coordinates, and what they say about the others."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise

from ausgleich.geodesy._starting.consensus import AGREEMENT, COINCIDENT, majorities, unit
from ausgleich.geodesy._starting.graph import COMPASS, SightGraph
from ausgleich.geodesy._starting.loci import Arc, Circle, Locus, Ray

# An orientation on which this number of lines agree is not voted on again.
QUORUM = 2


class PointFrame:
    """The network's own system, or a local one, which has no north and perhaps no scale."""

    def __init__(
        self,
        graph: SightGraph,
        places: Mapping[str, complex],
        *,
        local: bool = False,
        scaled: bool = True,
    ) -> None:
        self.graph = graph
        self.places = dict(places)
        self.held = frozenset(places)
        self.local = local
        self.scaled = scaled
        # The bearing of each bundle's zero; several while the vote is tied.
        self.orientations: dict[int, list[complex]] = {} if local else {COMPASS: [1 + 0j]}
        self._settled = set(self.orientations)
        self._uncarried = list(self.orientations)
        for bundle in {b: None for name in places for b in self._bundles_at(name)}:
            self._orient(bundle)

    def frontier(self) -> list[str]:
        """The unplaced neighbours of placed points."""
        return list({other: None for name in self.places for other in self.unplaced_around(name)})

    def unplaced_around(self, name: str) -> list[str]:
        return [other for other in self.graph.lines.get(name, ()) if other not in self.places]

    def loci(self, name: str) -> list[Locus]:
        """Every curve on which the placed points put this one."""
        places = self.places
        loci: list[Locus] = []
        for other, line in self.graph.lines[name].items():
            if other in places:
                if self.scaled:
                    loci += [Circle(places[other], length) for length in line.lengths]
                for bundle, direction in line.directions:
                    for zero in self.orientations.get(bundle, ()):
                        loci.append(Ray(places[other], -direction * zero))
        for bundle, chain in self.graph.rounds.get(name, {}).items():
            if bundle not in self.orientations:
                seen = [(places[to], d) for to in chain if to in places for d in chain[to]]
                # Closing the ring gives each sight two arcs, so that a blunder spares the others.
                ring = seen + seen[:1] if len(seen) > 3 else seen
                loci += [
                    Arc(back, fore, to_fore / to_back)
                    for (back, to_back), (fore, to_fore) in pairwise(ring)
                    if abs(fore - back) > COINCIDENT
                ]
        return loci

    def place(self, name: str, place: complex) -> list[str]:
        """Add a point. Returns the unplaced points whose loci have changed."""
        self.places[name] = place
        news = self.unplaced_around(name)
        for bundle in self._bundles_at(name):
            if bundle not in self._settled and self._orient(bundle):
                news += self._unplaced_in(bundle)
        return news

    @contextmanager
    def supposing(self, name: str, place: complex) -> Iterator[None]:
        """Add a point on trial, orienting the bundles that have waited for it."""
        self.places[name] = place
        fresh = [b for b in dict.fromkeys(self._bundles_at(name)) if b not in self.orientations]
        uncarried = len(self._uncarried)
        for bundle in fresh:
            self._orient(bundle)
        yield
        for bundle in fresh:
            self.orientations.pop(bundle, None)
        self._settled.difference_update(fresh)
        del self.places[name], self._uncarried[uncarried:]

    def carry_orientations(self) -> list[str]:
        """Carry orientations along common lines, even to unplaced stations. Returns as `place`."""
        news = []
        while self._uncarried:
            for station, target, _ in self.graph.bundles[self._uncarried.pop()]:
                for bundle, _ in self.graph.lines[station][target].directions:
                    if bundle not in self.orientations and self._orient(bundle, anywhere=True):
                        news += self._unplaced_in(bundle)
        return news

    def contradictions(self) -> Counter[str]:
        """For each point, how many shots at it or to it disagree with the places."""
        places = self.places
        shots: list[tuple[str, str]] = []
        for bundle, (zero, *_) in self.orientations.items():
            for a, b, direction in self.graph.bundles[bundle]:
                if a in places and b in places:
                    error = abs(Ray(places[a], zero * direction).misfit(places[b]))
                    shots += [(a, b)] if error > AGREEMENT else []
        # A wrong distance on the line of a wrong direction is the same mistake.
        counted = set(map(frozenset, shots))
        for a, b, length in self.graph.lengths if self.scaled else ():
            if a in places and b in places and _disagree(abs(places[b] - places[a]), length):
                shots += [] if {a, b} in counted else [(a, b)]
        return Counter(name for shot in shots for name in shot)

    def _bundles_at(self, name: str) -> Iterator[int]:
        for other, line in self.graph.lines.get(name, {}).items():
            if other in self.places:
                yield from (bundle for bundle, _ in line.directions)

    def _is_contradicted(self, station: str, target: str) -> bool:
        """Whether a line's distances contradict its places. Its direction is then doubtful too."""
        lengths = self.graph.lines[station][target].lengths if self.scaled else []
        span = abs(self.places[target] - self.places[station])
        return bool(lengths) and all(_disagree(span, length) for length in lengths)

    def _unplaced_in(self, bundle: int) -> list[str]:
        ends = (name for sight in self.graph.bundles[bundle] for name in sight[:2])
        return [name for name in ends if name not in self.places]

    def _orient(self, bundle: int, *, anywhere: bool = False) -> bool:
        """Orient a bundle by a vote of its lines. Returns whether the orientation changed.

        An orientation taken from places alone turns their errors into larger ones, station after
        station. So where a line's bearing is known from another bundle, that is preferred.
        """
        carried, computed, discredited = [], [], []
        for station, target, direction in self.graph.bundles[bundle]:
            placed = station in self.places and target in self.places
            if not (placed or anywhere):
                continue
            bearings = [
                d * self.orientations[other][0]
                for other, d in self.graph.lines[station][target].directions
                if other != bundle and len(self.orientations.get(other, ())) == 1
            ]
            step = self.places[target] - self.places[station] if placed else 0j
            if abs(step) > COINCIDENT and self._is_contradicted(station, target):
                discredited.append((unit(step) / direction, abs(step)))
                continue
            if abs(step) > COINCIDENT:
                computed.append((unit(step) / direction, abs(step)))
                bearings = [b for b in bearings if abs(b - unit(step)) < AGREEMENT]
            carried += [bearing / direction for bearing in bearings]

        computed = computed if computed or carried else discredited
        winners = majorities([vote for vote, _ in computed] or carried, AGREEMENT)
        if not winners:
            return False
        zeros = []
        for first, *_ in winners:
            by_carried = sum(vote for vote in carried if abs(vote - first) <= AGREEMENT)
            by_places = (vote * far**2 for vote, far in computed if abs(vote - first) <= AGREEMENT)
            zeros.append(unit(by_carried or sum(by_places)))
        if computed and len(winners) == 1 and len(winners[0]) >= QUORUM:
            self._settled.add(bundle)
        before = self.orientations.get(bundle, [])
        self.orientations[bundle] = zeros
        self._uncarried.append(bundle)
        return len(before) != len(zeros) or abs(before[0] - zeros[0]) > AGREEMENT


def _disagree(span: float, length: float) -> bool:
    return abs(span - length) > AGREEMENT * length + COINCIDENT
