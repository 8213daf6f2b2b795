"""One weighted least-squares solution: directly for a linear model, otherwise by iteration."""

from dataclasses import dataclass

import numpy as np

from ausgleich._algebra.dense import factorise_dense
from ausgleich._algebra.equations import Equations
from ausgleich._algebra.factor import Demand, Factor
from ausgleich._algebra.refinement import AMPLE_ACCURACY, demand_for, refined_solution
from ausgleich._algebra.twofold import Twofold
from ausgleich._arrays import Floats
from ausgleich._model.relation import Tangent
from ausgleich._solver.failures import convergence_error, rank_defect_error, require_defined
from ausgleich._solver.iteration import Status, minimise
from ausgleich._solver.options import Settings
from ausgleich._solver.problem import ModelProblem


@dataclass(frozen=True, eq=False)
class Solution:
    """The free unknowns, the residuals, and the equations linearised there."""

    x: Twofold | Floats
    residuals: Floats
    tangent: Tangent
    factor: Factor
    iterations: int
    unfinished: float = 0.0  # |A·step|² of the step that was not taken


def solve(problem: ModelProblem, settings: Settings) -> Solution:
    tangent = problem.tangent(problem.start)
    if not tangent.linear:
        return _iterated(problem, settings)
    if problem.start.any():  # from zero, no digits cancel between the start and the correction
        tangent = problem.tangent(np.zeros_like(problem.start))
    require_defined(problem, tangent, check_jacobian=False)
    return _direct(problem, tangent)


def _direct(problem: ModelProblem, tangent: Tangent) -> Solution:
    design, observed = tangent.jacobian, -tangent.values
    equations = problem.weighting.equations(design, observed)
    factor = factorise_dense(equations, demand_for(equations))
    if len(factor.held):
        raise rank_defect_error(problem, factor, tangent)
    x = refined_solution(equations, factor, np.zeros_like(problem.start))
    residuals = Equations(design, observed, problem.weighting.weights).residuals(x)
    return Solution(x, residuals, tangent, factor, iterations=1)


def _iterated(problem: ModelProblem, settings: Settings) -> Solution:
    outcome = minimise(problem, problem.start[None], settings)
    x, status, last = outcome.x[0], Status(outcome.status[0]), outcome.last
    iterations = int(outcome.iterations[0])
    if status == Status.UNDEFINED and not iterations:
        require_defined(problem, last.tangent, check_jacobian=True)
    problem.verify(x)
    factor = last.factor
    if factor is None or status not in (Status.SOLVED, Status.SINGULAR):
        raise convergence_error(problem, status, x, float(outcome.pvv[0]), iterations)
    if factor.error > AMPLE_ACCURACY:
        factor = factorise_dense(last.equations, Demand(AMPLE_ACCURACY, last.tangent.error))
    if len(factor.held):
        raise rank_defect_error(problem, factor, last.tangent)
    return Solution(x, last.tangent.values, last.tangent, factor, iterations, float(last.gain[0]))
