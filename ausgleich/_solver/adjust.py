"""The front door of the solver."""

from typing import Unpack

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich._model.model import Model, statement_of
from ausgleich._model.statement import Statement
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.assessment import assess
from ausgleich._solver.options import Options, Scale, Settings, settings_from
from ausgleich._solver.problem import ModelProblem
from ausgleich._solver.solution import solve


def adjust(
    model: Model, *, start: Adjustment | None = None, **options: Unpack[Options]
) -> Adjustment:
    """Find the unknowns of least [pvv], with their weights and mean errors.

    `start` is an earlier result; its estimates replace the starts of unknowns of the same name.
    """
    if not isinstance(model, Model):
        raise InputError(f"adjust needs a Model, not {model!r:.60}. Build one with ag.Model().")
    statement = statement_of(model)
    return adjust_statement(statement, settings_from(options), _start(statement, start))


def adjust_statement(
    statement: Statement, settings: Settings, start: Floats | None = None
) -> Adjustment:
    scale = settings.scale or _implied_scale(statement)
    # Trial steps may overflow or leave a function's domain; every such value is checked for.
    with np.errstate(all="ignore"):
        problem = ModelProblem(statement, statement.unknowns.start if start is None else start)
        return assess(problem, solve(problem, settings), scale)


def _implied_scale(statement: Statement) -> Scale:
    batches = [batch.observations for batch in statement.batches]
    absolute = [batch.name for batch in batches if batch.absolute]
    relative = [batch.name for batch in batches if not batch.absolute]
    if absolute and relative:
        raise InputError(
            f"The precision is absolute for {listing(absolute)} (sigma or covariance), but "
            f"relative for {listing(relative)} (weight, or nothing). Say which scale the mean "
            'errors take: scale="apriori" or scale="aposteriori".'
        )
    return "apriori" if absolute else "aposteriori"


def _start(statement: Statement, earlier: Adjustment | None) -> Floats:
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
    return np.where(found >= 0, estimates.values[found], start)
