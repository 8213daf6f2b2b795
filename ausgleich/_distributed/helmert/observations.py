"""The observations of all blocks, as those of one model: batches of one name are one batch."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich._distributed.helmert.block import Outline
from ausgleich._errors import InputError
from ausgleich._input.labels import Frame
from ausgleich._result.observations import QUALITY, RecordedObservations

Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Batches:
    frames: dict[str, Frame]
    stretches: list[tuple[int, slice]]  # a block and some of its observations, in the whole's order

    def joined(self, of_blocks: Sequence[Columns]) -> Columns:
        return {
            name: np.concatenate([of_blocks[k][name][own] for k, own in self.stretches])
            for name in of_blocks[0]
        }


def batches_of(outlines: Sequence[Outline]) -> Batches:
    by_name: dict[str, list[tuple[int, slice, Frame]]] = defaultdict(list)
    for k, outline in enumerate(outlines):
        first = 0
        for name, frame in outline.frames.items():
            by_name[name].append((k, slice(first, first := first + frame.size), frame))
    frames = {name: _stacked(name, parts) for name, parts in by_name.items()}
    return Batches(frames, [(k, own) for parts in by_name.values() for k, own, _ in parts])


def _stacked(name: str, parts: list[tuple[int, slice, Frame]]) -> Frame:
    (number, _, first), frames = parts[0], [frame for *_, frame in parts]
    for k, _, frame in parts:
        axes = range(1, len(first.shape))
        alike = frame.shape[1:] == first.shape[1:] and frame.unit == first.unit
        if not (alike and all(frame.index(axis).equals(first.index(axis)) for axis in axes)):
            raise InputError(
                f"The batch {name!r} has other columns or another unit in block {k} than in block "
                f"{number}. State it alike in both, or give them different names."
            )
    labels = None
    if any(frame.indexes[0] is not None for frame in frames):
        labels = first.index(0).append([frame.index(0) for frame in frames[1:]])
    shape = (sum(frame.rows for frame in frames), *first.shape[1:])
    return replace(first, shape=shape, indexes=(labels, *first.indexes[1:]))


@dataclass(frozen=True, eq=False)
class BlockObservations(RecordedObservations):
    """The measures of quality take another pass through the blocks, so they come on request."""

    measured: Callable[[], Columns] = field(kw_only=True)

    @property
    def ready(self) -> tuple[str, ...]:
        return (*self.columns, *QUALITY)

    def column(self, name: str) -> Any:
        return self._quality[name] if name in QUALITY else super().column(name)

    @cached_property
    def _quality(self) -> Columns:
        return self.measured()

    def __reduce__(self) -> tuple[Any, ...]:
        removed: Indices = self.removed
        return RecordedObservations, (self.frames, self.columns | self._quality, self.why, removed)
