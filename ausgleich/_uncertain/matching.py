"""Operands of an `Uncertain`, brought into one order by their labels."""

from typing import Any, TypeVar, cast

import pandas as pd

from ausgleich._derivatives.dual import Dual
from ausgleich._errors import InputError, listing
from ausgleich._input.labels import labels_of, places, reordered

_Value = TypeVar("_Value", bound=Dual)


def _is_uncertain(value: Any) -> bool:
    """Told by its labels, since `Uncertain` imports this module and cannot be imported here."""
    return isinstance(value, Dual) and hasattr(value, "_labels")


def labelled(value: _Value, labels: pd.Index | None, components: pd.Index | None = None) -> _Value:
    kind: Any = type(value)
    return cast(_Value, kind(value._value, value._slopes, value._linear, labels, components))


def is_table(value: Any) -> bool:
    if not _is_uncertain(value) or (value._labels is None and value._components is None):
        return False
    return bool(value.ndim == 2)


def matched(operands: tuple[Any, ...]) -> tuple[tuple[Any, ...], tuple[pd.Index | None, ...]]:
    """The operands in the order of the first labelled Uncertain, without labels; and its labels."""
    if any(map(is_table, operands)):
        return tables_matched(operands)
    every = (x.labels for x in operands if _is_uncertain(x) and x.labels is not None)
    labels = next(every, None)
    if labels is None:
        return operands, ()

    ordered = (in_order(operand, labels) for operand in operands)
    return tuple(labelled(x, None) if _is_uncertain(x) else x for x in ordered), (labels,)


def tables_matched(
    operands: tuple[Any, ...], joined: int | None = None
) -> tuple[tuple[Any, ...], tuple[pd.Index | None, ...]]:
    """The same with arrays (n, k). Labels do not meet on the axis along which they are joined."""
    from ausgleich._uncertain.tables import axis_of, first_axes, in_table_order

    rows, components = first_axes(filter(is_table, operands))
    axes = None if joined in (0, -2) else rows, None if joined in (1, -1) else components
    ordered = []
    for x in operands:
        if is_table(x):
            x = in_table_order(x, axes)
        elif (own := x.labels if _is_uncertain(x) else labels_of(x)) is not None:
            labels = axis_of(own, axes)
            x = x if labels is None else in_order(x, labels)
        ordered.append(labelled(x, None) if _is_uncertain(x) else x)
    return tuple(ordered), axes


def in_order(operand: Any, labels: pd.Index) -> Any:
    """A labelled vector in the order of the same `labels`; anything else as it is."""
    own = operand.labels if _is_uncertain(operand) else labels_of(operand)
    if own is None or own.equals(labels):
        return operand
    if not reordered(labels, own):
        raise InputError(
            f"The two vectors differ in the labels {listing(labels.symmetric_difference(own))}. "
            "Select the same labels from both, or pair them by position with .at[:]."
        )
    found = places(own, labels, "The vector")
    if _is_uncertain(operand):
        return labelled(operand.at[found], labels)
    return operand.to_numpy()[found] if isinstance(operand, pd.Series) else operand.data[found]
