"""`linear` and `fit` on Dask arrays. Each block is checked and stated in its own task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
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
from ausgleich._weights.moments import Moments, moments_of
from ausgleich._weights.weighting import Weights

T = TypeVar("T")
# Turns a block's pieces, and the positions of its rows, into a statement of its own.
Stating = Callable[[Any, pd.RangeIndex], Statement]

_WHY = "The observations stay in their Dask arrays; only observed, adjusted and residuals are lazy."


def over_blocks(blocks: Blocks, stating: Stating) -> Statement:
    """The statement of all the blocks together."""
    first = stating(blocks.first(), blocks.rows[0])
    linear = isinstance(first.batches[0].relation, Design)

    def tally(piece: Any, rows: pd.RangeIndex) -> _Tally:
        statement = stating(piece, rows)
        data, weighting = statement.observations[0], Weights(statement.precision.weights)
        if not linear and weighting.count:
            require_defined(Equations(statement, statement.unknowns.start))
        design = statement.batches[0].relation
        return _Tally(
            np.array([weighting.count, statement.missing, weighting.log_determinant()]),
            moments_of(data.values[:, None], weighting),
            moments_of(design.matrix, weighting) if isinstance(design, Design) else None,
            statement.warnings,
        )

    def columns(x: DoubleDouble | Floats) -> dict[str, Any]:
        observed = blocks.lazily(partial(_column, stating, None))
        residuals = blocks.lazily(partial(_column, stating, x))
        return {"observed": observed, "adjusted": observed + residuals, "residuals": residuals}

    whole = blocks.total(tally)
    count, missing, log_determinant = whole.sums.tolist()
    squares = whole.observed.spreads[0] + whole.observed.weight * whole.observed.means[0] ** 2
    data, free = first.observations[0], len(first.unknowns) - len(first.fixed)
    rows: Any = partial(_triangle_of_all, blocks, stating, free + 1)
    if linear:
        rows = _Scattered(blocks, stating, (int(count), free))
    totals = int(count), int(missing), squares**0.5
    sums = Sums(data.name, data.frame, data.absolute, *totals, rows, _WHY, columns)
    return replace(
        first,
        description=replace(first.description, abscissa=None),
        batches=(),
        sums=replace(sums, log_determinant=log_determinant, moments=(whole.observed, whole.design)),
        warnings=whole.doubts,
        order=None,
    )


@dataclass(frozen=True, eq=False)
class _Tally:
    """What the first pass finds out, in some blocks."""

    sums: Floats  # the observations in use, those missing, and Σ ln p
    observed: Moments
    design: Moments | None
    doubts: tuple[str, ...]

    def __add__(self, other: "_Tally") -> "_Tally":
        design = self.design and other.design and self.design + other.design
        doubts = tuple(dict.fromkeys(self.doubts + other.doubts))
        return _Tally(self.sums + other.sums, self.observed + other.observed, design, doubts)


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
