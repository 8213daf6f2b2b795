"""The front door for arrays: whatever holds the data, their mask and their unit are kept.

No other module takes a user's container apart. Containers are recognised by their members, so
that none of their libraries is imported.
"""

from typing import Any

import numpy as np

from ausgleich._errors import InputError
from ausgleich._input.units import converted, is_astropy

# These types have no mask, unit or labels, and are by far the most common.
_PLAIN = frozenset({np.ndarray, float, int, bool, str, np.float64, np.int64, type(None)})


def bare(value: Any) -> Any:
    """The array inside a DataArray; anything else as it is."""
    return value.data if hasattr(type(value), "dims") and hasattr(type(value), "data") else value


def is_lazy(value: Any) -> bool:
    """Whether this is a Dask array, or a DataArray or a quantity around one."""
    return type(value) not in _PLAIN and _is_dask(value) and hasattr(bare(value), "rechunk")


def _is_dask(value: Any) -> bool:
    return hasattr(type(value), "__dask_graph__") and value.__dask_graph__() is not None


def loaded(value: Any) -> Any:
    """The value in memory, with its labels. A mask may show only now."""
    if type(value) in _PLAIN:
        return value
    if _is_dask(value):
        inner = bare(value)
        value = value.compute() if inner is value else value.copy(data=inner.compute())
    if hasattr(type(value), "set_auto_mask"):  # a variable in a NetCDF file
        return value[...]
    if hasattr(type(value), "to_base_variable"):  # of xarray: it has named dimensions too
        from xarray import DataArray

        return DataArray(value)
    return value


def loaded_together(*values: Any) -> tuple[Any, ...]:
    """The values, with those of Dask computed at once: a source that they share is read once."""
    lazy = [k for k, value in enumerate(values) if type(value) not in _PLAIN and _is_dask(value)]
    if len(lazy) < 2:
        return values
    from dask import compute

    found = dict(enumerate(values))
    for k, data in zip(lazy, compute(*(bare(values[k]) for k in lazy)), strict=True):
        found[k] = data if bare(values[k]) is values[k] else values[k].copy(data=data)
    return tuple(found.values())


def unit_of(value: Any) -> Any:
    """The unit of a quantity, or of the first one among several; None if there is none."""
    if _is_sequence(value):
        items = _items(value) if _hides_something(value) else ()
        return next((unit for unit in map(unit_of, items) if unit is not None), None)
    if type(value) in _PLAIN:
        return None
    value = bare(value)
    if hasattr(type(value), "m_as"):
        return value.units
    if is_lazy(value):
        return unit_of(value._meta)
    unit = getattr(value, "unit", None)
    if unit is None and np.ma.isMA(value):
        unit = getattr(value.data, "unit", None)
    return unit if is_astropy(unit) else None


def array_of(value: Any, what: str, unit: Any = None, difference: bool = False) -> Any:
    """A NumPy array of any type, masked where the value is. A quantity comes in the `unit`."""
    if type(value) in _PLAIN and not _is_sequence(value):
        return np.asarray(value)
    value = bare(loaded(value))
    try:
        if _is_sequence(value) and _hides_something(value):
            parts = [array_of(item, what, unit, difference) for item in _items(value)]
            joined = (np.ma if any(map(np.ma.isMA, parts)) else np).stack(parts)
            return joined.reshape(value.shape) if isinstance(value, np.ndarray) else joined
        own = None if _is_sequence(value) else unit_of(value)  # a sequence hides none by now
        value = value.magnitude if hasattr(type(value), "m_as") else value
        array = np.asarray(value)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        remedy = "Give rows of one length." if isinstance(error, ValueError) else ""
        raise InputError(f"{what} is not an array of plain numbers: {error} {remedy}") from error
    if own is not None and array.dtype.kind in "iuf":
        numbers = array.astype(np.float64, copy=False) if array.dtype.kind == "f" else array
        with np.errstate(all="ignore"):  # what lies under a mask may be anything
            array = np.asarray(converted(numbers, own, unit, what, difference))
    mask = getattr(value, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_) and mask.dtype == bool and mask.any():
        return np.ma.array(array, mask=mask)
    return array


def objects_of(value: Any, what: str) -> Any:
    """An array of labels or other objects, with None where it is masked."""
    array = array_of(value, what, unit_of(value))
    return np.where(array.mask, None, array.data.astype(object)) if np.ma.isMA(array) else array  # type: ignore[call-overload]


def holds_ufloats(value: Any) -> bool:
    """Whether this is a value of the package `uncertainties`, or a list or an array with some."""
    if hasattr(type(value), "to_numpy") and hasattr(type(value), "iloc"):  # of pandas
        value = value.to_numpy()
    value = bare(value)
    items = _items(value) if _is_sequence(value) else [value]
    kinds = set(map(type, items))
    if any(hasattr(kind, "nominal_value") and hasattr(kind, "derivatives") for kind in kinds):
        return True
    return bool(kinds & {list, tuple}) and holds_ufloats(items[0])


def shape_of(value: Any) -> tuple[int, ...]:
    """As np.shape, which fails on a list of quantities."""
    if isinstance(value, list | tuple):
        value = array_of(value, "A list", unit_of(value))
    return tuple(np.shape(value))


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (type(value) is np.ndarray and value.dtype == object)


def _items(sequence: Any) -> Any:
    return sequence.ravel() if isinstance(sequence, np.ndarray) else sequence


def _hides_something(sequence: Any) -> bool:
    """Whether an item may have a mask or a unit, which NumPy would drop in joining them."""
    items = _items(sequence)
    kinds = set(map(type, items)) - _PLAIN
    if not kinds:
        return False
    if isinstance(sequence, np.ndarray):
        wrapping = any(issubclass(kind, np.ndarray) or hasattr(kind, "m_as") for kind in kinds)
        return wrapping and not any(map(np.ndim, items))
    if any(hasattr(kind, "shape") and not issubclass(kind, np.generic) for kind in kinds):
        return True
    nested = any(issubclass(kind, list | tuple) for kind in kinds)
    return nested and any(_hides_something(item) for item in items if _is_sequence(item))
