"""A column in which numbers, numbers with units, and sexagesimal angles stand side by side."""

import re
from typing import NamedTuple

from ausgleich._notation.unit_words import DEGREE_SIGNS, DMS, LENGTH_OR_ANGLE, UNITS, Unit
from ausgleich._tables.cell_numbers import (
    decimal_mark,
    evident_marks,
    is_number,
    read_degrees,
    read_numbers,
)
from ausgleich._tables.cells import TextColumn, is_missing
from ausgleich._tables.grid import SAMPLE
from ausgleich._tables.table import TextTable
from ausgleich.geodesy._formats.table_feet import unit_spelling

_WITH_UNIT = re.compile(rf"(.*[\d.,])\s*({LENGTH_OR_ANGLE})")
# Two fields set off by something other than a decimal mark.
_SEXAGESIMAL = re.compile(rf"[-+−–]? ?\d+(?:[-: ]| ?[{DEGREE_SIGNS}d] ?)\d")
# A small s straight after a digit, or after minutes marked m, stands for seconds.
_HEMISPHERE = re.compile(r"[NSEWnsew] ?\d.*|[-+−–]?\d.*[NSEWnew]|[-+−–]?\d[^m]*[^\dm]s")


class Quantity(NamedTuple):
    """A number, NaN for none, and its unit if the table states one."""

    number: float
    unit: Unit | None


def read_quantities(table: TextTable, name: str, decimal: str | None) -> list[Quantity]:
    """Every cell of a column, with the unit that the cell itself states."""
    whole = TextColumn(table.source, name, table.text(name), table.lines)
    if all(is_number(cell) or is_missing(cell) for cell in whole.cells):
        numbers = table.values(name)
        if numbers.dtype.kind == "f":  # not dates
            return [Quantity(number, None) for number in numbers.tolist()]
    parts = [_split(cell) for cell in whole.cells]
    digits = TextColumn(table.source, name, [text for text, _ in parts], table.lines)
    numbers = read_numbers(digits, decimal or decimal_mark(digits, _likely_marks(table)))
    return [
        Quantity(read_degrees(cell, whole) if unit == DMS else number, unit)
        for cell, number, (_, unit) in zip(whole.cells, numbers.tolist(), parts, strict=True)
    ]


def has_hemisphere(cell: str) -> bool:
    """Whether a cell is an angle with N, S, E or W, which only a latitude or longitude may be."""
    return bool(_HEMISPHERE.fullmatch(cell)) and not _WITH_UNIT.fullmatch(unit_spelling(cell))


def _split(cell: str) -> tuple[str, Unit | None]:
    """A cell's plain number and its unit. A sexagesimal angle has no plain number."""
    if (found := _WITH_UNIT.fullmatch(unit_spelling(cell))) and is_number(found[1]):
        return found[1], UNITS[found[2]]
    if has_hemisphere(cell):
        return "", None
    return ("", DMS) if _SEXAGESIMAL.match(cell) and not is_number(cell) else (cell, None)


def _likely_marks(table: TextTable) -> set[str]:
    cells = (cell for name in table.columns for cell in table.text(name)[:SAMPLE])
    return evident_marks(_split(cell)[0] for cell in cells) or {"."}
