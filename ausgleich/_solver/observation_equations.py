"""A statement as the solver sees it: misclosures and their design, as functions of the unknowns.

`Equations` are observation equations, with any exact constraints. The other two kinds extend them:
condition equations, and sums whose rows lie elsewhere.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ausgleich._algebra.constraints import Constraints, Datum
from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.factor import ROUNDED_COLUMNS, Demand
from ausgleich._algebra.rows import Rows, Summable, prefers_sparse
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import Floats, Indices, Mask, Matrix, Sparse, dense, require_memory
from ausgleich._errors import InputError
from ausgleich._input.labels import Frame
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.relation import Columns, Derivatives, Relation, Tangent
from ausgleich._model.statement import Statement
from ausgleich._weights.precision import Precision
from ausgleich._weights.weighting import Weighting, weighting_of

# Within this size and its inverse, even the square of a rounding error is a float64.
_SQUARABLE = 1e135


class Linearised(NamedTuple):
    """v = design·dx + misclosures, under the constraints."""

    design: Matrix
    misclosures: Floats
    weighting: Weighting
    derivatives: Derivatives
    residuals: Floats  # of the observations: the misclosures, but for condition equations
    constraints: Constraints | None = None
    slack: Floats | float = 0.0  # the gaps that the constraints may be left with
    sources: Sparse = None  # the rows of the conditions that make up each constraint

    def weighted(self) -> Rows:
        """√P·A and √P·l."""
        return Rows(self.weighting.whiten(self.design), -self.weighting.whiten(self.misclosures))


class Equations:
    """The variables are the unknowns and then the measured values; x is those that are `free`.

    A `precision` replaces the stated one. A `workspace` carries what sparse factorisations learn.
    """

    # Whether the misclosures at two points can be subtracted, to find the model's curvature.
    comparable = True
    # Whether it is a part of a larger whole, and so needs no observation of its own.
    may_be_empty = False
    # The elements of x that have no effect at the minimum (`lost_effect.py`).
    undetermined: Mask | None = None

    def __init__(
        self,
        statement: Statement,
        start: Floats,
        precision: Precision | None = None,
        workspace: Workspace | None = None,
    ) -> None:
        self.statement, self._workspace = statement, workspace
        self.jacobian_error = 0.0  # of a jacobian=, as far as it is known
        self._last: tuple[bytes, Linearised] | None = None
        self.size = 0.0  # the length of the weighted observations
        self._weigh(precision)
        if self.weighting.count <= 0 and not self.may_be_empty:
            raise InputError("Every observation is missing or has weight 0. Check the data.")
        self.unknowns = len(start)
        self.initial, self.free, self.columns = self._laid_out(start)
        self.start, self.limits = self.initial[self.free], statement.unknowns.limits
        if self.limits is not None:
            lower, upper = self.limits
            self.limits = np.array([self.of_free(lower, -np.inf), self.of_free(upper, np.inf)])
        self._prepare()

    def linearise(self, x: Floats) -> Linearised:
        """The last answer is kept, since a successful trial is the next point of linearisation."""
        key = x.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._linearised(x)
        return self._last[1]

    def forget(self) -> None:
        self._last = None

    def allow_rough(self, allowed: bool) -> None:
        """Let differences be cheap and rough, or not. Conditions always need them precise."""
        if type(self) is Equations and self.comparable and self.parts.allow_rough(allowed):
            self.forget()

    def weighted_misclosures(self, x: Floats, with_derivatives: bool = False) -> Any:
        """√P·v at x. Exact derivatives are cheap enough to take along, if they may be needed."""
        if self.comparable and not with_derivatives:
            return self.weighting.whiten(self.parts.values(self.variables(x)))
        at = self.linearise(x)
        return at.weighting.whiten(at.misclosures)

    def moved(self, at: Linearised, x: DoubleDouble | Floats) -> Linearised:
        """A linear model that was linearised at 0, at its solution."""
        v = Rows(at.design, -at.misclosures).residuals(x)
        return at._replace(misclosures=v, residuals=v)

    def verify(self, x: Floats) -> None:
        """Raise if the derivatives of some function prove untrue at x."""
        self.jacobian_error = self.parts.verify(self.variables(x))
        if self.conditions is not None and self.conditions is not self.parts:
            self.conditions.verify(self.variables(x))

    def datum(self, x: Floats) -> Datum | None:
        """The least total correction, so that a nonlinear model keeps its shape."""
        if self.statement.datum is None or self.statement.origin is None:
            return None
        chosen = self.of_free(self.statement.datum, False)
        return Datum(chosen, x - self.of_free(self.statement.origin, 0.0))

    def demand(self, rows: Summable, accuracy: float, tolerance: float = ROUNDED_COLUMNS) -> Demand:
        if not rows.sparse:
            return Demand(accuracy, tolerance)
        self._workspace = self._workspace or Workspace()
        return Demand(accuracy, tolerance, self._workspace)

    def variables(self, x: Floats) -> Floats:
        """All the variables, with the measured values as observed."""
        if len(x) == len(self.initial):
            return x
        variables = self.initial.copy()
        variables[self.free] = x
        return variables

    @property
    def visible(self) -> Mask:
        """The elements of x that are the user's unknowns."""
        return np.less(self.free, self.unknowns)

    def named(self, chosen: Mask | None) -> tuple[str, ...]:
        """The names of some elements of x."""
        return () if chosen is None else tuple(self.statement.unknowns.names[self.free[chosen]])

    def of_free(self, values: Floats | Mask, otherwise: float) -> Any:
        """Something that each unknown has, for the elements of x."""
        spread = np.full(len(self.free), otherwise, dtype=values.dtype)
        spread[self.visible] = values[self.free[self.visible]]
        return spread

    def _weigh(self, precision: Precision | None) -> None:
        """Set the weighting and the size."""
        batches = self.statement.observations
        self.precision = precision or self.statement.precision
        frames = {batch.name: batch.frame for batch in batches}
        self.weighting: Weighting = weighting_of(self.precision, frames)
        observed = self.weighting.whiten(_joined([batch.values for batch in batches]))
        self.size = sqrt(observed.dot(observed))
        require_squarable(self.size, observed)

    def _laid_out(self, start: Floats) -> tuple[Floats, Indices, Columns]:
        """The variables at the start, those that are free, and their columns in the design."""
        statement, initial = self.statement, start.copy()
        free = place = np.arange(len(start))
        if statement.fixed:
            initial[list(statement.fixed)] = list(statement.fixed.values())
            free, place = np.delete(free, list(statement.fixed)), np.full(len(start), -1)
            place[free] = np.arange(len(free))
        columns = Columns(place, len(free), self._is_sparse(len(free)), statement.unknowns.limits)
        return initial, free, columns

    def _is_sparse(self, free: int) -> bool:
        """Scalar unknowns reach every row of their batch, so only vectors make a design sparse."""
        if len(self.statement.unknowns.variables) >= free / 2:
            return False
        return prefers_sparse(len(self.precision.weights), free)

    def _prepare(self) -> None:
        self.parts = Parts(self._observation_parts(), self.initial, self.columns)
        self.conditions: Parts | None = None
        if self.statement.conditions:
            self.conditions = Parts(self._condition_parts(), self.initial, self.columns)
            self.comparable = False

    def _observation_parts(self) -> list["Part"]:
        parts, first = [], 0
        for batch in self.statement.batches:
            data, end = batch.observations, first + batch.observations.frame.size
            if batch.relation is not None:
                own = self.precision.weights[first:end]
                part = Part(data.name, data.frame, batch.relation, own, data.values, batch.period)
                parts.append(part)
            first = end
        return parts

    def _condition_parts(self) -> list["Part"]:
        return [
            Part(c.name, c.function.frame, FunctionRelation(c.function), c.used.astype(float))
            for c in self.statement.conditions
        ]

    def _linearised(self, x: Floats) -> Linearised:
        variables = self.variables(x)
        misclosures, design, derivatives = self.parts.tangent(variables)
        if self.conditions is None:
            return Linearised(design, misclosures, self.weighting, derivatives, misclosures)
        (gaps, matrix, others), used = self.conditions.tangent(variables), self.conditions.used
        sources = sparse.eye_array(len(used), format="csr")[used]
        constraints, derivatives = exact(matrix[used], gaps[used]), derivatives | others
        at = Linearised(design, misclosures, self.weighting, derivatives, misclosures, constraints)
        return at._replace(sources=sources)


def require_squarable(size: float, observed: Floats) -> None:
    """`size` is the length of the weighted observations."""
    if not 1 / _SQUARABLE < size < _SQUARABLE and observed.any():
        raise InputError(
            f"The weighted observations are near {np.abs(observed).max():.0e}, so their "
            "squares leave the range of float64. Express them in another unit."
        )


def exact(matrix: Matrix, gap: Floats) -> Constraints:
    require_memory(matrix.shape, "The exact constraints", "State some by fixing unknowns.")
    return Constraints(dense(matrix), gap)


class Part(NamedTuple):
    """One batch: relation(variables) − observed, which is zero for a condition."""

    name: str
    frame: Frame
    relation: Relation
    weights: Floats  # 0 for a row that is not in use
    observed: Floats | float = 0.0
    period: Floats | None = None

    def misclosures(self, computed: Floats) -> Floats:
        """For angles, the shorter way round."""
        v = computed - self.observed
        if self.period is None:
            return v
        turns = np.round(v / self.period)  # 0 where the period is infinite
        return v - np.where(turns == 0, 0.0, self.period) * turns


class Parts:
    """Several batches, one after the other, as functions of all the variables."""

    def __init__(self, parts: Sequence[Part], variables: Floats, columns: Columns) -> None:
        self._parts = [(p, p.relation.evaluator(variables, columns, p.weights)) for p in parts]

    @property
    def used(self) -> Mask:
        return np.asarray(_joined([part.weights for part, _ in self._parts]) > 0)

    def values(self, variables: Floats) -> Floats:
        return _joined([part.misclosures(each.values(variables)) for part, each in self._parts])

    def tangent(self, variables: Floats) -> Tangent:
        tangents = []
        for part, evaluator in self._parts:
            values, jacobian, derivatives = evaluator.tangent(variables)
            if part.period is not None:
                derivatives = derivatives._replace(linear=False)
            tangents.append(Tangent(part.misclosures(values), jacobian, derivatives))
        return tangents[0] if len(tangents) == 1 else Tangent.joined(tangents)

    def allow_rough(self, allowed: bool) -> bool:
        answers = [evaluator.allow_rough(allowed) for _, evaluator in self._parts]
        return any(answers)

    def verify(self, variables: Floats) -> float:
        return max(evaluator.verify(variables) for _, evaluator in self._parts)

    def split(self, mask: Mask) -> list[tuple[Part, Mask]]:
        """The parts in which a mask over all rows is set, each with its share of the mask."""
        parts = [part for part, _ in self._parts]
        shares = np.split(mask, np.cumsum([part.frame.size for part in parts]))
        return [(part, own) for part, own in zip(parts, shares, strict=False) if own.any()]


def _joined(vectors: list[Floats]) -> Floats:
    return vectors[0] if len(vectors) == 1 else np.concatenate(vectors)
