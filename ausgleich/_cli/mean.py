"""`ausgleich mean`: the mean of one column, and the classical measures of its scatter."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING

from ausgleich._cli import noise, options
from ausgleich._cli.console import is_watched
from ausgleich._cli.output import add_output_options, deliver
from ausgleich._cli.presentation import presentation_of

if TYPE_CHECKING:
    import xarray as xr

SUMMARY = "take the mean of a column of repeated observations"
ARGUMENTS = "FILE COLUMN"
EXAMPLE = "ausgleich mean angles.csv seconds --weight repeats"

# The members of a series that go beyond the adjustment, and their names in the report.
_MEASURES = {
    "probable_error": "probable error",
    "average_error": "average error",
    "precision": "precision h",
    "peters": "σ₀ by Peters's formula",
    "sigma0_error": "mean error of σ₀",
}


def register(parser: argparse.ArgumentParser) -> None:
    options.add_table(parser)
    parser.add_argument("column", metavar="COLUMN", help="the column of the observations")
    options.add_precision_options(parser)
    noise.add_options(parser)
    options.add_sandwich_options(parser)
    options.add_outlier_options(parser)
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read the table, adjust the column and deliver the result."""
    columns = options.read_columns(arguments, [arguments.column])

    from ausgleich import mean
    from ausgleich._report.series import classical_measures

    values = columns.for_option("COLUMN", arguments.column)
    stated, name = options.precision(arguments, columns), str(values.name)
    doubts = columns.check_units("--sigma", stated.get("sigma"), name) + columns.check_angles(name)
    stated |= options.given(arguments, options.OUTLIER_OPTIONS)
    stated |= options.sandwich(arguments, columns) | noise.stated(arguments, columns)
    result = mean(values, progress=is_watched(), **stated)
    measures, sections = dict.fromkeys(_MEASURES, math.nan), []
    # The measures need independent errors and a free unit of weight. --noise takes their place.
    if result.dof and not arguments.noise:
        measures = _measures(result.to_dataset())
        sections = [classical_measures({_MEASURES[name]: x for name, x in measures.items()})]
    deliver(presentation_of(columns.remarked(result, doubts), sections, **measures), arguments)


def _measures(dataset: xr.Dataset) -> dict[str, float]:
    """The measures, from the observations and weights that the adjustment used."""
    from ausgleich.stats import series

    observed, p = dataset["observed"].values, dataset["observation_weights"].values
    used = dataset["residuals"].notnull().values & (p > 0)
    found = series(observed[used], weight=p[used])
    return {name: float(getattr(found, name)) for name in _MEASURES}
