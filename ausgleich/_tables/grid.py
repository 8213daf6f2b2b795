"""The rows of cells that a text file or a workbook holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ausgleich._tables.cell_dates import is_date
from ausgleich._tables.cell_numbers import is_angle, is_number

# The outline is judged from this many rows: more than any title, few enough to try each delimiter.
SAMPLE = 200
# A spreadsheet's #N/A and #DIV/0! are cells, not comments; a Markdown fence is one.
COMMENT = re.compile(r"\s*(?:#(?!N/?A\b|NV\b|[A-Z/0]+[!?])#*|//|```|%+(?=\s|$))")

Row = list[str]


@dataclass(frozen=True)
class Grid:
    """Rows of cells, none of them empty, and the line of the file on which each begins."""

    rows: list[Row]
    lines: list[int]
    columns: Sequence[int] = ()  # the sheet's number for each place, where empty ones are left out


@dataclass(frozen=True)
class Doubt:
    """A `complaint` about the cells on these `lines`, at these `places` of their rows."""

    complaint: str
    lines: Sequence[int]
    places: Sequence[int]


@dataclass(frozen=True)
class Content:
    """What a file holds, before its header is known."""

    grid: Grid
    comments: list[int]
    notes: list[str]
    delimiter: str | None = None  # a workbook has none
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by name, as comments state them
    typed: frozenset[int] = frozenset()  # the places where a workbook has no number as text


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or an angle."""
    return is_number(cell) or is_date(cell) or is_angle(cell)


def trimmed(row: Row) -> Row:
    """The row's cells without their padding, and without the empty ones at its end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def fits(row: Row, width: int) -> bool:
    """Whether a row has `width` cells, not counting the empty ones of trailing separators."""
    return len(row) == width or len(trimmed(row)) <= width < len(row)
