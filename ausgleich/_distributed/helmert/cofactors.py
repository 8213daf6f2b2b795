"""The cofactors of the whole, from the reduced blocks and the factor of their junction."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.rows import gram
from ausgleich._algebra.sparse.factor import LEAST_PIVOT
from ausgleich._algebra.sparse.fronts import Fronts
from ausgleich._algebra.sparse.matrix import Inverse, Workspace, invert
from ausgleich._arrays import Floats, Indices, Matrix, Sparse, dense, pattern_of
from ausgleich._distributed.helmert.block import Reduced
from ausgleich._distributed.helmert.junction import cofactors_among, in_turns, junction_inverse
from ausgleich._distributed.helmert.layout import Layout
from ausgleich._distributed.helmert.spread import Spread
from ausgleich._progress import Progress

# The numbers that travel between the client and the workers at a time: 32 MB.
_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class BlockInverse:
    """As the `Inverse` of one sparse matrix: Q = WᵀW."""

    layout: Layout
    blocks: Spread  # of `Reduced`
    junction: Inverse | None  # None if the blocks share nothing
    design: Any
    scale: Floats
    held: Indices
    progress: Progress

    def whiten(self, right: Floats) -> Floats:
        """W·right: that of each block's inner unknowns, and then that of the junction."""
        columns = right.reshape(len(right), -1)
        answers = self.blocks.gather(Reduced.forward, self.layout.shared_out(columns))
        reduced = np.zeros((np.count_nonzero(self.layout.shared), columns.shape[1]))
        for places, (_, own) in zip(self.layout.junctions, answers, strict=True):
            reduced[places] += own
        last = reduced if self.junction is None else self.junction.whiten(reduced)
        return np.vstack([*(inner for inner, _ in answers), last]).reshape(-1, *right.shape[1:])

    def solve(self, right: Floats) -> Floats:
        if not right.size:
            return right
        layout, whitened = self.layout, self.whiten(right.reshape(len(right), -1))
        counts = [len(a) - len(b) for a, b in zip(layout.columns, layout.junctions, strict=True)]
        *inner, last = np.split(whitened, np.cumsum(counts))
        shared = last if self.junction is None else self.junction.transposed(last)
        solved = self.blocks.gather(Reduced.backward, inner, [shared[j] for j in layout.junctions])
        x = layout.joined(solved)
        x[self.held] = 0.0
        return x.reshape(right.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        """The blocks' functions cannot travel, but their design can, and is factorised anew."""
        scale = self.scale.copy()
        scale[self.held] = 0.0
        return _of_whole, (self.design, scale)

    def diagonal(self) -> Floats:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Floats:
        diagonal = self.layout.joined(list(self.substituted(Reduced.diagonal, "inverting")))
        diagonal[self.held] = 0.0
        return diagonal

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        """diag(left·Q·rightᵀ). A row in one block is worked out there; others are solved for."""
        varies = np.ones(self.layout.count)
        varies[self.held] = 0.0
        a, b = (
            sparse.csr_array(m) @ sparse.diags_array(varies)
            for m in (left, left if right is None else right)
        )
        pattern = pattern_of(abs(a) + abs(b))
        widths = np.diff(pattern.indptr)
        products = np.asarray(a.multiply(b) @ self.diagonal())  # right for a single unknown
        counts = sparse.coo_array(pattern @ self.layout.members)
        whole = (counts.data == widths[counts.row]) & (counts.data > 1)
        home = np.full(len(widths), -1)
        home[counts.row[whole]] = counts.col[whole]
        blocks = np.unique(home[home >= 0]).tolist()

        def rows_of(k: int) -> tuple[Any, Any]:
            own = [each[home == k][:, self.layout.columns[k]] for each in (a, b)]
            return own[0], None if right is None else own[1]

        found = self.substituted(Reduced.bilinear, "propagating", rows_of, blocks)
        for k, own in zip(blocks, found, strict=True):
            products[home == k] = own
        rest, step = np.flatnonzero((home < 0) & (widths > 1)), _AT_ONCE // len(varies) + 1
        for rows in (rest[first : first + step] for first in range(0, len(rest), step)):
            first = self.whiten(dense(a[rows].T))
            second = first if right is None else self.whiten(dense(b[rows].T))
            products[rows] = np.einsum("ij,ij->j", first, second)
        return products

    def substituted(
        self,
        function: Callable[..., Any],
        stage: str,
        arguments: Callable[[int], tuple[Any, ...]] = lambda _: (),
        blocks: Iterable[int] | None = None,
    ) -> Iterator[Any]:
        """For each block: function(block, the cofactors of its junction, its further arguments)."""
        junctions, inverse = self.layout.junctions, self.junction
        if inverse is not None:  # its cofactors are as large as its factor, and go with the copy
            inverse = replace(inverse, triangle=replace(inverse.triangle))
        blocks = range(len(junctions)) if blocks is None else blocks
        for turn in self.progress.over(in_turns(junctions, blocks, _AT_ONCE), stage):
            own = [(cofactors_among(inverse, junctions[k]), *arguments(k)) for k in turn]
            yield from self.blocks.gather(function, *zip(*own, strict=True), blocks=turn)


def inverse_of(
    layout: Layout,
    design: Any,
    blocks: Spread,
    tree: Fronts | None,
    scale: Floats,
    progress: Progress,
) -> BlockInverse:
    """Sum the reduced blocks, and factorise. A scale of 0 holds an unknown."""
    held = scale == 0

    def parts() -> Iterator[tuple[Indices, Floats]]:
        turns = in_turns(layout.junctions, range(len(layout.columns)), _AT_ONCE)
        for turn in progress.over(turns, "reducing the blocks"):
            answers = blocks.gather(Reduced.summary, blocks=turn)
            for k, (triangle, own) in zip(turn, answers, strict=True):
                held[layout.columns[k][own]] = True
                yield layout.junctions[k], triangle

    junction = None
    if tree is None:
        list(parts())
    else:
        junction = junction_inverse(tree, parts(), held[layout.shared], progress)
        held[np.flatnonzero(layout.shared)[junction.held]] = True
    return BlockInverse(layout, blocks, junction, design, scale, np.flatnonzero(held), progress)


def _of_whole(design: Sparse, scale: Floats) -> Inverse:
    return invert(gram(design), scale, LEAST_PIVOT, Workspace())
