"""Results as xarray objects."""

from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._model.variables import Catalogue

# Building an index takes as long as a small fit, so those of small models are kept for the next.
_MOST_REMEMBERED = 50


def over_unknowns(catalogue: Catalogue, name: str, values: Floats) -> xr.DataArray:
    if len(catalogue) > _MOST_REMEMBERED:
        return _labelled(frozen(values), catalogue.names, name)
    return _remembered(tuple(catalogue.each_name()), name).copy(deep=False, data=frozen(values))


def frozen(values: Any) -> Any:
    """A view that cannot be written to."""
    if not isinstance(values, np.ndarray):  # a Dask array
        return values
    view = values.view()
    view.flags.writeable = False
    return view


def _labelled(values: Floats, labels: Any, name: str) -> xr.DataArray:
    return xr.DataArray(values, [("unknown", labels)], name=name)


@lru_cache
def _remembered(labels: tuple[str, ...], name: str) -> xr.DataArray:
    return _labelled(np.empty(len(labels)), np.array(labels, dtype=object), name)
