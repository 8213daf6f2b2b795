"""The part of a survey that takes part in an adjustment, and why the rest does not."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ausgleich._arrays import Mask
from ausgleich.geodesy._survey.records import LeftOut
from ausgleich.geodesy._survey.sights import Sights


@dataclass(frozen=True, eq=False)
class Choice:
    """The observations that are kept, and the reason for everything that is not."""

    sights: Sights
    kept: Mask
    left_out: tuple[LeftOut, ...] = ()
    # For each cause, the number of observations that it took, and the first of them.
    causes: tuple[tuple[int, LeftOut], ...] = ()

    @cached_property
    def used(self) -> Mask:
        """The dimensions of the points that the kept observations need."""
        return self.sights.reach(self.kept) > 0

    def without(self, rows: Mask, reason: Callable[[int], str]) -> "Choice":
        """Leave observations out, and with them any direction that is then alone in its set."""
        return self._dropped(rows, reason)._dropped_lone_directions()

    def without_points(self, marked: Mask, reason: str, among: Mask | bool = True) -> "Choice":
        """Leave out some dimensions of some points, with the observations that need them.

        Only observations `among` those given are left out.
        """
        sights = self.sights
        marked = marked & self.used

        def because(row: int) -> str:
            ends = sights.ends[:, row]
            point = next(p for p in ends if p >= 0 and (marked[p] & sights.needs[row]).any())
            return f"{_part(sights, point, marked[point] & sights.needs[row])} {reason}"

        points = self._points(marked & ~np.isin(sights.roles, ["unused", "held"]), reason)
        listed = replace(self, left_out=self.left_out + points)
        return listed.without(sights.touching(marked) & among, because)

    def finished(self) -> tuple[LeftOut, ...]:
        """All that is left out, with the points to be adjusted that have no observation."""
        sights, used = self.sights, self.used
        asked = np.array([(point.plane, point.height) for point in sights.points], dtype=object)
        wanted = np.isin(asked, ["adjusted", "datum"]) & ~used
        wanted[:, 0] |= (asked == None).all(axis=1) & ~used.any(axis=1)  # noqa: E711
        listed = [each.name for each in self.left_out if each.kind == "point"]
        wanted[sights.names.isin(listed)] = False
        return self.left_out + self._points(wanted, "has no usable observation")

    def losses(self) -> str:
        """A sentence for each cause that left observations out, the greatest loss first."""
        return " ".join(
            f"Left out is the {first}"
            + (f" (and {count - 1:,} more like it)." if count > 1 else ".")
            for count, first in sorted(self.causes, key=lambda cause: -cause[0])
        )

    def _points(self, marked: Mask, reason: str) -> tuple[LeftOut, ...]:
        sights, entries = self.sights, []
        for k in np.flatnonzero(marked.any(axis=1)).tolist():
            why = f"{_part(sights, k, marked[k])} {reason}"
            entries.append(LeftOut("point", sights.names[k], why, sights.points[k].where))
        return tuple(entries)

    def _dropped(self, rows: Mask, reason: Callable[[int], str]) -> "Choice":
        records = self.sights.records
        entries = [
            LeftOut(records[k].kind, records[k].label, reason(k), records[k].where)
            for k in np.flatnonzero(rows & self.kept).tolist()
        ]
        if not entries:
            return self
        causes = (*self.causes, (len(entries), entries[0]))
        return Choice(self.sights, self.kept & ~rows, (*self.left_out, *entries), causes)

    def _dropped_lone_directions(self) -> "Choice":
        reason = "its set has no other target, so it only orients itself"
        return self._dropped(self._lone_directions, lambda _: reason)

    @cached_property
    def _lone_directions(self) -> Mask:
        sights = self.sights
        rows = self.kept & sights.of_kind("direction")
        pairs = np.unique(sights.group[rows] * len(sights.names) + sights.target[rows])
        groups, targets = np.unique(pairs // len(sights.names), return_counts=True)
        return rows & np.isin(sights.group, groups[targets < 2])


def _part(sights: Sights, point: int, dimensions: Mask) -> str:
    """Such as "the height of B"."""
    name = sights.names[point]
    if dimensions.all() or name not in sights.survey.points:
        return f"point {name}"
    return f"the {'position' if dimensions[0] else 'height'} of {name}"


def usable(choice: Choice) -> Choice:
    """The observations that have a value, between points that take part."""
    sights = choice.sights
    declared = sights.names.isin(list(sights.survey.points))[:, None]
    idle, others = "is neither fixed nor adjusted", ~sights.of_kind("zenith_angle")
    return (
        choice.without(np.isnan(sights.value), lambda _: "it has no value")
        .without_points(~declared & (sights.roles == "unused"), "is not declared")
        .without_points(sights.valueless, "is fixed, but has no coordinates")
        .without_points(sights.roles == "unused", idle)
        .without_points(sights.roles == "held", idle, among=others)
    )
