"""A position on the ellipsoid as users give it: in the grid, geographic or geocentric."""

import re
from math import cos, isfinite, pi, radians, sin
from typing import TYPE_CHECKING, Any, NamedTuple

from ausgleich._errors import InputError
from ausgleich._input.arrays import number, numbers
from ausgleich._notation.angles import parse_angle
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich.geodesy._survey.records import Conventions, Point, Survey

if TYPE_CHECKING:
    from ausgleich.geodesy._earth.earth import Earth

# In metres. No mark, ship or aircraft is this far from the ellipsoid.
FARTHEST = 100_000.0
_LARGEST_DEGREES = {"latitude": 90, "longitude": 360}
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_DECIMAL = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?")
# As in 36d33m48s, where the last letter is no hemisphere.
_ENDS_IN_SECONDS = re.compile(r"m ?[0-9.,]+ ?s$")
_WAYS = (("x", "y"), ("latitude", "longitude")), (("z",), ("ellipsoidal_height",))


class Position(NamedTuple):
    """The arguments that can place a point. Angles are in degrees, or text."""

    x: Any = None
    y: Any = None
    z: Any = None
    latitude: Any = None
    longitude: Any = None
    ellipsoidal_height: Any = None
    geocentric: Any = None

    @property
    def given(self) -> dict[str, Any]:
        """Without None and NaN, which stands for an empty cell."""
        return {
            word: value
            for word, value in zip(self._fields, self, strict=True)
            if value is not None and (word == "geocentric" or value == value)
        }


def require_earth(survey: Survey, what: str) -> "Earth":
    if survey.earth is None:
        raise InputError(
            f"{what} needs a network on the ellipsoid, but this one is flat. Name its frame or "
            'grid with crs=, as in Network(crs="EPSG:25832").'
        )
    return survey.earth


def require_flat_position(survey: Survey, name: str, position: Position) -> None:
    for word in position.given:
        if word not in ("x", "y", "z"):
            require_earth(survey, f"The {word}= of {name}")


def checked(survey: Survey, name: str, position: Position) -> dict[str, Any]:
    """What is given, in metres and radians. It is one way to place a point on the Earth."""
    given = position.given
    for one, other in _WAYS:
        ways = [next((w for w in way if w in given), "") for way in (one, other, ["geocentric"])]
        if len(named := [f"{word}=" for word in ways if word]) > 1:
            raise InputError(f"{name} is given both by {' and by '.join(named)}. Keep only one.")
    if ("x" in given) != ("y" in given):
        raise InputError(f"{name} has only one of x and y. Give both, or neither.")
    for word, value in given.items():
        if word in _HEMISPHERES:
            given[word] = geographic_angle(value, word, name)
        elif word == "geocentric":
            given[word] = _geocentric(survey, name, value)
        else:
            given[word] = number(value, f"{word} of {name}")
    if "x" in given and not require_earth(survey, name).system.has_grid:
        raise InputError(
            f"{name} has x and y, but crs names no grid. Give geocentric=(X, Y, Z), or latitude= "
            "and longitude=. For grid coordinates, name the grid in crs."
        )
    if abs(height := given.get("z", given.get("ellipsoidal_height", 0.0))) > FARTHEST:
        raise InputError(
            f"{name} has a height of {height / 1000:,.0f} km. Correct it. If its coordinates are "
            "geocentric, give them as geocentric=(X, Y, Z)."
        )
    return given


def geographic(survey: Survey, name: str, given: dict[str, Any]) -> dict[str, float]:
    """What `checked` gave, as the fields of a `Point`."""
    system, fields = require_earth(survey, name).system, dict(given)
    if "geocentric" in fields:
        values = map(float, system.ellipsoid.geographic(fields["geocentric"]))
        return dict(zip(("latitude", "longitude", "ellipsoidal_height"), values, strict=True))
    if "x" in fields:
        x, y = fields.pop("x"), fields.pop("y")
        north, east = Conventions(survey.conventions.axes).north_and_across(x, y)
        fields["latitude"], fields["longitude"] = map(float, system.from_grid(north, east))
        if not isfinite(fields["latitude"] + fields["longitude"]):
            raise InputError(
                f"{name}, at x = {x:.12g} and y = {y:.12g}, lies outside the grid "
                f"{system.grid_name}. Check crs, and that axes={survey.conventions.axes!r} says "
                "where x and y point."
            )
    return fields


def geographic_angle(value: Any, kind: str, name: str) -> float:
    """A "latitude" or a "longitude" in radians, from degrees or text such as 36°33′48″ S."""
    what = f"The {kind} of {name}"
    angle = _from_text(value, kind) if isinstance(value, str) else radians(number(value, what))
    if abs(angle) > radians(limit := _LARGEST_DEGREES[kind]):
        raise InputError(
            f"{what} is {angle * 180 / pi:.10g}°, which is beyond ±{limit}°. Give degrees, and "
            "check that latitude and longitude are not swapped."
        )
    return angle


def _from_text(text: str, kind: str) -> float:
    size, sign = text.strip(), 1
    letters = _HEMISPHERES[kind]
    pattern = f"^[{letters}]" if _ENDS_IN_SECONDS.search(size) else f"^[{letters}]|[{letters}]$"
    if found := re.search(pattern, size, re.IGNORECASE):
        size = (size[: found.start()] + size[found.end() :]).strip()
        sign = 1 if found[0].upper() == letters[0] else -1
    angle = radians(float(size)) if _DECIMAL.fullmatch(size) else parse_angle(size)
    if found and angle < 0:
        raise InputError(f"The {kind} {text!r} has a sign and a hemisphere. Keep only one.")
    return sign * angle


def _geocentric(survey: Survey, name: str, value: Any) -> list[float]:
    what = f"The geocentric position of {name}"
    values = numbers(value, what)
    if values.shape != (3,) or not isfinite(values.sum()):
        raise InputError(f"{what} needs three numbers (X, Y, Z), in metres.")
    height = require_earth(survey, what).system.ellipsoid.geographic(values)[2]
    if abs(height) > FARTHEST:
        raise InputError(
            f"{what} is {abs(height) / 1000:,.0f} km from the Earth's surface. Give X, Y and Z in "
            "metres from the Earth's centre. Grid coordinates go into x, y and z."
        )
    return [float(each) for each in values]


def unit_of_sigma(survey: Survey, number: int) -> float:
    """How many units of a σ, as users give it, make a metre or a radian of this observation.

    That of a geodetic latitude or longitude is in metres, to the north or the east.
    """
    row = survey.observations[number]
    if row.kind not in _HEMISPHERES or row.basis:
        return PER_UNIT[row.unit]
    point = survey.points.get(row.station, Point())
    latitude, height = point.latitude, point.ellipsoidal_height or point.z or 0.0
    for beside in survey.observations[max(number - 1, 0) : number + 3]:  # added by the same call
        if beside.station == row.station and beside.kind == "latitude":
            latitude = beside.value
        elif beside.station == row.station and beside.kind == "coordinate" and beside.axis == "z":
            height = height if beside.basis == "geocentric" else beside.value
    if latitude is None:
        raise InputError(
            f"The longitude of {row.station} has a σ in metres, which needs its latitude. Give "
            'the point a rough position first, or give the σ as an angle, such as "0.001″".'
        )
    rho, nu = require_earth(survey, row.kind).system.ellipsoid.radii(sin(latitude))
    return float(rho + height if row.kind == "latitude" else (nu + height) * cos(latitude))
