"""The arguments of a model's function, lined up with the rows of its batch."""

from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Mask
from ausgleich._errors import InputError, listing
from ausgleich._input.data import Constant, constant
from ausgleich._input.labels import Frame, aligned, is_labelled, labels_along, places, reordered
from ausgleich._model.function import Argument
from ausgleich._model.variables import Selection, Variable, axes_of, columns_of, variable_of


def read_argument(
    argument: Any, frame: Frame, what: str
) -> tuple[Argument | Constant, Mask | None]:
    """Data or variables in the order of the frame, and the rows for which a key is missing."""
    variable = variable_of(argument)
    if variable is None:
        if isinstance(argument, list | tuple) and argument and variable_of(argument[0]) is not None:
            raise InputError(f"{what} is a list of unknowns. Select them as h[[…]] instead.")
        return constant(argument, frame, what), None
    name, labels = variable.name, frame.indexes[0] if frame.shape else None
    if isinstance(argument, Variable):
        if reordered(argument.labels, labels):
            raise InputError(
                f"{what}, {name}, has the labels of the rows in another order. Passed whole, it "
                f"would meet them by position: select {name}[…] in the order of the rows."
            )
        return Argument(name, columns_of(argument)), None
    selection = _in_order(argument, labels, what)
    if selection.indexed and len(selection.positions) != frame.rows:
        raise InputError(
            f"{what} selects {len(selection.positions)} elements of {name} for {frame.rows} rows. "
            f"Select one for each row, or pass {name} whole."
        )
    return Argument(name, columns_of(selection), selection.indexed), selection.lacking


def require_column_order(weight: Any, arguments: tuple[Any, ...], frame: Frame, what: str) -> None:
    """Columns without labels meet weight matrices by position: refuse a contrary order."""
    if not is_labelled(weight) or weight.ndim != 3 or frame.indexes[-1] is not None:
        return
    own = labels_along(weight, 1)
    own = labels_along(weight, 2) if own is None else own
    axes = [axes_of(each) for each in arguments if variable_of(each) is not None]
    orders = [each[1] for each in axes if len(each) == 2]
    others = [order for order in orders if reordered(own, order)]
    if own is not None and others and not any(map(own.equals, orders)):
        raise InputError(
            f"{what} has the labels {listing(own)}, and the components are {listing(others[0])}, "
            "but the observed columns have no labels to match. Give observed= as a DataFrame with "
            "these columns, or pass the weight's .values to pair them by position."
        )


def in_one_order(inputs: tuple[Any, ...]) -> tuple[Any, ...]:
    """Where the rows have no labels, inputs that share theirs still meet by them.

    They take the order of a whole vector with those labels, or else that of the first input.
    """
    vectors = (each.labels for each in inputs if isinstance(each, Variable))
    orders = [each for each in vectors if each is not None and not isinstance(each, pd.RangeIndex)]
    ordered = []
    for each in inputs:
        if (own := _row_labels(each)) is not None:
            order = next((o for o in orders if o.equals(own) or reordered(o, own)), own)
            orders.append(order)
            if isinstance(each, Selection):
                each = _in_order(each, order, "A selection")
            else:
                each = aligned(each, Frame.named(order), "An input")
        ordered.append(each)
    return tuple(ordered)


def _row_labels(value: Any) -> pd.Index | None:
    return value.rows if isinstance(value, Selection) else labels_along(value, 0)


def _in_order(selection: Selection, labels: pd.Index | None, what: str) -> Selection:
    """A selection for the rows with these labels. A row that its key lacks is missing."""
    found = places(selection.rows, labels, what)
    if found is None:
        return selection
    lacking = (found < 0) | (False if selection.lacking is None else selection.lacking[found])
    keyless = lacking if np.any(lacking) else None
    return Selection(selection.variable, selection.positions[found], True, labels, keyless)
