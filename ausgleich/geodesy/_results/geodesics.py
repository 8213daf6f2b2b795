"""Lines between adjusted points on the ellipsoid, from the table of points alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Indices
from ausgleich._errors import InputError
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._uncertain.value import Uncertain
from ausgleich.geodesy._earth.ellipsoid import horizon
from ausgleich.geodesy._earth.system import system_of
from ausgleich.geodesy._survey.records import Conventions

# Gives zeros with the errors of some points along "x", "y" or "z" of their horizon.
Errors = Callable[[str, Indices], Any]
# A step along the meridian, in radians: 0.6 m.
_STEP = 1e-7


def geodesic(points: xr.Dataset, ends: Indices, errors: Errors) -> tuple[Uncertain, Uncertain]:
    """The length of one geodesic, and its azimuth in radians and in the network's sense.

    The length changes as the ends move along the line. The azimuth changes as they move across it,
    by the reduced length of a sphere, and as the meridian turns at the first end.
    """
    system, conventions = system_of(points.attrs["crs"]), Conventions.of(points.attrs)
    latitude, longitude = (points[name].values[ends] for name in ("latitude", "longitude"))
    there, back, length = system.crs.get_geod().inv(
        longitude[0], latitude[0], longitude[1], latitude[1]
    )
    if not length:
        name = points["point"].values[ends[0]]
        raise InputError(f"Both ends of the line lie at {name}. Name two different points.")
    azimuths = np.radians([there, back + 180])
    rho, nu = system.ellipsoid.radii(np.sin(np.radians(latitude)))
    heights = np.nan_to_num(points["ellipsoidal_height"].values[ends])
    x, y = (errors(axis, ends) for axis in "xy")
    north, east = ((a * x + b * y) for a, b, _ in conventions.compass[:2])
    north, east = north * (rho / (rho + heights)), east * (nu / (nu + heights))
    along = north * np.cos(azimuths) + east * np.sin(azimuths)
    across = east * np.cos(azimuths) - north * np.sin(azimuths)
    radius = np.sqrt(rho * nu).mean()
    turn = (across.at[1] - np.cos(length / radius) * across.at[0]) / (
        radius * np.sin(length / radius)
    )
    turn = turn + east.at[0] * np.tan(np.radians(latitude[0])) / nu[0]
    return length + along.at[1] - along.at[0], conventions.sense * (azimuths[0] + turn)


def relative_errors(
    points: xr.Dataset, first: Indices, second: Indices, errors: Errors
) -> tuple[Uncertain, Uncertain]:
    """The errors of the second points less those of the first, along the first's x and y."""
    axes = Conventions.of(points.attrs).compass.T @ horizon(*_radians(points))
    turns = axes[first] @ axes[second].mT
    moves = [errors(axis, second) for axis in "xyz"]
    x, y = (
        sum(turns[:, i, k] * moves[k] for k in range(3)) - errors(axis, first)
        for i, axis in enumerate("xy")
    )
    return x, y


def north_in_grid(points: xr.Dataset) -> Floats:
    """The grid bearing of true north at each point, in the network's unit and sense."""
    system, conventions = system_of(points.attrs["crs"]), Conventions.of(points.attrs)
    latitude, longitude = _radians(points)
    step = np.where(latitude > 0, -_STEP, _STEP)  # away from the pole
    north, east = np.subtract(
        system.to_grid(latitude + step, longitude), system.to_grid(latitude, longitude)
    ) * np.sign(step)
    return np.asarray(
        conventions.sense * np.arctan2(east, north) * PER_UNIT[conventions.angle_unit]
    )


def _radians(points: xr.Dataset) -> tuple[Floats, Floats]:
    return np.radians(points["latitude"].values), np.radians(points["longitude"].values)
