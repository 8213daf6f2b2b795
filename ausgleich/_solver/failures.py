"""Why an adjustment has no solution, in the user's own names."""

import numpy as np
import pandas as pd

from ausgleich._algebra.constraints import Normal
from ausgleich._arrays import Floats
from ausgleich._errors import ConvergenceError, InputError, RankDefectError, listing
from ausgleich._model.design import Design
from ausgleich._solver.condition_equations import System
from ausgleich._solver.iteration import Status
from ausgleich._solver.observation_equations import ModelProblem, involved

_CAUSES = {
    Status.STALLED: "no step lowers [pvv], though the derivatives say that one should. Either the "
    "unknowns cannot be told apart there, or the function is not smooth, or the solution is "
    "infinite. Try another start, or a simpler model",
    Status.EXHAUSTED: "the estimates are still moving. Try a better start, or raise max_iterations",
    Status.UNDEFINED: "the function or its derivatives are not finite there, or no residuals "
    "satisfy the conditions. Try another start",
}


class ContradictionError(InputError):
    """The conditions cannot all hold."""


def require_defined(problem: ModelProblem, x: Floats) -> None:
    """Refuse a start at which some equation in use is not finite."""
    if isinstance(problem.statement.batches[0].relation, Design):
        return  # checked at the front door
    for rows in dict.fromkeys([problem.systems.rows, problem.systems.conditions]):
        if not rows.parts:
            continue
        tangent = rows.tangent(problem.layout.variables(x))
        slopes = tangent.jacobian @ np.ones(tangent.jacobian.shape[1])
        for what, numbers in (("value", tangent.values), ("derivative", slopes)):
            broken = rows.used & ~np.isfinite(numbers)
            for part, own in rows.split(broken) if np.count_nonzero(broken) else ():
                part.frame.refuse(
                    own,
                    f"At the start ({_state(problem, x)}) the function of {part.name!r} has no "
                    f"finite {what}",
                    "Choose a start, and data, for which it is defined.",
                )


def require_consistent(problem: ModelProblem, x: Floats) -> None:
    """Name the conditions that cannot all hold."""
    system = problem.system(x)
    violated = problem.feasibility.violated(x)
    if system.exact is None or not violated.any():
        return
    rows = abs(system.exact.sources[violated]).sum(axis=0) > 0
    culprits = [
        f"{part.name!r} ({part.frame.name_rows(own)})" if part.frame.size > 1 else repr(part.name)
        for part, own in problem.systems.conditions.split(rows)
    ]
    remedy = "Correct or remove one of them, and check the fixed values"
    if problem.feasibility.limits is not None:
        remedy += " and the bounds"
    cause = "The conditions contradict each other"
    if not system.tangent.linear:
        cause += ", or the start is too far from where they hold"
        remedy += "; or choose another start, away from 0"
    raise ContradictionError(
        f"{cause}: {listing(culprits)} cannot all hold, and miss by "
        f"{np.abs(system.exact.constraints.gap[violated]).max():.3g}. {remedy}."
    )


def rank_defect_error(problem: ModelProblem, normal: Normal, system: System) -> RankDefectError:
    """Name the unknowns that can change without any observation noticing."""
    visible, names, defect = problem.layout.visible, _names(problem), normal.nullity
    loose = involved(normal, system.tangent.error)[visible]
    idle = loose & (normal.factor.norms[visible] == 0)
    causes = []
    if idle.any():
        causes.append(f"no observation depends on {listing(names[idle])}")
    if (loose & ~idle).any():
        causes.append(f"{listing(names[loose & ~idle])} can change together unnoticed")
    if problem.rows(system) + normal.constraints < len(names):
        causes.append(f"there are {problem.rows(system)} observations for {len(names)} unknowns")
    remedy = f"Fix or remove {defect} of them, or add observations that tell them apart"
    if problem.statement.datum is None:
        remedy += '; if only a datum is lacking, pass datum="free".'
    else:
        remedy += ", or choose more unknowns for the datum."
    if not system.tangent.linear:
        remedy += " If that is so only at the values reached, try another start, away from 0."
    return RankDefectError(
        f"The unknowns are not all determined (rank defect {defect}): {'; '.join(causes)}. "
        + remedy,
        names[loose],
        defect,
    )


def convergence_error(
    problem: ModelProblem, status: Status, x: Floats, pvv: float, iterations: int
) -> ConvergenceError:
    names = problem.statement.unknowns.names
    return ConvergenceError(
        f"No solution after {iterations} iterations, at {_state(problem, x)} with "
        f"[pvv] = {pvv:.6g}: {_CAUSES[status]}.",
        dict(zip(names, problem.layout.variables(x).tolist(), strict=False)),
        pvv,
        iterations,
    )


def _names(problem: ModelProblem) -> pd.Index:
    return problem.statement.unknowns.names[problem.layout.free[problem.layout.visible]]


def _state(problem: ModelProblem, x: Floats) -> str:
    pairs = zip(_names(problem), x.tolist(), strict=False)
    return listing(f"{name} = {value:.6g}" for name, value in pairs) or "the measured values"
