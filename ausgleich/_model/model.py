"""The general way to state an adjustment."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Mask
from ausgleich._errors import InputError, listing
from ausgleich._input.containers import loaded
from ausgleich._input.data import Constant, explaining_objects, gaps
from ausgleich._input.doubts import about_other_units, about_plain_numbers
from ausgleich._input.labels import Frame, as_index, labels_of, reordered
from ausgleich._model.arguments import in_one_order, read_argument, require_column_order
from ausgleich._model.bounds import bounded
from ausgleich._model.complex_parts import in_parts
from ausgleich._model.conditions import Draft
from ausgleich._model.elements import declared_axes, finite_elements
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.function import Function
from ausgleich._model.noise import with_noise
from ausgleich._model.observations import Observed, read_observed, read_period, read_real_or_complex
from ausgleich._model.statement import Batch, measured_start
from ausgleich._model.variables import (
    Selection,
    Variable,
    axes_of,
    columns_of,
    variable_of,
)


class Model:
    """Unknowns and the equations among them. Hand it to `adjust`, which never changes it."""

    def __init__(self) -> None:
        self._variables: dict[str, Variable] = {}
        self._batches: dict[str, Batch] = {}
        self._fixed: dict[int, float] = {}
        self._conditions: dict[str, Draft] = {}
        # The labels of the precision of measured values that have none of their own.
        self._weighted_by: dict[str, pd.Index | None] = {}
        self._counts = Counter[bool]()  # of the unknown and of the measured elements
        self._doubts: list[str] = []

    def __repr__(self) -> str:
        variables = listing(self._variables.values()) or "none"
        equations = listing([*self._batches, *self._conditions]) or "none"
        return f"<Model: variables {variables}; batches {equations}>"

    def unknown(
        self,
        name: str,
        start: Any = None,
        *,
        labels: Any = None,
        components: Any = None,
        bounds: Any = None,
    ) -> Variable:
        """Declare a scalar, a vector, or rows of components (n, k), by the shape of `start`.

        A vector `h` is indexed by label, `h["A"]` or `h[["A", "B"]]`, and by position through
        `h.at`. So are the rows of `p`, and then its components: `p["A"]`, `p[rows, "x"]`.
        `labels` and `components` are 0, 1, … unless given here or by a pandas or xarray start.
        `bounds` are (lower, upper), with None for no limit. The default start is 0.
        """
        _require_new(name, self._variables, "variable")
        start = loaded(start)
        axes = declared_axes(name, start, labels, components)
        values = finite_elements(0.0 if start is None else start, axes, f"The start of {name}")
        values, limits = bounded(name, values, bounds, start is not None, axes)
        rows, columns = (*axes, None, None)[:2]
        offset, shape = self._counts[False], tuple(map(len, axes[1:]))
        return self._declare(
            Variable(name, values, rows, offset, limits=limits, columns=shape, components=columns)
        )

    def measured(
        self,
        name: str,
        values: Any,
        *,
        sigma: Any = None,
        weight: Any = None,
        covariance: Any = None,
        labels: Any = None,
    ) -> Variable:
        """Declare observations that enter through conditions, and are indexed like an unknown.

        They are a scalar, a vector, or rows of several columns, and form a batch of their name.
        """
        _require_new(name, self._variables, "variable")
        _require_new(name, self._batches, "batch")
        read = self._read(read_observed, values, f"The values of {name!r}", labels)
        owner = f" of {name!r}"
        batch = read.weighted(name, (), owner, sigma=sigma, weight=weight, covariance=covariance)
        scalar = read.frame.size == 1 and labels is None and not np.iterable(values)
        index = None if scalar else as_index(read.frame.index(0), f"The labels of {name}")
        self._batches[name] = Batch(batch)
        if read.key.indexes[0] is None:
            self._weighted_by[name] = labels_of(weight if sigma is None else sigma)
        start, offset, columns = measured_start(batch), self._counts[True], read.frame.shape[1:]
        variable = Variable(name, start, index, offset, measured=True, columns=columns)
        components = read.frame.index(1) if len(columns) == 1 else None
        components = components if components is None or components.is_unique else None
        return self._declare(replace(variable, components=components))

    def condition(self, name: str, function: Callable[..., Any], *arguments: Any) -> None:
        """Add a batch of conditions: function(*arguments) = 0, with arguments as for `observe`.

        Over measured values alone they are condition equations; with unknowns too, the
        Gauss-Helmert model; over unknowns alone, exact constraints.
        """
        _require_new(name, self._conditions, "condition")
        variables = {k: v for k, v in enumerate(map(variable_of, arguments)) if v is not None}
        if not variables:
            raise InputError(f"{name!r} has no unknown or measured argument. Pass at least one.")
        if next(iter(self._frame_of(arguments).indexes), None) is None:
            arguments = in_one_order(arguments)
        self._doubts += tuple(
            f"The precision of {v.name!r} and the data of {name!r} have their labels in different "
            f"orders, but are paired by position. Give the values of {v.name!r} labels too."
            for v in variables.values()
            if any(reordered(labels_of(a), self._weighted_by.get(v.name)) for a in arguments)
        )
        stated, lacking = self._function(name, function, arguments, self._frame_of(arguments))
        measured = frozenset(k for k, v in variables.items() if v.measured)
        self._conditions[name] = Draft(name, stated.function, stated.arguments, measured, lacking)

    def observe(
        self,
        name: str,
        function: Callable[..., Any],
        *arguments: Any,
        observed: Any,
        sigma: Any = None,
        weight: Any = None,
        covariance: Any = None,
        period: Any = None,
        labels: Any = None,
        jacobian: Callable[..., Any] | None = None,
        noise: Any = None,
    ) -> None:
        """Add a batch of observation equations: function(*arguments) = observed + residual.

        An argument is an unknown, whole or indexed with an element for each row, or constant
        data. The function is called once for all rows, and may return a tuple of columns.
        `weight` and `covariance` may be a matrix for each row, (rows, k, k). `period` wraps the
        residuals of angles; None or inf in it stands for a column that is no angle.
        `labels` names the rows. `jacobian` takes the same arguments and returns one array of
        derivatives for each unknown among them.
        `noise` is parts of `ausgleich.noise`, whose sizes are estimated for this batch.
        """
        _require_new(name, self._batches, "batch")
        owner = f" of {name!r}"
        for variable in map(variable_of, arguments):
            if variable is not None and variable.measured:
                raise InputError(
                    f"{variable.name} is measured, so {name!r} is no observation equation. Declare "
                    "its observations with model.measured too, and state it with model.condition."
                )
        read = self._read(read_real_or_complex, observed, f"observed{owner}", labels, period)
        require_column_order(weight, arguments, read.key, f"weight{owner}")
        if read.key.indexes[0] is None:
            *ordered, sigma, weight = in_one_order((*arguments, sigma, weight))
            arguments = tuple(ordered)
        stated, keyless = self._function(name, function, arguments, read.key)
        lacking = [np.repeat(rows, read.frame.size // read.frame.rows) for rows in keyless] + [
            gaps(argument, read.frame, f"Argument {position + 1}{owner}")
            for position, argument in enumerate(stated.arguments)
            if isinstance(argument, Constant)
        ]
        what = f"The batch {name!r}"
        doubts = about_plain_numbers(read.given_unit, read.frame.unit, what, {"period": period})
        if period is not None:
            if read.imaginary is not None:
                raise InputError(f"{what} is complex, so it has no period. Leave period= out.")
            period = read_period(period, read.key, f"period{owner}")
        precision = {"sigma": sigma, "weight": weight, "covariance": covariance}
        batch = with_noise(read.weighted(name, lacking, owner, **precision), noise)
        stated = replace(stated, jacobian=jacobian)
        relation = FunctionRelation(stated if read.imaginary is None else in_parts(stated))
        self._batches[name] = Batch(batch, relation, period)
        self._doubts += doubts

    def fix(self, unknown: Variable | Selection, value: Any = None) -> None:
        """Hold an unknown, or some of its elements, at a value; by default at the start."""
        variable = self._own(unknown, "fix")
        if variable.measured:
            raise InputError(
                f"{variable.name} is measured, not unknown. Pass exact values as data."
            )
        if isinstance(unknown, Selection) and unknown.lacking is not None:
            raise InputError(f"A label of {variable.name} to fix is missing. Leave it out.")
        columns = columns_of(unknown).ravel()
        values = variable.start[columns - variable.offset]
        if value is not None:
            values = finite_elements(value, axes_of(unknown), f"The fixed value of {variable.name}")
        limits = None if variable.limits is None else variable.limits[:, columns - variable.offset]
        bounded(variable.name, values, limits, given=True)
        self._fixed.update(zip(columns.tolist(), values.tolist(), strict=True))

    def _declare(self, variable: Variable) -> Variable:
        self._variables[variable.name] = variable
        self._counts[variable.measured] += len(variable.start)
        return variable

    def _read(
        self,
        reader: Callable[..., Observed],
        values: Any,
        what: str,
        labels: Any,
        period: Any = None,
    ) -> Observed:
        """Observations in the unit of an earlier batch. Angles with a period raise no doubt."""
        read = reader(values, what, labels=labels, units=self._units())
        doubts = about_other_units(read.frame.unit, self._units(), what)
        return replace(read, doubts=read.doubts + doubts if period is None else doubts)

    def _frame_of(self, arguments: tuple[Any, ...]) -> Frame:
        """The rows of a condition, as far as its arguments show them."""
        unit = next(iter(self._units()), None)
        for argument in arguments:
            if isinstance(argument, Selection) and argument.indexed:
                return Frame(argument.positions.shape[:1], ("row",), (argument.rows,), unit)
        for argument in arguments:
            measured = isinstance(argument, Variable) and argument.measured
            if measured and argument.name in self._batches:
                return self._batches[argument.name].observations.frame
        return Frame((), (), (), unit)

    def _units(self) -> list[Any]:
        """The units of earlier batches; later ones of the same kind are converted to them."""
        units = (batch.observations.frame.unit for batch in self._batches.values())
        return [unit for unit in units if unit is not None]

    def _own(self, reference: Any, user: str) -> Variable:
        variable = variable_of(reference)
        if variable is None:
            raise InputError(
                f"{user} needs an unknown, not {reference!r:.60}. Pass what model.unknown returned."
            )
        if self._variables.get(variable.name) is not variable:
            raise InputError(
                f"{user} got {variable.name} of another model. Declare it in this model."
            )
        return variable

    def _function(
        self, name: str, function: Callable[..., Any], arguments: tuple[Any, ...], frame: Frame
    ) -> tuple[Function, tuple[Mask, ...]]:
        """The function with its arguments, and the rows that a selection has no key for."""
        title = f"the function of {name!r}"
        if not callable(function):
            raise InputError(
                f"The second argument for {name!r} must be its function, not {function!r:.60}."
            )
        stated, lacking = [], []
        for position, argument in enumerate(arguments):
            what = f"Argument {position + 1} of {name!r}"
            if variable_of(argument) is not None:
                self._own(argument, what)
            read, keyless = read_argument(argument, frame, what)
            stated.append(read)
            lacking += [] if keyless is None else [keyless]
        function = explaining_objects(function, stated)
        return Function(title, function, tuple(stated), frame), tuple(lacking)


def _require_new(name: str, taken: dict[str, Any], kind: str) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"Each {kind} needs a name as its first argument, not {name!r:.60}.")
    if name in taken:
        raise InputError(f"The model already has the {kind} {name!r}. Choose another name.")
