"""Which variables of a statement are solved for, and where each lies in the design."""

from dataclasses import replace
from typing import Any

import numpy as np

from ausgleich._algebra.normal_equations import prefers_sparse
from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._model.relation import Columns
from ausgleich._model.statement import Statement


class Layout:
    """The variables are the unknowns, followed by the measured values.

    The solver's x holds the unknowns that are not fixed, and then the measured values that have no
    weight: to the conditions, those are unknowns too. Behind x, the design has a column for each
    observation, in which the derivatives by the other measured values lie.
    """

    def __init__(self, statement: Statement, start: Floats, weights: Floats) -> None:
        self.unknowns = len(start)
        self.initial = np.concatenate([start, statement.measured_start])
        solved = np.arange(len(self.initial)) < self.unknowns
        for column, value in statement.fixed.items():
            self.initial[column], solved[column] = value, False
        self.observation = statement.measured_places
        if len(self.observation):
            solved[self.unknowns :] = (weights[self.observation] == 0) & _involved(statement)
        (self.free,) = solved.nonzero()
        self.visible = self.free < self.unknowns
        place = solved.cumsum() * solved - 1
        # Scalar unknowns reach every row of their batch, so only vectors can make a design sparse.
        vectors = len(statement.unknowns.variables) < len(self.free) / 2
        self.sparse = vectors and prefers_sparse(len(weights), len(self.free))
        self.columns = Columns(place, len(self.free), self.sparse, statement.unknowns.limits)
        if len(self.observation):
            own = place[self.unknowns :]
            own[own < 0] = len(self.free) + self.observation[own < 0]
            self.columns = replace(self.columns, count=len(self.free) + len(weights), sparse=True)

    @property
    def released(self) -> Indices:
        """The observations that x ends with."""
        return self.observation[self.free[~self.visible] - self.unknowns]

    def variables(self, x: Floats) -> Floats:
        """All the variables, with the measured values as observed."""
        if len(x) == len(self.initial):
            return x
        variables = self.initial.copy()
        variables[self.free] = x
        return variables

    def of_free(self, values: Floats | Mask, otherwise: float) -> Any:
        """Something that each unknown has, for the elements of x."""
        spread = np.full((*values.shape[:-1], len(self.free)), otherwise, dtype=values.dtype)
        spread[..., self.visible] = values[..., self.free[self.visible]]
        return spread


def _involved(statement: Statement) -> Mask:
    """The measured values that some condition in use depends on."""
    involved = np.zeros(len(statement.unknowns) + len(statement.measured_places), dtype=bool)
    for condition in statement.conditions:
        rows = condition.used.reshape(condition.function.frame.rows, -1).any(axis=1)
        for argument in condition.function.variables.values():
            involved[argument.columns[rows] if argument.indexed else argument.columns] = True
    return involved[len(statement.unknowns) :]
