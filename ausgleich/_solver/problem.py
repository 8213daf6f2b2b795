"""A statement as the iteration sees it: weighted residuals as a function of the free unknowns."""

from collections.abc import Callable
from math import hypot, isfinite, sqrt
from typing import Any

import numpy as np

from ausgleich._algebra.dense import factorise_dense
from ausgleich._algebra.equations import Equations
from ausgleich._algebra.factor import Demand, Factor
from ausgleich._arrays import EPS, Floats, Indices
from ausgleich._errors import InputError
from ausgleich._model.observations import joint_precision
from ausgleich._model.relation import Columns, Derivatives, Tangent
from ausgleich._model.statement import Statement
from ausgleich._model.weighting import Weighting

# A step need not be exact: the next one mends it.
_STEP_ACCURACY = 1e-6
# The least trustworthy kind of derivative in a model is the one to report.
_BY_TRUST: tuple[Derivatives, ...] = ("exact", "given", "differences")


class ModelProblem:
    """A stack of one series."""

    def __init__(self, statement: Statement, start: Floats) -> None:
        self.statement = statement
        self.batches = [batch.observations for batch in statement.batches]
        self.observed = _joined([batch.values for batch in self.batches])
        self.weighting = Weighting(joint_precision(self.batches), self.batches)
        self.count = np.array([float(np.count_nonzero(self.weighting.used))])
        if not self.count[0]:
            raise InputError("Every observation is missing or has weight 0. Check the data.")

        self._variables = start.copy()
        adjusted = np.ones(len(start), dtype=bool)
        for column, value in statement.fixed.items():
            self._variables[column], adjusted[column] = value, False
        (self.free,) = adjusted.nonzero()
        place = adjusted.cumsum() * adjusted - 1
        self.columns = Columns(place, len(self.free))
        self.start = self._variables[self.free]
        self._evaluators = [
            batch.relation.evaluator(self._variables, self.columns, data.precision.weights > 0)
            for batch, data in zip(statement.batches, self.batches, strict=True)
        ]
        self._periodic = any(batch.period for batch in statement.batches)
        self.size = _length(self.weighting.whiten(self.observed))

    def variables(self, x: Floats) -> Floats:
        """All the variables, given the free ones."""
        if len(x) == len(self._variables):
            return x
        variables = self._variables.copy()
        variables[self.free] = x
        return variables

    def tangent(self, x: Floats) -> Tangent:
        """The residuals v of all batches at x, and their Jacobian."""
        variables = self.variables(x)
        parts = [evaluator.tangent(variables) for evaluator in self._evaluators]
        if len(parts) == 1 and not self._periodic:
            return Tangent(parts[0].values - self.observed, *parts[0][1:])
        return Tangent(
            values=self._misfit([part.values for part in parts]),
            jacobian=_joined([part.jacobian for part in parts]),
            derivatives=max((part.derivatives for part in parts), key=_BY_TRUST.index),
            linear=all(part.linear for part in parts) and not self._periodic,
            error=max(part.error for part in parts),
            rounding=max(part.rounding for part in parts),
        )

    def verify(self, x: Floats) -> None:
        for evaluator in self._evaluators:
            evaluator.verify(self.variables(x))

    def residuals(self, x: Floats, series: Indices) -> Floats:
        variables = self.variables(x[0])
        misfit = self._misfit([evaluator.values(variables) for evaluator in self._evaluators])
        return np.asarray(self.weighting.whiten(misfit)[None])

    def linearise(self, x: Floats, series: Indices) -> "ModelLinearisation":
        return ModelLinearisation(self, x[0])

    def _misfit(self, computed: list[Floats]) -> Floats:
        """Computed minus observed; for angles, the shorter way round."""
        misfits = []
        for values, batch in zip(computed, self.statement.batches, strict=True):
            v = values - batch.observations.values
            misfits.append(v - batch.period * np.round(v / batch.period) if batch.period else v)
        return np.asarray(_joined(misfits))


class ModelLinearisation:
    """The weighted equations at one point, factorised and solved."""

    def __init__(self, problem: ModelProblem, x: Floats) -> None:
        self.tangent = tangent = problem.tangent(x)
        r = problem.weighting.whiten(tangent.values)
        self._design = design = problem.weighting.whiten(tangent.jacobian)
        self.equations = Equations(design, -r, None)
        self.residuals = r[None]
        self.factor: Factor | None = None
        gradient = design.T.dot(r)
        if isfinite(gradient.sum() + r.dot(r)):
            self.factor = factorise_dense(self.equations, Demand(_STEP_ACCURACY, tangent.error))
            step, norms = -self.factor.solve(gradient), self.factor.norms
            gain = _length(design.dot(step)) ** 2
        else:
            step, norms, gain = 0 * x, 0 * x, np.nan
        self.step, self.norms, self.gain = step[None], norms[None], np.array([gain])
        self.singular = np.array([self.factor is not None and len(self.factor.held) > 0])
        # Rounding the unknowns moves the residuals as well as rounding the function's values does.
        self.noise = np.array([hypot(tangent.rounding * problem.size, EPS * _length(norms * x))])
        self.blur = self.noise
        if tangent.derivatives == "differences":
            self.blur = np.maximum(self.noise, tangent.error**1.5 * problem.size)

    def change(self, which: Indices | slice, step: Floats) -> Floats:
        return np.asarray(self._design.dot(step[0])[None])

    def damped(self, which: Indices, damping: Floats) -> Callable[[Floats], Floats]:
        factor = factorise_dense(self.equations, Demand(_STEP_ACCURACY), damping[0])
        return lambda r: -factor.solve(self._design.T @ r[0])[None]


def _length(vector: Floats) -> float:
    return sqrt(vector.dot(vector))


def _joined(parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
