"""A finished model: everything the solver needs, and nothing that can still change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.rows import Summable
from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._input.groups import Groups
from ausgleich._input.labels import Frame
from ausgleich._model.description import Description
from ausgleich._model.function import Function
from ausgleich._model.observations import Observations, joint_precision
from ausgleich._model.relation import Relation, Tangent
from ausgleich._model.variables import Catalogue
from ausgleich._weights.moments import Moments
from ausgleich._weights.precision import Precision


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
class Sums:
    """Observations whose rows are not in memory: summed beforehand, or in Dask arrays."""

    name: str
    frame: Frame  # for its unit
    absolute: bool
    count: int
    missing: int
    size: float  # the length of the weighted observations
    # Linear equations; or for given unknowns, a few weighted rows with the [pvv] and N of all.
    rows: Summable | Callable[[Floats], Tangent]
    why: str  # what to tell whoever asks for the observations
    columns: Callable[[DoubleDouble | Floats], dict[str, Any]] | None = None  # lazy results at x
    source: Any = None  # the NormalEquations that they came from
    log_determinant: float = np.nan  # of the weights
    moments: tuple[Moments, Moments | None] | None = None  # of the observations, and of a design


@dataclass(frozen=True, eq=False)
class Statement:
    """What to adjust: `batches`, or else `sums`. Variables are unknowns, then measured values."""

    description: Description
    unknowns: Catalogue
    batches: tuple[Batch, ...]
    fixed: dict[int, float] = field(default_factory=dict)  # values by column
    conditions: tuple[Condition, ...] = ()
    sums: Sums | None = None
    warnings: tuple[str, ...] = ()  # doubts about the input, which the result repeats
    # Where the equations are stated in better-conditioned unknowns y: the user's are transform·y.
    transform: DoubleDouble | None = None
    order: Floats | None = None  # the x along which the observations are a series
    points: bool = False  # the batches are the coordinates of the same points
    intercept: bool | None = None  # whether R² is about the mean, where the user has said so
    absorbed: tuple[Groups, ...] = ()  # factors whose effects are eliminated
    clusters: tuple[Groups, ...] = ()  # over all the observations; with errors in x, the points
    # The unknowns whose corrections to the origin have minimum norm, where there is a defect.
    datum: Mask | None = None
    origin: Floats | None = None

    @property
    def observations(self) -> list[Observations]:
        return [batch.observations for batch in self.batches]

    @property
    def observed(self) -> Sequence[Observations | Sums]:
        """The batches of observations, or the sums that stand for them."""
        return self.observations if self.sums is None else [self.sums]

    @property
    def precision(self) -> Precision:
        return joint_precision(self.observations)

    @property
    def measured_places(self) -> Indices:
        """Where each measured value lies among the observations."""
        measured = [batch.relation is None for batch in self.batches]
        return np.flatnonzero(np.repeat(measured, [each.frame.size for each in self.observations]))

    @property
    def missing(self) -> int:
        if self.sums is not None:
            return self.sums.missing
        masks = [batch.missing for batch in self.observations]
        return int(sum(map(np.count_nonzero, [np.any(masks, axis=0)] if self.points else masks)))


def with_variances(statement: Statement, user: str) -> Statement:
    """With any weight matrices inverted, for a `user` that needs the covariance."""
    if not any(data.precision.matrices for data in statement.observations):
        return statement
    from ausgleich._weights.matrices import as_covariance

    batches = []
    for batch in statement.batches:
        if (data := batch.observations).precision.matrices:
            precision = as_covariance(data.precision, data.frame, data.name, user)
            batch = replace(batch, observations=replace(data, precision=precision))
        batches.append(batch)
    return replace(statement, batches=tuple(batches))


def measured_start(measured: Observations) -> Floats:
    """The values, with the median of the others in place of a missing one."""
    absent = np.isnan(measured.values)
    return np.where(absent, 0 if absent.all() else np.nanmedian(measured.values), measured.values)
