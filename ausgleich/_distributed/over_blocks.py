"""`linear` and `fit` on Dask arrays. Each block is checked and stated in its own task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import ROUNDED_COLUMNS
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._arrays import Floats
from ausgleich._distributed.blocks import Blocks
from ausgleich._errors import InputError
from ausgleich._model.design import Design
from ausgleich._model.relation import Columns, Tangent
from ausgleich._model.statement import Statement, Sums
from ausgleich._solver.failures import require_defined
from ausgleich._solver.observation_equations import Equations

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
            require_defined(Equations(statement, statement.unknowns.start))
        squares = weights @ np.where(weights > 0, data.values, 0) ** 2
        sums = np.array([np.count_nonzero(weights), statement.missing, squares])
        return [(sums, statement.warnings)]

    def columns(x: DoubleDouble | Floats) -> dict[str, Any]:
        observed = blocks.lazily(partial(_column, stating, None))
        residuals = blocks.lazily(partial(_column, stating, x))
        return {"observed": observed, "adjusted": observed + residuals, "residuals": residuals}

    sums, doubts = zip(*blocks.total(tally), strict=True)
    count, missing, squares = np.sum(sums, axis=0)
    data, free = first.observations[0], len(first.unknowns) - len(first.fixed)
    rows: Any = partial(_triangle_of_all, blocks, stating, free + 1)
    if linear:
        rows = _Scattered(blocks, stating, (int(count), free))
    totals = int(count), int(missing), squares**0.5
    return replace(
        first,
        description=replace(first.description, abscissa=None),
        batches=(),
        sums=Sums(data.name, data.frame, data.absolute, *totals, rows, _WHY, columns),
        warnings=tuple(dict.fromkeys(chain(*doubts))),
        order=None,
    )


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
        evaluator = relation.evaluator(rounded(x), held, data.precision.weights)
        values = evaluator.values(rounded(x)) - data.values
    return np.where(data.missing, np.nan, values)


@dataclass(frozen=True, eq=False)
class _Scattered(Summable):
    """Linear equations whose passes, however many they need, run over the blocks."""

    blocks: Blocks
    stating: Stating
    size: tuple[int, int]

    sparse = False
    rank_tolerance = ROUNDED_COLUMNS

    @property
    def shape(self) -> tuple[int, int]:
        return self.size

    def total(self, part: Callable[[Any], T]) -> T:
        stating = self.stating  # the task must not carry all the blocks with it

        def of_block(piece: Any, rows: pd.RangeIndex) -> T:
            batch = stating(piece, rows).batches[0]
            assert isinstance(batch.relation, Design)
            data = batch.observations
            return Rows(batch.relation.matrix, data.values, data.precision.weights).total(part)

        return self.blocks.total(of_block)


def _triangle_of_all(blocks: Blocks, stating: Stating, size: int, x: Floats) -> Tangent:
    """Nonlinear equations as the triangle of [A v] = QR: few rows, the same [pvv] and step."""
    return blocks.total(partial(_triangle, stating, x.copy(), size), _joined)


def _triangle(stating: Stating, x: Floats, size: int, piece: Any, rows: pd.RangeIndex) -> Tangent:
    statement = stating(piece, rows)
    nothing = Tangent(np.zeros(size), np.zeros((size, size - 1)))
    if not statement.precision.weights.any():
        return nothing
    try:
        equations = Equations(statement, x)
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        return nothing._replace(values=np.full(size, np.nan))  # a trial beyond the domain
    at, whiten = equations.linearise(equations.start), equations.weighting.whiten
    return _joined(nothing, Tangent(whiten(at.misclosures), whiten(at.design), at.derivatives))


def _joined(first: Tangent, second: Tangent) -> Tangent:
    rows = np.vstack([np.column_stack([each.jacobian, each.values]) for each in (first, second)])
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    return Tangent(triangle[:, -1], triangle[:, :-1], first.derivatives | second.derivatives)
