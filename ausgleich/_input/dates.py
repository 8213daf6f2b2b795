"""Dates and durations as numbers."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, suggestion

COUNTED_IN = " is counted in "  # joins a variable and its axis in a report's note

_DAY = 86_400.0
_SECONDS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "years": 365.25 * _DAY,  # Julian years, as in astronomy and geodesy
}
_SHORT = ["ns", "us", "ms", "s", "min", "h", "d", "w", "y"]
_SPELLINGS = (
    dict(zip(_SHORT, _SECONDS, strict=True))
    | {"D": "days", "W": "weeks", "Y": "years", "a": "years", "yr": "years"}
    | {spelling: unit for unit in _SECONDS for spelling in (unit, unit[:-1])}
)


@dataclass(frozen=True)
class TimeAxis:
    """Time counted in a unit since an epoch; durations have no epoch."""

    unit: str
    epoch: pd.Timestamp | None

    def __str__(self) -> str:
        unit = "Julian years" if self.unit == "years" else self.unit
        if self.epoch is None:
            return unit
        midnight = self.epoch == self.epoch.normalize()
        return f"{unit} since {self.epoch.date() if midnight else self.epoch}"

    def times(self, counts: Floats) -> Any:
        """Numbers on this axis as dates or durations again, to a microsecond."""
        microseconds = np.round(counts * (1e6 * _SECONDS[self.unit]))
        elapsed = np.where(
            np.isnan(counts),
            np.timedelta64("NaT", "us"),
            np.nan_to_num(microseconds).astype("m8[us]"),
        )
        return elapsed if self.epoch is None else self.epoch.to_datetime64() + elapsed

    def count(self, value: Any, what: str) -> Floats:
        """Dates or durations as numbers on this axis, NaN where missing."""
        try:
            elapsed = _times(value, dates=self.epoch is not None)
        except (TypeError, ValueError) as error:
            kind = "durations" if self.epoch is None else "dates"
            raise InputError(f"{what} must be {kind}, as in the fit. ({error})") from error
        if self.epoch is not None:
            elapsed = elapsed - self.epoch
        seconds = np.asarray(elapsed / pd.Timedelta(seconds=1), dtype=np.float64)
        return seconds.reshape(np.shape(value)) / _SECONDS[self.unit]


def first_present(value: Any) -> Any:
    """The first of some objects or texts that is not missing; any other value as it is."""
    if getattr(getattr(value, "dtype", None), "kind", "") in ("O", "U", "S"):
        value = np.ravel(value)
    elif not isinstance(value, list | tuple):
        return value
    return next((element for element in value if pd.isna(element) is not True), None)


def time_kind(value: Any) -> str | None:
    """Whether the value holds "dates", "durations" or neither. Periods count as dates."""
    first = first_present(value)
    kind = getattr(getattr(first, "dtype", None), "kind", "O")
    if kind == "M" or isinstance(first, datetime.date | pd.Period):
        return "dates"
    return "durations" if kind == "m" or isinstance(first, datetime.timedelta) else None


def time_axis(value: Any, unit: str | None, epoch: Any) -> TimeAxis:
    """The axis for dates or durations: by default days, since the earliest date."""
    if unit is not None and unit not in _SPELLINGS:
        raise InputError(f"There is no time_unit {unit!r}. {suggestion(unit, _SECONDS)}")
    unit = _SPELLINGS[unit or "days"]
    if time_kind(value) == "durations":
        return TimeAxis(unit, None)
    try:
        first = _times(value if epoch is None else epoch, dates=True).min()
    except (TypeError, ValueError):
        first = pd.NaT
    if first is pd.NaT:
        culprit = "Every date is missing" if epoch is None else f"epoch={epoch!r} is not a date"
        raise InputError(f"{culprit}. Write dates as in '2020-01-31'.")
    return TimeAxis(unit, first)


def _times(value: Any, dates: bool) -> Any:
    """A flat index of dates in UTC, or of durations. A period stands for its beginning."""
    flat = np.ravel(np.asarray(value))
    if flat.dtype.kind in "biuf":
        raise TypeError("these are plain numbers")
    if isinstance(first_present(flat), pd.Period):
        flat = pd.PeriodIndex(flat).to_timestamp().to_numpy()
    times = pd.to_datetime(flat, utc=True).tz_localize(None) if dates else pd.to_timedelta(flat)
    return times.where(~np.ma.getmaskarray(value).ravel()) if np.ma.isMA(value) else times
