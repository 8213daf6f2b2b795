"""Split the lines of a text table into cells, by the delimiter that explains them best."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, pairwise
from threading import Lock

from ausgleich._errors import InputError, listing
from ausgleich._tables.cells import is_missing
from ausgleich._tables.grid import COMMENT, SAMPLE, Content, Grid, Row, fits, is_value, trimmed
from ausgleich._tables.outline import find_outline
from ausgleich._tables.rulers import Lines, cut_as_described, cut_at_ruler, is_rule

BLANKS = " "
_WIDE_BLANKS = "  "
# Where two explain a file equally well, the one that is rarer inside a cell comes first.
_DELIMITERS = ("\t", ";", "|", ",", BLANKS, _WIDE_BLANKS)
_CELL_BETWEEN = {
    # A unit in brackets stays with the name before it.
    BLANKS: re.compile(r'"[^"]*"(?!\S)|[(\[]\S*[)\]](?!\S)|\S+(?: [(\[][^\s\d][^)\]]*[)\]])?'),
    _WIDE_BLANKS: re.compile(r'"[^"]*"(?!\S)|\S+(?: \S+)*'),
}
_WIDE_GAP = re.compile(r"\s\s|[^\S ]")
# "x,y" is two names, whereas "Length, mm" may be one.
_UNDIVIDED = re.compile(r"[,;\t]\S")
_ONE_OR_TWO_NUMBERS = re.compile(r"[-+−]?\d+,\d+")
# A latitude or longitude such as 36 33 48.2 S, whose blanks do not separate cells.
_SPACED_ANGLE = r"\d{1,3} \d\d? \d\d?(?:[.,]\d+)?"
_WITH_HEMISPHERE = re.compile(rf"[NSEW] ?{_SPACED_ANGLE}|{_SPACED_ANGLE} ?[NSEW]")
# How astropy's ECSV describes a column, in a comment.
_ECSV_UNIT = re.compile(r"- \{name: '?(.+?)'?, unit: '?(.+?)'?, datatype")
# The csv module keeps its limit in a C long, which has 32 bits on Windows.
_LARGEST_LIMIT = 2**31 - 1
_LIMIT_LOCK = Lock()
# The lines of a commented header: names, types, units, and one to spare.
_MOST_HEADING_LINES = 4


def split_lines(
    text: list[str], source: str, delimiter: str | None, decimal: str | None, header: int | None
) -> Content:
    """The cells of a text, from the line of its `header` on if that is known."""
    lines = {n: line for n, line in enumerate(text, 1) if line.strip() and n >= (header or 0)}
    comments = {number: line for number, line in lines.items() if COMMENT.match(line)}
    for number in comments:
        del lines[number]
    if delimiter in (None, BLANKS) and (aligned := cut_as_described(lines) or cut_at_ruler(lines)):
        lines, delimiter = aligned, "\t"
    lines = {number: line for number, line in lines.items() if not is_rule(line)}
    top = next(iter(lines), 0)
    above = {n: COMMENT.sub("", line, count=1) for n, line in comments.items() if n < top}
    heading = {n: line for n, line in above.items() if line.strip(" \t-=") and not is_rule(line)}
    sample = dict(islice(lines.items(), SAMPLE))

    def merit(candidate: str) -> tuple[int, ...]:
        if candidate == _WIDE_BLANKS and not any(map(_WIDE_GAP.search, sample.values())):
            return ()
        rows = _headed(_split(sample, candidate), heading, candidate, header).rows
        return _merit(rows, candidate != decimal, header is not None) if rows else ()

    with _cells_up_to(sum(map(len, text)) + len(text)):
        chosen = max(_candidates(delimiter), key=merit)
        grid = _headed(_split(lines, chosen), heading, chosen, header)
        joined = _check_long_cells(lines, chosen, source) if all(grid.rows[-1:]) else []
    if grid.rows and not grid.rows[-1]:
        raise InputError(
            f"{source}, line {grid.lines[-1]}: a quotation mark opens a cell that does not end. "
            "Close it, or remove it."
        )
    guessed_comma = chosen == "," and not delimiter and not decimal
    if guessed_comma and grid.rows and header in (None, grid.lines[0]):
        _check_commas(grid, text, source, header is not None)
    left_out = sorted(comments.keys() - grid.lines[: _MOST_HEADING_LINES + 1])
    units = dict(_ECSV_UNIT.findall("\n".join(above.values())))
    later = {n: COMMENT.sub("", line, count=1) for n, line in comments.items() if n > top}
    warnings = _reordered_headers([*heading.values(), lines.get(top, "")], later, source)
    return Content(grid, left_out, joined, chosen, warnings, units=units)


def _reordered_headers(heads: list[str], comments: dict[int, str], source: str) -> list[str]:
    """Files that were joined may each bring a commented header, with another order of columns."""
    known = [re.findall(r"\w+", line) for line in heads]
    return [
        f"{source}, line {number}: this comment lists the columns in another order, but the rows "
        "beneath it are read in the first order. Give all rows one order."
        for number, line in comments.items()
        if (words := re.findall(r"\w+", line)) not in known and sorted(words) in map(sorted, known)
    ]


@contextmanager
def _cells_up_to(length: int) -> Iterator[None]:
    """Lift the limit that the csv module sets to a cell's length, for the whole process."""
    with _LIMIT_LOCK:
        before = csv.field_size_limit()
        csv.field_size_limit(max(before, min(length, _LARGEST_LIMIT)))
        try:
            yield
        finally:
            csv.field_size_limit(before)


def _check_long_cells(lines: Lines, delimiter: str, source: str) -> list[str]:
    """Refuse quotes that join rows, as ditto and inch marks do; note those that join other text."""
    if not any(line.count('"') % 2 for line in lines.values()):
        return []
    numbers, records = list(lines), dict(_records(lines, delimiter))
    starts = [k for k, number in enumerate(numbers) if number in records]
    spans = [numbers[a:b] for a, b in pairwise([*starts, len(numbers)]) if b > a + 1]
    for span in spans:
        first, *others = (_is_like(lines[n].split(delimiter), records[span[0]]) for n in span)
        if first and any(others):
            raise InputError(
                f"{source}, line {span[0]}: a quotation mark opens a cell that ends in line "
                f"{span[-1]}, and so swallows what look like rows. Remove the marks, or write "
                'a ditto or inch mark within quotes and doubled, as in "5""".'
            )
    joined = [f"{span[0]} to {span[-1]}" for span in spans]
    return [f"A quoted cell makes one row of lines {listing(joined)} in {source}."] if spans else []


def _is_like(cells: Row, row: Row) -> bool:
    """Whether the cells are as many as the row's, with values or gaps where it has values."""
    if not fits(cells, len(row)):
        return False
    found = [cells[i].strip() for i, cell in enumerate(row) if is_value(cell.strip())]
    found = [cell for cell in found if '"' not in cell]
    return any(map(is_value, found)) and all(is_value(cell) or is_missing(cell) for cell in found)


def _candidates(delimiter: str | None) -> tuple[str, ...]:
    if delimiter is None:
        return _DELIMITERS
    return (BLANKS, _WIDE_BLANKS) if delimiter == BLANKS else (delimiter,)


def _merit(rows: list[Row], may_divide: bool, headed: bool) -> tuple[bool, int, bool]:
    """Whether a header fits the data, how many digits are in values, and whether rows divide."""
    outline = find_outline(rows, headed=headed)
    data = rows[outline.start :]
    values = ["".join(filter(_has_digits_that_count, trimmed(row))) for row in data]
    names = [] if outline.header is None else trimmed(rows[outline.header])
    undivided = "|" in names or (len(names) == 1 and _UNDIVIDED.search(names[0]))
    width = 0 if undivided else len(names)
    fitting = sum(fits(row, width) for row, found in zip(data, values, strict=True) if found)
    digits = sum(map(str.isdigit, "".join(values)))
    divides = any(len(row) > 1 for row in [names, *data])
    return 2 * fitting > len(data), digits, may_divide and divides


def _has_digits_that_count(cell: str) -> bool:
    return is_value(cell) or bool(_WITH_HEMISPHERE.fullmatch(cell))


def _split(lines: Lines, delimiter: str) -> Grid:
    """The rows that hold something; a last one without cells marks a quote that never closes."""
    grid = Grid([], [])
    for number, row in _records(lines, delimiter):
        if not row or "".join(row).strip():
            grid.rows.append(row)
            grid.lines.append(number)
    return grid


def _records(lines: Lines, delimiter: str) -> Iterator[tuple[int, Row]]:
    if pattern := _CELL_BETWEEN.get(delimiter):
        for number, line in lines.items():
            cells = pattern.findall(line)
            yield number, [cell.strip('"') for cell in cells] if '"' in line else cells
        return
    numbers, texts = list(lines), list(lines.values())
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for row in reader:
            end = reader.line_num
            # The lenient reader allows blanks after a quote, but lets an open one swallow the rest.
            if end > start + 1:
                row = next(csv.reader([" ".join(texts[start:end])], reader.dialect, strict=True))
            yield numbers[start], row
            start = end
    except csv.Error:
        yield numbers[start], []


def _headed(grid: Grid, heading: Lines, delimiter: str, header: int | None) -> Grid:
    """NumPy and gnuplot write the header as a comment: take that, if the data have no other."""
    if not (grid.rows and heading):
        return grid
    width, head = find_outline(grid.rows).width, Grid([], [])
    for number in list(heading)[: -_MOST_HEADING_LINES - 1 : -1]:
        names = [cell for row in _split({number: heading[number]}, delimiter).rows for cell in row]
        if number == header or not fits(names, width) or any(map(is_value, trimmed(names))):
            break
        if trimmed(names) not in map(trimmed, head.rows + grid.rows[:_MOST_HEADING_LINES]):
            head = Grid([names, *head.rows], [number, *head.lines])
    if header in heading:
        named = _split({header: heading[header]}, delimiter)
        head = Grid(named.rows + head.rows, named.lines + head.lines)
    whole = Grid(head.rows + grid.rows, head.lines + grid.lines)
    found = find_outline(whole.rows, headed=header is not None).header
    return whole if found is not None and found < len(head.rows) else grid


def _check_commas(grid: Grid, text: list[str], source: str, headed: bool) -> None:
    """Refuse rows such as 1,5 unless a header such as x,y (not "Length, mm") says what they are."""
    outline = find_outline(grid.rows, headed=headed)
    if outline.header is not None and ", " not in text[grid.lines[outline.header] - 1]:
        return
    numbers = grid.lines[outline.start :]
    if numbers and all(_ONE_OR_TWO_NUMBERS.fullmatch(text[n - 1].strip()) for n in numbers):
        raise InputError(
            f"{source}, line {numbers[0]}: {text[numbers[0] - 1].strip()!r} may be two numbers "
            "or one with a decimal comma. Say which: --delimiter , or --decimal ,"
        )
