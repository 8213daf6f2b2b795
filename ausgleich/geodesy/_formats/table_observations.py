"""Observations from a table, one to a row."""

from collections import Counter
from dataclasses import replace
from math import isnan, nan, sqrt
from typing import cast

from ausgleich._errors import InputError, listing, suggestion
from ausgleich._notation.unit_words import DMS, METRE, UNITS, Unit
from ausgleich.geodesy._earth.frames import same_frame
from ausgleich.geodesy._formats.table_components import add_components, is_triple
from ausgleich.geodesy._formats.table_doubts import doubts_about_rows
from ausgleich.geodesy._formats.table_sheet import NEEDS_CRS, Sheet
from ausgleich.geodesy._formats.table_words import EARTH_KINDS, GEOCENTRIC, KINDS, NO, YES, plain
from ausgleich.geodesy._survey import adding, checks
from ausgleich.geodesy._survey.records import (
    ANGLES,
    OF_ONE_POINT,
    Basis,
    Kind,
    Observation,
    Planned,
    Survey,
)

_PPM = 1e-6
_GEOGRAPHIC = ("latitude", "longitude")


def read_observations(
    sheet: Sheet, survey: Survey, angle_unit: str | None, frame: str = ""
) -> None:
    """Add the rows to the survey. `angle_unit` is for the angles that state none, and results.

    `frame` is that of the geocentric rows which name none.
    """
    if survey.earth is None:
        sheet.require_flat("surface", "astronomic", "frame", "epoch", *GEOCENTRIC)
    elif same_frame(frame, survey.earth.system):
        frame = ""
    values, only_kind = _column_of_values(sheet)
    groups: dict[tuple[str, str], int] = {}
    sights = {}
    measured = values, "dx", "dy", "dz", *GEOCENTRIC
    is_plan = not any(sheet.text(column, row) for column in measured for row in sheet.rows)
    for row in sheet.rows:
        sight = sights[row] = _sight(sheet, row, only_kind, survey)
        if sight.kind == "direction":
            group = groups.setdefault((sight.station, sheet.text("set", row)), len(groups))
            sight = sight._replace(group=group)
        if is_triple(sight):
            add_components(sheet, row, sight, survey, frame, is_plan)
        elif sight.kind in _GEOGRAPHIC:
            checks.add(survey, _geographic(sheet, row, sight))
        else:
            value, unit = _value(sheet, values, row, sight.kind in ANGLES, angle_unit)
            if isnan(value):
                sigma, (planned, unit) = nan, _planned(sheet, values, row, sight.kind, angle_unit)
                sight = sight._replace(planned=planned)
            else:
                sigma = _sigma(sheet, row, sight.kind, value, unit)
            if sight.kind == "height_difference" and not isnan(value):
                sight = sight._replace(km=km if (km := sheet.bare("km", row)) > 0 else 0.0)
            checks.add(survey, sight._replace(value=value, sigma=sigma, unit=unit.shown))
    angles = (one for one in survey.observations if one.unit != "m" and one.target)
    units = Counter(angle.unit for angle in angles if is_plan or not isnan(angle.value))
    if shown := angle_unit or max(units, key=units.__getitem__, default=None):
        survey.conventions = replace(survey.conventions, angle_unit=shown)
    if "km" in sheet:
        survey.notes.append("Where a height difference has its length in km, σ is that of 1 km.")
    if "set" not in sheet:
        _warn_of_rounds(survey)
    survey.warnings += doubts_about_rows(sheet, sights, frame)


def _column_of_values(sheet: Sheet) -> tuple[str, Kind | None]:
    """Its name, and the kind of every row if the table has no column to tell them apart."""
    sheet.require("from")
    named = sorted({kind for kind in KINDS.values() if kind in sheet})
    if len(named) == 1 and "kind" not in sheet and "value" not in sheet:
        return named[0], named[0]
    if named:
        raise InputError(
            f"{sheet.source} has values under {listing(named)} as well as in other columns. "
            "Give each observation a row of its own, with the columns 'kind' and 'value'."
        )
    if "dx" in sheet and "value" not in sheet:
        return "value", None if "kind" in sheet else "vector"
    sheet.require("kind")  # a plan needs no column of values
    return "value", None


def _kind(sheet: Sheet, row: int, survey: Survey) -> tuple[Kind, Basis]:
    word = sheet.text("kind", row)
    if kind := KINDS.get(plain(word)):
        return kind, ""
    if plain(word) not in EARTH_KINDS:
        remedy = suggestion(plain(word), [*dict.fromkeys(KINDS.values()), *EARTH_KINDS])
        raise sheet.fault("kind", row, f"{word!r:.40} is no kind of observation. {remedy}")
    if survey.earth is None and plain(word) != "height":
        raise sheet.fault("kind", row, f"the kind is {word!r}. {NEEDS_CRS}")
    return EARTH_KINDS[plain(word)]


def _basis(sheet: Sheet, row: int, kind: Kind, basis: Basis, survey: Survey) -> Basis:
    """That of the kind's word, or of the column `surface` or `astronomic`."""
    surface, flag = sheet.text("surface", row).lower(), sheet.text("astronomic", row).lower()
    if flag not in (*YES, *NO):
        raise sheet.fault("astronomic", row, f"{flag!r:.40} is not known. Give yes or no.")
    if surface:
        if kind != "distance" or basis not in ("", surface):
            raise sheet.fault("surface", row, "this does not go with the kind. Correct one.")
        with sheet.blaming(row, "surface"):
            basis = cast(Basis, adding.surface_basis(survey, surface))
    if flag in YES and kind in ("azimuth", *_GEOGRAPHIC):
        return "astronomic"
    if flag in YES or (flag and basis == "astronomic"):
        raise sheet.fault("astronomic", row, "this does not go with the kind. Correct one.")
    return "geocentric" if kind == "vector" else basis


def _sight(sheet: Sheet, row: int, only_kind: Kind | None, survey: Survey) -> Observation:
    """An observation that still lacks its value."""
    basis: Basis
    kind, basis = (only_kind, "") if only_kind else _kind(sheet, row, survey)
    if kind not in OF_ONE_POINT:
        sheet.require("to")
    elif sheet.text("to", row):
        raise sheet.fault("to", row, "this is observed at one point. Name it under 'from' alone.")
    ends = sheet.name("from", row), "" if kind in OF_ONE_POINT else sheet.name("to", row)
    sight = Observation(kind, *ends, nan, nan, where=sheet.where(row), key=sheet.text("key", row))
    if survey.earth:
        sight = sight._replace(basis=_basis(sheet, row, kind, basis, survey))
    if kind == "coordinate" and basis != "geocentric":
        sight = sight._replace(axis="z")
    if kind == "angle":
        return sight._replace(back=sheet.name("back", row))
    if sheet.text("back", row):
        raise sheet.fault("back", row, "only an angle has this. Empty it, or correct the kind.")
    if kind in ("slope_distance", "zenith_angle"):
        instrument = sheet.length("instrument_height", row, 0.0)
        rise = sheet.length("target_height", row, 0.0) - instrument
        return sight._replace(rise=rise, instrument=instrument)
    return sight


def _value(
    sheet: Sheet, column: str, row: int, is_angle: bool, angle_unit: str | None
) -> tuple[float, Unit]:
    """The value in metres or radians, and the unit in which it is written."""
    number, unit = sheet.quantity(column, row, is_angle, "unit")
    unit = unit or (UNITS.get(angle_unit or "") if is_angle else METRE)
    if isnan(number):
        return nan, unit or UNITS["gon"]
    if unit is None or (unit == DMS and sheet.is_bare(column, row)):
        raise sheet.fault(
            column,
            row,
            f"the angle {sheet.text(column, row)} may be in gon or in degrees. Say which in the "
            "header, as in 'value (m/gon)', or with angle_unit. Write D-M-S as 68-15-32.5.",
        )
    return number * unit.size, unit


def _geographic(sheet: Sheet, row: int, sight: Observation) -> Observation:
    """A latitude or longitude is in degrees, whatever the unit of the other angles."""
    value, degrees = sheet.geographic("value", row, sight.kind, "unit"), UNITS["degrees"]
    unit = sheet.unit_of("value", row, True, "unit") or degrees
    return sight._replace(value=value, sigma=sheet.sigma("sigma", row, unit), unit=degrees.shown)


def _sigma(sheet: Sheet, row: int, kind: Kind, value: float, unit: Unit) -> float:
    sigma = sheet.sigma("sigma", row, unit)
    if kind == "height_difference" and not isnan(km := sheet.bare("km", row)):
        return sigma * sqrt(km)
    if kind in ("distance", "slope_distance") and (ppm := sheet.bare("ppm", row)) > 0:
        if sigma < 0:
            raise sheet.fault("sigma", row, "σ is negative. Give a positive one.")
        return (0.0 if isnan(sigma) else sigma) + ppm * _PPM * abs(value)
    return sigma


def _planned(
    sheet: Sheet, values: str, row: int, kind: Kind, angle_unit: str | None
) -> tuple[Planned, Unit]:
    """The σ and the unit of a row without a value. An adjustment leaves it out, so none raises."""
    is_angle = kind in ANGLES
    usual = UNITS[angle_unit or "gon"] if is_angle else METRE
    try:
        unit = sheet.unit_of(values, row, is_angle, "unit")
        if unit is None and is_angle and angle_unit is None:
            number, own = sheet.quantity("sigma", row, True, "sigma_unit")
            if own is None and not isnan(number):
                complaint = "this σ may be in gon or in degrees. State its unit, or angle_unit."
                raise sheet.fault("sigma", row, complaint)
            usual = own or usual
        constant = _sigma(sheet, row, kind, 0.0, unit or usual)
        ppm = sheet.bare("ppm", row) if kind in ("distance", "slope_distance") else nan
    except InputError as error:
        return Planned(nan, fault=str(error)), usual
    return Planned(constant, 1000 * _PPM * ppm if ppm > 0 else 0.0), unit or usual


def _warn_of_rounds(survey: Survey) -> None:
    """A target that is sighted twice suggests that the instrument was set up twice."""
    sights = Counter(one.points for one in survey.observations if one.kind == "direction")
    if stations := dict.fromkeys(station for (station, _), n in sights.items() if n > 1):
        survey.warnings.append(
            f"The directions at {listing(stations)} repeat a target, and are taken as one set with "
            "one orientation. If the circle was moved between them, add a column 'set'."
        )
