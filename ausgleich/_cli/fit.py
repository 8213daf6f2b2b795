"""`ausgleich fit`: a formula fitted to the columns of a table file."""

import argparse
from collections.abc import Sequence

from ausgleich._cli.options import (
    add_precision_options,
    add_table,
    finite_number,
    given,
    precision,
    read_columns,
)
from ausgleich._cli.output import add_output_options, deliver, outcome_of
from ausgleich._errors import InputError

SUMMARY = "fit a formula to the columns of a table"

# Options that are handed on under their own names; the library knows their defaults.
_FOR_THE_FIT = ("max_iterations", "tolerance", "time_unit", "epoch")


def register(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.set_defaults(run=run)
    add_table(parser)
    parser.add_argument(
        "formula",
        metavar="FORMULA",
        help='such as "y = a + b*x"; names that are not columns are unknowns',
    )
    add_precision_options(parser)
    _add_iteration_options(parser)
    _add_time_options(parser)
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read the table, fit the formula and deliver the result."""
    start = _starting_values(arguments.start)
    columns = read_columns(arguments)

    from ausgleich import fit
    from ausgleich._result.adjustment import with_notes

    result = fit(
        arguments.formula,
        columns,
        start=start or None,
        **precision(arguments, columns),
        **given(arguments, _FOR_THE_FIT),
    )
    deliver(outcome_of(with_notes(result, columns.notes)), arguments)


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


def _add_time_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("dates as numbers")
    group.add_argument("--time-unit", metavar="UNIT", help="count dates in this unit, not in days")
    group.add_argument("--epoch", metavar="DATE", help="count dates from this one, not the first")


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    number = finite_number(value)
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
