"""The unknowns of a point on the ellipsoid: how far it moves from its start, along its horizon.

So x and y are metres to the true north and east, as mean errors and ellipses need them, and z is
the height over the geoid. The geoid's height and the deflection of the vertical are those at the
start. A vector here is a list of its three geocentric components, plain or not.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich.geodesy._earth.ellipsoid import Ellipsoid, angles_of, horizon, normal
from ausgleich.geodesy._survey.chart import Chart
from ausgleich.geodesy._survey.sights import DIMENSION_OF, Sights

Vector = list[Any]

# Where the cosine of the latitude is less, within 640 m of a pole, north turns quickly as a point
# moves. Directions and angles then count from the north of the start.
_POLAR = 1e-4


@dataclass(frozen=True, eq=False)
class Anchors:
    """Every point at its start. What is not known of one is taken from the rest."""

    chart: Chart
    start: Floats  # on the chart
    varies: Mask  # of x, y and z: those that are unknowns of the model
    latitude: Floats
    longitude: Floats
    geoid: Floats  # N, ξ and η

    @cached_property
    def axes(self) -> Floats:
        """For each point, the directions of x, y and z as rows."""
        return self.chart.compass.T @ horizon(self.latitude, self.longitude)

    @cached_property
    def radii(self) -> Floats:
        """The metres that a point moves along x and along y, if its normal turns by one radian."""
        radii = np.column_stack(self.chart.ellipsoid.radii(np.sin(self.latitude)))
        heights = (self.start[:, 2] + self.geoid[:, 0])[:, None]
        return np.asarray((radii + heights) @ np.abs(self.chart.compass[:2, :2]))

    @cached_property
    def deflection(self) -> Floats:
        """The plumb line less the normal."""
        _, xi, eta = self.geoid.T
        plumb = normal(self.latitude + xi, self.longitude + eta / np.cos(self.latitude))
        return np.asarray(plumb - self.axes[:, 2])

    @cached_property
    def northwards(self) -> Floats:
        """A vector whose horizontal part is the zero of directions."""
        polar = np.cos(self.latitude)[:, None] < _POLAR
        return np.where(polar, horizon(self.latitude, self.longitude)[:, 0], [0.0, 0.0, 1.0])

    def coordinates(self, unknowns: Floats) -> Floats:
        """On the chart, from values (points, 3) of x, y and z. NaN stays NaN."""
        mark = Mark(self, np.arange(len(unknowns)), tuple(np.nan_to_num(unknowns).T))
        found = np.column_stack([self.chart.places(*angles_of(mark.up)), mark.level])
        return np.where(np.isnan(unknowns), np.nan, found)


@dataclass(frozen=True, eq=False)
class Mark:
    """One end of some observations. Each of its properties is computed only if it is needed."""

    anchors: Anchors
    points: Indices
    unknowns: tuple[Any, ...]  # x, y and z

    @property
    def ellipsoid(self) -> Ellipsoid:
        return self.anchors.chart.ellipsoid

    @property
    def geoid_height(self) -> Floats:
        return np.asarray(self.anchors.geoid[self.points, 0])

    @cached_property
    def rise(self) -> Any:
        """Of the height, since the start."""
        return self._shift(2)

    @cached_property
    def level(self) -> Any:
        """H, the height over the geoid."""
        return self.anchors.start[self.points, 2] + self.rise

    @cached_property
    def height(self) -> Any:
        """h, the height over the ellipsoid."""
        return self.level + self.geoid_height

    @cached_property
    def up(self) -> Vector:
        """The normal of the ellipsoid."""
        along_x, along_y, up = self.anchors.axes[self.points].transpose(1, 2, 0)
        x, y = (self._shift(k) / self.anchors.radii[self.points, k] for k in (0, 1))
        shrink = 1 / np.sqrt(1 + x * x + y * y)
        return [(up[k] + x * along_x[k] + y * along_y[k]) * shrink for k in range(3)]

    @cached_property
    def geocentric(self) -> Vector:
        return self.ellipsoid.above(self.up, self.height)

    @cached_property
    def before_rise(self) -> Vector:
        """Geocentric, at the height of the start."""
        return self.ellipsoid.above(self.up, self.anchors.start[self.points, 2] + self.geoid_height)

    def vertical(self, astronomic: Mask | bool = True) -> Vector:
        """The plumb line, or else the normal."""
        deflection = self.anchors.deflection[self.points].T * astronomic
        if not deflection.any():
            return self.up
        return unit([up + tilt for up, tilt in zip(self.up, deflection, strict=True)])

    def _shift(self, axis: int) -> Any:
        start, varies = (
            self.anchors.start[self.points, axis],
            self.anchors.varies[self.points, axis],
        )
        return (self.unknowns[axis] - start) * varies if varies.any() else np.zeros(len(start))


def dot(first: Any, second: Any) -> Any:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def unit(vector: Vector) -> Vector:
    shrink = 1 / np.sqrt(dot(vector, vector))
    return [part * shrink for part in vector]


def anchors_at(sights: Sights, start: Floats, used: Mask | None = None) -> Anchors | None:
    """None for a flat network. The dimensions that are `used` are unknowns."""
    chart = sights.survey.chart
    if chart is None:
        return None
    geoid, known = chart.geoid(sights.names, start), ~np.isnan(start)
    usual = np.median(start[known[:, 2], 2]) if known[:, 2].any() else 0.0
    start = np.where(known, start, chart.centre + np.array([0, 0, usual]))
    latitude, longitude = chart.geographic(start)
    varies = np.zeros(start.shape, dtype=bool)
    if used is not None:
        varies = used[:, DIMENSION_OF]
        # What is held of a point stays as it was given, though the rest has got another start.
        for k in np.flatnonzero(sights.moving[:, 0] & sights.fixed_axes.any(axis=1)):
            point = sights.points[k]
            if sights.partly_fixed[k] == "n":
                latitude[k] = point.latitude
            if sights.partly_fixed[k] == "e":
                longitude[k] = point.longitude
            if not sights.moving[k, 1] and point.ellipsoidal_height is not None:
                start[k, 2] = point.ellipsoidal_height - geoid[k, 0]
    return Anchors(chart, start, varies, latitude, longitude, geoid)
