"""The one reader of table files: CSV and its relatives, aligned text, and xlsx workbooks."""

from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ausgleich._errors import InputError, listing, suggestion
from ausgleich._input.cell_dates import is_date, read_dates
from ausgleich._input.cell_numbers import decimal_mark, evident_marks, is_angle, read_numbers
from ausgleich._input.cells import Column, is_missing
from ausgleich._input.decoding import decode, read_bytes
from ausgleich._input.headings import headings_of
from ausgleich._input.table_layout import SAMPLE, Row, arrange, line_of_units
from ausgleich._input.table_summaries import check_summaries
from ausgleich._input.table_text import BLANKS, split_lines
from ausgleich._input.table_workbook import SIGNATURE, read_workbook
from ausgleich._notation.angles import DEGREE_SIGNS

# Spellings for the delimiters that are awkward to type in a shell.
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": BLANKS, "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text, converted one by one on request, so that the others do no harm.

    `lines` holds each row's line in the `source`; `notes` say what was assumed or left out.
    """

    source: str
    columns: tuple[str, ...]
    lines: NDArray[np.int64]
    notes: tuple[str, ...]
    line_of_units: int | None  # of a row of units that was left out
    _rows: list[Row] = field(repr=False)
    _places: tuple[int, ...] = field(repr=False)
    _likely_marks: set[str] = field(repr=False)
    _decimal: str | None = field(repr=False)
    _dates: str | None = field(repr=False)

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
        place = self._places[self.columns.index(self.find(column))]
        return [row[place].strip() for row in self._rows]

    def values(self, column: str) -> NDArray[Any]:
        """A column as float64 with NaN, or if it begins with a date as datetime64 with NaT."""
        found = Column(self.source, self.find(column), self.text(column), self.lines)
        if is_date(next((cell for cell in found.cells if not is_missing(cell)), "")):
            return read_dates(found, self._dates)
        return read_numbers(found, self._decimal or decimal_mark(found, self._likely_marks))


def read_table(source: str | Path, **options: str | None) -> Table:
    """Read a file, or standard input for "-". The options are those of `parse_table`."""
    return parse_table(
        read_bytes(source), "standard input" if source == "-" else str(source), **options
    )


def parse_table(
    data: bytes,
    name: str,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dates: str | None = None,
) -> Table:
    """The table in a file's bytes. The options settle what the file leaves open."""
    delimiter = _checked_delimiter(delimiter)
    _check_choice("--decimal", decimal, ".", ",")
    _check_choice("--dates", dates, "dmy", "mdy")
    if data.startswith(SIGNATURE):
        grid, comments, notes = read_workbook(data, name, decimal)
    else:
        text, notes = decode(data, name, encoding)
        grid, delimiter, comments, joined = split_lines(text, name, delimiter, decimal)
        notes = [*notes, *joined]
    columns, body, left_out = arrange(grid, name, comments)
    summaries = check_summaries(body, name)
    if among_data := [line for line in comments if line > grid.lines[0]]:
        left_out.append(f"Left out of {name} as a comment: line {listing(among_data)}.")
    return Table(
        source=name,
        columns=tuple(columns.values()),
        lines=np.array(body.lines, dtype=np.int64),
        notes=(*notes, *left_out, *summaries, *_notes_on_angles(columns, body.rows)),
        line_of_units=line_of_units(grid),
        _rows=body.rows,
        _places=tuple(columns),
        _likely_marks=_likely_marks(body.rows, delimiter),
        _decimal=decimal,
        _dates=dates,
    )


def _notes_on_angles(columns: dict[int, str], rows: list[Row]) -> list[str]:
    # One search of the whole text spares most tables a look at every cell.
    text = "".join(chain.from_iterable(rows))
    if not any(sign in text for sign in DEGREE_SIGNS):
        return []
    return [
        f"The angles in the column {name!r} are read as decimal degrees."
        for place, name in columns.items()
        if any(is_angle(row[place].strip()) for row in rows)
    ]


def _likely_marks(rows: list[Row], delimiter: str | None) -> set[str]:
    """The decimal marks that the first rows prove, or else the point.

    Semicolons come from where 1.234 is a thousand, so between them nothing is taken for granted.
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
