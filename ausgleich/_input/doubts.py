"""Inputs that can be used, but probably not as they were meant. Each check gives its warnings."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import bare, unit_of
from ausgleich._input.units import (
    converted,
    converts,
    difference_unit,
    is_angle,
    is_pint,
    logarithm_of,
)

# An angle that does not know that it wraps is suspect if this share of the circle is empty.
_EMPTY_CIRCLE = 0.9
# A matrix printed to five digits is off by up to this share of its largest element.
_PRINTED = 1e-4


def about_categories(value: Any, what: str) -> tuple[str, ...]:
    """A Categorical names groups, even if the names are numbers. Only 0 and 1 mean the same."""
    if type(value) is np.ndarray:
        return ()
    types = {what: getattr(value, "dtype", None)}
    if isinstance(value, pd.DataFrame):
        types = {f"The column {name!r}": dtype for name, dtype in value.dtypes.items()}
    return tuple(
        f"{name} is a Categorical, but its labels enter as numbers, not as groups. Give each "
        "group a column with pandas.get_dummies, or write .astype(float) if the numbers are meant."
        for name, dtype in types.items()
        if isinstance(dtype, pd.CategoricalDtype) and not set(dtype.categories) <= {0, 1}
    )


def about_wrapping(observed: Any, values: Floats, unit: Any, what: str) -> tuple[str, ...]:
    """Angles such as 359.9° and 0.1° lie close together, but their numbers do not."""
    if unit is None or not is_angle(unit):
        return ()
    circle = 2 * np.pi / converted(1.0, unit, "rad", what)
    angles = np.sort(values[~np.isnan(values)])
    if len(angles) < 2 or (span := angles[-1] - angles[0]) > circle:
        return ()
    wraps = hasattr(bare(observed), "wrap_angle")
    if np.diff(angles).max() <= (circle - span if wraps else _EMPTY_CIRCLE * circle):
        return ()
    return (
        f"{what} has angles on both sides of the place where the circle closes, and they are "
        "taken as far apart. Unwrap them first, or give period= to Model.observe.",
    )


def about_square_weights(weight: Any, shape: tuple[int, ...], what: str) -> tuple[str, ...]:
    """With k rows of k columns, one weight matrix has the shape of a weight for each element."""
    if shape[0] != shape[1]:
        return ()
    w = numbers(weight, what, copy=False)
    if w.shape != shape or not np.isfinite(w).all() or w.min() == w.max():
        return ()
    rounding = _PRINTED * np.abs(w).max()
    if np.abs(w - w.T).max() > rounding or np.linalg.eigvalsh(w)[0] < -rounding:
        return ()
    return (
        f"{what} looks like a weight matrix, but has the shape {shape} of the observations, and is "
        "read as one weight for each of them. For one matrix W that holds in every row, give "
        "W[None]. For single weights, give diagonal matrices, W[:, None] * np.eye(len(W)).",
    )


def about_plain_numbers(
    own: Any, unit: Any, what: str, beside: Mapping[str, Any]
) -> tuple[str, ...]:
    """Plain numbers beside a converted quantity may have been meant in its `own` unit."""
    if own is None or (unit is not None and own == unit):
        return ()
    new = "plain numbers" if unit is None else unit
    return tuple(
        f"{what} is converted from {own} to {new}, but {name} has no unit and is not converted. "
        f"Give {name} its unit."
        for name, value in beside.items()
        if value is not None and unit_of(value) is None
    )


def about_other_units(unit: Any, earlier: Iterable[Any], what: str) -> tuple[str, ...]:
    """A batch may be of the same kind as an earlier one, although their units do not convert."""
    return tuple(
        f"{what} stays in {unit}, while an earlier batch is in {other}: these units are not "
        "converted into each other. If both measure the same thing, give them in one unit."
        for other in (() if unit is None else earlier)
        if not converts(unit, other) and _may_be_alike(unit, other)
    )


def about_unconverted(own: Any, unit: Any, what: str) -> tuple[str, ...]:
    """The same for an x and the `unit` of the observations. Logarithms are never converted."""
    if unit is None or logarithm_of(own) or not _may_be_alike(own, unit):
        return ()
    return (
        f"{what} stays in {own}, while the observations are in {unit}: these units are not "
        "converted into each other. If both measure the same thing, give them in one unit.",
    )


def about_degrees(unit: Any, what: str) -> tuple[str, ...]:
    """For an x that may meet a sine."""
    if unit is None or not is_angle(unit) or converted(1.0, unit, "rad", what) == 1:
        return ()
    return (
        f"{what} enters in {unit}, but sin, cos and tan take radians. Convert it to radians, or "
        "pass its plain numbers if that unit is meant.",
    )


def _may_be_alike(unit: Any, other: Any) -> bool:
    if is_pint(unit) != is_pint(other):
        return True
    if is_pint(unit):
        return bool(unit.is_compatible_with(other))
    temperatures = all(converts(difference_unit(each), "K") for each in (unit, other))
    return temperatures or bool(unit.is_equivalent(other))
