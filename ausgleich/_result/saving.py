"""The parts of a result as further variables of its Dataset, and back.

The names here are the file format. What a release has written, every later one must read.
"""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._input.dates import COUNTED_IN
from ausgleich._input.labels import Frame
from ausgleich._model.description import Description, Terms
from ausgleich._model.variables import Catalogue, Variable
from ausgleich._result.deviance import Deviance
from ausgleich._result.noise import EstimatedNoise
from ausgleich._result.observations import QUALITY, VALUES, RecordedObservations, flat_labels
from ausgleich._result.saved_factor import (
    restored_covariance,
    restored_factor,
    stored_covariance,
    stored_factor,
)
from ausgleich._result.totals import Scatter, Totals
from ausgleich._result.unknowns import AdjustedUnknowns, ScaledCofactors

_NUMBERS = {
    "sigma0": float,
    "pvv": float,
    "dof": int,
    "defect": int,
    "missing": int,
    "iterations": int,
}
_WHY = "It needs the design, which a saved result does not keep. Adjust again."


def nested(name: str, table: xr.Dataset) -> xr.Dataset:
    """A Dataset with all its names prefixed, to go into another."""
    renamed = table.rename({old: f"{name}_{old}" for old in {*table.variables, *table.dims}})
    renamed.attrs = {f"{name}_{key}": value for key, value in table.attrs.items()}
    return renamed


def unnested(name: str, saved: xr.Dataset) -> xr.Dataset:
    prefix = f"{name}_"
    table = saved[[each for each in saved.data_vars if str(each).startswith(prefix)]]
    names = {*table.variables, *table.dims}
    table = table.rename({old: str(old).removeprefix(prefix) for old in names})
    table.attrs = {
        k.removeprefix(prefix): v for k, v in saved.attrs.items() if k.startswith(prefix)
    }
    return table


def stored_parts(unknowns: AdjustedUnknowns, frames: dict[str, Frame]) -> xr.Dataset:
    declared = unknowns.catalogue.variables
    variables: dict[str, Any] = stored_factor(unknowns.factor) | {
        "solved_high": ("unknown", unknowns.solved.high),
        "solved_low": ("unknown", np.array(unknowns.solved.low)),
        "solved_diagonal": ("unknown", unknowns.diagonal),
        "solved_place": ("unknown", unknowns.place),
        "solved_pinned": ("unknown", unknowns.pinned),
        "solved_constrained": unknowns.constrained,
        "solved_identity": unknowns.identity,
        "solved_unit_error": unknowns.unit_error,
        "declared_name": ("declared", _texts(variable.name for variable in declared)),
        "declared_pattern": ("declared", _texts(variable.pattern or "" for variable in declared)),
        "frame_name": ("frame", _texts(frames)),
    }
    variables |= stored_covariance(unknowns.covariance)
    if unknowns.transform is not None:
        for part in ("high", "low"):
            values = getattr(unknowns.transform, part)
            variables[f"transform_{part}"] = ("unknown", "solved"), values
    for k, variable in enumerate(declared):
        if variable.labels is not None:
            variables[f"declared_{k}"] = f"declared_{k}", flat_labels(variable.labels)
        if variable.components is not None:
            dim = f"declared_{k}_components"
            variables[dim] = dim, flat_labels(variable.components)
    for k, frame in enumerate(frames.values()):
        variables[f"frame_{k}_dims"] = f"frame_{k}_axis", _texts(frame.dims)
        for axis in range(len(frame.shape)):
            variables[f"frame_{k}_{axis}"] = f"frame_{k}_{axis}", flat_labels(frame.index(axis))
    return xr.Dataset(variables)


def stored_inference(
    totals: Totals, description: Description, unknowns: AdjustedUnknowns
) -> xr.Dataset:
    """What R², the likelihood, the tests of terms and `predict` need."""
    scatter, terms = totals.scatter, description.terms
    variables: dict[str, Any] = {
        "totals_count": totals.count,
        "totals_absolute": totals.absolute,
        "totals_exact": totals.exact,
        "totals_log_determinant": totals.log_determinant,
        "totals_total": scatter.total,
        "totals_intercept": scatter.intercept,
    }
    if scatter.spreads is not None:
        variables["totals_spreads"] = "totals_column", scatter.spreads
    if totals.deviance is not None:
        variables |= {f"totals_deviance_{k}": v for k, v in totals.deviance._asdict().items()}
    if terms is not None:
        variables |= {"terms_absorbed": terms.absorbed, "terms_within": terms.within}
        variables["terms_name"] = "terms_term", _texts(terms.names)
        for kind in () if unknowns.covariance.name else (1, 2):
            variables[f"terms_falls_{kind}"] = ("terms_figure", "terms_term"), terms.falls(kind)
    recipe = None if description.predictor is None else description.predictor.recipe()
    stored = xr.Dataset(variables)
    return stored if recipe is None else nested("predictor", recipe).assign(stored)


def restored_members(saved: xr.Dataset) -> dict[str, Any]:
    """The fields of an `Adjustment`."""
    members: dict[str, Any] = {name: kind(saved[name]) for name, kind in _NUMBERS.items()}
    apriori, components = saved["scale"].item() == "apriori", None
    if "variance_components" in saved:
        components = saved["variance_components"].to_dataset("figure").rename(variance_of="batch")
    transform = None
    if "transform_high" in saved:
        transform = DoubleDouble(saved["transform_high"].values, saved["transform_low"].values)
    factor, notes = restored_factor(saved), tuple(saved["notes"].values.tolist())
    unit_error, dof = (1.0, np.inf) if apriori else (members["sigma0"], members["dof"])
    # A file keeps the time axis only in its note.
    time_axis = next((note.partition(COUNTED_IN)[2] for note in notes if COUNTED_IN in note), "")
    unknowns = AdjustedUnknowns(
        catalogue=_catalogue(saved),
        solved=DoubleDouble(saved["solved_high"].values, saved["solved_low"].values),
        place=saved["solved_place"].values,
        pinned=saved["solved_pinned"].values,
        factor=factor,
        constrained=bool(saved["solved_constrained"]),
        covariance=restored_covariance(saved, ScaledCofactors(factor, unit_error, dof)),
        unit_error=float(saved.get("solved_unit_error", unit_error)),
        transform=transform,
        identity=saved["solved_identity"].item(),
        known=(saved["solved_diagonal"].values, saved["mean_errors"].values),
    )
    observations, noise = _observations(saved), None
    if "estimated_count" in saved:
        noise = EstimatedNoise.restored(unnested("estimated", saved))
    description = Description(saved.attrs["title"], notes, time_axis=time_axis, terms=_terms(saved))
    return members | {
        "scale": saved["scale"].item(),
        "derivatives": saved["derivatives"].item(),
        "warnings": tuple(saved["warnings"].values.tolist()),
        "at_bound": _named(saved, "at_bound") + (noise.at_bound if noise else ()),
        "undetermined": _named(saved, "undetermined"),
        "_description": description,
        "_unknowns": unknowns,
        "_observations": observations,
        "_totals": _totals(saved, unknowns),
        "_noise": noise,
        "_components": components,
        "_statement": None,
        "_sketch": unnested("sketch", saved),
    }


def _totals(saved: xr.Dataset, unknowns: AdjustedUnknowns) -> Totals:
    if "totals_count" not in saved:  # format 1 has neither T nor the determinant
        dof = int(saved["dof"])
        count = dof + len(unknowns.factor.norms) - int(saved["defect"])
        if "observation_weights" in saved:  # constraints make the rank less than it seems
            count = min(count, int((saved["observation_weights"] > 0).sum()))
        return Totals(count, saved["scale"].item() == "apriori")
    totals = unnested("totals", saved)
    spreads = totals["spreads"].values if "spreads" in totals else None
    scatter = Scatter(float(totals["total"]), bool(totals["intercept"]), spreads)
    count, absolute = int(totals["count"]), bool(totals["absolute"])
    log_determinant, deviance = float(totals["log_determinant"]), None
    if "deviance_value" in totals:
        deviance = Deviance(*(float(totals[f"deviance_{name}"]) for name in Deviance._fields))
    return Totals(count, absolute, log_determinant, scatter, bool(totals["exact"]), deviance)


def _terms(saved: xr.Dataset) -> Terms | None:
    if "terms_name" not in saved:
        return None
    terms = unnested("terms", saved)
    falls = {k: terms[f"falls_{k}"].values for k in (1, 2) if f"falls_{k}" in terms}
    names = tuple(terms["name"].values.tolist())
    return Terms(names, falls.__getitem__, int(terms["absorbed"]), float(terms["within"]))


def _named(saved: xr.Dataset, flags: str) -> tuple[str, ...]:
    """The unknowns that have a flag. Format 1 lacks `undetermined`, since none could be."""
    return tuple(saved["unknown"].values[saved[flags].values].tolist()) if flags in saved else ()


def _catalogue(saved: xr.Dataset) -> Catalogue:
    variables, offset = [], 0
    pairs = zip(saved["declared_name"].values, saved["declared_pattern"].values, strict=True)
    for k, (name, pattern) in enumerate(pairs):
        labels = _labels(saved, f"declared_{k}") if f"declared_{k}" in saved else None
        variable = Variable(name, np.zeros(1), labels, offset, pattern or None)
        if (dim := f"declared_{k}_components") in saved:
            components = _labels(saved, dim)
            variable = replace(variable, columns=components.shape, components=components)
        size = 1 if labels is None else len(labels) * prod(variable.columns)
        variables.append(replace(variable, start=np.zeros(size)))
        offset += size
    return Catalogue(tuple(variables))


def _observations(saved: xr.Dataset) -> RecordedObservations:
    frames = {}
    for k, name in enumerate(saved["frame_name"].values):
        dims = tuple(saved[f"frame_{k}_dims"].values)
        indexes = tuple(_labels(saved, f"frame_{k}_{axis}") for axis in range(len(dims)))
        frames[name] = Frame(tuple(map(len, indexes)), dims, indexes)
    names = (*VALUES, *QUALITY, "robust_factors", "observation_weights")
    columns = {name: saved[name].values for name in names if name in saved}
    why = _WHY if columns else "This result was saved without its observations."
    return RecordedObservations(frames, columns, why, saved["removed"].values.astype(np.intp))


def _labels(saved: xr.Dataset, name: str) -> pd.Index:
    return saved.get_index(name).rename(None)


def _texts(values: Any) -> Any:
    return np.fromiter(values, dtype=object)
