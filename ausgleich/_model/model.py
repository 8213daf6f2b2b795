"""The general way to state an adjustment."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Mask
from ausgleich._errors import InputError, listing
from ausgleich._help import (
    AnyMatrix,
    Labels,
    Numbers,
    Values,
    with_texts,
)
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
from ausgleich.noise import NoiseParts


class Model:
    """Unknowns and the equations among them: the general way to state an adjustment.

    A new model is empty. Declare unknowns with `unknown`, and add observations with `observe`,
    or with `measured` and `condition`. Then hand it to `adjust`, which never changes it.

    Examples
    --------
    A loop of levelled height differences, in metres:

    >>> model = ag.Model()
    >>> h = model.unknown("h", labels=["A", "B", "C"])
    >>> model.fix(h["A"], 100.0)
    >>> back, fore = h[["A", "B", "C"]], h[["B", "C", "A"]]
    >>> model.observe("rise", np.subtract, fore, back, observed=[1.01, 2.01, -2.99], sigma=0.02)
    >>> ag.adjust(model).estimates.values.round(3).tolist()
    [100.0, 101.0, 103.0]
    """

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
        start: Numbers | None = None,
        *,
        labels: Labels | None = None,
        components: Labels | None = None,
        bounds: Values | None = None,
    ) -> Variable:
        """Declare an unknown: a scalar, a vector, or rows of components.

        Parameters
        ----------
        name : str
            A name that no other variable of the model has.
        start : float, or array of shape (n,) or (n, k), optional
            The first guess, in the unit that the functions expect; by default 0. Its shape is that
            of the unknown. A single number holds for all the `labels`.
        labels : sequence of length n, optional
            Those of the elements or rows. By default those of a pandas or xarray start, or 0, 1, ….
        components : sequence of length k, optional
            The labels of the columns, such as ``["x", "y"]``, with the same default.
        bounds : (lower, upper), optional
            Each is a number, one for each element, or None for no limit.

        Returns
        -------
        Variable
            It stands for the unknown in `observe`, `condition` and `fix`. Index a vector by label,
            ``h["A"]`` or ``h[["A", "B"]]``, or by position, ``h.at[0]``. Rows are indexed in the
            same way, and then their components: ``p["A"]``, ``p[rows, "x"]``.

        Raises
        ------
        InputError
            The name is taken, the shapes do not fit, or the start is outside the bounds.

        Examples
        --------
        >>> model = ag.Model()
        >>> k = model.unknown("k", start=1.0, bounds=(0, None))
        >>> model.unknown("p", labels=["A", "B", "C"], components=["x", "y"])
        p[3 × 2 elements]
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

    @with_texts()
    def measured(
        self,
        name: str,
        values: Numbers,
        *,
        sigma: Numbers | None = None,
        weight: Numbers | AnyMatrix | None = None,
        covariance: Numbers | AnyMatrix | None = None,
        labels: Labels | None = None,
    ) -> Variable:
        """Declare observations that enter through conditions. They form a batch of their name.

        Parameters
        ----------
        name : str
            A name that no other variable or batch of the model has.
        values : float, or array of shape (n,) or (rows, k)
            The observations, in the unit that the conditions expect.
        {precision}
        labels : sequence, optional
            One for each row. By default those of pandas or xarray values, or 0, 1, ….

        Returns
        -------
        Variable
            It stands for the adjusted values in `condition`, and is indexed like an unknown.

        Raises
        ------
        InputError
            The name is taken, or the values and their precision do not fit.

        Examples
        --------
        The angles of a triangle add up to 180°:

        >>> model = ag.Model()
        >>> angles = model.measured("angles", [60.1, 50.1, 70.1], sigma=0.1)
        >>> model.condition("sum", lambda a: a.sum() - 180, angles)
        >>> ag.adjust(model).adjusted.values.round(2).tolist()
        [60.0, 50.0, 70.0]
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

    def condition(self, name: str, function: Callable[..., Any], *arguments: object) -> None:
        """Add a batch of conditions: function(arguments) = 0.

        Over measured values alone they are condition equations; with unknowns too, the
        Gauss-Helmert model; over unknowns alone, exact constraints.

        Parameters
        ----------
        name : str
            A name that no other condition of the model has.
        function : callable
            Returns the misclosures, in any unit: a number or an array, one for each condition.
        *arguments : Variable or data
            What the function is called with: unknowns and measured values, whole or indexed, and
            constant data.

        Raises
        ------
        InputError
            The name is taken, or no argument is a variable of this model.

        Examples
        --------
        The angles of a triangle add up to 180°:

        >>> model = ag.Model()
        >>> angles = model.measured("angles", [60.1, 50.1, 70.1], sigma=0.1)
        >>> model.condition("sum", lambda a: a.sum() - 180, angles)
        >>> ag.adjust(model).residuals.values.round(2).tolist()
        [-0.1, -0.1, -0.1]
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

    @with_texts()
    def observe(
        self,
        name: str,
        function: Callable[..., Any],
        *arguments: object,
        observed: Numbers | complex,
        sigma: Numbers | None = None,
        weight: Numbers | AnyMatrix | None = None,
        covariance: Numbers | AnyMatrix | None = None,
        period: Numbers | None = None,
        labels: Labels | None = None,
        jacobian: Callable[..., Any] | None = None,
        noise: NoiseParts | None = None,
    ) -> None:
        """Add a batch of observation equations: function(arguments) = observed + residual.

        Parameters
        ----------
        name : str
            A name that no other batch of the model has.
        function : callable
            It is called once for all rows, and returns the shape of `observed`, or a tuple of its
            columns.
        *arguments : Variable or data
            What the function is called with: unknowns, whole or indexed with an element for each
            row, and constant data.
        observed : float, or array of shape (rows,) or (rows, k)
            The observations, real or complex, in the unit that the function returns. NaN marks a
            missing one. An `Uncertain` brings its own precision.
        {precision}
        period : float or array, optional
            The full circle in the unit of `observed`, such as 360. Residuals of angles then go the
            shorter way round. None or inf in it stands for a column that is no angle.
        labels : sequence, optional
            A name for each row.
        jacobian : callable, optional
            Takes the same arguments, and returns one array of derivatives for each unknown among
            them. Without it they are found automatically.
        noise : part of `ausgleich.noise`, or a list of them, optional
            Noise whose size is estimated for this batch.

        Raises
        ------
        InputError
            The name is taken, the shapes do not fit, or an argument is measured or belongs to
            another model.

        Notes
        -----
        `weight` may also be a matrix for each row, of shape (rows, k, k).

        Examples
        --------
        >>> model = ag.Model()
        >>> speed = model.unknown("speed")
        >>> model.observe("way", np.multiply, speed, [1, 2, 3], observed=[2.1, 3.9, 6.0], sigma=0.1)
        >>> ag.adjust(model).estimates.values.round(3).tolist()
        [1.993]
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

    def fix(self, unknown: Variable | Selection, value: Numbers | None = None) -> None:
        """Hold an unknown, or some of its elements, at a value.

        Parameters
        ----------
        unknown : Variable
            What `Model.unknown` returned, whole or indexed.
        value : float or array, optional
            One for all the elements, or one for each, in their unit. By default the start.

        Raises
        ------
        InputError
            It is no unknown of this model, or the value is not finite or is outside the bounds.

        Examples
        --------
        >>> model = ag.Model()
        >>> h = model.unknown("h", labels=["A", "B"])
        >>> model.fix(h["A"], 100.0)
        >>> model.observe("rise", np.subtract, h["B"], h["A"], observed=1.5, sigma=0.01)
        >>> ag.adjust(model).estimates.values.round(2).tolist()
        [100.0, 101.5]
        """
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
