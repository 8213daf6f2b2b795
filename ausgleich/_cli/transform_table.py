"""The table of `ausgleich transform`, as the arguments of `geodesy.transform`."""

import argparse
from typing import Any

import pandas as pd

from ausgleich._cli import options
from ausgleich._errors import InputError, listing
from ausgleich._notation.unit_words import UNITS
from ausgleich._tables.headings import headings_of
from ausgleich._tables.table import TextTable, read_table
from ausgleich.geodesy._formats.table_words import POINT_COLUMNS, plain

_LAYOUT = "Name the columns id; x, y, z for the source; and x2, y2, z2 for the target."
# For each system: the argument of its mean errors, and the ending of its columns.
_SYSTEMS = {"source": ("sigma_source", ""), "target": ("sigma", "2")}


def read_systems(arguments: argparse.Namespace) -> tuple[dict[str, Any], list[str], list[str]]:
    """The points and their mean errors; the notes on the table; and the doubts about it."""
    reading = options.given(arguments, options.TABLE_OPTIONS)
    table = read_table(arguments.file, wanted=("x", "y", "x2", "y2"), **reading)
    if lacking := [name for name in ("x", "y", "x2", "y2") if not _has(table, name)]:
        cause = f"{table.source} has no column {listing(lacking)}, only {listing(table.columns)}."
        raise InputError(" ".join([cause, _LAYOUT, *table.notes]))
    heights = [name for name in ("z", "z2") if _has(table, name) and any(table.text(name))]
    axes = "xyz" if len(heights) == 2 else "xy"
    stated, wanted = _wanted(table, arguments, axes)
    used = [column for columns in wanted.values() for column in columns]
    key, names = _names(table)
    sizes, notes, doubts = _sizes(table, used)
    if len(heights) == 1:
        doubts.append(f"Only one system has heights ({heights[0]}), so this is done in the plane.")
    for argument, columns in wanted.items():
        values = [table.values(column) for column in columns]
        if any(each.dtype.kind != "f" for each in values):
            raise InputError(f"{table.source} has dates in {listing(columns)}. Give numbers.")
        parts = zip(axes, values, columns, strict=True)
        stated[argument] = pd.DataFrame({a: x * sizes[column] for a, x, column in parts}, names)
    if idle := [column for column in table.columns if column not in (key, *used)]:
        notes.append(f"Columns not used: {listing(idle)}.")
    if key is None:
        notes.append("No column is called id, so each point is named by its line.")
    return stated, [*table.notes, *notes], [*table.warnings_for(used), *doubts]


def _has(table: TextTable, name: str) -> bool:
    return bool(headings_of([name], table.columns))


def _wanted(
    table: TextTable, arguments: argparse.Namespace, axes: str
) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The arguments that are numbers, and for each other one its column for each axis."""
    numbers, wanted = {}, {}
    for system, (sigma, ending) in _SYSTEMS.items():
        wanted[system] = [axis + ending for axis in axes]
        own = [f"s{axis}{ending}" for axis in axes]
        if (text := getattr(arguments, sigma)) is None:
            if any(_has(table, name) for name in own):
                wanted[sigma] = own
        elif (number := options.finite_number(text)) is not None:
            numbers[sigma] = number
        elif _has(table, text):
            wanted[sigma] = [text] * len(axes)
        else:
            raise InputError(
                f"--{sigma.replace('_', '-')} {text} is neither a number nor a column. Give a "
                f"number in the unit of the coordinates, or one of {listing(table.columns)}."
            )
    return numbers, {name: list(map(table.find, columns)) for name, columns in wanted.items()}


def _names(table: TextTable) -> tuple[str | None, list[str]]:
    """The column of the names, if there is one, and the names."""
    key = next((c for c in table.columns if POINT_COLUMNS.get(plain(c)) == "id"), None)
    names = list(map(str, table.lines)) if key is None else table.text(key)
    index = pd.Index(names)
    if (wrong := index.duplicated(keep=False) | (index == "")).any():
        raise InputError(
            f"{table.source}, line {listing(table.lines[wrong])}: the name is missing or repeated. "
            "Give each point one line, with a name of its own."
        )
    return key, names


def _sizes(table: TextTable, columns: list[str]) -> tuple[dict[str, float], list[str], list[str]]:
    """The factors that bring the columns to one unit, with a note and a doubt if that is needed."""
    units = {column: table.unit(column) for column in columns}
    sizes = dict.fromkeys(columns, 1.0)
    if len(set(units.values())) == 1:
        return sizes, [f"Lengths are in {unit}." for unit in set(units.values()) if unit], []
    for column, word in units.items():
        if word:
            unit = UNITS.get(word.lower())
            if unit is None or unit.is_angle:
                raise InputError(
                    f"The column {column!r} is in {word}, which cannot be converted to metres. "
                    "Give all coordinates and mean errors in one unit of length."
                )
            sizes[column] = unit.size
    bare = [column for column, word in units.items() if not word]
    doubtful = bare and set(sizes.values()) != {1.0}
    doubts = [f"No unit is stated for {listing(bare)}: metres are assumed."] if doubtful else []
    return sizes, ["Lengths are in m."], doubts
