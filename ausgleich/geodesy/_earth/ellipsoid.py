"""The ellipsoid of revolution. Angles are in radians, and a vector lies along the last axis.

A position is best held as its normal, the unit vector straight up. Unlike latitude and longitude,
that has no jump at the 180th meridian and no singular point at a pole.
"""

from typing import Any, NamedTuple

import numpy as np

from ausgleich._arrays import Floats

# Each step gains over two digits of the latitude, for any point outside the Earth's core.
_LATITUDE_STEPS = 8


class Ellipsoid(NamedTuple):
    """By its major semi-axis in metres, and the square of its eccentricity."""

    a: float
    e2: float

    def radii(self, sine: Any) -> tuple[Any, Any]:
        """The radii of curvature, ρ along the meridian and ν across, from the latitude's sine."""
        w2 = 1 - self.e2 * sine**2
        nu = self.a / np.sqrt(w2)
        return nu * (1 - self.e2) / w2, nu

    def above(self, up: Any, height: Any) -> list[Any]:
        """X, Y and Z from the three components of the normal, plain or not, and a height."""
        nu = self.a / np.sqrt(1 - self.e2 * up[2] ** 2)
        return [(nu + height) * up[0], (nu + height) * up[1], (nu * (1 - self.e2) + height) * up[2]]

    def geocentric(self, latitude: Any, longitude: Any, height: Any) -> Floats:
        return np.stack(self.above(normal(latitude, longitude).T, height), axis=-1)

    def geographic(self, geocentric: Any) -> tuple[Floats, Floats, Floats]:
        """Latitude, longitude and ellipsoidal height."""
        x, y, z = np.asarray(geocentric, dtype=float).T
        from_axis = np.hypot(x, y)
        latitude = np.arctan2(z, from_axis * (1 - self.e2))
        for _ in range(_LATITUDE_STEPS):
            sine = np.sin(latitude)
            latitude = np.arctan2(z + self.e2 * self.radii(sine)[1] * sine, from_axis)
        sine, cosine = np.sin(latitude), np.cos(latitude)
        height = from_axis * cosine + z * sine - self.a * np.sqrt(1 - self.e2 * sine**2)
        return latitude, np.arctan2(y, x), height


def normal(latitude: Any, longitude: Any) -> Floats:
    cosine = np.cos(latitude)
    parts = cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def angles_of(up: Any) -> tuple[Any, Any]:
    """Latitude and longitude from the three components of a normal, plain or not."""
    return np.arctan2(up[2], np.hypot(up[0], up[1])), np.arctan2(up[1], up[0])


def horizon(latitude: Any, longitude: Any) -> Floats:
    """The matrices (…, 3, 3) whose rows are north, east and up."""
    north, up = normal(latitude + np.pi / 2, longitude), normal(latitude, longitude)
    return np.stack([north, np.cross(north, up), up], axis=-2)
