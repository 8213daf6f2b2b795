"""From a solution to the result: [pvv], σ₀, and what the user should be warned of."""

import numpy as np

from ausgleich._algebra.twofold import Twofold
from ausgleich._arrays import EPS
from ausgleich._errors import listing
from ausgleich._input.labels import Frame
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.observations import (
    AdjustedObservations,
    ObservationResults,
    RecordedObservations,
)
from ausgleich._result.unknowns import AdjustedUnknowns
from ausgleich._solver.options import Scale
from ausgleich._solver.passes import Final
from ausgleich._solver.problem import ModelProblem
from ausgleich._solver.solution import Solution

# Warn once rounding the design could move the estimates by this share of their mean errors.
_SENSITIVE = 1e-3
# Warn if differences leave the derivatives with a relative error above this.
_ROUGH = 1e-6
# Warn if the iteration stopped this far from the minimum, as a share of the mean errors.
_UNFINISHED = 1e-2


def assess(final: Final, iterations: int, scale: Scale) -> Adjustment:
    solution, dof = final.solution, final.dof
    problem = solution.problem
    statement, layout = problem.statement, problem.layout
    sigma0 = float(np.sqrt(solution.pvv / dof)) if dof else np.nan
    unit_error = 1.0 if scale == "apriori" else sigma0
    precise = Twofold.of(solution.x)
    if len(layout.free) != layout.unknowns or not layout.visible.all():
        precise = Twofold.of(solution.unknowns)
    pinned = np.zeros(layout.unknowns, dtype=bool)
    if solution.pinned is not None:
        pinned[layout.free[solution.pinned]] = True
    unknowns = AdjustedUnknowns(
        catalogue=statement.unknowns,
        solved=precise,
        place=layout.columns.place[: layout.unknowns],
        pinned=pinned,
        factor=solution.normal.factor,
        constrained=solution.normal.constraints + solution.normal.defect > 0,
        unit_error=unit_error,
        dof=np.inf if scale == "apriori" else dof,
        transform=statement.transform,
    )
    at_bound = _at_bound(solution)
    return Adjustment(
        sigma0=sigma0,
        pvv=solution.pvv,
        dof=dof,
        defect=solution.normal.defect,
        missing=statement.missing,
        iterations=iterations,
        scale=scale,
        derivatives=solution.system.tangent.derivatives,
        warnings=(
            *statement.warnings,
            *_about_unknowns(solution, at_bound),
            *final.warnings,
            *_warnings(solution),
        ),
        at_bound=at_bound,
        _title=statement.title,
        _notes=(*statement.notes, *_units(problem), *final.notes, *_about_conditions(solution)),
        _unknowns=unknowns,
        _observations=_observations(final, unit_error, scale),
        _components=final.variance_components,
        _statement=statement,
        _sketch=None,
    )


def _observations(final: Final, unit_error: float, scale: Scale) -> ObservationResults:
    solution = final.solution
    problem, summary = solution.problem, solution.problem.statement.condensed
    if summary is None:
        removed = np.array(final.removed, dtype=np.intp)
        return AdjustedObservations(
            problem.batches,
            problem.precision,
            solution.quality,
            unit_error,
            scale,
            final.robust_factors,
            removed,
        )
    if summary.columns is None:
        return RecordedObservations({}, {}, summary.why)
    lazy = summary.columns(solution.x if summary.equations else solution.unknowns)
    frames = {problem.batches[0].name: Frame.of(None, lazy["observed"].shape)}
    return RecordedObservations(frames, lazy, summary.why, lazy=True)


def _at_bound(solution: Solution) -> tuple[str, ...]:
    unknowns = solution.problem.statement.unknowns
    if unknowns.limits is None:
        return ()
    touching = (solution.unknowns == unknowns.limits).any(axis=0)
    touching[list(solution.problem.statement.fixed)] = False
    return tuple(unknowns.names[touching])


def _about_unknowns(solution: Solution, at_bound: tuple[str, ...]) -> list[str]:
    warnings = []
    if at_bound:
        warnings.append(
            f"On a bound: {listing(at_bound)}. An unknown that its bound holds has no mean error, "
            "and those of the others take it as fixed. ausgleich.profile gives an interval."
        )
    if solution.normal.defect and not solution.normal.constraints:
        layout = solution.problem.layout
        idle = layout.free[layout.visible & (solution.normal.factor.norms == 0)]
        if len(idle):
            names = listing(solution.problem.statement.unknowns.names[idle])
            warnings.append(f"No observation depends on {names}: the free datum keeps the start.")
    return warnings


def _about_conditions(solution: Solution) -> list[str]:
    statement = solution.problem.statement
    notes = []
    if (exact := solution.system.exact) is not None:
        bounds = 0 if solution.pinned is None else int(solution.pinned.sum())
        if (spare := len(exact.constraints.gap) + bounds - solution.normal.constraints) > 0:
            notes.append(f"Conditions that follow from the others, and do not count: {spare}.")
    for condition in statement.conditions:
        if not condition.used.all() and not statement.points:
            rows = condition.function.frame.name_rows(~condition.used)
            notes.append(f"The condition {condition.name!r} lacks data in {rows}, and is left out.")
    return notes


def _units(problem: ModelProblem) -> list[str]:
    return [f"{b.name} is in {b.frame.unit}." for b in problem.batches if b.frame.unit is not None]


def _warnings(solution: Solution) -> list[str]:
    warnings = []
    tangent, condition = solution.system.tangent, solution.normal.factor.condition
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
    if solution.dof and solution.pvv > solution.noise**2:
        remaining = np.sqrt(
            solution.unfinished * solution.problem.rows(solution.system) / solution.pvv
        )
        if remaining > _UNFINISHED:
            warnings.append(
                f"The iteration stopped about {remaining:.1g} mean errors from the minimum, held "
                "back by the tolerance or by rounding in the function."
            )
    return warnings
