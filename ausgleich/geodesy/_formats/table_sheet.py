"""A table whose columns are known by their meaning, and whose numbers have units."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from math import isnan, nan, radians
from typing import Any, NamedTuple

from ausgleich._errors import InputError, listing, suggestion
from ausgleich._notation.unit_words import DMS, LENGTH_OR_ANGLE, METRE, PER_UNIT, UNITS, Unit
from ausgleich._tables.cell_dates import is_date, read_dates
from ausgleich._tables.cell_numbers import as_plain_number, is_number
from ausgleich._tables.cells import TextColumn, is_missing
from ausgleich._tables.table import TextTable
from ausgleich.geodesy._earth.earth import decimal_year
from ausgleich.geodesy._formats.table_feet import unit_spelling
from ausgleich.geodesy._formats.table_quantities import Quantity, has_hemisphere, read_quantities
from ausgleich.geodesy._formats.table_words import COVARIANCES, REMARK, plain
from ausgleich.geodesy._survey.checks import fault
from ausgleich.geodesy._survey.placing import geographic_angle

UNITS_INTO_HEADER = "Move the units into the header, as in 'sigma (mm)'."
NEEDS_CRS = (
    "That needs a network on the ellipsoid, but this one is flat. Name its frame or grid with "
    'crs=, as in crs="EPSG:4258" or --crs EPSG:25832.'
)

_HEADINGS = (
    re.compile(r"(.+?) ?[(\[（](.+)[)\]）]"),
    re.compile(rf"(.+?)[ _/]((?:{LENGTH_OR_ANGLE})(?:[ _/](?:{LENGTH_OR_ANGLE}))?)"),
)
_SQUARE = re.compile(r"(?<=[a-z])(?:²|\^?2)(?=[)\]]?$)")
# In m, gon or degrees. A σ of 0.1 or more without a unit may mean mm, mgon or seconds.
LARGEST_BARE_SIGMA = 0.099


class _Heading(NamedTuple):
    written: str
    units: tuple[Unit, ...]


class Sheet:
    """A `table` in which every column is one of those `known`. An absent column reads as empty."""

    def __init__(self, table: TextTable, known: Mapping[str, str], decimal: str | None) -> None:
        self.source = table.source
        self._table, self._decimal = table, decimal
        self._headings: dict[str, _Heading] = {}
        # Of the numbers read so far: their units, and the columns of lengths that state none.
        self.units: set[Unit] = set()
        self.without_unit: dict[str, None] = {}
        for written in table.columns:
            column, units = _meaning(written, known, table)
            if column in self._headings and column != REMARK:
                raise InputError(
                    f"{self.source}: the columns {self._headings[column].written!r} and "
                    f"{written!r} both mean {column!r}. Keep only one."
                )
            self._headings[column] = _Heading(written, units)
        self._cells = {name: table.text(head.written) for name, head in self._headings.items()}
        self._numbers: dict[str, list[Quantity]] = {}
        across = zip(*self._cells.values(), strict=True)
        self.rows = [row for row, cells in enumerate(across) if not all(map(is_missing, cells))]

    def __contains__(self, column: str) -> bool:
        return column in self._headings

    def require(self, *columns: str) -> None:
        if absent := [repr(column) for column in columns if column not in self]:
            raise InputError(f"{self.source} has no column {listing(absent)}. Add it.")

    def where(self, row: int) -> str:
        return f"{self.source}, line {self._table.lines[row]}"

    def fault(self, column: str, row: int, complaint: str) -> InputError:
        written = self._headings[column].written if column in self else column
        return fault(f"{self.where(row)}, column {written!r}", complaint)

    @contextmanager
    def blaming(self, row: int, column: str = "") -> Iterator[None]:
        """Put the place before an error from the checks that calls in Python pass too."""
        try:
            yield
        except InputError as error:
            cause = str(error)
            if cause.startswith(self.source):
                raise
            placed = self.fault(column, row, cause) if column else fault(self.where(row), cause)
            raise placed from None

    def require_flat(self, *columns: str) -> None:
        """Refuse those of these columns that the table has, since its network is flat."""
        if given := [repr(self._headings[c].written) for c in columns if c in self]:
            raise InputError(f"{self.source} has the column {listing(given)}. {NEEDS_CRS}")

    def text(self, column: str, row: int) -> str:
        """A cell that may say "no value" in any of the usual ways."""
        cell = self._cells[column][row] if column in self else ""
        return "" if is_missing(cell) else cell

    def name(self, column: str, row: int) -> str:
        """The name of a point, which may well be NA."""
        if column not in self or not self._cells[column][row]:
            raise self.fault(column, row, "no point is named. Give its name.")
        return " ".join(self._cells[column][row].split())

    def bare(self, column: str, row: int) -> float:
        """A number in the unit that its column is named after: km or ppm."""
        number, unit = self._cell(column, row)
        if isnan(number):
            return nan
        if {unit, *self._headings[column].units} - {None, UNITS.get(column)} or number < 0:
            raise self.fault(column, row, f"give a positive number of {column}, in no other unit.")
        return number

    def length(self, column: str, row: int, default: float = nan) -> float:
        """A length in metres."""
        number, unit = self.quantity(column, row, is_angle=False)
        return default if isnan(number) else number * (unit or METRE).size

    def area(self, column: str, row: int) -> float:
        """A variance or covariance in m². Only the header can state another unit."""
        number, unit = self._cell(column, row)
        if unit or any(one.is_angle for one in self._units_of(column)):
            complaint = f"give a plain number, with its unit in the header as in '{column} (mm²)'."
            raise self.fault(column, row, complaint)
        if number > LARGEST_BARE_SIGMA**2 and not self._units_of(column):
            complaint = f"State the unit in the header, as in '{column} (m²)' or '{column} (mm²)'."
            raise self.fault(column, row, f"{number:g} may be meant in mm². {complaint}")
        return number * (*self._units_of(column), METRE)[0].size ** 2

    def correlation(self, column: str, row: int) -> float:
        number, unit = self._cell(column, row)
        if unit or self._units_of(column) or abs(number) >= 1:
            raise self.fault(column, row, "give a correlation between −1 and 1, without a unit.")
        return number

    def geographic(self, column: str, row: int, kind: str, units: str = "") -> float:
        """A "latitude" or "longitude" in radians. Unless it has a unit, it is in degrees."""
        if not (cell := self.text(column, row)):
            return nan
        given: str | float = cell.replace(",", ".")
        if not has_hemisphere(cell):
            number, unit = self.quantity(column, row, True, units)
            if unit == DMS and self.is_bare(column, row):
                complaint = f"{cell} is one number, but the unit is D-M-S. Write it as 68-15-32.5."
                raise self.fault(column, row, complaint)
            given = number * (unit.size / radians(1) if unit else 1)
        with self.blaming(row, column):
            return geographic_angle(given, kind, "this point")

    def epoch(self, row: int) -> float | None:
        """The column `epoch` as a decimal year."""
        if not (cell := self.text("epoch", row)):
            return None
        with self.blaming(row, "epoch"):
            if not is_date(cell):
                return decimal_year(as_plain_number(cell) or cell)
            return decimal_year(self._epoch_dates[cell])

    @cached_property
    def _epoch_dates(self) -> dict[str, Any]:
        """The dates among the epochs. They are read together, since one may prove the order."""
        cells = [cell if is_date(cell) else "" for cell in self._cells["epoch"]]
        column = TextColumn(self.source, self._headings["epoch"].written, cells, self._table.lines)
        try:
            return dict(zip(cells, read_dates(column, None), strict=True))
        except InputError as error:
            if "--dates" not in str(error):
                raise
            complaint = "the order of day, month and year is not clear. Write dates as 2020-07-01."
            raise fault(f"{self.source}, column {column.name!r}", complaint) from None

    def sigma(self, column: str, row: int, unit_of_value: Unit) -> float:
        """A mean error in metres or radians. Unless it has a unit, it has that of its value."""
        number, unit = self.quantity(column, row, unit_of_value.is_angle, "sigma_unit")
        shown = number * unit_of_value.size * PER_UNIT[unit_of_value.shown]
        if unit is None and shown > LARGEST_BARE_SIGMA:
            raise self.fault(
                column,
                row,
                f"a σ of {number:g} without a unit may be meant in mm, mgon or seconds. State the "
                f"unit in the cell, or in the header as in '{column} (mm/mgon)'.",
            )
        return number * (unit or unit_of_value).size

    def quantity(self, column: str, row: int, is_angle: bool, units: str = "") -> Quantity:
        """A number with the unit in its cell, or else in the column of `units`, or the header."""
        number, unit = self._cell(column, row)
        if isnan(number):
            return Quantity(nan, None)
        if unit is None and (word := self.text(units, row)):
            unit = _unit(word, self.where(row))
        stated = (unit,) if unit else self._headings[column].units
        fitting = next((one for one in stated if one.is_angle == is_angle), None)
        if stated and fitting is None:
            needed = "an angle" if is_angle else "a length"
            raise self.fault(
                column,
                row,
                f"this must be {needed}, but its unit is not. State the unit in the cell, "
                "or two in the header, as in 'value (m/gon)' and 'sigma (mm/mgon)'.",
            )
        if fitting:
            self.units.add(fitting)
        elif number and not is_angle and (units != "sigma_unit" or "id" in self):
            # The σ of an observation has the unit of its value, but that of a point is in metres.
            self.without_unit[f"{self._headings[column].written!r} in {self.source}"] = None
        return Quantity(number, fitting)

    def unit_of(self, column: str, row: int, is_angle: bool, units: str) -> Unit | None:
        """The unit that a plain number would have in this cell."""
        word = self.text(units, row)
        stated = [_unit(word, self.where(row))] if word else []
        stated += self._units_of(column)
        return next((one for one in stated if one.is_angle == is_angle), None)

    def stated(self, column: str) -> list[int]:
        """The rows in which a column is neither empty nor zero."""
        rows = self.rows if column in self else []
        return [row for row in rows if self.text(column, row).strip("0., ")]

    def is_bare(self, column: str, row: int) -> bool:
        """Whether a cell holds a number and nothing else."""
        return is_number(self.text(column, row))

    def _units_of(self, column: str) -> tuple[Unit, ...]:
        return self._headings[column].units if column in self else ()

    def _cell(self, column: str, row: int) -> Quantity:
        if column not in self:
            return Quantity(nan, None)
        if column not in self._numbers:
            written = self._headings[column].written
            self._numbers[column] = read_quantities(self._table, written, self._decimal)
        found = self._numbers[column][row]
        if isnan(found.number) and has_hemisphere(cell := self.text(column, row)):
            complaint = "is not a number. Only a latitude or longitude may have N, S, E or W."
            raise self.fault(column, row, f"{cell!r:.40} {complaint}")
        return found


def _meaning(
    written: str, known: Mapping[str, str], table: TextTable
) -> tuple[str, tuple[Unit, ...]]:
    """What a header calls its column, and the units that it states."""
    if plain(written) in known:
        return known.get(written) or known[plain(written)], ()
    spelling, is_squared = _SQUARE.subn("", unit_spelling(written))
    for pattern in _HEADINGS:
        if (found := pattern.fullmatch(spelling)) and plain(found[1]) in known:
            where = f"{table.source}, column {written!r}"
            column = known.get(written[: len(found[1])]) or known[plain(found[1])]
            if is_squared != (column in COVARIANCES):
                raise fault(
                    where, "give a squared unit, such as mm², to covariances and no others."
                )
            words = [word for word in re.findall(r"[^\s,;/_]+", found[2]) if word != "or"]
            units = tuple(_unit(word, where) for word in words)
            if len({unit.is_angle for unit in units}) < len(units):
                raise fault(where, "state one unit for lengths and one for angles, at most.")
            return column, units
    if any(column.lower().strip("()[]") in UNITS.keys() - known for column in table.columns):
        raise InputError(f"{table.source} has a row of units. {UNITS_INTO_HEADER}")
    remedy = suggestion(plain(written), dict.fromkeys([*known.values(), *known]))
    cause = f"{table.source}: the column {written!r} is not known."
    raise InputError(" ".join([cause, remedy, *table.notes]))


def _unit(word: str, where: str) -> Unit:
    if unit_spelling(word) not in UNITS:
        raise fault(where, f"the unit {word!r:.40} is not known. {suggestion(word, UNITS)}")
    return UNITS[unit_spelling(word)]
