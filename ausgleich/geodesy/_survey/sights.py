"""A survey as arrays."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import InputError, listing, suggestion
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich.geodesy._survey.checks import describe
from ausgleich.geodesy._survey.positions import given_coordinates
from ausgleich.geodesy._survey.records import (
    UNDECLARED,
    Basis,
    Conventions,
    Dimension,
    Kind,
    Observation,
    Point,
    Role,
    Survey,
)

KINDS: tuple[Kind, ...] = get_args(Kind)
BASES: tuple[Basis, ...] = get_args(Basis)
DIMENSIONS: tuple[Dimension, ...] = get_args(Dimension)
# The dimension that each of x, y and z belongs to.
DIMENSION_OF = [0, 0, 1]
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")


class Sights:
    """Points are numbered; -1 is no point. Arrays over points have a column for each dimension."""

    def __init__(self, survey: Survey, datum: Any = None) -> None:
        self.survey, self.records = survey, list(survey.observations)
        # zip(*records) would make an iterator for each, and keep the garbage collector busy.
        cells: tuple[Any, ...] = tuple(chain.from_iterable(self.records))
        fields = Observation._fields
        self.table = table = {name: cells[k :: len(fields)] for k, name in enumerate(fields)}
        named = [*survey.points, *table["station"], *table["target"], *table["back"]]
        self.names = pd.Index([name for name in dict.fromkeys(named) if name], dtype=object)
        ends = [self.names.get_indexer(table[end]) for end in ("station", "target", "back")]
        self.ends: Indices = np.array(ends)
        self.station, self.target, self.back = self.ends
        self.kind = pd.Index(KINDS).get_indexer(table["kind"])
        self.axis = pd.Index(list("xyz")).get_indexer(table["axis"])
        self.basis = pd.Index(BASES).get_indexer(table["basis"])
        numbers = [table["value"], table["sigma"], table["rise"], table["instrument"]]
        self.value, self.sigma, self.rise, self.instrument = np.array(numbers, dtype=float)
        self.bend: Floats = np.zeros(len(self.records))  # added to computed zenith angles
        self.group = np.array(table["group"])
        self.per_unit = np.array([PER_UNIT[unit] for unit in table["unit"]])
        sorts = (4 * self.kind + self.axis) * len(BASES) + self.basis
        _, first, sort = np.unique(sorts, return_index=True, return_inverse=True)
        needs = [[each in self.records[k].dimensions for each in DIMENSIONS] for k in first]
        self.needs: Mask = np.array(needs)[sort]

        default = UNDECLARED if survey.declared_only else Point()
        self.points = [survey.points.get(name, default) for name in self.names]
        self.given: Floats = np.array([(p.x, p.y, p.z) for p in self.points], dtype=float)
        if survey.chart is not None:
            self.given = given_coordinates(survey.chart, self.names, self.points)
        self.near = self.given  # the best coordinates that are known, for what depends on lengths
        self.partly_fixed = np.array([point.partly_fixed for point in self.points], dtype=object)
        roles = [[point.role(each) for each in DIMENSIONS] for point in self.points]
        self.roles = np.array(roles, dtype=object)
        if datum is not None:
            moving = self.moving
            self.roles[moving] = "adjusted"
            self.roles[moving & self._chosen(datum)[:, None]] = "datum"

    def _chosen(self, datum: Any) -> Mask:
        if isinstance(datum, str) and datum == "free":
            return np.ones(len(self.names), dtype=bool)
        several = np.iterable(datum) and not isinstance(datum, str)
        chosen = numbered(self.names, datum if several else [datum])
        return np.isin(np.arange(len(self.names)), chosen)

    def with_role(self, marked: Mask, role: Role) -> "Sights":
        """The same survey, with another role for some dimensions of some points."""
        changed = copy(self)
        changed.roles = np.where(marked, role, self.roles)
        changed.partly_fixed = np.where(np.all(marked, axis=-1), "", self.partly_fixed)
        return changed

    def at(self, coordinates: Floats) -> "Sights":
        """The same survey, with better coordinates as `near`."""
        changed = copy(self)
        changed.near = coordinates
        return changed

    def with_conventions(self, conventions: Conventions) -> "Sights":
        """The same numbers, meant in other axes or in another sense of angles."""
        changed = copy(self)
        changed.survey = replace(self.survey, conventions=conventions)
        if self.survey.chart is not None:
            changed.survey.chart = replace(self.survey.chart, compass=conventions.compass)
        return changed

    @property
    def moving(self) -> Mask:
        """The dimensions of the points that are to be adjusted."""
        return np.asarray((self.roles == "adjusted") | (self.roles == "datum"))

    @property
    def held_axes(self) -> Mask:
        """Of x, y and z, those that are held though the point's position is adjusted."""
        towards = np.abs(self.survey.conventions.compass[:2])
        held = np.column_stack([self.partly_fixed == "n", self.partly_fixed == "e"])
        return np.asarray(held @ towards > 0)

    @property
    def fixed_axes(self) -> Mask:
        """Of x, y and z, those that are fixed."""
        return np.asarray((self.roles == "fixed")[:, DIMENSION_OF] | self.held_axes)

    @property
    def carrying(self) -> Mask:
        """Of x, y and z, those that carry a free datum."""
        return np.asarray((self.roles == "datum")[:, DIMENSION_OF] & ~self.held_axes)

    @property
    def valueless(self) -> Mask:
        """The dimensions of the points that are fixed, but have no coordinates."""
        return np.array([("x" in p.valueless, "z" in p.valueless) for p in self.points])

    @cached_property
    def shots(self) -> Indices:
        """A number that a direction shares with the distance and zenith angle read with it."""
        shots = np.arange(len(self.records))
        for kind in ("distance", "slope_distance", "zenith_angle"):
            partners = self.partners(kind, "direction")
            shots = np.where(partners >= 0, partners, shots)
        return shots

    @cached_property
    def to_details(self) -> Mask:
        """The observations whose target is a new point on which no instrument stood."""
        new = self.moving[self.target].any(axis=1) & (self.target >= 0)
        return np.asarray(new & ~np.isin(self.target, self.station))

    def partners(self, kind: Kind, other: Kind) -> Indices:
        """For each row of one kind, the row of the other kind that was read with it; else -1.

        Both have one station and one target. Equal numbers of repeats pair off in their order;
        otherwise the nearest row is taken.
        """
        line, found = self.station * len(self.names) + self.target, np.full(len(self.kind), -1)
        own, others = (np.flatnonzero(self.of_kind(each)) for each in (kind, other))
        own = own[np.isin(line[own], line[others])]
        own, others = (rows[np.argsort(line[rows], kind="stable")] for rows in (own, others))
        first, end = (np.searchsorted(line[others], line[own], side) for side in _SIDES)
        own_first, own_end = (np.searchsorted(line[own], line[own], side) for side in _SIDES)
        found[own] = others[np.minimum(first + np.arange(len(own)) - own_first, end - 1)]
        for k in np.flatnonzero((end - first != own_end - own_first) & (end - first > 1)):
            repeats = others[first[k] : end[k]]
            found[own[k]] = repeats[np.abs(repeats - own[k]).argmin()]
        return found

    def named(self, rows: Any) -> str:
        """Some observations in words, given as a mask or by their numbers."""
        return listing(describe(self.records[k]) for k in np.arange(len(self.records))[rows])

    def of_kind(self, *kinds: Kind) -> Mask:
        return np.isin(self.kind, [KINDS.index(kind) for kind in kinds])

    def on(self, basis: Basis) -> Mask:
        return np.asarray(self.basis == BASES.index(basis))

    def spans(self, first: Floats, second: Floats) -> Floats:
        """From some coordinates to others, in metres. On the ellipsoid, in the first's horizon."""
        chart = self.survey.chart
        return second - first if chart is None else chart.spans(first, second)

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
