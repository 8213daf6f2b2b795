"""An adjustment in a surveyor's terms: tables of points, orientations and observations."""

from dataclasses import fields, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Mask
from ausgleich._errors import listing
from ausgleich._model.description import Description
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._result.adjustment import Adjustment
from ausgleich.geodesy._adjusting.model import Stated
from ausgleich.geodesy._adjusting.verdict import Verdict
from ausgleich.geodesy._results.ellipses import ellipses
from ausgleich.geodesy._results.on_earth import in_grid, with_positions
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey.sights import DIMENSION_OF


def network_result(
    stated: Stated, result: Adjustment, warnings: list[str], control: xr.Dataset, verdict: Verdict
) -> NetworkAdjustment:
    survey, left_out = stated.choice.sights.survey, stated.choice.finished()

    def without_folders(*texts: str) -> tuple[str, ...]:
        for path in sorted([survey.source, survey.points_source], key=len, reverse=True):
            texts = tuple(text.replace(path, PurePath(path).name) for text in texts)
        return texts

    idle_notes, idle_warnings = _idle(stated)
    if left_out:
        warnings = [f"Observations and points left out: {len(left_out)}.", *warnings]
    title = f"Adjustment of the network {PurePath(survey.source).name}".strip()
    notes = [*filter(None, [survey.description]), *without_folders(*survey.notes), *idle_notes]
    members: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(result)}
    members |= {
        "warnings": without_folders(*warnings, *idle_warnings, *survey.warnings, *result.warnings),
        "missing": int(np.isnan(stated.choice.sights.value).sum()),
        "_description": Description(title, (*notes, *result._description.notes)),
        "_totals": replace(result._totals, series=None),  # a network has no R²
    }
    points = _points(stated, result)
    if stated.anchors is not None:
        points, notes_on_earth, doubts = with_positions(points, stated, result)
        members["_unknowns"] = in_grid(result._unknowns, points, stated)
        members["_description"] = members["_description"].noting(after=notes_on_earth)
        members["warnings"] += tuple(doubts)
        members["_statement"] = None  # its unknowns are not those of the grid
    return NetworkAdjustment(
        **members,
        left_out=left_out,
        _points=points,
        _orientations=_orientations(stated, result),
        _sights=_sights(stated),
        _control=control,
        _verdict=verdict,
    )


def _idle(stated: Stated) -> tuple[list[str], list[str]]:
    """Notes and warnings on the points whose role has no effect."""
    sights, used = stated.choice.sights, stated.choice.used
    fixed, idle = sights.roles == "fixed", ~used.any(axis=1)
    sighted = sights.reach(np.ones(len(sights.records), dtype=bool)) > 0
    cut_off = idle & (fixed & sighted).any(axis=1)
    without_role = (sights.roles == "unused").all(axis=1) & ~sighted.any(axis=1)
    marked = np.array([(p.plane, p.height) for p in sights.points], dtype=object) == "datum"
    overruled = (marked & used & (sights.roles != "datum")).any(axis=1)

    def said(text: str, points: Mask) -> list[str]:
        return [text.format(listing(sights.names[points]))] if points.any() else []

    notes = [
        *said("Fixed, but used by no observation: {}.", fixed.any(axis=1) & idle & ~cut_off),
        *said("Neither fixed nor adjusted: {}.", without_role),
        *said("Marked for a free datum, but not named in datum=: {}.", overruled),
    ]
    warning = "Fixed, but every observation of it is left out: {}. Check its name and coordinates."
    return notes, said(warning, cut_off)


def _points(stated: Stated, result: Adjustment) -> xr.Dataset:
    sights, used = stated.choice.sights, stated.choice.used
    conventions, level = sights.survey.conventions, sights.survey.level
    coordinates = stated.by_point(result.estimates.values)
    columns: dict[str, Any] = dict(zip("xyz", coordinates.T, strict=True))
    columns |= zip(("sx", "sy", "sz"), stated.by_point(result.mean_errors.values).T, strict=True)
    for name in ("major", "minor", "bearing"):
        columns[name] = np.full(len(used), np.nan)
    if used[:, 0].any():
        for name, values in ellipses(conventions, result["x"].at[:], result["y"].at[:]).items():
            columns[name][used[:, 0]] = values
    has = used[:, DIMENSION_OF]
    columns["fixed"] = _axes(has & (~sights.moving[:, DIMENSION_OF] | sights.held_axes))
    columns["fixed"] += np.array([part.strip("ne") for part in sights.partly_fixed], dtype=object)
    columns["datum"] = _axes(has & sights.carrying & (result.defect > 0))
    shown = used.any(axis=1)
    variables = {name: ("point", column[shown]) for name, column in columns.items()}
    attrs = vars(conventions) | {"clockwise": int(conventions.clockwise), "level": level}
    return xr.Dataset(variables, {"point": sights.names[shown]}, attrs)


def _axes(marked: Mask) -> Any:
    return np.array(["", "x", "y", "xy", "z", "xz", "yz", "xyz"], dtype=object)[marked @ [1, 2, 4]]


def _orientations(stated: Stated, result: Adjustment) -> xr.Dataset:
    circle = 2 * np.pi * PER_UNIT[stated.choice.sights.survey.conventions.angle_unit]
    own = slice(len(result.estimates) - len(stated.stations), None)
    columns = {
        "station": np.array(stated.stations, dtype=object),
        "orientation": result.estimates.values[own] % circle,
        "mean_error": result.mean_errors.values[own],
    }
    return xr.Dataset({name: ("set", column) for name, column in columns.items()})


def _sights(stated: Stated) -> xr.Dataset:
    """What each of the model's observations is."""
    sights, rows = stated.choice.sights, stated.rows
    texts = ("kind", "station", "target", "back", "axis", "unit", "key", "where")
    columns: dict[str, Any] = {n: np.array(sights.table[n], dtype=object)[rows] for n in texts}
    if stated.anchors is not None:
        columns["basis"] = np.array(sights.table["basis"], dtype=object)[rows]
    columns |= {"number": rows, "sigma": (sights.sigma * sights.per_unit)[rows]}
    return xr.Dataset({name: ("observation", column) for name, column in columns.items()})
