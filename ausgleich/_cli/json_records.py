"""The rows of a Dataset as JSON objects, encoded column by column for speed."""

import json
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

encode = json.JSONEncoder(allow_nan=False).encode


def json_records(table: xr.Dataset) -> list[str]:
    """Each row as `json.dumps` writes a dict of it, with null for NaN and infinity."""
    if not table:
        return []
    columns: list[Iterable[str]] = []
    for name, variable in table.items():
        before = f"{', ' if columns else '{'}{encode(str(name))}: "
        columns += [repeat(before), _encoded(variable.values)]
    return list(map("".join, zip(*columns, repeat("}"))))


def _encoded(values: NDArray[Any]) -> list[str]:
    if values.dtype != float:
        return _encoded_list(values.tolist())
    # Finding a float's shortest digits is slow, and many columns repeat a few values.
    # Their bits are compared, since -0.0 equals 0.0 but is written differently.
    bits, places = np.unique(values.view(np.int64), return_inverse=True)
    distinct = bits.view(float)
    texts = np.array(list(map(repr, distinct.tolist())), dtype=object)
    texts[~np.isfinite(distinct)] = "null"
    cells: list[str] = texts[places].tolist()
    return cells


def _encoded_list(cells: list[Any]) -> list[str]:
    """Numbers, flags and texts, in one call. JSON has no line feed within any of these."""
    text = json.dumps(cells, allow_nan=False, separators=("\n", ": "))
    return text[1:-1].split("\n") if cells else []
