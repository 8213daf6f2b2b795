"""The limits within which unknowns must stay."""

from collections.abc import Collection, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich._input.arrays import separable
from ausgleich._model.elements import read_elements
from ausgleich._model.variables import Axes


def bounded(
    name: str, start: Floats, bounds: Any, given: bool, axes: Axes = ()
) -> tuple[Floats, Floats | None]:
    """The start, and the limits with the shape (2, elements).

    A start that was `given` must lie within them. The default start moves to the nearest.
    """
    if bounds is None:
        return start, None
    what = f"The bounds of {name}"
    bounds = separable(bounds, what)
    no_pair = isinstance(bounds, str | Mapping | Set | pd.DataFrame)
    if no_pair or not isinstance(bounds, Collection) or len(bounds) != 2:
        raise InputError(f"{what} are {bounds!r:.60}. Give (lower, upper), with None for no limit.")
    limits = np.empty((2, len(start)))
    for side, (limit, absent) in enumerate(zip(bounds, (-np.inf, np.inf), strict=True)):
        if isinstance(limit, list | tuple) and any(each is None for each in limit):
            limit = [absent if each is None else each for each in limit]
        values = read_elements(absent if limit is None else limit, axes, what)
        if values.shape not in ((), start.shape) or np.isnan(values).any():
            raise InputError(f"{what} need one number on each side, or one for each element.")
        limits[side] = values
    lower, upper = limits
    if (lower >= upper).any():
        raise InputError(f"{what} leave no room: put the lower below the upper, or fix {name}.")
    inside = np.clip(start, lower, upper)
    if given and (outside := np.flatnonzero(inside != start)).size:
        k = outside[0]
        raise InputError(
            f"The start of {name}, {start[k]:g}, is outside its bounds ({lower[k]:g}, "
            f"{upper[k]:g}). Start within them."
        )
    return inside, limits
