"""One weighted least-squares solution: directly for a linear model, otherwise by iteration."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite
from operator import methodcaller

import numpy as np

from ausgleich._algebra.constraints import Normal, normal_equations
from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.normal_equations import attainable
from ausgleich._algebra.refinement import AMPLE_ACCURACY, demand_for, refined_solution
from ausgleich._algebra.rows import Rows
from ausgleich._arrays import EPS, Floats, Mask
from ausgleich._model.design import Design
from ausgleich._model.evaluation import MisleadingDualsError
from ausgleich._progress import log
from ausgleich._result.quality import Quality
from ausgleich._solver import failures
from ausgleich._solver.condition_equations import System
from ausgleich._solver.iteration import Status
from ausgleich._solver.minimum import minimum
from ausgleich._solver.observation_equations import ModelProblem
from ausgleich._solver.options import Settings
from ausgleich._solver.step import StepProblem, with_pins

# Residuals within so many roundings of the observations mean an exact fit.
_EXACT_FIT = 1e3


@dataclass(frozen=True, eq=False)
class Solution:
    """The free unknowns, and the model linearised there."""

    problem: ModelProblem
    x: DoubleDouble | Floats
    system: System
    normal: Normal
    iterations: int
    pinned: Mask | None = None  # the unknowns that are held by a bound
    unfinished: float = 0.0  # |A·step|² of the step that was not taken
    left_saddle: bool = False

    @cached_property
    def pvv(self) -> float:
        whitened = self.system.weighting.whiten(self.system.tangent.values)
        return float(whitened @ whitened)

    @property
    def dof(self) -> int:
        normal = self.normal
        rank = len(normal.shift) - normal.constraints - normal.defect - normal.nullity
        return self.problem.rows(self.system) - rank

    @property
    def noise(self) -> float:
        """The length of weighted residuals that are no more than rounding."""
        values = _EXACT_FIT * self.system.tangent.rounding * self.problem.size
        if isinstance(self.x, DoubleDouble):
            return values
        return max(values, EPS * float(np.linalg.norm(self.normal.factor.norms * self.x)))

    @property
    def unknowns(self) -> Floats:
        """All the unknowns, with the fixed ones."""
        layout = self.problem.layout
        return layout.variables(rounded(self.x))[: layout.unknowns]

    @cached_property
    def quality(self) -> Quality:
        stated = self.problem.statement.batches[0].relation
        design = stated if isinstance(stated, Design) else Design(self.system.tangent.jacobian)
        exact = self.pvv <= self.noise**2
        return Quality(
            self.system.weighting, design, self.normal.factor, self.system.residuals, exact
        )


def solve(problem: ModelProblem, settings: Settings, check: bool) -> Solution:
    """`check` asks for the test of a minimum, which a start at an earlier solution can spare."""
    if problem.statement.conditions or not _is_finite(problem.system(problem.start)):
        failures.require_defined(problem, problem.start)
    direct = problem.system(problem.start).tangent.linear and problem.feasibility.limits is None
    try:
        solution = _direct(problem) if direct else _iterated(problem, settings, check)
    except MisleadingDualsError:
        problem.system.forget()
        return solve(problem, settings, check)
    if problem.is_singular(solution.normal):
        raise failures.rank_defect_error(problem, solution.normal, solution.system)
    return solution


def _is_finite(system: System) -> bool:
    tangent = system.tangent
    return isfinite(tangent.values.sum() + (0 if tangent.linear else tangent.jacobian.sum()))


def at_start(problem: ModelProblem) -> Solution:
    """The model linearised at its start, as if that were the solution."""
    system = problem.system(problem.start)
    equations = system.weighting.equations(system.tangent.jacobian, -system.tangent.values)
    constraints = None if system.exact is None else system.exact.constraints
    demand = problem.demand(AMPLE_ACCURACY, system.tangent.error)
    step = StepProblem(equations, constraints, demand, problem.datum(problem.start))
    normal, pinned = step.at_start(problem.feasibility.room(problem.start))
    return Solution(problem, problem.start, system, normal, 0, pinned)


def _direct(problem: ModelProblem) -> Solution:
    problem.workspace.progress.report("solving", 0.0)
    zero = np.zeros_like(problem.start)  # from here, no digits cancel between start and correction
    system = problem.system(zero)
    design, observed = system.tangent.jacobian, -system.tangent.values
    summed = problem.statement.condensed and problem.statement.condensed.equations
    equations = summed or system.weighting.equations(design, observed)
    constraints = None if system.exact is None else system.exact.constraints
    normal = normal_equations(
        equations, demand_for(equations, problem.workspace), constraints, problem.datum(zero)
    )
    x = refined_solution(equations, normal.factor, normal.shift)
    problem.verify(rounded(x))
    problem.workspace.progress.report("solving", 1.0)
    log.info("solved %d linear equations for %d unknowns", *equations.shape)
    misclosures = Rows(design, observed).residuals(x)
    if summed:
        misclosures = np.sqrt([summed.total(methodcaller("pvv", x))])
    residuals = misclosures
    if problem.statement.conditions:
        failures.require_consistent(problem, rounded(x))
    if problem.measured:
        residuals = problem.system(rounded(x)).residuals
    tangent = system.tangent._replace(values=misclosures)
    return Solution(problem, x, replace(system, tangent=tangent, residuals=residuals), normal, 1)


def _free_step(problem: ModelProblem, x: Floats) -> Floats:
    """The Gauss-Newton step that ignores the constraints."""
    system = problem.system(x)
    equations = system.weighting.equations(system.tangent.jacobian, -system.tangent.values)
    factor = normal_equations(
        equations, problem.demand(AMPLE_ACCURACY, system.tangent.error)
    ).factor
    return rounded(refined_solution(equations, factor, np.zeros(len(x))))


def _iterated(problem: ModelProblem, settings: Settings, check: bool) -> Solution:
    start = problem.start
    if not problem.feasibility.unlimited:
        start = problem.feasibility.approach(start)
        if problem.feasibility.violated(start).any():
            # A constraint may have no slope at the start, as c² + s² = 1 has none at 0.
            start = problem.feasibility.approach(start + _free_step(problem, start))
        start = problem.feasibility.from_within(start)
        failures.require_consistent(problem, start)
    outcome, left_saddle = minimum(problem, start, settings, check)
    x, status, last = outcome.x[0], Status(outcome.status[0]), outcome.last
    iterations = int(outcome.iterations[0])
    normal = last.normal
    if normal is None or status not in (Status.SOLVED, Status.SINGULAR):
        raise failures.convergence_error(problem, status, x, float(outcome.pvv[0]), iterations)
    demand = problem.demand(AMPLE_ACCURACY, last.system.tangent.error)
    if normal.factor.error > attainable(last.equations, demand):
        constraints = with_pins(last.constraints, last.pinned)
        normal = normal_equations(last.equations, demand, constraints, problem.datum(x))
    iterations, unfinished = max(iterations, 1), float(last.gain[0])
    return Solution(
        problem, x, last.system, normal, iterations, last.pinned, unfinished, left_saddle
    )
