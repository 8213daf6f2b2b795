"""From a solution to the result: σ₀, the covariance, and the notes of its report."""

from math import inf, nan, sqrt

import numpy as np

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import Covariance
from ausgleich._errors import listing
from ausgleich._input.labels import Frame
from ausgleich._model.design import Design
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.observations import (
    AdjustedObservations,
    ObservationResults,
    RecordedObservations,
)
from ausgleich._result.totals import PendingScatter, Scatter, Totals, spans_constant
from ausgleich._result.unknowns import AdjustedUnknowns, ScaledCofactors
from ausgleich._solver import doubts
from ausgleich._solver.lost_effect import HeldEquations
from ausgleich._solver.options import SandwichKind, Scale
from ausgleich._solver.reweighting.counts import CountedSolution
from ausgleich._solver.reweighting.repeat import Final
from ausgleich._solver.solve import Solution
from ausgleich._weights.weighting import Weighting

# A solution's `noise` is generous. Residuals under this share of it are rounding and nothing else.
_SURELY_ROUNDING = 0.01


def assess(final: Final, scale: Scale, sandwich: SandwichKind | None = None) -> Adjustment:
    solution, dof = final.solution, final.dof
    statement, normal = solution.equations.statement, solution.normal
    sigma0 = sqrt(solution.pvv / dof) if dof > 0 else nan
    unit_error, its_dof = (1.0, inf) if scale == "apriori" else (sigma0, dof)
    covariance = final.covariance or ScaledCofactors(normal.factor, unit_error, its_dof)
    at_bound, description = _at_bound(solution), statement.description
    undetermined = solution.equations.named(solution.equations.undetermined)
    if notes := [*_about_units(solution), *final.notes, *_about_sides(solution)]:
        description = description.noting(after=notes)
    return Adjustment(
        sigma0=sigma0,
        pvv=solution.pvv,
        dof=dof,
        defect=normal.defect,
        missing=statement.missing,
        iterations=solution.iterations,
        scale=scale,
        derivatives=solution.at.derivatives.kind,
        warnings=(
            *statement.warnings,
            *doubts.about_unknowns(solution, at_bound, undetermined),
            *final.warnings,
            *doubts.about_precision(solution),
            *doubts.about_residuals(final, scale, sandwich),
        ),
        at_bound=at_bound + (final.noise.at_bound if final.noise else ()),
        undetermined=undetermined,
        _description=description,
        _unknowns=_unknowns(solution, covariance, final.unit_error or unit_error),
        _observations=_observations(final, unit_error, scale),
        _totals=_totals(final),
        _noise=final.noise,
        _components=final.variance_components,
        _statement=statement,
        _sketch=None,
    )


def _unknowns(solution: Solution, covariance: Covariance, unit_error: float) -> AdjustedUnknowns:
    equations, normal, solved = solution.equations, solution.normal, solution.x
    count = equations.unknowns
    none_fixed = len(equations.initial) == len(normal.correction) == count
    if not (isinstance(solved, DoubleDouble) and none_fixed):
        solved = DoubleDouble(solution.unknowns, np.zeros(count))
    pinned = np.zeros(count, dtype=bool)
    for without_error in solution.pinned, equations.undetermined:
        if without_error is not None:
            pinned[equations.free[without_error]] = True
    return AdjustedUnknowns(
        catalogue=equations.statement.unknowns,
        solved=solved,
        place=equations.columns.place[:count],
        pinned=pinned,
        factor=normal.factor,
        constrained=normal.constraints + normal.defect > 0,
        covariance=covariance,
        unit_error=unit_error,
        transform=equations.statement.transform,
    )


def _observations(final: Final, unit_error: float, scale: Scale) -> ObservationResults:
    solution = final.solution
    equations, sums = solution.equations, solution.equations.statement.sums
    if sums is None:
        return AdjustedObservations(
            equations.statement.observations,
            equations.precision,
            solution.quality,
            unit_error,
            final.covariance.unit_error if isinstance(final.covariance, ScaledCofactors) else None,
            scale,
            final.robust_factors,
            np.array(final.removed, dtype=np.intp),
            solution.at.derivatives.linear and equations.limits is None and equations.comparable,
        )
    if sums.columns is None:
        return RecordedObservations({}, {}, sums.why)
    lazy = sums.columns(solution.unknowns if callable(sums.rows) else solution.x)
    frames = {sums.name: Frame.of(None, lazy["observed"].shape)}
    return RecordedObservations(frames, lazy, sums.why, lazy=True)


def _totals(final: Final) -> Totals:
    solution = final.solution
    equations, at, factor = solution.equations, solution.at, solution.normal.factor
    statement = equations.statement
    count = (equations.weighting if statement.absorbed else at.weighting).count
    weights: Weighting | float = at.weighting
    series: PendingScatter | Scatter | None = None
    if (sums := statement.sums) is not None:
        weights = sums.log_determinant
        if sums.moments is not None:
            observed, columns = sums.moments
            series = Scatter.of(observed, columns, not columns or spans_constant(columns, factor))
    elif any(batch.relation is None for batch in statement.batches):
        # The likelihood of misclosures depends on how the conditions are written, but for a curve.
        weights = weights if statement.points else nan
    elif len(statement.batches) == 1 and (batch := statement.batches[0]).period is None:
        design = batch.relation if isinstance(batch.relation, Design) else Design(at.design)
        source = batch.observations.values, design, equations.weighting, factor
        series = PendingScatter(*source, _intercept(solution), statement.transform)
    weights = weights if final.robust_factors is None else nan
    exact = solution.pvv <= (_SURELY_ROUNDING * solution.noise) ** 2
    deviance = solution.deviance if isinstance(solution, CountedSolution) else None
    return Totals(count, statement.observed[-1].absolute, weights, series, exact, deviance)


def _intercept(solution: Solution) -> bool | None:
    """R² is about the mean, unless the model is linear, and is 0 where its unknowns are."""
    equations, batch = solution.equations, solution.equations.statement.batches[0]
    if not solution.at.derivatives.linear or equations.limits is not None:
        return True
    if isinstance(batch.relation, Design):
        return equations.statement.intercept
    at_zero = equations.linearise(np.zeros(len(equations.start))).misclosures
    return True if np.nan_to_num(at_zero + batch.observations.values).any() else None


def _at_bound(solution: Solution) -> tuple[str, ...]:
    equations = solution.equations
    if equations.limits is None:
        return equations.named(solution.pinned)  # a fitted count has the bound 0
    on_limit = (equations.limits == rounded(solution.x)).any(axis=0)
    return equations.named(on_limit if solution.pinned is None else on_limit | solution.pinned)


def _about_units(solution: Solution) -> list[str]:
    observed = solution.equations.statement.observed
    return [f"{b.name} is in {b.frame.unit}." for b in observed if b.frame.unit is not None]


def _about_sides(solution: Solution) -> list[str]:
    """Notes on the datum and the conditions."""
    statement, normal, notes = solution.equations.statement, solution.normal, []
    if statement.datum is not None and not normal.defect:
        notes.append("The datum has no effect: the observations determine every unknown.")
    elif normal.defect and (whole := doubts.settled_by_datum(solution)[0]):
        notes.append(f"Only the datum settles {listing(whole)}.")
    if statement.datum is not None and isinstance(equations := solution.equations, HeldEquations):
        chosen = equations.of_free(statement.datum, False)
        if normal.defect and (left_out := equations.named(equations.distant & chosen)):
            notes.append(
                f"The datum leaves out {listing(left_out)}, which have moved far away. It keeps "
                "the others where the iteration has led them, not nearest to their starts."
            )
    if (constraints := solution.at.constraints) is not None:
        bounds = 0 if solution.pinned is None else int(solution.pinned.sum())
        if (spare := len(constraints.gap) + bounds - normal.constraints) > 0:
            notes.append(f"Conditions that follow from the others, and do not count: {spare}.")
    for condition in statement.conditions:
        if not condition.used.all() and not statement.points:
            rows = condition.function.frame.name_rows(~condition.used)
            notes.append(f"The condition {condition.name!r} lacks data in {rows}, and is left out.")
    return notes
