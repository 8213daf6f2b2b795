"""Points from a table, one to a row."""

import re
from math import isnan

from ausgleich._errors import InputError
from ausgleich._notation.unit_words import METRE
from ausgleich.geodesy._formats.table_marks import fixed_axes, marked
from ausgleich.geodesy._formats.table_positions import columns_of_axes, read_positions
from ausgleich.geodesy._formats.table_sheet import Sheet
from ausgleich.geodesy._formats.table_words import ELLIPSE, GEOCENTRIC
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.declaring import declare_point
from ausgleich.geodesy._survey.observed_points import observe_point
from ausgleich.geodesy._survey.placing import Position
from ausgleich.geodesy._survey.records import Observation, Point, Role, Survey

_OF_THE_ELLIPSOID = ("latitude", "longitude", "ellipsoidal_height", *GEOCENTRIC)
_LABELS = ("frame", "epoch", "grid", "geoid")
# The command puts an apostrophe before a name that a spreadsheet would take for a formula.
_GUARD = re.compile(r"^'(?=[-=+@])")


def read_points(sheet: Sheet, survey: Survey, frame: str = "", *, observed: bool = False) -> None:
    """`frame` is what the points are in, if the user has said so.

    The mean errors in the table of a result make observations only if `observed`.
    """
    sheet.require("id")
    is_result = any(column in sheet for column in ELLIPSE)
    names = _names(sheet, is_result)
    sigmas = _columns_of_sigmas(sheet, survey.conventions.axes)
    if is_result and not observed:
        sigmas = {}
        survey.notes.append(
            f"{sheet.source} is the table of a result, so its mean errors are not used. To make "
            "its coordinates observations, delete the columns major, minor and bearing."
        )
    if survey.earth is None:
        sheet.require_flat(*_OF_THE_ELLIPSOID, *_LABELS)
        columns = columns_of_axes(sheet, survey.conventions.axes)
        for row, name in names.items():
            _add_flat(sheet, row, name, columns, _sigmas(sheet, row, sigmas, is_result), survey)
        return
    fixed = fixed_axes(sheet, survey.conventions.axes, is_result)
    for row, position in read_positions(sheet, names, fixed, survey, frame, is_result).items():
        name, where = names[row], sheet.where(row)
        held = fixed[row]
        if isinstance(held, str) and position.geocentric is None:
            held = held.lower()
        with sheet.blaming(row):
            declare_point(survey, name, position, held, marked(sheet, "datum", row), where)
            if stated := _sigmas(sheet, row, sigmas, is_result):
                _observe(sheet, row, name, position, stated, survey)


def _names(sheet: Sheet, is_result: bool) -> dict[int, str]:
    rows: dict[str, int] = {}
    for row in sheet.rows:
        name = _GUARD.sub("", sheet.name("id", row)) if is_result else sheet.name("id", row)
        if (first := rows.setdefault(name, row)) != row:
            complaint = f"{name} is also at {sheet.where(first)}. Keep only one row."
            raise checks.fault(sheet.where(row), complaint)
    return {row: name for name, row in rows.items()}


def _add_flat(
    sheet: Sheet,
    row: int,
    name: str,
    columns: dict[str, str],
    sigmas: dict[str, float],
    survey: Survey,
) -> None:
    where = sheet.where(row)
    lengths = {axis: sheet.length(column, row) for axis, column in columns.items()}
    given = {axis: value for axis, value in lengths.items() if not isnan(value)}
    if ("x" in given) != ("y" in given):
        raise checks.fault(where, f"{name} has only one of x and y. Give both, or neither.")
    roles = _roles(sheet, row, "".join(given), survey)
    x, y, z = map(given.get, "xyz")
    survey.points[name] = Point(x, y, z, roles.get("x"), roles.get("z"), where)
    for axis, sigma in sigmas.items():
        if axis not in given or roles.get(axis) == "fixed":
            raise _idle_sigma(sheet, row, axis)
        observed = Observation("coordinate", name, "", given[axis], sigma, axis=axis)
        checks.add(survey, observed._replace(where=where))


def _roles(sheet: Sheet, row: int, given: str, survey: Survey) -> dict[str, Role]:
    marks = (marked(sheet, column, row) for column in ("datum", "fixed"))
    datum, fixed = (mark if isinstance(mark, str) else given or "xyz" for mark in marks)
    if fixed not in given:
        raise sheet.fault("fixed", row, f"{fixed} is fixed, but not given. Add the coordinates.")
    if both := "".join(axis for axis in fixed if axis in datum):
        complaint = checks.fixed_and_free(sheet.name("id", row), both)
        checks.warn_of(survey, sheet.where(row), complaint)
    roles: dict[str, Role] = dict.fromkeys(datum, "datum")
    roles.update(dict.fromkeys(fixed, "fixed"))
    return roles


def _columns_of_sigmas(sheet: Sheet, axes: str) -> dict[str, str]:
    if "sn" not in sheet and "se" not in sheet:
        return {axis: f"s{axis}" for axis in "xyz"}
    if "sx" in sheet or "sy" in sheet:
        raise InputError(f"{sheet.source} has both sn or se, and sx or sy. Keep only one pair.")
    x, y = ("sn", "se") if axes[0] in "ns" else ("se", "sn")
    return {"x": x, "y": y, "z": "sz"}


def _sigmas(sheet: Sheet, row: int, columns: dict[str, str], is_result: bool) -> dict[str, float]:
    """By axis. In a result they are in metres, and what was fixed has the mean error 0."""
    axes = [axis for axis, column in columns.items() if sheet.text(column, row)]
    if ("x" in axes) != ("y" in axes):
        complaint = f"only one of {columns['x']} and {columns['y']} is given. Give both."
        raise checks.fault(sheet.where(row), complaint)
    if is_result:
        return {axis: sigma for axis in axes if (sigma := sheet.length(columns[axis], row))}
    return {axis: sheet.sigma(columns[axis], row, METRE) for axis in axes}


def _idle_sigma(sheet: Sheet, row: int, axis: str) -> InputError:
    complaint = f"a σ needs a {axis} that is given and not fixed. Empty one of them."
    return sheet.fault(f"s{axis}", row, complaint)


def _observe(
    sheet: Sheet, row: int, name: str, position: Position, sigmas: dict[str, float], survey: Survey
) -> None:
    """Make a position on the ellipsoid an observation, in the axes that have a σ."""
    point, given = survey.points[name], position.given
    is_held = dict.fromkeys("xy", point.plane == "fixed") | {"z": point.height == "fixed"}
    x, y = ("latitude", "longitude")[:: 1 if survey.conventions.axes[0] in "ns" else -1]
    words = {"x": ("x", x), "y": ("y", y), "z": ("z", "ellipsoidal_height")}
    by_word = {}
    for axis, sigma in sigmas.items():
        word = next((word for word in (*words[axis], "geocentric") if word in given), None)
        if word is None or is_held[axis]:
            raise _idle_sigma(sheet, row, axis)
        by_word[word] = sigma
    if "geocentric" in given:
        if len(sigmas) < 3 or "sn" in sheet:
            raise InputError(f"{name} is geocentric. Give it sx, sy and sz, along X, Y and Z.")
        ordered = list(sigmas.values())
    else:
        ordered = [by_word[word] for word in Position._fields if word in by_word]
    observed = Position(**{word: given[word] for word in by_word})
    observe_point(survey, name, observed, ordered, where=sheet.where(row))
