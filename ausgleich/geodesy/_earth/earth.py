"""What a network on the ellipsoid refers to."""

import datetime
import os
import re
from calendar import isleap
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ausgleich._errors import InputError
from ausgleich.geodesy._earth.geoid import Geoid
from ausgleich.geodesy._earth.geoid_files import read_geoid
from ausgleich.geodesy._earth.system import System, system_of

# A number outside these years is something else, such as a Julian date or a year of two digits.
_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_DAY_FIRST = re.compile(r"(\d{1,2})\.(\d{1,2})\.(\d{4})")
_DECIMAL_YEAR = re.compile(r"\d{4}(\.\d*)?")


@dataclass(frozen=True)
class Earth:
    system: System
    geoid: Geoid | None = None
    epoch: float | None = None  # a decimal year, for what states no epoch of its own


def earth_of(crs: Any, geoid: Any = None, epoch: Any = None) -> Earth:
    """Check the user's three arguments, and read the geoid's file."""
    system = system_of(crs)
    year = None if epoch is None else decimal_year(epoch)
    if isinstance(geoid, str | os.PathLike):
        geoid = read_geoid(Path(geoid))
    elif geoid is not None and not isinstance(geoid, Geoid):
        raise InputError(f"geoid is {geoid!r:.60}. Give the path of a .geo, .gsb or .gtx file.")
    if system.vertical is not None:
        heights = system.vertical.name
        if system.vertical.axis_info[0].direction != "up":
            raise InputError(
                f"The crs counts downwards, in {heights}, but z is a height. "
                "Give only the horizontal part of the crs."
            )
        if geoid is None:
            raise InputError(
                f"The crs has heights in {heights}, and these need a geoid. Give its file as "
                "geoid=, or give only the horizontal part of the crs for ellipsoidal heights."
            )
    return Earth(system, geoid, year)


def decimal_year(value: Any) -> float:
    """A number such as 2020.5, a date, or either as text. A date stands for its beginning."""
    try:
        year = _year(value)
    except (TypeError, ValueError, OverflowError):
        year = np.nan
    if not _FIRST_YEAR <= year <= _LAST_YEAR:
        raise InputError(
            f"The epoch {value!r:.60} is not a date between {_FIRST_YEAR} and {_LAST_YEAR}. "
            "Give a decimal year such as 2020.5, or a date such as '2020-07-01' or '01.07.2020'."
        )
    return year


def _year(value: Any) -> float:
    if isinstance(value, str):
        text = value.strip()
        if _DECIMAL_YEAR.fullmatch(text):
            return float(text)
        if match := _DAY_FIRST.fullmatch(text):
            value = datetime.date(int(match[3]), int(match[2]), int(match[1]))
        else:
            value = datetime.datetime.fromisoformat(text)
    elif isinstance(value, np.datetime64):
        value = value.astype("M8[s]").item()
    if isinstance(value, Real):
        return float(value)
    if not isinstance(value, datetime.date):
        raise TypeError
    if not isinstance(value, datetime.datetime):
        value = datetime.datetime(value.year, value.month, value.day)
    moment = value.utctimetuple()
    hours = moment.tm_hour + moment.tm_min / 60 + moment.tm_sec / 3600
    return float(
        moment.tm_year + (moment.tm_yday - 1 + hours / 24) / (365 + isleap(moment.tm_year))
    )
