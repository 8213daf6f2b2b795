"""The cells of an xlsx workbook, as the text that a CSV file would hold."""

import warnings
from contextlib import closing
from io import BytesIO
from typing import Any

from ausgleich._errors import InputError, listing
from ausgleich._input.cell_numbers import is_number
from ausgleich._input.table_layout import COMMENT, Grid, Row

# An xlsx workbook is a zip archive.
SIGNATURE = b"PK\x03\x04"


def read_workbook(
    data: bytes, source: str, decimal: str | None
) -> tuple[Grid, list[int], list[str]]:
    """The first visible sheet with numbers, its lines of comment, and a note on other sheets."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(
            f"{source} is a workbook, and reading one needs openpyxl. "
            'Run pip install openpyxl (the extra "ausgleich[excel]"), or save the sheet as CSV.'
        ) from None
    try:
        with (
            # They concern styles and extensions, which would be lost only on saving.
            warnings.catch_warnings(action="ignore", category=UserWarning),
            closing(load_workbook(BytesIO(data), read_only=True, data_only=True)) as results,
            closing(load_workbook(BytesIO(data), read_only=True)) as formulas,
        ):
            titles = [sheet.title for sheet in results.worksheets if sheet.sheet_state == "visible"]
            sheets = ((title, _rows(results[title], formulas[title], decimal)) for title in titles)
            title, rows = next((sheet for sheet in sheets if _has_numbers(sheet[1])), ("", {}))
    # A damaged archive fails in zipfile, zlib, the XML parser or openpyxl, each in its own way.
    except Exception as error:
        raise InputError(
            f"{source} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    comments = [line for line, row in rows.items() if COMMENT.match(row[0]) and not any(row[1:])]
    for line in comments:
        del rows[line]
    width = max(map(len, rows.values()), default=0)
    grid = Grid([row + [""] * (width - len(row)) for row in rows.values()], list(rows))
    note = f"Of the sheets in {source} ({listing(titles)}), {title!r} is read."
    return grid, comments, [note] if len(titles) > 1 else []


def _rows(results: Any, formulas: Any, decimal: str | None) -> dict[int, Row]:
    """The rows that hold something, by their numbers."""
    # Some programs state a sheet's size wrongly, which would cut it short.
    results.reset_dimensions()
    formulas.reset_dimensions()
    rows = (
        [_text(cell, formula, decimal) for cell, formula in zip(*pair, strict=True)]
        for pair in zip(results.rows, formulas.values, strict=True)
    )
    return {line: row for line, row in enumerate(rows, 1) if any(row)}


def _has_numbers(rows: dict[int, Row]) -> bool:
    return any(is_number(cell) for row in rows.values() for cell in row)


def _text(cell: Any, formula: object, decimal: str | None) -> str:
    if cell.value is None:
        # A formula that was never calculated must not pass for an empty cell.
        return str(formula) if formula and cell.data_type == "n" else ""
    if isinstance(cell.value, float):
        return repr(cell.value).replace(".", decimal or ".")
    return " ".join(str(cell.value).split())
