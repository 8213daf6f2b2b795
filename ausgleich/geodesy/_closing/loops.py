"""The misclosures of levelling and of vectors: in loops, and between fixed points."""

from itertools import chain, pairwise
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich.geodesy._closing.precision import mean_errors, too_large
from ausgleich.geodesy._closing.routes import (
    Graph,
    Route,
    independent_loops,
    lines_of,
    routes_between,
)
from ausgleich.geodesy._survey.sights import Sights

# The shortest line, as a share of the longest: a shorter one would be lost in their sum.
_LEAST_LENGTH = 1e-9

_COLUMNS: dict[str, type] = {
    **dict.fromkeys(("kind", "axis", "points", "observations"), object),
    "closed": bool,
    **dict.fromkeys(("km", "misclosure", "sigma"), float),
}


def loop_closures(sights: Sights, kept: Mask, limit: float | None) -> xr.Dataset:
    """Levelling first and then vectors, each with its loops before its lines, shortest first."""
    parts = []
    if len(rows := np.flatnonzero(kept & sights.of_kind("height_difference"))):
        km = np.array(sights.table["km"])[rows]
        # Where a length is missing, the variances tell best which loops are short.
        graph = _graph(sights, rows, km if km.all() else sights.sigma[rows] ** 2)
        km = np.where(km > 0, km, np.nan)
        parts.append(_closures(sights, rows, 2, km, graph, independent_loops(graph)))
    vectors, searched, loops = sights.of_kind("vector"), None, []
    for axis in range(3):
        if len(rows := np.flatnonzero(kept & vectors & (sights.axis == axis))):
            firsts = rows - axis  # the components of a vector follow one another
            km = np.sqrt(np.nansum(sights.value[firsts[:, None] + np.arange(3)] ** 2, axis=1)) / 1e3
            graph = _graph(sights, rows, km)
            if searched is None or not np.array_equal(firsts, searched):
                searched, loops = firsts, independent_loops(graph)
            parts.append(_closures(sights, rows, axis, km, graph, loops))
    return loop_table(parts, limit, sights.survey.level)


def loop_table(parts: list[dict[str, Any]], limit: float | None, level: float) -> xr.Dataset:
    """The closures of each kind and axis in one table, with their tests."""
    columns = {
        name: np.concatenate([np.array(part[name], dtype) for part in [{name: []}, *parts]])
        for name, dtype in _COLUMNS.items()
    }
    order = np.lexsort([columns["km"], ~columns["closed"], columns["kind"] == "vector"])
    columns = {name: column[order] for name, column in columns.items()}
    columns["statistic"] = columns["misclosure"] / columns["sigma"]
    columns["suspect"] = too_large(columns["statistic"], level)
    columns["limit"] = (limit or np.nan) * np.sqrt(columns["km"])
    # To the nanometre, so that rounding does not fail a misclosure that is just at the limit.
    columns["exceeded"] = np.round(np.abs(columns["misclosure"]) - columns["limit"], 9) > 0
    attrs = {"loop_limit": limit} if limit else {}
    return xr.Dataset({name: ("loop", column) for name, column in columns.items()}, attrs=attrs)


def _graph(sights: Sights, rows: Indices, lengths: Floats) -> Graph:
    lengths = np.maximum(lengths, _LEAST_LENGTH * (lengths.max() or 1))
    lengths *= 1 + np.linspace(0, _LEAST_LENGTH, len(rows))  # of equal lines, take the earlier
    return Graph(len(sights.names), sights.station[rows], sights.target[rows], lengths)


def _closures(
    sights: Sights, rows: Indices, axis: int, km: Floats, graph: Graph, loops: list[Route]
) -> dict[str, Any]:
    """Of one kind along one axis: the sum of what was observed, less what it should be."""
    given, fixed = sights.given[:, axis], sights.fixed_axes[:, axis]
    if (chart := sights.survey.chart) is not None and sights.on("geocentric")[rows[0]]:
        given, fixed = (
            chart.geocentric(sights.names, sights.given)[:, axis],
            sights.fixed_axes.sum(axis=1) == 3,
        )
    fixed = fixed & np.isfinite(given)
    routes = loops + routes_between(graph, fixed)
    steps = np.fromiter(chain.from_iterable(routes), dtype=np.intp)
    bounds = np.cumsum([0, *map(len, routes)])
    lines, forwards = lines_of(steps), steps >= 0
    entries = np.where(forwards, 1.0, -1.0), rows[lines], bounds
    signs = sparse.csr_array(entries, shape=(len(routes), len(sights.records)), copy=True)
    left = np.where(forwards, graph.start[lines], graph.end[lines])
    last = np.where(forwards, graph.end[lines], graph.start[lines])[bounds[1:] - 1]
    first, names = left[bounds[:-1]], sights.names.to_numpy()
    passed, numbers = names[left].tolist(), list(map(str, rows[lines].tolist()))
    spans = list(pairwise(bounds.tolist()))
    ends = zip(spans, names[last].tolist(), strict=True)
    rise = np.where(first == last, 0, given[last] - given[first])
    return {
        "kind": [sights.records[rows[0]].kind] * len(routes),
        "axis": ["xyz"[axis]] * len(routes),
        "points": ["→".join([*passed[a:b], end]) for (a, b), end in ends],
        "observations": [" ".join(numbers[a:b]) for a, b in spans],
        "closed": first == last,
        "km": np.add.reduceat(km[lines], bounds[:-1]),
        "misclosure": signs @ sights.value - rise,
        "sigma": mean_errors(sights, signs),
    }
