"""A curve with its data, at many trial values of the unknowns side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich._fitting.starts.watch import Watch
from ausgleich._input.labels import Frame
from ausgleich._model.function import Function

# The values of one call, over all its trials, are kept to about this number.
_AT_ONCE = 200_000
# Two ways to the same values agree to this share of the largest.
_SAME = 1e-9


@dataclass(frozen=True, eq=False)
class Sample:
    """The function takes the `data` and then the unknowns. Of its values, the `kept` are used."""

    function: Function
    data: tuple[Any, ...]
    kept: Indices | slice
    observed: Floats
    roots: Floats  # of the weights
    axes: int = 0  # those that an unknown needs behind its trials; 0 if it must be a scalar
    watch: Watch = field(default_factory=Watch)

    @staticmethod
    def of(function: Function, x: Floats, observed: Floats, weights: Floats) -> "Sample":
        data = function.inputs(x)[: len(function.arguments) - len(function.variables)]
        kept: Indices | slice = slice(None) if weights.all() else np.flatnonzero(weights)
        return Sample(function, tuple(data), kept, observed[kept], np.sqrt(weights[kept]))

    @cached_property
    def points(self) -> tuple[int, ...]:
        """The shape of the points. Each has one observation, or a row of them."""
        shape = self.function.frame.shape
        whole = any(
            np.shape(each)[-len(shape) :] == shape for each in self.data if _is_numbers(each)
        )
        return shape if whole or len(shape) == 1 else shape[:-1]

    @cached_property
    def _views(self) -> list[tuple[int, tuple[Any, ...]]]:
        """Where each variable lies in the data: an array, or a row or a column of one."""
        views: list[tuple[int, tuple[Any, ...]]] = []
        for k, each in enumerate(self.data):
            if _is_numbers(each) and each.shape[-len(self.points) :] == self.points:
                views += [(k, (*row, ...)) for row in np.ndindex(each.shape[: -len(self.points)])]
            elif _is_numbers(each) and each.shape[:-1] == self.points:
                views += [(k, (..., column)) for column in range(each.shape[-1])]
        return views

    @cached_property
    def variables(self) -> list[Floats]:
        """The value of each independent variable at each observation."""
        width = self.function.frame.size // int(np.prod(self.points))
        return [self.data[k][view].ravel().repeat(width)[self.kept] for k, view in self._views]

    def changed(self, change: Callable[[int, Floats], Floats]) -> "Sample":
        """With other values for the variables, each from its number and its own."""
        data = [each.copy() if _is_numbers(each) else each for each in self.data]
        for number, (k, view) in enumerate(self._views):
            data[k][view] = change(number, data[k][view])
        return replace(self, data=tuple(data))

    def cut(self, chosen: Indices, factors: Floats | float = 1.0) -> "Sample":
        """Some observations, with factors on their weights. The function gets only their points."""
        count, frame = int(np.prod(self.points)), self.function.frame
        places = np.arange(frame.size)[self.kept][chosen]
        points, columns = np.divmod(places, width := frame.size // count)

        def own(each: Any) -> Any:
            if isinstance(each, np.ndarray) and each.shape[-len(self.points) :] == self.points:
                return each.reshape(*each.shape[: -len(self.points)], count)[..., points]
            return each[points] if np.shape(each)[:1] == self.points else each

        shape = (len(points),) if self.points == frame.shape else (len(points), width)
        function = replace(self.function, frame=Frame.of(None, shape, frame.unit))
        kept = slice(None) if width == 1 else np.arange(len(points)) * width + columns
        roots = self.roots[chosen] * np.sqrt(factors)
        data = tuple(map(own, self.data))
        return Sample(function, data, kept, self.observed[chosen], roots)

    def can_be_cut(self, probes: Floats) -> bool:
        """Whether each value depends on its own point alone, as trials at the probes show."""
        chosen = np.random.default_rng(0).permutation(len(self.observed))[::3][:100]
        return _agree(self.cut(chosen).values(probes.T), self.values(probes.T)[:, chosen])

    def side_by_side(self, probes: Floats) -> "Sample":
        """The same, with all trials in one call if the function allows that."""
        alone, together = self.values(probes.T), replace(self, axes=len(self.points))
        mixed = [np.stack([each, each]) if k % 2 == 0 else each for k, each in enumerate(probes.T)]
        for unknowns, shape in ((list(probes.T), (len(probes),)), (mixed, (2, len(probes)))):
            if (values := together._together(unknowns, shape)) is None or not _agree(values, alone):
                return self
        return together

    def values(self, unknowns: Sequence[Any] | Floats) -> Floats:
        """Each unknown is a number, or an array of trials. NaN stands for a call that failed."""
        shape = np.broadcast_shapes(*(np.shape(each) for each in unknowns))
        if self.axes and shape and (values := self._together(unknowns, shape)) is not None:
            return values
        points = np.stack([np.broadcast_to(each, shape) for each in unknowns], axis=-1)
        values = np.empty((*shape, len(self.roots)))
        for trial in np.ndindex(shape):
            values[trial] = self._alone(points[trial])
        return values

    def trials_at_once(self, calls: int = 1) -> int:
        return _AT_ONCE // (self.function.frame.size * calls) + 1

    def call(self, unknowns: Sequence[Any] | Floats) -> Any:
        data = (each.copy() if isinstance(each, np.ndarray) else each for each in self.data)
        return self.function.function(*data, *unknowns)

    def _alone(self, point: Floats) -> Floats | float:
        values = self.watch.result_of(lambda: self.function.flat(self.call(point))[self.kept])
        return np.nan if values is None else np.asarray(values)

    def _together(self, unknowns: Sequence[Any] | Floats, shape: tuple[int, ...]) -> Floats | None:
        behind, frame = (..., *[None] * self.axes), self.function.frame
        try:
            output = self.call([each[behind] if np.ndim(each) else each for each in unknowns])
            if type(output) is not np.ndarray or output.dtype.kind != "f":
                return None
            values = np.broadcast_to(output, (*shape, *frame.shape))
        except Exception:
            return None
        return values.reshape(*shape, frame.size)[..., self.kept]


def _is_numbers(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.dtype == np.float64 and data.ndim > 0


def _agree(values: Floats, expected: Floats) -> bool:
    allowed = _SAME * np.nan_to_num(np.abs(expected), posinf=0).max(axis=-1, keepdims=True)
    same = (np.abs(values - expected) <= allowed) | ~(np.isfinite(values) | np.isfinite(expected))
    return bool(same.all())
