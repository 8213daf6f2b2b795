"""The cells that an xlsx file holds, at a cost in proportion to the file's size.

openpyxl's own rows fill every gap with empty cells, and tell nothing of hidden or merged ones.
So its parser is used directly.
"""

import re
from collections.abc import Iterator
from io import BytesIO
from typing import Any, NamedTuple
from zipfile import ZipFile

from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from ausgleich._errors import InputError

_LAST_ROW = 1_048_576  # Excel's own limit
_LAST_COLUMN = 16_384  # Excel's column XFD
# Any workbook may unpack to this many bytes, and hold this many characters.
_FREE_SIZE = 4_000_000
# Or to this multiple of its own size. Real ones are packed by a factor of 5 to 20.
_MOST_PACKED = 100
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")


class Cell(NamedTuple):
    """A stored `value`, if any, and the `formula` that it comes from, if any."""

    line: int
    column: int
    value: object
    formula: str

    def text(self, mark: str) -> str:
        """As a CSV file with this decimal mark would hold it."""
        if self.value is None:
            return self.formula  # an uncalculated formula must not look like an empty cell
        if isinstance(self.value, float):
            return repr(self.value).replace(".", mark)
        return " ".join(str(self.value).split())


class _SheetParser(WorkSheetParser):  # type: ignore[misc]
    def parse_cell(self, element: Any) -> Cell:
        found, formula = super().parse_cell(element), element.find(FORMULA_TAG)
        # A formula whose result is an empty text has a type, but no value.
        empty_text = found["value"] is None and found["data_type"] != "n"
        written = "" if formula is None or empty_text else f"={formula.text or '…'}"
        return Cell(self.row_counter, found["column"], found["value"], written)


class Workbook:
    """An open workbook. `hidden_lines` and `merged` are those of the sheet last read to its end."""

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self._most = max(_FREE_SIZE, _MOST_PACKED * len(data))
        with ZipFile(BytesIO(data)) as archive:
            self._require_within_limit(sum(part.file_size for part in archive.infolist()))
        reader = ExcelReader(BytesIO(data), read_only=True, keep_links=False)
        reader.read()
        self._book = reader.wb
        self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]
        self.visible = [t for t in self.titles if self._book[t].sheet_state == "visible"]
        # openpyxl reports this as set even if the file lacks it.
        settings = reader.archive.read(reader.parser.workbook_part_name)
        self.asks_for_calculation = bool(_CALCULATE_ON_LOAD.search(settings))
        self.hidden_lines: list[int] = []
        self.merged: list[tuple[range, range]] = []  # lines and columns

    def close(self) -> None:
        self._book.close()

    def rows(self, title: str) -> Iterator[list[Cell]]:
        """The cells that hold something, row by row."""
        book, sheet, characters = self._book, self._book[title], 0
        with sheet._get_source() as xml:
            parser = _SheetParser(
                xml,
                sheet._shared_strings,
                data_only=True,
                epoch=book.epoch,
                date_formats=book._date_formats,
                timedelta_formats=book._timedelta_formats,
            )
            for line, cells in parser.parse():
                # A text is stored once, however many cells show it.
                characters += sum(len(c.value) for c in cells if isinstance(c.value, str))
                self._require_within_limit(characters)
                if row := [cell for cell in cells if cell.text(".")]:
                    self._require_on_sheet(title, line, max(cell.column for cell in row))
                    yield row
        settings = parser.row_dimensions.items()
        self.hidden_lines = [int(n) for n, row in settings if row.get("hidden") in ("1", "true")]
        self.merged = [
            (range(area.min_row, area.max_row + 1), range(area.min_col, area.max_col + 1))
            for area in (parser.merged_cells.mergeCell if parser.merged_cells else ())
        ]

    def _require_within_limit(self, size: int) -> None:
        if size > self._most:
            raise InputError(
                f"{self.source} unpacks to more than {self._most / 1e6:,.0f} MB, the limit for a "
                "workbook of its size. Save the sheet as CSV."
            )

    def _require_on_sheet(self, title: str, line: int, column: int) -> None:
        if not (1 <= line <= _LAST_ROW and column <= _LAST_COLUMN):
            raise InputError(
                f"{self.source}: the sheet {title!r} has a cell in row {line:,}, column "
                f"{column:,}, but a sheet ends at row {_LAST_ROW:,}, column {_LAST_COLUMN:,}. "
                "Save it again as xlsx or CSV."
            )
