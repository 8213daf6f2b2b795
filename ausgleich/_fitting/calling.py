"""How a function wants to be called, where its signature leaves that open. Trial calls decide."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ausgleich._errors import InputError
from ausgleich._fitting.curve import Curve, function_curve
from ausgleich._fitting.curve_statement import Fitting
from ausgleich._fitting.named_variables import curve_by_name
from ausgleich._fitting.probing import completed, first_rows, trial_function, unread_columns
from ausgleich._fitting.x_data import XData, other_forms
from ausgleich._input.containers import array_of, holds_ufloats, is_lazy, shape_of, unit_of
from ausgleich._input.units import quantity
from ausgleich._uncertain.creation import holds_uncertain


def on_table(
    function: Callable[..., Any],
    table: Any,
    y: Any,
    given: tuple[Any, list[str], Any],
    stated: Callable[[Curve], Fitting],
    sigma_x: Any,
) -> Fitting:
    """In f(x, a), x is the column "x" or the whole table. `given` are start, fixed and jacobian.

    If neither works it is the column, whose error is then the one to show.
    """

    def without(unread: list[Any]) -> Fitting:
        return stated(function_curve(function, table, *given, unread))

    def whole() -> Fitting:
        fitting = without([])
        if isinstance(sigma_x, tuple | list):  # which counts the columns
            return fitting
        point, variables = fitting.trial_point(), fitting.curve.variables(table)
        rows = y if shape_of(y) else _one_for_each_row(y, variables)
        return without(unread_columns(lambda out: without(out).curve, point, variables, rows))

    if (named := curve_by_name(function, table, *given)) is None:
        return whole()
    with suppress(Exception):  # whatever a function may raise on what it does not expect
        if _returned_shape(fitting := stated(named), named.variables(table), y):
            return fitting
    with suppress(Exception):
        _returned_shape(fitting := whole(), fitting.curve.variables(table), y)
        return fitting
    return stated(named)


def _one_for_each_row(y: Any, variables: Mapping[Any, Any]) -> Any:
    """A single y for as many rows as the variables have."""
    if holds_uncertain(y) or holds_ufloats(y):  # its copies would be fully correlated
        return y
    shapes = [shape for shape in map(shape_of, variables.values()) if shape]
    return _repeated(y, (max((max(shape) for shape in shapes), default=1),))


def one_for_each_value(y: Any, fitting: Fitting, variables: Mapping[Any, Any]) -> Any:
    """A single y for each value that the function returns, such as 0 for misclosures."""
    if not shape_of(rows := _one_for_each_row(y, variables)) or any(
        map(is_lazy, variables.values())
    ):
        return rows
    return _repeated(y, _returned_shape(fitting, variables, y) or (1,))


def _repeated(y: Any, shape: tuple[int, ...]) -> Any:
    values = np.broadcast_to(np.ma.filled(array_of(y, "y", unit := unit_of(y)), np.nan), shape)
    return values if unit is None else quantity(values, unit)


def _returned_shape(fitting: Fitting, variables: Mapping[Any, Any], y: Any) -> tuple[int, ...]:
    """Raises if the function fails, or returns what does not suit y."""
    single = not shape_of(y)
    y = _one_for_each_row(y, variables) if single else y
    if any(map(is_lazy, [y, *variables.values()])):
        variables, y = {name: first_rows(each) for name, each in variables.items()}, first_rows(y)
    x_data = as_it_is_taken(fitting, variables, fitting.read(variables, y)[1])
    constants = list(map(completed, x_data.constants))
    with np.errstate(all="ignore"):
        function = trial_function(fitting.curve, constants, x_data.frame)
        if not single:
            output = function.first_call(fitting.trial_point())[1]
            function.flat(output.real if isinstance(output, np.ndarray) else output)
        return function.output_shape(fitting.trial_point())


def as_it_is_taken(fitting: Fitting, variables: Mapping[Any, Any], x_data: XData) -> XData:
    """Plain numbers, unless the function needs its Series, times or quantities themselves."""
    forms = other_forms(variables, x_data.constants, x_data.frame)
    if not forms or not fitting.curve.is_opaque:
        return x_data
    point, failures = fitting.trial_point(), []
    for constants in (x_data.constants, *forms):
        function = trial_function(fitting.curve, list(map(completed, constants)), x_data.frame)
        try:
            with np.errstate(all="ignore"):
                function.first_call(point)
        except Exception as error:  # whatever a function may raise on what it does not expect
            failures.append((constants, error))
        else:
            break
    else:  # it has a slip of its own, which shows once it finds the members that it asks for
        found = (each for each, error in failures if not isinstance(error, AttributeError))
        constants = next(found, x_data.constants)
    if constants is x_data.constants:
        return x_data
    kept = {name for name, data in zip(variables, constants, strict=True) if data.as_given}
    axes = {name: axis for name, axis in x_data.axes.items() if name not in kept}
    if not axes and (fitting.time_unit is not None or fitting.epoch is not None):
        raise InputError(
            "The function reads the times themselves, so time_unit and epoch have nothing to "
            "count. Leave them out, or let it take plain numbers."
        )
    return replace(x_data, constants=constants, axes=axes)
