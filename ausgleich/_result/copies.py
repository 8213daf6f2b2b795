"""Copies of a result's tables, which users may change without changing the result."""

import xarray as xr


def copied(table: xr.Dataset) -> xr.Dataset:
    """A deep copy, but for its texts: they cannot change, and xarray would copy them one by one."""
    plain = table.reset_coords()
    data = {name: variable.data.copy() for name, variable in plain.items()}
    return plain.copy(deep=True, data=data).set_coords(list(table.coords))
