"""Points as they are declared: where each lies, and what of it is held."""

from dataclasses import replace
from typing import Any

from ausgleich._errors import InputError
from ausgleich._input.arrays import number
from ausgleich.geodesy._survey import checks, placing
from ausgleich.geodesy._survey.arguments import point_name
from ausgleich.geodesy._survey.placing import Position
from ausgleich.geodesy._survey.records import Point, Role, Survey

_PARTS = ("", "xy", "z", "xyz")


def declare_point(
    survey: Survey,
    name: Any,
    position: Position,
    fixed: bool | str = False,
    datum: bool | str = False,
    where: str = "",
) -> None:
    """Add a point from the arguments of `Network.point`, or state it anew."""
    name = point_name(name)
    earlier = survey.points.get(name, Point(where=where))
    point = (_on_ellipsoid if survey.earth else _in_flat_space)(survey, name, earlier, position)
    known = "xy" * (point.x is not None or point.latitude is not None)
    known += "z" * (point.z is not None or point.ellipsoidal_height is not None)
    carrying, held = (
        option if isinstance(option, str) else (known or "xyz") * bool(option)
        for option in (datum, fixed)
    )
    if carrying not in _PARTS:
        raise InputError(f'datum={datum!r} of {name}: give "xy", "z", "xyz" or True.')
    if survey.earth:
        held = _letters(name, held, position)
    elif held not in _PARTS:
        raise InputError(f'fixed={fixed!r} of {name}: give "xy", "z", "xyz" or True.')
    if not set(held.lower()) <= set(known):
        raise InputError(f"{name} is fixed in {held}, but lacks those coordinates. Add them.")
    point = _with_role(point, "datum", carrying)
    point = _with_role(point, "fixed", held)
    if survey.earth:
        point = _partly_fixed(survey, name, point, held)
    if both := "".join(axis for axis in held.lower() if axis in carrying):
        checks.warn_of(survey, where, checks.fixed_and_free(name, both))
    checks.declare(survey, name, point, where)


def _in_flat_space(survey: Survey, name: str, point: Point, position: Position) -> Point:
    placing.require_flat_position(survey, name, position)
    given: dict[str, Any] = {
        axis: number(value, f"{axis} of {name}") for axis, value in position.given.items()
    }
    if ("x" in given) != ("y" in given):
        raise InputError(f"{name} has only one of x and y. Give both, or neither.")
    return replace(point, **given)


def _on_ellipsoid(survey: Survey, name: str, point: Point, position: Position) -> Point:
    given: dict[str, Any] = placing.checked(survey, name, position)
    if ("latitude" in given) != ("longitude" in given):
        raise InputError(f"{name} has only one of latitude and longitude. Give both, or neither.")
    given = placing.geographic(survey, name, given)
    if "z" in given or "ellipsoidal_height" in given:  # the new height replaces either kind
        given = {"z": None, "ellipsoidal_height": None} | given
    return replace(point, **given)


def _letters(name: str, held: str, position: Position) -> str:
    """In order: some of "xyz" for the horizon, or one or two of the geocentric "XYZ"."""
    letters = "".join(sorted(set(held)))
    is_geocentric = position.geocentric is not None and set(held) <= set("XYZ")
    if len(letters) < len(held) or not (is_geocentric or set(held) <= set("xyz")):
        raise InputError(
            f'fixed={held!r} of {name}: give True, or any of x, y and z, as in "xz". Beside '
            "geocentric=, any of the capitals X, Y and Z hold the geocentric axes instead."
        )
    return "xyz" if letters == "XYZ" else letters


def _with_role(point: Point, role: Role, axes: str) -> Point:
    point = replace(point, plane=role, partly_fixed="") if "xy" in axes else point
    return replace(point, height=role) if "z" in axes else point


def _partly_fixed(survey: Survey, name: str, point: Point, held: str) -> Point:
    """With a single direction or geocentric axis held, beside those that were held before."""
    axes = zip("xy", survey.conventions.axes, strict=True)
    directions = {axis: "n" if towards in "ns" else "e" for axis, towards in axes}
    parts = {directions.get(letter, letter) for letter in held.replace("xy", "").replace("z", "")}
    parts |= set(point.partly_fixed)
    is_geocentric = bool(parts & set("XYZ"))
    if is_geocentric and (parts & set("ne") or "fixed" in (point.plane, point.height)):
        raise InputError(
            f"{name} is fixed both along geocentric axes and in its horizon. Keep only one."
        )
    if parts == set("XYZ"):
        return _with_role(point, "fixed", "xyz")
    if parts == set("ne") or point.plane == "fixed":
        return _with_role(point, "fixed", "xy")
    if not parts:
        return point
    height = None if is_geocentric else point.height
    return replace(point, plane=None, height=height, partly_fixed="".join(sorted(parts)))
