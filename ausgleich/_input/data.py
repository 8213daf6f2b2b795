"""Observed values, and the constant data that their equations read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError
from ausgleich._input.arrays import foreign_time_remedy, is_plain, numbers
from ausgleich._input.containers import array_of, holds_ufloats, loaded, objects_of, unit_of
from ausgleich._input.dates import first_present, time_kind
from ausgleich._input.doubts import about_categories, about_unconverted
from ausgleich._input.julian import is_julian
from ausgleich._input.labels import Frame, aligned, as_index, is_labelled
from ausgleich._input.units import converts, logarithm_of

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
    """The observations as a flat array, and their frame.

    Unlabelled observations take the labels of an input `beside` them. With `column`, a shape
    (n, 1) means (n,). A quantity is converted to the first of the `units` that suits it.
    """
    unit = None if is_plain(observed) else unit_of(observed := loaded(observed))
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


_FROM_UFLOATS = "Pass their unumpy.nominal_values, and give errors of x as sigma_x=."


@dataclass(frozen=True, eq=False)
class Constant:
    """Data for a function. Integers are kept too, in case the function indexes with them."""

    value: Any
    integers: Any = None
    note: str = ""  # how it was converted, for the report
    doubts: tuple[str, ...] = ()
    unit: Any = None  # of a quantity's numbers, as the function gets them
    given_unit: Any = None  # before they were converted to that
    as_given: bool = False  # the value is the user's own Series, times or quantity

    def as_array(self) -> "Constant":
        if self.as_given:
            return replace(self, value=self.value if np.shape(self.value) else self.value[None])
        integers = None if self.integers is None else np.atleast_1d(self.integers)
        return replace(self, value=np.atleast_1d(self.value), integers=integers)


def constant(value: Any, frame: Frame | None, what: str) -> Constant:
    """Numbers become float64 in the frame's order. Other objects pass unchanged."""
    if is_plain(value):
        return Constant(value.copy(order="K")[()])
    value = loaded(value)
    if time_kind(value) and not is_julian(first_present(value)):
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
    array_like = isinstance(value, Real | list | tuple | range) or hasattr(value, "__array__")
    if isinstance(value, bool) or not array_like:
        return Constant(value)
    if (own := unit_of(value)) is not None:
        return _from_quantity(value, own, None if frame is None else frame.unit, what)
    try:
        floats = numbers(value, what)
    except InputError:
        if any(isinstance(x, Real) and not pd.isna(x) for x in _elements(value)):
            raise
        return Constant(objects_of(value, what).copy() if hasattr(value, "dtype") else value)
    array, lacking = array_of(value, what), np.isnan(floats)
    if array.dtype == bool and not lacking.any():
        return Constant(np.array(array))
    integers = None
    if array.dtype.kind in "iu" or pd.api.types.is_integer_dtype(getattr(value, "dtype", None)):
        # A gap becomes an index that is always valid. Its row is left out.
        integers = np.nan_to_num(floats).astype(int) if lacking.any() else np.array(array)
        integers = integers[()]
    return Constant(floats[()], integers, doubts=about_categories(value, what))


def in_unit(value: Any, frame: Frame, what: str, unit: Any) -> Constant:
    """A quantity of another kind than the observations, as numbers in a unit of its own kind."""
    floats = numbers(aligned(value, frame, what), what, unit)
    doubts = about_unconverted(unit, frame.unit, what)
    return Constant(floats[()], None, f"{what} is in {unit}.", doubts, unit, unit_of(value))


def require_arithmetic(value: Any, what: str) -> None:
    """Refuse the objects that `constant` hands on to a function, but a formula cannot use."""
    first = first_present(value)
    if isinstance(first, str | bytes) or (foreign_time_remedy(first) and not is_julian(first)):
        numbers(value, what)
    if holds_ufloats(first):
        raise InputError(f"{what} has uncertainties, but a formula needs numbers. {_FROM_UFLOATS}")


def explaining_objects(function: Callable[..., Any], data: Iterable[Any]) -> Callable[..., Any]:
    """The function, with a remedy in case it fails on times or ufloats that it gets."""
    objects = [c.value for c in data if isinstance(c, Constant) and not is_plain(c.value)]
    remedy = next(filter(None, map(foreign_time_remedy, map(first_present, objects))), None)
    kind = "times"
    if remedy is None and any(holds_ufloats(first_present(each)) for each in objects):
        kind, remedy = "ufloats", _FROM_UFLOATS
    if remedy is None:
        return function

    def explained(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The function gets {kind} that are not numbers, and fails: {error}. {remedy}"
            ) from error

    return explained


def _from_quantity(value: Any, own: Any, unit: Any, what: str) -> Constant:
    """In the observations' unit; but a logarithm of another kind than theirs keeps its own."""
    if logarithm_of(own) and logarithm_of(unit) and not converts(own, unit):
        unit = own
    floats = numbers(value, what, "" if unit is None else unit)
    is_angle = not logarithm_of(unit) and converts(own, "rad")
    if is_angle and not np.allclose(floats, numbers(value, what, "rad"), 1e-12, 0, True):
        raise InputError(
            f"{what} has the unit {own}. The function may want it in radians, or in the "
            f"observations' {unit}. Pass its plain numbers in the one you mean."
        )
    doubts = []
    if logarithm_of(own) != logarithm_of(unit):
        doubts.append(
            f"{what} is converted from {own} to {'a plain ratio' if unit is None else unit}, "
            "between a logarithmic and a linear scale, which changes the shape of the curve. "
            "Pass its plain numbers on the scale you mean."
        )
    note = "" if unit is None else f"{what} is in {unit}."
    return Constant(floats[()], note=note, doubts=tuple(doubts), unit=unit, given_unit=own)


def _elements(value: Any) -> Any:
    """Where to look for numbers among which text may have strayed."""
    if isinstance(value, list | tuple):
        return [first_present(value)]
    return np.ravel(value) if getattr(value, "dtype", None) == np.dtype(object) else [value]


def row_axis(shape: tuple[int, ...], frame: Frame, prefer_last: bool = False) -> int | None:
    """The axis along which data of this shape follow the rows of the frame."""
    axes = [len(shape) - 1, 0] if prefer_last else [0, len(shape) - 1]
    return next((axis for axis in axes if shape and shape[axis] == frame.rows), None)


def gaps(data: Constant, frame: Frame, what: str, prefer_last: bool = False) -> Mask | None:
    """Which observations lack some of their data, if any do. Infinity is refused."""
    value = data.value
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = np.where(pd.isna(value), np.nan, 0.0)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fc":
        return None
    if np.count_nonzero(np.isfinite(value)) == value.size:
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
