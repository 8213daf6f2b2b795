"""`linear` and `fit` on Dask arrays. Each block passes the usual front door where it lies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import ROUNDED_COLUMNS
from ausgleich._algebra.rows import Rows
from ausgleich._algebra.sparse.matrix import Workspace
from ausgleich._arrays import Floats
from ausgleich._distributed.blocks import Blocks
from ausgleich._errors import InputError
from ausgleich._model.design import Design
from ausgleich._model.relation import Columns, Tangent
from ausgleich._model.statement import Condensed, Statement, condensed
from ausgleich._solver.failures import require_defined
from ausgleich._solver.observation_equations import ModelProblem
from ausgleich._solver.rows import with_traits

T = TypeVar("T")
# Turns a block's pieces, and the positions of its rows, into a statement of its own.
Stating = Callable[[Any, pd.RangeIndex], Statement]

_WHY = "The observations stay in their Dask arrays; only observed, adjusted and residuals are lazy."


def over_blocks(blocks: Blocks, stating: Stating) -> Statement:
    """The statement of all the blocks together."""
    first = stating(blocks.first(), blocks.rows[0])
    linear = isinstance(first.batches[0].relation, Design)

    def tally(piece: Any, rows: pd.RangeIndex) -> list[tuple[Floats, tuple[str, ...]]]:
        statement = stating(piece, rows)
        data, weights = statement.observations[0], statement.precision.weights
        if not linear and weights.any():
            problem = _problem(statement, statement.unknowns.start)
            require_defined(problem, problem.start)
        squares = weights @ np.where(weights > 0, data.values, 0) ** 2
        sums = np.array([np.count_nonzero(weights), statement.missing, squares])
        return [(sums, statement.warnings)]

    def columns(x: DoubleDouble | Floats) -> dict[str, Any]:
        observed = blocks.lazily(partial(_column, stating, None))
        residuals = blocks.lazily(partial(_column, stating, x))
        return {"observed": observed, "adjusted": observed + residuals, "residuals": residuals}

    sums, doubts = zip(*blocks.total(tally), strict=True)
    count, missing, squares = np.sum(sums, axis=0)
    first = replace(first, warnings=tuple(dict.fromkeys(chain(*doubts))))
    summary = Condensed(int(count), int(missing), squares**0.5, _WHY, columns)
    if linear:
        shape = (int(count), len(first.unknowns))
        return condensed(first, replace(summary, equations=_Scattered(blocks, stating, shape)))
    return condensed(
        first, summary, _Triangles(blocks, stating, len(first.unknowns) - len(first.fixed))
    )


def _problem(statement: Statement, variables: Floats) -> ModelProblem:
    return ModelProblem(statement, variables, None, Workspace())


def _column(
    stating: Stating, x: DoubleDouble | Floats | None, piece: Any, rows: pd.RangeIndex
) -> Floats:
    """A block's residuals at x, or without x its observations."""
    batch = stating(piece, rows).batches[0]
    data, relation = batch.observations, batch.relation
    if x is None or relation is None:
        values = data.values
    elif isinstance(relation, Design):
        values = Rows(relation.matrix, data.values).residuals(x)
    else:
        held = Columns(np.full(len(rounded(x)), -1), 0)
        values = (
            relation.evaluator(rounded(x), held, data.precision.weights).values(rounded(x))
            - data.values
        )
    return np.where(data.missing, np.nan, values)


@dataclass(frozen=True, eq=False)
class _Scattered:
    """Linear equations whose passes, however many they need, run over the blocks."""

    blocks: Blocks
    stating: Stating
    shape: tuple[int, int]

    sparse = False
    rank_tolerance = ROUNDED_COLUMNS

    def total(self, part: Callable[[Any], T]) -> T:
        stating = self.stating  # the task must not carry all the blocks with it

        def of_block(piece: Any, rows: pd.RangeIndex) -> T:
            batch = stating(piece, rows).batches[0]
            assert isinstance(batch.relation, Design)
            data = batch.observations
            return Rows(batch.relation.matrix, data.values, data.precision.weights).total(part)

        return self.blocks.total(of_block)


class _Triangles:
    """Nonlinear equations as the triangle of [A v] = QR: few rows, the same [pvv] and step."""

    def __init__(self, blocks: Blocks, stating: Stating, free: int) -> None:
        self._blocks, self._stating, self._size = blocks, stating, free + 1
        self._last: tuple[bytes, Tangent] | None = None

    def evaluator(self, x: Floats, columns: Columns, weights: Floats) -> "_Triangles":
        return self

    def values(self, x: Floats) -> Floats:
        return self.tangent(x).values  # a pass is dear, and a trial mostly succeeds

    def tangent(self, x: Floats) -> Tangent:
        if self._last is None or self._last[0] != x.tobytes():
            found = self._blocks.total(
                partial(_triangle, self._stating, x.copy(), self._size), _joined
            )
            self._last = x.tobytes(), found._replace(linear=False)
        return self._last[1]

    def verify(self, x: Floats) -> float:
        return 0.0  # each block checks its derivatives whenever it is linearised


def _triangle(stating: Stating, x: Floats, size: int, piece: Any, rows: pd.RangeIndex) -> Tangent:
    statement = stating(piece, rows)
    nothing = Tangent(np.zeros(size), np.zeros((size, size - 1)))
    if not statement.precision.weights.any():
        return nothing
    try:
        problem = _problem(statement, x)
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        return nothing._replace(values=np.full(size, np.nan))  # a trial beyond the domain
    tangent, whiten = problem.system(problem.start).tangent, problem.weighting.whiten
    return _joined(
        nothing, tangent._replace(values=whiten(tangent.values), jacobian=whiten(tangent.jacobian))
    )


def _joined(first: Tangent, second: Tangent) -> Tangent:
    rows = np.vstack([np.column_stack([each.jacobian, each.values]) for each in (first, second)])
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    return with_traits(triangle[:, -1], triangle[:, :-1], [first, second])
