"""A survey as arrays, and the part of it that takes part in an adjustment."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import InputError, suggestion
from ausgleich.geodesy._records import (
    PER_UNIT,
    Dimension,
    Kind,
    LeftOut,
    Observation,
    Point,
    Survey,
)

KINDS: tuple[Kind, ...] = get_args(Kind)
DIMENSIONS: tuple[Dimension, ...] = get_args(Dimension)
# The dimension that each of x, y and z belongs to.
DIMENSION_OF = [0, 0, 1]


class Sights:
    """Points are numbered; -1 is no point. Arrays over points have a column for each dimension."""

    def __init__(self, survey: Survey, datum: Any = None) -> None:
        self.survey, self.records = survey, list(survey.observations)
        self.table = table = dict(
            zip(Observation._fields, zip(*self.records, strict=True), strict=True)
        )
        named = [*survey.points, *table["station"], *table["target"], *table["back"]]
        self.names = pd.Index([name for name in dict.fromkeys(named) if name], dtype=object)
        self.ends: Indices = np.array(
            [self.names.get_indexer(table[end]) for end in ("station", "target", "back")]
        )
        self.station, self.target, self.back = self.ends
        self.kind = pd.Index(KINDS).get_indexer(table["kind"])
        self.axis = pd.Index(list("xyz")).get_indexer(table["axis"])
        self.value, self.sigma, self.rise = (
            np.array(table[n], dtype=float) for n in ("value", "sigma", "rise")
        )
        self.group = np.array(table["group"])
        self.per_unit = np.array([PER_UNIT[unit] for unit in table["unit"]])
        _, first, sort = np.unique(
            4 * self.kind + self.axis, return_index=True, return_inverse=True
        )
        needs = [[each in self.records[k].dimensions for each in DIMENSIONS] for k in first]
        self.needs: Mask = np.array(needs)[sort]

        stranger = Point(plane="unused", height="unused") if survey.declared_only else Point()
        self.points = [survey.points.get(name, stranger) for name in self.names]
        self.given: Floats = np.array([(p.x, p.y, p.z) for p in self.points], dtype=float)
        self.roles = np.array(
            [[p.role(each) for each in DIMENSIONS] for p in self.points], dtype=object
        )
        if datum is not None:
            moving = np.isin(self.roles, ["adjusted", "datum"])
            self.roles[moving] = np.where(
                self._chosen(datum)[:, None] & moving, "datum", "adjusted"
            )[moving]

    def _chosen(self, datum: Any) -> Mask:
        if isinstance(datum, str) and datum == "free":
            return np.ones(len(self.names), dtype=bool)
        several = np.iterable(datum) and not isinstance(datum, str)
        return np.isin(
            np.arange(len(self.names)), numbered(self.names, datum if several else [datum])
        )

    def of_kind(self, *kinds: Kind) -> Mask:
        return np.isin(self.kind, [KINDS.index(kind) for kind in kinds])

    def touching(self, marked: Mask) -> Mask:
        """The observations that need a marked dimension of some point."""
        padded = np.vstack([marked, [False, False]])
        return np.asarray((padded[self.ends] & self.needs).any(axis=(0, 2)))

    def reach(self, rows: Mask) -> Indices:
        """How many of these observations need each dimension of each point."""
        counts = [
            np.bincount(self.ends[:, rows & need].ravel() + 1, minlength=len(self.names) + 1)[1:]
            for need in self.needs.T
        ]
        return np.transpose(counts)


def numbered(names: pd.Index, wanted: Iterable[Any]) -> Indices:
    """The numbers of some points."""
    asked = [str(name) for name in wanted]
    found = names.get_indexer(asked)
    if (found < 0).any():
        name = asked[int(found.argmin())]
        raise InputError(f"The network has no point {name!r}. {suggestion(name, names)}")
    return np.asarray(found)


@dataclass(frozen=True, eq=False)
class Choice:
    """The observations that are kept, and the reason for everything that is not."""

    sights: Sights
    kept: Mask
    left_out: tuple[LeftOut, ...] = ()

    @property
    def used(self) -> Mask:
        """The dimensions of the points that the kept observations need."""
        return self.sights.reach(self.kept) > 0

    def without(self, rows: Mask, reason: Callable[[int], str]) -> "Choice":
        """Leave observations out, and with them any direction that is then alone in its set."""
        return self._dropped(rows, reason)._dropped_lone_directions()

    def without_points(self, marked: Mask, reason: str) -> "Choice":
        """Leave out some dimensions of some points, with the observations that need them."""
        sights = self.sights
        marked = marked & self.used

        def because(row: int) -> str:
            point = next(
                p for p in sights.ends[:, row] if p >= 0 and (marked[p] & sights.needs[row]).any()
            )
            return f"{_part(sights, point, marked[point] & sights.needs[row])} {reason}"

        points = self._points(marked & (sights.roles != "unused"), reason)
        return replace(self, left_out=self.left_out + points).without(
            sights.touching(marked), because
        )

    def finished(self) -> tuple[LeftOut, ...]:
        """All that is left out, with the points to be adjusted that have no observation."""
        sights, used = self.sights, self.used
        asked = np.array([(point.plane, point.height) for point in sights.points], dtype=object)
        wanted = np.isin(asked, ["adjusted", "datum"]) & ~used
        wanted[:, 0] |= (asked == None).all(axis=1) & ~used.any(axis=1)  # noqa: E711
        wanted[sights.names.isin([each.name for each in self.left_out if each.kind == "point"])] = (
            False
        )
        return self.left_out + self._points(wanted, "has no usable observation")

    def _points(self, marked: Mask, reason: str) -> tuple[LeftOut, ...]:
        sights = self.sights
        return tuple(
            LeftOut(
                "point",
                sights.names[k],
                f"{_part(sights, k, marked[k])} {reason}",
                sights.points[k].where,
            )
            for k in np.flatnonzero(marked.any(axis=1)).tolist()
        )

    def _dropped(self, rows: Mask, reason: Callable[[int], str]) -> "Choice":
        records = self.sights.records
        entries = [
            LeftOut(records[k].kind, records[k].label, reason(k), records[k].where)
            for k in np.flatnonzero(rows & self.kept).tolist()
        ]
        return Choice(self.sights, self.kept & ~rows, (*self.left_out, *entries))

    def _dropped_lone_directions(self) -> "Choice":
        sights = self.sights
        rows = self.kept & sights.of_kind("direction")
        pairs = np.unique(sights.group[rows] * len(sights.names) + sights.target[rows])
        groups, targets = np.unique(pairs // len(sights.names), return_counts=True)
        lone = rows & np.isin(sights.group, groups[targets < 2])
        return self._dropped(
            lone, lambda _: "its set has no other target, so it only orients itself"
        )


def _part(sights: Sights, point: int, dimensions: Mask) -> str:
    """Such as "the height of B"."""
    name = sights.names[point]
    if dimensions.all() or name not in sights.survey.points:
        return f"point {name}"
    return f"the {'position' if dimensions[0] else 'height'} of {name}"


def usable(sights: Sights) -> Choice:
    """The observations that have a value, between points that take part."""
    choice = Choice(sights, np.ones(len(sights.records), dtype=bool))
    strangers = ~sights.names.isin(list(sights.survey.points))[:, None] & (sights.roles == "unused")
    bare = (sights.roles == "fixed") & np.isnan(sights.given[:, 1:])
    return (
        choice.without(np.isnan(sights.value), lambda _: "it has no value")
        .without_points(strangers, "is not declared")
        .without_points(sights.roles == "unused", "is neither fixed nor adjusted")
        .without_points(bare, "is fixed, but has no coordinates")
    )
