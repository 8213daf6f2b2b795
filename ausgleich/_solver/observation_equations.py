"""A statement as the iteration sees it: weighted residuals as a function of the free unknowns."""

import logging
from collections.abc import Callable
from math import hypot, isfinite, sqrt

import numpy as np

from ausgleich._algebra.constraints import Datum, Normal
from ausgleich._algebra.factor import ROUNDED_COLUMNS, Demand
from ausgleich._algebra.rows import Rows
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import EPS, Floats, Indices, Mask
from ausgleich._errors import InputError
from ausgleich._model.statement import Statement
from ausgleich._model.weighting import Weighting
from ausgleich._progress import log
from ausgleich._solver.bounds_and_constraints import Feasibility
from ausgleich._solver.condition_equations import ConditionSystems, ObservationSystems, System
from ausgleich._solver.layout import Layout
from ausgleich._solver.step import StepProblem
from ausgleich._weights.precision import Precision

# A step need not be exact: the next one mends it.
STEP_ACCURACY = 1e-6
# What the roundings in the residuals may add up to in a gradient.
_ROUNDINGS = 10.0


class _Remembering:
    """Keeps the last system, since a successful trial is the next point of linearisation."""

    def __init__(self, systems: Callable[[Floats], System]) -> None:
        self._systems = systems
        self._last: tuple[bytes, System] | None = None

    def __call__(self, x: Floats) -> System:
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._systems(x)
        return self._last[1]

    def forget(self) -> None:
        self._last = None


class ModelProblem:
    """A stack of one series. A `precision` replaces the stated one."""

    def __init__(
        self, statement: Statement, start: Floats, precision: Precision | None, workspace: Workspace
    ) -> None:
        self.workspace, self._linearisations, self._exact = workspace, 0, False
        self.jacobian_error = 0.0  # of a jacobian=, as far as it is known
        self.statement, self.batches = statement, statement.observations
        self.precision = precision = precision or statement.precision
        self.weighting = Weighting(precision, self.batches)
        summary = statement.condensed
        self.count = np.array([float((summary or self.weighting).count)])
        if self.count[0] <= 0:
            raise InputError("Every observation is missing or has weight 0. Check the data.")
        self.layout = Layout(statement, start, precision.weights)
        self.start = self.layout.initial[self.layout.free]
        self.measured = len(self.layout.observation) > 0
        self.bends = not (self.measured or statement.conditions or summary)
        kind = ConditionSystems if self.measured else ObservationSystems
        self.systems = kind(statement, self.layout, self.weighting)
        self.system = _Remembering(self.systems)
        # The length of the weighted observations.
        observed = np.concatenate([batch.values for batch in self.batches])
        self.size = self.weighting.length(observed) if summary is None else summary.size
        limits = statement.unknowns.limits
        self.feasibility = Feasibility(
            self.system,
            None if limits is None else self._limits(limits),
            self.measured or bool(statement.conditions),
            self.size,
        )

    def _limits(self, limits: Floats) -> Floats:
        lower, upper = limits
        return np.array([self.layout.of_free(lower, -np.inf), self.layout.of_free(upper, np.inf)])

    def datum(self, x: Floats) -> Datum | None:
        """The least total correction, so that a nonlinear model keeps its shape."""
        if self.statement.datum is None or self.statement.origin is None:
            return None
        chosen = self.layout.of_free(self.statement.datum, False)
        return Datum(chosen, x - self.layout.of_free(self.statement.origin, 0.0))

    def rows(self, system: System) -> int:
        """The number of independent equations."""
        return (self.statement.condensed or system.weighting).count

    def demand(self, accuracy: float, rank_tolerance: float = ROUNDED_COLUMNS) -> Demand:
        return Demand(accuracy, rank_tolerance, self.workspace)

    def is_singular(self, normal: Normal) -> bool:
        """Missing measured values may stay undetermined; the user's unknowns may not."""
        return normal.null is not None and bool(involved(normal)[self.layout.visible].any())

    def verify(self, x: Floats) -> None:
        """Raise if the derivatives of some function prove untrue at x."""
        every = dict.fromkeys([self.systems.rows, self.systems.conditions])
        self.jacobian_error = max(rows.verify(self.layout.variables(x)) for rows in every)

    def confine(self, x: Floats, series: Indices) -> Floats:
        return x if self.feasibility.unlimited else self.feasibility.nearest(x[0])[None]

    def residuals(self, x: Floats, series: Indices, likely: bool = False) -> Floats:
        # Exact derivatives are cheap enough to be taken along, in the hope that they are needed.
        if self.bends and not (likely and self._exact):
            values = self.systems.rows.values(self.layout.variables(x[0]))
            return np.asarray(self.weighting.whiten(values)[None])
        if not self.feasibility.unlimited and np.isnan(x).any():
            return np.full((1, 1), np.nan)
        system = self.system(x[0])
        return np.asarray(system.weighting.whiten(system.tangent.values)[None])

    def linearise(self, x: Floats, series: Indices) -> "ModelLinearisation":
        stage, self._linearisations = f"iteration {self._linearisations}", self._linearisations + 1
        with self.workspace.progress.stage(stage):
            local = ModelLinearisation(self, x[0])
        if log.isEnabledFor(logging.INFO):
            log.info("%s: [pvv] = %.10g", stage, _length(local.residuals[0]) ** 2)
        self._exact = local.system.tangent.derivatives == "exact"
        if isinstance(self.systems, ConditionSystems):
            self.systems.stay_near(local.system)
        return local


class ModelLinearisation:
    """The weighted equations at one point, factorised and solved."""

    def __init__(self, problem: ModelProblem, x: Floats) -> None:
        self._problem, self._x = problem, x
        self.system = system = problem.system(x)
        tangent = system.tangent
        r = system.weighting.whiten(tangent.values)
        self._design = design = system.weighting.whiten(tangent.jacobian)
        self.equations = Rows(design, -r)
        self.constraints = None if system.exact is None else system.exact.constraints
        self.normal: Normal | None = None
        self._gradient, self._room = design.T.dot(r), problem.feasibility.room(x)
        step, norms, gain, drift = x, x, np.nan, 0.0  # stand-ins, if nothing is finite
        if isfinite(self._gradient.sum() + r.dot(r)):
            # A bound holds an unknown only if it presses by more than the gradient's own error.
            self._felt = _ROUNDINGS * tangent.rounding * problem.size + tangent.error * _length(r)
            demand = problem.demand(STEP_ACCURACY, tangent.error)
            self._step = StepProblem(self.equations, self.constraints, demand, problem.datum(x))
            (step, self.pinned, unfinished), self.normal = self._step.solved(self._room, self._felt)
            norms, gain = self.normal.factor.norms, _length(design.dot(step)) ** 2 + unfinished
            if self.normal.defect:
                drift = _length(norms * self.normal.shift) ** 2
        self.residuals, self.step, self.norms = r[None], step[None], norms[None]
        self.gain, self.drift = np.array([gain]), drift
        self.singular = np.array([self.normal is not None and problem.is_singular(self.normal)])
        # Rounding the unknowns moves the residuals as well as rounding the function's values does.
        self.noise = np.array([hypot(tangent.rounding * problem.size, EPS * _length(norms * x))])
        self.blur = self.noise
        if tangent.derivatives == "differences":
            self.blur = np.maximum(self.noise, tangent.error**1.5 * problem.size)

    def change(self, which: Indices, step: Floats) -> Floats:
        return np.asarray(self._design.dot(step[0])[None])

    def inner(self, step: Floats, other: Floats) -> Floats:
        return np.array([self._design.dot(step[0]).dot(self._design.dot(other[0]))])

    def damped(self, which: Indices, damping: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        demand = self._problem.demand(STEP_ACCURACY)
        damped = StepProblem(self.equations, self.constraints, demand, damping=damping[0])
        (step, pinned, _), normal = damped.solved(self._room, self._felt)

        def solve(r: Floats) -> Floats:
            return np.where(pinned, 0.0, -normal.factor.solve(self._design.T @ r[0]))[None]

        return step[None], solve

    def gradient_change(self, step: Floats) -> Floats:
        """How half the gradient of [pvv] changes over a short step, with the constraints' pull."""
        if self._room is None:
            return self._gradient_change(step)
        # An unknown on its bound can only step the other way.
        blocked = np.clip(step, *self._room) != step
        change = self._gradient_change(np.where(blocked, 0.0, step))
        if blocked.any():
            change -= self._gradient_change(np.clip(np.where(blocked, -step, 0.0), *self._room))
        return change

    def _gradient_change(self, step: Floats) -> Floats:
        system = self._problem.system(self._problem.feasibility.clipped(self._x + step))
        tangent, whiten = system.tangent, system.weighting.whiten
        change: Floats = whiten(tangent.jacobian).T @ whiten(tangent.values) - self._gradient
        here, there = self.constraints, None if system.exact is None else system.exact.constraints
        if here is None or there is None or len(here.gap) != len(there.gap):
            return change
        return change + self._step.multipliers(self._gradient, self.pinned) @ (
            there.matrix - here.matrix
        )


def involved(normal: Normal, tolerance: float = EPS, directions: Floats | None = None) -> Mask:
    """The elements of x that can change without any equation noticing, or in these directions."""
    directions, norms = normal.null if directions is None else directions, normal.factor.norms
    assert directions is not None
    null = np.abs(directions) * np.where(norms > 0, norms, 1)[:, None]
    return np.asarray((null > np.sqrt(tolerance) * null.max(axis=0)).any(axis=1))


def _length(vector: Floats) -> float:
    return sqrt(vector.dot(vector))
