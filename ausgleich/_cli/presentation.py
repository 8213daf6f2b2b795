"""What a command has to show, and its content as JSON and CSV."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ausgleich._report.document import Document, Section, printable

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from ausgleich import Adjustment

# What is written of each unknown, and the variable of the Dataset that holds it.
_FIELDS = {"estimate": "estimates", "weight": "weights", "mean_error": "mean_errors"}
_SUMMARY = ("dof", "defect", "scale", "missing", "iterations", "derivatives", "warnings", "notes")
_FIGURES = ("r_squared", "adjusted_r_squared", "log_likelihood", "aic", "bic")
_OPTIONAL = ("covariance_name", "within_r_squared", "f_statistic", "f_dof", "f_p_value")
_OF_NOISE = ("likelihood", "deviance", "expected_deviance")
_NOISE = {
    "estimate": "noise_estimates",
    "mean_error": "noise_mean_errors",
    "at_bound": "noise_at_bound",
}
_TESTS = ("statistic", "p_value", "vif")
_ANOVA = ("dof", "sum_of_squares", "statistic", "p_value")
# Where a spreadsheet would see a formula begin. In many countries it splits cells at ";".
_FORMULA_START = re.compile(r'(?:^|(?<=;))(?=[\s"]*[-=+@－＝＋＠])')


@dataclass(frozen=True)
class Presentation:
    """Each form is composed only on request: for a large result that takes a while."""

    document: Callable[[], Document]
    json: Callable[[], str]
    csv: Callable[[], str]
    plot: Callable[[], Figure]
    save: Callable[[Path], None] | None = None
    geojson: Callable[[], str] | None = None


def presentation_of(
    result: Adjustment, sections: Sequence[Section] = (), **members: float
) -> Presentation:
    """An adjustment, with any further `sections` for its report and `members` for its JSON."""
    from ausgleich._report.regression import is_regression

    dataset = result.to_dataset()
    content = {
        "title": dataset.attrs["title"],
        "unknowns": _by_label(dataset, "unknown", _FIELDS),
        **summary_of(dataset),
        "removed": list(result.removed),
        "at_bound": list(result.at_bound),
        "undetermined": list(result.undetermined),
        **members,
    }
    tests = _by_label(dataset, "unknown", {name: name for name in _TESTS})
    # The table of a regression is expected to hold its tests.
    listed = _by_label(
        dataset, "unknown", _FIELDS | {n: n for n in _TESTS if is_regression(dataset)}
    )
    # The parameters of the noise follow. A dot in each name tells them from the unknowns.
    fields = next(iter(listed.values()), {})
    listed |= {
        name: {field: own.get(field, math.nan) for field in fields}
        for name, own in _noise(dataset).items()
    }
    return Presentation(
        document=lambda: result._described().followed_by(*sections),
        json=lambda: as_json(content | {"coefficients": tests} | _further(dataset)),
        csv=lambda: as_csv({"unknowns": listed}),
        plot=result.plot,
        save=result.save,
    )


def summary_of(dataset: xr.Dataset) -> dict[str, Any]:
    """What the JSON of every adjustment says of it as a whole."""
    return {name: dataset[name].values.tolist() for name in ("sigma0", "pvv", *_SUMMARY, *_FIGURES)}


def _further(dataset: xr.Dataset) -> dict[str, Any]:
    """What only some results have."""
    names = (*_OPTIONAL, *_OF_NOISE)
    content = {name: dataset[name].values.tolist() for name in names if name in dataset}
    if noise := _noise(dataset):
        content["noise"] = noise
    if "f_dof" in content:
        content["f_dof"] = [dof if math.isfinite(dof) else None for dof in content["f_dof"]]
    if "anova_dof" in dataset:
        content["anova"] = _by_label(dataset, "term", {name: f"anova_{name}" for name in _ANOVA})
    lines = map(str, dataset.get_index("observation"))
    return content | {
        "cooks_distance": dict(zip(lines, dataset["cooks_distance"].values.tolist(), strict=True))
    }


def _noise(dataset: xr.Dataset) -> dict[str, dict[str, float]]:
    return _by_label(dataset, "parameter", _NOISE) if "noise_estimates" in dataset else {}


def as_json(content: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII, with null for NaN and infinity."""
    return json.dumps(finite(content), indent=2, allow_nan=False) + "\n"


def as_csv(content: Mapping[str, Any]) -> str:
    """One row for each unknown, with an empty cell for NaN and infinity."""
    unknowns = finite(content["unknowns"])
    rows = ([name, *fields.values()] for name, fields in unknowns.items())
    return csv_text(["unknown", *next(iter(unknowns.values()))], rows)


def csv_text(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table that is safe to open in a spreadsheet; None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows([_inert(c) if isinstance(c, str) else c for c in row] for row in rows)
    return text.getvalue()


def finite(content: Any) -> Any:
    """The content with None for NaN and infinity, at any depth."""
    if isinstance(content, Mapping):
        return {name: finite(member) for name, member in content.items()}
    return None if isinstance(content, float) and not math.isfinite(content) else content


def _by_label(
    dataset: xr.Dataset, dim: str, fields: Mapping[str, str]
) -> dict[str, dict[str, float]]:
    columns = {field: dataset[variable].values.tolist() for field, variable in fields.items()}
    return {
        name: {field: values[position] for field, values in columns.items()}
        for position, name in enumerate(dataset[dim].values.tolist())
    }


def _inert(cell: str) -> str:
    """A text cell that no spreadsheet takes for a formula."""
    return _FORMULA_START.sub("'", printable(cell))
