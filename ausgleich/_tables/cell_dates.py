"""Cells as dates, with or without a time of day."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ausgleich._tables.cell_numbers import MARK_ANGLES, is_measure
from ausgleich._tables.cells import TextColumn, is_missing

# Microseconds span every year of the calendar; nanoseconds would begin in 1678.
_DTYPE = "datetime64[us]"
# As in POSIX, a two-digit year lies between 1969 and 2068.
_FIRST_SHORT_YEAR = 1969

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS = {"sept": 9} | {
    spelling: number for number, name in enumerate(_MONTH_NAMES, 1) for spelling in (name, name[:3])
}
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = (
    r"(?:(?:T|,?\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE | re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<year>\d{4})-(?P<month>\d\d)",
        rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<middle>\d\d?)(?P=mark){_YEAR}",
        rf"(?P<day>\d\d?)\.?[- /]{_MONTH}[- /]{_YEAR}",
        rf"{_MONTH} (?P<day>\d\d?),? {_YEAR}",
    )
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)

Fields = dict[str, str]


def is_date(cell: str) -> bool:
    """Whether a cell has the form of a date."""
    return bool(_fields(cell))


def read_dates(column: TextColumn, order: str | None) -> NDArray[np.datetime64]:
    """The column as datetime64, with NaT where there is no value; zoned times become UTC."""
    if all(map(_ISO.fullmatch, filter(None, column.cells))):
        # An impossible date goes on to the slow code below, which names its line.
        with suppress(ValueError):
            return np.array(column.cells, dtype=_DTYPE)
    dates = {cell: _fields(cell) for cell in column.cells if not is_missing(cell)}
    _check_forms(column, dates)
    day_first = (order or _evident_order(column, dates)) == "dmy"
    moments = {}
    for cell, fields in dates.items():
        try:
            moments[cell] = _moment(fields, day_first)
        except (ValueError, OverflowError):
            complaint = "is not in the calendar. Correct it, or check the order with --dates."
            raise column.fault(cell, complaint) from None
    return np.array([moments.get(cell) for cell in column.cells], dtype=_DTYPE)


def _fields(cell: str) -> Fields:
    """The parts that a date has, by name; none if the cell is no date."""
    for form in _FORMS:
        if match := form.fullmatch(cell.replace("\u202f", " ")):
            return {name: part.lower() for name, part in match.groupdict().items() if part}
    return {}


def _check_forms(column: TextColumn, dates: dict[str, Fields]) -> None:
    zoned = any("zone" in fields for fields in dates.values())
    for cell, fields in dates.items():
        if not fields:
            raise column.fault(cell, "is not a date. Write it as 2020-04-03, or empty the cell.")
        if zoned and "zone" not in fields:
            raise column.fault(cell, "has no time zone, but other cells have. Give it one.")


def _evident_order(column: TextColumn, dates: dict[str, Fields]) -> str:
    """The order that the cells prove, by a day beyond 12 or by the dots of 3.4.2020."""
    remedy = "Name the order: --dates dmy or --dates mdy."
    for cell, fields in dates.items():
        if len(fields["year"]) == len("yy"):
            angle = f" {MARK_ANGLES}" if is_measure(cell) else ""
            raise column.fault(cell, f"does not show which part is the year. {remedy}{angle}")
    numeric = {cell: fields for cell, fields in dates.items() if "first" in fields}
    if any(int(fields["first"]) > len(_MONTH_NAMES) for fields in numeric.values()):
        return "dmy"
    if any(int(fields["middle"]) > len(_MONTH_NAMES) for fields in numeric.values()):
        return "mdy"
    for cell, fields in numeric.items():
        if fields["mark"] != "." and int(fields["first"]) != int(fields["middle"]):
            raise column.fault(cell, f"may begin with the day or with the month. {remedy}")
    return "dmy"


def _moment(fields: Fields, day_first: bool) -> datetime:
    if "first" not in fields:
        day, month = fields.get("day", "1"), fields["month"]
    elif day_first:
        day, month = fields["first"], fields["middle"]
    else:
        month, day = fields["first"], fields["middle"]
    year = int(fields["year"])
    if len(fields["year"]) == len("yy"):
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    hour, minute = int(fields.get("hour", 0)), int(fields.get("minute", 0))
    if "half" in fields and hour <= 12:
        hour = hour % 12 + (12 if fields["half"] == "pm" else 0)
    seconds = timedelta(seconds=float(fields.get("second", "0").replace(",", ".")))
    local = datetime(year, _MONTHS.get(month) or int(month), int(day), hour, minute) + seconds
    return local - _offset(fields.get("zone", "utc"))


def _offset(zone: str) -> timedelta:
    if zone.isalpha():
        return timedelta()
    offset = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
    return -offset if zone.startswith("-") else offset
