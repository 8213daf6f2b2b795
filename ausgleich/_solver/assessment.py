"""From a solution to the result: [pvv], σ₀, and what the user should be warned of."""

import numpy as np

from ausgleich._algebra.twofold import Twofold
from ausgleich._arrays import EPS
from ausgleich._model.design import Design
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.observations import AdjustedObservations
from ausgleich._result.unknowns import AdjustedUnknowns
from ausgleich._solver.options import Scale
from ausgleich._solver.problem import ModelProblem
from ausgleich._solver.solution import Solution

# Warn once rounding the design could move the estimates by this share of their mean errors.
_SENSITIVE = 1e-3
# Warn if differences leave the derivatives with a relative error above this.
_ROUGH = 1e-6
# Warn if the iteration stopped this far from the minimum, as a share of the mean errors.
_UNFINISHED = 1e-2
# Residuals within so many roundings of the observations mean an exact fit.
_EXACT_FIT = 1e3


def assess(problem: ModelProblem, solution: Solution, scale: Scale) -> Adjustment:
    statement = problem.statement
    whitened = problem.weighting.whiten(solution.residuals)
    pvv = float(whitened @ whitened)
    dof = int(problem.count[0]) - len(problem.free)
    sigma0 = float(np.sqrt(pvv / dof)) if dof else np.nan
    precise = Twofold.of(solution.x)
    if statement.fixed:
        precise = Twofold.of(problem.variables(precise.high))
    unknowns = AdjustedUnknowns(
        catalogue=statement.unknowns,
        solved=precise,
        place=problem.columns.place,
        factor=solution.factor,
        unit_error=1.0 if scale == "apriori" else sigma0,
        dof=np.inf if scale == "apriori" else dof,
        transform=statement.transform,
    )
    stated = statement.batches[0].relation
    design = stated if isinstance(stated, Design) else Design(solution.tangent.jacobian)
    observations = AdjustedObservations(
        tuple(problem.batches), solution.residuals, problem.weighting, design
    )
    return Adjustment(
        sigma0=sigma0,
        pvv=pvv,
        dof=dof,
        defect=0,
        missing=sum(int(np.count_nonzero(batch.missing)) for batch in problem.batches),
        iterations=solution.iterations,
        scale=scale,
        derivatives=solution.tangent.derivatives,
        warnings=tuple(_warnings(problem, solution, pvv)),
        _title=statement.title,
        _notes=(*statement.notes, *_units(problem)),
        _unknowns=unknowns,
        _observations=observations,
        _predictor=statement.predictor,
    )


def _units(problem: ModelProblem) -> list[str]:
    return [f"{b.name} is in {b.frame.unit}." for b in problem.batches if b.frame.unit is not None]


def _warnings(problem: ModelProblem, solution: Solution, pvv: float) -> list[str]:
    warnings = []
    tangent, condition = solution.tangent, solution.factor.condition
    if tangent.rounding > EPS:
        warnings.append(
            f"The function returns values of only {-np.log10(tangent.rounding):.0f} digits, which "
            "limits the estimates and their mean errors. Compute it in float64."
        )
    elif tangent.error > _ROUGH:
        warnings.append(
            "The function's values are too rough for precise derivatives, so the mean errors have "
            "only a few digits. Compute it more precisely."
        )
    if condition * min(tangent.error, _ROUGH) > _SENSITIVE:
        warnings.append(
            f"The unknowns are barely distinguishable (condition number {condition:.0e}), so the "
            "last digits of the data or of the derivatives affect the result. Centre the "
            "variables, or use fewer unknowns."
        )
    if pvv > (_EXACT_FIT * tangent.rounding * problem.size) ** 2:
        remaining = np.sqrt(solution.unfinished * problem.count[0] / pvv)
        if remaining > _UNFINISHED:
            warnings.append(
                f"The iteration stopped about {remaining:.1g} mean errors from the minimum, held "
                "back by the tolerance or by rounding in the function."
            )
    return warnings
