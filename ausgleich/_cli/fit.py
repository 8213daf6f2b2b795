"""`ausgleich fit`: a formula fitted to the columns of a table file."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ausgleich._cli.output import add_output_options, deliver, protect_input
from ausgleich._errors import InputError

if TYPE_CHECKING:
    from ausgleich._cli.columns import Columns

SUMMARY = "fit a formula to the columns of a table"

# Options that are handed on under their own names; the library knows their defaults.
_FOR_THE_READER = ("delimiter", "decimal", "encoding", "dates")
_FOR_THE_FIT = ("scale", "max_iterations", "tolerance", "time_unit", "epoch")


def register(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help="a table, or - for standard input")
    parser.add_argument(
        "formula",
        metavar="FORMULA",
        help='such as "y = a + b*x"; names that are not columns are unknowns',
    )
    _add_precision_options(parser)
    _add_iteration_options(parser)
    _add_table_options(parser)
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read the table, fit the formula and deliver the result."""
    protect_input(Path(arguments.file), arguments.output)
    start = _starting_values(arguments.start)

    from ausgleich import fit
    from ausgleich._cli.columns import Columns
    from ausgleich._input.table import read_table
    from ausgleich._result.adjustment import with_notes

    table = read_table(arguments.file, **_given(arguments, _FOR_THE_READER))
    columns = Columns(table)
    result = fit(
        arguments.formula,
        columns,
        start=start or None,
        **_precision(arguments, columns),
        **_given(arguments, _FOR_THE_FIT),
    )
    deliver(with_notes(result, table.notes), arguments)


def _add_precision_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("precision of the observations")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--sigma", metavar="COLUMN_OR_NUMBER", help="their standard deviations")
    either.add_argument("--weight", metavar="COLUMN", help="their relative weights")
    group.add_argument(
        "--scale",
        choices=("apriori", "aposteriori"),
        help="mean errors from the stated precision (default with --sigma) or from the residuals",
    )


def _add_iteration_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("iteration")
    group.add_argument(
        "--start",
        type=_assignment,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="starting values; a formula linear in its unknowns needs none",
    )
    group.add_argument("--max-iterations", type=int, metavar="N", help="give up after N steps")
    group.add_argument(
        "--tolerance",
        type=float,
        metavar="FRACTION",
        help="stop once a step is below this fraction of the mean errors",
    )


def _add_table_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the table")
    group.add_argument("--delimiter", metavar="CHARACTER", help="what separates the cells")
    group.add_argument("--decimal", metavar="CHARACTER", help="the decimal mark")
    group.add_argument("--encoding", metavar="NAME", help="the file's encoding, such as cp1252")
    group.add_argument("--dates", metavar="ORDER", help="dmy or mdy: how to read 01/02/2025")
    group.add_argument("--time-unit", metavar="UNIT", help="count dates in this unit, not in days")
    group.add_argument("--epoch", metavar="DATE", help="count dates from this one, not the first")


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    number = _number(value)
    if not name.strip() or number is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER, such as a=1.5")
    return name.strip(), number


def _starting_values(assignments: Sequence[tuple[str, float]]) -> dict[str, float]:
    start: dict[str, float] = {}
    for name, value in assignments:
        if name in start:
            raise InputError(f"--start gives {name!r} twice. Keep one of the values.")
        start[name] = value
    return start


def _precision(arguments: argparse.Namespace, columns: Columns) -> dict[str, Any]:
    """`sigma=` or `weight=`, or neither. What reads as a number is one, whatever the columns."""
    if arguments.weight is not None:
        return {"weight": columns.for_option("--weight", arguments.weight)}
    if arguments.sigma is None:
        return {}
    number = _number(arguments.sigma)
    return {"sigma": columns.for_option("--sigma", arguments.sigma) if number is None else number}


def _given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _number(text: str) -> float | None:
    """The finite number that a text spells, if it spells one."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
