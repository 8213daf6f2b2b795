"""The effects of factors, eliminated from observation equations without their columns.

D has a column for each level, with ones in that level's rows. The factor with the most levels has
a diagonal block in DᵀPD, so it is eliminated by subtracting its group means. The other factors keep
the reduced normal matrix S = D₂ᵀPD₂ − Cᵀ·diag(1/p)·C, with C = D₁ᵀPD₂.

S is inverted only if need be: where two large factors are well mixed, a few conjugate gradients
reach the rounding error sooner than S could be formed.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.sparse.matrix import Inverse, Workspace, invert
from ausgleich._algebra.whitening import pivoted_inverse_root
from ausgleich._arrays import EPS, Floats, Indices, Matrix, Sparse, dense, scaled_rows

# Up to this number of levels, S is inverted as a dense matrix.
_DENSE_LEVELS = 3000
# C is multiplied as a dense matrix if it is fuller than this.
_FULL = 0.03
# Dense blocks of C hold this many numbers.
_BLOCK = 2**21
# The rounding in a pivot that should vanish, for each level.
_ZERO_PIVOT = 10 * EPS
# From this number of other levels on, conjugate gradients are tried.
_MANY_LEVELS = 300
# If they need more steps than this, the levels are poorly tied, and S is inverted after all.
_MOST_STEPS = 30
# In a combination of levels that is determined, a random null vector leaves only rounding.
_DETERMINED = 1e-6


class Absorption:
    """A generalised inverse of DᵀPD. Its levels are those of the factors, in the order given.

    Every level must have some weight. A row of weight 0 takes no part.
    """

    def __init__(self, codes: Sequence[Indices], sizes: Sequence[int], weights: Floats) -> None:
        self.codes, self.sizes, self.weights = tuple(codes), tuple(sizes), weights
        starts, first = np.cumsum([0, *sizes]), int(np.argmax(sizes))
        self._first = np.arange(starts[first], starts[first + 1])
        self._others = np.delete(np.arange(starts[-1]), self._first)
        self._group = codes[first]
        self._totals = np.bincount(self._group, weights, sizes[first])
        self._design = self.design(codes)
        # The place of each row's other levels, with a column for each of the other factors.
        places = self._design.indices.reshape(-1, len(sizes))
        places = np.delete(places, first, axis=1)
        self._places = np.where(places < starts[first], places, places - sizes[first])
        self._means = self._group_means()
        self._parts = self._connected_parts(np.delete(sizes, first))
        self._diagonal = np.bincount(self._places.ravel(), weights.repeat(len(sizes) - 1))
        self._iterates = len(sizes) == 2 and len(self._others) >= _MANY_LEVELS

    @property
    def rank(self) -> int:
        if len(self.sizes) == 2:  # then each part has a defect of one, and there is no other
            return sum(self.sizes) - len(np.unique(self._parts))
        return len(self._totals) + self._inverted[1]

    def design(self, codes: Sequence[Indices]) -> Sparse:
        """The rows of D that have these levels."""
        starts = np.cumsum([0, *self.sizes])
        return _indicators(np.column_stack(codes) + starts[:-1], starts[-1])

    def take_out(self, columns: Floats) -> Floats:
        """Subtract their effects from the columns, in place, and return those."""
        effects = np.zeros((sum(self.sizes), columns.shape[1]))
        weighted = scaled_rows(self._design, self.weights).T
        for _ in range(2):  # the second round mends the rounding of the first
            squares = np.einsum("i,ij,ij->j", self.weights, columns, columns)
            step = self.solve(weighted @ columns, squares if self._iterates else None)
            columns -= self._design @ step
            effects = effects + step
        return np.asarray(effects)

    def solve(self, right: Floats, squares: Floats | None = None) -> Floats:
        """(DᵀPD)⁻·right. If that is DᵀP·a, the sums Σpa² say when an iteration may end."""
        first, solved = right[self._first], np.empty(right.shape)
        rest = right[self._others] - self._means.T @ first
        others = None if squares is None else self._iterated(rest, squares)
        solved[self._others] = others = self._times_inverse(rest) if others is None else others
        solved[self._first] = (first.T / self._totals).T - self._means @ others
        return solved

    def bilinear(self, left: Matrix) -> Floats:
        """diag(left·(DᵀPD)⁻·leftᵀ)."""
        left = sparse.csr_array(left)
        first = left[:, self._first]
        products = first.power(2) @ (1 / self._totals)
        for some in self._blocks(left.shape[0]) if len(self._others) else ():
            rest = dense(left[some][:, self._others] - first[some] @ self._means).T
            products[some] += np.einsum("ij,ij->j", rest, self._times_inverse(rest))
        return np.asarray(products)

    def diagonal(self) -> Floats:
        return self.bilinear(sparse.eye_array(sum(self.sizes)))

    def determines(self, rows: Sparse) -> Any:
        """For each row of a new D, whether the observations tie its levels together."""
        random = np.random.default_rng(0).standard_normal(sum(self.sizes))
        null = random - self.take_out((self._design @ random)[:, None])[:, 0]
        return np.abs(rows @ null) < _DETERMINED

    @cached_property
    def cofactors(self) -> Floats:
        """`bilinear` of D itself, as 1/p + (d − c)ᵀS⁻(d − c) with the means c of a row's group.

        Multiplied out, that needs S⁻ only for levels that meet in some group.
        """
        cofactors, group = 1 / self._totals[self._group], self._group
        if not len(self._others):
            return cofactors
        inverse, places = self._where_levels_meet(), self._places.T
        for one, other in product(places, places):
            cofactors += inverse[one, other]
        order = np.argsort(group, kind="stable")
        for some in self._blocks(len(self._totals)):
            rows = order[slice(*np.searchsorted(group, [some.start, some.stop], sorter=order))]
            means, local = self._means[some], group[rows] - some.start
            spread = means @ inverse
            cofactors[rows] += (means * spread).sum(axis=1)[local]
            cofactors[rows] -= 2 * sum(spread[local, own[rows]] for own in places)
        return cofactors

    def _group_means(self) -> Sparse:
        """diag(1/p)·C: the share of each other level in each group of the first factor."""
        count = self._places.shape[1]
        shares = np.repeat(self.weights / self._totals[self._group], count)
        places = np.repeat(self._group, count), self._places.ravel()
        means = sparse.csr_array((shares, places), (len(self._totals), len(self._others)))
        means.eliminate_zeros()
        return means

    def _iterated(self, right: Floats, squares: Floats) -> Floats | None:
        """S⁻·right for two factors, by conjugate gradients; None if they are slow to converge."""
        diagonal, parts = (
            self._diagonal[:, None],
            _indicators(self._parts[:, None], self._parts.max() + 1),
        )
        shares = diagonal / np.maximum(parts @ (parts.T @ diagonal), np.finfo(float).tiny)
        x, direction, last = np.zeros(right.shape), np.zeros(right.shape), np.ones(len(squares))
        for _ in range(_MOST_STEPS):
            right = right - shares * (parts @ (parts.T @ right))  # rounding that no x can mend
            sizes = np.einsum("ij,ij->j", right, right / diagonal)
            if not (going := sizes > EPS**2 * squares).any():
                return x
            direction = (right / diagonal + direction * sizes / last) * going
            change = diagonal * direction - self._means.T @ (
                self._totals[:, None] * (self._means @ direction)
            )
            length = sizes / np.where(going, np.einsum("ij,ij->j", direction, change), np.inf)
            x, right, last = (
                x + length * direction,
                right - length * change,
                np.where(going, sizes, 1),
            )
        self._iterates = False
        return None

    @cached_property
    def _inverted(self) -> tuple[Floats | Inverse, int]:
        """S⁻, and the rank of S. One level of each connected part is held beforehand."""
        size = len(self._others)
        if not size:
            return np.empty((0, 0)), 0
        others = _indicators(self._places, size)
        scale, least = 1 / np.sqrt(self._diagonal), _ZERO_PIVOT * size
        scale[np.unique(self._parts, return_index=True)[1]] = 0.0
        reduced = others.T @ scaled_rows(others, self.weights) - self._explained()
        if size > _DENSE_LEVELS:
            inverse = invert(sparse.csr_array(reduced), scale, least, Workspace())
            return inverse, size - len(inverse.held)
        root = pivoted_inverse_root(dense(reduced) * scale * scale[:, None], least) * scale
        return root.T @ root, int(np.count_nonzero(root.any(axis=1)))

    def _explained(self) -> Matrix:
        """Cᵀ·diag(1/p)·C."""
        root, size = scaled_rows(self._means, np.sqrt(self._totals)), len(self._others)
        if size > _DENSE_LEVELS or root.nnz < _FULL * size * root.shape[0]:
            return root.T @ root
        blocks = (dense(root[some]) for some in self._blocks(root.shape[0]))
        return sum(block.T @ block for block in blocks)

    def _connected_parts(self, sizes: Indices) -> Indices:
        """For each other level, its part of the graph that its factor forms with the first."""
        found, groups = [np.empty(0, dtype=np.intp)], len(self._totals)
        for start, size in zip(np.cumsum(sizes) - sizes, sizes, strict=True):
            ties = sparse.csr_array(self._means[:, start : start + size])
            starts = np.append(ties.indptr, np.full(size, ties.nnz))
            graph = sparse.csr_array(
                (ties.data, ties.indices + groups, starts), [groups + size] * 2
            )
            parts = connected_components(graph, directed=False)[1][groups:]
            found.append(start + np.unique(parts, return_inverse=True)[1])
        return np.concatenate(found)

    def _times_inverse(self, right: Floats) -> Floats:
        inverse = self._inverted[0]
        return inverse.solve(right) if isinstance(inverse, Inverse) else inverse @ right

    def _where_levels_meet(self) -> Matrix:
        """S⁻, or of a sparse one the entries for levels that share a group."""
        if not isinstance(inverse := self._inverted[0], Inverse):
            return inverse
        pairs, size = sparse.coo_array(self._means.T @ self._means), len(self._others)
        left, right = (_indicators(each[:, None], size) for each in pairs.coords)
        return sparse.csr_array((inverse.bilinear(left, right), pairs.coords), pairs.shape)

    def _blocks(self, count: int) -> list[slice]:
        step = _BLOCK // len(self._others) + 1
        return [slice(first, min(first + step, count)) for first in range(0, count, step)]


def _indicators(places: Indices, size: int) -> Sparse:
    """Rows with a one in each of their places."""
    rows, count = places.shape
    starts = np.arange(rows + 1) * count
    return sparse.csr_array((np.ones(places.size), places.ravel(), starts), (rows, size))
