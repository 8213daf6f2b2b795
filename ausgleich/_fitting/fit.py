"""`fit`: a curve through data."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._distributed.blocks import Blocks, require_blockwise
from ausgleich._distributed.over_blocks import over_blocks
from ausgleich._errors import ConvergenceError, InputError, RankDefectError
from ausgleich._fitting.curve import (
    Curve,
    column_names,
    columns,
    formula_curve,
    function_curve,
    is_table,
)
from ausgleich._fitting.errors_in_x import sigmas_of_x, with_measured_x
from ausgleich._fitting.fitting import Fitting, fixed_values, named_values
from ausgleich._fitting.probing import require_row_by_row, unread_columns, without_unread_gaps
from ausgleich._fitting.x_data import XData
from ausgleich._formula.formula import Formula, match_columns, parse_formula
from ausgleich._input.containers import is_lazy, shape_of
from ausgleich._input.data import constant
from ausgleich._input.dates import earliest, time_kind
from ausgleich._input.labels import Frame, name_of
from ausgleich._model.observations import Observed
from ausgleich._model.statement import Statement
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.options import Options, Settings, settings_from


def fit(
    function: Callable[..., Any] | str,
    x: Any,
    y: Any = None,
    start: Any = None,
    *,
    sigma: Any = None,
    weight: Any = None,
    covariance: Any = None,
    sigma_x: Any = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Any] | None = None,
    jacobian: Callable[..., Any] | None = None,
    time_unit: str | None = None,
    epoch: Any = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Fit y = function(x, a, b, …), or a formula such as "a * exp(-k * t)".

    For a formula, x is a table of named columns, and "y = …" takes y from it too. `start` maps
    names to values, or lists them in order; a model that is linear in its unknowns needs none.
    `fixed` holds unknowns at given values, and `bounds` keeps them within (lower, upper).
    `sigma_x` gives x errors too. `jacobian` takes the function's arguments and returns a column
    of derivatives for each unknown. Dates count in `time_unit` since `epoch`.
    """
    start, fixed = named_values(start, "start"), fixed_values(fixed)
    curve, y = _curve(function, x, y, start, list(fixed), jacobian)
    fitting = Fitting.of(curve, start, fixed, bounds, time_unit, epoch)
    if is_table(x) and callable(function) and not isinstance(sigma_x, tuple | list):
        without = partial(function_curve, function, x, start, list(fixed), jacobian)
        curve = without(unread_columns(fitting, curve.variables(x), y, without))
        fitting = replace(fitting, curve=curve)
    variables, settings = curve.variables(x), settings_from(options)
    precision = {"sigma": sigma, "weight": weight, "covariance": covariance}
    if is_table(x):
        precision |= columns(x, {k: v for k, v in precision.items() if isinstance(v, str)})
    if any(map(is_lazy, [y, *variables.values()])):
        require_blockwise(covariance=covariance, sigma_x=sigma_x)
        return announced(adjust_statement(_on_blocks(fitting, variables, y, precision), settings))
    observed, x_data = fitting.read(variables, y)
    if curve.is_opaque:
        x_data = without_unread_gaps(fitting, x_data, observed.frame)
    statement = fitting.statement(observed, x_data, precision, name_of(y, "y"))
    batch = statement.observations[0]
    if isinstance(sigma_x, str) and is_table(x):
        sigma_x = columns(x, {"sigma_x": sigma_x})["sigma_x"]
    sigmas: dict[int, Floats] = {}
    if sigma_x is not None:
        sigmas, doubts = sigmas_of_x(sigma_x, variables, x_data, batch)
        statement = replace(statement, warnings=statement.warnings + (doubts if sigmas else ()))
    if not sigmas:
        try:
            return announced(adjust_statement(statement, settings))
        except RankDefectError as error:
            error.args = (f"{error}{curve.hint}",)
            raise
    both = with_measured_x(statement, curve.call, list(variables), x_data, sigmas)
    return announced(adjust_statement(both, settings, _first_guess(statement)))


def _first_guess(plain: Statement) -> Floats | None:
    """The fit with an exact x, if it succeeds: a cheap start, and close."""
    try:
        return adjust_statement(plain, Settings()).estimates.values
    except (ConvergenceError, RankDefectError):
        return None


def _on_blocks(
    fitting: Fitting, variables: dict[Any, Any], y: Any, precision: dict[str, Any]
) -> Statement:
    # Tasks must not hold the arrays, only their names.
    keys, stated = {name: f"The variable {name!r}" for name in variables}, list(precision)
    inputs = {keys[name]: value for name, value in variables.items()} | {"y": y} | precision
    # As for curve_fit, several variables may come as the rows of one array.
    blocks = Blocks.of(inputs, "y", stacked=keys.values())
    dated = [keys[name] for name, value in variables.items() if time_kind(value) == "dates"]
    if dated and fitting.epoch is None:
        firsts = blocks.total(lambda piece, _: [earliest(piece[dated[0]])])
        fitting = replace(fitting, epoch=earliest(firsts))

    def reading(piece: Any, rows: pd.RangeIndex) -> tuple[Observed, XData]:
        return fitting.read({name: piece[key] for name, key in keys.items()}, piece["y"], rows)

    def stating(piece: Any, rows: pd.RangeIndex) -> Statement:
        precision = {name: piece[name] for name in stated}
        return fitting.statement(*reading(piece, rows), precision)

    statement = over_blocks(blocks, stating)
    if fitting.curve.is_opaque:
        axes = [blocks.axes.get(key) for key in keys.values()]
        require_row_by_row(fitting, blocks, axes, reading)
    return statement


def _curve(
    function: Any, x: Any, y: Any, start: Any, fixed: list[str], jacobian: Any
) -> tuple[Curve, Any]:
    """The curve, and the values that it is fitted to."""
    if isinstance(function, str):
        if jacobian is not None:
            raise InputError("A formula has exact derivatives. Leave jacobian= out.")
        formula = parse_formula(function)
        curve = formula_curve(formula, x, [*(start if isinstance(start, Mapping) else ()), *fixed])
        if y is not None and formula.left is not None and not formula.left.is_name:
            raise InputError(
                f"The formula is fitted to {formula.left.text}, but y is given apart. Apply that "
                "to y yourself and leave the left side out, or put y into the table."
            )
        if y is None and formula.left is not None and is_table(x):
            y = _left_side(formula, x)
    else:
        curve = function_curve(function, x, start, fixed, jacobian)
    if y is None:
        raise InputError(
            'There is nothing to fit to. Give y, or a table and a formula that starts "y = ".'
        )
    return curve, columns(x, {"y": y})["y"] if isinstance(y, str) and is_table(x) else y


def _left_side(formula: Formula, table: Any) -> Any:
    """The observed values: a column, or an expression of columns such as log(y)."""
    assert formula.left is not None
    names = formula.left.names
    known = [column for column in column_names(table) if isinstance(column, str)]
    matched, _ = match_columns([*names, *formula.right.names], known)
    data = columns(table, {name: matched.get(name, name) for name in names})
    if not data:
        raise InputError(f"The left side of {formula.text!r} names no column. Start with 'y = '.")
    first = next(iter(data.values()))
    if formula.left.is_name:
        return first
    frame = Frame.of(first, shape_of(first))
    values = {name: constant(column, frame, name).value for name, column in data.items()}
    with np.errstate(all="ignore"):
        observed = formula.left.evaluate(values)
    complete = ~np.isnan(sum(values.values()))
    frame.refuse(
        complete & ~np.isfinite(observed),
        f"{formula.left.text} is not finite",
        "Correct or remove those data.",
    )
    if isinstance(first, pd.Series):
        return pd.Series(observed, first.index)
    return first.copy(data=observed) if isinstance(first, xr.DataArray) else observed
