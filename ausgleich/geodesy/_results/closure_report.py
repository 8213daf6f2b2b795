"""What the report of a network says of its loops and traverses."""

from math import isfinite

import numpy as np
import xarray as xr

from ausgleich._report.document import Column, Section, Table
from ausgleich.geodesy._closing.closures import Closures, shortened
from ausgleich.geodesy._results.report_tables import FORMATS

# Of more closures than about four printed pages, one page of the worst is shown.
_MOST_ROWS, _WORST_ROWS = 200, 50

_LOOP_LEGEND = (
    "The misclosure w is the sum of the observations along the route, before any adjustment; "
    "between fixed points, less their given difference. σ is its mean error. A suspect w is "
    "too large for its σ."
)
_TRAVERSE_LEGEND = (
    "Misclosures are computed − given, before any adjustment, each with its mean error σ. The "
    "angular one is first shared among the angles. Along and across (to the right) refer to the "
    "line from the first point to the last; in a ring, to the first leg. A blank is not checked."
)


def closure_sections(closures: Closures, angle_unit: str) -> list[Section]:
    loops, traverses = closures
    sections = []
    if loops.sizes["loop"]:
        shown, extent = _worst(loops, loops["exceeded"].values)
        limit = loops.attrs.get("loop_limit")
        rule = [f"The limit is {1e3 * limit:g} mm·√km."] if limit else []
        legend = " ".join([_LOOP_LEGEND, *rule])
        sections.append(Section("Loop closures", [_loop_table(shown), *extent, legend]))
    if traverses.sizes["traverse"]:
        shown, extent = _worst(traverses, traverses["suspect"].values)
        table = _traverse_table(shown, angle_unit)
        sections.append(Section("Traverse closures", [table, *extent, _TRAVERSE_LEGEND]))
    return sections


def _worst(rows: xr.Dataset, first: np.ndarray) -> tuple[xr.Dataset, list[str]]:
    if len(first) <= _MOST_ROWS:
        return rows, []
    (dimension,) = rows.sizes
    worst = np.lexsort([-np.abs(rows["statistic"].values), ~first])[:_WORST_ROWS]
    extent = f"These are the worst {_WORST_ROWS} of {len(first):,}; JSON holds all."
    return rows.isel({dimension: worst}), [extent]


def _loop_table(loops: xr.Dataset) -> Table:
    vectors = loops["kind"].values == "vector"
    kinds = np.where(vectors, "vector " + loops["axis"].values, "levelling")
    return _filled(
        _routes(loops),
        Column("of", kinds.tolist() if vectors.any() else [], numeric=False),
        _numbers("km", loops["km"], 3),
        _numbers("w [mm]", 1e3 * loops["misclosure"]),
        _numbers("σ [mm]", 1e3 * loops["sigma"]),
        _numbers("w/σ", loops["statistic"]),
        _numbers("limit [mm]", 1e3 * loops["limit"]),
        _marks(loops["suspect"], "suspect"),
        _marks(loops["exceeded"], "OVER THE LIMIT"),
    )


def _traverse_table(traverses: xr.Dataset, angle_unit: str) -> Table:
    columns = [_routes(traverses), _numbers("km", traverses["km"], 3)]
    for name, unit in (("angular", angle_unit), ("along", "m"), ("across", "m")):
        small, ratio = FORMATS[unit].small, FORMATS[unit].ratio
        columns.append(_numbers(f"{name} [{small}]", ratio * traverses[name], 1))
        columns.append(_numbers("σ", ratio * traverses[f"{name}_sigma"], 1))
    columns.append(_numbers("linear [mm]", 1e3 * traverses["linear"], 1))
    shown = traverses["linear"].values.round(4) > 0  # no ratio for what is printed as 0.0 mm
    ratios = zip(traverses["ratio"].values, shown, strict=True)
    cells = [f"1 : {float(f'{n:.3g}'):,.0f}" if is_shown else "" for n, is_shown in ratios]
    ratio_column = Column("ratio", cells, numeric=False)
    return _filled(*columns, ratio_column, _marks(traverses["suspect"], "suspect"))


def _routes(rows: xr.Dataset) -> Column:
    return Column("route", list(map(shortened, rows["points"].values)), numeric=False)


def _numbers(heading: str, values: xr.DataArray, decimals: int = 2) -> Column:
    return Column(heading, [f"{v:z.{decimals}f}" if isfinite(v) else "" for v in values.values])


def _marks(flags: xr.DataArray, word: str) -> Column:
    return Column("", [word if flag else "" for flag in flags.values], numeric=False)


def _filled(*columns: Column) -> Table:
    return Table([column for column in columns if any(column.cells)])
