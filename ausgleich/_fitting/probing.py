"""Trial calls that show what a fitted function reads: which columns, and whether other rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Mask
from ausgleich._distributed.blocks import Blocks
from ausgleich._errors import InputError
from ausgleich._fitting.curve import Curve
from ausgleich._fitting.x_data import XData, other_forms, read_x, rows_of, units_of_x
from ausgleich._input.containers import is_lazy, shape_of
from ausgleich._input.data import Constant, explaining_objects, row_axis
from ausgleich._input.julian import is_julian
from ausgleich._input.labels import Frame, is_labelled
from ausgleich._model.function import Argument, Function
from ausgleich._model.observations import Observed, read_real_or_complex
from ausgleich._model.trials import mixes_rows

# This number of rows from each block are tried together.
_SAMPLED = 5
# Of Dask arrays, this number of rows show which columns the function reads.
_HEAD = 1000
# A column that is read shows under one of these: in arithmetic, or on either side of a threshold.
# The harmless one comes first, and mostly decides.
_FILLINGS = (0.7, np.nan, -1e30, 1e30)


def unread_columns(
    without: Callable[[list[Any]], Curve], point: Floats, variables: Mapping[Any, Any], y: Any
) -> list[Any]:
    """The columns with a gap or another flaw, `without` which the function gives the same."""
    lazy = any(map(is_lazy, [y, *variables.values()]))
    if lazy:
        variables, y = {name: first_rows(value) for name, value in variables.items()}, first_rows(y)
    beside = next(filter(is_labelled, variables.values()), None)
    frame = read_real_or_complex(y, "y", beside=beside, column=True).key
    # A column that cannot be read is tried with these numbers. So is each of the flawed ones,
    # since its own may happen to have no effect.
    others = Constant(np.random.default_rng(0).uniform(1, 2, frame.rows))
    constants, flawed = dict.fromkeys(variables, others), []
    for name, value in variables.items():
        try:
            read = read_x({name: value}, frame, None, None)
        except InputError:
            flawed.append(name)
            continue
        constants[name] = completed(read.constants[0])
        if read.gaps[0] is not None or read.doubts or (lazy and not read.axes):
            flawed.append(name)

    def values(data: dict[Any, Constant], left_out: list[Any]) -> Floats:
        kept = [column for name, column in data.items() if name not in left_out]
        return _tried(without(left_out), point, kept, frame)

    unread: list[Any] = []
    # Unless the function reads these, the report should not name them, nor `predict` need them.
    timed = [name for name, value in variables.items() if is_julian(value)]
    tried = dict.fromkeys([*flawed, *timed, *units_of_x(variables, frame.unit)])
    whole = values(constants, []) if tried else None
    if whole is not None and np.isnan(whole).all():  # it may read times or a Series themselves
        sound = {name: None if name in flawed else value for name, value in variables.items()}
        for form in other_forms(sound, list(constants.values()), frame):
            constants = dict(zip(variables, form, strict=True))
            if not np.isnan(whole := values(constants, [])).all():
                break
    for name in tried:
        trials = values(constants, [*unread, name]), values(constants | {name: others}, unread)
        if _unchanged(whole, trials):
            unread.append(name)
    return unread


def without_unread_gaps(curve: Curve, point: Floats, x_data: XData) -> XData:
    """Forget the gaps in columns that have no effect, but must stay to keep the others in place.

    Such are the parts of a tuple and the columns of a matrix. The function still gets their NaN.
    """
    if len((frame := x_data.frame).shape) > 1:
        return x_data
    constants, found = list(map(completed, x_data.constants)), list(x_data.gaps)
    if len(constants) == 1 and np.ndim(constants[0].value) == 1:
        return x_data
    whole = _tried(curve, point, constants, frame)

    def trials(k: int, axis: int, column: tuple[int, ...]) -> Iterator[Floats]:
        for filling in _FILLINGS:
            value = constants[k].value.copy()
            np.moveaxis(value, axis, -1)[column] = filling
            filled = [*constants[:k], Constant(value), *constants[k + 1 :]]
            yield _tried(curve, point, filled, frame)

    for k, data in enumerate(x_data.constants):
        if found[k] is not None and not data.as_given and data.value.dtype == float:
            axis = row_axis(data.value.shape, frame, prefer_last=True) or 0
            gaps = np.moveaxis(np.isnan(data.value), axis, -1)
            for column in map(tuple, np.argwhere(gaps.any(axis=-1))):
                gaps[column] &= not _unchanged(whole, trials(k, axis, column))
            found[k] = gaps.reshape(-1, frame.rows).any(axis=0) if gaps.any() else None
    return replace(x_data, gaps=found)


def completed(data: Constant) -> Constant:
    """With a number in each gap, since a function that iterates may never end on NaN."""
    if data.as_given or not isinstance(data.value, np.ndarray) or data.value.dtype != float:
        return data
    present = data.value[~np.isnan(data.value)]
    return replace(data, value=np.nan_to_num(data.value, nan=present[0] if len(present) else 1.0))


def _tried(curve: Curve, point: Floats, constants: list[Constant], frame: Frame) -> Floats:
    """The function's values, or NaN if it does not take these data."""
    try:
        return _values(curve, constants, point, frame)
    except Exception:  # whatever a function may raise when it misses a column
        return np.full(frame.shape, np.nan)


def _unchanged(whole: Any, trials: Iterable[Floats]) -> bool:
    same = (np.array_equal(trial, whole, equal_nan=True) for trial in trials)
    return bool(np.isfinite(whole).any()) and all(same)


def first_rows(value: Any) -> Any:
    """The first rows, without labels."""
    if not shape_of(value):
        return value
    if isinstance(value, pd.Series):
        return value.array[:_HEAD]
    return value.data[:_HEAD] if hasattr(value, "coords") else value[:_HEAD]


class _Sample(NamedTuple):
    """Some rows of a block, and what the function gave for them within it."""

    constants: list[Constant]
    values: Floats
    observed: Floats
    unit: Any


def require_row_by_row(
    curve: Curve,
    point: Floats,
    blocks: Blocks,
    axes: list[int | None],
    reading: Callable[[Any, pd.RangeIndex], tuple[Observed, XData]],
) -> None:
    """Refuse a function whose value in one row depends on the other rows.

    Each block is tried against its halves. Then rows from all the blocks are tried together,
    which shows a term that is constant within each. The variables have their rows along `axes`.
    """

    def probe(piece: Any, rows: pd.RangeIndex) -> list[_Sample]:
        observed, x_data = reading(piece, rows)
        frame = observed.frame
        gaps = [np.zeros(frame.size), *(gap for gap in x_data.gaps if gap is not None)]
        present = np.flatnonzero(~np.reshape(gaps, (len(gaps), frame.rows, -1)).any(axis=(0, 2)))
        if not (count := len(present)):
            return []
        constants = rows_of(x_data.constants, axes, present)
        y = observed.values.reshape(frame.shape)[present]
        whole = _values(curve, constants, point, Frame.of(None, y.shape, frame.unit))

        block, first_half = _Sample(constants, whole, y, frame.unit), np.arange(count) < count / 2
        require_same(block, [half for half in (first_half, ~first_half) if half.any()])
        chosen = np.linspace(0, count - 1, _SAMPLED).astype(np.intp)
        return [_Sample(rows_of(constants, axes, chosen), whole[chosen], y[chosen], frame.unit)]

    def require_same(sample: _Sample, sets: list[Mask]) -> None:
        def alone(rows: Mask) -> Floats:
            frame = Frame.of(None, sample.values[rows].shape, sample.unit)
            constants = rows_of(sample.constants, axes, np.flatnonzero(rows))
            return _values(curve, constants, point, frame)

        if mixes_rows(sample.values, alone, sets, np.abs(sample.observed)):
            raise InputError(
                "The fitted function mixes its rows, as x.mean() does, but on Dask arrays it sees "
                "one block at a time. Compute such terms beforehand."
            )

    if samples := blocks.total(probe):
        joined = _joined(samples, axes)
        require_same(joined, [np.ones(len(joined.values), dtype=bool)])


def _joined(samples: list[_Sample], axes: list[int | None]) -> _Sample:
    def join(parts: list[Any], axis: int | None) -> Any:
        return parts[0] if axis is None or parts[0] is None else np.concatenate(parts, axis)

    constants, values, observed, units = zip(*samples, strict=True)
    joined = [
        Constant(join([c.value for c in each], axis), join([c.integers for c in each], axis))
        for each, axis in zip(zip(*constants, strict=True), axes, strict=True)
    ]
    return _Sample(joined, np.concatenate(values), np.concatenate(observed), units[0])


def trial_function(curve: Curve, constants: list[Constant], frame: Frame) -> Function:
    unknowns = [Argument(name, np.asarray(k)) for k, name in enumerate(curve.unknowns)]
    call = explaining_objects(curve.call, constants)
    return Function("the fitted function", call, (*constants, *unknowns), frame)


def _values(curve: Curve, constants: list[Constant], point: Floats, frame: Frame) -> Floats:
    function = trial_function(curve, constants, frame)
    with np.errstate(all="ignore"):
        function, output = function.first_call(point)
        if isinstance(output, np.ndarray) and output.dtype.kind == "c":
            output = output.real + output.imag  # a change in either part shows
        return function.flat(output).reshape(frame.shape)
