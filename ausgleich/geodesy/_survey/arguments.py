"""The names, numbers and sigmas that the methods of `Network` are given."""

from math import nan
from typing import Any

import numpy as np

from ausgleich._errors import InputError
from ausgleich._input.arrays import number, numbers


def point_name(name: Any) -> str:
    text = " ".join(str(name).split())
    if not text or not isinstance(name, str | int | np.integer):
        raise InputError(f"{name!r:.60} is not the name of a point. Give text or a whole number.")
    return text


def one_number(value: Any) -> float:
    """One number, or NaN for none."""
    if isinstance(value, float):
        return float(value)
    array = numbers(nan if value is None else value, "The value or sigma")
    if array.ndim:
        raise InputError(f"{value!r:.60} is not one number. Add observations one at a time.")
    return float(array)


def with_ppm(sigma: Any, ppm: float, value: Any) -> float:
    if not ppm:
        return one_number(sigma)
    if number(ppm, "ppm") < 0 or one_number(sigma) < 0:
        raise InputError(f"sigma is {sigma} and ppm {ppm}. Neither may be negative.")
    constant = one_number(0.0 if sigma is None else sigma)
    return constant + 1e-6 * number(ppm, "ppm") * one_number(value)


def one_each(sigma: Any, count: int) -> list[Any]:
    sigmas = list(sigma) if np.ndim(sigma) else [sigma] * count
    if len(sigmas) != count:
        raise InputError(f"sigma has {len(sigmas)} values for {count} observations. Give one each.")
    return sigmas
