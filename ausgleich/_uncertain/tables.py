"""Labels on the rows and the components of an `Uncertain` (n, k): a table, for short."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._errors import InputError, listing
from ausgleich._input.labels import by_label, places, reordered, rows_and_columns

Axes = tuple[pd.Index | None, pd.Index | None]


def selected(table: Any, key: Any) -> tuple[Any, list[pd.Index | None]]:
    """table[rows, components], and its labels: an axis keeps them only under `:`."""
    axes, part = (table.labels, table.components), table
    keys = rows_and_columns(key, *axes, "value")
    kept: list[pd.Index | None] = []
    for axis in (1, 0):
        labels, chosen, every = axes[axis], keys[axis], np.arange(table.shape[axis])
        found = every[chosen] if labels is None else by_label(labels, chosen, "value")
        part = part.at[:, found] if axis else part.at[found]
        whole = isinstance(chosen, slice) and chosen == slice(None)
        kept = [labels if whole else None] * np.ndim(found) + kept
    return part, kept if len(kept) in (1, 2) else [None]


def first_axes(tables: Iterable[Any]) -> Axes:
    """The first labels on each axis."""
    rows = components = None
    for table in reversed(list(tables)):
        rows = rows if table.labels is None else table.labels
        components = components if table.components is None else table.components
    return rows, components


def axis_of(labels: pd.Index | None, axes: Axes) -> pd.Index | None:
    """The axis that a vector meets: the one whose labels it has, and else the components."""
    same = (x for x in axes[::-1] if x is not None and (x.equals(labels) or reordered(x, labels)))
    return next(same, axes[1])


def in_table_order(table: Any, axes: Axes) -> Any:
    """The table without labels, in the order of these wherever both have some."""
    ordered = table.at[:]
    for axis, (own, labels) in enumerate(zip((table.labels, table.components), axes, strict=True)):
        if own is None or labels is None or own.equals(labels):
            continue
        if not reordered(labels, own):
            raise InputError(
                f"The two arrays differ in the labels {listing(labels.symmetric_difference(own))}. "
                "Select the same labels from both, or pair them by position with .at[:]."
            )
        found = places(own, labels, "The array")
        ordered = ordered.at[:, found] if axis else ordered.at[found]
    return ordered
