"""The positions in a table of points on the ellipsoid: in the grid, geographic or geocentric."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from math import degrees, hypot, isnan, nan
from typing import Any

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich.geodesy._earth.frames import same_frame
from ausgleich.geodesy._earth.system import System, system_of
from ausgleich.geodesy._formats.stated_frames import in_frame_of
from ausgleich.geodesy._formats.table_marks import Mark
from ausgleich.geodesy._formats.table_sheet import Sheet
from ausgleich.geodesy._formats.table_words import GEOCENTRIC
from ausgleich.geodesy._survey import checks, placing
from ausgleich.geodesy._survey.placing import FARTHEST, Position, require_earth
from ausgleich.geodesy._survey.records import Conventions, Survey

# In metres. Two ways to give one point differ by more only if one is rounded coarsely, or wrong.
_AGREE = 0.002
_ANGLES = ("latitude", "longitude")
_WHAT = "A table of points"


def columns_of_axes(sheet: Sheet, axes: str) -> dict[str, str]:
    """The columns that hold x, y and z."""
    if "north" not in sheet and "east" not in sheet:
        return {"x": "x", "y": "y", "z": "z"}
    if "x" in sheet or "y" in sheet or axes not in ("ne", "en"):
        raise InputError(
            f"{sheet.source} has columns for north and east, which go neither with x and y "
            "nor with axes other than 'ne' and 'en'. Call them x and y."
        )
    x, y = ("north", "east") if axes == "ne" else ("east", "north")
    return {"x": x, "y": y, "z": "z"}


def read_positions(
    sheet: Sheet,
    names: Mapping[int, str],
    fixed: Mapping[int, Mark],
    survey: Survey,
    frame: str,
    is_result: bool,
) -> dict[int, Position]:
    """By row, in the network's frame. Of several ways in one row, one is taken."""
    own = require_earth(survey, _WHAT).system
    columns = columns_of_axes(sheet, survey.conventions.axes) | _columns_of_heights(sheet, survey)
    by_frame = defaultdict(list)
    for row in names:
        by_frame[sheet.text("frame", row) or frame].append(row)
    if frame and frame not in by_frame:
        survey.notes.append(f"frame= does not apply to {sheet.source}, whose rows name their own.")
    positions: dict[int, Position] = {}
    for named, rows in by_frame.items():
        with sheet.blaming(rows[0]):
            source, datum = _systems(named, own)
        stated = {row: _stated(sheet, row, names[row], columns, source) for row in rows}
        stated = _with_geocentric_xyz(stated, sheet, source, survey)
        chosen = {row: _chosen(one, fixed[row], is_result) for row, one in stated.items()}
        if not source.has_grid and (rows := [r for r, one in chosen.items() if one.x is not None]):
            complaint = (
                f"{names[rows[0]]} has grid coordinates, but {source.frame_name} names no grid. "
                "Name one in crs or frame, or give the columns latitude and longitude."
            )
            raise checks.fault(sheet.where(rows[0]), complaint)
        _compare_ways(sheet, names, stated, chosen, source, survey)
        if datum is not own:
            chosen = _converted(sheet, names, chosen, source, datum, survey)
        positions |= chosen
    return dict(sorted(positions.items()))


def _columns_of_heights(sheet: Sheet, survey: Survey) -> dict[str, str]:
    """Beside latitudes or another height, h is ellipsoidal. Beside a grid it may be either."""
    if "h" not in sheet:
        return {"ellipsoidal_height": "ellipsoidal_height"}
    if "ellipsoidal_height" in sheet and "z" in sheet:
        raise InputError(f"{sheet.source} has h beside both kinds of height. Delete or rename it.")
    is_ellipsoidal = "ellipsoidal_height" not in sheet and ("latitude" in sheet or "z" in sheet)
    if require_earth(survey, _WHAT).geoid:
        remarks = survey.notes if is_ellipsoidal else survey.warnings
        remarks.append(
            f"The column h of {sheet.source} is taken as the height over the "
            f"{'ellipsoid' if is_ellipsoidal else 'geoid'}. To say which it is, call it "
            "ellipsoidal_height or z."
        )
    if is_ellipsoidal:
        return {"ellipsoidal_height": "h"}
    return {"z": "h", "ellipsoidal_height": "ellipsoidal_height"}


def _systems(frame: str, own: System) -> tuple[System, System]:
    """The system whose ellipsoid and grid the cells are in, and that of their frame.

    A frame that names no grid borrows the network's, if they share the ellipsoid.
    """
    if frame in ("", own.frame_name):
        return own, own
    system = system_of(frame, "frame")
    if same_frame(system, own) and (not system.has_grid or system.projected == own.projected):
        return own, own
    borrows = not system.has_grid and system.ellipsoid == own.ellipsoid
    return own if borrows else system, system


def _stated(sheet: Sheet, row: int, name: str, columns: dict[str, str], source: System) -> Position:
    """All that a row gives, in metres and degrees."""
    cells = {word: sheet.length(column, row) for word, column in columns.items()}
    cells |= {word: degrees(sheet.geographic(word, row, word)) for word in _ANGLES if word in sheet}
    cells |= {word: sheet.length(word, row) for word in GEOCENTRIC if word in sheet}
    given: dict[str, Any] = {word: value for word, value in cells.items() if not isnan(value)}
    for words in (("x", "y"), _ANGLES, GEOCENTRIC):
        if 0 < len(given.keys() & words) < len(words):
            present = listing(columns.get(word, word) for word in words if word in given)
            absent = listing(columns.get(word, word) for word in words if word not in given)
            complaint = f"{name} has {present}, but no {absent}. Give all of them, or none."
            raise checks.fault(sheet.where(row), complaint)
    if GEOCENTRIC[0] in given:
        given["geocentric"] = [given.pop(word) for word in GEOCENTRIC]
    grid = sheet.text("grid", row)
    if "x" in given and given.keys() & {"latitude", "geocentric"}:
        if not source.has_grid or grid not in ("", source.grid_name):
            del given["x"], given["y"]  # they are those of some other grid
    elif "x" in given and grid not in ("", source.grid_name):
        complaint = f"this is not the grid of crs, {source.grid_name or 'which has none'}."
        raise sheet.fault("grid", row, f"{complaint} Name it in frame=, or delete the column.")
    return Position(**given)


def _with_geocentric_xyz(
    stated: dict[int, Position], sheet: Sheet, source: System, survey: Survey
) -> dict[int, Position]:
    """The columns X, Y and Z are geocentric if they cannot be a grid's, and fit the Earth."""
    placed = {row: one for row, one in stated.items() if one.x is not None}
    if "x" not in sheet or not placed or any(len(one.given) != 3 for one in placed.values()):
        return stated
    heights = [nan if one.z is None else one.z for one in placed.values()]
    radii = [hypot(one.x, one.y, z) for one, z in zip(placed.values(), heights, strict=True)]
    fits = np.median(np.abs(np.subtract(radii, source.ellipsoid.a))) < FARTHEST
    if not fits or (source.has_grid and max(map(abs, heights)) < FARTHEST):
        return stated
    survey.notes.append(f"x, y and z of {sheet.source} are taken as geocentric, by their size.")
    return stated | {row: Position(geocentric=list(one[:3])) for row, one in placed.items()}


def _chosen(stated: Position, fixed: Mark, is_result: bool) -> Position:
    """One way to place the point. The x and y of a result may follow other axes, so they yield."""
    holds_geocentric_axes = is_result and fixed in ("X", "Y", "Z", "XY", "XZ", "YZ")
    has_other = stated.x is not None or stated.latitude is not None
    if stated.geocentric and (holds_geocentric_axes or not has_other):
        return Position(geocentric=stated.geocentric)
    if stated.latitude is not None and (is_result or stated.x is None):
        stated = stated._replace(x=None, y=None)
    else:
        stated = stated._replace(latitude=None, longitude=None)
    if stated.z is not None:
        return stated._replace(ellipsoidal_height=None, geocentric=None)
    if stated.geocentric and stated.ellipsoidal_height is None:
        return Position(geocentric=stated.geocentric)
    return stated._replace(geocentric=None)


def _compare_ways(
    sheet: Sheet,
    names: Mapping[int, str],
    stated: dict[int, Position],
    chosen: dict[int, Position],
    source: System,
    survey: Survey,
) -> None:
    """Warn where the cells that are not taken contradict those that are."""
    if not (rows := [row for row in stated if stated[row] != chosen[row]]):
        return
    x, y, z, latitude, longitude, h = np.array([stated[row][:6] for row in rows], dtype=float).T
    geocentric = np.array([stated[row].geocentric or [nan] * 3 for row in rows])
    *from_geocentric, height = source.ellipsoid.geographic(geocentric)
    ways = [(np.radians(latitude), np.radians(longitude)), tuple(from_geocentric)]
    if source.has_grid:
        ways.append(source.from_grid(*Conventions(survey.conventions.axes).north_and_across(x, y)))
    feet = np.array([source.ellipsoid.geocentric(way[0], way[1], 0.0) for way in ways])
    apart = np.fmax.reduce(np.linalg.norm(feet[:, None] - feet, axis=-1), axis=(0, 1))
    apart = np.fmax(apart, abs(h - height))
    if geoid := require_earth(survey, _WHAT).geoid:
        place = np.fmax.reduce(np.array(ways), axis=0)  # of whichever way is given
        separation = geoid.where_known([names[row] for row in rows], *place)[:, 0]
        apart = np.fmax(apart, abs(z + separation - np.fmax(h, height)))
    if len(far := np.flatnonzero(apart > _AGREE)):
        taken = listing(chosen[rows[far[0]]].given)
        complaint = (
            f"the columns give {listing(names[rows[k]] for k in far)} in several ways, which are "
            f"up to {apart[far].max():.3f} m apart. Taken are {taken}. Keep only the right columns."
        )
        checks.warn_of(survey, sheet.where(rows[far[0]]), complaint)


def _converted(
    sheet: Sheet,
    names: Mapping[int, str],
    given: dict[int, Position],
    source: System,
    datum: System,
    survey: Survey,
) -> dict[int, Position]:
    """Positions of another frame or grid, in the network's. A height over the geoid stays."""
    earth = require_earth(survey, _WHAT)
    there = Survey(survey.conventions, earth=replace(earth, system=source))
    places, epochs = {}, []
    for row, position in given.items():
        with sheet.blaming(row):
            own = placing.geographic(
                there, names[row], placing.checked(there, names[row], position)
            )
        if "latitude" in own:
            height = own.get("ellipsoidal_height", own.get("z", 0.0))
            places[row] = own["latitude"], own["longitude"], height
            epochs.append(sheet.epoch(row) or earth.epoch or nan)
        elif "ellipsoidal_height" in own and not same_frame(datum, earth.system):
            complaint = "an ellipsoidal height can change its frame only with a position. Add one."
            raise checks.fault(sheet.where(row), complaint)
    if not places:
        return given
    if source is earth.system and any(one.x is not None for one in given.values()):
        survey.notes.append(
            f"{datum.frame_name} names no grid, so the grid coordinates of {sheet.source} are "
            f"taken in the projection of {source.grid_name}."
        )
    found = in_frame_of(survey, np.array([*places.values()]), False, datum, np.array(epochs))
    geocentric = earth.system.ellipsoid.geocentric(*found.T).tolist()
    converted = dict(given)
    for row, (north, east, height), xyz in zip(places, found.tolist(), geocentric, strict=True):
        old = given[row]
        new = Position(z=old.z, latitude=degrees(north), longitude=degrees(east))
        if old.ellipsoidal_height is not None:
            new = new._replace(ellipsoidal_height=height)
        converted[row] = Position(geocentric=xyz) if old.geocentric else new
    return converted
