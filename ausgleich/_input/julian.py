"""astropy's times, counted from both parts of their Julian dates. Nothing is downloaded."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._input.arrays import numbers

_JULIAN_1970 = 2440587.5
_MICROSECONDS = 86_400 * 10**6  # in a day


class JulianDate(NamedTuple):
    """An instant on a time scale, as the sum of two numbers of days."""

    scale: str
    whole: float
    fraction: float

    @staticmethod
    def earliest(times: Any) -> "JulianDate | None":
        """None if all are missing."""
        whole, fraction, scale = _parts(times)
        if np.isnan(whole).all():
            return None
        first = np.nanargmin((whole - np.nanmin(whole)) + fraction)
        return JulianDate(scale, float(whole.flat[first]), float(fraction.flat[first]))

    def as_time(self) -> Any:
        return _astropy().Time(self.whole, self.fraction, format="jd", scale=self.scale)

    def as_timestamp(self) -> pd.Timestamp:
        """What a calendar and a clock on this scale show, to a microsecond."""
        days = np.floor(self.whole - _JULIAN_1970)
        rest = (self.whole - _JULIAN_1970 - days) + self.fraction
        ticks = int(days) * _MICROSECONDS + round(rest * _MICROSECONDS)
        return pd.Timestamp(np.datetime64(ticks, "us"))

    def days_until(self, times: Any) -> Floats:
        """As astropy subtracts times: in UTC the leap seconds count."""
        whole, fraction, _ = _parts(on_scale(times, self.scale))
        first, first_fraction = self.whole, self.fraction
        if self.scale == "utc":  # ERFA has a table of its own, while astropy may fetch one
            to_atomic, gaps = import_module("erfa").utctai, np.isnan(whole)
            whole, fraction = to_atomic(np.where(gaps, first, whole), np.nan_to_num(fraction))
            whole = np.where(gaps, np.nan, whole)
            first, first_fraction = to_atomic(first, first_fraction)
        return np.asarray((whole - first) + (fraction - first_fraction))


def is_julian(value: Any) -> bool:
    """Whether this is a Time or a TimeDelta."""
    return hasattr(type(value), "jd2")


def is_duration(times: Any) -> bool:
    return not hasattr(type(times), "sidereal_time")


def days_of(durations: Any) -> Floats:
    whole, fraction, _ = _parts(durations)
    return np.asarray(whole + fraction)


def joined(times: Any) -> Any:
    """One Time or TimeDelta, also from a sequence of them, in which None or NaN is a gap."""
    if is_julian(times):
        return times
    items = list(times)
    first = next(filter(is_julian, items))
    gaps = [not is_julian(item) and pd.isna(item) is True for item in items]
    with _offline():
        whole = type(first)([first if gap else t for t, gap in zip(items, gaps, strict=True)])
    if any(gaps):
        whole[np.array(gaps)] = np.ma.masked
    return whole


def from_dates(dates: Any, scale: str) -> Any:
    """NumPy's dates, as what the clock of a time scale shows."""
    gaps = np.isnat(dates)
    filled = np.atleast_1d(np.where(gaps, np.datetime64("2000-01-01"), dates))
    times = _astropy().Time(filled, format="datetime64", scale=scale)
    if gaps.any():
        times[np.atleast_1d(gaps)] = np.ma.masked
    return times.reshape(dates.shape)


def as_dates(times: Any) -> Any:
    """As NumPy's dates in UTC, masked where they are missing."""
    times = on_scale(times, "utc")
    return np.ma.array(np.asarray(times.datetime64), mask=times.mask)


def on_scale(times: Any, scale: str) -> Any:
    if times.scale == scale:
        return times
    with _offline():
        return getattr(times, scale)


def _parts(times: Any) -> tuple[Floats, Floats, str]:
    whole, fraction = numbers(times.jd1, "A time"), numbers(times.jd2, "A time")
    return np.where(np.isnan(fraction), np.nan, whole), fraction, times.scale


def _astropy() -> Any:
    return import_module("astropy.time")


def _offline() -> Any:
    """Within this, astropy takes the tables that it was installed with."""
    return import_module("astropy.utils.iers").conf.set_temp("auto_download", False)
