"""From a model or a statement to its result, by whichever estimator the options ask for."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing
from ausgleich._model.assembly import statement_of
from ausgleich._model.model import Model
from ausgleich._model.noise import noisy
from ausgleich._model.statement import Statement, with_variances
from ausgleich._model.variables import Variable, columns_of, variable_of
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.assessment import assess
from ausgleich._solver.clusters import clustered
from ausgleich._solver.iteration import equations_of, solution_of
from ausgleich._solver.options import Options, Scale, Settings, settings_from
from ausgleich._solver.reweighting.counts import with_counts
from ausgleich._solver.reweighting.noise.estimate import with_estimated_noise
from ausgleich._solver.reweighting.repeat import Final, Rounds
from ausgleich._solver.reweighting.robust import robustly
from ausgleich._solver.reweighting.snooping import snooped
from ausgleich._solver.sandwich import require_scores, with_sandwich


def adjust_model(
    model: Model, *, start: Adjustment | None = None, **options: Unpack[Options]
) -> Adjustment:
    """As `adjust`, but it issues no warning: for a result that the user may never see."""
    if not isinstance(model, Model):
        raise InputError(
            f"adjust needs a Model or a list of them, not {model!r:.60}. Build one with ag.Model()."
        )
    statement = statement_of(model)
    return adjust_statement(statement, settings_from(options), start_of(statement, start))


def adjust_statement(
    statement: Statement, settings: Settings, start: Floats | None = None
) -> Adjustment:
    start = statement.unknowns.start if start is None else start
    if settings.datum is not None:
        statement = replace(statement, datum=_datum(statement, settings.datum), origin=start)
    if settings.noise is not None:
        statement = noisy(statement, settings.noise)
    has_noise = any(batch.noise or batch.counted for batch in statement.observations)
    if has_noise or settings.likelihood or settings.variance_components:
        _require_one_estimator(statement, settings)
    statement = _with_needed_variances(statement, settings, has_noise)
    precision = [(batch.name, batch.absolute) for batch in statement.observed]
    scale = settings.scale or implied_scale(precision, settings)
    if settings.sandwich:
        require_scores(statement)
        if settings.cluster is not None and not statement.clusters:
            statement = clustered(statement, settings.cluster)
    # Trial steps may overflow or leave a function's domain; every such value is checked for.
    with np.errstate(all="ignore"):
        if has_noise or settings.robust or settings.snoop or settings.variance_components:
            final = _reweighted(statement, settings, start, scale)
        else:
            workspace = Workspace(settings.progress) if settings.progress else None
            solution = solution_of(equations_of(statement, start, None, workspace), settings)
            final = Final(solution, solution.dof)
        if settings.sandwich:
            final = with_sandwich(final, settings.sandwich)
        return assess(final, scale, settings.sandwich)


def _with_needed_variances(statement: Statement, settings: Settings, has_noise: bool) -> Statement:
    """Weight matrices are inverted only for the options that need each observation's variance."""
    for user, is_asked in (
        ("robust=", settings.robust),
        ("variance_components=", settings.variance_components),
        ("noise=", has_noise),
        ("A sandwich covariance", settings.sandwich),
        ("A fit with errors in x", statement.points),
    ):
        statement = with_variances(statement, user) if is_asked else statement
    return statement


def _require_one_estimator(statement: Statement, settings: Settings) -> None:
    """Refuse the options that would each set the weights in their own way."""
    counted = any(batch.counted for batch in statement.observations)
    estimated = settings.variance_components or any(b.noise for b in statement.observations)
    if (counted or estimated) and settings.robust:
        raise InputError("robust= and noise= both set the weights. Choose one, or take snoop=.")
    if (counted or estimated) and statement.absorbed:
        raise InputError(
            "Absorbed factors go with neither noise= nor variance_components=. Write them as terms "
            "before the |, or as ausgleich.noise.Shared."
        )
    if counted and estimated:
        raise InputError("Poisson goes with no other estimate of the noise. Give the rest sigma=.")
    if settings.likelihood and not estimated and not (counted and settings.likelihood == "full"):
        raise InputError(
            f"likelihood={settings.likelihood!r} says how noise= or variance components are "
            "estimated, and here there is no such parameter. Leave it out."
        )


def _reweighted(statement: Statement, settings: Settings, start: Floats, scale: Scale) -> Final:
    if statement.sums:
        raise InputError(
            f"robust=, snoop= and variance_components= need each residual. {statement.sums.why}"
        )
    rounds = Rounds(statement, settings, start)

    def adjusted(kept: Floats) -> Final:
        if any(batch.counted for batch in statement.observations):
            return with_counts(rounds, kept)
        if settings.variance_components or any(batch.noise for batch in statement.observations):
            return with_estimated_noise(rounds, kept)
        solution = rounds.solve(rounds.stated.scaled(kept))
        return Final(solution, solution.dof)

    if settings.robust is not None:
        return rounds.totalled(robustly(rounds, settings.robust, scale))
    if settings.snoop is not None:
        return rounds.totalled(snooped(adjusted, rounds.ones(), settings.snoop, scale))
    return rounds.totalled(adjusted(rounds.ones()))


def unnoticed_change(model: Model) -> Floats:
    """A random change of the unknowns that no equation notices at the start; 0 if there is none."""
    statement = statement_of(model)
    rounds = Rounds(statement, Settings(), statement.unknowns.start)
    with np.errstate(all="ignore"):
        solution = rounds.linearise(statement.precision)
    equations, null = solution.equations, solution.normal.null
    change = np.zeros(len(equations.initial))
    if null is not None:
        shares = np.random.default_rng(0).uniform(1, 2, null.shape[1])
        change[equations.free] = null / np.abs(null).max(axis=0) @ shares
    return change[: equations.unknowns]


def _datum(statement: Statement, datum: Any) -> Mask:
    """All unknowns for "free"; otherwise those selected or named."""
    unknowns = statement.unknowns
    chosen = np.full(len(unknowns), isinstance(datum, str) and datum == "free")
    if chosen.any():
        return chosen
    several = np.iterable(datum) and not isinstance(datum, str | Variable)
    for each in datum if several else [datum]:
        if isinstance(each, str):
            chosen[unknowns.positions(each)] = True
        elif any(variable_of(each) is variable for variable in unknowns.variables):
            chosen[columns_of(each)] = True
        else:
            raise InputError(
                f'datum= takes "free", or unknowns of this model or their names, not {each!r:.60}.'
            )
    return chosen


def implied_scale(batches: list[tuple[str, bool]], settings: Settings) -> Scale:
    """From each batch's name, and whether its precision is absolute."""
    absolute = [name for name, is_absolute in batches if is_absolute]
    relative = [name for name, is_absolute in batches if not is_absolute]
    if absolute and relative and not settings.variance_components:
        raise InputError(
            f"The precision is absolute for {listing(absolute)} (sigma or covariance), but "
            f"relative for {listing(relative)} (weight, or nothing). Say which scale the mean "
            'errors take: scale="apriori" or scale="aposteriori".'
        )
    return "apriori" if not relative else "aposteriori"


def start_of(statement: Statement, earlier: Adjustment | None) -> Floats:
    start = statement.unknowns.start
    if earlier is None:
        return start
    if not isinstance(earlier, Adjustment):
        raise InputError(
            f"start= takes an earlier result, not {earlier!r:.60}. Give other starts to "
            "model.unknown."
        )
    estimates = earlier.estimates
    found = estimates.indexes["unknown"].get_indexer(statement.unknowns.names)
    if (found < 0).all():
        raise InputError(
            f"The result given as start= has none of the model's unknowns "
            f"({listing(statement.unknowns.names)}). Pass one with the same names."
        )
    start, limits = np.where(found >= 0, estimates.values[found], start), statement.unknowns.limits
    return start if limits is None else np.clip(start, limits[0], limits[1])
