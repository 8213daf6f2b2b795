"""Numbers in any container as float64 arrays, with NaN for what is missing."""

from collections.abc import Callable
from math import isfinite
from typing import Any, cast

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._input.containers import array_of, loaded, unit_of

_EXACT_INTEGERS = 2.0**53
# Rounding by more than this share of the data's range shows in the results.
_BLUR = 1e-9

_KINDS = {"c": "complex numbers", "M": "dates", "m": "durations", "U": "text", "S": "text"}
_NOT_REAL = (str, bytes, np.complexfloating)  # though float() takes them
_FROM_TEXT = "Convert text with pandas.to_numeric, or if it is dates with pandas.to_datetime."
_FROM_COMPLEX = (
    "Only the observations of Model.observe, and of fit without ~, may be complex. Elsewhere give "
    "the real and the imaginary parts as numbers of their own."
)


def is_plain(value: Any) -> bool:
    """Whether this is a float64 array already, with no labels, mask or unit to look for."""
    return type(value) is np.ndarray and value.dtype.type is np.float64 and value.dtype.isnative


def numbers(
    value: Any, what: str, unit: Any = None, *, difference: bool = False, copy: bool = True
) -> Floats:
    """A float64 array of its own (or, without `copy`, possibly the caller's)."""
    if is_plain(value):
        return cast(Floats, value.copy(order="K") if copy else value)
    array = array_of(value, what, unit, difference)
    mask = np.ma.getmask(array)
    if mask is not np.ma.nomask:
        array = np.where(mask, np.zeros((), array.dtype), array.data)
    kind = array.dtype.kind
    if kind == "O":
        array = _from_objects(array, what)
    elif array.dtype.names:
        raise InputError(f"{what} is a table. Pass one of its columns, or a matrix of them.")
    elif kind not in "biuf":
        remedy = _FROM_COMPLEX if kind == "c" else "Convert them."
        raise InputError(
            f"{what} holds {_KINDS.get(kind, array.dtype)}, not real numbers. "
            f"{_FROM_TEXT if kind in 'US' else remedy}"
        )
    floats: Floats = array.astype(np.float64, copy=copy)
    if mask is not np.ma.nomask:
        floats = np.where(mask, np.nan, floats)
    if kind in "iu" and array.dtype.itemsize == 8:
        require_distinct(
            floats, what, lambda: (array.astype(float).astype(object) != array.astype(object)).any()
        )
    return floats


def number(value: Any, what: str) -> float:
    """One finite number."""
    exact = isinstance(value, float) or (type(value) is int and abs(value) < _EXACT_INTEGERS)
    if exact and isfinite(value):
        return float(value)
    array = numbers(value, what)
    if array.ndim or not np.isfinite(array):
        raise InputError(f"{what} must be one finite number, not {value!r}.")
    return float(array)


def separable(values: Any, what: str) -> Any:
    """Values that may be taken apart one by one, where an astropy column would lose its unit."""
    values = loaded(values)
    whole = hasattr(values, "shape") and unit_of(values) is not None
    return numbers(values, what) if whole else values


def require_distinct(floats: Floats, what: str, were_rounded: Callable[[], bool]) -> None:
    """Refuse integers so long that float64 has blurred their differences, as in time stamps."""
    if floats.size < 2:
        return
    low, high = np.fmin.reduce(floats, axis=None), np.fmax.reduce(floats, axis=None)
    largest = max(-low, high)
    if largest >= _EXACT_INTEGERS and np.spacing(largest) > _BLUR * (high - low) and were_rounded():
        raise InputError(
            f"{what} holds integers near {largest:.3g}, which float64 can only round to multiples "
            f"of {np.spacing(largest):.0f}. Subtract the first from all of them beforehand."
        )


def _from_objects(array: Any, what: str) -> Floats:
    from pandas import isna  # not before it is needed: table files are read without pandas

    absent = np.asarray(isna(array)).ravel()
    floats = np.full(array.size, np.nan)
    for position in np.flatnonzero(~absent):
        element = array.flat[position]
        try:
            floats[position] = float(None if isinstance(element, _NOT_REAL) else element)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            if _spells_number(element):  # one typo makes text of a whole column: name that one
                others = (k for k in np.flatnonzero(~absent) if not _spells_number(array.flat[k]))
                position = next((k for k in others if isinstance(array.flat[k], str)), position)
                element = array.flat[position]
            if hasattr(element, "toarray"):
                raise InputError(
                    f"{what} is a sparse matrix, which it cannot be. Give an array; correlated "
                    "observations take covariance=, which may be sparse."
                ) from None
            place = f" at position {position}" if array.ndim else ""
            raise InputError(
                f"{what} holds {element!r:.60}{place}, which is not a number. " + _remedy(element)
            ) from None
    return floats.reshape(array.shape)


def _spells_number(element: Any) -> bool:
    if not isinstance(element, str):
        return False
    try:
        float(element)
    except ValueError:
        return False
    return True


def foreign_time_remedy(element: Any) -> str:
    """What to do with a time that pandas cannot count; empty for anything else."""
    if hasattr(type(element), "jd2"):
        return 'Count astropy times on their own scale, as in (t - t[0]).to_value("day").'
    if hasattr(type(element), "calendar"):
        return "Count dates of another calendar with cftime.date2num."
    return ""


def _remedy(element: Any) -> str:
    if remedy := foreign_time_remedy(element):
        return remedy
    if isinstance(element, complex | np.complexfloating):
        return _FROM_COMPLEX
    general = "Give numbers, and NaN for a missing value."
    return f"{general} {_FROM_TEXT}" if isinstance(element, str) else general
