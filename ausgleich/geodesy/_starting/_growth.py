"""Growing a frame point by point, the best supported first."""

from collections import OrderedDict
from collections.abc import Iterable

from ausgleich.geodesy._starting._consensus import BLUNDER, DECISIVE, cost
from ausgleich.geodesy._starting._fix import Fix, Grade, locate
from ausgleich.geodesy._starting._frame import Frame
from ausgleich.geodesy._starting._relaxation import relax

# A choice between places is followed through so many more points: enough to go round a hub.
FORESIGHT = 5
# A frame under strain is relaxed when it has grown by this factor, which keeps the total work
# proportional to its size; but not before errors have had a dozen points in which to grow.
RELAXING_GROWTH = 1.2
RELAXING_SIZE = 12
# The cost of a checked point that shows strain: one misfit as large as the noise.
STRAIN = 0.7


def grow(frame: Frame) -> None:
    """Place every point that can be reached from those in the frame."""
    waiting = _Waiting(frame)
    waiting.review(frame.frontier())
    relaxed = max(RELAXING_SIZE, len(frame.places))
    while choice := waiting.next():
        name, fix = choice
        news = frame.place(name, fix.places[0])
        strained = fix.grade == Grade.CHECKED and fix.cost > STRAIN
        if strained and len(frame.places) > RELAXING_GROWTH * relaxed:
            relax(frame)
            relaxed = len(frame.places)
            news = frame.frontier()
        waiting.review(news)


class _Waiting:
    """The points that could be placed, in one queue for each grade."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.queues: dict[Grade, OrderedDict[str, Fix]] = {grade: OrderedDict() for grade in Grade}

    def review(self, names: Iterable[str]) -> None:
        for name in dict.fromkeys(names):
            fix = locate(self.frame.loci(name))
            if fix and fix.grade == Grade.UNCHECKED and name not in self.frame.sights.rounds:
                fix = fix._replace(grade=Grade.DETAIL)
            for grade, queue in self.queues.items():
                if fix and fix.grade == grade:
                    queue[name] = fix
                else:
                    queue.pop(name, None)

    def next(self) -> tuple[str, Fix] | None:
        if not self._best_before(Grade.DISPUTED):
            self.review(self.frame.carry_orientations())
        if queue := self._best_before(Grade.DISPUTED):
            return queue.popitem(last=False)
        for grade in Grade.DISPUTED, Grade.AMBIGUOUS:
            while self.queues[grade]:
                name, fix = self.queues[grade].popitem(last=False)
                places = _most_promising(self.frame, name, fix.places)
                # A dispute is for the adjustment to report; an ambiguity it would never notice.
                if len(places) == 1 or grade == Grade.DISPUTED:
                    return name, fix._replace(places=places)
        return None

    def _best_before(self, limit: Grade) -> OrderedDict[str, Fix] | None:
        return next((q for grade, q in self.queues.items() if q and grade < limit), None)


def _most_promising(frame: Frame, name: str, places: list[complex]) -> list[complex]:
    """Those of a point's places from which the network goes on with the least contradiction."""
    if len(places) == 1:
        return places
    outlooks = [_outlook(frame, [name], place) for place in places]
    return [p for p, o in zip(places, outlooks, strict=True) if o < min(outlooks) + DECISIVE]


def _outlook(frame: Frame, trail: list[str], place: complex) -> float:
    """The least cost of the next few points, if the last on the trail were at this place."""
    if len(trail) > FORESIGHT:
        return 0.0
    with frame.supposing(trail[-1], place):
        around = {other: frame.loci(other) for n in trail for other in frame.unplaced_around(n)}
        name = max(around, key=lambda other: len(around[other]), default=None)
        if name is None or len(around[name]) < 2:
            return 0.0
        fix = locate(around[name])
        if fix is None:
            return cost([BLUNDER])
        return fix.cost + min(_outlook(frame, [*trail, name], p) for p in fix.places[:2])
