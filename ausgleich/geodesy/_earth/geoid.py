"""The geoid: its height N over the ellipsoid, and the deflections ξ and η of the plumb line.

It is either listed for each point, or interpolated in grids. The interpolation is Catmull-Rom's,
on 4 × 4 nodes: it passes through the nodes, has no kinks, and is exact for a quadratic surface.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing

ARCSECOND = math.pi / 648_000
# In metres. No geoid lies this far from an ellipsoid: a value such as -999 marks a gap.
LARGEST_HEIGHT = 500.0
_GTX_GAP = np.float32(-88.8888)
# In cells. A point this close to an edge or a node is on it, since both were rounded.
_ON_THE_LINE = 1e-6
# In cells. A step that was written with few digits still goes round the Earth this closely.
_CLOSES = 0.01
# Points interpolated at once. Each needs 16 nodes, so this keeps the work within a few MB.
_BATCH = 8192
_NONE = math.nan, 0.0, 0.0


@dataclass(frozen=True, eq=False)
class Geoid(ABC):
    name: str  # that of its file

    @abstractmethod
    def at(self, names: Sequence[str], latitude: Any, longitude: Any) -> Floats:
        """N, ξ and η of each point, (n, 3), in metres and radians."""

    @abstractmethod
    def where_known(self, names: Sequence[str], latitude: Any, longitude: Any) -> Floats:
        """As `at`, but it refuses no point: N is NaN for one that it does not cover."""


@dataclass(frozen=True, eq=False)
class ListedGeoid(Geoid):
    """Values for points by name, wherever they lie."""

    values: dict[str, tuple[float, float, float]] = field(repr=False)  # metres and arcseconds
    remark: str = ""  # why a name may have been misread

    def at(self, names: Sequence[str], latitude: Any, longitude: Any) -> Floats:
        if missing := [name for name in names if name not in self.values]:
            raise InputError(
                f"The geoid {self.name} has no value for {listing(missing)}. "
                f"Add a line for each, or give a grid (.gsb or .gtx).{self.remark}"
            )
        return self.where_known(names, latitude, longitude)

    def where_known(self, names: Sequence[str], latitude: Any, longitude: Any) -> Floats:
        return _in_radians(np.reshape([self.values.get(name, _NONE) for name in names], (-1, 3)))


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes from south to north and from west to east. Angles are in degrees."""

    south: float
    west: float
    north_step: float
    east_step: float
    # (rows, columns, 1) with N in metres; or (rows, columns, 3) with ξ and η in arcseconds too.
    nodes: Any = field(repr=False)

    def __str__(self) -> str:
        north = self.south + (self.nodes.shape[0] - 1) * self.north_step
        east = self.west + (self.nodes.shape[1] - 1) * self.east_step
        longitudes = "all round" if self.period else f"longitude {self.west:g}° to {east:g}°"
        return f"latitude {self.south:g}° to {north:g}°, {longitudes}"

    @property
    def period(self) -> int:
        """The number of columns after which a global grid repeats; 0 for any other grid."""
        around = 360 / self.east_step
        closes = abs(around - round(around)) < _CLOSES and round(around) <= self.nodes.shape[1]
        return round(around) if closes else 0

    def place(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats, Any]:
        """The row and column of each point, with fractions, and whether it is in the grid."""
        rows, columns = self.nodes.shape[:2]
        margin = _ON_THE_LINE * self.east_step
        row = (latitude - self.south) / self.north_step
        column = ((longitude - self.west + margin) % 360 - margin) / self.east_step
        inside = (row >= -_ON_THE_LINE) & (row <= rows - 1 + _ON_THE_LINE)
        return (
            row,
            column,
            inside & (column <= (np.inf if self.period else columns - 1 + _ON_THE_LINE)),
        )

    def interpolated(self, row: Floats, column: Floats) -> Floats:
        """The values at places in the grid. Beside a gap they are bilinear, and in one NaN."""
        rows, up = _neighbours(row, self.nodes.shape[0], 0)
        columns, across = _neighbours(column, self.nodes.shape[1], self.period)
        nodes = self.nodes[rows[:, :, None], columns[:, None, :]]  # (points, 4, 4, values)
        heights = nodes[..., 0]
        known = (abs(heights) < LARGEST_HEIGHT) & (heights != _GTX_GAP)
        known &= (abs(nodes) < LARGEST_HEIGHT).all(axis=-1)
        weights = _cubic(up)[:, :, None] * _cubic(across)[:, None, :]
        beside = ~known.all(axis=(1, 2))
        weights[beside] = _linear(up[beside])[:, :, None] * _linear(across[beside])[:, None, :]
        values: Floats = np.einsum("pij,pijv->pv", weights, np.where(known[..., None], nodes, 0))
        values[(~known & (weights > _ON_THE_LINE)).any(axis=(1, 2))] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class GriddedGeoid(Geoid):
    """Each point takes its values from the finest grid that has any for it."""

    grids: tuple[Grid, ...]
    frame: str = ""  # that its header names, if it names one

    def at(self, names: Sequence[str], latitude: Any, longitude: Any) -> Floats:
        north, east = np.atleast_1d(np.degrees(latitude), np.degrees(longitude))
        if unplaced := np.flatnonzero(~np.isfinite(north + east)).tolist():
            raise InputError(
                f"The geoid {self.name} is a grid, and there is no position at which to read it "
                f"for {listing(names[i] for i in unplaced)}. Give each a rough position."
            )
        values, covered = self._read(north, east)

        def named(which: Any) -> str:
            first, *others = np.flatnonzero(which).tolist()
            place = f"(latitude {north[first]:.4f}°, longitude {east[first]:.4f}°)"
            return listing([f"{names[first]} {place}", *(names[i] for i in others)])

        advice = "Check the coordinates and the crs, or give a geoid that covers the network."
        if not covered.all():
            extent = str(self.grids[0]) if len(self.grids) == 1 else f"{len(self.grids)} grids"
            raise InputError(
                f"Outside the geoid {self.name} ({extent}): {named(~covered)}. {advice}"
            )
        if (gaps := np.isnan(values[:, 0])).any():
            raise InputError(f"The geoid {self.name} has no data at {named(gaps)}. {advice}")
        return values

    def where_known(self, names: Sequence[str], latitude: Any, longitude: Any) -> Floats:
        return self._read(*np.atleast_1d(np.degrees(latitude), np.degrees(longitude)))[0]

    def _read(self, north: Floats, east: Floats) -> tuple[Floats, Any]:
        """The values at some degrees, and which of the points lie in a grid."""
        values, covered = np.zeros((len(north), 3)), np.zeros(len(north), bool)
        values[:, 0] = np.nan
        grids = sorted(self.grids, key=lambda grid: grid.north_step * grid.east_step)
        for grid in grids:
            row, column, inside = grid.place(north, east)
            covered |= inside
            wanted = np.flatnonzero(inside & np.isnan(values[:, 0]))
            for start in range(0, len(wanted), _BATCH):
                some = wanted[start : start + _BATCH]
                values[some, : grid.nodes.shape[2]] = grid.interpolated(row[some], column[some])
        return _in_radians(values), covered


def _in_radians(values: Floats) -> Floats:
    return np.asarray(values * [1, ARCSECOND, ARCSECOND])


def _neighbours(place: Floats, count: int, period: int) -> tuple[Any, Floats]:
    """The four nodes around each place, and its fraction of the way between the middle two."""
    cell = np.floor(place)
    nodes = cell.astype(int)[:, None] + np.arange(-1, 3)
    return nodes % period if period else nodes.clip(0, count - 1), place - cell


def _cubic(t: Floats) -> Floats:
    weights = -(t**3) + 2 * t**2 - t, 3 * t**3 - 5 * t**2 + 2, -3 * t**3 + 4 * t**2 + t, t**3 - t**2
    return np.stack(weights, axis=-1) / 2


def _linear(t: Floats) -> Floats:
    return np.stack([0 * t, 1 - t, t, 0 * t], axis=-1)
