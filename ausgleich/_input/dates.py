"""Dates and durations as numbers."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, suggestion
from ausgleich._input import julian
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import array_of, unit_of
from ausgleich._input.julian import JulianDate, is_julian
from ausgleich._input.units import converts

COUNTED_IN = " is counted in "  # joins a variable and its axis in a report's note

_DAY = 86_400.0
_NANOSECONDS = 10**9  # in a second
_FINER_THAN_PANDAS = ("ps", "fs", "as")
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
    exact: JulianDate | None = None  # the epoch of astropy's times, on their own scale

    def __str__(self) -> str:
        unit = "Julian years" if self.unit == "years" else self.unit
        if self.epoch is None:
            return unit
        # Python's own dates begin in the year 1, so the text is cut instead.
        scale = "" if self.exact is None else f" {self.exact.scale.upper()}"
        return f"{unit} since {str(self.epoch).removesuffix(' 00:00:00')}{scale}"

    def origin(self) -> Any:
        """The epoch, as `epoch=` takes it."""
        return self.epoch if self.exact is None else self.exact.as_time()

    def times(self, counts: Floats) -> Any:
        """Numbers on this axis as dates or durations again, to a microsecond."""
        microseconds = np.round(counts * (1e6 * _SECONDS[self.unit]))
        elapsed = np.nan_to_num(microseconds).astype("m8[us]")
        elapsed = np.where(np.isnan(counts), np.timedelta64("NaT", "us"), elapsed)
        if self.epoch is None:
            return elapsed
        return self.epoch.to_datetime64().astype("M8[us]") + elapsed

    def count(self, value: Any, what: str) -> Floats:
        """Dates or durations as numbers on this axis, NaN where missing."""
        try:
            if (days := self._days(value, what)) is not None:
                return days * (_DAY / _SECONDS[self.unit])
            times = _times(value, what, dates=self.epoch is not None)
        except (TypeError, ValueError) as error:
            kind = "durations" if self.epoch is None else "dates"
            raise InputError(f"{what} must be {kind}, as in the fit. ({error})") from error
        # Whole seconds are subtracted separately: 300 years of nanoseconds overflow an integer.
        seconds, rest = _split(times)
        if self.epoch is not None:
            first, first_rest = _split(self.epoch.to_datetime64())
            seconds, rest = seconds - first, rest - first_rest
        return (seconds * _NANOSECONDS + rest) / round(_SECONDS[self.unit] * _NANOSECONDS)

    def _days(self, value: Any, what: str) -> Floats | None:
        """The count in days, where astropy's times or a quantity take part."""
        if self.exact is not None:
            return self.exact.days_until(_on_scale(value, what, self.exact.scale))
        if self.epoch is not None:
            return None
        if is_julian(first_present(value)) and time_kind(value) == "durations":
            return julian.days_of(julian.joined(value))
        if (unit := unit_of(value)) is not None and converts(unit, "day"):
            return numbers(value, what, "day")
        return None


def _on_scale(value: Any, what: str, scale: str) -> Any:
    """Dates as an astropy Time. Those that name no scale are read on this one."""
    if is_julian(first_present(value)) and time_kind(value) == "dates":
        return julian.on_scale(julian.joined(value), scale)
    return julian.from_dates(_times(value, what, dates=True), scale)


def first_present(value: Any) -> Any:
    """The first of some objects or texts that is not missing; any other value as it is."""
    if getattr(getattr(value, "dtype", None), "kind", "") in ("O", "U", "S"):
        value = np.ravel(value)
    elif not isinstance(value, list | tuple):
        return value
    present = (e for e in value if e is not np.ma.masked and pd.isna(e) is not True)
    return next(present, None)


def time_kind(value: Any) -> str | None:
    """Whether the value holds "dates", "durations" or neither. Periods count as dates."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return None
    first = first_present(value)
    if is_julian(first):
        return "durations" if julian.is_duration(first) else "dates"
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
    origin, exact = value if epoch is None else epoch, None
    try:
        if is_julian(one := first_present(value)):
            exact = JulianDate.earliest(_on_scale(origin, "The dates", one.scale))
            first = pd.NaT if exact is None else exact.as_timestamp()
        else:
            first = earliest(origin)
    except (TypeError, ValueError):
        first = pd.NaT
    if first is pd.NaT:
        culprit = "Every date is missing" if epoch is None else f"epoch={epoch!r} is not a date"
        raise InputError(f"{culprit}. Write dates as in '2020-01-31'.")
    return TimeAxis(unit, first, exact)


def earliest(dates: Any) -> Any:
    """The first of some dates, as a Timestamp; NaT if all are missing."""
    return pd.DatetimeIndex(_times(dates, "The dates", dates=True).ravel()).min()


def _times(value: Any, what: str, dates: bool) -> Any:
    """A NumPy array of dates in UTC, or of durations. A period stands for its beginning."""
    if is_julian(first_present(value)):
        if not dates or time_kind(value) == "durations":
            raise TypeError(f"these are {time_kind(value)}")
        value = julian.as_dates(julian.joined(value))
    array = array_of(value, what)
    masked, flat = np.ma.getmaskarray(array).ravel(), np.asarray(array).ravel()
    if flat.dtype.kind in "biuf":
        raise TypeError("these are plain numbers")
    if flat.dtype.kind in "mM":
        resolution = np.datetime_data(flat.dtype)[0]
        flat = flat.astype(f"{flat.dtype.kind}8[{resolution}]")  # pandas misreads a step of "10ms"
        if resolution in _FINER_THAN_PANDAS:
            if dates or flat.dtype.kind == "M":
                raise TypeError("finer than nanoseconds, only durations are counted")
            return np.where(masked, np.timedelta64("NaT"), flat).reshape(array.shape)
    if dates and flat.dtype == object and all(isinstance(x, pd.Timestamp) for x in flat):
        # pandas 2 would turn them into nanoseconds, which span only 584 years.
        flat = np.array([x.to_datetime64() for x in flat], "M8")
    if isinstance(first_present(flat), pd.Period):
        flat = pd.PeriodIndex(flat).to_timestamp().to_numpy()
    times = pd.to_datetime(flat, utc=True).tz_localize(None) if dates else pd.to_timedelta(flat)
    return times.where(~masked).to_numpy().reshape(array.shape)


def _split(times: Any) -> tuple[Floats, Floats]:
    """The whole seconds since 1970 or since 0, and the nanoseconds beyond; NaN where missing."""
    resolution = np.datetime_data(times.dtype)[0]
    if resolution in _FINER_THAN_PANDAS:
        return np.zeros(times.shape), times / np.timedelta64(1, "ns")
    per_second = np.timedelta64(1, "s") // np.timedelta64(1, resolution)  # type: ignore[call-overload]
    seconds, ticks = np.divmod(times.astype(np.int64), per_second)
    return np.where(np.isnat(times), np.nan, seconds), ticks * (_NANOSECONDS / per_second)
