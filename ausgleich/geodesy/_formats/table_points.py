"""Points from a table, one to a row."""

from math import isnan

from ausgleich._errors import InputError
from ausgleich._notation.unit_words import METRE
from ausgleich.geodesy._formats.table_sheet import Sheet
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.records import Observation, Point, Role, Survey

_YES = ("yes", "y", "true", "1")
_NO = ("", "no", "n", "false", "0")
_PARTS = ("xy", "z", "xyz")


def read_points(sheet: Sheet, survey: Survey) -> None:
    sheet.require("id")
    columns = _columns_of_axes(sheet, survey.conventions.axes)
    for row in sheet.rows:
        name, where = sheet.name("id", row), sheet.where(row)
        if earlier := survey.points.get(name):
            raise checks.fault(where, f"{name} is also at {earlier.where}. Keep only one row.")
        lengths = {axis: sheet.length(column, row) for axis, column in columns.items()}
        given = {axis: value for axis, value in lengths.items() if not isnan(value)}
        if ("x" in given) != ("y" in given):
            raise checks.fault(where, f"{name} has only one of x and y. Give both, or neither.")
        roles = _roles(sheet, row, "".join(given), survey)
        x, y, z = map(given.get, "xyz")
        survey.points[name] = Point(x, y, z, roles.get("x"), roles.get("z"), where)
        for axis, sigma in _sigmas(sheet, row).items():
            if axis not in given or roles.get(axis) == "fixed":
                complaint = f"a σ needs a {axis} that is given and not fixed. Empty one of them."
                raise sheet.fault(f"s{axis}", row, complaint)
            observed = Observation("coordinate", name, "", given[axis], sigma, axis=axis)
            checks.add(survey, observed._replace(where=where))


def _columns_of_axes(sheet: Sheet, axes: str) -> dict[str, str]:
    """The columns that hold x, y and z."""
    if "north" not in sheet and "east" not in sheet:
        return {"x": "x", "y": "y", "z": "z"}
    if "x" in sheet or "y" in sheet or axes not in ("ne", "en"):
        raise InputError(
            f"{sheet.source} has columns for north and east, which go neither with x and y "
            "nor with axes other than 'ne' and 'en'. Call them x and y."
        )
    x, y = ("north", "east") if axes == "ne" else ("east", "north")
    return {"x": x, "y": y, "z": "z"}


def _roles(sheet: Sheet, row: int, given: str, survey: Survey) -> dict[str, Role]:
    datum, fixed = _marked(sheet, "datum", row, given), _marked(sheet, "fixed", row, given)
    if fixed not in given:
        raise sheet.fault("fixed", row, f"{fixed} is fixed, but not given. Add the coordinates.")
    if both := "".join(axis for axis in fixed if axis in datum):
        complaint = checks.fixed_and_free(sheet.name("id", row), both)
        checks.warn_of(survey, sheet.where(row), complaint)
    roles: dict[str, Role] = dict.fromkeys(datum, "datum")
    roles.update(dict.fromkeys(fixed, "fixed"))
    return roles


def _marked(sheet: Sheet, column: str, row: int, given: str) -> str:
    """The axes that a cell names. Yes means those that are given."""
    word = sheet.text(column, row).lower()
    if word in _NO:
        return ""
    if word in (*_YES, column):
        return given or "xyz"
    if word not in _PARTS:
        raise sheet.fault(column, row, f"{word!r:.40} is not known. Give xy, z, xyz, yes or no.")
    return word


def _sigmas(sheet: Sheet, row: int) -> dict[str, float]:
    axes = [axis for axis in "xyz" if sheet.text(f"s{axis}", row)]
    if ("x" in axes) != ("y" in axes):
        raise checks.fault(sheet.where(row), "only one of sx and sy is given. Give both.")
    return {axis: sheet.sigma(f"s{axis}", row, METRE) for axis in axes}
