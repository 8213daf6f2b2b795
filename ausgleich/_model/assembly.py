"""From a `Model`, which can still grow, to the frozen `Statement` that the solver reads."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich._input.data import Constant
from ausgleich._model.description import Description
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.model import Model
from ausgleich._model.statement import Statement, with_variances
from ausgleich._model.variables import Catalogue


def statement_of(model: Model) -> Statement:
    """The model as it stands now."""
    observed = any(batch.relation is not None for batch in model._batches.values())
    if not observed and not (model._batches and model._conditions):
        raise InputError(
            "The model has nothing to adjust. Add observations with model.observe, or with "
            "model.measured and model.condition."
        )
    statement = Statement(
        description=Description(f"Adjustment of {listing(model._batches)}"),
        unknowns=Catalogue(tuple(v for v in model._variables.values() if not v.measured)),
        batches=tuple(model._batches.values()),
        fixed=dict(model._fixed),
        warnings=tuple(dict.fromkeys(_doubts(model))),
    )
    if model._counts[True]:
        statement = with_variances(statement, "A model with measured values")
    if not model._conditions:
        return statement
    measured = (variable.start for variable in model._variables.values() if variable.measured)
    start = np.concatenate([statement.unknowns.start, *measured])
    start[list(model._fixed)] = list(model._fixed.values())
    unknowns = len(statement.unknowns)
    conditions = [each.placed(unknowns, start) for each in model._conditions.values()]
    title = f"{statement.description.title}, under {listing(model._conditions)}"
    return replace(statement, description=Description(title), conditions=tuple(conditions))


def _doubts(model: Model) -> Iterator[str]:
    """What is doubtful about the way in which the data were given."""
    yield from model._doubts
    arguments = [each for draft in model._conditions.values() for each in draft.arguments]
    for batch in model._batches.values():
        yield from batch.observations.doubts
        if isinstance(batch.relation, FunctionRelation):
            arguments += batch.relation.function.arguments
    for argument in arguments:
        yield from argument.doubts if isinstance(argument, Constant) else ()
