"""Cells as numbers, with a decimal point or a decimal comma, and angles as degrees."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ausgleich._errors import InputError
from ausgleich._input.arrays import require_distinct
from ausgleich._notation.angles import parse_angle
from ausgleich._notation.unit_words import DEGREE_SIGNS, UNIT
from ausgleich._tables.cells import TextColumn, is_missing

MARK_ANGLES = "An angle needs its degree sign, as in 68°15′32.5″."

_OTHER_MARK = {".": ",", ",": "."}
_SIGN = "[-+−–]?"
# Thousands are set off by an apostrophe, a blank of some width, or the other decimal mark.
_GROUPING = "'’ \u00a0\u2009\u202f"


def _pattern(mark: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{_OTHER_MARK[mark]}{_GROUPING}]\d{{3}})+"
    return rf"{_SIGN}(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD]{_SIGN}\d+)?"


_NUMBER = {mark: re.compile(_pattern(mark)) for mark in _OTHER_MARK}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}−–dD", ".--ee", other + _GROUPING)
    for mark, other in _OTHER_MARK.items()
}
# These two search a whole column at once, written one cell to a line.
_ONLY_WITH = {
    mark: re.compile(rf"^(?!{_pattern(other)}$){_pattern(mark)}$", re.MULTILINE)
    for mark, other in _OTHER_MARK.items()
}
_AMBIGUOUS = {
    mark: re.compile(rf"^{_SIGN}[1-9]\d{{0,2}}[{mark}]\d{{3}}$", re.MULTILINE)
    for mark in _OTHER_MARK
}
# Without the degree sign 12-10-05 may be a date, 12:10:05 a time, and 5'10" a height.
_ANGLE = re.compile(rf"{_SIGN}\d[\d.,]* ?[{DEGREE_SIGNS}][\d.,\s′″'\"’”]*")
_UNMARKED_ANGLE = re.compile(rf"{_SIGN}\d{{1,3}}([-: ])\d\d?\1\d\d?(?:[.,]\d+)?")
_TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-4])(?::[0-5]\d){1,2}(?:[.,]\d+)?(?: ?[AaPp][Mm])?")
_WITH_UNIT = re.compile(rf"{_SIGN}[\d.,]+ ?(?:{UNIT}|[″\"])")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def as_plain_number(cell: str) -> str:
    """A number as Python writes it, or "" for other cells. Here 1,234 is 1.234."""
    marks = ",." if cell.count(",") == 1 else ".,"
    return next((cell.translate(_TO_PYTHON[m]) for m in marks if _NUMBER[m].fullmatch(cell)), "")


def is_angle(cell: str) -> bool:
    """Whether a cell is written in degrees, with or without minutes and seconds."""
    return bool(_ANGLE.fullmatch(cell))


def is_measure(cell: str) -> bool:
    """Whether a cell is a number with a unit, or could be an angle such as 68-15-32.5."""
    return bool(_WITH_UNIT.fullmatch(cell) or _UNMARKED_ANGLE.fullmatch(cell))


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 1,5 and 0,125 do, but 1,234 does not."""
    text = "\n".join(cells)
    if not any(mark in text for mark in _OTHER_MARK):
        return set()
    return {mark for mark, pattern in _ONLY_WITH.items() if pattern.search(text)}


def decimal_mark(column: TextColumn, likely: set[str]) -> str:
    """The column's decimal mark: the one its cells prove, or else the one `likely` in its table.

    A cell such as 1,234 is never taken for a thousand unless the user has named the mark.
    """
    text = "\n".join(column.cells)
    if "," not in text and likely == {"."}:
        return "."
    marks = evident_marks(column.cells) or likely
    for mark, pattern in _AMBIGUOUS.items():
        if marks != {mark} and (doubtful := pattern.search(text)):
            cell = doubtful[0]
            raise column.fault(
                cell,
                f"may be {cell.replace(mark, '.')} or {cell.replace(mark, '')}. "
                "Name the decimal mark: --decimal . or --decimal ,",
            )
    return "," if marks == {","} else "."


def read_numbers(column: TextColumn, mark: str) -> NDArray[np.float64]:
    """The column as float64, with NaN where there is no value."""
    numbers = _plain_numbers(column.cells, mark)
    if numbers is None:
        numbers = np.array([_number(cell, mark, column) for cell in column.cells])
    if (infinite := np.flatnonzero(np.isinf(numbers))).size:
        cell = column.cells[infinite[0]]
        raise column.fault(cell, "is not finite. Correct it, or empty the cell.")
    require_not_rounded(numbers, column.name, lambda: column.cells)
    return numbers


def require_not_rounded(
    numbers: NDArray[np.float64], name: str, cells: Callable[[], list[str]]
) -> None:
    """Refuse whole numbers that are too long for float64 to tell them apart."""

    def were_rounded() -> bool:
        return any(c.lstrip("+-").isdecimal() and int(c) != float(c) for c in cells())

    require_distinct(numbers, f"The column {name!r}", were_rounded)


def _plain_numbers(cells: list[str], mark: str) -> NDArray[np.float64] | None:
    """The fast way, for a column that Python's `float` reads correctly."""
    text = "\n".join(cell or "nan" for cell in cells)
    if "_" not in text and _OTHER_MARK[mark] not in text:
        with suppress(ValueError):
            return np.fromiter(map(float, text.replace(mark, ".").split("\n")), np.float64)
    return None


def _number(cell: str, mark: str, column: TextColumn) -> float:
    """The one place that knows every way to write a number."""
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    if is_missing(cell):
        return np.nan
    if is_angle(cell):
        return read_degrees(cell, column)
    if is_number(cell):
        raise column.fault(
            cell,
            f"is not a number with the decimal mark {mark!r}. "
            "Use one mark throughout the column, the one that --decimal names if it is given.",
        )
    if _TIME_OF_DAY.fullmatch(cell):
        raise column.fault(
            cell,
            "is not a number. Give a time of day its date, as in 2020-04-03 10:20:30, or write it "
            "as a number of seconds. If it is an angle, give it its degree sign.",
        )
    if _UNMARKED_ANGLE.fullmatch(cell):
        raise column.fault(cell, f"is not a number. {MARK_ANGLES}")
    if cell.startswith("="):
        raise column.fault(
            cell,
            "is not a number, but a formula that was never calculated. Recalculate the workbook "
            "in a spreadsheet program, and save it.",
        )
    if _WITH_UNIT.fullmatch(cell):
        raise column.fault(cell, "is not a number. Move its unit into the header.")
    raise column.fault(cell, "is not a number. Correct it, or empty the cell if it has no value.")


def read_degrees(cell: str, column: TextColumn) -> float:
    """An angle in any spelling, as decimal degrees."""
    try:
        return parse_angle(cell, "degrees")
    except InputError as error:
        raise column.fault(cell, f"cannot be read. {error}") from error
