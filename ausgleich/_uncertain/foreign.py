"""The values of the package `uncertainties`, recognised without importing it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.slopes import from_jacobians
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import objects_of
from ausgleich._uncertain.sources import Independent
from ausgleich._uncertain.value import Uncertain


class _Variables(Independent):
    """The independent variables behind some elements. These stay, to be matched with others."""

    elements: Any


def from_foreign(value: Any, what: str) -> tuple[Any, Uncertain]:
    """The nominal values with their labels, and the same with their errors and correlations."""
    (uncertain,) = _converted([objects_of(value, what)], what)
    nominal: Any = uncertain.value
    if isinstance(value, xr.DataArray):
        nominal = value.copy(data=nominal)
    elif isinstance(value, pd.Series | pd.DataFrame):
        nominal = type(value)(nominal, *value.axes)
    return nominal, uncertain


def rejoined(values: Sequence[Uncertain | None]) -> list[Uncertain | None]:
    """Values that were converted one by one, with the correlations between them too."""
    elements = {
        k: origin.source.elements
        for k, value in enumerate(values)
        for origin in parts(value)[1]
        if isinstance(origin.source, _Variables)
    }
    if len(elements) < 2:
        return list(values)
    joint = dict(zip(elements, _converted(list(elements.values()), "A value"), strict=True))
    return [joint.get(k, value) for k, value in enumerate(values)]


def _converted(arrays: list[Any], what: str) -> list[Uncertain]:
    """Each element is its nominal value, plus its derivatives times independent errors."""
    known: dict[int, int] = {}  # the column of each variable, by its identity
    sigmas, entries = list[float](), []
    for array in arrays:
        rows, columns, slopes = [], [], []
        for row, element in enumerate(array.flat):
            for variable, slope in getattr(element, "derivatives", {}).items():
                if id(variable) not in known:
                    known[id(variable)] = len(sigmas)
                    sigmas.append(variable.std_dev)
                rows.append(row)
                columns.append(known[id(variable)])
                slopes.append(slope)
        entries.append((np.array(slopes, dtype=float), (rows, columns)))
    source = _Variables(np.array(sigmas, dtype=float), f"{len(sigmas)} values", np.inf)
    source.elements = arrays[0].copy()
    nominal = np.frompyfunc(lambda element: getattr(element, "nominal_value", element), 1, 1)
    with np.errstate(invalid="ignore"):  # NumPy takes a NaN among objects for a fault
        values = [numbers(nominal(array), what) for array in arrays]
    return [
        Uncertain(
            array[()],
            from_jacobians({source: sparse.csr_array(own, (array.size, len(sigmas)))}, array.shape),
        )
        for array, own in zip(values, entries, strict=True)
    ]
