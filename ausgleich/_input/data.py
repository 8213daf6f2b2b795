"""Observed values, and the constant data that their equations read."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._input.dates import first_present, time_kind
from ausgleich._input.labels import Frame, aligned, as_index, is_labelled
from ausgleich._input.units import converts, is_astropy_time, unit_of

NAN_REMEDY = "Correct it, or mark it as missing with NaN."


def observed_values(
    observed: Any,
    what: str,
    *,
    labels: Any = None,
    beside: Any = None,
    column: bool = False,
    units: Iterable[Any] = (),
) -> tuple[Floats, Frame]:
    """The observations, flat, and their frame.

    Unlabelled observations take the labels of an input `beside` them. With `column`, a shape
    (n, 1) means (n,). A quantity is converted to the first of the `units` that suits it.
    """
    first = observed[0] if isinstance(observed, list | tuple) and observed else observed
    unit = unit_of(first)
    if unit is not None:
        unit = next((other for other in units if converts(unit, other)), unit)
    values = np.atleast_1d(numbers(observed, what, unit))
    if not values.size:
        raise InputError(f"{what} is empty. Give at least one observation.")
    if column and values.shape[1:] == (1,):
        values = values[:, 0]
    if not is_labelled(observed) and is_labelled(beside) and beside.shape[:1] == values.shape:
        observed = beside
    frame = Frame.of(observed, values.shape, unit)
    if labels is not None:
        index = as_index(labels, f"The labels of {what}", unique=False)
        if len(index) != frame.rows:
            raise InputError(
                f"{what} has {frame.rows} rows but {len(index)} labels. Give one for each row."
            )
        frame = replace(frame, indexes=(index, *frame.indexes[1:]))
    frame.refuse(np.isinf(values), f"{what} is infinite", NAN_REMEDY)
    return values.ravel(), frame


@dataclass(frozen=True, eq=False)
class Constant:
    """Data for a function. Integers are kept too, in case the function indexes with them."""

    value: Any
    integers: Any = None
    note: str = ""  # how it was converted, for the report

    def fresh(self, as_integers: bool) -> Any:
        """A copy that the function may do with as it likes."""
        value = self.integers if as_integers and self.integers is not None else self.value
        return value.copy() if isinstance(value, np.ndarray) else value

    def as_array(self) -> "Constant":
        integers = None if self.integers is None else np.atleast_1d(self.integers)
        return Constant(np.atleast_1d(self.value), integers, self.note)


def constant(value: Any, frame: Frame | None, what: str) -> Constant:
    """Numbers become float64 in the frame's order. Other objects pass unchanged."""
    if time_kind(value):
        raise InputError(
            f"{what} holds {time_kind(value)}. Convert them to numbers, such as days since the "
            "first; fit and polynomial do that themselves."
        )
    if hasattr(type(value), "mean_error"):
        raise InputError(
            f"{what} is Uncertain, but the data of a function are exact. Pass its .value, or "
            "adjust it as an observation too."
        )
    if frame is not None:
        value = aligned(value, frame, what)
    if isinstance(value, bool) or not (
        isinstance(value, Real | list | tuple | range) or hasattr(value, "__array__")
    ):
        return Constant(value)
    first = value[0] if isinstance(value, list | tuple) and value else value
    if unit_of(first) is not None:
        return _from_quantity(value, unit_of(first), None if frame is None else frame.unit, what)
    try:
        floats = numbers(value, what)
    except InputError:
        if isinstance(first, Real) or np.any([isinstance(x, Real) for x in _elements(value)]):
            raise
        return Constant(np.array(value) if hasattr(value, "dtype") else value)
    kind = np.asarray(value).dtype.kind
    if kind == "b":
        return Constant(floats if np.isnan(floats).any() else np.array(value))
    return Constant(floats[()], np.array(value)[()] if kind in "iu" else None)


def require_arithmetic(value: Any, what: str) -> None:
    """Refuse the objects that `constant` hands on to a function, but a formula cannot use."""
    first = first_present(value)
    if isinstance(first, str | bytes) or is_astropy_time(first):
        numbers(value, what)


def _from_quantity(value: Any, own: Any, unit: Any, what: str) -> Constant:
    floats = numbers(value, what, unit)
    if converts(own, "rad") and not np.allclose(
        floats, numbers(value, what, "rad"), 1e-12, 0, True
    ):
        raise InputError(
            f"{what} has the unit {own}. The function may want it in radians, or in the "
            f"observations' {unit}. Pass its plain numbers in the one you mean."
        )
    return Constant(floats[()], note=f"{what} is in {unit}." if unit is not None else "")


def _elements(value: Any) -> Any:
    """The objects in an array of objects, where text may have strayed among numbers."""
    return np.ravel(value) if getattr(value, "dtype", None) == np.dtype(object) else ()


def row_axis(shape: tuple[int, ...], frame: Frame, prefer_last: bool = False) -> int | None:
    """The axis along which data of this shape follow the rows of the frame."""
    axes = [len(shape) - 1, 0] if prefer_last else [0, len(shape) - 1]
    return next((axis for axis in axes if shape and shape[axis] == frame.rows), None)


def gaps(data: Constant, frame: Frame, what: str, prefer_last: bool = False) -> Mask | None:
    """Which observations lack some of their data, if any do. Infinity is refused."""
    value = data.value
    if not isinstance(value, np.ndarray) or value.dtype != np.float64 or np.isfinite(value).all():
        return None
    depth = len(frame.shape)
    axis = row_axis(value.shape, frame, prefer_last)

    def spread(mask: Mask) -> Mask:
        if mask.shape[-depth:] == frame.shape and (depth > 1 or axis == mask.ndim - 1):
            return np.asarray(mask.reshape(-1, frame.size).any(axis=0))
        by_row = np.moveaxis(mask, axis or 0, 0).reshape(frame.rows, -1).any(axis=1)
        return np.repeat(by_row, frame.size // frame.rows)

    if axis is None and value.shape[-depth:] != frame.shape:
        return None
    frame.refuse(spread(np.isinf(value)), f"{what} is infinite", NAN_REMEDY)
    return spread(np.isnan(value))
