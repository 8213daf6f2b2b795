"""The points of a network on the ellipsoid: in the grid, geographic and geocentric."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._errors import InputError, listing
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.unknowns import AdjustedUnknowns
from ausgleich.geodesy._adjusting.model import Stated
from ausgleich.geodesy._earth.earth import Earth
from ausgleich.geodesy._earth.frames import same_frame
from ausgleich.geodesy._earth.geoid import GriddedGeoid
from ausgleich.geodesy._survey.sights import DIMENSION_OF


def with_positions(
    points: xr.Dataset, stated: Stated, result: Adjustment
) -> tuple[xr.Dataset, list[str], list[str]]:
    """The table with x and y in the grid and with its further columns; notes; and warnings."""
    anchors, sights, used = stated.anchors, stated.choice.sights, stated.choice.used
    assert anchors is not None
    chart, shown = anchors.chart, used.any(axis=1)
    earth, names, placed = chart.earth, sights.names[shown], used[shown, 0]
    adjusted = stated.coordinates(result.estimates.values)[shown]
    # A point that is only levelled keeps the position that it was given, so that a map shows it.
    latitude, longitude = chart.geographic(np.where(placed[:, None], adjusted, sights.given[shown]))
    # A fixed height is known although nothing observes it, and geocentric coordinates need it.
    is_only_fixed = ((sights.roles[:, 1] == "fixed") & ~used[:, 1])[shown]
    z = np.where(is_only_fixed, sights.given[shown, 2], adjusted[:, 2])
    heights = z + anchors.geoid[shown, 0]
    if earth.geoid is not None and not placed.all():
        heights[~placed & np.isnan(earth.geoid.where_known(names, latitude, longitude)[:, 0])] = (
            np.nan
        )

    system = earth.system.around(chart.latitude, chart.longitude)
    north, east = system.to_grid(np.where(placed, latitude, np.nan), longitude)
    x, y = chart.compass[:2, :2].T @ [north, east]
    columns = {"x": x, "y": y, "latitude": np.degrees(latitude), "longitude": np.degrees(longitude)}
    columns["ellipsoidal_height"] = heights
    for name, value in (("z", z), ("sz", 0.0), ("fixed", points["fixed"].values + "z")):
        columns[name] = np.where(is_only_fixed, value, points[name].values)
    geocentric = chart.ellipsoid.geocentric(latitude, longitude, heights)
    columns |= zip([f"geocentric_{axis}" for axis in "xyz"], geocentric.T, strict=True)
    attrs = {
        "crs": system.crs.to_wkt(),
        "frame": system.frame_name,
        "grid": system.grid_name if placed.any() else "",
        "geoid": earth.geoid.name if earth.geoid else "",
    } | ({} if earth.epoch is None else {"epoch": earth.epoch})
    doubts = system.doubts(names[placed], latitude[placed], longitude[placed])
    doubts += _about_names(stated)
    if (outside := placed & np.isnan(x)).any():
        doubts.append(
            f"The grid cannot show {listing(names[outside])}, so their x and y are NaN. Take their "
            "latitude and longitude, or choose another grid."
        )
    points = points.assign({name: ("point", column) for name, column in columns.items()})
    return points.assign_attrs(attrs), [_references(earth, attrs), *_about_geoid(earth)], doubts


def _references(earth: Earth, attrs: dict[str, object]) -> str:
    epoch = "" if earth.epoch is None else f" Epoch, where none is stated: {earth.epoch:.3f}."
    grid = f" Grid: {attrs['grid']}." if attrs["grid"] else ""
    geoid = attrs["geoid"] or "none, so z is the height over the ellipsoid"
    return f"Frame: {attrs['frame']}.{epoch}{grid} Geoid: {geoid}."


def _about_geoid(earth: Earth) -> Iterator[str]:
    """Only a note, since DynAdjust's own tool writes GDA94 unless it is told otherwise."""
    if isinstance(geoid := earth.geoid, GriddedGeoid):
        with suppress(InputError):  # a header has room for eight letters only
            if not same_frame(geoid.frame, earth.system):
                yield (
                    f"The header of the geoid {geoid.name} says {geoid.frame}, but the network is "
                    f"in {earth.system.frame_name}. Ellipsoidal heights differ between frames by "
                    "centimetres or more: check that this is the right geoid."
                )


def _about_names(stated: Stated) -> Iterator[str]:
    """SINEX writes sites in capitals, and a site with a jump gets a number for each solution."""
    sights, used = stated.choice.sights, stated.choice.used.any(axis=1)
    if len(idle := sights.names[sights.fixed_axes.any(axis=1) & ~used]):
        observed = {name.casefold().split("_")[0]: name for name in sights.names[used][::-1]}
        alike = [f"{n} ({observed[n.casefold()]}?)" for n in idle if n.casefold() in observed]
        if alike:
            yield f"Fixed, but observed only under a like name: {listing(alike)}. Make them agree."


def in_grid(unknowns: AdjustedUnknowns, points: xr.Dataset, stated: Stated) -> AdjustedUnknowns:
    """With the values of the grid for x and y. Their errors stay along the horizon."""
    used = stated.choice.used
    has = used[used.any(axis=1)][:, DIMENSION_OF].T
    estimates = unknowns.estimates.copy()
    estimates[: np.count_nonzero(has)] = np.array([points[axis].values for axis in "xyz"])[has]
    return replace(unknowns, solved=DoubleDouble.of(estimates))
