"""The adjusted observations as plain arrays, and the labels that belong to them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import InputError, suggestion
from ausgleich._input.labels import Frame
from ausgleich._model.observations import Observations
from ausgleich._result.quality import Quality
from ausgleich._weights.precision import Precision

VALUES = ("observed", "adjusted", "residuals")
QUALITY = (
    "adjusted_mean_errors",
    "redundancy",
    "standardized_residuals",
    "detectable_bias",
    "bias_effect",
)


class ObservationResults(ABC):
    """Columns with one entry for each scalar observation, by batch, row and column."""

    frames: dict[str, Frame]
    removed: Indices

    @property
    @abstractmethod
    def ready(self) -> tuple[str, ...]:
        """The columns that belong in a Dataset or a report."""

    @abstractmethod
    def column(self, name: str) -> Any: ...

    @abstractmethod
    def multipliers(self, cofactors: Floats) -> Floats: ...

    def stretch(self, name: str) -> slice:
        """Where a batch's observations lie among all."""
        if name not in self.frames:
            self.column("residuals")  # with no observations at all, that says why
            raise InputError(f"There is no batch {name!r}. {suggestion(name, self.frames)}")
        sizes = [frame.size for frame in self.frames.values()]
        first = sum(sizes[: list(self.frames).index(name)])
        return slice(first, first + self.frames[name].size)

    @cached_property
    def coordinates(self) -> dict[str, Any]:
        frames = list(self.frames.values())
        if len(frames) == 1 and len(frames[0].shape) == 1:
            labels, kind = flat_labels(frames[0].index(0)), {"long_name": str(frames[0].dims[0])}
            return {"observation": ("observation", labels, kind)}
        names = np.array(list(self.frames), dtype=object)
        rows = [flat_labels(f.index(0)).repeat(f.size // f.rows) for f in frames]
        components = [np.tile(_components(frame), frame.rows) for frame in frames]
        return {
            "observation": pd.RangeIndex(sum(frame.size for frame in frames)),
            "batch": ("observation", np.repeat(names, [frame.size for frame in frames])),
            "row": ("observation", rows[0].append(rows[1:]).to_numpy()),
            "component": ("observation", np.concatenate(components)),
        }


@dataclass(frozen=True, eq=False)
class AdjustedObservations(ObservationResults):
    """Computes each column when it is asked for."""

    batches: list[Observations]
    precision: Precision  # as it was in the last round
    quality: Quality
    unit_error: float
    adjusted_unit_error: float | None  # takes its place for the adjusted values of a robust fit
    scale: str
    factors: Floats | None  # of a robust estimation
    removed: Indices
    linear: bool  # the model is a linear space, with no bounds or conditions

    @cached_property
    def frames(self) -> dict[str, Frame]:  # type: ignore[override]
        return {batch.name: batch.frame for batch in self.batches}

    @property
    def ready(self) -> tuple[str, ...]:
        robust = () if self.factors is None else ("robust_factors",)
        return (*VALUES, *QUALITY, *robust, "observation_weights")

    def column(self, name: str) -> Any:
        return getattr(self, name)

    @property
    def observation_weights(self) -> Floats:
        return self.precision.weights

    @cached_property
    def missing(self) -> Mask:
        return np.concatenate([batch.missing for batch in self.batches])

    @cached_property
    def observed(self) -> Floats:
        return self._masked(np.concatenate([batch.values for batch in self.batches]))

    @cached_property
    def residuals(self) -> Floats:
        return self._masked(self.quality.residuals)

    @property
    def adjusted(self) -> Floats:
        return self.observed + self.residuals

    @property
    def adjusted_mean_errors(self) -> Floats:
        unit_error = self.adjusted_unit_error or self.unit_error
        return self._masked(unit_error * np.sqrt(np.maximum(self.quality.cofactors, 0)))

    @property
    def redundancy(self) -> Floats:
        return self._masked(np.where(self.robust_factors == 0, 0.0, self.quality.redundancy))

    @cached_property
    def standardized_residuals(self) -> Floats:
        return self._masked(self.quality.standardized(self.unit_error, self.scale))

    @property
    def detectable_bias(self) -> Floats:
        return self._masked(self.quality.detectable_bias(self.unit_error))

    @property
    def bias_effect(self) -> Floats:
        return self._masked(self.quality.bias_effect)

    @property
    def robust_factors(self) -> Floats:
        return self._masked(np.ones(len(self.missing)) if self.factors is None else self.factors)

    def multipliers(self, cofactors: Floats) -> Floats:
        return self._masked(self.quality.multipliers(cofactors))

    def _masked(self, values: Floats) -> Floats:
        return np.where(self.missing, np.nan, values)


@dataclass(frozen=True, eq=False)
class RecordedObservations(ObservationResults):
    """The columns that are left of observations no longer at hand, and `why` no others are."""

    frames: dict[str, Frame]
    columns: dict[str, Any]
    why: str
    removed: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    lazy: bool = False

    @property
    def ready(self) -> tuple[str, ...]:
        return () if self.lazy else tuple(self.columns)

    def column(self, name: str) -> Any:
        if name == "robust_factors" and self.ready and name not in self.columns:
            return 0 * self.columns["residuals"] + 1
        if name not in self.columns:
            raise InputError(f"{name} is not available. {self.why}")
        return self.columns[name]

    def multipliers(self, cofactors: Floats) -> Any:
        return self.column("multipliers")


def flat_labels(index: pd.Index) -> pd.Index:
    """An index without a name or levels, which xarray would take for dimensions."""
    return index.to_flat_index().rename(None)


def _components(frame: Frame) -> Any:
    """The labels of a row's columns; a single column has none."""
    if len(frame.shape) == 1:
        return np.array([""], dtype=object)
    labels = frame.index(1) if len(frame.shape) == 2 else range(frame.size // frame.rows)
    if len(frame.shape) > 2 and frame.dims[-1] == "component":  # such as complex parts
        keys = product(*map(frame.index, range(1, len(frame.shape))))
        labels = (" ".join(map(str, key)) for key in keys)
    return np.fromiter(labels, dtype=object)
