"""A fit with errors in x as well: x and y are measured, and the curve is a condition on them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, suggestion
from ausgleich._fitting.x_data import XData
from ausgleich._input.containers import loaded, unit_of
from ausgleich._input.data import NAN_REMEDY, Constant
from ausgleich._input.dates import TimeAxis, time_kind
from ausgleich._input.doubts import about_plain_numbers
from ausgleich._input.labels import aligned
from ausgleich._model.function import Argument, Function
from ausgleich._model.observations import Observations
from ausgleich._model.statement import Batch, Condition, Statement
from ausgleich._weights.precision import Precision, elementwise


def sigmas_of_x(
    sigma_x: Any, variables: Mapping[Any, Any], x_data: XData, y: Observations
) -> tuple[dict[int, Floats], tuple[str, ...]]:
    """The mean errors of each variable that has any, by its position; and doubts about them."""
    if y.frame.size != x_data.frame.size:
        raise InputError(
            "sigma_x needs a real y. For a complex one, declare x and both parts of y with "
            "model.measured, and state the curve with model.condition."
        )
    names, doubts = list(variables), list[str]()
    if isinstance(sigma_x, Mapping):
        for name in sigma_x:
            if name not in names:
                raise InputError(f"sigma_x names {name!r}, no variable. {suggestion(name, names)}")
        given = {names.index(name): sigma for name, sigma in sigma_x.items()}
    elif len(names) == 1:
        given = {0: sigma_x}
    elif isinstance(sigma_x, tuple | list) and len(sigma_x) == len(names):
        given = dict(enumerate(sigma_x))
    else:
        raise InputError(
            f"x has the variables {names}. Give sigma_x for each, by name or in order."
        )
    sigmas = {}
    for position, sigma in sorted(given.items()):
        x = x_data.constants[position].value
        if x_data.constants[position].as_given:
            raise InputError(
                f"With sigma_x, {names[position]} is adjusted, and the function must take it as a "
                f"plain array. Leave out its use of the members of a {type(x).__name__}."
            )
        if np.shape(x) != y.frame.shape or np.ndim(x) != 1:
            raise InputError(
                f"With sigma_x, {names[position]} and y must be series of one length, not of the "
                f"shapes {np.shape(x)} and {y.frame.shape}. Pass several variables as a tuple."
            )
        name, unit = names[position], x_data.constants[position].unit
        sigma, unit = loaded(sigma), y.frame.unit if unit is None else unit
        doubts += about_plain_numbers(unit_of(variables[name]), unit, name, {"sigma_x": sigma})
        if name in x_data.axes and (time_kind(sigma) == "durations" or unit_of(sigma) is not None):
            durations = TimeAxis(x_data.axes[name].unit, None)
            sigma = durations.count(aligned(sigma, y.frame, "sigma_x"), "sigma_x")
        sigma = elementwise(sigma, y.frame, "sigma_x", unit)
        y.frame.refuse(sigma < 0, "sigma_x is negative", "Give 0 for an exact x.")
        y.frame.refuse(np.isinf(sigma), "sigma_x is infinite", NAN_REMEDY)
        if sigma.any():
            sigmas[position] = sigma
    return sigmas, tuple(doubts)


def with_measured_x(
    plain: Statement,
    curve: Callable[..., Any],
    names: list[Any],
    x_data: XData,
    sigmas: dict[int, Floats],
) -> Statement:
    """The same fit, as the condition curve(x + vₓ, unknowns) − (y + vᵧ) = 0."""
    y = plain.batches[0].observations
    count, first = y.frame.size, len(plain.unknowns)
    arguments: list[Argument | Constant] = list(x_data.constants)
    batches, lacking = [], y.missing
    for position, sigma in sigmas.items():
        name, values = str(names[position]), x_data.constants[position].value
        name = "x" if name == y.name else name
        missing = np.isnan(values) | np.isnan(sigma)
        with np.errstate(divide="ignore"):
            weights = np.where(missing, 0.0, sigma**-2.0)
        measured = Observations(name, y.frame, values, Precision(weights), missing, True)
        batches.append(Batch(measured))
        arguments[position] = Argument(name, first + np.arange(count), indexed=True)
        first, lacking = first + count, lacking | missing
    arguments += [Argument(v.name, np.asarray(v.offset)) for v in plain.unknowns.variables]
    arguments.append(Argument(y.name, first + np.arange(count), indexed=True))

    def misclosure(*values: Any) -> Any:
        computed = curve(*values[:-1])
        return (np.stack(computed) if isinstance(computed, list) else computed) - values[-1]

    function = Function("the fitted function", misclosure, tuple(arguments), y.frame)
    return replace(
        plain,
        batches=(*batches, Batch(y)),
        conditions=(Condition("curve", function, ~lacking),),
        points=True,
        description=plain.description.noting(after=["x has errors too, and is adjusted with y."]),
    )
