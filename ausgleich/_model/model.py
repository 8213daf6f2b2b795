"""The general way to state an adjustment."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich._input.arrays import number, numbers
from ausgleich._input.data import Constant, constant, gaps
from ausgleich._input.labels import Frame, aligned, as_index, is_labelled
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.function import Argument, Function
from ausgleich._model.observations import read_observed
from ausgleich._model.statement import Batch, Statement
from ausgleich._model.variables import Catalogue, Selection, Variable, columns_of


class Model:
    """Unknowns and the equations among them. Hand it to `adjust`, which never changes it."""

    def __init__(self) -> None:
        self._variables: dict[str, Variable] = {}
        self._batches: dict[str, Batch] = {}
        self._fixed: dict[int, float] = {}
        self._size = 0

    def __repr__(self) -> str:
        unknowns = listing(self._variables.values()) or "none"
        return f"<Model: unknowns {unknowns}; batches {listing(self._batches) or 'none'}>"

    def unknown(self, name: str, start: Any = 0.0, *, labels: Any = None) -> Variable:
        """Declare a scalar, or a vector if there are `labels` or `start` is an array.

        A vector `h` is indexed by label, `h["A"]` or `h[["A", "B"]]`, and by position through
        `h.at`. Its labels are 0 … n−1 unless given here or by a pandas or xarray start.
        """
        _require_new(name, self._variables, "unknown")
        what = f"The start of {name}"
        if labels is None and is_labelled(start) and start.ndim == 1:
            labels = Frame.of(start, start.shape).indexes[0]
        index = None if labels is None else as_index(labels, f"The labels of {name}")
        if index is not None:
            start = aligned(start, Frame((len(index),), ("row",), (index,)), what)
        values = numbers(start, what)
        if index is None and values.ndim:
            index = pd.RangeIndex(len(values))
        values = _spread(values, 1 if index is None else len(index), what)
        variable = self._variables[name] = Variable(name, values, index, self._size)
        self._size += len(values)
        return variable

    def observe(
        self,
        name: str,
        function: Callable[..., Any],
        *arguments: Any,
        observed: Any,
        sigma: Any = None,
        weight: Any = None,
        covariance: Any = None,
        period: float | None = None,
        labels: Any = None,
        jacobian: Callable[..., Any] | None = None,
    ) -> None:
        """Add a batch of observation equations: function(*arguments) = observed + residual.

        An argument is an unknown, whole or indexed with an element for each row, or constant
        data. The function is called once for all rows, and may return a tuple of columns.
        `period` wraps the residuals of angles, and `labels` names the rows. `jacobian` takes the
        same arguments and returns one array of derivatives for each unknown among them.
        """
        _require_new(name, self._batches, "batch")
        owner = f" of {name!r}"
        read = read_observed(observed, f"observed{owner}", labels=labels, units=self._units())
        stated = self._function(name, function, arguments, read.key, jacobian)
        lacking = [
            gaps(argument, read.frame, f"Argument {position + 1}{owner}")
            for position, argument in enumerate(stated.arguments)
            if isinstance(argument, Constant)
        ]
        if period is not None and number(period, f"period{owner}") <= 0:
            raise InputError(f"period{owner} is {period}. Give the full circle, such as 360.")
        batch = read.weighted(
            name, lacking, owner, sigma=sigma, weight=weight, covariance=covariance
        )
        self._batches[name] = Batch(batch, FunctionRelation(stated), period)

    def fix(self, unknown: Variable | Selection, value: Any = None) -> None:
        """Hold an unknown, or some of its elements, at a value; by default at the start."""
        variable = self._own(unknown, "fix")
        columns = columns_of(unknown).ravel()
        what = f"The fixed value of {variable.name}"
        if value is None:
            value = variable.start[columns - variable.offset]
        elif variable.labels is not None:
            labels = variable.labels[columns - variable.offset]
            value = aligned(value, Frame(labels.shape, ("row",), (labels,)), what)
        values = _spread(numbers(value, what), len(columns), what)
        self._fixed.update(zip(columns.tolist(), values.tolist(), strict=True))

    def _units(self) -> list[Any]:
        """The units of earlier batches; later ones of the same kind are converted to them."""
        units = (batch.observations.frame.unit for batch in self._batches.values())
        return [unit for unit in units if unit is not None]

    def _own(self, reference: Any, user: str) -> Variable:
        variable = reference.variable if isinstance(reference, Selection) else reference
        if not isinstance(variable, Variable):
            raise InputError(
                f"{user} needs an unknown, not {reference!r:.60}. Pass what model.unknown returned."
            )
        if self._variables.get(variable.name) is not variable:
            raise InputError(
                f"{user} got {variable.name} of another model. Declare it in this model."
            )
        return variable

    def _function(
        self,
        name: str,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        frame: Frame,
        jacobian: Callable[..., Any] | None,
    ) -> Function:
        title = f"the function of {name!r}"
        if not callable(function):
            raise InputError(
                f"The second argument for {name!r} must be its function, not {function!r:.60}."
            )
        stated = [
            self._argument(argument, frame, f"Argument {position + 1} of {name!r}")
            for position, argument in enumerate(arguments)
        ]
        return Function(title, function, tuple(stated), frame, jacobian)

    def _argument(self, argument: Any, frame: Frame, what: str) -> Argument | Constant:
        references = Variable | Selection
        if not isinstance(argument, references):
            if (
                isinstance(argument, list | tuple)
                and argument
                and isinstance(argument[0], references)
            ):
                raise InputError(f"{what} is a list of unknowns. Select them as h[[…]] instead.")
            return constant(argument, frame, what)
        name, columns = self._own(argument, what).name, columns_of(argument)
        indexed = isinstance(argument, Selection) and columns.ndim > 0
        if isinstance(argument, Selection) and argument.rows is not None:
            matched = aligned(pd.Series(columns, argument.rows), frame, what).to_numpy()
            frame.refuse(np.isnan(matched), f"{what} selects nothing", "Give it those labels.")
            columns = matched.astype(np.intp)
        if indexed and len(columns) != frame.rows:
            raise InputError(
                f"{what} selects {len(columns)} elements of {name} for {frame.rows} rows. "
                f"Select one for each row, or pass {name} whole."
            )
        return Argument(name, columns, indexed)


def statement_of(model: Model) -> Statement:
    """The model as it stands now."""
    if not model._batches:
        raise InputError("The model has no equations. Add some with model.observe.")
    return Statement(
        title=f"Adjustment of {listing(model._batches)}",
        unknowns=Catalogue(tuple(model._variables.values())),
        batches=tuple(model._batches.values()),
        fixed=dict(model._fixed),
    )


def _require_new(name: str, taken: dict[str, Any], kind: str) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"Each {kind} needs a name as its first argument, not {name!r:.60}.")
    if name in taken:
        raise InputError(f"The model already has the {kind} {name!r}. Choose another name.")


def _spread(values: Floats, count: int, what: str) -> Floats:
    """One finite value for each of so many elements."""
    if values.shape not in ((), (count,)) or not count:
        raise InputError(
            f"{what} has the shape {values.shape}, for {count} elements. An unknown is a scalar "
            "or a vector: give one value, or one for each element."
        )
    if not np.isfinite(values).all():
        places = listing(np.flatnonzero(~np.isfinite(values)))
        raise InputError(f"{what} is missing or infinite at position {places}. Give a number.")
    return np.full(count, values)
