"""`fit`: a curve through data."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Floats, Mask, dense
from ausgleich._errors import ConvergenceError, InputError, RankDefectError, listing, suggestion
from ausgleich._fitting.both import sigmas_of_x, with_measured_x
from ausgleich._fitting.curve import (
    Curve,
    column_names,
    columns,
    formula_curve,
    function_curve,
    is_table,
)
from ausgleich._fitting.prediction import CurvePredictor, Reading
from ausgleich._fitting.predictors import Predictors, read_predictors
from ausgleich._input.arrays import number
from ausgleich._input.data import Constant, constant, row_axis
from ausgleich._input.formula import Formula, match_columns, parse_formula
from ausgleich._input.labels import Frame, is_labelled
from ausgleich._model.bounds import bounded
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.function import Argument, Function
from ausgleich._model.observations import read_observed
from ausgleich._model.statement import Batch, Statement
from ausgleich._model.variables import Catalogue, Variable
from ausgleich._result.adjustment import Adjustment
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
    start, fixed = named_values(start, "start"), named_values(fixed or {}, "fixed")
    if not isinstance(fixed, Mapping):
        raise InputError('fixed= maps names to values, as in fixed={"c": 0}.')
    curve, y = _curve(function, x, y, start, list(fixed), jacobian)
    variables = curve.variables(x)
    beside = next(filter(is_labelled, variables.values()), None)
    observed = read_observed(y, "y", beside=beside, column=True)
    frame = observed.frame
    predictors = read_predictors(variables, frame, time_unit, epoch)
    precision = {"sigma": sigma, "weight": weight, "covariance": covariance}
    if is_table(x):
        precision |= columns(x, {k: v for k, v in precision.items() if isinstance(v, str)})
    batch = observed.weighted("y", predictors.gaps, **precision)

    starts = {**starts_by_name(curve, start, fixed), **fixed}
    unknowns = _unknowns(curve, starts, bounds or {})
    relation = _relation(curve, predictors, frame)
    free = [k for k, a in relation.function.variables.items() if a.name not in fixed]
    lacking = [name for name in curve.unknowns if name not in starts]
    if lacking and not relation.is_linear(unknowns.start, free):
        euler = " For Euler's number, write exp(…)." if "e" in lacking else ""
        raise InputError(
            f"{curve.title} is not linear in its unknowns, so it needs a start for "
            f"{listing(lacking)}. Give one, as in start={{{lacking[0]!r}: 1}} "
            f"(in the command: --start {lacking[0]}=1).{euler}"
        )
    statement = Statement(
        title=f"Fit of {curve.title}",
        unknowns=unknowns,
        batches=(Batch(batch, relation),),
        fixed={v.offset: v.start[0] for v in unknowns.variables if v.name in fixed},
        notes=curve.notes + predictors.notes,
        predictor=CurvePredictor(curve, Reading(predictors.axes, frame.unit)),
    )
    settings = settings_from(options)
    if isinstance(sigma_x, str) and is_table(x):
        sigma_x = columns(x, {"sigma_x": sigma_x})["sigma_x"]
    sigmas = {} if sigma_x is None else sigmas_of_x(sigma_x, list(variables), predictors, batch)
    if not sigmas:
        return adjust_statement(statement, settings)
    both = with_measured_x(statement, curve.call, list(variables), predictors, sigmas)
    return adjust_statement(both, settings, _first_guess(statement))


def _first_guess(plain: Statement) -> Floats | None:
    """The fit with an exact x, if it succeeds: a cheap start, and close."""
    try:
        return adjust_statement(plain, Settings()).estimates.values
    except (ConvergenceError, RankDefectError):
        return None


def _unknowns(curve: Curve, starts: Mapping[str, Any], bounds: Mapping[str, Any]) -> Catalogue:
    if not isinstance(bounds, Mapping):
        raise InputError('bounds= maps names to limits, as in bounds={"k": (0, None)}.')
    starts_by_name(curve, None, bounds)
    variables = []
    for position, name in enumerate(curve.unknowns):
        start = np.array([number(starts.get(name, 0.0), f"The start of {name}")])
        start, limits = bounded(name, start, bounds.get(name), given=name in starts)
        variables.append(Variable(name, start, None, position, limits=limits))
    return Catalogue(tuple(variables))


def named_values(values: Any, what: str) -> Any:
    """None, a mapping by name, or a list."""
    if isinstance(values, Adjustment):
        values = values.estimates
    if isinstance(values, xr.DataArray) and values.dims == ("unknown",):
        values = values.to_series()
    if isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex):
        return values.to_dict()
    if values is None or isinstance(values, Mapping):
        return values
    if isinstance(values, str | set):
        raise InputError(f'{what}= maps names to values, as in {what}={{"a": 1}}.')
    return list(values) if np.iterable(values) else [values]


def starts_by_name(curve: Curve, start: Any, fixed: Mapping[str, Any]) -> Mapping[str, Any]:
    """Check that the starts and the fixed values are those of the curve's unknowns."""
    if not curve.unknowns:
        raise InputError(f"{curve.title} has no unknowns. Name some, or give their starts.")
    if isinstance(start, list):
        free = [name for name in curve.unknowns if name not in fixed]
        names = free if len(start) == len(free) else curve.unknowns
        if len(start) != len(names):
            raise InputError(
                f"start has {len(start)} values for the unknowns {listing(names)}. "
                "Give one for each."
            )
        start = dict(zip(names, start, strict=True))
    for name in [*(start or ()), *fixed]:
        if name not in curve.unknowns:
            raise InputError(
                f"{curve.title} has no unknown {name!r}. {suggestion(name, curve.unknowns)}"
            )
    return start or {}


def _curve(
    function: Any, x: Any, y: Any, start: Any, fixed: list[str], jacobian: Any
) -> tuple[Curve, Any]:
    """The curve, and the values that it is fitted to."""
    if isinstance(function, str):
        if jacobian is not None:
            raise InputError("A formula has exact derivatives. Leave jacobian= out.")
        formula = parse_formula(function)
        curve = formula_curve(formula, x, [*(start if isinstance(start, Mapping) else ()), *fixed])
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
    if formula.left.text.strip("` ") in names:
        return first
    frame = Frame.of(first, np.shape(first))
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


def _relation(curve: Curve, predictors: Predictors, frame: Frame) -> FunctionRelation:
    call, jacobian, constants = curve.call, curve.jacobian, predictors.constants
    if jacobian is not None:
        jacobian = _by_unknown(jacobian, len(curve.unknowns))
    gaps = [gap for gap in predictors.gaps if gap is not None]
    if gaps and len(frame.shape) == 1 and not (lacking := np.logical_or.reduce(gaps)).all():
        # The function never sees a gap in x, lest it spread through a mean or a maximum.
        constants = [replace(c, value=_cut(c.value, frame, lacking)) for c in constants]
        constants = [replace(c, integers=_cut(c.integers, frame, lacking)) for c in constants]
        call, jacobian = _spread(call, lacking), jacobian and _spread(jacobian, lacking)
    unknowns = [Argument(name, np.asarray(k)) for k, name in enumerate(curve.unknowns)]
    arguments: tuple[Argument | Constant, ...] = (*constants, *unknowns)
    return FunctionRelation(Function("the fitted function", call, arguments, frame, jacobian))


def _by_unknown(jacobian: Callable[..., Any], count: int) -> Callable[..., Any]:
    def derivatives(*arguments: Any) -> tuple[Any, ...]:
        returned = jacobian(*arguments)
        if isinstance(returned, tuple):
            return returned
        matrix = dense(returned)
        if count == 1 and matrix.shape[-1:] != (1,):
            return (matrix,)
        if matrix.shape[-1:] != (count,):
            raise InputError(
                f"jacobian returns the shape {matrix.shape}. It needs a row for each observation "
                f"and a column for each of the {count} unknowns."
            )
        return tuple(np.moveaxis(matrix, -1, 0))

    return derivatives


def _cut(value: Any, frame: Frame, lacking: Mask) -> Any:
    axis = row_axis(np.shape(value), frame, True) if isinstance(value, np.ndarray) else None
    return value if axis is None else np.compress(~lacking, value, axis)


def _spread(function: Callable[..., Any], lacking: Mask) -> Callable[..., Any]:
    """Give the function's output its full length again. The rows that it lacks have no weight."""
    source = np.maximum(np.cumsum(~lacking) - 1, 0)

    def full(output: Any) -> Any:
        if isinstance(output, tuple):
            return tuple(map(full, output))
        if np.shape(output)[:1] != (np.count_nonzero(~lacking),):
            return output
        return np.take(np.stack(output) if isinstance(output, list) else output, source, axis=0)

    return lambda *arguments: full(function(*arguments))
