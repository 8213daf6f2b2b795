"""The plane observations, arranged for looking up by point."""

from cmath import rect
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ausgleich.geodesy._starting.consensus import AGREEMENT, COINCIDENT, camps, majorities, unit
from ausgleich.geodesy._starting.horizontal import Length, Vector
from ausgleich.geodesy._survey.records import Observation

# The number of the bundle that holds all azimuths. Its zero is north.
COMPASS = 0

# The directions from one station, by target. A target has several where repeats disagree.
Round = dict[str, list[complex]]


class Sight(NamedTuple):
    station: str
    target: str
    direction: complex


@dataclass(slots=True)
class Line:
    """What was observed between a point and a neighbour."""

    lengths: list[float] = field(default_factory=list)
    # Each is a bundle's number, and in it the direction from the point to the neighbour.
    directions: list[tuple[int, complex]] = field(default_factory=list)


class SightGraph:
    """Lines between points, and bundles: sights that share an unknown orientation."""

    def __init__(
        self, observations: Sequence[Observation], lengths: list[Length], vectors: list[Vector]
    ) -> None:
        self.lines: dict[str, dict[str, Line]] = {}
        self.lengths: list[Length] = []
        self.bundles: list[list[Sight]] = []
        # The bundles observed at each station, by number.
        self.rounds: dict[str, dict[int, Round]] = defaultdict(dict)

        self._add_lengths([*lengths, *((a, b, abs(step)) for a, b, step in vectors)])
        compass = [Sight(a, b, unit(step)) for a, b, step in vectors if abs(step) > COINCIDENT]
        azimuths = [o for o in observations if o.kind == "azimuth"]
        self._add_bundle(compass + [Sight(o.station, o.target, rect(1, o.value)) for o in azimuths])
        for station, rounds in _rounds(observations).items():
            for chain in _chained(rounds):
                self.rounds[station][len(self.bundles)] = chain
                self._add_bundle([Sight(station, to, d) for to in chain for d in chain[to]])

    def _add_lengths(self, lengths: Sequence[Length]) -> None:
        """Repeats that agree count once: they do not check a point's place."""
        repeats = defaultdict(list)
        for a, b, length in lengths:
            repeats[min(a, b), max(a, b)].append(length)
        for (a, b), values in repeats.items():
            for group in majorities(values, AGREEMENT * min(values) + COINCIDENT):
                length = sum(group) / len(group)
                self.lengths.append((a, b, length))
                self._line(a, b).lengths.append(length)
                self._line(b, a).lengths.append(length)

    def _add_bundle(self, sights: list[Sight]) -> None:
        for station, target, direction in sights:
            self._line(station, target).directions.append((len(self.bundles), direction))
            self._line(target, station).directions.append((len(self.bundles), -direction))
        self.bundles.append(sights)

    def _line(self, name: str, other: str) -> Line:
        lines = self.lines.setdefault(name, {})
        if other not in lines:
            lines[other] = Line()
        return lines[other]


def _rounds(observations: Sequence[Observation]) -> dict[str, list[Round]]:
    """Each station's sets of directions. An angle is a set of two."""
    sets: dict[tuple[str, int], Round] = defaultdict(dict)
    rounds: dict[str, list[Round]] = defaultdict(list)
    for o in observations:
        if o.kind == "direction":
            sets[o.station, o.group].setdefault(o.target, []).append(rect(1, o.value))
        elif o.kind == "angle":
            rounds[o.station].append({o.back: [1 + 0j], o.target: [rect(1, o.value)]})
    for (station, _), directions in sets.items():
        rounds[station].append(directions)
    return rounds


def _chained(rounds: list[Round]) -> list[Round]:
    """One station's rounds, joined wherever common targets tell the turn between them."""
    chains = []
    waiting = sorted(rounds, key=len, reverse=True)
    while waiting:
        chain = waiting.pop(0)
        while True:
            apart = [other for other in waiting if not _absorb(chain, other)]
            if len(apart) == len(waiting):
                break
            waiting = apart
        if len(chain) > 1:
            chains.append({target: _distinct(repeats) for target, repeats in chain.items()})
    return chains


def _absorb(chain: Round, other: Round) -> bool:
    """Add the other round to the chain, if there is no doubt how."""
    votes = [chain[target][0] / other[target][0] for target in other if target in chain]
    turns = majorities(votes, AGREEMENT)
    if len(turns) != 1:
        return False
    turn = unit(sum(turns[0]))
    for target, repeats in other.items():
        chain.setdefault(target, []).extend(turn * direction for direction in repeats)
    return True


def _distinct(repeats: list[complex]) -> list[complex]:
    if len(repeats) == 1:
        return repeats
    return [unit(sum(group)) for group in camps(repeats, AGREEMENT)]
