"""The columns of a table file, as the library's functions take them."""

from collections.abc import Iterator, Mapping

import pandas as pd

from ausgleich._errors import InputError
from ausgleich._input.table import Table


class Columns(Mapping[str, pd.Series]):
    """Series indexed by the line of the file, so that reports and errors name lines.

    A column is converted when it is asked for: one of remarks does no harm unless it is used.
    """

    def __init__(self, table: Table) -> None:
        self.notes = table.notes
        self._table = table
        self._lines = pd.Index(table.lines, name="line")

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self:
            raise KeyError(name)
        return pd.Series(self._table.values(name), index=self._lines, name=name)

    def __contains__(self, name: object) -> bool:
        return name in self._table.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.columns)

    def __len__(self) -> int:
        return len(self._table.columns)

    def for_option(self, option: str, name: str) -> pd.Series:
        """The column that an option names; an error says which option it was."""
        try:
            return self[self._table.find(name)]
        except InputError as error:
            raise InputError(f"{option}: {error}") from error
