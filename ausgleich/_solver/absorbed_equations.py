"""Linear observation equations from which the effects of some factors are eliminated.

With those effects taken out of A and l, the estimates, their cofactors and the residuals are those
of the model that has a column for every level (Frisch, Waugh and Lovell).
"""

import numpy as np

from ausgleich._algebra.absorption import Absorption
from ausgleich._algebra.factor import ROUNDED_COLUMNS, Demand
from ausgleich._algebra.rows import Summable
from ausgleich._arrays import EPS, Floats
from ausgleich._errors import UndeterminedTermError, listing
from ausgleich._model.design import Design
from ausgleich._model.relation import LINEAR
from ausgleich._solver.observation_equations import Equations, Linearised
from ausgleich._weights.weighting import AbsorbingWeights

# The reduction leaves rounding of this share of a column's length before it.
_LEFT_OVER = 100 * EPS


class AbsorbedEquations(Equations):
    def demand(self, rows: Summable, accuracy: float, tolerance: float = ROUNDED_COLUMNS) -> Demand:
        """A reduced column is judged against its former length, or collinear ones would survive."""
        return Demand(accuracy, max(tolerance, _LEFT_OVER), lengths=self._lengths)

    def verify(self, x: Floats) -> None:
        """A matrix is its own derivative."""

    def _prepare(self) -> None:
        batch, factors = self.statement.batches[0], self.statement.absorbed
        assert isinstance(batch.relation, Design)
        weights, design = self.precision.weights, batch.relation.matrix
        codes = [np.maximum(factor.codes, 0) for factor in factors]
        absorption = Absorption(codes, [len(factor.levels) for factor in factors], weights)
        reduced = np.column_stack([design, np.nan_to_num(batch.observations.values)])
        effects = absorption.take_out(reduced)
        self._design, self._observed = reduced[:, :-1], reduced[:, -1]
        self._absorbing = AbsorbingWeights(absorption, effects, self._observed)
        before, after = (_lengths(each, weights) for each in (design, self._design))
        if (explained := after <= _LEFT_OVER * before).any():
            names = self.statement.unknowns.names[explained]
            raise UndeterminedTermError(
                f"The absorbed factors ({listing(factor.name for factor in factors)}) explain "
                f"{listing(names)} completely, so no effect is left to estimate. Remove it from "
                "the formula, or do not absorb the factor within which it is constant.",
                names,
                len(names),
            )
        self._lengths = before

    def _linearised(self, x: Floats) -> Linearised:
        v = self._design @ x - self._observed
        return Linearised(self._design, v, self._absorbing, LINEAR, v)


def _lengths(design: Floats, weights: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("i,ij,ij->j", weights, design, design)))
