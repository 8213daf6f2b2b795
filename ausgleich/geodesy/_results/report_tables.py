"""The tables of a network's report, in the units and to the places that surveyors write."""

from collections.abc import Iterable, Sequence
from math import isfinite
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import xarray as xr

from ausgleich._notation.angles import format_angle
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._report.document import Column, Table
from ausgleich.geodesy._survey.records import LeftOut

COMPASS = {"n": "north", "e": "east", "s": "south", "w": "west"}


class _UnitFormat(NamedTuple):
    """A unit's mark, the mark of the smaller unit for its errors, and their ratio."""

    mark: str
    small: str
    ratio: float
    decimals: int


# The decimals resolve 0.01 mm, 0.01 cc and 0.01″ or better: finer than any instrument reads.
FORMATS = {
    "m": _UnitFormat("m", "mm", 1e3, 5),
    "gon": _UnitFormat("gon", "cc", 1e4, 6),
    "degrees": _UnitFormat("°", "″", 3600, 6),
    "dms": _UnitFormat("d-m-s", "″", 3600, 2),
}
# Of errors in the small units, and of pure numbers.
_DECIMALS = 2
# Of a latitude or a longitude in degrees, to resolve 0.01 mm.
_PLACE_DECIMALS = 10
_FINER_PLACES = 4
# The direction of an ellipse's axis is seldom good to better than a degree.
_BEARING_DECIMALS = 1


def coordinate_table(points: xr.Dataset) -> Table:
    """Coordinates, mean errors and ellipses, in those dimensions that any of the points has."""
    fixed, datum = points["fixed"].values, points["datum"].values
    roles = (
        ", ".join(f"{role} {part}" for role, part in (("fixed", held), ("datum", placing)) if part)
        for held, placing in zip(fixed, datum, strict=True)
    )
    errors = points[["sx", "sy", "sz", "major", "minor", "bearing"]]
    free = {axis: errors.where(np.array([axis not in held for held in fixed])) for axis in "xyz"}
    return _table(
        _words("point", points["point"].values),
        *(_values(axis, points[axis].values, "m") for axis in "xyz"),
        *(_errors(f"s{axis}", free[axis][f"s{axis}"].values, "m") for axis in "xyz"),
        *_ellipses(
            errors.where(np.array(["xy" not in held for held in fixed])), points.attrs["angle_unit"]
        ),
        _words("role", roles),
    )


def position_table(points: xr.Dataset) -> Table:
    """The same points on the ellipsoid, geographic and geocentric."""
    return _table(
        _words("point", points["point"].values),
        _numbers("latitude [°]", points["latitude"].values, _PLACE_DECIMALS),
        _numbers("longitude [°]", points["longitude"].values, _PLACE_DECIMALS),
        _values("h", points["ellipsoidal_height"].values, "m"),
        *(_values(axis.upper(), points[f"geocentric_{axis}"].values, "m") for axis in "xyz"),
    )


def control_table(control: xr.Dataset) -> Table:
    """How far each fixed point would move if it were freed."""
    return _table(
        _words("point", control["point"].values),
        *(_errors(f"d{axis}", control[f"d{axis}"].values, "m") for axis in "xyz"),
        _numbers("statistic", control["statistic"].values),
        _numbers("dof", control["dof"].values, 0),
        _words("remark", ("suspect" if odd else "" for odd in control["suspect"].values)),
    )


def orientation_table(orientations: xr.Dataset, unit: str) -> Table:
    """The bearing of the circle's zero, for each set of directions."""
    return _table(
        _words("station", orientations["station"].values),
        _values("orientation", orientations["orientation"].values, unit),
        _errors("mean error", orientations["mean_error"].values, unit),
    )


def ellipse_table(pairs: xr.Dataset, unit: str) -> Table:
    """The relative ellipses of pairs of points."""
    return _table(*_ends(pairs), *_ellipses(pairs, unit))


def line_table(lines: xr.Dataset, unit: str) -> Table:
    """Distances and bearings between points, with their mean errors."""
    return _table(
        *_ends(lines),
        _values("distance", lines["distance"].values, "m"),
        _errors("mean error", lines["distance_mean_error"].values, "m"),
        _values("bearing", lines["bearing"].values, unit),
        _errors("mean error", lines["bearing_mean_error"].values, unit),
    )


def observation_table(observations: xr.Dataset, *, with_source: bool = False) -> Table:
    """Observations of any kinds and units; `with_source` says where each was read."""
    units = observations["unit"].values.tolist()
    ratios = [FORMATS[unit].ratio for unit in units]
    # On the ground, the last place of an angle would be 0.3 m of a latitude.
    finer = _FINER_PLACES * np.isin(observations["kind"].values, ["latitude", "longitude"])
    flags = zip(observations["removed"].values, observations["suspect"].values, strict=True)
    factors = observations["robust_factors"].values

    def whole(name: str) -> Column:
        return Column(name, list(map(_value, observations[name].values.tolist(), units, finer)))

    def small(heading: str, name: str) -> Column:
        cells = zip((observations[name].values * ratios).tolist(), finer.tolist(), strict=True)
        return Column(heading, [_number(value, _DECIMALS + more) for value, more in cells])

    return _table(
        _words("kind", map(in_words, observations["kind"].values)),
        _words("basis", observations["basis"].values if "basis" in observations else []),
        _words("points", observations["name"].values),
        whole("observed"),
        whole("adjusted"),
        _words("units", (f"{FORMATS[unit].mark}, {FORMATS[unit].small}" for unit in units)),
        small("σ", "sigma"),
        small("v", "residuals"),
        small("bias", "detectable_bias"),
        _numbers("r", observations["redundancy"].values),
        _numbers("test", observations["standardized_residuals"].values),
        _numbers("factor", factors if (factors < 1).any() else []),
        _words("remark", ("removed" if out else "suspect" if odd else "" for out, odd in flags)),
        _words("key", observations["key"].values),
        _sources(observations["where"].values if with_source else []),
    )


def plan_table(observations: xr.Dataset) -> Table:
    """Planned observations, with how well the others check them."""
    formats = [FORMATS[unit] for unit in observations["unit"].values.tolist()]
    ratios = [each.ratio for each in formats]
    return _table(
        _words("kind", map(in_words, observations["kind"].values)),
        _words("basis", observations["basis"].values if "basis" in observations else []),
        _words("points", observations["name"].values),
        _words("unit", (each.small for each in formats)),
        _numbers("σ", observations["sigma"].values * ratios),
        _numbers("bias", observations["detectable_bias"].values * ratios),
        _numbers("r", observations["redundancy"].values),
        _numbers("effect", observations["bias_effect"].values),
        _words("key", observations["key"].values),
    )


def left_out_table(left_out: Sequence[LeftOut]) -> Table:
    """What took no part, and why."""
    return _table(
        _words("kind", (in_words(entry.kind) for entry in left_out)),
        _words("points", (entry.name for entry in left_out)),
        _sources(entry.where for entry in left_out),
        _words("reason", (entry.reason for entry in left_out)),
    )


def in_words(kind: str) -> str:
    """A kind of observation, as in "slope distance"."""
    return kind.replace("_", " ")


def _table(*columns: Column) -> Table:
    """The columns that have anything to show."""
    return Table([column for column in columns if any(column.cells)])


def _ends(pairs: xr.Dataset) -> list[Column]:
    return [_words("from", pairs["station"].values), _words("to", pairs["target"].values)]


def _ellipses(ellipses: xr.Dataset, unit: str) -> list[Column]:
    mark = FORMATS["degrees" if unit == "dms" else unit].mark
    bearings = np.where(ellipses["major"].values > 0, ellipses["bearing"].values, np.nan)
    bearings = bearings.round(_BEARING_DECIMALS) % round(np.pi * PER_UNIT[unit], _DECIMALS)
    return [
        _errors("a", ellipses["major"].values, "m"),
        _errors("b", ellipses["minor"].values, "m"),
        _numbers(f"θ [{mark}]", bearings, _BEARING_DECIMALS),
    ]


def _words(heading: str, words: Iterable[object]) -> Column:
    return Column(heading, list(map(str, words)), numeric=False)


def _sources(places: Iterable[str]) -> Column:
    """A report is handed on, so it names files without their folders."""
    return _words("source", (PurePath(place).name for place in places))


def _numbers(heading: str, values: Iterable[float], decimals: int = _DECIMALS) -> Column:
    return Column(heading, [_number(value, decimals) for value in map(float, values)])


def _number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if isfinite(value) else ""


def _errors(heading: str, errors: Iterable[float], unit: str) -> Column:
    _, small, ratio, _ = FORMATS[unit]
    return _numbers(f"{heading} [{small}]", (ratio * error for error in errors))


def _values(heading: str, values: Iterable[float], unit: str) -> Column:
    return Column(f"{heading} [{FORMATS[unit].mark}]", [_value(value, unit) for value in values])


def _value(value: float, unit: str, more_decimals: int = 0) -> str:
    if not isfinite(value):
        return ""
    decimals = FORMATS[unit].decimals + more_decimals
    if unit == "dms":
        return format_angle(value, unit="degrees", decimals=decimals)
    return f"{value:z.{decimals}f}"
