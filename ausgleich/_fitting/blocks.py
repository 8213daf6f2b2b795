"""Dask arrays as blocks of rows, which are reduced where they lie."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ausgleich._errors import InputError

T = TypeVar("T")

# So many small results are joined in one task.
_JOINED = 16


def is_lazy(value: Any) -> bool:
    """Whether this is a Dask array, or a DataArray around one."""
    return hasattr(_bare(value), "__dask_graph__") and hasattr(value, "chunks")


def require_blockwise(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(
                f"{name}= does not work on Dask arrays. Compute them into memory first."
            )


def earliest(dates: Any) -> Any:
    """The first of some dates, which may be lazy; those that are missing aside."""
    if not is_lazy(dates):
        return pd.DatetimeIndex(dates).min()
    blocks = Blocks.of({"dates": dates}, "dates")
    return pd.DatetimeIndex(
        blocks.total(lambda piece, _: [pd.DatetimeIndex(piece["dates"]).min()])
    ).min()


def _bare(value: Any) -> Any:
    return value.data if hasattr(value, "dims") and hasattr(value, "data") else value


@dataclass(frozen=True, eq=False)
class Blocks:
    """For each block, delayed pieces of the inputs by name, and the positions of its rows."""

    pieces: list[dict[Any, Any]]
    rows: list[pd.RangeIndex]

    @staticmethod
    def of(
        inputs: Mapping[Any, Any], observed: Any, axes: Mapping[Any, int] | None = None
    ) -> "Blocks":
        """Cut all inputs alike: along axis 0, unless `axes` names another. Scalars go to all."""
        import dask.array as da

        _require_same_labels(inputs)
        arrays = {name: _bare(value) for name, value in inputs.items() if np.ndim(value)}
        along = {name: (axes or {}).get(name, 0) for name in arrays}
        for name, array in arrays.items():
            length, wanted = np.shape(array)[along[name]], np.shape(arrays[observed])[0]
            if np.isnan(length):
                raise InputError(f"{name} has chunks of unknown size. Call compute_chunk_sizes().")
            if length != wanted:
                raise InputError(
                    f"{name} has {length} rows, and {observed} {wanted}. Give one length."
                )
        lazy = [array.chunks[along[name]] for name, array in arrays.items() if is_lazy(array)]
        sizes = tuple(size for size in max(lazy, key=len) if size)
        if not sizes:
            raise InputError(f"{observed} is empty. Give at least one observation.")
        cut = {}
        for name, array in arrays.items():
            chunks = tuple(sizes if axis == along[name] else -1 for axis in range(np.ndim(array)))
            whole = array if is_lazy(array) else da.from_array(np.asanyarray(array), chunks)
            cut[name] = whole.rechunk(chunks).to_delayed().ravel()
        ends = np.cumsum(sizes).tolist()
        return Blocks(
            [
                {**inputs, **{name: each[k] for name, each in cut.items()}}
                for k in range(len(sizes))
            ],
            [pd.RangeIndex(end - size, end) for size, end in zip(sizes, ends, strict=True)],
        )

    def total(self, part: Callable[[Any, pd.RangeIndex], T], join: Callable[[T, T], T] = add) -> T:
        """One pass through the data. The order of joining is fixed, so the result is too."""
        from dask import delayed

        results = self._each(part)
        while len(results) > 1:
            groups = [results[k : k + _JOINED] for k in range(0, len(results), _JOINED)]
            results = [delayed(reduce)(join, group) for group in groups]
        joined: T = results[0].compute()
        return joined

    def first(self) -> dict[Any, Any]:
        from dask import compute

        piece: dict[Any, Any] = compute(self.pieces[0])[0]
        return piece

    def lazily(self, part: Callable[[Any, pd.RangeIndex], Any]) -> Any:
        """A Dask array with a number for each row."""
        import dask.array as da

        pairs = zip(self._each(part), self.rows, strict=True)
        return da.concatenate([da.from_delayed(each, (len(rows),), float) for each, rows in pairs])

    def _each(self, part: Callable[[Any, pd.RangeIndex], Any]) -> list[Any]:
        from dask import delayed

        def task(piece: Any, start: int, stop: int) -> Any:
            with np.errstate(all="ignore"):
                return part(piece, pd.RangeIndex(start, stop))

        pairs = zip(self.pieces, self.rows, strict=True)
        return [delayed(task)(piece, rows.start, rows.stop) for piece, rows in pairs]


def _require_same_labels(inputs: Mapping[Any, Any]) -> None:
    """Blocks are paired by position, so labels must already agree."""
    seen: dict[Any, Any] = {}
    for name, value in inputs.items():
        pandas = isinstance(value, pd.Series | pd.DataFrame)
        for dim, labels in (
            {None: value.index} if pandas else getattr(value, "indexes", {})
        ).items():
            if not labels.equals(seen.setdefault(dim, labels)):
                raise InputError(f"{name} is labelled unlike the other inputs. Align them first.")
