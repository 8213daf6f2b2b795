"""`load`: opens every kind of saved file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._distributed import normal_equations
from ausgleich._errors import AdjustmentError, InputError
from ausgleich._result import consistency
from ausgleich._result.adjustment import Adjustment
from ausgleich._storage import netcdf
from ausgleich.geodesy import NetworkAdjustment

_RESTORERS: dict[str, Callable[[xr.Dataset], Any]] = {
    normal_equations.KIND: normal_equations.restored,
    **{kind._KIND: kind._restored for kind in (Adjustment, NetworkAdjustment)},
}
_CHECKS_OF_FORMAT_1 = {
    normal_equations.KIND: consistency.check_normal_equations,
    Adjustment._KIND: consistency.check_adjustment,
    NetworkAdjustment._KIND: consistency.check_network,
}


def load(path: str | Path) -> Any:
    """The `Adjustment`, `NetworkAdjustment` or `NormalEquations` that `save` wrote.

    A file that was damaged or altered since then raises an `InputError`.
    """

    def check(saved: xr.Dataset, kind: str) -> None:
        with _restoring(path), np.errstate(all="ignore"):
            _CHECKS_OF_FORMAT_1[kind](saved)

    saved, kind = netcdf.read(path, check)
    if kind not in _RESTORERS:
        raise InputError(f"{path} holds {kind!r}, which this version does not know. Upgrade.")
    with _restoring(path):
        return _RESTORERS[kind](saved)


@contextmanager
def _restoring(path: str | Path) -> Iterator[None]:
    try:
        yield
    except (*netcdf.SIGNS_OF_DAMAGE, AdjustmentError) as error:
        raise netcdf.altered(path, error) from error
