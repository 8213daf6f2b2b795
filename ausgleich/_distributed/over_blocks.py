"""`linear` and `fit` on Dask arrays. Each block is checked and stated in its own task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.rebased import Basis, Rebased, better_basis
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._algebra.summed import Summed
from ausgleich._arrays import Floats
from ausgleich._distributed.blocks import Blocks
from ausgleich._errors import InputError
from ausgleich._input.labels import Frame
from ausgleich._model.design import Design
from ausgleich._model.relation import Columns, Tangent
from ausgleich._model.statement import Statement, Sums
from ausgleich._solver.failures import require_defined
from ausgleich._solver.observation_equations import Equations, require_squarable
from ausgleich._weights.moments import Moments, moments_of
from ausgleich._weights.weighting import Weights, weighting_of

# Turns a block's pieces, and the positions of its rows, into a statement of its own.
Stating = Callable[[Any, pd.RangeIndex], Statement]

_WHY = (
    "The observations stay in their Dask arrays; only observed, adjusted and residuals are lazy. "
    "For more, compute the arrays into memory first."
)


def linear_over_blocks(blocks: Blocks, stating: Stating) -> Statement:
    """The statement of all the blocks together, from one pass; if ill-conditioned, from two."""
    whole = blocks.total(partial(_linear_tally, stating))
    assert whole.outline is not None and whole.products is not None
    first = Summed(whole.products)
    rows: Summable = first
    with np.errstate(all="ignore"):
        if whole.sums[0] and (basis := better_basis(first)) is not None:
            second = blocks.total(partial(_products_in, basis, stating))
            rows = Rebased(first, basis, Summed(second))
    return _statement(blocks, stating, whole.outline, whole, rows)


def curve_over_blocks(blocks: Blocks, stating: Stating) -> Statement:
    """The same for a curve, which takes a further pass whenever it is linearised."""
    first = stating(blocks.first(), blocks.rows[0])  # here, so that it keeps the user's function
    whole = blocks.total(partial(_curve_tally, stating))
    free = len(first.unknowns) - len(first.fixed)
    rows = partial(_triangle_of_all, blocks, stating, free + 1)
    return _statement(blocks, stating, _Outline.of(first), whole, rows)


class _Outline(NamedTuple):
    """What the statements of all blocks have in common."""

    statement: Statement  # without its rows
    name: str
    frame: Frame
    absolute: bool

    @staticmethod
    def of(block: Statement) -> "_Outline":
        data, description = block.observations[0], replace(block.description, abscissa=None)
        bare = replace(block, description=description, batches=(), order=None)
        return _Outline(bare, data.name, data.frame, data.absolute)


@dataclass(frozen=True, eq=False)
class _Tally:
    """What the first pass finds out, in some blocks. A curve has only the first three."""

    sums: Floats  # the observations in use, those missing, and Σ ln p
    observed: Moments
    doubts: tuple[str, ...]
    design: Moments | None = None
    products: DoubleDouble | None = None  # [A l]ᵀP[A l]
    outline: _Outline | None = None

    @staticmethod
    def of(block: Statement) -> "_Tally":
        weighting = weighting_of(block.precision, {})
        sums = np.array([weighting.count, block.missing, weighting.log_determinant()])
        observed = moments_of(block.observations[0].values[:, None], weighting)
        return _Tally(sums, observed, block.warnings)

    def __add__(self, other: "_Tally") -> "_Tally":
        return _Tally(
            self.sums + other.sums,
            self.observed + other.observed,
            tuple(dict.fromkeys(self.doubts + other.doubts)),
            self.design and other.design and self.design + other.design,
            self.products and other.products and self.products + other.products,
            self.outline,
        )


def _linear_tally(stating: Stating, piece: Any, rows: pd.RangeIndex) -> _Tally:
    block = stating(piece, rows)
    own = _rows_of(block)
    design = moments_of(own.design, Weights(block.precision.weights))
    products = Summed.of(own).sums
    return replace(_Tally.of(block), design=design, products=products, outline=_Outline.of(block))


def _curve_tally(stating: Stating, piece: Any, rows: pd.RangeIndex) -> _Tally:
    block = stating(piece, rows)
    if block.precision.weights.any():
        require_defined(Equations(block, block.unknowns.start))
    return _Tally.of(block)


def _products_in(basis: Basis, stating: Stating, piece: Any, rows: pd.RangeIndex) -> DoubleDouble:
    return _rows_of(stating(piece, rows)).total(basis.products)


def _rows_of(block: Statement) -> Rows:
    design, data = block.batches[0].relation, block.observations[0]
    assert isinstance(design, Design)
    return Rows(design.matrix, data.values, data.precision.weights)


def _statement(
    blocks: Blocks, stating: Stating, outline: _Outline, whole: _Tally, rows: Any
) -> Statement:
    def columns(x: DoubleDouble | Floats) -> dict[str, Any]:
        observed = blocks.lazily(partial(_column, stating, None))
        residuals = blocks.lazily(partial(_column, stating, x))
        return {"observed": observed, "adjusted": observed + residuals, "residuals": residuals}

    count, missing, log_determinant = whole.sums.tolist()
    squares = whole.observed.spreads[0] + whole.observed.weight * whole.observed.means[0] ** 2
    require_squarable(squares**0.5, whole.observed.means * whole.observed.weight**0.5)
    totals = int(count), int(missing), squares**0.5
    sums = Sums(outline.name, outline.frame, outline.absolute, *totals, rows, _WHY, columns)
    sums = replace(sums, log_determinant=log_determinant, moments=(whole.observed, whole.design))
    return replace(outline.statement, sums=sums, warnings=whole.doubts)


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
