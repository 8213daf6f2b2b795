"""Series of measurements as they come in, and their residuals about the mean."""

from collections.abc import Mapping
from math import fsum
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, warn
from ausgleich._input.arrays import number
from ausgleich._input.containers import loaded
from ausgleich._input.data import observed_values
from ausgleich._input.doubts import about_wrapping
from ausgleich._input.labels import Frame, aligned


def one_series(values: Any, what: str) -> tuple[Floats, Frame]:
    """The values of one series, NaN where missing, and their frame."""
    observed, frame = observed_values(values, what, column=True)
    warn(about_wrapping(values, observed, frame.unit, what))
    if len(frame.shape) > 1:
        raise InputError(
            f"{what} has the shape {frame.shape}, but a series has one axis. "
            "Select one column, or flatten the array."
        )
    return observed, frame


def simultaneous(named: Mapping[str, Any], least: int) -> Floats:
    """The readings that every series has, no fewer than `least`; shape (series, readings)."""
    (first, values), *others = named.items()
    leading, frame = one_series(values, first)
    rows = [leading]
    for what, values in others:
        row, _ = one_series(aligned(loaded(values), frame, what), what)
        if len(row) != len(leading):
            raise InputError(
                f"{what} has {len(row)} values, but {first} has {len(leading)}. Simultaneous "
                "series have one length: mark a missing reading with NaN."
            )
        rows.append(row)
    table = np.array(rows)
    complete: Floats = table[:, ~np.isnan(table).any(axis=0)]
    if complete.shape[1] < least:
        raise InputError(
            f"Too few readings are complete in {' and '.join(named)}: {complete.shape[1]}. "
            f"Give at least {least}."
        )
    return complete


def whole_number(value: Any, what: str, least: int) -> int:
    """The value as an integer, no smaller than `least`."""
    count = number(value, what)
    if count < least or not count.is_integer():
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(count)


def centred(l: Floats, p: Floats | None = None) -> tuple[float, Floats]:
    """The mean [pl]/[p], and the residuals v = mean − l."""
    p = np.ones_like(l) if p is None else p / p.max()
    # Rounding must not move the mean of equal values off them.
    mean = float(np.clip(fsum(p * l) / fsum(p), l.min(), l.max()))
    v = mean - l
    # What the mean lost in rounding shows as [pv] ≠ 0, and is taken out of the residuals.
    return mean, v - np.average(v, weights=p)
