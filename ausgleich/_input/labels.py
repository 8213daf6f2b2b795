"""The shape and labels of observations, and how other inputs are lined up with them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Indices, Mask
from ausgleich._errors import InputError, listing, suggestion
from ausgleich._input.containers import loaded, objects_of

_LABELLED = (pd.Series, pd.DataFrame, xr.DataArray)


@dataclass(frozen=True, eq=False)
class Frame:
    """Where each number of a batch belongs: its shape, and a name and labels for each axis."""

    shape: tuple[int, ...]
    dims: tuple[Hashable, ...]
    indexes: tuple[pd.Index | None, ...]
    unit: Any = None

    @staticmethod
    def of(value: Any, shape: tuple[int, ...], unit: Any = None) -> "Frame":
        """The frame of an array of this shape, with the value's own labels if it has any."""
        if len(shape) == 1 and not isinstance(value, _LABELLED):
            return Frame(shape, ("row",), (None,), unit)
        dims: list[Hashable] = ["row", "component", *(f"axis_{k}" for k in range(2, len(shape)))]
        indexes = [None] * len(shape)
        if isinstance(value, xr.DataArray) and value.ndim:
            dims = list(value.dims)
            indexes = [value.indexes.get(dim) for dim in dims]
        elif isinstance(value, pd.Series | pd.DataFrame):
            indexes = list(value.axes)
            dims = [axis.name or dim for axis, dim in zip(value.axes, dims, strict=False)]
        return Frame(shape, tuple(dims[: len(shape)]), tuple(indexes[: len(shape)]), unit)

    @staticmethod
    def named(labels: Any) -> "Frame":
        """The frame of a vector with these labels."""
        index = pd.Index(labels, tupleize_cols=False)
        return Frame(index.shape, ("row",), (index,))

    @property
    def rows(self) -> int:
        return self.shape[0]

    @cached_property
    def size(self) -> int:
        return prod(self.shape)

    def index(self, axis: int) -> pd.Index:
        """An axis's labels, or else its positions."""
        labels = self.indexes[axis]
        return pd.RangeIndex(self.shape[axis]) if labels is None else labels

    def name_rows(self, mask: Mask) -> str:
        """Say in which rows a mask over the batch is set."""
        labels = self.index(0)[mask.reshape(self.rows, -1).any(axis=1)]
        noun = "line" if self.dims[0] == "line" else "row"
        return f"{noun}{'s' * (len(labels) > 1)} {listing(labels)}"

    def refuse(self, mask: Mask, fault: str, remedy: str) -> None:
        """Raise an error that names the rows, if the mask is set anywhere."""
        if np.count_nonzero(mask):
            raise InputError(f"{fault} in {self.name_rows(mask)}. {remedy}")


def name_of(value: Any, otherwise: str) -> str:
    """What a Series or DataArray calls itself."""
    name = getattr(value, "name", None)
    return name if isinstance(name, str) else otherwise


def is_labelled(value: Any) -> bool:
    return isinstance(value, _LABELLED)


def labels_along(value: Any, axis: int) -> pd.Index | None:
    """The labels of one axis of a pandas or xarray value; None for anything else."""
    if not is_labelled(value) or not value.ndim:
        return None
    return Frame.of(value, value.shape).indexes[axis]


def labels_of(vector: Any) -> pd.Index | None:
    """The same, for a value with a single axis."""
    return labels_along(vector, 0) if getattr(vector, "ndim", 0) == 1 else None


def aligned(value: Any, frame: Frame, what: str, axes: tuple[int, ...] = (0,)) -> Any:
    """A labelled input in the order of the frame, with NaN for the labels that it lacks.

    xarray inputs are matched by the names of their dimensions. Otherwise the input's leading axes
    are matched with the frame's `axes`.
    """
    if not is_labelled(value) or not value.ndim:
        return value
    if isinstance(value, xr.DataArray) and set(value.dims) & set(frame.dims):
        for dim, labels in zip(frame.dims, frame.indexes, strict=True):
            if dim in value.dims and _differ(value.indexes.get(dim), labels, what):
                value = value.reindex({dim: labels})
        if set(value.dims) <= set(frame.dims):
            value = value.expand_dims([dim for dim in frame.dims if dim not in value.dims])
            return value.transpose(*frame.dims)
        return value
    own = Frame.of(value, value.shape)
    for own_axis, axis in enumerate(axes[: value.ndim]):
        labels = frame.indexes[axis] if axis < len(frame.shape) else None
        if _differ(own.indexes[own_axis], labels, what):
            if isinstance(value, xr.DataArray):
                value = value.reindex({value.dims[own_axis]: np.asarray(labels)})
            else:
                value = value.reindex(labels, axis=own_axis)
    return value


def places(own: pd.Index | None, wanted: pd.Index | None, what: str) -> Indices | None:
    """Where each wanted label lies among the own, or −1; None if they are paired as they stand."""
    if own is None or not _differ(own, wanted, what):
        return None
    return np.asarray(own.get_indexer(wanted), dtype=np.intp)


def _differ(own: pd.Index | None, wanted: pd.Index | None, what: str) -> bool:
    if own is None or wanted is None or own.equals(wanted):
        return False
    remedy = "Give both the same labels, or pass plain arrays to pair them by position."
    if not own.is_unique:
        raise InputError(
            f"{what} cannot be aligned with the observations: it repeats the labels "
            f"{listing(own[own.duplicated()].unique())}. {remedy}"
        )
    if not wanted.isin(own).any():
        raise InputError(
            f"{what} has the labels {listing(own)}, and shares none with the observations "
            f"({listing(wanted)}). {remedy}"
        )
    return True


def reordered(labels: pd.Index | None, others: pd.Index | None) -> bool:
    """Whether two indexes hold the same labels in different orders."""
    if labels is None or others is None or len(labels) != len(others) or labels.equals(others):
        return False
    return bool(others.is_unique and others.isin(labels).all())


def as_index(labels: Any, what: str, *, unique: bool = True) -> pd.Index:
    """A sequence of labels as an index."""
    if isinstance(labels, str | set) or not pd.api.types.is_list_like(labels):
        raise InputError(f"{what} must be a sequence of labels, such as a list, not {labels!r}.")
    index = pd.Index(labels if hasattr(labels, "shape") else list(labels), tupleize_cols=False)
    if unique and not index.is_unique:
        raise InputError(
            f"{what} repeat {listing(index[index.duplicated()].unique())}. Give each only once."
        )
    return index.copy(deep=True)


def rows_and_columns(
    key: Any, labels: pd.Index | None, components: pd.Index | None, name: str
) -> tuple[Any, Any]:
    """The two keys of p[rows, components]. A tuple that labels a row stands for that row."""
    rows = () if labels is None else labels.to_flat_index()
    if isinstance(key, str) and key not in rows and components is not None and key in components:
        raise InputError(f"{key!r} is a component of {name}. Select it as {name}[:, {key!r}].")
    if not isinstance(key, tuple) or (pd.api.types.is_hashable(key) and key in rows):
        return key, slice(None)
    if len(key) != 2:
        raise InputError(f"{name}[…] takes rows and then components, not {len(key)} keys.")
    first, second = (slice(None) if each is Ellipsis else each for each in key)
    return first, second


def unless_positions(labels: pd.Index | None) -> pd.Index | None:
    """The labels, unless they are 0 … n−1: those are positions, and allow slices too."""
    return None if labels is None or labels.equals(pd.RangeIndex(len(labels))) else labels


def by_label(labels: pd.Index, key: Any, name: str, *, gaps: bool = False) -> Indices:
    """The positions of one label, of an array of labels, or with `:` of all.

    With `gaps`, some labels of an array may be missing. Their position is −1.
    """
    if isinstance(key, slice):
        if key != slice(None):
            raise InputError(f"{name}[…] selects by label. Slice by position with {name}.at[…].")
        return np.arange(len(labels))
    key = loaded(key)
    several = pd.api.types.is_list_like(key) and not isinstance(key, tuple)
    if not several:
        key = [key]
    shape = (len(key),)
    if labels.dtype != object or not isinstance(labels[0], tuple):
        if not hasattr(key, "shape"):
            key = np.array([None if each is np.ma.masked else each for each in key], dtype=object)
        key = objects_of(key, "The key")
        shape, key = key.shape, key.ravel()
    wanted = pd.Index(key, tupleize_cols=False).infer_objects()
    if wanted.dtype == bool:
        raise InputError(f"{name}[…] selects by label. Select by a mask with {name}.at[…].")
    positions = labels.get_indexer(wanted)
    unknown = positions < 0
    if gaps and unknown.any() and not unknown.all():
        unknown &= ~pd.isna(wanted.to_numpy())
    if unknown.any():
        absent = wanted[unknown].unique().tolist()
        raise InputError(
            f"{name} has no label {listing(map(repr, absent))}. {suggestion(absent[0], labels)} "
            f"To select by position, write {name}.at[…]."
        )
    return np.asarray(positions, dtype=np.intp).reshape(shape if several else ())
