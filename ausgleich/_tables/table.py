"""The one reader of table files: CSV and its relatives, aligned text, and xlsx workbooks."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ausgleich._errors import InputError, listing, suggestion
from ausgleich._tables.body import Body
from ausgleich._tables.cell_dates import is_date, read_dates
from ausgleich._tables.cell_numbers import (
    decimal_mark,
    evident_marks,
    is_angle,
    is_number,
    read_numbers,
    require_not_rounded,
)
from ausgleich._tables.cells import TextColumn, is_missing, is_no_key
from ausgleich._tables.decoding import decode_whole, read_bytes
from ausgleich._tables.grid import SAMPLE, Content, Grid, Row
from ausgleich._tables.headings import headings_of, stated_unit
from ausgleich._tables.outline import arrange, find_outline, row_of_units, with_wanted_header
from ausgleich._tables.plain import plain_body
from ausgleich._tables.rulers import may_be_ruled
from ausgleich._tables.summaries import check_summaries
from ausgleich._tables.text import BLANKS, split_lines
from ausgleich._tables.workbook import SIGNATURE, read_workbook

# Spellings for the delimiters that are awkward to type in a shell.
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": BLANKS, "comma": ",", "semicolon": ";"}
# A column with numbers in more than this share of its cells is one of numbers, with slips.
_MOSTLY = 0.9
# The lines of a long table that are split with care: its sample, and room for comments above it.
_HEAD = re.compile(rf"(?:.*+\n){{{5 * SAMPLE}}}")


@dataclass(frozen=True, eq=False)
class TextTable:
    """Named columns of text, converted one by one on request, so unused ones cause no error.

    The `notes` say what was assumed or left out.
    """

    source: str
    columns: tuple[str, ...]
    notes: tuple[str, ...]
    line_of_units: int | None  # of a row of units that was left out
    _content: Content = field(repr=False)
    _units: Row = field(repr=False)
    _body: Body = field(repr=False)
    _places: tuple[int, ...] = field(repr=False)
    _likely_marks: set[str] = field(repr=False)
    _decimal: str | None = field(default=None, repr=False)
    _dates: str | None = field(default=None, repr=False)

    @property
    def lines(self) -> NDArray[np.int64]:
        """Each row's line in the `source`."""
        return self._body.lines

    @property
    def warnings(self) -> tuple[str, ...]:
        """What puts the reading of the table, or of any column, in doubt."""
        return self.warnings_for(self.columns)

    @property
    def is_workbook(self) -> bool:
        return self._content.delimiter is None

    def warnings_for(self, columns: Iterable[str]) -> tuple[str, ...]:
        """What puts the reading of the table, or of these columns, in doubt."""
        chosen = set(columns)
        places = {p for p, name in zip(self._places, self.columns, strict=True) if name in chosen}
        found: dict[str, set[int]] = {}
        for doubt in self._content.doubts:
            if not places.isdisjoint(doubt.places):
                found.setdefault(doubt.complaint, set()).update(doubt.lines)
        warnings = list(self._content.warnings)
        for text, lines in found.items():
            if len(among_data := self.lines[np.isin(self.lines, list(lines))]):
                warnings.append(f"{self.source}, line {listing(among_data)}: {text}")
        return tuple(warnings)

    def find(self, name: str) -> str:
        """The column of this name, or else the only one that has it in another case or a unit."""
        found = headings_of([name], self.columns).get(name)
        if self.columns.count(found) > 1:
            raise InputError(f"{self.source} has several columns {found!r}. Rename all but one.")
        if found is None:
            cause = f"{self.source} has no column {name!r}."
            raise InputError(" ".join([cause, suggestion(name, self.columns), *self.notes]))
        return found

    def text(self, column: str) -> list[str]:
        """The cells of a column as they are written, without padding."""
        return self._body.cells(self._place(column))

    def has_angles(self, column: str) -> bool:
        """Whether any cell of a column is written in degrees."""
        return self._body.has_angles(self._place(column))

    def unit(self, column: str) -> str:
        """The unit in a column's heading, a row of units or a comment; empty if there is none."""
        name, place = self.find(column), self._place(column)
        beneath = "".join(self._units[place : place + 1]).strip().strip("()[]")
        apart = self._content.units.get(name, "") if is_missing(beneath) else beneath
        return stated_unit(name) or apart

    def values(self, column: str) -> NDArray[Any]:
        """A column as float64 with NaN, or if it begins with a date as datetime64 with NaT."""
        if (known := self._body.numbers(self._place(column))) is not None:
            require_not_rounded(known, self.find(column), lambda: self.text(column))
            return known.copy()
        found = TextColumn(self.source, self.find(column), self.text(column), self.lines)
        if is_date(next((cell for cell in found.cells if not is_missing(cell)), "")):
            return read_dates(found, self._dates)
        likely = {"."} if self._place(column) in self._content.typed else self._likely_marks
        return read_numbers(found, self._decimal or decimal_mark(found, likely))

    def keys(self, column: str, or_numbers: bool = False) -> NDArray[Any]:
        """A column that names groups: as numbers or dates where that joins none, otherwise as text.

        With `or_numbers` it may hold measurements instead, and if it mostly does, must be readable.
        """
        cells = self.text(column)
        texts = np.array([None if is_no_key(cell) else cell for cell in cells], dtype=object)
        try:
            values = self.values(column)
        except InputError:
            written = [cell for cell in cells if not is_missing(cell)]
            readable = sum(is_number(cell) or is_angle(cell) or is_date(cell) for cell in written)
            if or_numbers and readable > _MOSTLY * len(written):
                raise
            return texts
        present = ~np.isnan(values)
        if or_numbers and present.any():
            return values
        return values if len(set(texts) - {None}) == len(set(values[present])) else texts

    def _place(self, column: str) -> int:
        return self._places[self.columns.index(self.find(column))]


def read_table(source: str | Path, **options: Any) -> TextTable:
    """Read a file, or standard input for "-". The options are those of `parse_table`."""
    name = "standard input" if source == "-" else str(source)
    return parse_table(read_bytes(source), name, **options)


def parse_table(
    data: bytes,
    name: str,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    wanted: Sequence[str] = (),
) -> TextTable:
    """The table in a file's bytes. The options settle what the file leaves open.

    `header` is the line of the names, counted from 1, and `sheet` a sheet's title or number.
    Without them, the names of `wanted` columns help to choose among lines and sheets.
    """
    delimiter = _checked_delimiter(delimiter)
    _check_choice("--decimal", decimal, ".", ",")
    _check_choice("--dates", dates, "dmy", "mdy")
    if header is not None and (not isinstance(header, int | np.integer) or header < 1):
        raise InputError(f"--header cannot be {header!r}. Give a line's number, counted from 1.")
    if data.startswith(SIGNATURE):
        content, notes = read_workbook(data, name, decimal, sheet, wanted), list[str]()
        table = _arranged(content, name, header, wanted)
    elif sheet is None:
        text, notes = decode_whole(data, name, encoding)

        def carefully(lines: list[str]) -> TextTable:
            content = split_lines(lines, name, delimiter, decimal, header)
            return _arranged(content, name, header, wanted)

        table = _quickly(text, carefully, decimal) or carefully(text.split("\n"))
    else:
        raise InputError(f"{name} is not an xlsx workbook, and has no sheets. Leave out --sheet.")
    warnings = [*table._content.warnings, *check_summaries(table._body, name)]
    angles = [
        f"The angles in the column {column!r} are read as decimal degrees."
        for place, column in zip(table._places, table.columns, strict=True)
        if table._body.has_angles(place)
    ]
    return replace(
        table,
        notes=(*notes, *table.notes, *angles),
        _content=replace(table._content, warnings=warnings),
        _decimal=decimal,
        _dates=dates,
    )


def _arranged(content: Content, name: str, header: int | None, wanted: Sequence[str]) -> TextTable:
    """The cells as a header and rows of data."""
    grid = content.grid if header is None else _from_line(header, content.grid, name)
    outline, rivals = find_outline(grid.rows, headed=header is not None), list[str]()
    if header is None:
        outline, rivals = with_wanted_header(grid, outline, wanted, name)
    columns, body, left_out = arrange(grid, outline, name, content.comments)
    if among_data := [line for line in content.comments if line > grid.lines[0]]:
        left_out.append(f"Left out of {name} as a comment: line {listing(among_data)}.")
    units = row_of_units(grid, outline)
    return TextTable(
        source=name,
        columns=tuple(columns.values()),
        notes=(*content.notes, *left_out),
        line_of_units=None if units is None else grid.lines[units],
        _content=replace(content, warnings=[*content.warnings, *rivals]),
        _units=[] if units is None else grid.rows[units],
        _body=Body(body.rows, np.array(body.lines, dtype=np.int64)),
        _places=tuple(columns),
        _likely_marks=_likely_marks(body.rows, content.delimiter),
    )


def _quickly(
    text: str, carefully: Callable[[list[str]], TextTable], decimal: str | None
) -> TextTable | None:
    """A long table of plain rows, of which only the first lines need care; None for any other."""
    if not (found := _HEAD.match(text)) or may_be_ruled(lines := found[0].split("\n")):
        return None
    try:
        head = carefully(lines)
    except InputError:
        return None  # the whole table may have another fault, or none
    marks = {decimal} if decimal else head._likely_marks
    mark = min(marks) if len(marks) == 1 else None
    start = sum(len(line) + 1 for line in lines[: head.lines[0] - 1])
    body = plain_body(text[start:], head._body, head._content.delimiter, head._places, mark)
    return replace(head, _body=body) if body else None


def _from_line(header: int, grid: Grid, source: str) -> Grid:
    if header not in grid.lines:
        raise InputError(
            f"{source} has no names in line {header}. "
            "Give --header the line of the columns' names, counting every line from 1."
        )
    first = grid.lines.index(header)
    return replace(grid, rows=grid.rows[first:], lines=grid.lines[first:])


def _likely_marks(rows: list[Row], delimiter: str | None) -> set[str]:
    """The decimal marks that the first rows prove, or else the point.

    Semicolons are common in countries where 1.234 means 1234, so with them no mark is assumed.
    """
    proven = evident_marks(cell.strip() for row in rows[:SAMPLE] for cell in row)
    return proven or (set() if delimiter == ";" else {"."})


def _checked_delimiter(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    character = _NAMED_DELIMITERS.get(delimiter, delimiter)
    if len(character) != 1 or character.isalnum() or character in '"\r\n':
        raise InputError(
            f"{delimiter!r} cannot separate cells. "
            "Give --delimiter one sign such as ';', or the word tab or space."
        )
    return character


def _check_choice(option: str, given: str | None, first: str, second: str) -> None:
    if given not in (None, first, second):
        raise InputError(f"{option} cannot be {given!r}. Give {first!r} or {second!r}.")
