"""A Dataset in a NetCDF 3 file that plain xarray opens, and that `read` restores exactly."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ausgleich._errors import InputError
from ausgleich._storage.atomic import replacing
from ausgleich._storage.display import Stored
from ausgleich._storage.encoding import Encoded, decode, encode
from ausgleich._storage.integrity import BoundedReader, checksum
from ausgleich._storage.labels import from_json, to_json

if TYPE_CHECKING:  # slow to import, and most runs save nothing
    from scipy.io import netcdf_file

FORMAT_VERSION = 2

_EXACT_PREFIX = "ausgleich_exact_"
# SciPy's number for the 64-bit offset format, in which a file may exceed 2 GB.
_LARGE_OFFSETS = 2
# The first bytes of NetCDF 3 (classic, 64-bit offset), and of the kinds that SciPy cannot read.
_NETCDF_3 = (b"CDF\x01", b"CDF\x02")
_OTHER_NETCDF = {b"CDF\x05": "NetCDF with 64-bit data (CDF-5)", b"\x89HDF": "NetCDF 4 (or HDF5)"}
# What SciPy and the decoders raise on bytes that are missing or make no sense.
SIGNS_OF_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError),
    *(EOFError, SyntaxError),
)


def write(dataset: xr.Dataset, path: str | os.PathLike[str], kind: str) -> None:
    """Save a dataset atomically; `kind` tells the reader what it stands for."""
    from scipy.io import netcdf_file

    encoded = {str(name): encode(str(name), v) for name, v in dataset.variables.items()}
    contents = json.dumps(_contents(dataset, encoded))
    stored = {name: (values.exact or values.shown).data for name, values in encoded.items()}
    marks = {
        "ausgleich_format": FORMAT_VERSION,
        "ausgleich_kind": kind,
        "ausgleich_contents": contents,
        "ausgleich_checksum": checksum(FORMAT_VERSION, kind, contents, stored),
    }
    if coordinates := [str(name) for name in dataset.coords if name not in dataset.dims]:
        marks["coordinates"] = " ".join(coordinates)
    with replacing(path) as draft, netcdf_file(draft, "w", version=_LARGE_OFFSETS) as file:
        _annotate(file, dataset.attrs | marks)
        for name, values in encoded.items():
            variable = dataset.variables[name]
            dims = tuple(map(str, variable.dims)) if variable.size else ()
            _add(file, name, dims, values.shown, variable.attrs)
            if (exact := values.exact) is not None:
                _add(file, _EXACT_PREFIX + name, dims[: exact.data.ndim - 1], exact, {})


def read(
    path: str | os.PathLike[str], check: Callable[[xr.Dataset, str], None] | None = None
) -> tuple[xr.Dataset, str]:
    """The dataset that `write` saved, and its kind. Without a checksum they go to `check`."""
    from scipy.io import netcdf_file

    try:
        with BoundedReader(path) as source:
            _require_netcdf(source, path)
            with netcdf_file(source, mmap=False) as file:
                version, kind = _known_format(file, path), file.ausgleich_kind.decode()
                listed = file.ausgleich_contents.decode()
                contents = json.loads(listed)
                stored = {
                    name: file.variables.get(_EXACT_PREFIX + name, file.variables[name]).data
                    for name in contents["variables"]
                }
                _require_as_listed(file, contents, path)
                stated = getattr(file, "ausgleich_checksum", None)
                if version == 1 and stated is None:
                    _require_copies_alike(file, contents, path)
                elif stated != checksum(version, kind, listed, stored).encode():
                    raise altered(path, "its checksum does not match")
                dataset = _dataset(contents, stored)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except SIGNS_OF_DAMAGE as error:
        raise InputError(
            f"Cannot read {path}: it is cut off or damaged. Copy or save it again."
        ) from error
    if stated is None and check is not None:
        check(dataset, kind)
    return dataset, kind


def altered(path: object, sign: object) -> InputError:
    """The error for a file that is no longer as it was saved."""
    return InputError(
        f"{path} is damaged or altered: {sign}. Use the file as it was saved; "
        "xarray.open_dataset shows what this one holds."
    )


def _contents(dataset: xr.Dataset, encoded: Mapping[str, Encoded]) -> dict[str, Any]:
    """All that `read` needs besides the values."""
    variables = {
        name: {
            "dims": variable.dims,
            "shape": variable.shape,
            "coordinate": name in dataset.coords,
            "encoding": encoded[str(name)].encoding,
            "dtype": encoded[str(name)].dtype,
            "attrs": _each(to_json, variable.attrs),
        }
        for name, variable in dataset.variables.items()
    }
    levels = {
        name: list(index.names)
        for name, index in dataset.indexes.items()
        if name in dataset.dims and isinstance(index, pd.MultiIndex)
    }
    return {"variables": variables, "levels": levels, "attrs": _each(to_json, dataset.attrs)}


def _dataset(contents: Mapping[str, Any], stored: Mapping[str, NDArray[Any]]) -> xr.Dataset:
    data: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    for name, entry in contents["variables"].items():
        values = decode(entry["encoding"], entry["dtype"], entry["shape"], stored[name])
        # The fast path keeps xarray from guessing a type for an array of objects.
        plain = isinstance(values, np.ndarray)
        attrs = _each(from_json, entry["attrs"])
        group = coords if entry["coordinate"] else data
        group[name] = xr.Variable(entry["dims"], values, attrs, fastpath=plain)
    dataset = xr.Dataset(data, coords, _each(from_json, contents["attrs"]))
    for dim, levels in contents["levels"].items():
        dataset = dataset.drop_vars(dim).set_xindex(levels)
    return dataset


def _each(convert: Callable[[Any], Any], attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): convert(value) for name, value in attrs.items()}


def _add(
    file: netcdf_file, name: str, dims: tuple[str, ...], stored: Stored, attrs: Mapping[Any, Any]
) -> None:
    """Add a variable, with a dimension of its own for the characters or halves of its values."""
    if stored.data.ndim > len(dims):
        dims = (*dims, f"ausgleich_parts_{name}")
    for dim, length in zip(dims, stored.data.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, length)
    variable = file.createVariable(name, stored.data.dtype, dims)
    variable.data[...] = stored.data
    _annotate(variable, {**attrs, **stored.attrs})


def _annotate(owner: Any, attrs: Mapping[Any, Any]) -> None:
    """Show attributes to any reader: numbers where NetCDF 3 holds them, and otherwise text."""
    for name, value in attrs.items():
        # To SciPy these are Python attributes, so "mode" or "data" would overwrite its own state.
        setattr(owner, f"{name}_" if hasattr(owner, str(name)) else str(name), _shown(value))


def _shown(value: object) -> object:
    if isinstance(value, float | np.floating):
        return np.float64(value)
    if isinstance(value, int | np.integer) and abs(int(value)) <= np.iinfo(np.int32).max:
        return np.int32(value)
    return str(value).encode(errors="replace")


def _require_netcdf(source: BoundedReader, path: object) -> None:
    signature = source.peek()[: len(_NETCDF_3[0])]
    if signature in _OTHER_NETCDF:
        raise InputError(
            f"{path} is {_OTHER_NETCDF[signature]}, but ausgleich writes and reads NetCDF 3. If it "
            "is a copy of a saved file, use the original, or convert it back with "
            "xarray.load_dataset(path).to_netcdf(new_path, engine='scipy')."
        )
    # A file that ends within the signature is reported later, as cut off.
    if not any(known.startswith(signature) for known in _NETCDF_3):
        raise InputError(f"{path} is not a NetCDF file. Give a file that `save` has written.")


def _known_format(file: netcdf_file, path: object) -> int:
    version = getattr(file, "ausgleich_format", None)
    if version is None:
        raise InputError(f"{path} was not written by ausgleich. Open it with xarray.open_dataset.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this ausgleich reads up to version "
            f"{FORMAT_VERSION}. Upgrade ausgleich, from where you installed it."
        )
    return int(version)


def _require_as_listed(file: netcdf_file, contents: Mapping[str, Any], path: object) -> None:
    """Each variable must have the dimensions that the contents list, in their order."""
    for name, entry in contents["variables"].items():
        shown, count = file.variables[name], len(entry["dims"])
        found = list(shown.dimensions[:count]), list(shown.shape[:count])
        if entry["encoding"] != "empty" and found != (entry["dims"], entry["shape"]):
            raise altered(path, f"{name!r} has other dimensions than it had")


def _require_copies_alike(file: netcdf_file, contents: Mapping[str, Any], path: object) -> None:
    """What is shown to any reader must agree with the exact copies, which no sorting moves."""
    for name, value in _each(from_json, contents["attrs"]).items():
        shown = getattr(file, f"{name}_", getattr(file, name, None))
        if isinstance(value, str):
            value = value.rstrip("\0")  # as SciPy reads it
        if isinstance(value, str | int | float) and str(shown) != str(_shown(value)):
            raise altered(path, f"the attribute {name!r} has two values")
    seen: dict[bytes, bytes] = {}
    for name, entry in contents["variables"].items():
        if entry["encoding"] == "json":
            exact, labels = (file.variables[x].data.tobytes() for x in (_EXACT_PREFIX + name, name))
            if seen.setdefault(exact, labels) != labels:
                raise altered(path, f"the labels of {name!r} are in another order")
