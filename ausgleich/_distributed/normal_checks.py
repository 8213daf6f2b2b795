"""What can be checked of normal equations, whose observations are gone."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._algebra.sparse.normal_factor import is_definite
from ausgleich._algebra.sparse.summed import AnySummed
from ausgleich._algebra.summed import SUMS_ERROR
from ausgleich._algebra.symmetric import scaled_both_ways
from ausgleich._arrays import EPS, Floats, Mask, Matrix
from ausgleich._errors import InputError, listing, suggestion
from ausgleich._input.arrays import numbers
from ausgleich._input.labels import labels_of, places
from ausgleich._result.adjustment import Adjustment

# A matrix that was printed and read again is symmetric, and semi-definite, to about this.
_PRINTED = 1e-7
# Sums with a smaller relative error than this tell weights apart that differ by 10¹⁶.
_EXACT = 1e-21
# [pvv] and the mean errors should keep six digits.
SIX_DIGITS = 1e-6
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


def named(wanted: Iterable[str], names: tuple[str, ...]) -> Mask:
    """The unknowns that have one of these names, or are elements of an array or a row that has."""
    found = dict.fromkeys(wanted, False)
    chosen = np.zeros(len(names), dtype=bool)
    for place, name in enumerate(names):
        for each in _answers_to(name):
            if each in found:
                chosen[place] = found[each] = True
    if absent := [name for name, seen in found.items() if not seen]:
        raise InputError(f"There is no unknown {absent[0]!r}. {suggestion(absent[0], names)}")
    return chosen


def _answers_to(name: str) -> Iterator[str]:
    """For "p[A,x]": itself, "p" and "p[A]"."""
    yield name
    for mark, closing in ("[", ""), (",", "]"):
        end = len(name)
        while (end := name.rfind(mark, 0, end)) >= 0:
            yield name[:end] + closing


def require_alike(scales: tuple[str, str], time_axes: tuple[str, str]) -> None:
    """Refuse two systems whose sums mean different things."""
    if scales[0] != scales[1]:
        raise InputError(
            "One system has absolute precision (sigma or covariance) and the other relative "
            "weights, so they have no common scale. State both alike."
        )
    if all(time_axes) and time_axes[0] != time_axes[1]:
        raise InputError(
            f"One system counts in {time_axes[0]} The other counts in {time_axes[1]} "
            "Fit both with the same epoch= and time_unit=."
        )


def about_units(units: tuple[str, ...]) -> tuple[str, ...]:
    """Sums cannot be converted, since the unit of the unknowns is not known."""
    if len(units) < 2:
        return ()
    return (
        f"The systems were observed in {listing(units)}, and are added without conversion. If "
        "they measure the same thing, form them in one unit.",
    )


def require_semidefinite(sums: Matrix, fault: str) -> None:
    if not sparse.issparse(sums) and len(sums) and np.isnan(sums[-1, -1]):
        sums = sums[:-1, :-1]
    if not len(sizes := np.sqrt(np.abs(sums.diagonal()))):
        return
    unit = scaled_both_ways(sums, 1 / np.where(sizes, sizes, 1))
    if sparse.issparse(unit):
        definite = is_definite(unit + _PRINTED * sparse.eye_array(len(sizes)))
    else:
        definite = np.linalg.eigvalsh(unit)[0] >= -_PRINTED
    if abs(unit - unit.T).max() > _PRINTED or not definite:
        raise InputError(
            f"{fault}: the sums are not symmetric and positive semi-definite. Check them."
        )


def vouched(result: Adjustment, sums: AnySummed) -> Adjustment:
    """Refuse what no observations could give, and warn where the sums are too coarse."""
    noise = sums.error * sums.largest
    if result.dof < 0:
        raise InputError("There are fewer observations than the matrix has rank. Check count=.")
    # Without redundancy [pvv] is 0, and the roundings of an elimination fall to either side.
    least = -_ROUNDINGS * (noise if result.dof else max(noise, EPS * sums.largest))
    if result.pvv == 0 and sums.signed_pvv(result.estimates.values) < least:
        raise InputError(
            "[pvv] is negative: a system was subtracted that had not been added, or a pll does not "
            "belong to its matrix. Check those."
        )
    if sums.sparse and (error := result._unknowns.factor.error) > SIX_DIGITS:
        warning = (
            f"These sparse normal equations are ill-conditioned: the mean errors may be off by "
            f"{error:.0e} of their size. Give the design to linear, which loses half as many "
            "digits."
        )
        result = replace(result, warnings=(warning, *result.warnings))
    if noise > max(SIX_DIGITS * result.pvv, _ROUNDINGS * SUMS_ERROR * sums.border.high[-1]):
        warning = (
            f"Rounding in the sums leaves [pvv] uncertain by about {noise:.1g}. Reckon them from "
            "an origin near the solution."
        )
        return replace(result, warnings=(warning, *result.warnings))
    return result


def about_rank(sums: AnySummed, undetermined: int) -> tuple[str, ...]:
    """Sums that are no longer exact take a very weak tie for none."""
    if not undetermined or sums.error <= _EXACT:
        return ()
    return (
        f"{undetermined} of the eliminated unknowns count as undetermined, by sums that had only "
        f"{-np.log10(sums.error):.0f} digits left. If the weights are very unequal, a weak tie was "
        "lost: then eliminate all in one call, or give the design to linear.",
    )
