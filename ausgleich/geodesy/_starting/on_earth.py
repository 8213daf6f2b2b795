"""Starting coordinates on the ellipsoid: observed positions, and those that vectors lead to."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich.geodesy._survey.chart import Chart
from ausgleich.geodesy._survey.positions import observed_positions
from ausgleich.geodesy._survey.records import OF_ONE_POINT
from ausgleich.geodesy._survey.sights import Sights


def with_observed(sights: Sights, chart: Chart, kept: Mask, known: Floats) -> Floats:
    """The known coordinates, and those that were observed themselves."""
    rows = np.flatnonzero(kept & sights.of_kind(*OF_ONE_POINT))
    if not len(rows):
        return known
    positions = observed_positions(sights.survey, (sights.records[row] for row in rows))
    found = np.full(known.shape, np.nan)
    latitude, longitude = np.reshape(list(positions.values()), (-1, 2)).T
    found[sights.names.get_indexer(list(positions)), :2] = chart.places(latitude, longitude)
    found = np.where(np.isnan(known), found, known)

    heights = np.full(len(known), np.nan)
    firsts = _whole(sights, kept & sights.of_kind("coordinate") & sights.on("geocentric"))
    heights[sights.station[firsts]] = chart.ellipsoid.geographic(_components(sights, firsts))[2]
    own = kept & sights.of_kind("coordinate") & sights.on("ellipsoid")
    heights[sights.station[own]] = sights.value[own]
    heights -= chart.geoid(sights.names, found)[:, 0]
    own = kept & sights.of_kind("coordinate") & sights.on("") & (sights.axis == 2)
    heights[sights.station[own]] = sights.value[own]
    found[:, 2] = np.where(np.isnan(found[:, 2]), heights, found[:, 2])
    return found


def carried_by_vectors(sights: Sights, chart: Chart, kept: Mask, known: Floats) -> Floats:
    """The known coordinates, and those at the end of the fewest vectors from a known point."""
    firsts, count = _whole(sights, kept & sights.of_kind("vector")), len(known)
    if not len(firsts):
        return known
    ends, vectors = sights.ends[:2, firsts], _components(sights, firsts)
    # Of repeated vectors the median is taken, so that a blunder is outvoted.
    lines = np.concatenate([ends[0] * count + ends[1], ends[1] * count + ends[0]])
    steps = pd.DataFrame(np.vstack([vectors, -vectors])).groupby(lines).median()
    order, before = _tree(ends, np.isfinite(known.sum(axis=1)))
    new = order[before[order] < count]
    ways = steps.loc[before[new] * count + new].to_numpy()
    geocentric = chart.geocentric(sights.names, known)
    for point, earlier, way in zip(new.tolist(), before[new].tolist(), ways, strict=True):
        geocentric[point] = geocentric[earlier] + way
    return np.where(np.isnan(known), chart.from_geocentric(sights.names, geocentric), known)


def reached_by_vectors(sights: Sights, kept: Mask, held: Mask) -> Mask:
    """The points that are held or observed in space, and all that vectors tie to those."""
    held = held.copy()
    observed = kept & sights.of_kind("coordinate") & sights.on("geocentric")
    held[sights.station[_whole(sights, observed)]] = True
    order, _ = _tree(sights.ends[:2, _whole(sights, kept & sights.of_kind("vector"))], held)
    return np.isin(np.arange(len(held)), order)


def _tree(ends: Indices, roots: Mask) -> tuple[Indices, Indices]:
    """The points that lines reach from the roots, the nearest first, and the one before each."""
    count, first = len(roots), np.flatnonzero(roots)
    edges = np.hstack([ends, [np.full(len(first), count), first]])
    graph = sparse.csr_array((np.ones(edges.shape[1]), tuple(edges)), (count + 1,) * 2)
    order, before = breadth_first_order(graph, count, directed=False)
    return order[1:].astype(np.intp), before.astype(np.intp)


def _whole(sights: Sights, rows: Mask) -> Indices:
    """The first rows of those whose three components are all there. They follow one another."""
    firsts = np.flatnonzero(rows & (sights.axis == 0))
    return np.asarray(firsts[rows[firsts + 1] & rows[firsts + 2]])


def _components(sights: Sights, firsts: Indices) -> Floats:
    return np.asarray(sights.value[firsts[:, None] + np.arange(3)])
