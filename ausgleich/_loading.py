"""`load`: opens every kind of saved file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._distributed import normal_equations
from ausgleich._errors import AdjustmentError, InputError
from ausgleich._fitting.linear import RowPredictor
from ausgleich._fitting.polynomial import PolynomialPredictor
from ausgleich._fitting.regression.prediction import TablePredictor
from ausgleich._help import (
    FilePath,
)
from ausgleich._result import consistency
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.saving import unnested
from ausgleich._storage import netcdf
from ausgleich.geodesy import Comparison, NetworkAdjustment, Transformation
from ausgleich.geodesy._results.design import NetworkDesign

_RESTORERS: dict[str, Callable[[xr.Dataset], Any]] = {
    normal_equations.KIND: normal_equations.restored,
    Comparison._KIND: Comparison._restored,
    **{kind._KIND: kind._restored for kind in (Adjustment, NetworkAdjustment, Transformation)},
    NetworkDesign._KIND: NetworkDesign._restored,
}
_PREDICTORS: dict[str, Any] = {
    "rows": RowPredictor,
    "polynomial": PolynomialPredictor,
    "table": TablePredictor,
}
_CHECKS_OF_FORMAT_1 = {
    normal_equations.KIND: consistency.check_normal_equations,
    Adjustment._KIND: consistency.check_adjustment,
    NetworkAdjustment._KIND: consistency.check_network,
}


def load(path: FilePath) -> Any:
    """Open a file that a `save` method wrote.

    Parameters
    ----------
    path : str or path
        The NetCDF file.

    Returns
    -------
    Adjustment, NormalEquations or a result of `ausgleich.geodesy`
        An object of the kind that was saved.

    Raises
    ------
    InputError
        The file cannot be read, is not one of ausgleich, was altered, or needs a later version.

    Examples
    --------
    >>> ag.mean([9.0, 10.0, 11.0]).save("mean.nc")
    >>> round(ag.load("mean.nc").estimates.item(), 2)
    10.0
    """

    def check(saved: xr.Dataset, kind: str) -> None:
        with _restoring(path), np.errstate(all="ignore"):
            _CHECKS_OF_FORMAT_1[kind](saved)

    saved, kind = netcdf.read(path, check)
    if kind not in _RESTORERS:
        raise InputError(f"{path} holds {kind!r}, which this version does not know. Upgrade.")
    with _restoring(path):
        restored = _RESTORERS[kind](saved)
        return _predicting(restored, saved) if "predictor_kind" in saved.attrs else restored


def _predicting(result: Adjustment, saved: xr.Dataset) -> Adjustment:
    recipe = unnested("predictor", saved)
    predictor = _PREDICTORS[recipe.attrs["kind"]].restored(recipe, result._unknowns)
    return replace(result, _description=replace(result._description, predictor=predictor))


@contextmanager
def _restoring(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (*netcdf.SIGNS_OF_DAMAGE, AdjustmentError) as error:
        raise netcdf.altered(path, error) from error
