"""The analysis of deviance: the same counts adjusted with only some of the terms."""

from dataclasses import replace
from math import inf

import numpy as np

from ausgleich._arrays import Indices
from ausgleich._errors import InputError
from ausgleich._model.design import Design
from ausgleich._model.variables import Catalogue, Variable
from ausgleich._solver.options import Settings
from ausgleich._solver.reweighting.least_deviance import Counts, least_deviance
from ausgleich._solver.reweighting.repeat import Rounds


def deviance_with(counts: Counts, columns: Indices) -> tuple[int, float]:
    """The rank of some columns, and the deviance that they leave: infinite if they cannot fit."""
    if not len(columns):
        return 0, inf
    statement, kept = counts.statement, counts.precision
    batch, zero = statement.batches[0], np.zeros(len(columns))
    assert isinstance(batch.relation, Design)
    names = statement.unknowns.names[columns]
    smaller = replace(
        statement,
        unknowns=Catalogue((Variable("", zero, names, 0),)),
        batches=(replace(batch, relation=Design(batch.relation.matrix[:, columns])),),
        datum=np.ones(len(columns), dtype=bool),
        origin=zero,
    )
    try:
        solution = least_deviance(Rounds(smaller, Settings(), zero), Counts(smaller, kept))
    except InputError:
        return len(columns), inf
    return len(columns) - solution.normal.defect, solution.pvv
