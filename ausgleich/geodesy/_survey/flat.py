"""What each kind of observation measures in flat space, for plain coordinates and for unknowns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich.geodesy._survey.records import Conventions, Kind
from ausgleich.geodesy._survey.sights import Sights

# Gives "x", "y" or "z" for some points, or "orientation" for some groups.
Take = Callable[[str, Indices], Any]
# A function and its arguments.
Equation = tuple[Callable[..., Any], list[Any]]


def bearing(conventions: Conventions, dx: Any, dy: Any) -> Any:
    """From north, in the network's sense of angles."""
    north, across = conventions.north_and_across(dx, dy)
    return np.arctan2(across, north)


def equation(sights: Sights, kind: Kind, rows: Indices, take: Take) -> Equation:
    """What gives these rows' values, in metres or radians."""
    station, target = sights.station[rows], sights.target[rows]

    def at(axes: str, *ends: Indices) -> list[Any]:
        return [take(axis, points) for points in ends for axis in axes]

    def azimuth(x: Any, y: Any, to_x: Any, to_y: Any) -> Any:
        return bearing(sights.survey.conventions, to_x - x, to_y - y)

    along = [1.0 * (sights.axis[rows] == axis) for axis in range(3)]
    match kind:
        case "height_difference":
            return lambda z, to_z: to_z - z, at("z", station, target)
        case "distance":
            return _distance, at("xy", station, target)
        case "azimuth":
            return azimuth, at("xy", station, target)
        case "direction":
            zero = take("orientation", sights.group[rows])
            return lambda zero, *ends: azimuth(*ends) - zero, [zero, *at("xy", station, target)]
        case "angle":
            ends = at("xy", station, target, sights.back[rows])
            return lambda *c: azimuth(*c[:4]) - azimuth(*c[:2], *c[4:]), ends
        case "slope_distance":
            return _slope_distance, [*at("xyz", station, target), sights.rise[rows]]
        case "zenith_angle":
            face = faces(sights, rows)
            ends, bend = at("xyz", station, target), face * sights.bend[rows]
            return lambda *c: _zenith_angle(*c) + bend, [*ends, sights.rise[rows], face]
        case "vector":
            ends = at("xyz", station, target)
            return lambda *c: _component(*c[:3], *c[6:]) - _component(*c[:6]), [*along, *ends]
        case _:  # a coordinate
            return _component, [*along, *at("xyz", station)]


def faces(sights: Sights, rows: Indices) -> Floats:
    """1 for a zenith angle in face one, and −1 in face two."""
    return np.where(sights.value[rows] % (2 * np.pi) > np.pi, -1.0, 1.0)


def _distance(x: Any, y: Any, to_x: Any, to_y: Any) -> Any:
    return np.hypot(to_x - x, to_y - y)


def _slope_distance(x: Any, y: Any, z: Any, to_x: Any, to_y: Any, to_z: Any, rise: Floats) -> Any:
    return np.sqrt((to_x - x) ** 2 + (to_y - y) ** 2 + (to_z - z + rise) ** 2)


def _zenith_angle(
    x: Any, y: Any, z: Any, to_x: Any, to_y: Any, to_z: Any, rise: Floats, face: Floats
) -> Any:
    return face * np.arctan2(_distance(x, y, to_x, to_y), to_z - z + rise)


def _component(is_x: Floats, is_y: Floats, is_z: Floats, x: Any, y: Any, z: Any) -> Any:
    return is_x * x + is_y * y + is_z * z
