"""The names, numbers and sigmas that the methods of `Network` are given."""

from math import isnan, nan
from typing import Any

import numpy as np

from ausgleich._algebra.symmetric import scaled_both_ways
from ausgleich._errors import InputError
from ausgleich._input.arrays import is_plain, number, numbers
from ausgleich._input.labels import Frame
from ausgleich._weights.precision import square_matrix
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.placing import unit_of_sigma
from ausgleich.geodesy._survey.records import Planned, Survey


def point_name(name: Any) -> str:
    text = " ".join(str(name).split())
    if not text or not isinstance(name, str | int | np.integer):
        raise InputError(f"{name!r:.60} is not the name of a point. Give text or a whole number.")
    return text


def state_covariance(survey: Survey, chosen: list[int], covariance: Any) -> None:
    """Give observations a covariance, which is in the units that they were typed in."""
    matrix, size = covariance, len(chosen)
    if isinstance(matrix, list | tuple):  # it has no labels to look for
        matrix = numbers(matrix, "covariance", difference=True)
    if not (is_plain(matrix) and matrix.shape == (size, size)):
        matrix = square_matrix(matrix, Frame.of(None, (size,)), "covariance")
    units = [1 / unit_of_sigma(survey, k) for k in chosen]
    if set(units) != {1}:
        matrix = scaled_both_ways(matrix, np.array(units))
    checks.correlate(survey, chosen, matrix)


def one_number(value: Any) -> float:
    """One number, or NaN for none."""
    if value is None:
        return nan
    if isinstance(value, float):
        return float(value)
    array = numbers(value, "The value or sigma")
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


def planned_ppm(sigma: Any, ppm: float, value: Any) -> Planned | None:
    """The σ of a distance whose part in ppm still lacks a length."""
    if not ppm or not isnan(one_number(value)):
        return None
    return Planned(one_number(0.0 if sigma is None else sigma), 1e-3 * number(ppm, "ppm"))


def targets_and_values(readings: Any) -> list[Any]:
    """The pairs of a set of directions. A name alone is a target without a value."""
    if isinstance(readings, str):
        raise InputError(f"{readings!r:.60} is no set of directions. Give a list of its targets.")
    entries = readings.items() if hasattr(readings, "items") else readings
    return [(each, None) if isinstance(each, str | int | np.integer) else each for each in entries]


def one_each(sigma: Any, count: int) -> list[Any]:
    sigmas = list(sigma) if np.ndim(sigma) else [sigma] * count
    if len(sigmas) != count:
        raise InputError(f"sigma has {len(sigmas)} values for {count} observations. Give one each.")
    return sigmas
