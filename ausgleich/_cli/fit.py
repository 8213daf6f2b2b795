"""`ausgleich fit`: a formula fitted to the columns of a table file."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from ausgleich._cli import noise, options
from ausgleich._cli.console import is_watched
from ausgleich._cli.output import add_output_options, deliver
from ausgleich._cli.presentation import presentation_of
from ausgleich._errors import InputError, listing

if TYPE_CHECKING:
    from ausgleich._cli.columns import FileColumns
    from ausgleich._formula.formula import Expression

Value = TypeVar("Value")

SUMMARY = "fit a formula to the columns of a table"
ARGUMENTS = "FILE FORMULA"
EXAMPLE = 'ausgleich fit data.csv "y = a + b*x" --sigma 0.1 --plot fit.png'

# Options that are handed on under their own names; the library knows their defaults.
_FOR_THE_FIT = ("max_iterations", "tolerance", "time_unit", "epoch", *options.OUTLIER_OPTIONS)


def register(parser: argparse.ArgumentParser) -> None:
    options.add_table(parser)
    parser.add_argument(
        "formula",
        metavar="FORMULA",
        help='"y = a + b*x", in which names that are not columns are unknowns; or "y ~ x + group"',
    )
    options.add_precision_options(parser)
    noise.add_options(parser)
    options.add_sandwich_options(parser)
    _add_errors_in_x(parser)
    _add_unknowns_options(parser)
    options.add_outlier_options(parser)
    _add_iteration_options(parser)
    _add_time_options(parser)
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Read the table, fit the formula and deliver the result."""
    start = _by_name("--start", arguments.start)
    fixed = _by_name("--fix", arguments.fix)
    bounds = _by_name("--bounds", arguments.bounds)

    from ausgleich import fit

    left, names, columns = _read(arguments)
    stated, sigma_x = options.precision(arguments, columns), _sigma_x(arguments.sigma_x, columns)
    doubts = _check_columns(left, names, columns, [*start, *fixed], stated.get("sigma"), sigma_x)
    stated |= options.sandwich(arguments, columns) | noise.stated(arguments, columns)
    if both := [name for name in start if name in fixed and start[name] != fixed[name]]:
        doubts.append(f"--start has no effect on {listing(both)}, which --fix holds.")
    with columns.explaining():
        result = fit(
            arguments.formula,
            columns,
            start=start or None,
            fixed=fixed,
            bounds=bounds,
            sigma_x=sigma_x,
            progress=is_watched(),
            **stated,
            **options.given(arguments, _FOR_THE_FIT),
        )
    deliver(presentation_of(columns.remarked(result, doubts)), arguments)


def _read(arguments: argparse.Namespace) -> tuple[Expression | None, Sequence[str], FileColumns]:
    """The formula's left side, the names on the right side of an equation, and the table."""
    from ausgleich._formula.formula import is_regression, parse_formula
    from ausgleich._formula.regression import observed_of, parse_regression

    if not is_regression(arguments.formula):
        formula = parse_formula(arguments.formula)
        columns = options.read_columns(arguments, formula.left.names if formula.left else ())
        return formula.left, formula.right.names, columns
    left = observed_of(arguments.formula)
    columns = options.read_columns(arguments, left.names)
    alone = [
        r
        for r in parse_regression(arguments.formula, list(columns)).regressors
        if r.expression.is_name
    ]
    columns.allow_factors(
        {r.key: r.as_factor for r in sorted(alone, key=lambda r: not r.as_factor)}
    )
    return left, (), columns


def _check_columns(
    left: Expression | None,
    right: Sequence[str],
    columns: FileColumns,
    unknowns: Sequence[str],
    sigma: Any,
    sigma_x: Any,
) -> list[str]:
    """Check the units and angles, which only the file shows, and return the warnings."""
    from ausgleich._tables.headings import headings_of

    doubts = []
    names = (*(left.names if left else ()), *right)
    found = headings_of([name for name in names if name not in unknowns], columns)
    if left and left.is_name and (observed := found.get(names[0])):
        doubts += columns.check_units("--sigma", sigma, observed)
        doubts += columns.check_angles(observed)
    variables = {name: found[name] for name in right if name in found}
    for name, column in variables.items():
        if isinstance(sigma_x, dict):
            doubts += columns.check_units("--sigma-x", sigma_x.get(name), column)
        elif len(variables) == 1:
            doubts += columns.check_units("--sigma-x", sigma_x, column)
    return doubts


def _add_errors_in_x(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("errors in both variables").add_argument(
        "--sigma-x",
        action="append",
        default=[],
        metavar="[VARIABLE=]COLUMN_OR_NUMBER",
        help="standard deviations of x; with several variables, once for each that has errors",
    )


def _add_unknowns_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the unknowns")

    def add(option: str, read: Callable[[str], object], form: str, meaning: str) -> None:
        group.add_argument(
            option, type=read, nargs="+", action="extend", default=[], metavar=form, help=meaning
        )

    add("--start", _assignment, "NAME=VALUE", "starting values; those left out are searched for")
    add("--fix", _assignment, "NAME=VALUE", "hold unknowns at these values")
    add("--bounds", _limits, "NAME=LOW:HIGH", "keep unknowns within limits; one may be left out")


def _add_iteration_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("iteration")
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
    number = options.finite_number(value)
    if not name.strip() or number is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER, such as a=1.5")
    return name.strip(), number


def _limits(text: str) -> tuple[str, tuple[float | None, ...]]:
    name, _, span = text.partition("=")
    sides = [side.strip() for side in span.split(":")]
    try:
        low, high = (float(side) if side else None for side in sides)
    except ValueError:
        low = high = None
    if not name.strip() or (low is None and high is None):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=LOW:HIGH, such as a=0:1.5 or a=0:")
    return name.strip(), (low, high)


def _sigma_x(texts: Sequence[str], columns: FileColumns) -> Any:
    """The errors of the only variable, or the errors of each variable by name."""
    if not texts:
        return None
    if len(texts) == 1 and (texts[0] in columns or "=" not in texts[0]):
        return options.column_or_number("--sigma-x", texts[0], columns)
    sigmas = []
    for text in texts:
        name, _, sigma = map(str.strip, text.partition("="))
        if not (name and sigma):
            raise InputError(f"--sigma-x {text}: name the variable and its errors, as in x=0.1.")
        sigmas.append((name, options.column_or_number("--sigma-x", sigma, columns)))
    return _by_name("--sigma-x", sigmas)


def _by_name(option: str, assignments: Sequence[tuple[str, Value]]) -> dict[str, Value]:
    values: dict[str, Value] = {}
    for name, value in assignments:
        if name in values:
            raise InputError(f"{option} gives {name!r} twice. Keep one of the values.")
        values[name] = value
    return values
