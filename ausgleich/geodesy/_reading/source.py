"""A file that is read only once, since it may be a pipe, and is then told to be XML or a table."""

from dataclasses import dataclass
from pathlib import Path

from ausgleich._errors import InputError
from ausgleich._input.decoding import read_bytes
from ausgleich._input.table import Table, parse_table
from ausgleich.geodesy._reading.table_sheet import UNITS_INTO_HEADER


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

    def table(self, delimiter: str | None, decimal: str | None, encoding: str | None) -> Table:
        table = parse_table(
            self.data, self.name, delimiter=delimiter, decimal=decimal, encoding=encoding
        )
        if (
            line := table.line_of_units
        ):  # elsewhere a note will do, but here units change the numbers
            raise InputError(f"{self.name}, line {line} is a row of units. {UNITS_INTO_HEADER}")
        return table
