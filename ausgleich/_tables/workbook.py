"""One sheet of an xlsx workbook, as the text that a CSV file would hold."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING

from ausgleich._errors import InputError, listing
from ausgleich._tables.cell_numbers import is_number
from ausgleich._tables.grid import COMMENT, SAMPLE, Content, Doubt, Grid
from ausgleich._tables.headings import headings_of

if TYPE_CHECKING:
    from ausgleich._tables.xlsx import Cell, Workbook

# An xlsx workbook is a zip archive.
SIGNATURE = b"PK\x03\x04"
# Any sheet may span this many cells: its rows times its columns, of those that hold something.
_FREE_CELLS = 1_000_000
# A larger one must fill this share of them. Otherwise a few scattered cells take all memory.
_LEAST_FILLED = 0.02

_PLACEHOLDER = (
    "a formula has the stored result 0, which some programs write without calculating. "
    "Recalculate the workbook in a spreadsheet program, and save it."
)
_MERGED = "cells are merged, and only the first of them has the value. Fill in each cell."
_HIDDEN = "hidden or filtered rows are used like the others. Delete those that are not meant."


def read_workbook(
    data: bytes, source: str, decimal: str | None, sheet: str | int | None, wanted: Sequence[str]
) -> Content:
    """The named sheet, or else the first visible one with numbers and a `wanted` name."""
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise InputError(
            f"{source} is a workbook, and reading one needs openpyxl. "
            'Run pip install openpyxl (the extra "ausgleich[excel]"), or save the sheet as CSV.'
        ) from None
    from ausgleich._tables.xlsx import Workbook

    try:
        with (
            # They concern styles and extensions, which would be lost only on saving.
            warnings.catch_warnings(action="ignore", category=UserWarning),
            closing(Workbook(data, source)) as book,
        ):
            title, *rivals = _likely(book, wanted) if sheet is None else [_named(book, sheet)]
            content = _content(book, title, decimal or ".")
    except (InputError, MemoryError):
        raise
    # A damaged archive fails in zipfile, zlib, the XML parser or openpyxl, each in its own way.
    except Exception as error:
        raise InputError(
            f"{source} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    if sheet is None and len(book.visible) > 1:
        choice = f"Of the sheets in {source} ({listing(book.visible)}), {title!r} is read."
        content.notes.append(choice)
        if rivals:
            content.warnings.append(
                f"{choice} But {listing(map(repr, rivals))} may be meant. Choose with --sheet."
            )
    return content


def _named(book: "Workbook", sheet: str | int) -> str:
    """The title of the sheet with this title, or else with this number."""
    by_number = {str(number): title for number, title in enumerate(book.titles, 1)}
    if isinstance(sheet, str) and sheet in book.titles:
        return sheet
    if str(sheet) in by_number:
        return by_number[str(sheet)]
    raise InputError(
        f"{book.source} has no sheet {sheet!r}. Give --sheet one of "
        f"{listing(map(repr, book.titles))}, or its number, counted from 1."
    )


def _likely(book: "Workbook", wanted: Sequence[str]) -> list[str]:
    """The sheets with numbers that have a wanted name, or else the first with numbers."""
    filled, named = [], []
    for title in book.visible:
        top = [cell.text(".") for row in islice(book.rows(title), SAMPLE) for cell in row]
        if any(map(is_number, top)):
            filled.append(title)
            named += [title] if headings_of(wanted, top) else []
    return named or filled[:1] or (book.visible + book.titles)[:1]


def _content(book: "Workbook", title: str, mark: str) -> Content:
    rows = list(book.rows(title))
    comments = [row[0].line for row in rows if _is_comment(row)]
    rows = [row for row in rows if not _is_comment(row)]
    cells = [cell for row in rows for cell in row]
    columns = sorted({cell.column for cell in cells})
    if len(rows) * len(columns) > max(_FREE_CELLS, len(cells) / _LEAST_FILLED):
        raise InputError(
            f"{book.source}: the sheet {title!r} has {len(cells):,} cells, scattered over "
            f"{len(rows):,} rows and {len(columns):,} columns. Copy the table to a new sheet."
        )
    place = {column: k for k, column in enumerate(columns)}
    zeros, uncalculated = _placeholders(cells, book.asks_for_calculation)
    texts = {row[0].line: [""] * len(columns) for row in rows}
    for cell in cells:
        texts[cell.line][place[cell.column]] = cell.text(mark)
    for cell in zeros if uncalculated else ():
        texts[cell.line][place[cell.column]] = cell.formula

    doubts = [Doubt(_PLACEHOLDER, [cell.line], [place[cell.column]]) for cell in zeros]
    doubts.append(Doubt(_HIDDEN, book.hidden_lines, range(len(columns))))
    for lines, span in book.merged:
        doubts.append(Doubt(_MERGED, lines, [place[c] for c in span if c in place]))
    as_text = {place[c.column] for c in cells if isinstance(c.value, str) and is_number(c.text(""))}
    grid = Grid(list(texts.values()), list(texts), columns)
    return Content(grid, comments, [], doubts=doubts, typed=frozenset(place.values()) - as_text)


def _is_comment(row: list["Cell"]) -> bool:
    return len(row) == 1 and row[0].column == 1 and bool(COMMENT.match(row[0].text(".")))


def _placeholders(cells: Iterable["Cell"], asks_for_calculation: bool) -> tuple[list["Cell"], bool]:
    """The formulas whose result 0 is in doubt, and whether it is certainly no result.

    There are two signs: the workbook asks to be calculated, and no formula has another result.
    """
    results = [cell for cell in cells if cell.formula and cell.value is not None]
    zeros = [cell for cell in results if cell.value == 0 and not isinstance(cell.value, bool)]
    only_zeros = len(zeros) == len(results)
    in_doubt = asks_for_calculation or (only_zeros and len(zeros) > 1)
    return zeros if in_doubt else [], asks_for_calculation and only_zeros
