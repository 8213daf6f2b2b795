"""Observations from the arguments of the methods of `Network`, with their numbers as the result."""

from collections.abc import Mapping
from math import nan
from typing import Any

from ausgleich._errors import InputError, suggestion
from ausgleich._input.arrays import numbers
from ausgleich._notation.angles import parse_angle
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich.geodesy._earth.earth import decimal_year
from ausgleich.geodesy._earth.operations import frame_of
from ausgleich.geodesy._survey import arguments, checks
from ausgleich.geodesy._survey.arguments import one_each, one_number, point_name
from ausgleich.geodesy._survey.placing import require_earth
from ausgleich.geodesy._survey.records import OF_ONE_POINT, Kind, Observation, Survey

_SURFACES = ("ellipsoid", "sea", "chord")


def add(
    survey: Survey, kind: Kind, station: Any, target: Any, value: Any, sigma: float, **more: Any
) -> list[int]:
    target = "" if kind in OF_ONE_POINT else point_name(target)
    observation = Observation(kind, point_name(station), target, one_number(value), sigma, **more)
    return [checks.add(survey, observation)]


def add_length(
    survey: Survey,
    kind: Kind,
    ends: tuple[Any, Any],
    value: Any,
    sigma: Any,
    ppm: float,
    **more: Any,
) -> list[int]:
    whole, planned = arguments.with_ppm(sigma, ppm, value), arguments.planned_ppm(sigma, ppm, value)
    return add(survey, kind, *ends, value, whole, planned=planned, **more)


def add_angle(
    survey: Survey, kind: Kind, station: Any, target: Any, value: Any, sigma: Any, **more: Any
) -> list[int]:
    unit = survey.conventions.angle_unit

    def radians(angle: Any) -> float:
        if isinstance(angle, str):
            return parse_angle(angle)
        return one_number(angle) / PER_UNIT[unit]

    return add(survey, kind, station, target, radians(value), radians(sigma), unit=unit, **more)


def add_directions(survey: Survey, station: Any, readings: Any, sigma: Any) -> list[int]:
    pairs, first = arguments.targets_and_values(readings), len(survey.observations)
    try:
        for (target, value), own in zip(pairs, one_each(sigma, len(pairs)), strict=True):
            add_angle(survey, "direction", station, target, value, own, group=first)
    except InputError:
        del survey.observations[first:]
        raise
    return list(range(first, first + len(pairs)))


def add_vector(
    survey: Survey, ends: tuple[Any, Any], value: Any, sigma: Any, covariance: Any, **more: Any
) -> list[int]:
    what = "The vector from {} to {}".format(*ends)
    values = numbers([nan] * 3 if value is None else value, what)
    if values.shape != (3,):
        raise InputError(f"{what} needs (dx, dy, dz).")
    components = dict(zip("xyz", values.tolist(), strict=True))
    return add_components(survey, "vector", ends, components, sigma, covariance, **more)


def add_components(
    survey: Survey,
    kind: Kind,
    ends: tuple[Any, Any],
    values: Mapping[str, Any],
    sigma: Any,
    covariance: Any,
    **more: Any,
) -> list[int]:
    """A row for each axis in `values`: all of them, or none if one is at fault."""
    if sigma is not None and covariance is not None:
        raise InputError(f"The {kind} of {ends[0]} has sigma and covariance. Keep only one.")
    first = len(survey.observations)
    added = list(range(first, first + len(values)))
    try:
        for (axis, value), own in zip(values.items(), one_each(sigma, len(values)), strict=True):
            add(survey, kind, *ends, value, one_number(own), axis=axis, **more)
        if covariance is not None:
            arguments.state_covariance(survey, added, covariance)
    except InputError:
        del survey.observations[first:]
        raise
    return added


def heights(instrument_height: Any, target_height: Any) -> dict[str, Any]:
    """The fields of an observation that tell how high its sight runs."""
    instrument = one_number(instrument_height)
    return {"rise": one_number(target_height) - instrument, "instrument": instrument}


def surface_basis(survey: Survey, surface: Any) -> str:
    if surface is None:
        return ""
    require_earth(survey, "surface=")
    if surface not in _SURFACES:
        raise InputError(f"There is no surface={surface!r}. {suggestion(str(surface), _SURFACES)}")
    return str(surface)


def astronomic_basis(survey: Survey, astronomic: Any) -> str:
    checks.require_flag("astronomic", astronomic)
    if astronomic:
        require_earth(survey, "astronomic=")
    return "astronomic" if astronomic else ""


def frame_of_vector(survey: Survey, frame: Any, epoch: Any) -> dict[str, Any]:
    """The fields of a vector that tell what its components refer to."""
    if survey.earth is None and frame is None and epoch is None:
        return {}
    require_earth(survey, "epoch=" if frame is None else "frame=")
    fields: dict[str, Any] = {"basis": "geocentric"}
    if frame is not None:
        frame_of(str(frame))  # which refuses an unknown one
        fields["frame"] = str(frame)
    if epoch is not None:
        fields["epoch"] = decimal_year(epoch)
    return fields
