"""The blocks as one weighted design, which the solver multiplies and factorises as any other."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import attrgetter, or_
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.factor import Demand, SpreadDesign
from ausgleich._algebra.sparse.factor import Attempt, IllConditionedError, SparseFactor
from ausgleich._algebra.sparse.fronts import Fronts
from ausgleich._arrays import Floats, Indices, Sparse
from ausgleich._distributed.helmert.block import Block, Linear
from ausgleich._distributed.helmert.cofactors import inverse_of
from ausgleich._distributed.helmert.junction import junction_fronts
from ausgleich._distributed.helmert.layout import Layout
from ausgleich._distributed.helmert.spread import Spread
from ausgleich._model.relation import Derivatives, Tangent
from ausgleich._progress import Progress


@dataclass(eq=False)
class Blocks:
    """The opened blocks, and what one step of the iteration leaves for the next."""

    layout: Layout
    opened: Spread  # of `Block`
    free: Indices  # the unknowns that are solved for, among all
    progress: Progress
    held: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    reduced: Spread | None = None  # the last factors
    constant: "tuple[BlockDesign, Derivatives] | None" = None  # the design of a linear model

    @cached_property
    def tree(self) -> Fronts | None:
        shared = self.layout.shared
        return junction_fronts(self.layout.members[shared]) if shared.any() else None

    def tangent(self, unknowns: Floats) -> Tangent:
        """√P·v and √P·A. A linear model keeps its design, and so its factors."""
        x = self.layout.split(unknowns[self.free])
        if self.constant is not None:
            return Tangent(np.concatenate(self.opened.gather(Block.misclosures, x)), *self.constant)
        linear = self.opened.then(Block.linearised, x)
        misclosures, squares, kinds = zip(*linear.gather(Linear.summary), strict=True)
        design, derivatives = (
            BlockDesign(self, linear, self.layout.summed(squares)),
            reduce(or_, kinds),
        )
        if derivatives.linear:
            self.constant = design, derivatives
        return Tangent(np.concatenate(misclosures), design, derivatives)


@dataclass(frozen=True, eq=False)
class BlockDesign(SpreadDesign):
    blocks: Blocks
    linear: Spread  # of `Linear`
    squares: Floats  # diag N
    roots: Floats | None = None  # of the damping, whose equations follow those of the blocks
    _factors: list[SparseFactor] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        return sum(self.blocks.layout.rows), len(self.squares)

    @property
    def T(self) -> "_Transposed":
        return _Transposed(self)

    def dot(self, x: Floats) -> Floats:
        if not x.size:
            return np.zeros((self.shape[0], *x.shape[1:]))
        parts = self.linear.gather(Linear.times, self.blocks.layout.split(x))
        return np.concatenate(parts if self.roots is None else [*parts, (x.T * self.roots).T])

    __matmul__ = dot

    def __abs__(self) -> Floats:
        """The lengths of the columns, which tell as well whether all is finite."""
        return np.sqrt(self.squares)

    def __reduce__(self) -> tuple[Any, ...]:
        return sparse.csr_array, (self.tocsr(),)

    def tocsr(self) -> Sparse:
        """The whole, in this process."""
        layout, parts = self.blocks.layout, self.linear.gather(attrgetter("design"))
        return sparse.vstack(
            [
                sparse.csr_array((a.data, own[a.indices], a.indptr), (a.shape[0], layout.count))
                for a, own in zip(parts, layout.columns, strict=True)
            ],
            format="csr",
        )

    def factorised(self, demand: Demand, damping: Floats | None) -> SparseFactor:
        if damping is not None:
            damped = replace(self, squares=self.squares + damping, roots=np.sqrt(damping))
            return _BlockAttempt(damped, demand).accurate(self.blocks.held[:0])
        if not self._factors:
            self._factors.append(_BlockAttempt(self, demand).accurate(self.blocks.held))
            self.blocks.held = self._factors[0].held
        return self._factors[0]


@dataclass(frozen=True)
class _Transposed:
    design: BlockDesign

    def dot(self, v: Floats) -> Floats:
        design, layout = self.design, self.design.blocks.layout
        if not v.size:
            return np.zeros((layout.count, *v.shape[1:]))
        *parts, damped = np.split(v, np.cumsum(layout.rows))
        total = layout.summed(design.linear.gather(Linear.transposed_times, parts))
        return total if design.roots is None else total + (damped.T * design.roots).T

    __matmul__ = dot


class BlocksIllConditionedError(IllConditionedError):
    def __str__(self) -> str:
        return (
            "Helmert blocks are factorised by Cholesky alone, which here would leave under six "
            "digits of the mean errors. Look for very unequal weights, long chains of weak ties, "
            "or data far from 0. As one Model, the problem may still be solved."
        )


class _BlockAttempt(Attempt):
    """The rank and the accuracy are tested as for one sparse design."""

    def __init__(self, design: BlockDesign, demand: Demand) -> None:
        self._prepare(design, np.sqrt(design.squares), demand)

    def accurate(self, remembered: Indices) -> SparseFactor:
        if (factor := self.run(remembered)) is None:
            raise BlocksIllConditionedError
        return factor

    def _factorised(self, held: Indices, reflect: bool) -> SparseFactor:
        design, scale = self.design, self._scale(held)
        blocks, layout = design.blocks, design.blocks.layout
        damping = np.zeros(layout.count) if design.roots is None else design.roots**2
        if blocks.reduced is not None:
            blocks.reduced.release()
        own = layout.split(scale), layout.shared_out(damping)
        blocks.reduced = design.linear.then(Linear.reduced, *own)
        inverse: Any = inverse_of(
            layout, design, blocks.reduced, blocks.tree, scale, blocks.progress
        )
        return SparseFactor(inverse, design, self.norms)
