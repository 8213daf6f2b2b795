"""One point's place, by the consensus of its loci.

Polar points, intersections, resections and free stations are all this one computation.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

from ausgleich.geodesy._starting.consensus import AGREEMENT, COINCIDENT, DECISIVE, cost, proposers
from ausgleich.geodesy._starting.loci import Circle, Locus, intersections

# If the sine of the angle between two loci is under this, errors grow more than fivefold.
GLANCING = 0.2
# Under this sine, noise alone could have made the angle.
PARALLEL = 1e-3


class Grade(IntEnum):
    """How far a place can be trusted, the best first."""

    CHECKED = 0  # more loci than needed, and all agree
    OUTVOTING = 1  # more than needed agree, but not all
    UNCHECKED = 2
    DETAIL = 3  # unchecked and no station: its name may stand for another point as well
    WEAK = 4  # the loci cross at a glancing angle
    DISPUTED = 5  # other loci support another place equally well
    AMBIGUOUS = 6  # the same loci cross again elsewhere


class Location(NamedTuple):
    grade: Grade
    places: list[complex]  # the best, then its rivals
    cost: float


def locate(loci: Sequence[Locus]) -> Location | None:
    """Where the loci put their point, if they do."""
    for locus in loci:
        if isinstance(locus, Circle) and locus.radius <= COINCIDENT:
            return Location(Grade.UNCHECKED, [locus.anchor], 0.0)
    candidates = _candidates(loci)
    if not candidates:
        return None
    least, best = candidates[0]
    support = _support(loci, best)
    crossing = _crossing(support, best)
    if crossing < PARALLEL:
        return None

    places = [best]
    for price, place in candidates[1:]:
        # Two places are distinct solutions if the cost is higher between them.
        between = (_price(loci, (place + other) / 2) for other in places)
        if price < least + DECISIVE and all(each > price + DECISIVE for each in between):
            places.append(place)
    if any(_support(loci, rival) == support for rival in places[1:]):
        grade = Grade.AMBIGUOUS
    elif len(places) > 1 or len(support) == 2 < len(loci):
        grade = Grade.DISPUTED
    elif crossing < GLANCING:
        grade = Grade.WEAK
    elif len(support) == 2:
        grade = Grade.UNCHECKED
    else:
        grade = Grade.CHECKED if len(support) == len(loci) else Grade.OUTVOTING
    if len(support) > 2:
        places[0] = _refined(support, best)
    return Location(grade, places, least)


def _candidates(loci: Sequence[Locus]) -> list[tuple[float, complex]]:
    """Crossings of two loci, each with its cost over all loci, the cheapest first."""
    found: list[tuple[float, complex]] = []
    for one, other in combinations(proposers(loci), 2):
        crossings = [
            (_price(loci, place), place)
            for place in intersections(one, other)
            if abs(one.misfit(place)) < AGREEMENT and abs(other.misfit(place)) < AGREEMENT
        ]
        found += crossings
        # A place that suits all loci lies on these two, so no other pair can offer a rival.
        if any(price < DECISIVE for price, _ in crossings):
            break
    return sorted(found, key=lambda candidate: candidate[0])


def _price(loci: Sequence[Locus], place: complex) -> float:
    return cost([locus.misfit(place) for locus in loci])


def _support(loci: Sequence[Locus], place: complex) -> list[Locus]:
    return [locus for locus in loci if abs(locus.misfit(place)) < AGREEMENT]


def _crossing(loci: Sequence[Locus], place: complex) -> float:
    """The sine of the widest angle at which a locus crosses the first."""
    first, *others = (locus.gradient(place) for locus in loci)
    return max(abs((other / first).imag) / abs(other / first) for other in others)


def _refined(loci: Sequence[Locus], place: complex) -> complex:
    """One Gauss-Newton step. With gradients g its normal equation is Σ|g|²·s + Σg²·s̄ = −2Σmg."""
    trace, skew, pull = 0.0, 0j, 0j
    for locus in loci:
        g = locus.gradient(place)
        trace += abs(g) ** 2
        skew += g * g
        pull -= 2 * locus.misfit(place) * g
    return place + (trace * pull - skew * pull.conjugate()) / (trace**2 - abs(skew) ** 2)
