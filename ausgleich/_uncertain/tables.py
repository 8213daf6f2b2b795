"""An `Uncertain` of the shape (n, k), with labels for its rows, its components or both."""

from typing import Any

import numpy as np
import pandas as pd

from ausgleich._errors import InputError, listing
from ausgleich._input.labels import by_label, labels_of, places, reordered, rows_and_columns
from ausgleich._uncertain.value import Uncertain, in_order, labelled

Axes = tuple[pd.Index | None, pd.Index | None]


def selected(table: Uncertain, key: Any) -> Uncertain:
    """table[rows, components], each by label if it has any. Only `:` keeps the labels."""
    axes, part = (table.labels, table.components), labelled(table, None)
    keys = rows_and_columns(key, *axes, "value")
    kept = []
    for axis in (1, 0):
        labels, chosen = axes[axis], keys[axis]
        whole = isinstance(chosen, slice) and chosen == slice(None)
        every = np.arange(table.shape[axis])
        found = every[chosen] if labels is None else by_label(labels, chosen, "value")
        part = part.at[:, found] if axis else part.at[found]
        kept += [labels if whole else None] * np.ndim(found)
    return labelled(part, *kept[::-1]) if len(kept) in (1, 2) else part


def matched(operands: tuple[Any, ...]) -> tuple[tuple[Any, ...], Axes]:
    """The operands without labels, in the order of the first labels on each axis; and those."""
    tables = [x for x in operands if isinstance(x, Uncertain) and x.ndim == 2]
    rows = next((x.labels for x in tables if x.labels is not None), None)
    components = next((x.components for x in tables if x.components is not None), None)
    ordered = (in_table_order(operand, (rows, components)) for operand in operands)
    plain = tuple(labelled(x, None) if isinstance(x, Uncertain) else x for x in ordered)
    return plain, (rows, components)


def to_be_joined(operands: Any, axis: int | None) -> tuple[Any, ...]:
    """Tables that are joined along one axis meet by the labels of the other."""

    def across(x: Any) -> Any:
        if not isinstance(x, Uncertain) or x.ndim != 2:
            return x
        return labelled(x, None, x.components) if axis in (0, -2) else labelled(x, x.labels)

    return tuple(operands) if axis is None else matched(tuple(map(across, operands)))[0]


def in_table_order(operand: Any, axes: Axes) -> Any:
    """A table is ordered on both axes, and a vector like the axis whose labels it has."""
    if not (isinstance(operand, Uncertain) and operand.ndim == 2):
        own = operand.labels if isinstance(operand, Uncertain) else labels_of(operand)
        same = (x for x in axes[::-1] if x is not None and (x.equals(own) or reordered(x, own)))
        labels = next(same, axes[1])
        return operand if labels is None else in_order(operand, labels)
    own_axes = [operand.labels, operand.components]
    for axis, (own, labels) in enumerate(zip(own_axes, axes, strict=True)):
        if own is None or labels is None or own.equals(labels):
            continue
        if not reordered(labels, own):
            raise InputError(
                f"The two arrays differ in the labels {listing(labels.symmetric_difference(own))}. "
                "Select the same labels from both, or pair them by position with .at[:]."
            )
        found, own_axes[axis] = places(own, labels, "The array"), labels
        operand = operand.at[:, found] if axis else operand.at[found]
    return labelled(operand, *own_axes)
