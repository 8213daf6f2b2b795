"""Two epochs on the ellipsoid: whether they can be compared, and their points in one horizon."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing
from ausgleich.geodesy._deformation.epochs import Epoch
from ausgleich.geodesy._deformation.horizons import EarthMotions, Horizons, bent
from ausgleich.geodesy._deformation.motions import BARELY_SEEN, open_motions
from ausgleich.geodesy._earth.ellipsoid import angles_of, normal
from ausgleich.geodesy._earth.frames import same_frame
from ausgleich.geodesy._earth.system import system_of
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey.records import Conventions

Results = dict[str, NetworkAdjustment]

# In metres. Two files whose geoid heights agree this well hold the same geoid.
_SAME_GEOID = 1e-3
_COLUMNS = ["x", "z", "sx", "latitude", "longitude", "ellipsoidal_height", "fixed"]


def are_on_earth(results: Results) -> bool:
    """True for two epochs in one frame and over one geoid, and False for two flat ones."""
    a, b = (result._points for result in results.values())
    flat = [which for which, result in results.items() if "crs" not in result._points.attrs]
    if len(flat) == 1:
        raise InputError(
            f"The {flat[0]} epoch is flat, and the other lies on the ellipsoid, so their "
            "coordinates mean different things. Adjust both with the same crs."
        )
    if flat:
        return False
    if not same_frame(b.attrs["crs"], system_of(a.attrs["crs"])):
        raise InputError(
            f"The first epoch is in {a.attrs['frame']} and the second in {b.attrs['frame']}, and "
            "the difference of the frames would look like a movement. Adjust both with the same "
            "crs: frame= says what the points and vectors are given in."
        )
    gaps = abs((a["ellipsoidal_height"] - a["z"]) - (b["ellipsoidal_height"] - b["z"]))
    if a.attrs["geoid"] != b.attrs["geoid"] and (gaps > _SAME_GEOID).any():
        one, two = (points.attrs["geoid"] or "none" for points in (a, b))
        raise InputError(
            f"The epochs have different geoids ({one} and {two}), which differ by up to "
            f"{float(gaps.max()):.3f} m and would look like a movement. Adjust both with one geoid."
        )
    return True


def epochs_on_earth(results: Results, names: pd.Index) -> list[Epoch]:
    a, b = tables = _tables(results)
    held = ((a["fixed"] != "") & (b["fixed"] != "")).to_numpy()
    if (skew := held & (a["fixed"] + b["fixed"]).str.contains("[XYZ]").to_numpy()).any():
        raise InputError(
            f"Both epochs fix {listing(a.index[skew])}, but only along some geocentric axes, so a "
            "displacement in the horizon cannot be tested. Fix all three, or leave the epochs free."
        )
    horizons = _horizons(results, tables)
    spatial = np.logical_and.reduce([t["placed"] & t["z"].notna() for t in tables])
    # GNSS measures h, and levelling the height over the geoid. The other has the error of N.
    by_gnss = all((each._sights["basis"] == "geocentric").any() for each in results.values())
    own_geoid = spatial & by_gnss & ~(held & (a["z"] == b["z"]).to_numpy())
    rigid = all(_has(each, "vector") or not each.defect for each in results.values())
    turns = horizons.from_space if rigid and spatial.any() else horizons.along_surface
    epochs = []
    for (which, result), table in zip(results.items(), tables, strict=True):
        geographic = _geographic(table)
        geographic[~own_geoid, 2] = (table["z"].to_numpy() + horizons.geoid_heights)[~own_geoid]
        places = horizons.places(geographic)
        rows, common = (a.index.get_indexer(k) for k in (result._points["point"].values, names))
        # A point that both hold must leave both the same motions.
        alike = np.where(held[:, None] & ~np.isnan(places), horizons.anchors * [0, 0, 1], places)
        motions = _motions(result, which, horizons, turns, alike, rows, common)
        own = horizons.axes_at(horizons.geographic(places))
        turn = (horizons.axes @ own.mT)[common]
        epochs.append(Epoch.at(result, names, places[rows], motions, turn))
    return epochs


def _tables(results: Results) -> list[pd.DataFrame]:
    """The points of either epoch, in one order for both."""
    a, b = (result._points[_COLUMNS].to_dataframe() for result in results.values())
    for table, result in zip((a, b), results.values(), strict=True):
        table.loc[result._places("z") < 0, ["z", "ellipsoidal_height"]] = np.nan  # fixed, but idle
    tables = [each.reindex(a.index.union(b.index, sort=False)) for each in (a, b)]
    # A point that is only levelled may have a latitude too, and one outside the grid has no x.
    return [
        each.assign(fixed=each["fixed"].fillna(""), placed=each[["x", "sx"]].notna().any(axis=1))
        for each in tables
    ]


def _geographic(table: pd.DataFrame) -> Floats:
    angles = np.radians(table[["latitude", "longitude"]].where(table["placed"], axis=0).to_numpy())
    return np.column_stack([angles, table["ellipsoidal_height"].to_numpy()])


def _horizons(results: Results, tables: list[pd.DataFrame]) -> Horizons:
    """The anchors are the points of the first epoch, or else of the second."""
    a, b = tables
    first, second = (_geographic(table) for table in tables)
    anchors, placed = np.where(np.isnan(first), second, first), (a["placed"] | b["placed"]).values
    own, other = (table["ellipsoidal_height"] - table["z"] for table in tables)
    geoid_heights = own.fillna(other).fillna(0.0).to_numpy()
    heights = a["z"].fillna(b["z"]) + geoid_heights
    anchors[:, 2] = heights.fillna(heights.median() if heights.notna().any() else 0.0)
    # A free epoch turns about its one fixed position, and rises along the normal there.
    pivots = np.zeros(len(a), dtype=bool)
    for table, result in zip(tables, results.values(), strict=True):
        pivots |= table["fixed"].str.contains("xy").to_numpy() & bool(result.defect)
    central = anchors[pivots if pivots.any() else placed]
    centre = np.array([*angles_of(normal(*central[:, :2].T).sum(axis=0)), anchors[:, 2].mean()])
    anchors[~placed, :2] = centre[:2]
    if placed.any() and not placed.all():
        tied = _levelled_from(results, a.index, placed)
        anchors[tied >= 0, :2] = anchors[tied[tied >= 0], :2]
    attrs = results["first"]._points.attrs
    ellipsoid, compass = system_of(attrs["crs"]).ellipsoid, Conventions.of(attrs).compass
    return Horizons(ellipsoid, compass, centre, anchors, geoid_heights)


def _levelled_from(results: Results, names: pd.Index, placed: Mask) -> Any:
    """For each point the nearest with a position, along the lines: it rises as that one does."""
    ends = [
        np.concatenate([names.get_indexer(r._sights[end].values) for r in results.values()])
        for end in ("station", "target")
    ]
    lines = np.array(ends, dtype=np.int32)[:, ends[1] >= 0]
    graph = sparse.csr_array((np.ones(lines.shape[1]), tuple(lines)), shape=(len(names),) * 2) > 0
    sources = np.flatnonzero(placed)
    return dijkstra(graph, False, sources, return_predecessors=True, min_only=True)[2]


def _has(result: NetworkAdjustment, kind: str) -> bool:
    return bool((result._sights["kind"].values == kind).any())


def _motions(
    result: NetworkAdjustment,
    which: str,
    horizons: Horizons,
    turns: Floats,
    places: Floats,
    rows: Any,
    common: Any,
) -> EarthMotions:
    """Those of one epoch. `rows` are its own points, and `common` those that it shares."""
    positions = np.where(np.isnan(places), np.nan, horizons.in_space(places))[rows]
    flat = open_motions(result, which, positions, turns[rows], horizons.axes[rows])
    size = np.abs(np.nan_to_num(positions - flat.origin)).max()
    of_height = size * np.abs(flat.matrices[:, 2, :3]).max(axis=0, initial=0) > BARELY_SEEN
    slides = not (_has(result, "vector") or of_height[:2].any())
    keeps_level = slides and not of_height[2]
    level = (result._sights["kind"] == "distance") & (result._sights["basis"] == "")
    spreads = keeps_level and not (_has(result, "slope_distance") or level.any())
    finite = bent(flat, horizons, slides, spreads)
    shared = horizons.at(common)
    return EarthMotions(flat.matrices, flat.origin, shared, turns[common], finite, keeps_level)


def with_positions(points: xr.Dataset, first: Epoch) -> xr.Dataset:
    """With the first epoch's x and y in its grid, its z, and its latitude and longitude."""
    assert isinstance(first.motions, EarthMotions)
    horizons = first.motions.horizons
    latitude, longitude, height = horizons.geographic(first.places).T
    grid = system_of(points.attrs["crs"]).to_grid(latitude, longitude)
    columns = dict(zip("xy", horizons.compass[:2, :2].T @ grid, strict=True))
    columns |= {"latitude": np.degrees(latitude), "longitude": np.degrees(longitude)}
    columns = {k: np.where(points["dx"].notnull(), v, np.nan) for k, v in columns.items()}
    columns["z"] = np.where(points["dz"].notnull(), height - horizons.geoid_heights, np.nan)
    return points.assign({name: ("point", column) for name, column in columns.items()})


def notes_on_earth(results: Results) -> Iterator[str]:
    a, b = (result._points.attrs for result in results.values())
    yield f"Frame: {a['frame']}. Displacements lie in each point's horizon, with true north."
    if "epoch" in a and "epoch" in b and a["epoch"] != b["epoch"]:
        yield (
            f"The coordinates are those of {a['epoch']:.2f} and {b['epoch']:.2f}. If the plate "
            "moves in this frame, only a free datum takes that out of the displacements."
        )
