"""What can be checked of normal equations, whose observations are gone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._algebra.summed import SUMS_ERROR, Summed
from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich._input.arrays import numbers
from ausgleich._input.labels import labels_of, places
from ausgleich._result.adjustment import Adjustment

# A matrix that was printed and read again is symmetric, and semi-definite, to about this.
_PRINTED = 1e-7
# [pvv] should keep six digits.
_SIX_DIGITS = 1e-6
# Its error is taken to be within this number of roundings of the sums.
_ROUNDINGS = 1e3


def by_unknown(values: Any, names: tuple[str, ...], what: str) -> Floats:
    """One number for each unknown, by name or in order; zeros for None."""
    if values is None:
        return np.zeros(len(names))
    values = pd.Series(values) if isinstance(values, Mapping) else values
    vector, labels = numbers(values, what), labels_of(values)
    if labels is not None and not isinstance(labels, pd.RangeIndex):
        own = labels.map(str)
        if (found := places(own, pd.Index(names), what)) is not None:
            vector = np.where(found < 0, np.nan, vector[found])
    if vector.shape != (len(names),) or not np.isfinite(vector).all():
        raise InputError(f"{what} needs one finite number for each of {listing(names)}.")
    return vector


def about_units(units: tuple[str, ...]) -> tuple[str, ...]:
    """Sums cannot be converted, since the unit of the unknowns is not known."""
    if len(units) < 2:
        return ()
    return (
        f"The systems were observed in {listing(units)}, and are added without conversion. If "
        "they measure the same thing, form them in one unit.",
    )


def require_semidefinite(sums: Floats, fault: str) -> None:
    sums = sums[:-1, :-1] if len(sums) and np.isnan(sums[-1, -1]) else sums
    sizes = np.sqrt(np.abs(sums.diagonal()))
    unit = sums / np.where(sizes, sizes, 1) / np.where(sizes, sizes, 1)[:, None]
    asymmetry = np.abs(unit - unit.T).max(initial=0.0)
    if len(unit) and (asymmetry > _PRINTED or np.linalg.eigvalsh(unit)[0] < -_PRINTED):
        raise InputError(
            f"{fault}: the sums are not symmetric and positive semi-definite. Check them."
        )


def vouched(result: Adjustment, sums: Summed) -> Adjustment:
    """Refuse what no observations could give, and warn where the sums are too coarse for [pvv]."""
    noise = sums.error * sums.largest
    if result.dof < 0:
        raise InputError("There are fewer observations than the matrix has rank. Check count=.")
    if result.pvv == 0 and sums.signed_pvv(result.estimates.values) < -_ROUNDINGS * noise:
        raise InputError(
            "[pvv] is negative: a system was subtracted that had not been added, or a pll does not "
            "belong to its matrix. Check those."
        )
    if noise > max(_SIX_DIGITS * result.pvv, _ROUNDINGS * SUMS_ERROR * sums.sums.high[-1, -1]):
        warning = (
            f"Rounding in the sums leaves [pvv] uncertain by about {noise:.1g}. Reckon them from "
            "an origin near the solution."
        )
        return replace(result, warnings=(warning, *result.warnings))
    return result
