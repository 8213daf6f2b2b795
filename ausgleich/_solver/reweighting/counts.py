"""Counts: the estimates of greatest likelihood, with Fisher's weights 1/μ for their cofactors."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from math import log, nan, pi

import numpy as np
from scipy import special

from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.refinement import AMPLE_ACCURACY
from ausgleich._arrays import Floats, Mask, scaled_rows
from ausgleich._errors import ConvergenceError, InputError, RankDefectError
from ausgleich._model.statement import Statement
from ausgleich._result.deviance import CountedQuality, Deviance, expected_deviance
from ausgleich._solver.active_set import with_pins
from ausgleich._solver.reweighting.deviance_residuals import deviance_residuals
from ausgleich._solver.reweighting.least_deviance import MOST_PULL, Counts, least_deviance
from ausgleich._solver.reweighting.repeat import Final, Rounds
from ausgleich._solver.solve import Solution, solve_normal_equations

# Empty bins under the floor hold the estimates, if their leverages add up to more than this.
_HOLDING = 0.5
# They can hold an unknown only if they give it this share of its weighted column.
_OWN_SHARE = 0.1
# A count that has passed through a rate and back, in single precision, is whole to this share.
_WHOLE = 1e-6
# Bins that expect fewer counts than this leave σ₀ too small, if they are more than a few of all.
_RARE = 0.01
_FEW = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class CountedSolution(Solution):
    """The model as it was stated, under Fisher's weights. So its [pvv] is Pearson's χ²."""

    counts: Counts
    fitted: Floats

    @property
    def floored(self) -> Mask:
        """The empty bins whose fitted value is as good as 0."""
        return self.counts.empty & (self.fitted <= self.counts.last_floor)

    @cached_property
    def quality(self) -> CountedQuality:
        plain, counts = super().quality, self.counts
        members = {field.name: getattr(plain, field.name) for field in fields(plain)}
        roots = _roots(self.fitted, counts)
        return CountedQuality(
            **members, rows=counts.rows, observed=counts.observed, fitted=self.fitted, roots=roots
        )

    @cached_property
    def deviance(self) -> Deviance:
        counts, weighting, roots = self.counts, self.at.weighting, self.quality.roots
        rows, y = counts.rows, counts.observed[counts.rows]
        others = weighting.whiten(np.where(rows, 0.0, self.at.misclosures))
        saturated = np.sum(special.xlogy(y, y) - y - special.gammaln(y + 1))
        if count := weighting.count - len(y):
            own = np.log(self.equations.precision.weights[rows]).sum()
            saturated -= (count * log(2 * pi) - weighting.log_determinant() + own) / 2
        null = nan
        if len(counts.statement.batches) == 1:
            null = float(np.sum(_roots(np.full(len(rows), y.mean()), counts) ** 2))
        law = expected_deviance(self.quality, rows & (self.fitted > counts.last_floor))
        return Deviance(float(roots @ roots + others @ others), *law, float(saturated), null)


def with_counts(rounds: Rounds, kept: Floats) -> Final:
    """Adjust the observations that are `kept` (1, not 0), of which some or all are counts."""
    _require_plain(rounds.statement)
    counts = Counts(rounds.statement, rounds.stated.scaled(kept))
    counts.refuse(
        counts.observed < 0,
        "The count of {} is negative",
        "Give the numbers as counted, and put the background into the model.",
    )
    try:
        found = least_deviance(rounds, counts)
    except (ConvergenceError, RankDefectError) as error:
        hint = " Every count is 0, which says nothing of a shape: fix all but its height."
        error.args = (str(error).replace("[pvv]", "deviance") + hint * (not counts.observed.any()),)
        raise
    counts.refuse(
        counts.rows & (counts.fitted(found.unknowns) < -MOST_PULL * counts.last_floor),
        "No count can be expected less than 0 times, but the fitted value of {} stays negative",
        "Check the model, its bounds and its fixed values, or try another start.",
    )
    solution = _weighted(rounds, counts, found, found.unknowns)
    notes: tuple[str, ...] = ("The variance of each count is its fitted value, by Poisson's law.",)
    if _is_held(solution):
        solution = _onto_zero(rounds, solution, found)
        notes += ("No fitted count can be negative, and here that bound has taken effect.",)
    if not counts.observed.any() and not np.isfinite(solution.normal.factor.diagonal()).all():
        raise InputError(
            "Every count is 0, and this model reaches 0 only at infinity. Make its height an "
            "unknown, as in h*exp(k*x); ausgleich.profile then gives an upper limit."
        )
    warnings = _doubts(solution, rounds.settings.scale == "aposteriori")
    return Final(solution, solution.dof, notes=notes, warnings=tuple(warnings))


def _weighted(rounds: Rounds, counts: Counts, found: Solution, unknowns: Floats) -> CountedSolution:
    fitted, rounds.start = counts.fitted(unknowns), unknowns
    fisher = np.where(counts.rows, 1 / np.maximum(fitted, counts.last_floor), 1.0)
    solution = rounds.linearise(counts.precision.scaled(fisher))
    members = {field.name: getattr(solution, field.name) for field in fields(solution)}
    members["unfinished"] = found.unfinished
    return CountedSolution(**members, counts=counts, fitted=fitted)


def _is_held(solution: CountedSolution) -> bool:
    """Whether the estimates would make some fitted value negative, if they could."""
    floored = solution.floored
    return bool(floored.any() and np.sum(1 - solution.quality.redundancy[floored]) > _HOLDING)


def _onto_zero(rounds: Rounds, solution: CountedSolution, found: Solution) -> CountedSolution:
    """An unknown that the empty bins hold at 0, like a background, is put on that as on a bound."""
    counts, equations, factor = solution.counts, solution.equations, solution.normal.factor
    floor, limits = counts.last_floor, equations.statement.unknowns.limits
    rows = scaled_rows(rounded(solution.at.design), solution.floored.astype(float))
    effects = np.sqrt((rows * rows).sum(axis=0))  # on the fitted values under the floor
    held = effects >= _OWN_SHARE * np.sqrt(floor) * factor.norms
    held &= (effects > 0) & (effects * np.abs(rounded(solution.x)) <= MOST_PULL * floor)
    held &= effects**2 * factor.diagonal() <= MOST_PULL * floor
    if equations.statement.transform is not None:  # these are not the user's unknowns
        held &= held.all()
    unknowns = solution.unknowns.copy()
    unknowns[equations.free[held]] = 0.0
    unknowns = unknowns if limits is None else np.clip(unknowns, limits[0], limits[1])
    moved = np.abs(counts.fitted(unknowns) - solution.fitted)[counts.rows].max()
    if not (held.any() and moved <= MOST_PULL * floor) or counts.impossible(unknowns).any():
        return solution
    return _pinned(_weighted(rounds, counts, found, unknowns), held)


def _pinned(solution: CountedSolution, held: Mask) -> CountedSolution:
    equations, at = solution.equations, solution.at
    pinned = held if solution.pinned is None else held | solution.pinned
    rows = at.weighted()
    demand = equations.demand(rows, AMPLE_ACCURACY, at.derivatives.error)
    datum = equations.datum(rounded(solution.x))
    normal = solve_normal_equations(rows, demand, with_pins(at.constraints, pinned), datum)
    return replace(solution, normal=normal, pinned=pinned)


def _roots(fitted: Floats, counts: Counts) -> Floats:
    """Of each count's share of the deviance; 0 for the other observations."""
    with np.errstate(all="ignore"):
        residuals = deviance_residuals(fitted, counts.observed, np.zeros(len(fitted)))[0]
    return np.where(counts.rows, np.abs(np.nan_to_num(residuals)), 0.0)


def _doubts(solution: CountedSolution, scaled: bool) -> list[str]:
    counts, warnings = solution.counts, []
    y = counts.observed
    if (broken := np.abs(y - np.round(y)) > _WHOLE * np.maximum(y, 1)).any():
        warnings.append(
            f"Some counts are not whole numbers: {counts.named(broken)}. Poisson's law does not "
            "hold for rates, or once a background is taken off. Give the numbers as counted, and "
            "put the exposure and the background into the model."
        )
    if not y.any():
        warnings.append("Every count is 0, so the data give only limits: take ausgleich.profile.")
    if _is_held(solution):
        warnings.append(
            f"The fitted value is 0 in empty bins: {counts.named(solution.floored)}. It can fall "
            "no further, so those bins hold the estimates as a bound does, or an unknown has run "
            "off towards infinity. The mean errors that depend on them mean nothing. "
            "ausgleich.profile gives an interval."
        )
    if scaled and np.mean(solution.fitted[counts.rows] < _RARE) > _FEW:
        warnings.append(
            f"Many bins expect under {_RARE} counts. Their residuals hardly show the scatter, so "
            'σ₀ and the mean errors may be far too small. Join bins, or take scale="apriori".'
        )
    return warnings


def _require_plain(statement: Statement) -> None:
    if len(statement.measured_places):
        raise InputError(
            "Counts cannot stand beside measured values. Make each such value an unknown, and "
            "state its measurement with model.observe."
        )
    for batch in statement.batches:
        if batch.observations.counted and batch.period is not None:
            name = batch.observations.name
            raise InputError(f"{name!r} holds counts, which have no period. Leave period= out.")
