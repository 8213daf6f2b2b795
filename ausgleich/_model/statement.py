"""A finished model: everything the solver needs, and nothing that can still change."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.rows import Summable
from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._input.dates import TimeAxis
from ausgleich._input.labels import Frame
from ausgleich._model.design import Design
from ausgleich._model.function import Function
from ausgleich._model.observations import Observations, joint_precision
from ausgleich._model.relation import Relation
from ausgleich._model.variables import Catalogue
from ausgleich._uncertain.value import Uncertain
from ausgleich._weights.precision import Precision

# Gives the fitted values at new x from the unknowns as solved for: with errors, and to 30 digits.
Predictor = Callable[[Any, Uncertain, DoubleDouble], Uncertain]


@dataclass(frozen=True, eq=False)
class Batch:
    """Observation equations, relation(x) = observed + v; with no relation, measured values."""

    observations: Observations
    relation: Relation | None = None
    period: Floats | None = None


@dataclass(frozen=True, eq=False)
class Condition:
    """function = 0, in the rows that are used."""

    name: str
    function: Function
    used: Mask


@dataclass(frozen=True, eq=False)
class Condensed:
    """Stands in for observations that are not in memory: summed up, or in Dask arrays."""

    count: int
    missing: int
    size: float  # the length of the weighted observations
    why: str  # what to tell whoever asks for them
    columns: Callable[[DoubleDouble | Floats], dict[str, Any]] | None = None  # lazy results at x
    equations: Summable | None = None  # of a linear model
    source: Any = None  # the NormalEquations that those came from


@dataclass(frozen=True, eq=False)
class Abscissa:
    """The one x of a curve, for its plot."""

    name: str
    values: Floats
    axis: TimeAxis | None
    of: str  # the name of what it is the abscissa of

    def shown(self, values: Floats) -> Any:
        return values if self.axis is None else self.axis.times(values)


@dataclass(frozen=True, eq=False)
class Statement:
    """What to adjust. Its variables are the unknowns, and then the measured values."""

    title: str
    unknowns: Catalogue
    batches: tuple[Batch, ...]
    fixed: dict[int, float] = field(default_factory=dict)  # values by column
    conditions: tuple[Condition, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # doubts about the input, which the result repeats
    # Where the equations are stated in better-conditioned unknowns y: the user's are transform·y.
    transform: DoubleDouble | None = None
    predictor: Predictor | None = None
    condensed: Condensed | None = None
    abscissa: Abscissa | None = None
    series: str = ""  # the name of the one quantity, if that is all that was observed
    points: bool = False  # the batches are the coordinates of the same points
    # The unknowns whose corrections to the origin have minimum norm, where there is a defect.
    datum: Mask | None = None
    origin: Floats | None = None

    @cached_property
    def observations(self) -> tuple[Observations, ...]:
        return tuple(batch.observations for batch in self.batches)

    @cached_property
    def precision(self) -> Precision:
        return joint_precision(self.observations)

    @cached_property
    def measured_places(self) -> Indices:
        """Where each measured value lies among the observations."""
        measured = [batch.relation is None for batch in self.batches]
        if not any(measured):
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(np.repeat(measured, [each.frame.size for each in self.observations]))

    @property
    def missing(self) -> int:
        if self.condensed is not None:
            return self.condensed.missing
        masks = [batch.missing for batch in self.observations]
        return int(np.count_nonzero(np.any(masks, axis=0) if self.points else np.hstack(masks)))

    @property
    def measured_start(self) -> Floats:
        starts = [measured_start(b.observations) for b in self.batches if b.relation is None]
        return np.concatenate([np.empty(0), *starts])


def condensed(like: Statement, summary: Condensed, relation: Relation | None = None) -> Statement:
    """The statement with its one batch replaced by a few rows that have the same [pvv].

    The relation gives a row for each free unknown and one more. Without it, the summary's equations
    are solved, and a single row carries their [pvv].
    """
    rows = len(like.unknowns) - len(like.fixed) + 1 if relation else 1
    data, zeros = like.observations[0], np.zeros(rows)
    frame = Frame.of(None, (rows,), data.frame.unit)
    few = Observations(data.name, frame, zeros, Precision(zeros + 1), zeros > 0, data.absolute)
    batch = Batch(few, relation or Design(np.zeros((1, len(like.unknowns)))))
    return replace(like, batches=(batch,), condensed=summary)


def measured_start(measured: Observations) -> Floats:
    """The values, with the median of the others in place of a missing one."""
    absent = np.isnan(measured.values)
    return np.where(absent, 0 if absent.all() else np.nanmedian(measured.values), measured.values)
