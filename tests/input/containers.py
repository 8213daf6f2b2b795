"""The same numbers in every kind of container. Under each mask lies a value that would show."""

import itertools

import astropy.table
import astropy.units as u
import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pint
import xarray as xr
from astropy.utils.masked import Masked

PINT = pint.UnitRegistry()
FILL = -999.0
_FILES = []
_NUMBERS = itertools.count()


def masked(values):
    return np.ma.array(np.where(np.isnan(values), FILL, values), mask=np.isnan(values))


def chunked(values):
    return da.from_array(values, (5, -1)[: values.ndim])


def in_a_file(values):
    file = netCDF4.Dataset(f"unsaved_{next(_NUMBERS)}.nc", "w", diskless=True)
    _FILES.append(file)
    dims = [file.createDimension(f"axis_{k}", n).name for k, n in enumerate(values.shape)]
    variable = file.createVariable("values", "f8", dims, fill_value=FILL)
    variable[:] = masked(values)
    return variable


def in_pandas(values):
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values)


def in_xarray(values):
    return xr.DataArray(values, dims=["k", "other"][: values.ndim])


def with_none(values):
    return np.where(np.isnan(values), None, values)


PLAIN = {
    "list": lambda v: v.tolist(),
    "tuple": lambda v: tuple(v.tolist()),
    "objects": with_none,
    "masked": masked,
    "list of masked": lambda v: list(masked(v)),
    "pandas": in_pandas,
    "nullable": lambda v: in_pandas(v).astype("Float64"),
    "xarray": in_xarray,
    "xarray variable": lambda v: in_xarray(v).variable,
    "dask": chunked,
    "masked dask": lambda v: chunked(masked(v)),
    "dask in xarray": lambda v: in_xarray(chunked(v)),
    "masked dask in xarray": lambda v: in_xarray(chunked(masked(v))),
    "netCDF4": in_a_file,
    "Column": astropy.table.Column,
    "MaskedColumn": lambda v: astropy.table.MaskedColumn(masked(v)),
    "Masked": lambda v: Masked(masked(v).data, np.isnan(v)),
    "percent": lambda v: 100 * v * u.percent,
    "pint percent": lambda v: PINT.Quantity(masked(100 * v), "percent"),
}

# Each takes numbers and the name of their unit.
ASTROPY = {
    "Quantity": u.Quantity,
    "list of Quantity": lambda v, unit: list(u.Quantity(v, unit)),
    "Column": lambda v, unit: astropy.table.Column(v, unit=unit),
    "MaskedColumn": lambda v, unit: astropy.table.MaskedColumn(masked(v), unit=unit),
    "Masked": lambda v, unit: Masked(u.Quantity(masked(v).data, unit), np.isnan(v)),
    "masked array": lambda v, unit: np.ma.array(u.Quantity(masked(v).data, unit), mask=np.isnan(v)),
    "in xarray": lambda v, unit: in_xarray(u.Quantity(v, unit)),
    "in dask": lambda v, unit: chunked(u.Quantity(v, unit)),
}
IN_PINT = {
    "pint": PINT.Quantity,
    "pint, masked": lambda v, unit: PINT.Quantity(masked(v), unit),
    "pint, list": lambda v, unit: list(PINT.Quantity(v, unit)),
    "pint in xarray": lambda v, unit: in_xarray(PINT.Quantity(v, unit)),
    "pint around dask": lambda v, unit: PINT.Quantity(chunked(v), unit),
}
