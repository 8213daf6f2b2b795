"""An adjustment in a surveyor's terms: tables of points, orientations and observations."""

from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Mask
from ausgleich._errors import listing
from ausgleich._result.adjustment import Adjustment
from ausgleich.geodesy._ellipses import ellipses
from ausgleich.geodesy._modelling import Stated
from ausgleich.geodesy._records import PER_UNIT
from ausgleich.geodesy._result import NetworkAdjustment


def network_result(stated: Stated, result: Adjustment, warnings: list[str]) -> NetworkAdjustment:
    survey, left_out = stated.choice.sights.survey, stated.choice.finished()
    if left_out:
        warnings = [f"Observations and points left out: {len(left_out)}.", *warnings]
    members: dict[str, Any] = {field.name: getattr(result, field.name) for field in fields(result)}
    members |= {
        "warnings": (*warnings, *survey.warnings, *result.warnings),
        "missing": int(np.isnan(stated.choice.sights.value).sum()),
        "_title": f"Adjustment of the network {survey.source}".strip(),
        "_notes": (
            *filter(None, [survey.description]),
            *survey.notes,
            *_idle(stated),
            *result._notes,
        ),
    }
    return NetworkAdjustment(
        **members,
        left_out=left_out,
        _points=_points(stated, result),
        _orientations=_orientations(stated, result),
        _sights=_sights(stated),
    )


def _idle(stated: Stated) -> list[str]:
    sights = stated.choice.sights
    idle = (sights.roles == "fixed").any(axis=1) & ~stated.choice.used.any(axis=1)
    return (
        [f"Fixed, but used by no observation: {listing(sights.names[idle])}."] if idle.any() else []
    )


def _points(stated: Stated, result: Adjustment) -> xr.Dataset:
    sights, used = stated.choice.sights, stated.choice.used
    conventions = sights.survey.conventions
    columns: dict[str, Any] = dict(zip("xyz", stated.coordinates(result).T, strict=True))
    columns |= zip(("sx", "sy", "sz"), stated.by_point(result.mean_errors.values).T, strict=True)
    for name in ("major", "minor", "bearing"):
        columns[name] = np.full(len(used), np.nan)
    if used[:, 0].any():
        for name, values in ellipses(conventions, result["x"].at[:], result["y"].at[:]).items():
            columns[name][used[:, 0]] = values
    columns["fixed"] = _axes(used & (sights.roles == "fixed"))
    columns["datum"] = _axes(used & (sights.roles == "datum") & (result.defect > 0))
    shown = used.any(axis=1)
    return xr.Dataset(
        {name: ("point", column[shown]) for name, column in columns.items()},
        {"point": sights.names[shown]},
        attrs=vars(conventions)
        | {"clockwise": int(conventions.clockwise), "level": sights.survey.level},
    )


def _axes(dimensions: Mask) -> Any:
    return np.array(["", "xy", "z", "xyz"], dtype=object)[dimensions @ [1, 2]]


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
    columns |= {"number": rows, "sigma": (sights.sigma * sights.per_unit)[rows]}
    return xr.Dataset({name: ("observation", column) for name, column in columns.items()})
