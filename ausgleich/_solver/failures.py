"""Why an adjustment has no solution, in the user's own names."""

import numpy as np

from ausgleich._algebra.factor import Factor
from ausgleich._arrays import Floats
from ausgleich._errors import ConvergenceError, RankDefectError, listing
from ausgleich._model.relation import Tangent
from ausgleich._solver.iteration import Status
from ausgleich._solver.problem import ModelProblem

_CAUSES = {
    Status.STALLED: "no step lowers [pvv], though the derivatives say that one should. Either the "
    "unknowns cannot be told apart there, or the function is not smooth, or the solution is "
    "infinite. Try another start, or a simpler model",
    Status.EXHAUSTED: "the estimates are still moving. Try a better start, or raise max_iterations",
    Status.UNDEFINED: "the function or its derivatives are not finite there. Try another start",
}


def require_defined(problem: ModelProblem, tangent: Tangent, check_jacobian: bool) -> None:
    """Refuse a start at which some equation in use is not finite."""
    faults = {"value": ~np.isfinite(tangent.values)}
    if check_jacobian:
        faults["derivative"] = ~np.isfinite(tangent.jacobian @ np.ones(len(problem.free)))
    for what, broken in faults.items():
        first = 0
        for batch in problem.batches:
            rows = (broken & problem.weighting.used)[first : first + batch.frame.size]
            first += batch.frame.size
            if rows.any():
                batch.frame.refuse(
                    rows,
                    f"At the start ({_state(problem, problem.start)}) the function of "
                    f"{batch.name!r} has no finite {what}",
                    "Choose a start, and data, for which it is defined.",
                )


def rank_defect_error(problem: ModelProblem, factor: Factor, tangent: Tangent) -> RankDefectError:
    """Name the unknowns that can change without any observation noticing."""
    null = np.abs(factor.null_space()) * np.where(factor.norms > 0, factor.norms, 1)[:, None]
    involved = (null > np.sqrt(tangent.error) * null.max(axis=0)).any(axis=1)
    names = problem.statement.unknowns.names[problem.free]
    idle, defect = factor.norms == 0, len(factor.held)
    causes = []
    if idle.any():
        causes.append(f"no observation depends on {listing(names[idle])}")
    if (involved & ~idle).any():
        causes.append(f"{listing(names[involved & ~idle])} can change together unnoticed")
    if problem.count[0] < len(names):
        causes.append(f"there are {problem.count[0]:.0f} observations for {len(names)} unknowns")
    remedy = f"Fix or remove {defect} of them, or add observations that tell them apart."
    if not tangent.linear:
        remedy += " If that is so only at the values reached, try another start, away from 0."
    return RankDefectError(
        f"The unknowns are not all determined (rank defect {defect}): {'; '.join(causes)}. "
        + remedy,
        names[involved],
        defect,
    )


def convergence_error(
    problem: ModelProblem, status: Status, x: Floats, pvv: float, iterations: int
) -> ConvergenceError:
    names = problem.statement.unknowns.names
    return ConvergenceError(
        f"No solution after {iterations} iterations, at {_state(problem, x)} with "
        f"[pvv] = {pvv:.6g}: {_CAUSES[status]}.",
        dict(zip(names, problem.variables(x).tolist(), strict=True)),
        pvv,
        iterations,
    )


def _state(problem: ModelProblem, x: Floats) -> str:
    names = problem.statement.unknowns.names[problem.free]
    return listing(f"{name} = {value:.6g}" for name, value in zip(names, x, strict=True))
