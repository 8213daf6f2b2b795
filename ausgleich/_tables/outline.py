"""Tell a table's header and data from the titles and units around them."""

import re
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from itertools import takewhile

from ausgleich._errors import InputError, listing
from ausgleich._notation.unit_words import RARE_UNIT, UNIT
from ausgleich._tables.cell_numbers import is_measure
from ausgleich._tables.cells import is_missing
from ausgleich._tables.grid import SAMPLE, Grid, Row, fits, is_value, trimmed
from ausgleich._tables.headings import headings_of

_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")
_FACTOR = rf"(?:{UNIT}|{RARE_UNIT})(?:[-+]?\d)?"
# The types in an IPAC table. A row beneath them also describes the columns.
_IPAC_TYPES = {"char", "double", "float", "real", "int", "long"}
# The types of RDB, IPAC and NumPy, and the processing codes of a Campbell logger.
_TYPE = re.compile(
    r"\d*[SN]|char|double|real|long|date|(?:u?int|float|str|bool)\d*|[<>|][US]\d+"
    r"|Smp|Avg|Min|Max|Tot|Std|"
)
_DESCRIPTION = re.compile(
    rf"{_IN_BRACKETS.pattern}|{_FACTOR}(?: ?[/. ] ?{_FACTOR}){{0,4}}|1|[-–—=]+|{_TYPE.pattern}"
)
# One such cell shows a row of units, whatever the others are. TS is Campbell's time stamp.
_NEVER_A_NAME = re.compile(r"[(\[][^()\[\]]*[)\]]|-{3,}|TS|[hd]:m:s|")
# Hours, days and litres, but more often the names of a height, a distance and a length.
_RATHER_NAMES = {"h", "d", "l", "L"}
# What stands in place of a reading: a limit, "not detected", a mistyped number, a sheet's error.
_FAILED_READING = re.compile(
    r"[<>≤≥~≈]=? ?(?:[-+−]?[\d.,]+(?:[eE][-+]?\d+)?|LO[DQ])|ND|nd|N\.D\.?|BDL|bdl|LO[DQ]"
    r"|[-+−]?(?:\d*[.,]\d+\S*|\d[\d.,OolI*?]+|[OolI][.,]\d+|[Ii]nf)|#[A-Z/0]+[!?]"
)


@dataclass(frozen=True)
class Outline:
    """Which row is the `header`, if any, where the data `start`, and their usual `width`."""

    header: int | None
    start: int
    width: int


def find_outline(rows: list[Row], *, headed: bool = False) -> Outline:
    """The header is the last row above the data that has words where the data have values.

    Rows that describe the columns, such as units, do not count. If `headed`, it is the first row.
    """
    if not rows:
        return Outline(None, 0, 0)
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
        return Outline(0, 1, len(trimmed(sample[0])))
    # Counted from below, so that in a tie the data outvote a title with a number in it.
    width = Counter(len(sample[r]) for r in reversed(data)).most_common(1)[0][0]
    votes = Counter(i for r in data if len(sample[r]) == width for i in values[r])
    votes.subtract(i for r in data if len(sample[r]) == width for i in names[r])
    numeric = {i for i, lead in votes.items() if lead >= 0}
    complete = next((r for r in data if numeric <= values[r]), data[0])

    def may_be_head(r: int) -> bool:
        """False for a row such as "N,," or "A,,1", which has no word in a numeric column."""
        signs = (i in numeric or _NEVER_A_NAME.fullmatch(x) for i, x in enumerate(sample[r]) if x)
        return bool(names[r] & numeric) or (not values[r] and any(signs))

    def beneath(header: int, last: int) -> Outline:
        """The data begin with the first row after `last` that describes nothing."""
        start = last + 1
        while start < complete and may_be_head(start):
            ends_ipac = start > header + 1 and set(trimmed(sample[start])) == {"null"}
            if not (ends_ipac or _describes(sample[start], sample[header])):
                break
            start += 1
        return Outline(header, start, width)

    if headed:
        worded = takewhile(lambda r: names[r] & numeric and not values[r], range(1, complete))
        return beneath(0, max(worded, default=0))
    least = min(max(len(trimmed(sample[r])) for r in data if len(sample[r]) == width), 2)
    above = [r for r in range(complete) if len(trimmed(sample[r])) >= least]
    # A header may have numbers among its names, but one without them comes first.
    headers = [r for r in above if words[r] and not values[r] & numeric]
    headers = [r for r in headers if words[r] & numeric] or headers
    headers = [r for r in headers if names[r] & numeric] or headers
    headers = headers or [r for r in above if words[r] & numeric]
    if not headers:
        return Outline(None, data[0], width)
    last = sample.index(sample[headers[-1]])
    header = last
    for r in reversed(range(last)):
        if r in headers and _describes(sample[header], sample[r], numeric):
            header = r
        elif r in headers or not _describes(sample[r], sample[header]):
            break
    return beneath(header, last)


def _describes(row: Row, names: Row, numeric: Set[int] = frozenset()) -> bool:
    """Whether a row describes the `names`: it holds units, types or dashes, not new names."""
    if len(row) != len(names) or _RATHER_NAMES.issuperset(row):
        return False
    if len(trimmed(names)) == len(trimmed(row)) == 1:  # a title above the name m looks the same
        return bool(_NEVER_A_NAME.fullmatch(row[0]))
    if all(map(_DESCRIPTION.fullmatch, row)) or _IPAC_TYPES.issuperset(filter(None, names)):
        return True
    all_named = all(name for name, cell in zip(names, row, strict=True) if cell)
    named = [i for i in numeric if i < len(row) and names[i]]
    return all_named and any(_NEVER_A_NAME.fullmatch(row[i]) for i in named)


def with_wanted_header(
    grid: Grid, outline: Outline, wanted: Sequence[str], source: str
) -> tuple[Outline, list[str]]:
    """Of several rows that may be the header, the one that has a `wanted` name; and warnings.

    No list of units is complete, and a title may look like a header.
    """
    if outline.header is None:
        return outline, []
    rows = {r: [cell.strip() for cell in grid.rows[r]] for r in range(outline.start)}
    widths = outline.width, len(rows[outline.header])
    places = {
        r: {row.index(heading) for heading in headings_of(wanted, row).values()}
        for r, row in rows.items()
        if r == outline.header or (len(row) in widths and not any(map(is_value, row)))
    }
    naming = [r for r in places if places[r]]
    if not naming:
        return outline, []
    header = outline.header if outline.header in naming else naming[0]
    return replace(outline, header=header), [
        f"Line {grid.lines[header]} of {source} is taken for the header, but line {grid.lines[r]} "
        f"has {listing(map(repr, wanted))} in another column. Choose with --header LINE."
        for r in naming
        if r < header and places[r] != places[header]
    ]


def arrange(
    grid: Grid, outline: Outline, source: str, comments: list[int]
) -> tuple[dict[int, str], Grid, list[str]]:
    """The name of each column by its place, the rows of data, and notes on what was left out."""
    body = Grid(grid.rows[outline.start :], grid.lines[outline.start :])
    if not body.rows and comments:
        raise InputError(
            f"{source} has no rows of data, for lines that begin with #, // or % are comments: "
            f'line {listing(comments)}. If they are data, write a name such as "#1" in quotes.'
        )
    if not body.rows:
        raise InputError(f"{source} has no rows of data. Give a header, and values beneath it.")
    header = [] if outline.header is None else grid.rows[outline.header]
    names = {i: " ".join(cell.split()) for i, cell in enumerate(header) if cell.strip()}
    for i in range(len(header) or outline.width):
        if i not in names and any(row[i].strip() for row in body.rows if i < len(row)):
            names[i] = f"column{grid.columns[i] if grid.columns else i + 1}"
    if header and all(len(trimmed(row)) == len(header) + 1 for row in body.rows):
        raise InputError(
            f"{source}, line {body.lines[0]}: every row has one cell more than the header. If "
            "the first is the row's name, as R's write.table writes it, add a name for that column "
            "to the header. Otherwise check the separator (--delimiter) and the decimal mark."
        )
    _check_rows(body, max(names, default=0) + 1, source)

    notes = []
    if outline.header is None:
        notes.append(f"{source} has no header; its columns are {listing(names.values())}.")
    if skipped := [grid.lines[r] for r in range(outline.start) if r != outline.header]:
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


def row_of_units(grid: Grid, outline: Outline) -> int | None:
    """The first row between the header and the data that states a unit."""
    between = range(0) if outline.header is None else range(outline.header + 1, outline.start)
    for r in between:
        cells = [cell for cell in trimmed(grid.rows[r]) if not is_missing(cell.strip("-="))]
        if not all(map(_TYPE.fullmatch, cells)):
            return r
    return None
