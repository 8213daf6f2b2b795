"""The quick road for a long table: its body stays one text, and NumPy reads the numbers.

Only the first lines are split with care. They decide on the delimiter, the header and the decimal
mark, as they do for any table. `plain_body` then proves that each line beneath the header is one
row with the same number of cells. Whatever is in doubt goes back to the careful reader: the whole
table if its rows are, and a column if its numbers are. So no error or note is made here.
"""

import io
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ausgleich._arrays import Floats, Indices
from ausgleich._notation.unit_words import DEGREE_SIGNS
from ausgleich._tables.body import Body
from ausgleich._tables.cell_numbers import is_number
from ausgleich._tables.cells import is_missing
from ausgleich._tables.grid import SAMPLE, Row
from ausgleich._tables.text import BLANKS

_DELIMITERS = (",", ";", "\t", "|", BLANKS)
# Quotes, the signs of comments and of angles, and the start of IPAC's keywords.
_NEEDS_CARE = ('"', "#", "%", "//", "```", "\\", *DEGREE_SIGNS)
# Between blanks, a unit in brackets is joined to the cell before it.
_BRACKETS = "(["
# A line with one of these is neither empty nor a drawn rule.
_WRITTEN = re.compile(rb"[0-9A-Za-z]")
_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")
_NEWLINE = ord("\n")

Bytes = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class _LazyRows(Sequence[Row]):
    """Lines in UTF-8 that are split when they are asked for. `ends` are their line feeds."""

    data: bytes
    ends: Indices
    delimiter: str | None  # None for blanks, as in `str.split`

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: Any) -> Any:
        r = range(len(self))[index]
        if isinstance(r, range):
            return [self[k] for k in r]
        return self.line(r).decode().split(self.delimiter)

    def line(self, r: int) -> bytes:
        return self.data[self.ends[r - 1] + 1 if r else 0 : self.ends[r]]


@dataclass(frozen=True, eq=False)
class _PlainBody(Body):
    rows: _LazyRows
    known: dict[int, Floats]

    def cells(self, place: int) -> list[str]:
        lines = self.rows.data.decode().split("\n")[:-1]
        return [line.split(self.rows.delimiter, place + 1)[place].strip() for line in lines]

    def numbers(self, place: int) -> Floats | None:
        return self.known.get(place)

    def has_angles(self, place: int) -> bool:
        return False


def plain_body(
    text: str, head: Body, delimiter: str | None, places: Collection[int], mark: str | None
) -> Body | None:
    """The whole body of a table that begins with `head`, or None unless its rows are plain.

    `text` begins with the first row of data. `places` are those of the columns, and `mark` is
    the decimal mark if the table has a certain one.
    """
    if delimiter not in _DELIMITERS or len(head.rows) < SAMPLE or _needs_care(text, delimiter):
        return None
    try:
        data, width = text.encode(), len(head.rows[0])
    except UnicodeError:
        return None
    if data.endswith(b"\n\n") or not data.endswith(b"\n"):
        data = data.rstrip(b"\n") + b"\n"
    codes = np.frombuffer(data, np.uint8)
    found = _between_blanks(codes, width) if delimiter == BLANKS else _cut(codes, delimiter, width)
    if found is None:
        return None
    cell_ends, line_ends = found
    rows = _LazyRows(data, line_ends, None if delimiter == BLANKS else delimiter)
    last_bytes = codes[cell_ends - 1]
    no_digit = (last_bytes < ord("0")) | (last_bytes > ord("9"))
    doubtful = np.flatnonzero(no_digit[:, 0])
    doubtful = doubtful[no_digit[doubtful].all(axis=1)]
    if not all(_WRITTEN.search(rows.line(r)) for r in doubtful.tolist()):
        return None
    # A place without a name, as after a trailing delimiter, is a column once it holds anything.
    for place in set(range(width)).difference(places):
        if not np.isin(last_bytes[:, place], (ord(delimiter), _NEWLINE)).all():
            return None
    numeric = [place for place in places if _holds_numbers(head.cells(place))]
    known: dict[int, Floats] = {}
    if numeric and mark not in (None, delimiter):
        no_digit[:, np.delete(np.arange(width), numeric)] = False
        data = _with_nan(data, cell_ends.ravel(), np.flatnonzero(no_digit))
        data = data.translate(_SWAPPED_MARKS) if mark == "," else data
        known = _read(data, rows.delimiter, numeric)
    return _PlainBody(rows, head.lines[0] + np.arange(len(rows)), known)


def _needs_care(text: str, delimiter: str) -> bool:
    if delimiter == BLANKS and (not text.isascii() or any(sign in text for sign in _BRACKETS)):
        return True
    # The search for one character is much faster than that for two.
    return any(sign[0] in text and sign in text for sign in _NEEDS_CARE)


def _cut(codes: Bytes, delimiter: str, width: int) -> tuple[Indices, Indices] | None:
    """Where each cell ends and where each line does, if all lines have `width` cells."""
    is_end = codes == _NEWLINE
    count = np.count_nonzero(is_end)
    is_end |= codes == ord(delimiter)
    ends = np.flatnonzero(is_end)
    line_ends = ends[width - 1 :: width].copy()
    if len(ends) != count * width or (codes[line_ends] != _NEWLINE).any():
        return None
    return ends.reshape(count, width), line_ends


def _between_blanks(codes: Bytes, width: int) -> tuple[Indices, Indices] | None:
    """The same for cells between any number of blanks, in ASCII without control characters."""
    line_ends, blank = np.flatnonzero(codes == _NEWLINE), codes <= ord(BLANKS)
    ends = np.flatnonzero(blank[1:] > blank[:-1]) + 1
    if len(ends) != len(line_ends) * width:
        return None
    by_row = ends.reshape(-1, width)
    in_own_line = (by_row[:, -1] <= line_ends).all() and (by_row[1:, 0] > line_ends[:-1]).all()
    return (by_row, line_ends) if in_own_line else None


def _holds_numbers(cells: list[str]) -> bool:
    return all(is_missing(cell) or is_number(cell) for cell in cells)


def _with_nan(data: bytes, ends: Indices, suspects: Indices) -> bytes:
    """The text with nan in each of the suspected cells that says that it has no value."""
    starts = np.where(suspects > 0, ends[suspects - 1] + 1, 0)
    pieces, done = [], 0
    for start, end in zip(starts.tolist(), ends[suspects].tolist(), strict=True):
        cell = data[start:end]
        if is_missing(cell.decode().strip()):
            # Between blanks, what stands before a cell may include a line feed.
            pieces.append(data[done : end - len(cell.lstrip())])
            done = end
    return b"nan".join([*pieces, data[done:]])


def _read(data: bytes, delimiter: str | None, places: list[int]) -> dict[int, Floats]:
    """The columns at these places, each as Python's `float` would read it; none if any fails."""
    try:
        table = np.loadtxt(
            io.BytesIO(data),
            delimiter=delimiter,
            comments=None,
            usecols=places,
            ndmin=2,
            encoding="utf-8",
        )
    except ValueError:
        return {}
    columns = zip(places, np.ascontiguousarray(table.T), strict=True)
    return {place: column for place, column in columns if not np.isinf(column).any()}
