"""What each kind of observation measures on the ellipsoid, for plain coordinates and for unknowns.

An instrument is levelled to the plumb line, and it and its target stand along theirs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich.geodesy._earth.ellipsoid import angles_of, horizon
from ausgleich.geodesy._survey import flat
from ausgleich.geodesy._survey.anchors import Anchors, Mark, Vector, dot, unit
from ausgleich.geodesy._survey.flat import Equation, Take, faces
from ausgleich.geodesy._survey.records import OF_ONE_POINT, Basis, Kind
from ausgleich.geodesy._survey.sights import Sights

_POLE = np.array([0.0, 0.0, 1.0])


def equation(sights: Sights, anchors: Anchors, kind: Kind, rows: Indices, take: Take) -> Equation:
    """What gives these rows' values, in metres or radians."""
    if kind == "height_difference":  # it needs no position
        return flat.equation(sights, kind, rows, take)
    ends = sights.ends[: 1 if kind in OF_ONE_POINT else 3 if kind == "angle" else 2, rows]
    arguments = [take(axis, points) for points in ends for axis in "xyz"]
    measure = _measure(sights, anchors, kind, rows)

    def function(*values: Any) -> Any:
        return measure(
            *(Mark(anchors, end, values[3 * k : 3 * k + 3]) for k, end in enumerate(ends))
        )

    if kind != "direction":
        return function, arguments
    zero = take("orientation", sights.group[rows])
    return lambda zero, *values: function(*values) - zero, [zero, *arguments]


def _measure(sights: Sights, anchors: Anchors, kind: Kind, rows: Indices) -> Callable[..., Any]:
    """The function of the station, and of the target and the back point where there are such."""
    sense = sights.survey.conventions.sense
    astronomic, along = sights.on("astronomic")[rows], np.eye(3)[sights.axis[rows]].T
    instrument = sights.instrument[rows]
    heights = instrument, instrument + sights.rise[rows]

    def by_basis(ways: dict[Basis, Callable[..., Any]]) -> Callable[..., Any]:
        chosen = [(own, way) for b, way in ways.items() if (own := sights.on(b)[rows]).any()]
        return lambda *marks: sum(own * way(*marks) for own, way in chosen)

    def direction(a: Mark, b: Mark) -> Any:
        return sense * _azimuth(_line(a, b), a.vertical(), anchors.northwards[a.points].T)

    match kind:
        case "distance":
            return by_basis({"": _level_arc, "ellipsoid": _arc, "sea": _sea_arc, "chord": _chord})
        case "azimuth":
            return lambda a, b: sense * _azimuth(_line(a, b), a.vertical(astronomic), _POLE)
        case "direction":
            return direction
        case "angle":
            return lambda a, b, back: direction(a, b) - direction(a, back)
        case "slope_distance":
            return lambda a, b: _length(_sight(a, b, *heights))
        case "zenith_angle":
            face, bend = faces(sights, rows), sights.bend[rows]
            return lambda a, b: face * (_zenith_angle(_sight(a, b, *heights), a.vertical()) + bend)
        case "vector":
            return lambda a, b: dot(_line(a, b), along)
        case "latitude":
            return lambda a: angles_of(a.vertical(astronomic))[0]
        case "longitude":
            return lambda a: angles_of(a.vertical(astronomic))[1]
        case _:  # a coordinate
            return by_basis(
                {
                    "": _in_grid(sights, anchors, rows),
                    "ellipsoid": lambda a: a.height,
                    "geocentric": lambda a: dot(a.geocentric, along),
                }
            )


def _in_grid(sights: Sights, anchors: Anchors, rows: Indices) -> Callable[[Mark], Any]:
    """z; or for x and y, the observed value plus the metres from there, along the horizon."""
    axis, chart = sights.axis[rows], anchors.chart
    placed = np.flatnonzero(sights.on("")[rows] & (axis < 2))
    if not len(placed):
        return lambda a: a.level
    first = rows[placed] - axis[placed]  # y follows x
    north, east = chart.compass[:2, :2] @ [sights.value[first], sights.value[first + 1]]
    axes = chart.compass.T @ horizon(*chart.earth.system.from_grid(north, east))
    radii = anchors.radii[sights.station[rows[placed]], axis[placed]]
    along, observed = np.zeros((3, len(rows))), np.zeros(len(rows))
    along[:, placed] = axes[np.arange(len(placed)), axis[placed]].T * radii
    observed[placed] = sights.value[rows[placed]]
    return lambda a: observed + dot(a.up, along) + (axis == 2) * a.level


def _line(a: Mark, b: Mark) -> Vector:
    """From mark to mark. The change of the heights comes last, so that no rounding hides it."""
    parts = zip(_from(a.before_rise, b.before_rise), a.up, b.up, strict=True)
    return [line + (b.rise * up_b - a.rise * up_a) for line, up_a, up_b in parts]


def _sight(a: Mark, b: Mark, instrument: Floats, target: Floats) -> Vector:
    """From the instrument to the target."""
    parts = zip(_line(a, b), a.vertical(), b.vertical(), strict=True)
    return [line + target * up_b - instrument * up_a for line, up_a, up_b in parts]


def _azimuth(line: Vector, up: Vector, northwards: Any) -> Any:
    """Clockwise about `up`, from the horizontal part of `northwards`."""
    n = northwards
    east = [n[1] * up[2] - n[2] * up[1], n[2] * up[0] - n[0] * up[2], n[0] * up[1] - n[1] * up[0]]
    return np.arctan2(dot(line, east), dot(line, n) - dot(line, up) * dot(up, n))


def _zenith_angle(line: Vector, up: Vector) -> Any:
    climb = dot(line, up)
    return np.arctan2(_length(_from([climb * part for part in up], line)), climb)


def _feet(a: Mark, b: Mark) -> Vector:
    """The chord between the points on the ellipsoid beneath the marks."""
    return _from(a.ellipsoid.above(a.up, 0.0), b.ellipsoid.above(b.up, 0.0))


def _chord(a: Mark, b: Mark) -> Any:
    return _length(_feet(a, b))


def _arc(a: Mark, b: Mark, height: Any = 0.0) -> Any:
    """Along the ellipsoid, whose curvature along a unit tangent t is (1 + e′²·t_z²)/ν."""
    feet, e2 = _feet(a, b), a.ellipsoid.e2
    chord = _length(feet)
    radius = _mean_radii(a, b)[1] / (1 + e2 / (1 - e2) * (feet[2] / chord) ** 2)
    return 2 * (radius + height) * np.arcsin(chord / (2 * radius))


def _level_arc(a: Mark, b: Mark) -> Any:
    """At the height of the station."""
    return _arc(a, b, a.height)


def _sea_arc(a: Mark, b: Mark) -> Any:
    """Along the geoid, on a sphere of Gauss's mean radius."""
    (rho, nu), n1, n2 = _mean_radii(a, b), a.geoid_height, b.geoid_height
    r, feet = np.sqrt(rho * nu), _feet(a, b)
    chord = np.sqrt(dot(feet, feet) * (1 + n1 / r) * (1 + n2 / r) + (n2 - n1) ** 2)
    diameter = 2 * r + n1 + n2
    return diameter * np.arcsin(chord / diameter)


def _mean_radii(a: Mark, b: Mark) -> tuple[Any, Any]:
    return a.ellipsoid.radii(unit([p + q for p, q in zip(a.up, b.up, strict=True)])[2])


def _from(first: Vector, second: Vector) -> Vector:
    return [q - p for p, q in zip(first, second, strict=True)]


def _length(vector: Vector) -> Any:
    return np.sqrt(dot(vector, vector))
