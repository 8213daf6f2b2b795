"""The correlated parts of one batch together, in the order in which a filter can run over them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.markov import Block, Decorrelation, Filter, Tridiagonal
from ausgleich._arrays import Floats, Indices, Matrix, dense, require_memory
from ausgleich._weights.noise.chains import Chains
from ausgleich._weights.noise.power_law import PowerLaw

Kernel = Chains | PowerLaw

# A block has about this number of rows. Fewer cost more calls, and more cost more arithmetic.
_ROWS = 64


@dataclass(frozen=True, eq=False)
class Decorrelated:
    """Some observations with the factor of their covariance. Its methods take all the rows."""

    rows: Indices
    stretches: Indices  # for each of them, the group that is independent of all others
    factor: Decorrelation

    def neighbours(self) -> Indices:
        """Two arrays of rows, which tie each stretch together in a chain."""
        return np.array([self.rows[:-1], self.rows[1:]])[:, np.diff(self.stretches) == 0]

    def whiten(self, a: Matrix) -> Matrix:
        return self._through(a, self.factor.apply)

    def influence(self, a: Matrix) -> Matrix:
        return self._through(a, lambda own: self.factor.transposed(self.factor.apply(own)))

    def _through(self, a: Matrix, operation: Any) -> Matrix:
        """The result in these rows. Of a sparse matrix, each stretch fills only its own columns."""
        if not sparse.issparse(a):
            own = a[self.rows]
            return operation(own.reshape(len(own), -1)).reshape(own.shape) if own.size else own
        entries, width = sparse.coo_array(a.tocsr()[self.rows]), a.shape[1]
        cells = self.stretches[entries.row] * np.int64(width) + entries.col
        cells, places = np.unique(cells, return_inverse=True)
        counts = np.bincount(cells // width, minlength=self.stretches.max() + 1)
        starts, shape = np.cumsum(counts) - counts, (len(self.rows), max(counts.max(), 1))
        what = "Decorrelating observations that are tied to so many unknowns"
        require_memory((shape[0], 4 * shape[1]), what, "Split them into independent groups.")
        packed = np.zeros(shape)
        packed[entries.row, places - starts[self.stretches[entries.row]]] = entries.data
        row, place = np.nonzero(np.arange(shape[1]) < counts[self.stretches, None])
        columns = cells[starts[self.stretches[row]] + place] % width
        return sparse.csr_array((operation(packed)[row, place], (row, columns)), entries.shape)


class Series:
    """`rows` are the places of the observations among all. The kernels are over those."""

    def __init__(self, kernels: Sequence[Kernel], rows: Indices) -> None:
        stretches = _joined([_groups_of(kernel) for kernel in kernels])
        order = _order(kernels, stretches)
        self.kernels = [kernel.ordered(order) for kernel in kernels]
        self.rows, self._stretches = rows[order], stretches[order]

    @cached_property
    def can_be_filtered(self) -> bool:
        """Whether the times of all the parts run one way, and power laws share their grid."""
        grids = [kernel.epochs for kernel in self.kernels if isinstance(kernel, PowerLaw)]
        onwards = all((k.steps >= 0).all() for k in self.kernels if isinstance(k, Chains))
        return onwards and all(np.array_equal(grid, grids[0]) for grid in grids)

    def variances(self, values: Sequence[Floats]) -> Floats:
        pairs = zip(self.kernels, values, strict=True)
        return np.asarray(sum(kernel.variances(each) for kernel, each in pairs))

    def covariance(self, values: Sequence[Floats], size: int) -> Matrix:
        """Written out, over all the observations."""
        pairs = zip(self.kernels, values, strict=True)
        own = sparse.coo_array(sum(kernel.covariance(each) for kernel, each in pairs))
        return sparse.csr_array((own.data, (self.rows[own.row], self.rows[own.col])), (size, size))

    def decorrelated(self, values: Sequence[Floats], white: Floats) -> Decorrelated:
        """`values` are the parameters of each kernel, and `white` the variances to add."""
        first, *others = self.kernels
        factor: Decorrelation
        if isinstance(first, Chains) and not others and len(white) > 1:
            factor = Tridiagonal(*first.recursion(values[0]), white)
        else:
            factor = Filter(self._blocks(values, white))
        return Decorrelated(self.rows, self._stretches, factor)

    @cached_property
    def _layout(self) -> tuple[Indices, list[Any]]:
        """Where the blocks begin and end, and what each kernel needs to know of them."""
        count = len(self.rows)
        grid = next((kernel for kernel in self.kernels if isinstance(kernel, PowerLaw)), None)
        bounds = (
            np.append(np.arange(0, count, _ROWS), count) if grid is None else grid.bounds(_ROWS)
        )
        squares = int(np.sum(np.diff(bounds) ** 2.0))
        require_memory((squares, 2), "The noise's covariance", "Take means of simultaneous values.")
        return bounds, [k.links(bounds) if isinstance(k, Chains) else _ROWS for k in self.kernels]

    def _blocks(self, values: Sequence[Floats], white: Floats) -> Iterator[Block]:
        bounds, layouts = self._layout
        each = (k.blocks(own, v) for k, own, v in zip(self.kernels, layouts, values, strict=True))
        for (first, end), *parts in zip(pairwise(bounds.tolist()), *each, strict=True):
            memory, fresh = parts[0] if len(parts) == 1 else _side_by_side(parts, end - first)
            fresh.ravel()[:: len(fresh) + 1][: end - first] += white[first:end]
            yield Block(slice(first, end), memory, fresh)


def _side_by_side(parts: Sequence[tuple[Matrix, Floats]], size: int) -> tuple[Matrix, Floats]:
    """The parts add up in the rows, and each keeps its own states."""
    height = size + sum(len(fresh) - size for _, fresh in parts)
    memory, joint = (
        np.zeros((height, sum(m.shape[1] for m, _ in parts))),
        np.zeros((height, height)),
    )
    row, column = size, 0
    for own, fresh in parts:
        after, before = slice(row, row + len(fresh) - size), slice(column, column + own.shape[1])
        memory[:size, before], memory[after, before] = np.split(dense(own), [size])
        joint[:size, :size] += fresh[:size, :size]
        joint[after, after], joint[after, :size] = fresh[size:, size:], fresh[size:, :size]
        joint[:size, after] = fresh[:size, size:]
        row, column = after.stop, before.stop
    many = any(sparse.issparse(own) for own, _ in parts)
    return sparse.csr_array(memory) if many else memory, joint


def _groups_of(kernel: Kernel) -> Indices:
    return kernel.groups if isinstance(kernel, Chains) else np.zeros_like(kernel.epochs)


def _joined(groupings: Sequence[Indices]) -> Indices:
    """The smallest groups that no group of any grouping reaches out of."""
    starts = np.cumsum([0, *(groups.max() + 1 for groups in groupings)])
    others = np.concatenate(
        [start + groups for start, groups in zip(starts, groupings, strict=False)]
    )
    ties = np.tile(groupings[0], len(groupings)), others
    graph = sparse.coo_array((np.ones(len(others)), ties), (starts[-1], starts[-1]))
    return np.asarray(connected_components(graph, directed=False)[1][groupings[0]], dtype=np.intp)


def _order(kernels: Sequence[Kernel], stretches: Indices) -> Indices:
    """By time where that matters, and otherwise so that few groups are open at once."""
    grids = [kernel.epochs for kernel in kernels if isinstance(kernel, PowerLaw)]
    chains = [kernel for kernel in kernels if isinstance(kernel, Chains)]
    timed = [kernel for kernel in kernels if isinstance(kernel, PowerLaw) or kernel.times.any()]
    keys: list[Any] = [stretches, _joined(list(map(_groups_of, timed)))] if timed else [stretches]
    keys += [*grids, *(chain.times for chain in chains if chain in timed)]
    keys += sorted((chain.groups for chain in chains), key=lambda groups: -groups.max())
    return np.lexsort(keys[::-1])
