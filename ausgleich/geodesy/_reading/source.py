"""A file that is read only once, since it may be a pipe, and is then told to be XML or a table."""

import io
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from ausgleich._errors import InputError
from ausgleich._input.decoding import decode, read_bytes
from ausgleich._input.table import Table, _checked_delimiter, read_table
from ausgleich._input.table_layout import find_layout
from ausgleich._input.table_text import split_lines
from ausgleich._input.table_workbook import SIGNATURE, read_workbook
from ausgleich.geodesy._reading.table_sheet import UNITS_INTO_HEADER


@dataclass(frozen=True)
class Source:
    path: str | Path
    name: str
    data: bytes

    @staticmethod
    def read(path: str | Path) -> "Source":
        if not isinstance(path, str | Path):
            raise InputError(f"{path!r:.60} is not the path of a file. Give text or a Path.")
        name, data = "standard input" if path == "-" else str(path), read_bytes(path)
        if not data.strip():
            raise InputError(f"{name} is empty. Give gama-local XML, or a table.")
        return Source(path, name, data)

    def table(self, delimiter: str | None, decimal: str | None, encoding: str | None) -> Table:
        options = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding}
        if self.path != "-" and Path(self.path).is_file():
            table = read_table(self.path, **options)
        else:
            # A pipe is empty by now, so its bytes are played again as standard input.
            stdin, sys.stdin = sys.stdin, io.TextIOWrapper(io.BytesIO(self.data))
            try:
                table = replace(read_table("-", **options), source=self.name)
            finally:
                sys.stdin = stdin
        if table.notes:
            self._refuse_row_of_units(delimiter, decimal, encoding)
        return table

    def _refuse_row_of_units(
        self, delimiter: str | None, decimal: str | None, encoding: str | None
    ) -> None:
        """`read_table` passes over such a row with a note, but here it would change the numbers."""
        if self.data.startswith(SIGNATURE):
            grid, *_ = read_workbook(self.data, self.name, decimal)
        else:
            lines, _ = decode(self.data, self.name, encoding)
            grid, *_ = split_lines(lines, self.name, _checked_delimiter(delimiter), decimal)
        layout = find_layout(grid.rows)
        if layout.header is not None and layout.start > layout.header + 1:
            line = grid.lines[layout.header + 1]
            raise InputError(f"{self.name}, line {line} is a row of units. {UNITS_INTO_HEADER}")
