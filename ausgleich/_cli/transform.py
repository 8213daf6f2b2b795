"""`ausgleich transform`: a transformation from the points that two systems have in common."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from typing import TYPE_CHECKING

from ausgleich._cli import options
from ausgleich._cli.output import add_output_options, check_outputs, deliver
from ausgleich._cli.presentation import as_json, csv_text, finite, presentation_of

if TYPE_CHECKING:
    from ausgleich._cli.presentation import Presentation
    from ausgleich.geodesy import Transformation

SUMMARY = "find a rigid, similarity or affine transformation from common points"
ARGUMENTS = "FILE"
EXAMPLE = "ausgleich transform points.csv --sigma 0.005 --output carried.csv"


def register(parser: argparse.ArgumentParser) -> None:
    meaning = "a table: id; x, y, z in the source; x2, y2, z2 in the target, where known"
    parser.add_argument("file", metavar="FILE", help=meaning)
    options.add_table_options(parser.add_argument_group("the table"))
    group = parser.add_argument_group("the transformation")
    group.add_argument(
        "--kind", choices=("rigid", "similarity", "affine"), help="by default a similarity"
    )
    group.add_argument(
        "--common",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the points to use; by default all that both systems have",
    )
    for option, system in (("--sigma", "target"), ("--sigma-source", "source")):
        group.add_argument(option, metavar="COLUMN_OR_NUMBER", help=f"mean errors in the {system}")
    group.add_argument(
        "--scale",
        choices=("apriori", "aposteriori"),
        help="mean errors from the stated precision or from the residuals",
    )
    group.add_argument("--level", type=float, help="the level of the tests; by default 0.95")
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read the points, find the transformation and deliver the result."""
    check_outputs(arguments, [arguments.file])

    from ausgleich._cli.transform_table import read_systems
    from ausgleich._result.adjustment import with_warnings
    from ausgleich.geodesy import transform

    systems, notes, doubts = read_systems(arguments)
    result = transform(**systems, **options.given(arguments, ("kind", "common", "scale", "level")))
    result = replace(result, _description=result._description.noting(before=notes))
    deliver(_presentation(with_warnings(result, doubts)), arguments)


def _presentation(result: Transformation) -> Presentation:
    table, plain = result.points.to_dataframe(), presentation_of(result)
    points = finite(table.to_dict("index"))
    content = {
        "kind": result._kind,
        "matrix": result.matrix.tolist(),
        "shift": result.shift.tolist(),
        "points": points,
    }
    rows = [[name, *fields.values()] for name, fields in points.items()]
    return replace(
        plain,
        json=lambda: as_json(json.loads(plain.json()) | content),
        csv=lambda: csv_text(["id", *table.columns], rows),
    )
