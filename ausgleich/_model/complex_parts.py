"""Complex observations: each is two real ones, side by side along a last axis."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import dense
from ausgleich._derivatives.dual import Dual
from ausgleich._errors import InputError
from ausgleich._input.containers import array_of, loaded, shape_of, unit_of
from ausgleich._input.labels import Frame
from ausgleich._model.function import Function
from ausgleich._weights.precision import elementwise

PARTS = ("real", "imag")
# The real part of z times these is the real and the imaginary part of z.
_TURNS = np.array([1, -1j])


def split(observed: Any, what: str) -> tuple[Any, Any] | None:
    """Both parts, each with the labels, the mask and the unit; None for other than complex data."""
    unit = unit_of(observed)
    array = array_of(observed, what, unit)
    if array.dtype == object and any(map(np.iscomplexobj, array.flat)):
        array = np.where(pd.isna(array), np.nan, array).astype(complex)
    if array.dtype.kind != "c":
        return None
    if isinstance(observed, pd.Series | pd.DataFrame):
        kind = pd.Series if observed.ndim == 1 else pd.DataFrame
        return kind(array.real, *observed.axes), kind(array.imag, *observed.axes)
    if getattr(getattr(observed, "dtype", None), "kind", "") == "c":
        return observed.real, observed.imag
    if unit is not None:
        raise InputError(f"{what} is a list of complex quantities. Make it one array with a unit.")
    return array.real, array.imag


def frame_of_parts(points: Frame) -> Frame:
    dims = [f"axis_{k}" if dim == "component" else dim for k, dim in enumerate(points.dims)]
    indexes = (*points.indexes, pd.Index(PARTS))
    return Frame((*points.shape, 2), (*dims, "component"), indexes, points.unit)


def for_both_parts(stated: Any, points: Frame, what: str, unit: Any) -> Any:
    """A precision holds for both parts, unless it has a last axis of 2 of its own."""
    shape = shape_of(stated := loaded(stated))
    if stated is None or (len(shape) > len(points.shape) and shape[-1] == 2):
        return stated
    return elementwise(stated, points, what, unit).repeat(2).reshape(*points.shape, 2)


def in_parts(function: Function) -> Function:
    """A function over complex points, as one over their parts."""
    call = returning_parts(function.function, function.frame.shape, function.subject)
    jacobian = function.jacobian and _jacobian_in_parts(function.jacobian, function)
    return replace(function, function=call, frame=frame_of_parts(function.frame), jacobian=jacobian)


def returning_parts(
    function: Callable[..., Any], shape: tuple[int, ...], subject: str
) -> Callable[..., Any]:
    """The function with a last axis of 2. A single value is first spread over the `shape`."""

    def both_parts(*arguments: Any) -> Any:
        z = function(*arguments)
        if z is None:
            return z
        if isinstance(z, tuple | list):
            z = np.stack(z, axis=-1 if isinstance(z, tuple) else 0)
        if not np.iscomplexobj(z):
            raise InputError(
                f"{subject} returns real values, but the observations are complex. Pass their "
                ".real or their abs(); or add 0j to the function, if its imaginary part is 0."
            )
        if not np.ndim(z):
            z = z * np.ones(shape)
        if isinstance(z, Dual):  # joining duals takes much longer
            return (z[..., None] * _TURNS).real
        return (np.ma if np.ma.isMA(z) else np).stack([np.real(z), np.imag(z)], axis=-1)

    return both_parts


def _jacobian_in_parts(jacobian: Callable[..., Any], function: Function) -> Callable[..., Any]:
    points = function.frame.shape
    shapes = [points + a.columns.shape[a.indexed :] for a in function.variables.values()]

    def both_parts(given: Any, shape: tuple[int, ...]) -> Any:
        array = dense(given)
        if isinstance(given, tuple):
            array = np.moveaxis(array, 0, len(points) - 1)
        try:
            array = np.broadcast_to(array, shape)
        except ValueError:
            raise InputError(
                f"The jacobian of {function.title} returns the shape {array.shape}. Give it the "
                f"shape {shape}, with complex values."
            ) from None
        return np.stack([array.real, array.imag], axis=len(points))

    def derivatives(*arguments: Any) -> Any:
        returned = jacobian(*arguments)
        if len(shapes) == 1 and not isinstance(returned, tuple):
            returned = (returned,)
        if not isinstance(returned, tuple | list) or len(returned) != len(shapes):
            return returned  # to be refused, as for real observations
        return tuple(map(both_parts, returned, shapes))

    return derivatives
