"""Keys that sort observations into groups: the levels of a factor, or clusters."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ausgleich._arrays import Indices, Mask
from ausgleich._errors import InputError
from ausgleich._input.containers import loaded, objects_of
from ausgleich._input.labels import Frame, aligned

# Whole numbers up to this size are exact in float64.
_EXACT_INTEGERS = 2**53


@dataclass(frozen=True, eq=False)
class NamedKeys:
    """A column of keys that may not know its own name."""

    name: str
    keys: Any


class Groups(NamedTuple):
    """The number of each observation's level, or −1 where its key is missing."""

    name: str
    codes: Indices
    levels: pd.Index

    @property
    def gaps(self) -> Mask:
        return self.codes < 0

    def among(self, used: Mask) -> "Groups":
        """With only the levels that these observations have."""
        occurs = np.bincount(self.codes[used & ~self.gaps], minlength=len(self.levels)) > 0
        if occurs.all():
            return self
        numbers = np.append(np.where(occurs, np.cumsum(occurs) - 1, -1), -1)
        return Groups(self.name, numbers[self.codes], self.levels[occurs])

    def crossed(self, other: "Groups") -> "Groups":
        """A level for each pair of levels that occurs."""
        size, present = len(other.levels), ~(self.gaps | other.gaps)
        codes = np.full(len(present), -1)
        codes[present], pairs = pd.factorize((self.codes * size + other.codes)[present], sort=True)
        labels = zip(self.levels[pairs // size], other.levels[pairs % size], strict=True)
        levels = pd.Index([f"{one}:{two}" for one, two in labels], dtype=object)
        return Groups(f"{self.name}:{other.name}", codes, levels)

    def lies_within(self, other: "Groups", used: Mask) -> bool:
        """Whether no level of these groups reaches into two of the other's."""
        own, others = self.codes[used], other.codes[used]
        one_of_each = np.zeros(len(self.levels), dtype=np.intp)
        one_of_each[own] = others
        return bool((one_of_each[own] == others).all())


def groups_of(keys: Any, frame: Frame, name: str) -> Groups:
    """One key for each observation or each row, matched by label. Levels are sorted.

    A Categorical keeps its own order. An empty text is a missing key.
    """
    keys = keys.keys if isinstance(keys, NamedKeys) else keys
    keys = aligned(loaded(keys), replace(frame, unit=None), name)
    if isinstance(getattr(keys, "dtype", None), pd.CategoricalDtype):
        categorical = pd.Categorical(getattr(keys, "data", keys))
        codes, levels = categorical.codes.astype(np.intp), categorical.categories
    else:
        codes, levels = _sorted_levels(keys, name)
    shape = codes.shape
    if codes.size == frame.rows and shape[:1] == (frame.rows,):
        codes = np.repeat(codes.ravel(), frame.size // frame.rows)
    elif shape != frame.shape:
        raise InputError(
            f"{name} has the shape {shape}, for {frame.rows} rows. Give a key for each row; "
            "to join two columns, give list(zip(one, other))."
        )
    groups = Groups(name, codes.ravel(), _as_written(levels))
    if levels.dtype.kind in "OT" and (blank := levels.map(_is_blank).to_numpy(bool)).any():
        groups = groups.among(~np.append(blank, True)[groups.codes])
    return groups


def _sorted_levels(keys: Any, name: str) -> tuple[Indices, pd.Index]:
    if isinstance(keys, list | tuple):  # NumPy would write a NaN among texts as "nan"
        keys = pd.Series([None if key is np.ma.masked else key for key in keys])
    if not isinstance(keys, pd.Series | pd.Index):
        keys = objects_of(keys, name)
        keys = keys if keys.dtype.isnative else keys.astype(keys.dtype.newbyteorder())
    try:
        codes, found = pd.factorize(keys.ravel() if isinstance(keys, np.ndarray) else keys)
    except TypeError as error:
        raise InputError(f"{name} holds no keys ({error}). Give texts or numbers.") from error
    levels = pd.Index(found, tupleize_cols=False).infer_objects()
    try:
        order = levels.argsort()
    except TypeError:  # such as numbers beside texts
        order = levels.map(str).argsort()
    numbers = np.append(np.argsort(order), -1)
    return numbers[codes].reshape(keys.shape), levels[order]


def _as_written(levels: pd.Index) -> pd.Index:
    """Whole numbers lose their decimal point, and bytes become text."""
    if levels.dtype.kind == "f":
        values = levels.to_numpy(float)
        if (np.abs(values) < _EXACT_INTEGERS).all() and (values == np.round(values)).all():
            return pd.Index(values.astype(np.int64))
    elif levels.inferred_type == "bytes":
        return pd.Index([level.decode(errors="replace") for level in levels])
    return levels.rename(None)


def _is_blank(level: Any) -> bool:
    return isinstance(level, str | bytes) and not level.strip()
