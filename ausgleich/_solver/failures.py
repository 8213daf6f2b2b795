"""Why an adjustment has no solution, in the user's own names."""

import numpy as np
import pandas as pd

from ausgleich._algebra.factor import Normal
from ausgleich._arrays import EPS, Floats, Mask
from ausgleich._errors import ConvergenceError, InputError, RankDefectError, listing
from ausgleich._model.design import Design
from ausgleich._solver.bounds_and_constraints import violated
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.solve import Solution, Step

_CAUSES = {
    "STALLED": "no step lowers [pvv], though the derivatives say that one should. Either the "
    "unknowns cannot be told apart there, or the function is not smooth, or the solution is "
    "infinite. Try another start, or a simpler model",
    "EXHAUSTED": "the estimates are still moving. Try a better start, or raise max_iterations",
    "UNDEFINED": "the function or its derivatives are not finite there, or no residuals "
    "satisfy the conditions. Try another start",
}


class ContradictionError(InputError):
    """The conditions cannot all hold."""


class UndefinedStartError(InputError):
    """Some equation is not finite at the start."""


def require_defined(equations: Equations) -> None:
    """Refuse a start at which some equation in use is not finite."""
    batches, x = equations.statement.batches, equations.start
    if not batches or isinstance(batches[0].relation, Design):
        return  # checked at the front door
    for rows in dict.fromkeys([equations.parts, equations.conditions or equations.parts]):
        tangent = rows.tangent(equations.variables(x))
        slopes = tangent.jacobian @ np.ones(tangent.jacobian.shape[1])
        for what, numbers in (("value", tangent.values), ("derivative", slopes)):
            broken = rows.used & ~np.isfinite(numbers)
            for part, own in rows.split(broken) if np.count_nonzero(broken) else ():
                raise UndefinedStartError(
                    f"At the start ({_state(equations, x)}) the function of {part.name!r} has no "
                    f"finite {what} in {part.frame.name_rows(own)}. Choose a start, and data, for "
                    "which it is defined."
                )


def require_consistent(equations: Equations, x: Floats) -> None:
    """Name the conditions that cannot all hold."""
    at, broken = equations.linearise(x), violated(equations, x)
    if at.constraints is None or equations.conditions is None or not broken.any():
        return
    rows = abs(at.sources[broken]).sum(axis=0) > 0
    culprits = [
        f"{part.name!r} ({part.frame.name_rows(own)})" if part.frame.size > 1 else repr(part.name)
        for part, own in equations.conditions.split(rows)
    ]
    remedy = "Correct or remove one of them, and check the fixed values"
    if equations.limits is not None:
        remedy += " and the bounds"
    cause = "The conditions contradict each other"
    if not at.derivatives.linear:
        cause += ", or the start is too far from where they hold"
        remedy += "; or choose another start, away from 0"
    raise ContradictionError(
        f"{cause}: {listing(culprits)} cannot all hold, and miss by "
        f"{np.abs(at.constraints.gap[broken]).max():.3g}. {remedy}."
    )


def involved(normal: Normal, tolerance: float = EPS, directions: Floats | None = None) -> Mask:
    """The elements of x that can change without any equation noticing, or in these directions."""
    directions, norms = normal.null if directions is None else directions, normal.factor.norms
    assert directions is not None
    null = np.abs(directions) * np.where(norms > 0, norms, 1)[:, None]
    return np.asarray((null > np.sqrt(tolerance) * null.max(axis=0)).any(axis=1))


def is_singular(equations: Equations, normal: Normal) -> bool:
    """Missing measured values may stay undetermined; the user's unknowns may not."""
    return bool(involved(normal)[equations.visible].any())


def rank_defect_error(solution: Solution) -> RankDefectError:
    """Name the unknowns that can change without any observation noticing."""
    equations, normal, at = solution.equations, solution.normal, solution.at
    visible, names, defect = equations.visible, _names(equations), normal.nullity
    loose = involved(normal, at.derivatives.error)[visible]
    idle = loose & (normal.factor.norms[visible] == 0)
    causes = []
    if idle.any():
        causes.append(f"no observation depends on {listing(names[idle])}")
    if (loose & ~idle).any():
        causes.append(f"{listing(names[loose & ~idle])} can change together unnoticed")
    if at.weighting.count + normal.constraints < len(names):
        causes.append(f"there are {at.weighting.count} observations for {len(names)} unknowns")
    remedy = f"Fix or remove {defect} of them, or add observations that tell them apart"
    if equations.statement.datum is None:
        remedy += '; if only a datum is lacking, pass datum="free".'
    else:
        remedy += ", or choose more unknowns for the datum."
    if not at.derivatives.linear:
        remedy += " If that is so only at the values reached, try another start, away from 0."
    return RankDefectError(
        f"The unknowns are not all determined (rank defect {defect}): {'; '.join(causes)}. "
        + remedy,
        names[loose],
        defect,
    )


def convergence_error(
    equations: Equations, status: str, last: Step, iterations: int
) -> ConvergenceError:
    names, x, pvv = equations.statement.unknowns.names, last.x, last.pvv
    return ConvergenceError(
        f"No solution after {iterations} iterations, at {_state(equations, x)} with "
        f"[pvv] = {pvv:.6g}: {_CAUSES[status]}.",
        dict(zip(names, equations.variables(x).tolist(), strict=False)),
        pvv,
        iterations,
    )


def _names(equations: Equations) -> pd.Index:
    return equations.statement.unknowns.names[equations.free[equations.visible]]


def _state(equations: Equations, x: Floats) -> str:
    pairs = zip(_names(equations), x.tolist(), strict=False)
    return listing(f"{name} = {value:.6g}" for name, value in pairs) or "the measured values"
