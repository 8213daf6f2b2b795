"""The values of one variable, on their way into NetCDF 3 and back.

Every variable is shown under its own name. Where what is shown may lose something, an exact
copy goes with it. docs/storage.md describes the encodings, which can never change.
"""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ausgleich._storage import display
from ausgleich._storage.display import Stored
from ausgleich._storage.labels import from_json, to_json


@dataclass(frozen=True)
class Encoded:
    """Values of type `dtype`, as `shown` to any reader and, if that is not enough, `exact`."""

    encoding: str
    dtype: str
    shown: Stored
    exact: Stored | None = None


def encode(name: str, variable: xr.Variable) -> Encoded:
    """Choose the encoding for a variable, and apply it."""
    if variable.size and _counts_ticks(variable.dtype):
        return _pandas_times(name, pd.Index(variable.data))
    values = _plain_values(variable)
    kind = values.dtype.kind
    dtype = "object" if kind not in "biufmMU" else "str" if kind == "U" else values.dtype.name
    if not values.size:
        return Encoded("empty", dtype, display.as_text(name, np.array("")))
    if kind in "biuf":
        return Encoded("numbers", dtype, display.as_numbers(name, values))
    if kind in "mM":
        return Encoded("ticks", dtype, display.as_times(name, values), _ticks(name, values))
    labels = values.ravel().tolist()
    if _are_plain_text(labels):
        return Encoded("text", dtype, display.as_text(name, values))
    document = json.dumps([to_json(label) for label in labels], separators=(",", ":"))
    exact = display.as_text(name, np.array(document, dtype=object))
    return Encoded("json", dtype, display.as_labels(name, values.astype(object)), exact)


def decode(encoding: str, dtype: str, shape: list[int], data: NDArray[Any]) -> Any:
    """The values again, from the `data` of the exact copy or, without one, of the variable."""
    match encoding:
        case "empty" if 0 in shape:
            return np.empty(shape, dtype)
        case "numbers" if data.dtype.kind == "S":
            return np.array([int(text) for text in display.texts_in(data)], dtype).reshape(shape)
        case "numbers":
            return data.astype(dtype).reshape(shape)
        case "text":
            return np.array(display.texts_in(data), dtype).reshape(shape)
        case "ticks":
            return _times(data.view(">i8").astype(np.int64).reshape(shape), dtype)
        case "json":
            labels = map(from_json, json.loads(display.texts_in(data)[0]))
            return np.fromiter(labels, object).astype(dtype).reshape(shape)
    raise ValueError(f"unknown encoding {encoding!r}")


def _plain_values(variable: xr.Variable) -> NDArray[Any]:
    """A NumPy array, in which pandas' integers with gaps have not become floats."""
    if isinstance(variable.dtype, np.dtype):
        return variable.values
    index = pd.Index(variable.data)
    return np.asarray(index.astype(object) if index.hasnans else index)


def _are_plain_text(labels: list[Any]) -> bool:
    """Whether all are text that survives UTF-8 and padding: no lone surrogate, no NUL."""
    try:
        return b"\0" not in "".join(labels).encode()
    except (TypeError, UnicodeEncodeError):
        return False


def _counts_ticks(dtype: Any) -> bool:
    """Whether this is pandas' type of periods or zoned dates, and its name tells all of it."""
    if not isinstance(dtype, pd.PeriodDtype | pd.DatetimeTZDtype):
        return False
    try:
        return bool(pd.api.types.pandas_dtype(str(dtype)) == dtype)
    except TypeError:
        return False


def _pandas_times(name: str, index: pd.Index) -> Encoded:
    if isinstance(index, pd.PeriodIndex):
        shown = display.as_text(name, index.astype(str).to_numpy())
    else:
        shown = display.as_times(name, index.tz_convert(None).to_numpy())
    return Encoded("ticks", str(index.dtype), shown, _ticks(name, index.asi8))


def _ticks(name: str, times: NDArray[Any]) -> Stored:
    """Each 64-bit count as two 32-bit halves, the high one first."""
    halves = times.ravel().astype(">i8").view(">i4")
    display.require_room(name, halves.nbytes)
    return Stored(halves.reshape(*times.shape, 2))


def _times(ticks: NDArray[np.int64], name: str) -> Any:
    dtype = pd.api.types.pandas_dtype(name)
    if isinstance(dtype, pd.PeriodDtype):
        return pd.PeriodIndex.from_ordinals(ticks, freq=dtype.freq)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(ticks.view(f"M8[{dtype.unit}]"), tz="UTC").tz_convert(dtype.tz)
    return ticks.view(dtype)
