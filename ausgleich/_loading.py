"""`load`: opens every kind of saved file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from ausgleich._errors import InputError
from ausgleich._fitting import normal_equations
from ausgleich._result.adjustment import Adjustment
from ausgleich._storage import netcdf
from ausgleich.geodesy import NetworkAdjustment

_RESTORERS: dict[str, Callable[[xr.Dataset], Any]] = {
    normal_equations.KIND: normal_equations.restored,
    **{kind._KIND: kind._restored for kind in (Adjustment, NetworkAdjustment)},
}


def load(path: str | Path) -> Any:
    """The `Adjustment`, `NetworkAdjustment` or `NormalEquations` that `save` wrote."""
    saved, kind = netcdf.read(path)
    if kind not in _RESTORERS:
        raise InputError(f"{path} holds {kind!r}, which this version does not know. Upgrade.")
    try:
        return _RESTORERS[kind](saved)
    except (KeyError, ValueError, IndexError) as error:
        raise InputError(
            f"{path} is incomplete or altered ({error}). Use the file as it was saved."
        ) from error
