"""Equations of a model with measured values: conditions, reduced to observation equations.

The residuals are iterated until the conditions hold at x itself. So [pvv] is a function of x alone,
by which the steps in x can be judged like those of any other model. Observation equations beside
the conditions are conditions too, with B = −I.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._arrays import EPS, Floats, Indices, Mask, Sparse, dense
from ausgleich._model.relation import Columns, Tangent
from ausgleich._model.statement import measured_start
from ausgleich._solver.observation_equations import Equations, Linearised, Parts, exact
from ausgleich._solver.secant import Secant
from ausgleich._weights.reduction import Reduction

# The residuals at one x are found when they change by less than this share of their length.
_SETTLED = 1e-13
# Under this share, a change that no longer shrinks is rounding.
_STUCK = 1e-8
# The most that may be left after the last round.
_UNSETTLED = 1e-6
# A curved condition gains a digit in each round or two, where it converges at all.
_MOST_ROUNDS = 200
# Where conditions add up to nothing, a derivative this small beside its terms is rounding.
_CANCELLED = 1e-9
# Conditions that repeat each other must agree to this share of their mean errors.
_AGREEMENT = 1e-6


class ConditionEquations(Equations):
    """x ends with the measured values that have no weight: to the conditions, those are unknowns.

    Behind x, the Jacobian has a column for each observation, in which B lies.
    """

    comparable = False

    def stay_near(self, at: Linearised, shake: float = 0.0) -> None:
        """Seek the next residuals from these: a curve may have several points nearest to one.

        With a `shake`, each residual is first moved at random, by up to that number of mean errors.
        """
        guess = at.residuals
        if shake:
            guess = guess + shake * np.random.default_rng(0).uniform(-1, 1, len(guess)) / self._root
            self.forget()
        self._guess = np.where(self._root > 0, guess, 0.0)

    def moved(self, at: Linearised, x: DoubleDouble | Floats) -> Linearised:
        return super().moved(at, x)._replace(residuals=self.linearise(rounded(x)).residuals)

    def _laid_out(self, start: Floats) -> tuple[Floats, Indices, Columns]:
        initial, free, columns = super()._laid_out(start)
        weights, self._places = self.precision.weights, self.statement.measured_places
        measured = [b.observations for b in self.statement.batches if b.relation is None]
        unweighted = np.flatnonzero((weights[self._places] == 0) & self._involved())
        free = np.append(free, len(start) + unweighted)
        place = len(free) + self._places
        place[unweighted] = columns.count + np.arange(len(unweighted))
        self._sparse, self._released = self._is_sparse(len(free)), self._places[unweighted]
        place, count = np.append(columns.place, place), len(free) + len(weights)
        initial = np.concatenate([initial, *map(measured_start, measured)])
        return initial, free, replace(columns, place=place, count=count, sparse=True)

    def _involved(self) -> Mask:
        """The measured values that some condition in use depends on."""
        involved = np.zeros(self.unknowns + len(self._places), dtype=bool)
        for condition in self.statement.conditions:
            rows = condition.used.reshape(condition.function.frame.rows, -1).any(axis=1)
            for argument in condition.function.variables.values():
                involved[argument.columns[rows] if argument.indexed else argument.columns] = True
        return involved[self.unknowns :]

    def _prepare(self) -> None:
        every = [*self._observation_parts(), *self._condition_parts()]
        self.parts = self.conditions = Parts(every, self.initial, self.columns)
        weights, self._used = self.precision.weights, self.parts.used
        self._covariance = self.precision.covariance()
        self._direct: Indices = np.setdiff1d(np.arange(len(weights)), self._places)
        minus_one = -sparse.eye_array(len(weights), format="csr")[self._direct]
        minus_one.resize((len(self._used), len(weights)))
        self._in_use = sparse.eye_array(len(self._used), format="csr")[self._used]
        self._minus_one = self._in_use @ minus_one
        self._root = np.sqrt(np.where(np.isinf(weights), 0.0, weights))
        self._observed = np.concatenate([batch.values for batch in self.statement.observations])
        self._noise = EPS * float(np.linalg.norm(self._root * np.nan_to_num(self._observed)))
        self._guess = np.zeros(len(weights))
        self._grouped: tuple[bytes, Indices] = b"", self._direct[:0]  # for the last pattern of B

    def _linearised(self, x: Floats) -> Linearised:
        v, least = self._guess, np.inf
        secant, first, curved = None, None, np.zeros(len(v), dtype=bool)
        for attempt in range(_MOST_ROUNDS, 0, -1):
            values, (w, a, derivatives), b = self._at_adjusted(x, v)
            if not (np.isfinite(w).all() and np.isfinite(b.data).all()):
                break
            reduction = Reduction(b, self._covariance)
            change = reduction.residuals(w) - v
            size = float(np.linalg.norm(self._root * change))
            length = float(np.linalg.norm(self._root * (v + change)))
            noise = self._noise * derivatives.rounding / EPS
            stuck = attempt == 1 or least <= size < _STUCK * length
            settled = size <= _SETTLED * length + noise or (stuck and size <= _UNSETTLED * length)
            if settled or derivatives.linear:
                v = v + change
                v[self._direct] = values[: len(self._direct)]
                v[self._released] = x[~self.visible] - self._observed[self._released]
                at = Linearised(a, w, reduction, derivatives, v)
                return self._with_constraints(at, reduction)
            if secant is None:
                secant, first = Secant(self._groups(b)), b
            else:  # an observation whose derivatives never change has no effect on the next round
                curved |= abs(b - first).sum(axis=0) > derivatives.error * abs(b).sum(axis=0)
            v, least = secant.next(v, v + change, self._root * curved), min(least, size)
        unit = sparse.eye_array(len(w), format="csr")
        return Linearised(a, np.full(len(w), np.nan), Reduction(unit, unit), derivatives, v)

    def _groups(self, b: Sparse) -> Indices:
        """The observations that conditions or correlations tie together."""
        if (pattern := b.indptr.tobytes() + b.indices.tobytes()) != self._grouped[0]:
            ties = sparse.block_array([[self._covariance, b.T], [b, None]])
            self._grouped = pattern, connected_components(ties, directed=False)[1][: b.shape[1]]
        return self._grouped[1]

    def _at_adjusted(self, x: Floats, v: Floats) -> tuple[Floats, Tangent, Sparse]:
        """At the adjusted observations: all the values; w and A of the rows in use; and their B."""
        variables = self.variables(x).copy()
        variables[self.unknowns :] += v[self._places]
        values, jacobian, derivatives = self.parts.tangent(variables)
        jacobian = jacobian if self._used.all() else jacobian[self._used]
        a, b = jacobian[:, : len(x)], jacobian[:, len(x) :]
        w = values[self._used] - b @ v
        return values, Tangent(w, a if self._sparse else dense(a), derivatives), b + self._minus_one

    def _with_constraints(self, at: Linearised, reduction: Reduction) -> Linearised:
        """A sum of conditions in which no observation is left is an exact constraint."""
        if not len(reduction.dependent):
            return at
        sums = reduction.combinations()
        constraints = exact(sums @ at.design, sums @ at.misclosures)
        cancelled = np.abs(constraints.matrix) <= _CANCELLED * dense(abs(sums) @ abs(at.design))
        constraints.matrix[cancelled] = 0.0
        slack = (_AGREEMENT + self._noise) * (abs(sums) @ reduction.sigmas)
        return at._replace(constraints=constraints, slack=slack, sources=sums @ self._in_use)
