"""The same model solved again and again, in rounds, under changing weights."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.factor import Covariance
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import Floats
from ausgleich._errors import ConvergenceError
from ausgleich._model.statement import Statement
from ausgleich._result.noise import EstimatedNoise
from ausgleich._solver.iteration import equations_of, solution_of
from ausgleich._solver.lost_effect import HeldEquations
from ausgleich._solver.options import Settings
from ausgleich._solver.solve import Solution, solution_at, step_from
from ausgleich._weights.precision import Precision


@dataclass(frozen=True, eq=False)
class Final:
    """The last solution, and what the rounds before it found out."""

    solution: Solution
    dof: int
    robust_factors: Floats | None = None
    variance_components: xr.Dataset | None = None
    removed: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    noise: EstimatedNoise | None = None
    hidden: tuple[int, float] | None = None  # a suspect that the noise has taken up, and its p
    covariance: Covariance | None = None  # of the unknowns, where it is not that of least squares
    unit_error: float | None = None  # of a new observation, where σ₀ does not estimate it


class Rounds:
    """Each round starts where the last one ended."""

    def __init__(self, statement: Statement, settings: Settings, start: Floats) -> None:
        self.statement, self.settings, self.start = statement, settings, start
        self._iterations, self._left_saddle = 0, False
        self._last: Solution | None = None
        self._workspace = Workspace(settings.progress)

    @cached_property
    def stated(self) -> Precision:
        return self.statement.precision

    def solve(
        self, precision: Precision | None = None, restated: Statement | None = None
    ) -> Solution:
        """Adjust, under the stated precision or another, and perhaps in another form."""
        equations = equations_of(restated or self.statement, self.start, precision, self._workspace)
        solution = solution_of(equations, self.settings, check=not self._iterations)
        self.start, self._last = solution.unknowns, solution
        self._iterations += solution.iterations
        self._left_saddle |= solution.left_saddle
        return solution

    def linearise(self, precision: Precision) -> Solution:
        """The cofactors under other weights, with the estimates left where they are."""
        equations = equations_of(self.statement, self.start, precision, self._workspace)
        if (last := self._last) and isinstance(last.equations, HeldEquations):
            equations = last.equations.over(equations)
        at = equations.linearise(equations.start)
        at = at._replace(design=rounded(at.design))  # a polynomial's has further digits
        solution = solution_at(equations, step_from(equations, equations.start, at))
        return replace(solution, on_kink=last.on_kink) if last else solution

    def totalled(self, final: Final) -> Final:
        """With the iterations of all the rounds."""
        total = replace(final.solution, iterations=self._iterations, left_saddle=self._left_saddle)
        return replace(final, solution=total)

    def unsettled(self, what: str, last: Solution, remedy: str) -> ConvergenceError:
        return ConvergenceError(
            f"{what} still change after {self.settings.max_iterations} rounds (max_iterations). "
            + remedy,
            dict(zip(self.statement.unknowns.names, last.unknowns.tolist(), strict=True)),
            last.pvv,
            self._iterations,
        )

    def ones(self) -> Floats:
        return np.ones(len(self.stated.weights))
