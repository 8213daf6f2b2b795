"""The same model solved again and again under changing weights."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import Floats
from ausgleich._errors import ConvergenceError
from ausgleich._model.statement import Statement
from ausgleich._progress import Bar, Progress
from ausgleich._solver.observation_equations import ModelProblem
from ausgleich._solver.options import Settings
from ausgleich._solver.solve import Solution, at_start, solve
from ausgleich._weights.precision import Precision


class Passes:
    """Each pass starts where the last one ended."""

    def __init__(self, statement: Statement, settings: Settings, start: Floats) -> None:
        self.statement, self.settings, self._start = statement, settings, start
        self.stated, self.iterations, self.left_saddle = statement.precision, 0, False
        listener = Bar() if settings.progress is True else settings.progress or None
        self._workspace = Workspace(Progress(listener))

    def solve(self, precision: Precision | None = None) -> Solution:
        """Adjust, under the stated precision or another."""
        problem = ModelProblem(self.statement, self._start, precision, self._workspace)
        solution = solve(problem, self.settings, check=not self.iterations)
        self.left_saddle |= solution.left_saddle
        self._start = solution.unknowns
        self.iterations += solution.iterations
        return solution

    def linearise(self, precision: Precision) -> Solution:
        """The cofactors under other weights, with the estimates left where they are."""
        return at_start(ModelProblem(self.statement, self._start, precision, self._workspace))

    def unsettled(self, what: str, last: Solution, remedy: str) -> ConvergenceError:
        return ConvergenceError(
            f"{what} still change after {self.settings.max_iterations} passes (max_iterations). "
            + remedy,
            dict(zip(self.statement.unknowns.names, last.unknowns.tolist(), strict=True)),
            last.pvv,
            self.iterations,
        )

    def ones(self) -> Floats:
        return np.ones(len(self.stated.weights))


@dataclass(frozen=True, eq=False)
class Final:
    """The last pass, and what the passes found out."""

    solution: Solution
    dof: int
    robust_factors: Floats | None = None
    variance_components: xr.Dataset | None = None
    removed: tuple[int, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
