"""Equations whose rows lie elsewhere, already weighted: in Dask arrays, or summed beforehand."""

from dataclasses import dataclass
from operator import methodcaller
from typing import Any, NoReturn

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.rows import Summable
from ausgleich._arrays import Floats, Matrix
from ausgleich._errors import InputError
from ausgleich._model.relation import LINEAR
from ausgleich._solver.observation_equations import Equations, Linearised
from ausgleich._weights.precision import Precision


class SummedEquations(Equations):
    """A linear model hands on its sums. A nonlinear one gives a few rows with the same [pvv]."""

    comparable = False

    def moved(self, at: Linearised, x: DoubleDouble | Floats) -> Linearised:
        return at._replace(misclosures=np.sqrt([at.design.total(methodcaller("pvv", x))]))

    def verify(self, x: Floats) -> None:
        """Each block checks its derivatives whenever it is linearised."""

    def _weigh(self, precision: Precision | None) -> None:
        assert self.statement.sums is not None
        self._sums = self.statement.sums
        self.weighting, self.size = _Weighted(self._sums.count, self._sums.why), self._sums.size

    def _is_sparse(self, free: int) -> bool:
        return False

    def _prepare(self) -> None:
        """The rows were checked where they lie."""

    def _linearised(self, x: Floats) -> Linearised:
        if not callable(rows := self._sums.rows):
            return Linearised(rows, np.empty(0), self.weighting, LINEAR, np.empty(0))
        misclosures, design, derivatives = rows(self.variables(x))
        derivatives = derivatives._replace(linear=False)
        return Linearised(design, misclosures, self.weighting, derivatives, misclosures)


@dataclass(frozen=True)
class _Weighted:
    """Stands in for the weighting of rows that are weighted already, and no longer at hand."""

    count: int
    why: str

    def whiten(self, a: Matrix) -> Any:
        return a

    def rows(self, design: Summable, observed: Floats) -> Summable:
        return design

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise InputError(self.why)

    influence = weighted_residuals = leverage = log_determinant = _refuse
