"""What a report says about single observations: those left out, and those that fit worst."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ausgleich._report.digits import beside_error, in_full, rounded
from ausgleich._report.document import Column, Section, Table, counted

# Enough to tell one blunder from a general scatter.
_MOST_RESIDUALS = 5
# About as many as a reader would look up in the data one by one.
_MOST_MISSING = 20


def missing_observations(dataset: xr.Dataset) -> Section:
    """How many observations were left out for lack of a value, and which."""
    count = int(dataset["missing"])
    sentence = f"Left out for a missing value: {counted(count, 'observation')}"
    if count and "residuals" in dataset:
        named = np.flatnonzero(np.isnan(dataset["residuals"].values))[:_MOST_MISSING]
        rest = f" and {count - named.size:,} more" if count > named.size else ""
        kind = f"{label} " if (label := _kind_of_label(dataset)) else ""
        sentence += f" ({kind}{', '.join(_names(dataset, named))}{rest})"
    return Section("Missing observations", [f"{sentence}."] if count else [])


def largest_residuals(dataset: xr.Dataset) -> Section:
    """The observations that add most to [pvv]."""
    heading = "Largest residuals"
    if "residuals" not in dataset or not int(dataset["dof"]):
        return Section(heading, [])
    p = dataset["observation_weights"].values
    weighted = dataset["residuals"].values * np.sqrt(np.where(np.isinf(p), 0, p))
    worst = _largest(np.abs(weighted))
    if not worst.size:
        return Section(heading, [])
    table, legend = observation_table(dataset, worst), "The residual is v = adjusted − observed"
    if np.any(p[worst] != 1):
        table = Table([*table.columns, Column("weighted", list(map(rounded, weighted[worst])))])
        legend += "; the order is by the weighted residual v·√p"
    if "redundancy" in dataset:
        legend += ". r is the redundancy number, and test the standardized residual"
    return Section(heading, [table, f"{legend}."])


def observation_table(dataset: xr.Dataset, places: NDArray[np.intp]) -> Table:
    """Some observations with their residuals, and how well they are checked."""
    observed, adjusted = dataset["observed"].values[places], dataset["adjusted"].values[places]
    v = dataset["residuals"].values[places]
    columns = [
        Column(_kind_of_label(dataset) or "observation", _names(dataset, places), numeric=False),
        Column("observed", list(map(in_full, observed))),
        Column("adjusted", list(map(beside_error, adjusted, np.abs(v)))),
        Column("residual", list(map(rounded, v))),
    ]
    extra = {"redundancy": "r", "standardized_residuals": "test", "robust_factors": "factor"}
    for name, heading in extra.items():
        if name in dataset:
            values = dataset[name].values[places]
            columns.append(Column(heading, ["" if np.isnan(x) else f"{x:z.2f}" for x in values]))
    return Table(columns)


def _largest(sizes: NDArray[np.float64]) -> NDArray[np.intp]:
    """The positions of the largest few sizes, falling; zero and NaN never count."""
    positions = np.flatnonzero(sizes > 0)
    if positions.size > _MOST_RESIDUALS:
        least = np.partition(sizes[positions], -_MOST_RESIDUALS)[-_MOST_RESIDUALS]
        positions = positions[sizes[positions] >= least]
    return positions[np.argsort(-sizes[positions], kind="stable")[:_MOST_RESIDUALS]]


def _kind_of_label(dataset: xr.Dataset) -> str:
    """What the input calls its labels, such as "line"; empty if it does not say."""
    return str(dataset["observation"].attrs.get("long_name", ""))


def _names(dataset: xr.Dataset, positions: NDArray[np.intp]) -> list[str]:
    """The input's own labels, or else batch[row] and batch[row, component]."""
    if not {"batch", "row", "component"} <= set(dataset.coords):
        return list(map(str, dataset.get_index("observation")[positions]))
    keys = [dataset[name][positions].values for name in ("batch", "row", "component")]
    return [
        f"{batch}[{row}, {component}]" if str(component) else f"{batch}[{row}]"
        for batch, row, component in zip(*keys, strict=True)
    ]
