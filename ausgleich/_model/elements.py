"""Starts, bounds and fixed values: one number for each element of an unknown."""

from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich._input.arrays import numbers
from ausgleich._input.labels import Frame, aligned, as_index, is_labelled, labels_along, labels_of
from ausgleich._model.variables import Axes


def declared_axes(name: str, start: Any, labels: Any, components: Any) -> Axes:
    """The axes of an unknown: as given, or else as its start has them."""
    shape = numbers(0.0 if start is None else start, f"The start of {name}", copy=False).shape
    if len(shape) > 2:
        raise InputError(
            f"The start of {name} has the shape {shape}. An unknown is a scalar, a vector or rows "
            "of components (n, k): put each row's numbers side by side, with reshape(n, -1)."
        )
    if components is not None and labels is None and len(shape) < 2:
        raise InputError(
            f"{name} has components= but no rows. Give labels= or a start of the shape (n, k). "
            "The elements of a vector are named by labels= alone."
        )
    axes = []
    for axis, (word, given) in enumerate({"labels": labels, "components": components}.items()):
        if given is None and axis < len(shape):
            given = labels_along(start, axis)
            given = pd.RangeIndex(shape[axis]) if given is None else given
        if given is not None:
            axes.append(as_index(given, f"The {word} of {name}"))
    return tuple(axes)


def read_elements(value: Any, axes: Axes, what: str) -> Floats:
    """The numbers in the order of the axes, and flat if they fit; NaN for a label that they lack.

    As in NumPy, k numbers hold for each of the rows (n, k), and (n, 1) for each component.
    """
    if len(axes) < 2:
        return numbers(aligned(value, Frame.named(axes[0]), what) if axes else value, what)
    rows, components = axes
    shape = len(rows), len(components)
    if (own := labels_of(value)) is None:
        value = _rows_first(value, axes, what)
        array = numbers(aligned(value, Frame(shape, (0, 1), axes), what, (0, 1)), what)
    elif own.isin(components).all() or not own.isin(rows).any():
        array = read_elements(value, (components,), what)
    else:
        array = read_elements(value, (rows,), what)[:, None]
    try:
        return np.broadcast_to(array, shape).flatten()
    except ValueError:
        raise InputError(
            f"{what} has the shape {array.shape}, for {shape[0]} rows of {shape[1]} components. "
            f"Give one value, one for each component, or the shape {shape}."
        ) from None


def _rows_first(value: Any, axes: Axes, what: str) -> Any:
    """A labelled table, transposed if its labels fit only that way."""
    if not is_labelled(value) or value.ndim != 2:
        return value
    for table in (value, value.T):
        pairs = zip(Frame.of(table, table.shape).indexes, axes, strict=True)
        if all(own is None or labels.isin(own).any() for own, labels in pairs):
            return table
    raise InputError(
        f"{what} shares none of its labels with the rows ({listing(axes[0])}) or none with the "
        f"components ({listing(axes[1])}). Give it these labels, or pass a plain array."
    )


def finite_elements(value: Any, axes: Axes, what: str) -> Floats:
    """The same, with a finite number for each element."""
    values, count = read_elements(value, axes, what), int(np.prod(list(map(len, axes))))
    if values.shape not in ((), (count,)) or not count:
        raise InputError(
            f"{what} has the shape {values.shape}, for {count} elements. Give one value, or one "
            "for each element."
        )
    if not np.isfinite(values).all():
        if len(axes) == 2:
            frame = Frame((len(axes[0]), len(axes[1])), ("row", "component"), axes)
            frame.refuse(~np.isfinite(values), f"{what} is missing or infinite", "Give a number.")
        places = listing(np.flatnonzero(~np.isfinite(values)))
        raise InputError(f"{what} is missing or infinite at position {places}. Give a number.")
    return np.full(count, values)
