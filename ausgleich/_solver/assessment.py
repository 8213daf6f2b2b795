"""From a solution to the result: [pvv], σ₀, and the notes of its report."""

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._errors import listing
from ausgleich._input.labels import Frame
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.observations import (
    AdjustedObservations,
    ObservationResults,
    RecordedObservations,
)
from ausgleich._result.unknowns import AdjustedUnknowns
from ausgleich._solver import doubts
from ausgleich._solver.observation_equations import ModelProblem
from ausgleich._solver.options import Scale
from ausgleich._solver.reweighting.repeat import Final, Passes
from ausgleich._solver.solve import Solution


def assess(final: Final, passes: Passes, scale: Scale) -> Adjustment:
    solution, dof = final.solution, final.dof
    problem = solution.problem
    statement, layout = problem.statement, problem.layout
    sigma0 = float(np.sqrt(solution.pvv / dof)) if dof else np.nan
    unit_error = 1.0 if scale == "apriori" else sigma0
    precise = DoubleDouble.of(solution.x)
    if len(layout.free) != layout.unknowns or not layout.visible.all():
        precise = DoubleDouble.of(solution.unknowns)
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
        iterations=passes.iterations,
        scale=scale,
        derivatives=solution.system.tangent.derivatives,
        warnings=(
            *statement.warnings,
            *doubts.about_unknowns(solution, at_bound, passes.left_saddle),
            *final.warnings,
            *doubts.about_precision(solution),
            *doubts.about_residuals(final, scale),
        ),
        at_bound=at_bound,
        _title=statement.title,
        _notes=(
            *statement.notes,
            *_units(problem),
            *final.notes,
            *_about_datum(solution),
            *_about_conditions(solution),
        ),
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


def _about_datum(solution: Solution) -> list[str]:
    if solution.problem.statement.datum is not None and not solution.normal.defect:
        return ["The datum has no effect: the observations determine every unknown."]
    whole, _ = doubts.settled_by_datum(solution)
    return [f"Only the datum settles {listing(whole)}."] if whole else []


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
