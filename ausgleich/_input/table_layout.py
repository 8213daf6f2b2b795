"""Tell a table's header and data from the titles and units around them."""

import re
from collections import Counter
from dataclasses import dataclass

from ausgleich._errors import InputError, listing
from ausgleich._input.cell_dates import is_date
from ausgleich._input.cell_numbers import is_angle, is_measure, is_number
from ausgleich._input.cells import is_missing
from ausgleich._input.headings import UNIT

# The layout is judged from this many rows: more than any title, few enough to try each delimiter.
SAMPLE = 200
# A spreadsheet's #N/A and #DIV/0! are cells, not comments; a Markdown fence is one.
COMMENT = re.compile(r"\s*(?:#(?!N/?A\b|NV\b|[A-Z/0]+[!?])#*|//|```|%+(?=\s|$))")

_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")
_UNIT = re.compile(rf"{_IN_BRACKETS.pattern}|{UNIT}|[-–—]?")
# Hours, days and litres, but more often the names of a height, a distance and a length.
_RATHER_NAMES = {"h", "d", "l", "L"}
# What stands in place of a reading: a limit, "not detected", a mistyped number, a sheet's error.
_FAILED_READING = re.compile(
    r"[<>≤≥~≈]=? ?(?:[-+−]?[\d.,]+(?:[eE][-+]?\d+)?|LO[DQ])|ND|nd|N\.D\.?|BDL|bdl|LO[DQ]"
    r"|[-+−]?(?:\d*[.,]\d+\S*|\d[\d.,OolI*?]+|[OolI][.,]\d+|[Ii]nf)|#[A-Z/0]+[!?]"
)

Row = list[str]


@dataclass(frozen=True)
class Grid:
    """Rows of cells, none of them empty, and the line of the file on which each begins."""

    rows: list[Row]
    lines: list[int]


@dataclass(frozen=True)
class Layout:
    """Which row is the `header`, if any, where the data `start`, and their usual `width`."""

    header: int | None
    start: int
    width: int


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


def find_layout(rows: list[Row]) -> Layout:
    """The header is the last row above the data that has words where the data have values."""
    sample = [[cell.strip() for cell in row] for row in rows[:SAMPLE]]
    values = [{i for i, cell in enumerate(row) if is_value(cell)} for row in sample]
    words = [
        {i for i, cell in enumerate(row) if not is_missing(cell)} - found
        for row, found in zip(sample, values, strict=True)
    ]
    # "1.2 m" may be a value with its unit, or the name of a column: it has no vote.
    names = [
        {i for i in found if not (is_measure(row[i]) or _FAILED_READING.fullmatch(row[i]))}
        for row, found in zip(sample, words, strict=True)
    ]
    data = [r for r, found in enumerate(values) if found]
    if not data:
        return Layout(0, 1, len(trimmed(sample[0])))
    # Counted from below, so that in a tie the data outvote a title with a number in it.
    width = Counter(len(sample[r]) for r in reversed(data)).most_common(1)[0][0]
    votes = Counter(i for r in data if len(sample[r]) == width for i in values[r])
    votes.subtract(i for r in data if len(sample[r]) == width for i in names[r])
    numeric = {i for i, lead in votes.items() if lead >= 0}
    complete = next((r for r in data if numeric <= values[r]), data[0])

    above = [r for r in range(complete) if len(trimmed(sample[r])) >= min(width, 2)]
    # A header may have numbers among its names, but one without them comes first.
    headers = [r for r in above if words[r] and not values[r] & numeric]
    headers = [r for r in headers if words[r] & numeric] or headers
    headers = [r for r in headers if names[r] & numeric] or headers
    headers = headers or [r for r in above if words[r] & numeric]
    if not headers:
        return Layout(None, data[0], width)
    last = sample.index(sample[headers[-1]])
    if last - 1 in headers and _are_units(sample[last], sample[last - 1]):
        return Layout(last - 1, last + 1, width)
    if last + 1 < complete and _are_units(sample[last + 1], sample[last]):
        return Layout(last, last + 2, width)
    return Layout(last, last + 1, width)


def _are_units(row: Row, above: Row) -> bool:
    # In a single column, a title above the name m would look just the same.
    pattern = _UNIT if len(row) > 1 else _IN_BRACKETS
    alike = len(row) == len(above) and all(map(pattern.fullmatch, row))
    return alike and not _RATHER_NAMES.issuperset(row)


def arrange(grid: Grid, source: str, comments: list[int]) -> tuple[dict[int, str], Grid, list[str]]:
    """The name of each column by its place, the rows of data, and notes on what was left out."""
    layout = find_layout(grid.rows) if grid.rows else Layout(None, 0, 0)
    body = Grid(grid.rows[layout.start :], grid.lines[layout.start :])
    if not body.rows and comments:
        raise InputError(
            f"{source} has no rows of data, for lines that begin with #, // or % are comments: "
            f'line {listing(comments)}. If they are data, write a name such as "#1" in quotes.'
        )
    if not body.rows:
        raise InputError(f"{source} has no rows of data. Give a header, and values beneath it.")
    header = [] if layout.header is None else grid.rows[layout.header]
    names = {i: " ".join(cell.split()) for i, cell in enumerate(header) if cell.strip()}
    for i in range(len(header) or layout.width):
        if i not in names and any(row[i].strip() for row in body.rows if i < len(row)):
            names[i] = f"column{i + 1}"
    if header and all(len(trimmed(row)) == len(header) + 1 for row in body.rows):
        raise InputError(
            f"{source}, line {body.lines[0]}: every row has one cell more than the header. If "
            "the first is the row's name, as R's write.table writes it, add a name for that column "
            "to the header. Otherwise check the separator (--delimiter) and the decimal mark."
        )
    _check_rows(body, max(names, default=0) + 1, source)

    notes = []
    if layout.header is None:
        notes.append(f"{source} has no header; its columns are {listing(names.values())}.")
    if skipped := [grid.lines[r] for r in range(layout.start) if r != layout.header]:
        notes.append(f"Left out of {source} as a title or units: line {listing(skipped)}.")
    return dict(sorted(names.items())), body, notes


def _check_rows(body: Grid, width: int, source: str) -> None:
    for row, line in zip(body.rows, body.lines, strict=True):
        if not fits(row, width):
            raise InputError(
                f"{source}, line {line}: the number of cells is {len(row)}, but the table has "
                f"{width} columns. Give each row one cell for each column (NA for no value), "
                "put # before a remark, or name the separator with --delimiter."
            )


def line_of_units(grid: Grid) -> int | None:
    """The line between the header and the data, if there is one and it states a unit."""
    layout = find_layout(grid.rows)
    if layout.header is None or layout.start == layout.header + 1:
        return None
    units = trimmed(grid.rows[layout.header + 1])
    return None if all(map(is_missing, units)) else grid.lines[layout.header + 1]
