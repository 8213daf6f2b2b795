"""The rows of a table that hold three numbers: a vector, or a geocentric position."""

from math import isnan

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._notation.unit_words import METRE
from ausgleich.geodesy._formats.table_sheet import Sheet
from ausgleich.geodesy._formats.table_words import CORRELATIONS, COVARIANCES, GEOCENTRIC, PAIRS
from ausgleich.geodesy._survey import adding, checks, placing
from ausgleich.geodesy._survey.records import Observation, Survey

_DIFFERENCES = ("dx", "dy", "dz")


def is_triple(sight: Observation) -> bool:
    return sight.kind == "vector" or sight.basis == "geocentric"


def add_components(
    sheet: Sheet, row: int, sight: Observation, survey: Survey, frame: str, is_plan: bool
) -> None:
    """Add the three observations of a row. `frame` serves if the row names none."""
    columns = _DIFFERENCES if sight.kind == "vector" else GEOCENTRIC
    if not is_plan:
        sheet.require(*columns)
    if survey.earth:
        named, epoch = sheet.text("frame", row) or frame, sheet.epoch(row)
        with sheet.blaming(row):
            sight = sight._replace(**adding.frame_of_vector(survey, named or None, epoch))
    numbers, values, sigmas = [], [], []
    for axis, column in zip("xyz", columns, strict=True):
        number, unit = sheet.quantity(column, row, False, "unit")
        if isnan(number) and is_plan:
            unit = sheet.unit_of(column, row, False, "unit")
        unit = unit or METRE
        values.append(number * unit.size)
        sigmas.append(
            sheet.sigma(f"s{axis}" if sheet.text(f"s{axis}", row) else "sigma", row, unit)
        )
        one = sight._replace(value=values[-1], sigma=sigmas[-1], axis=axis)
        numbers.append(checks.add(survey, one))
    if sight.kind == "coordinate" and not isnan(sum(values)):
        with sheet.blaming(row):
            placing.checked(survey, sight.station, placing.Position(geocentric=values))
    if any(sheet.text(column, row) for column in (*COVARIANCES, *CORRELATIONS)):
        checks.correlate(survey, numbers, _covariance(sheet, row, sigmas), sight.where)


def _covariance(sheet: Sheet, row: int, sigmas: list[float]) -> Floats:
    """Each element comes from a covariance, or else from the σ and a correlation."""
    matrix = np.diag(np.square(sigmas))
    for place, axis in enumerate("xyz"):
        column = f"c{axis}{axis}"
        if _is_only_one(sheet, row, column, f"s{axis}"):
            matrix[place, place] = sheet.area(column, row)
        if not matrix[place, place] > 0:
            complaint = (
                f"the covariance has no positive variance of {axis}. Give {column} or s{axis}."
            )
            raise checks.fault(sheet.where(row), complaint)
    given = [pair for pair in PAIRS if sheet.text(f"c{pair}", row) or sheet.text(f"r{pair}", row)]
    for pair in PAIRS if given else ():
        i, j = map("xyz".index, pair)
        if pair not in given:
            complaint = f"c{pair} or r{pair} is missing beside {given[0]}. If it is 0, write 0."
            raise checks.fault(sheet.where(row), complaint)
        if _is_only_one(sheet, row, f"c{pair}", f"r{pair}"):
            matrix[i, j] = sheet.area(f"c{pair}", row)
        else:
            matrix[i, j] = sheet.correlation(f"r{pair}", row) * np.sqrt(matrix[i, i] * matrix[j, j])
        matrix[j, i] = matrix[i, j]
    return matrix


def _is_only_one(sheet: Sheet, row: int, column: str, rival: str) -> bool:
    """Whether a cell is filled. Its rival, which says the same in another way, must then not be."""
    if sheet.text(column, row) and sheet.text(rival, row):
        raise sheet.fault(column, row, f"{rival!r} states this too. Keep only one.")
    return bool(sheet.text(column, row))
