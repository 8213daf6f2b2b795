"""The columns of a table file, as the library's functions take them."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._cli.spelling import respelled
from ausgleich._errors import InputError
from ausgleich._notation.unit_words import unit_powers
from ausgleich._result.adjustment import Adjustment, with_notes, with_warnings
from ausgleich._tables.headings import headings_of, stated_unit
from ausgleich._tables.table import TextTable

_HALF_CIRCLE = 180


class FileColumns(Mapping[str, pd.Series]):
    """Series indexed by the line of the file, so that reports and errors name lines.

    A column is converted only on request, so an unused column of text causes no error.
    """

    def __init__(self, table: TextTable, options: Collection[str]) -> None:
        self._table, self._options = table, options
        self.doubts: list[str] = []  # about the way in which options use the columns
        self._used: dict[str, bool] = {}  # whether each holds dates
        self._lines = pd.Index(table.lines, name="line")
        self._factors: dict[str, bool] = {}  # the columns that may name groups; True if they must

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self:
            raise KeyError(name)
        if name in self._factors:
            values = self._table.keys(name, or_numbers=not self._factors[name])
        else:
            values = self._numbers(name)
        self._used[name] = values.dtype.kind == "M"
        return pd.Series(values, index=self._lines, name=name)

    def __contains__(self, name: object) -> bool:
        return name in self._table.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.columns)

    def __len__(self) -> int:
        return len(self._table.columns)

    def _numbers(self, name: str) -> Any:
        try:
            return self._table.values(name)
        except InputError as error:
            if any(character.isdigit() for cell in self._table.text(name) for character in cell):
                raise
            hint = "Text can name groups in a formula with ~, as in y ~ x + group."
            raise InputError(f"{error} {hint}") from error

    def has(self, name: str) -> bool:
        """Whether an option can name a column so: exactly, in another case, or without its unit."""
        return bool(headings_of([name], self))

    def allow_factors(self, names: Mapping[str, bool]) -> None:
        """These may be text. Those marked True name groups even if they are numbers."""
        self._factors = {column: names[name] for name, column in headings_of(names, self).items()}

    def keys_for_option(self, option: str, name: str) -> pd.Series:
        """The column that an option names, as the keys of groups."""
        if option == "--cluster" and name not in self and "," in name:
            raise InputError(f"{option} {name}: give {option} once for each column.")
        with _blaming(option):
            column = self._table.find(name)
        self._used.setdefault(column, False)
        return pd.Series(self._table.keys(column), index=self._lines, name=column)

    def remarked(self, result: Adjustment, doubts: list[str]) -> Adjustment:
        """The result with these doubts, and with the reader's warnings and notes."""
        source, idle = self._table.source, {}
        if self._table.is_workbook:
            idle = dict.fromkeys(("delimiter", "encoding"), f"{source} is a workbook")
        if not any(self._used.values()):
            idle["dates"] = "no column in use holds dates"
        unused = [f"--{x} has no effect: {why}." for x, why in idle.items() if x in self._options]
        warnings = [*self._table.warnings_for(self._used), *unused, *self.doubts, *doubts]
        result = replace(result, warnings=tuple(map(respelled, result.warnings)))
        return with_notes(with_warnings(result, warnings), self._table.notes)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add to an error how the table was read."""
        try:
            yield
        except InputError as error:
            notes = [note for note in self._table.notes if note not in str(error)]
            raise InputError(" ".join([str(error), *notes])) from error

    def for_option(self, option: str, name: str) -> pd.Series:
        """The column that an option names; an error says which option it was."""
        with _blaming(option):
            return self[self._table.find(name)]

    def check_units(self, option: str, sigma: object, column: str) -> list[str]:
        """Refuse errors in another unit than their column; warn if the units are not known ones."""
        if not isinstance(sigma, pd.Series):
            return []
        name = str(sigma.name)
        own, wanted = self._table.unit(name), self._table.unit(column)
        if not (own and wanted) or own == wanted:
            return []
        powers = unit_powers(own), unit_powers(wanted)
        if None in powers:
            return [
                f"{option}: {name!r} ({own}) is taken to be in the unit of {column!r} ({wanted})."
            ]
        if powers[0] == powers[1]:
            return []
        complaint = (
            f"{option}: the column {name!r} is in {own}, but {column!r} is in {wanted}, "
            f"and units are not converted. Give both in {wanted}."
        )
        if stated_unit(name) and stated_unit(column):
            raise InputError(complaint)
        return [complaint]  # only a warning, since a row of units is a guess

    def check_angles(self, column: str) -> list[str]:
        """A warning if observed angles lie closer together across the end of the circle."""
        if not self._table.has_angles(column):
            return []
        angles = np.sort(self._table.values(column))
        if not (np.diff(angles) > _HALF_CIRCLE).any():
            return []
        return [
            f"The angles in {column!r} seem to straddle 0° or ±180°, but are adjusted as plain "
            "numbers. Write them without the jump, as in 359°59′ and 360°01′."
        ]


@contextmanager
def _blaming(option: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from error
