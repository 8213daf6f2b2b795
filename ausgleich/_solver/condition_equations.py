"""A model at one x, as weighted observation equations and exact constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.constraints import Constraints
from ausgleich._algebra.secant import Secant
from ausgleich._arrays import EPS, Floats, Indices, Sparse, dense, require_memory
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.reduction import Reduction
from ausgleich._model.relation import Tangent
from ausgleich._model.statement import Statement
from ausgleich._model.weighting import Weighting
from ausgleich._solver.layout import Layout
from ausgleich._solver.rows import Part, Parts, with_traits

# The residuals at one x are found when they change by less than this share of their length.
_SETTLED = 1e-13
# Under the first share, a change that no longer shrinks is rounding; the second is the most that
# may be left after the last round.
_STUCK, _UNSETTLED = 1e-8, 1e-6
# A curved condition gains a digit in each round or two, where it converges at all.
_MOST_ROUNDS = 200
# Where conditions add up to nothing, a derivative this small beside its terms is rounding.
_CANCELLED = 1e-9
# Conditions that repeat each other must agree to this share of their mean errors.
_AGREEMENT = 1e-6


@dataclass(frozen=True, eq=False)
class Exact:
    """Constraints, the gaps they may be left with, and the rows of the model that make up each."""

    constraints: Constraints
    slack: Floats | float
    sources: Sparse


@dataclass(frozen=True, eq=False)
class System:
    """The misclosures with their Jacobian by x, their weighting, and the residuals."""

    tangent: Tangent
    weighting: Weighting | Reduction
    residuals: Floats
    exact: Exact | None = None


class ObservationSystems:
    """For a model without measured values, whose conditions are all exact constraints."""

    def __init__(self, statement: Statement, layout: Layout, weighting: Weighting) -> None:
        self._layout, self._weighting = layout, weighting
        direct, conditions = _parts(statement, weighting.weights)
        self.rows = Parts(direct, layout.initial, layout.columns)
        self.conditions = Parts(conditions, layout.initial, layout.columns)

    def __call__(self, x: Floats) -> System:
        variables = self._layout.variables(x)
        tangent = self.rows.tangent(variables)
        if not self.conditions.parts:
            return System(tangent, self._weighting, tangent.values)
        stated, used = self.conditions.tangent(variables), self.conditions.used
        sources = sparse.eye_array(len(used), format="csr")[used]
        exact = Exact(_constraints(stated.jacobian[used], stated.values[used]), 0.0, sources)
        tangent = with_traits(tangent.values, tangent.jacobian, [tangent, stated])
        return System(tangent, self._weighting, tangent.values, exact)


class ConditionSystems:
    """For a model with measured values. Its observation equations are conditions with B = −I.

    The residuals are iterated until the conditions hold at x itself. So [pvv] is a function of x
    alone, by which the steps in x can be judged like those of any other model.
    """

    def __init__(self, statement: Statement, layout: Layout, weighting: Weighting) -> None:
        self._layout, self._covariance = layout, weighting.covariance()
        direct, conditions = _parts(statement, weighting.weights)
        self.rows = self.conditions = Parts([*direct, *conditions], layout.initial, layout.columns)
        count = len(weighting.used)
        self._direct: Indices = np.setdiff1d(np.arange(count), layout.observation)
        self._minus_one = -sparse.eye_array(count, format="csr")[self._direct]
        self._minus_one.resize((len(self.rows.used), count))
        self._in_use = sparse.eye_array(len(self.rows.used), format="csr")[self.rows.used]
        self._root = np.sqrt(np.where(np.isinf(weighting.weights), 0.0, weighting.weights))
        self._observed = np.concatenate([batch.values for batch in statement.observations])
        self._noise = EPS * float(np.linalg.norm(self._root * np.nan_to_num(self._observed)))

        self._guess = np.zeros(count)

    def stay_near(self, system: System) -> None:
        """Seek the next residuals from these: a curve may have several points nearest to one."""
        self._guess = np.where(self._root > 0, system.residuals, 0.0)

    def shaken(self, x: Floats, system: System, size: float) -> System:
        """The system at x, with its residuals sought again from a little beside where they are."""
        push = size * np.random.default_rng(0).uniform(-1, 1, len(self._root))
        self._guess = np.where(self._root > 0, system.residuals + push / self._root, 0.0)
        return self(x)

    def __call__(self, x: Floats) -> System:
        v, least = self._guess, np.inf
        secant, first, curved = None, None, np.zeros(len(v), dtype=bool)
        for attempt in range(_MOST_ROUNDS, 0, -1):
            full, tangent, b = self._linearised(x, v)
            if not (np.isfinite(tangent.values).all() and np.isfinite(b.data).all()):
                break
            reduction = Reduction(b, self._covariance)
            change = reduction.residuals(tangent.values) - v
            size, length = (float(np.linalg.norm(self._root * a)) for a in (change, v + change))
            noise = self._noise * tangent.rounding / EPS
            stuck = attempt == 1 or least <= size < _STUCK * length
            settled = size <= _SETTLED * length + noise or (stuck and size <= _UNSETTLED * length)
            if settled or tangent.linear:
                return self._system(x, full, tangent, reduction, v + change)
            if secant is None:
                secant, first = Secant(self._groups(b)), b
            # An observation whose derivatives never change has no say in the next linearisation.
            curved |= abs(b - first).sum(axis=0) > tangent.error * abs(b).sum(axis=0)
            v, least = secant.next(v, v + change, self._root * curved), min(least, size)
        undefined = tangent._replace(values=np.full(len(tangent.values), np.nan))
        unit = sparse.eye_array(len(undefined.values), format="csr")
        return System(undefined, Reduction(unit, unit), v)

    def _groups(self, b: Sparse) -> Indices:
        """The observations that conditions or correlations tie together."""
        ties = sparse.block_array([[self._covariance, b.T], [b, None]])
        return np.asarray(connected_components(ties, directed=False)[1][: b.shape[1]])

    def _linearised(self, x: Floats, v: Floats) -> tuple[Tangent, Tangent, Sparse]:
        """At the adjusted observations: all rows; w and A of those in use; and their B."""
        layout = self._layout
        variables = layout.variables(x).copy()
        variables[layout.unknowns :] += v[layout.observation]
        full = self.rows.tangent(variables)
        jacobian = full.jacobian[self.rows.used]
        a, b = jacobian[:, : len(x)], jacobian[:, len(x) :]
        w = full.values[self.rows.used] - b @ v
        tangent = full._replace(values=w, jacobian=a if layout.sparse else dense(a))
        return full, tangent, b + self._in_use @ self._minus_one

    def _system(
        self, x: Floats, full: Tangent, tangent: Tangent, reduction: Reduction, v: Floats
    ) -> System:
        released = self._layout.released
        v[self._direct] = full.values[: len(self._direct)]
        v[released] = x[~self._layout.visible] - self._observed[released]
        if not len(reduction.dependent):
            return System(tangent, reduction, v)
        sums = reduction.combinations()
        matrix = _constraints(sums @ tangent.jacobian, sums @ tangent.values).matrix
        matrix[np.abs(matrix) <= _CANCELLED * dense(abs(sums) @ abs(tangent.jacobian))] = 0.0
        slack = (_AGREEMENT + self._noise) * (abs(sums) @ reduction.sigmas)
        exact = Exact(Constraints(matrix, sums @ tangent.values), slack, sums @ self._in_use)
        return System(tangent, reduction, v, exact)


def _constraints(matrix: Sparse, gap: Floats) -> Constraints:
    require_memory(matrix.shape, "The exact constraints", "State some by fixing unknowns.")
    return Constraints(dense(matrix), gap)


def _parts(statement: Statement, weights: Floats) -> tuple[Sequence[Part], Sequence[Part]]:
    """The observation equations, and the conditions."""
    direct, first = [], 0
    for batch in statement.batches:
        data = batch.observations
        own, first = weights[first : first + data.frame.size], first + data.frame.size
        if batch.relation is not None:
            direct.append(
                Part(data.name, data.frame, batch.relation, own, data.values, batch.period)
            )
    conditions = [
        Part(
            each.name, each.function.frame, FunctionRelation(each.function), each.used.astype(float)
        )
        for each in statement.conditions
    ]
    return direct, conditions
