"""`load`: opens every kind of saved file."""

from pathlib import Path
from typing import Any

from ausgleich._errors import InputError
from ausgleich._fitting import normal_equations
from ausgleich._storage import netcdf

_RESTORERS = {normal_equations.KIND: normal_equations.restored}


def load(path: str | Path) -> Any:
    """What a `save` method wrote."""
    saved, kind = netcdf.read(path)
    if kind not in _RESTORERS:
        raise InputError(f"{path} holds {kind!r}, which this version does not know. Upgrade.")
    try:
        return _RESTORERS[kind](saved)
    except KeyError as error:
        raise InputError(f"{path} is incomplete: {error}. Use the file as it was saved.") from error
