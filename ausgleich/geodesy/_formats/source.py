"""A file that is read only once, since it may be a pipe, and is then told to be XML or a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ausgleich._errors import InputError
from ausgleich._tables.decoding import read_bytes
from ausgleich._tables.table import Table, parse_table
from ausgleich.geodesy._formats.table_sheet import UNITS_INTO_HEADER


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes

    @staticmethod
    def read(path: str | Path) -> "Source":
        if not isinstance(path, str | Path):
            raise InputError(f"{path!r:.60} is not the path of a file. Give text or a Path.")
        name, data = "standard input" if path == "-" else str(path), read_bytes(path)
        if not data.strip():
            raise InputError(f"{name} is empty. Give gama-local XML, or a table.")
        return Source(name, data)

    def table(self, options: Mapping[str, Any]) -> Table:
        table = parse_table(self.data, self.name, **options)
        # Elsewhere a note will do, but here units change the numbers.
        if line := table.line_of_units:
            raise InputError(f"{self.name}, line {line} is a row of units. {UNITS_INTO_HEADER}")
        return table
