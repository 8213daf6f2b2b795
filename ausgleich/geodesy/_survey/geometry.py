"""What each kind of observation measures, for plain coordinates and for unknowns alike."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich.geodesy._survey.records import ANGLES, Conventions, Kind
from ausgleich.geodesy._survey.sights import KINDS, Sights

# Gives "x", "y" or "z" for some points, or "orientation" for some groups.
Take = Callable[[str, Indices], Any]


def bearing(conventions: Conventions, dx: Any, dy: Any) -> Any:
    """From north, in the network's sense of angles."""
    north, across = conventions.north_and_across(dx, dy)
    return np.arctan2(across, north)


def equation(
    sights: Sights, kind: Kind, rows: Indices, take: Take
) -> tuple[Callable[..., Any], list[Any]]:
    """A function and its arguments, which give these rows' values in metres or radians."""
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
            face = np.where(sights.value[rows] % (2 * np.pi) > np.pi, -1.0, 1.0)
            ends, bend = at("xyz", station, target), face * sights.bend[rows]
            return lambda *c: _zenith_angle(*c) + bend, [*ends, sights.rise[rows], face]
        case "vector":
            ends = at("xyz", station, target)
            return lambda *c: _component(*c[:3], *c[6:]) - _component(*c[:6]), [*along, *ends]
        case "coordinate":
            return _component, [*along, *at("xyz", station)]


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


def misclosures(sights: Sights, rows: Mask, coordinates: Floats) -> tuple[Floats, pd.Series]:
    """Computed minus observed, in metres or radians, and each direction set's orientation.

    The orientation is a median, so that one wrong direction does not spoil the others.
    """
    filled = np.nan_to_num(coordinates)

    def take(name: str, which: Indices) -> Any:
        return 0.0 if name == "orientation" else filled[which, "xyz".index(name)]

    gaps = np.zeros(len(rows))
    for kind in KINDS:
        if len(own := np.flatnonzero(rows & sights.of_kind(kind))):
            function, arguments = equation(sights, kind, own, take)
            gaps[own] = function(*arguments) - sights.value[own]
    own = np.flatnonzero(rows & sights.of_kind("direction"))
    groups, member = np.unique(sights.group[own], return_inverse=True)
    rough = np.arctan2(*(np.bincount(member, part(gaps[own])) for part in (np.sin, np.cos)))
    beside = pd.Series(_wrapped(gaps[own] - rough[member]))
    zeros = rough + beside.groupby(member).median().to_numpy()
    gaps[own] -= zeros[member]
    return np.where(sights.of_kind(*ANGLES), _wrapped(gaps), gaps), pd.Series(zeros, groups)


def reaches(sights: Sights, coordinates: Floats) -> Floats:
    """The metres at the target that a unit of each observation amounts to."""
    spans = np.nan_to_num(coordinates[sights.target] - coordinates[sights.station])
    spans[:, 2] *= sights.of_kind("zenith_angle")
    return np.where(sights.of_kind(*ANGLES), np.linalg.norm(spans, axis=1), 1.0)


def offsets(sights: Sights, rows: Mask, coordinates: Floats) -> Floats:
    """The sizes of the misclosures in metres; those of angles as offsets at the target."""
    return np.abs(misclosures(sights, rows, coordinates)[0]) * reaches(sights, coordinates)


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi
