"""Growing a frame point by point, the best supported first."""

from collections import OrderedDict
from collections.abc import Iterable

from ausgleich.geodesy._starting.consensus import BLUNDER, DECISIVE, cost
from ausgleich.geodesy._starting.intersection import Grade, Location, locate
from ausgleich.geodesy._starting.point_frame import PointFrame
from ausgleich.geodesy._starting.relaxation import relax

# The further points that are tried to choose between places: enough to go round a hub.
FORESIGHT = 5
# A frame under strain is relaxed when it has grown by this factor, which keeps the total work
# proportional to its size.
RELAXING_GROWTH = 1.2
# With fewer points, errors have not yet grown enough to need it.
RELAXING_SIZE = 12
# The cost of a checked point that shows strain: one misfit as large as the noise.
STRAIN = 0.7


def grow(frame: PointFrame) -> None:
    """Place every point that can be reached from those in the frame."""
    waiting = _Waiting(frame)
    waiting.review(frame.frontier())
    relaxed = max(RELAXING_SIZE, len(frame.places))
    while choice := waiting.next():
        name, found = choice
        news = frame.place(name, found.places[0])
        strained = found.grade == Grade.CHECKED and found.cost > STRAIN
        if strained and len(frame.places) > RELAXING_GROWTH * relaxed:
            relax(frame)
            relaxed = len(frame.places)
            news = frame.frontier()
        waiting.review(news)


class _Waiting:
    """The points that could be placed, in one queue for each grade."""

    def __init__(self, frame: PointFrame) -> None:
        self.frame = frame
        self.queues = {grade: OrderedDict[str, Location]() for grade in Grade}

    def review(self, names: Iterable[str]) -> None:
        for name in dict.fromkeys(names):
            found = locate(self.frame.loci(name))
            if found and found.grade == Grade.UNCHECKED and name not in self.frame.graph.rounds:
                found = found._replace(grade=Grade.DETAIL)
            for grade, queue in self.queues.items():
                if found and found.grade == grade:
                    queue[name] = found
                else:
                    queue.pop(name, None)

    def next(self) -> tuple[str, Location] | None:
        if not self._best_before(Grade.DISPUTED):
            self.review(self.frame.carry_orientations())
        if queue := self._best_before(Grade.DISPUTED):
            return queue.popitem(last=False)
        for grade in Grade.DISPUTED, Grade.AMBIGUOUS:
            while self.queues[grade]:
                name, found = self.queues[grade].popitem(last=False)
                places = _most_promising(self.frame, name, found.places)
                # The adjustment will report a dispute, but would never notice an ambiguity.
                if len(places) == 1 or grade == Grade.DISPUTED:
                    return name, found._replace(places=places)
        return None

    def _best_before(self, limit: Grade) -> OrderedDict[str, Location] | None:
        return next((q for grade, q in self.queues.items() if q and grade < limit), None)


def _most_promising(frame: PointFrame, name: str, places: list[complex]) -> list[complex]:
    """Those of a point's places from which the network goes on with the least contradiction."""
    if len(places) == 1:
        return places
    outlooks = [_outlook(frame, [name], place) for place in places]
    return [p for p, o in zip(places, outlooks, strict=True) if o < min(outlooks) + DECISIVE]


def _outlook(frame: PointFrame, trail: list[str], place: complex) -> float:
    """The least cost of the next few points, if the last on the trail were at this place."""
    if len(trail) > FORESIGHT:
        return 0.0
    with frame.supposing(trail[-1], place):
        around = {other: frame.loci(other) for n in trail for other in frame.unplaced_around(n)}
        name = max(around, key=lambda other: len(around[other]), default=None)
        if name is None or len(around[name]) < 2:
            return 0.0
        found = locate(around[name])
        if found is None:
            return cost([BLUNDER])
        return found.cost + min(_outlook(frame, [*trail, name], p) for p in found.places[:2])
