"""The options of every command that adjusts the columns of a table."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ausgleich._cli.output import check_outputs

if TYPE_CHECKING:
    import pandas as pd

    from ausgleich._cli.columns import FileColumns

# Options that are handed on under their own names; the reader knows their defaults.
TABLE_OPTIONS = ("delimiter", "decimal", "encoding", "header", "sheet")
OUTLIER_OPTIONS = ("robust", "snoop")


def add_table(parser: argparse.ArgumentParser) -> None:
    """Declare the file and the options that `read_columns` obeys."""
    parser.add_argument("file", metavar="FILE", help="a table, or - for standard input")
    group = parser.add_argument_group("the table")
    add_table_options(group)
    group.add_argument("--dates", metavar="ORDER", help="dmy or mdy: how to read 01/02/2025")


def add_table_options(group: argparse._ArgumentGroup) -> None:
    """Declare the options that say how a table is written, and where in its file it stands."""
    group.add_argument("--delimiter", metavar="CHARACTER", help="what separates the cells")
    group.add_argument("--decimal", metavar="CHARACTER", help="the decimal mark")
    group.add_argument("--encoding", metavar="NAME", help="the file's encoding, such as cp1252")
    group.add_argument("--header", type=int, metavar="LINE", help="the line of the columns' names")
    group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")


def read_columns(arguments: argparse.Namespace, observed: Sequence[str]) -> FileColumns:
    """The columns of the file, once it is certain that the output will not replace it."""
    check_outputs(arguments, [arguments.file])

    from ausgleich._cli.columns import FileColumns
    from ausgleich._tables.table import read_table

    options = given(arguments, [*TABLE_OPTIONS, "dates"])
    return FileColumns(read_table(arguments.file, wanted=observed, **options), options)


def add_precision_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `precision` obeys."""
    group = parser.add_argument_group("precision of the observations")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--sigma", metavar="COLUMN_OR_NUMBER", help="their standard deviations")
    either.add_argument("--weight", metavar="COLUMN", help="their relative weights")
    group.add_argument(
        "--scale",
        choices=("apriori", "aposteriori"),
        help="mean errors from the stated precision (default with --sigma) or from the residuals",
    )


def precision(arguments: argparse.Namespace, columns: FileColumns) -> dict[str, Any]:
    """`sigma=`, `weight=` and `scale=`."""
    stated = given(arguments, ["scale"])
    if arguments.weight is not None:
        stated["weight"] = columns.for_option("--weight", arguments.weight)
    if arguments.sigma is not None:
        stated["sigma"] = column_or_number("--sigma", arguments.sigma, columns)
    return stated


def column_or_number(option: str, text: str, columns: FileColumns) -> pd.Series | float:
    """The number, or else the column. A number wins over a column of that name."""
    number = finite_number(text)
    if number is None:
        return columns.for_option(option, text)
    if text in columns:
        columns.doubts.append(f"{option} {text} is taken as a number, not as the column {text!r}.")
    return number


def add_outlier_options(parser: argparse.ArgumentParser) -> None:
    """Declare the `OUTLIER_OPTIONS`, of which only one may be given."""
    either = parser.add_argument_group("gross errors").add_mutually_exclusive_group()
    either.add_argument(
        "--robust",
        type=_estimator,
        metavar="NAME[:CONSTANT]",
        help="lower the weights of large residuals: huber, tukey, danish or l1",
    )
    either.add_argument(
        "--snoop",
        type=float,
        metavar="LEVEL",
        help="remove outliers one at a time, by a test at this level, such as 0.95",
    )


def add_sandwich_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `sandwich` obeys."""
    group = parser.add_argument_group("mean errors that do not trust the weights")
    group.add_argument(
        "--sandwich",
        type=_sandwich,
        metavar="KIND",
        help="HC0 to HC4 for unequal variances, or newey-west:LAGS for serial correlation",
    )
    group.add_argument(
        "--cluster",
        action="append",
        metavar="COLUMN",
        help="allow for any correlation within these groups; may be given twice",
    )


def sandwich(arguments: argparse.Namespace, columns: FileColumns) -> dict[str, Any]:
    """`sandwich=` and `cluster=`."""
    stated = given(arguments, ["sandwich"])
    if arguments.cluster:
        stated["cluster"] = [columns.keys_for_option("--cluster", c) for c in arguments.cluster]
    return stated


def given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of the named options that the user has set."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def finite_number(text: str) -> float | None:
    """The finite number that a text spells, if it spells one."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _estimator(text: str) -> str | tuple[str, float]:
    name, colon, rest = text.partition(":")
    if not colon:
        return name
    constant = finite_number(rest)
    if constant is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME or NAME:NUMBER, such as huber:1.5")
    return name, constant


def _sandwich(text: str) -> str | tuple[str, int]:
    name, colon, lags = text.partition(":")
    if (colon or name.lower().startswith("newey")) and not lags.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not HC0 to HC4, or newey-west:LAGS")
    return (name, int(lags)) if colon else name
