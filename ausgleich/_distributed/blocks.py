"""Dask arrays as blocks of rows, which are reduced where they lie."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._errors import InputError
from ausgleich._input.arrays import numbers
from ausgleich._input.containers import (
    array_of,
    bare,
    holds_ufloats,
    is_lazy,
    loaded,
    shape_of,
    unit_of,
)
from ausgleich._input.labels import Frame, aligned, is_labelled
from ausgleich._input.units import quantity
from ausgleich._uncertain.creation import holds_uncertain

T = TypeVar("T")

# This number of small results is joined in one task.
_JOINED = 16


def require_blockwise(**options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(
                f"{name}= does not work on Dask arrays. Compute them into memory first."
            )


@dataclass(frozen=True, eq=False)
class Blocks:
    """For each block, delayed pieces of the inputs by name, and the positions of its rows."""

    pieces: list[dict[Any, Any]]
    rows: list[pd.RangeIndex]
    axes: dict[str, int]  # along which each array was cut

    @staticmethod
    def of(inputs: Mapping[str, Any], observed: str, stacked: Collection[str] = ()) -> "Blocks":
        """Cut all inputs alike. Scalars go to every block.

        The inputs named as `stacked` are cut along their last axis, if that has the length.
        """
        inputs = _paired({name: _sliceable(v, name) for name, v in inputs.items()}, observed)
        arrays = {name: value for name, value in inputs.items() if np.ndim(value)}
        wanted = np.shape(inputs[observed])[:1]
        along = {
            name: array.ndim - 1 if name in stacked and array.shape[-1:] == wanted else 0
            for name, array in arrays.items()
        }
        for name, array in arrays.items():
            if ((length := array.shape[along[name]]),) != wanted:
                raise InputError(
                    f"{name} has {length} rows, and {observed} the shape "
                    f"{np.shape(inputs[observed])}. Give one length."
                )
        lazy = [array.chunks[along[name]] for name, array in arrays.items() if is_lazy(array)]
        sizes = tuple(size for size in max(lazy, key=len, default=wanted) if size)
        if not sizes:
            raise InputError(f"{observed} is empty. Give at least one observation.")
        cut = {name: _pieces(bare(array), along[name], sizes) for name, array in arrays.items()}
        ends = np.cumsum(sizes).tolist()
        pieces = [inputs | {name: each[k] for name, each in cut.items()} for k in range(len(sizes))]
        rows = [pd.RangeIndex(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        return Blocks(pieces, rows, along)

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

    def sample(self, count: int) -> dict[Any, Any]:
        """About this number of rows from all the blocks, at random, as one piece in memory."""
        share, axes = count / self.rows[-1].stop, self.axes

        def some(piece: Any, rows: pd.RangeIndex) -> list[dict[Any, Any]]:
            chosen = np.flatnonzero(np.random.default_rng(rows.start).random(len(rows)) < share)
            return [
                piece | {name: np.take(piece[name], chosen, axis) for name, axis in axes.items()}
            ]

        pieces = self.total(some)
        whole = pieces[0].copy()
        for name, axis in axes.items():
            own = [piece[name] for piece in pieces]
            whole[name] = (np.ma if any(map(np.ma.isMA, own)) else np).concatenate(own, axis)
        return whole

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


def _sliceable(value: Any, name: str) -> Any:
    """A value that can be cut into rows, and keeps its labels, mask and unit."""
    if is_lazy(value) and value.ndim:
        if np.isnan(value.shape).any():
            raise InputError(f"{name} has chunks of unknown size. Call compute_chunk_sizes().")
        return value
    if holds_uncertain(value) or holds_ufloats(value):
        raise InputError(
            f"{name} is Uncertain, and blocks cannot keep its correlations. Compute the Dask "
            "arrays into memory first, or pass its .value and .mean_error."
        )
    value = loaded(value)
    if sparse.issparse(value):
        return sparse.csr_array(value)
    if (unit := unit_of(value)) is not None and not hasattr(value, "ndim"):
        return quantity(numbers(value, name, unit), unit)
    shapeless = not hasattr(value, "shape") and shape_of(value)
    return array_of(value, name) if shapeless else value


def _paired(inputs: dict[str, Any], observed: str) -> dict[str, Any]:
    """The inputs in the order of the observations, as in memory. Lazy ones must have it."""
    shape = np.shape(inputs[observed])
    candidates = (each for each in [inputs[observed], *inputs.values()] if is_labelled(each))
    leader = next((each for each in candidates if each.shape[:1] == shape[:1]), None)
    frame = Frame.of(leader, shape)
    paired = {name: aligned(value, frame, name) for name, value in inputs.items()}
    for name, value in inputs.items():
        own = value.indexes if is_lazy(value) and is_labelled(value) else {}
        if not all(own[dim].equals(paired[name].indexes[dim]) for dim in own):
            raise InputError(f"{name} is labelled unlike the other inputs. Align them first.")
    return paired


def _pieces(array: Any, axis: int, sizes: tuple[int, ...]) -> list[Any]:
    """The array as delayed pieces of these sizes, each in a container of the same kind."""
    from dask import delayed

    if not is_lazy(array):
        if isinstance(array, pd.Series | pd.DataFrame):
            array = array.reset_index(drop=True).iloc  # a block's rows are named by position
        ends = np.cumsum(sizes).tolist()
        rows = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        keys = [(*[slice(None)] * axis, each) if axis else each for each in rows]
        # Inside a partial, Dask does not mistake a DataArray or a quantity for a graph of its own.
        return [delayed(partial(loaded, array[key]))() for key in keys]
    if hasattr(array, "m_as"):  # pint wraps the whole array, not its chunks
        with_unit = delayed(partial(quantity, unit=array.units))
        return [with_unit(piece) for piece in _pieces(array.magnitude, axis, sizes)]
    chunks = tuple(sizes if k == axis else -1 for k in range(array.ndim))
    # Optimised alone, each array would get its own copy of the tasks that read a shared source.
    return list(array.rechunk(chunks).to_delayed(optimize_graph=False).ravel())
