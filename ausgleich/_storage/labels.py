"""Single labels as JSON values: plain where JSON has the type, otherwise [tag, part, …]."""

import datetime as dt
from collections.abc import Callable
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd


def to_json(label: Any) -> Any:
    """The JSON value of a label; for a type that has none, its text."""
    # Subclasses come first: a Timestamp is a datetime, which is a date.
    match label:
        case np.datetime64() | np.timedelta64():
            return ["numpy", label.dtype.name, int(label.astype(np.int64))]
        case np.bool_() | np.integer():
            return label.item()
        case float() | np.floating():
            return float(label) if np.isfinite(label) else ["float", str(float(label))]
        case None | int() | str():
            return label
        case tuple():
            return ["tuple", *map(to_json, label)]
        case list():
            return ["list", *map(to_json, label)]
        case _ if label is pd.NaT:
            return ["NaT"]
        case _ if label is pd.NA:
            return ["NA"]
        case pd.Timestamp():
            return ["timestamp", to_json(label.to_datetime64()), _zone_of(label)]
        case dt.datetime():
            return ["datetime", to_json(pd.Timestamp(label))]
        case dt.date():
            return ["date", label.isoformat()]
        case pd.Timedelta():
            return ["duration", to_json(label.to_timedelta64())]
        case dt.timedelta():
            return ["timedelta", label.days, label.seconds, label.microseconds]
        case pd.Period():
            return ["period", label.ordinal, label.freqstr]
        case pd.Interval():
            return ["interval", to_json(label.left), to_json(label.right), label.closed]
    return str(label)


def from_json(value: Any) -> Any:
    """The label that a JSON value stands for."""
    if not isinstance(value, list):
        return value
    tag, *parts = value
    return _BUILDERS[tag](*map(from_json, parts))


def _zone_of(moment: pd.Timestamp) -> str | float | None:
    """The zone's name, or else its seconds east of UTC at that moment."""
    if moment.tzinfo is None:
        return None
    name = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
    return str(name) if name else float(moment.utcoffset().total_seconds())


def _timestamp(utc: np.datetime64, zone: str | float | None) -> pd.Timestamp:
    if zone is None:
        return pd.Timestamp(utc)
    tzinfo = ZoneInfo(zone) if isinstance(zone, str) else dt.timezone(dt.timedelta(seconds=zone))
    return pd.Timestamp(utc).tz_localize("UTC").tz_convert(tzinfo)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "numpy": lambda dtype, ticks: np.int64(ticks).astype(dtype),
    "float": float,
    "tuple": lambda *parts: parts,
    "list": lambda *parts: list(parts),
    "NaT": lambda: pd.NaT,
    "NA": lambda: pd.NA,
    "timestamp": _timestamp,
    "datetime": pd.Timestamp.to_pydatetime,
    "date": dt.date.fromisoformat,
    "duration": pd.Timedelta,
    "timedelta": dt.timedelta,
    "period": lambda ordinal, frequency: pd.Period(ordinal=ordinal, freq=frequency),
    "interval": pd.Interval,
}
