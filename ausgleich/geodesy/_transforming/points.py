"""Points as users give them, and the choice of the common ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import unit_of
from ausgleich._input.labels import Frame, as_index
from ausgleich._weights.precision import elementwise
from ausgleich.geodesy._formats.table_words import POINT_COLUMNS, plain

AXES = ("x", "y", "z")


@dataclass(frozen=True, eq=False)
class Points:
    """The points of one system. NaN is a coordinate that is not known."""

    names: pd.Index  # as text, so that 101 and "101" are one point
    values: Floats  # (n, k)
    sigmas: Floats | None  # (n, k)
    named: bool = True  # otherwise the names count the rows of an array
    headings: tuple[str, ...] = ()  # of the table's columns

    @property
    def complete(self) -> Mask:
        return np.asarray(np.isfinite(self.values).all(axis=1))

    def at(self, names: pd.Index) -> "Points":
        """These points, with NaN for one that is not here."""
        rows = self.names.get_indexer(names)

        def taken(array: Floats) -> Floats:
            return np.where(rows[:, None] < 0, np.nan, array[rows])

        sigmas = None if self.sigmas is None else taken(self.sigmas)
        return Points(names, taken(self.values), sigmas)


def read_points(given: Any, what: str, sigma: Any = None, option: str = "sigma") -> Points:
    """An array (n, 2) or (n, 3), or a table of named points, with their mean errors."""
    if unit_of(given) is not None or unit_of(sigma) is not None:
        raise InputError(f"{what} or {option} has a unit. Give plain numbers, all in one unit.")
    table = _table(given, what)
    values = numbers(given if table is None else table, what)
    if values.ndim != 2 or values.shape[1] not in (2, 3) or not len(values):
        raise InputError(
            f"{what} has the shape {values.shape}. Give a row for each point: (n, 2) or (n, 3)."
        )
    frame = Frame.of(values if table is None else table, values.shape)
    names = as_index(list(map(_name, frame.index(0))), f"{what}'s names")
    if (infinite := np.isinf(values).any(axis=1)).any():
        raise InputError(f"{what} is infinite at point {listing(names[infinite])}. Give NaN there.")
    sigmas = None
    if sigma is not None:
        sigma = pd.Series(sigma) if isinstance(sigma, Mapping) else sigma
        if isinstance(sigma, xr.Dataset):
            sigma = sigma.to_dataframe()
        if isinstance(sigma, pd.DataFrame) and table is not None:  # sx belongs to x
            sigma = sigma.rename(columns={f"s{column}": column for column in table.columns})
        sigmas = elementwise(sigma, frame, option, None).reshape(values.shape)
    headings = () if table is None else tuple(plain(str(column)) for column in table.columns)
    return Points(names, values, sigmas, table is not None, headings)


def require_sigmas(points: Points, needed: Mask, option: str) -> None:
    """Refuse mean errors that cannot serve as weights."""
    if points.sigmas is not None:
        wrong = needed & ~(np.isfinite(points.sigmas) & (points.sigmas > 0)).all(axis=1)
        if wrong.any():
            raise InputError(
                f"{option} is missing, zero or negative at point {listing(points.names[wrong])}. "
                f"Give a positive mean error, or leave {option} out if the system has no errors."
            )


def require_alike(source: Points, target: Points) -> None:
    """Refuse two systems whose points or axes cannot be paired."""
    first, second = source.values.shape, target.values.shape
    if first[1] != second[1]:
        raise InputError(
            f"The source has {first[1]} coordinates for each point, and the target {second[1]}. "
            "Give both x and y, or both x, y and z."
        )
    if source.named != target.named:
        raise InputError(
            "Only one of source and target names its points. Give two tables, which are matched "
            "by name, or two arrays, which are matched by row."
        )
    if not source.named and first != second:
        raise InputError(
            f"The source has {first[0]} rows and the target {second[0]}, but arrays are matched by "
            "row. Give NaN for a point that the target lacks, or give tables with names."
        )
    require_same_order(source.headings, target.headings, "the target")


def require_same_order(source: tuple[str, ...], other: tuple[str, ...], what: str) -> None:
    if source != other and sorted(source) == sorted(other):
        raise InputError(
            f"The source has the columns {listing(source)}, and {what} {listing(other)}. "
            "Put them in the same order."
        )


def about_numbering(source: Points, target: Points) -> list[str]:
    """A column of point numbers under an unknown heading would pass for a third coordinate."""
    first = source.values[:, 0]
    is_same = np.array_equal(np.sort(first), np.sort(target.values[:, 0])) and not np.any(first % 1)
    if is_same and source.values.shape[1] == 3 and len(np.unique(first)) == len(first):
        return [
            "The first of the three columns has the same whole numbers in both systems. If these "
            "are the points' names, make them the index, or call the column id."
        ]
    return []


def common_points(source: Points, target: Points, common: Any) -> Mask:
    """Which rows determine the transformation. The target has the rows of the source."""
    in_both = source.complete & target.complete
    if common is None:
        return in_both
    wanted = as_index(list(common) if isinstance(common, set) else common, "common", unique=False)
    if wanted.dtype == bool and len(wanted) == len(in_both) and not isinstance(common, pd.Series):
        wanted = source.names[wanted.to_numpy()]
    elif wanted.dtype == bool and isinstance(common, pd.Series):
        wanted = common.index[wanted.to_numpy()]
    wanted = as_index(list(map(_name, wanted)), "The common points")
    if len(lacking := wanted.difference(source.names[in_both], sort=False)):
        raise InputError(
            f"The common point {listing(lacking)} does not have all its coordinates in both "
            f"systems. Choose from: {listing(source.names[in_both]) or 'none'}."
        )
    return np.asarray(source.names.isin(wanted))


def _name(label: Any) -> str:
    whole = isinstance(label, float) and label.is_integer()
    return str(int(label) if whole else label).strip()


def _table(given: Any, what: str) -> pd.DataFrame | None:
    """The columns of the coordinates, indexed by name; None for a plain array."""
    if isinstance(given, xr.Dataset):
        given = given.to_dataframe()
    elif isinstance(given, xr.DataArray) and given.ndim == 2 and given.dims[0] in given.coords:
        given = given.to_pandas()
    elif isinstance(given, Mapping):
        by_column = {"x", "y"} <= {plain(str(key)) for key in given}
        try:
            given = pd.DataFrame(dict(given))
        except ValueError as error:
            raise InputError(f"{what} is no table ({error}). Give {{name: (x, y), …}}.") from error
        given = given if by_column else given.T
    if not isinstance(given, pd.DataFrame):
        return None
    found: dict[str | None, list[Any]] = {}
    for column in given.columns:
        found.setdefault(POINT_COLUMNS.get(plain(str(column))), []).append(column)
    for role in ("id", *AXES):
        if len(found.get(role, ())) > 1:
            raise InputError(f"{what} has the columns {listing(found[role])} for {role}. Keep one.")
    table = given.set_index(found["id"][0]) if "id" in found else given
    if table.index.to_flat_index().isna().any():
        raise InputError(f"{what} has a point without a name. Name it, or leave it out.")
    if "x" in found and "y" in found:
        heights = [column for column in found.get("z", ()) if table[column].notna().any()]
        return table[found["x"] + found["y"] + heights]
    if table.shape[1] not in (2, 3):
        raise InputError(
            f"{what} has the columns {listing(table.columns)}. Name its coordinates x, y and z."
        )
    return table
