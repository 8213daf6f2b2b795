"""Arrays in the few types of NetCDF 3, marked so that any reader shows them sensibly."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ausgleich._errors import InputError

# SciPy writes a variable's size, padded to four bytes, as a signed 32-bit number.
_MOST_BYTES = 2**31 - 4
# Up to here a float64 holds every integer.
_MOST_EXACT = 2**53
# xarray decodes times to 64-bit nanoseconds, which reach 292 years to either side of zero.
_MOST_SECONDS = 9.2e9
# NumPy's units of time and their names in the CF conventions, the coarsest first.
_TIME_UNITS = {
    "D": "days",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
}


@dataclass(frozen=True)
class Stored:
    """The `data` of a NetCDF variable, and the `attrs` that tell a reader what they mean."""

    data: NDArray[Any]
    attrs: Mapping[str, str] = field(default_factory=dict)


def require_room(name: str, size: int) -> None:
    """Refuse a variable of more bytes than the format holds."""
    if size > _MOST_BYTES:
        raise InputError(
            f"Cannot save {name!r}: it takes {size / 1e9:,.1f} GB, and NetCDF 3 holds "
            f"{_MOST_BYTES / 1e9:.1f} GB in one variable. Leave it out, or save it in parts."
        )


def as_numbers(name: str, values: NDArray[Any]) -> Stored:
    """Numbers without loss, in the first type that holds them all: at worst as decimal text."""
    if values.dtype.kind == "b":
        require_room(name, values.size)
        return Stored(values.astype(np.int8), {"dtype": "bool"})
    dtype: type[np.number[Any]] = np.float64
    if values.dtype.kind in "iu":
        largest = max(-int(values.min()), int(values.max()))
        if largest > _MOST_EXACT:
            return as_text(name, values)
        if largest < np.iinfo(np.int32).max:
            dtype = np.int32
    require_room(name, values.size * np.dtype(dtype).itemsize)
    return Stored(values.astype(dtype, copy=False))


def as_text(name: str, values: NDArray[Any]) -> Stored:
    """The text of each value in UTF-8, padded with NUL along a further, last axis."""
    texts = [str(value).encode(errors="replace") for value in values.ravel().tolist()]
    width = max(map(len, texts)) or 1
    require_room(name, len(texts) * width)
    characters = np.array(texts, dtype=f"S{width}").view("S1")
    return Stored(characters.reshape(*values.shape, width), {"_Encoding": "utf-8"})


def texts_in(characters: NDArray[Any]) -> list[str]:
    """The inverse of `as_text`, flattened."""
    rows = characters.view(f"S{characters.shape[-1]}")
    return [row.decode() for row in rows.ravel().tolist()]


def as_times(name: str, values: NDArray[Any]) -> Stored:
    """Dates or durations as counts of a CF unit; as text where xarray could not decode those."""
    known = values[~np.isnat(values)]
    seconds = known.astype(f"{values.dtype.kind}8[s]").astype(np.int64)
    if not known.size or np.abs(seconds).max() > _MOST_SECONDS:
        return as_text(name, values.astype(str))
    unit = next((u for u in _TIME_UNITS if _are_whole(known, u)), "ns")
    attrs = {"units": _TIME_UNITS[unit], "dtype": "timedelta64[ns]"}
    if values.dtype.kind == "M":
        # Counted from the middle, the numbers are smallest and a float64 keeps most of them.
        epoch = np.datetime64(int(seconds.min() + seconds.max()) // 2, "s").astype("M8[D]")
        attrs = {"units": f"{_TIME_UNITS[unit]} since {epoch}", "calendar": "proleptic_gregorian"}
        values = np.asarray(values - epoch)
    counts = values.astype(f"m8[{unit}]").astype(np.float64)
    return Stored(as_numbers(name, np.where(np.isnat(values), np.nan, counts)).data, attrs)


def as_labels(name: str, values: NDArray[Any]) -> Stored:
    """Objects as numbers or dates if they all are, and otherwise as text."""
    flat = values.ravel()
    kind = pd.api.types.infer_dtype(flat, skipna=True)
    try:
        if kind in ("integer", "floating", "mixed-integer-float"):
            numbers = np.where(pd.isna(values), np.nan, values).astype(np.float64)
            if not (np.abs(numbers) >= _MOST_EXACT).any():
                return as_numbers(name, numbers)
        if kind in ("date", "datetime"):
            dates = pd.to_datetime(flat, utc=True).tz_localize(None)
            return as_times(name, dates.to_numpy().reshape(values.shape))
    except (OverflowError, TypeError, ValueError):
        pass  # beyond the range of a float or a date, but text shows anything
    return as_text(name, values)


def _are_whole(times: NDArray[Any], unit: str) -> bool:
    return bool((times.astype(f"{times.dtype.kind}8[{unit}]") == times).all())
