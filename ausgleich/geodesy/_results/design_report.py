"""What the report of a design says."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import numpy as np
import xarray as xr

from ausgleich._errors import listing
from ausgleich._report.document import Document, Section, counted
from ausgleich.geodesy._adjusting.trial import UNCHECKED
from ausgleich.geodesy._results import report
from ausgleich.geodesy._results import report_tables as tables
from ausgleich.geodesy._survey.records import LeftOut

# Under this redundancy number, an observation is commonly called poorly checked.
_POORLY_CHECKED = 0.1

_LEGEND = (
    "r is the redundancy number: the share of an error that would show in the observation's own "
    "residual. The bias is the least error that a test at 0.1 % would find four times in five; an "
    "observation without one is checked by no other. The effect says by how many of their mean "
    "errors that bias could move the results, at most."
)


def design_document(
    dataset: xr.Dataset,
    points: xr.Dataset,
    observations: xr.Dataset,
    relative: Callable[[], xr.Dataset],
    left_out: Sequence[LeftOut],
) -> Document:
    """The weakest points and observations of a plan, and then all of them."""
    planned = observations.isel(observation=np.argsort(observations["number"].values))
    weakness = -planned["redundancy"].values
    rows = report.all_or_worst(planned, weakness, tables.plan_table, "JSON and CSV hold all")
    defect = int(dataset["defect"])
    summary = [
        "All figures are a priori: they follow from the geometry and the stated precision.",
        *_weakest_points(points),
        *_weakest_observations(planned),
        f"dof = {int(dataset['dof']):,} (degrees of freedom)",
        *([f"defect = {defect:,} (settled by the datum)"] if defect else []),
    ]
    return Document(
        warnings=dataset["warnings"].values.tolist(),
        title=dataset.attrs["title"],
        notes=dataset["notes"].values.tolist(),
        sections=[
            Section("What to expect", summary),
            report.left_out_section(left_out),
            report.counts_section(dataset, points, observations),
            replace(report.coordinates_section(points, inf), heading="Planned points"),
            report.relative_ellipses_section(points, relative),
            Section("Planned observations", [*rows, _LEGEND]),
        ],
    )


def _weakest_points(points: xr.Dataset) -> list[str]:
    sentences = []
    for name, part, figure in (
        ("major", "position", "a semi-axis"),
        ("sz", "height", "a mean error"),
    ):
        errors = np.nan_to_num(points[name].values)
        if errors.any():
            point = points["point"].values[errors.argmax()]
            size = f"{1000 * errors.max():.2f} mm"
            sentences.append(f"The weakest {part} is that of {point}, with {figure} of {size}.")
    return sentences


def _weakest_observations(observations: xr.Dataset) -> list[str]:
    redundancy = observations["redundancy"].values
    pairs = zip(observations["kind"].values, observations["name"].values, strict=True)
    names = np.array([f"the {tables.in_words(kind)} {name}" for kind, name in pairs], dtype=object)
    unchecked = np.abs(redundancy) < UNCHECKED
    groups = {
        "Checked by no other, so that a blunder would go unseen": unchecked,
        f"Poorly checked, with r under {_POORLY_CHECKED}": ~unchecked
        & (redundancy < _POORLY_CHECKED),
    }
    sentences = [
        f"{words} ({counted(int(rows.sum()), 'observation')}): {listing(names[rows])}."
        for words, rows in groups.items()
        if rows.any()
    ]
    least = f"The least redundancy is {redundancy.min():.2f}, for {names[redundancy.argmin()]}."
    return sentences or [f"Every observation is checked by others. {least}"]
