"""The plane in which a network on the ellipsoid is worked on, whatever grid its results are in.

It is a stereographic projection about the network's centre. That shows any part of the Earth, the
poles and the 180th meridian too, and near the centre it is true in scale and direction. So starts,
screening and the test for loose points serve both geometries. No result depends on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ausgleich._arrays import Floats
from ausgleich.geodesy._earth.earth import Earth
from ausgleich.geodesy._earth.ellipsoid import Ellipsoid, angles_of, horizon, normal

# In metres: x and y at the centre. The solver takes the rounding of an equation from the size of
# its unknowns, and these equations are rounded as geocentric coordinates are.
_FALSE_ORIGIN = 1e7


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates are (points, 3): x and y in the network's axes, and z over the geoid."""

    earth: Earth
    latitude: float  # of the centre
    longitude: float
    compass: Floats  # from (x, y, z) to (north, east, up)

    @staticmethod
    def around(earth: Earth, compass: Floats, ups: Floats) -> "Chart":
        """The chart for some points, given by their normals."""
        latitude, longitude = angles_of(ups.sum(axis=0))
        return Chart(earth, float(latitude), float(longitude), compass)

    @property
    def ellipsoid(self) -> Ellipsoid:
        return self.earth.system.ellipsoid

    @property
    def centre(self) -> Floats:
        return np.array([_FALSE_ORIGIN, _FALSE_ORIGIN, 0.0])

    def places(self, latitude: Floats, longitude: Floats) -> Floats:
        """x and y."""
        seen = normal(latitude, longitude) @ horizon(self.latitude, self.longitude).T
        flat = 2 * seen[:, :2] / (1 + seen[:, 2:]) * self._radii
        return np.asarray(flat @ self.compass[:2, :2] + _FALSE_ORIGIN)

    def geographic(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        half = (coordinates[:, :2] - _FALSE_ORIGIN) @ self.compass[:2, :2].T / (2 * self._radii)
        seen = np.column_stack([2 * half, 1 - (half**2).sum(axis=1)])
        return angles_of((seen @ horizon(self.latitude, self.longitude)).T)

    def geoid(self, names: Sequence[str], coordinates: Floats) -> Floats:
        """N, ξ and η, and 0 where the geoid has none: a start may lie anywhere."""
        if self.earth.geoid is None:
            return np.zeros((len(names), 3))
        return np.asarray(
            np.nan_to_num(self.earth.geoid.where_known(names, *self.geographic(coordinates)))
        )

    def geocentric(self, names: Sequence[str], coordinates: Floats) -> Floats:
        heights = coordinates[:, 2] + self.geoid(names, coordinates)[:, 0]
        return self.ellipsoid.geocentric(*self.geographic(coordinates), heights)

    def from_geocentric(self, names: Sequence[str], geocentric: Floats) -> Floats:
        latitude, longitude, heights = self.ellipsoid.geographic(geocentric)
        coordinates = np.column_stack([self.places(latitude, longitude), heights])
        coordinates[:, 2] -= self.geoid(names, coordinates)[:, 0]
        return coordinates

    def axes(self, coordinates: Floats) -> Floats:
        """For each point, the matrix from geocentric components to x, y and z in its horizon."""
        return self.compass.T @ horizon(*self.geographic(coordinates))

    def spans(self, first: Floats, second: Floats) -> Floats:
        """From some points to others: x and y in the horizon of the first, and the rise in z."""
        level = np.nan_to_num(first[:, 2])
        ends = [self.ellipsoid.geocentric(*self.geographic(end), level) for end in (first, second)]
        spans = np.einsum("pij,pj->pi", self.axes(first), ends[1] - ends[0])
        return np.column_stack([spans[:, :2], second[:, 2] - first[:, 2]])

    @property
    def _radii(self) -> Floats:
        return np.array(self.ellipsoid.radii(np.sin(self.latitude)))
