"""The symbolic analysis: which unknowns are eliminated together, and which others they touch.

Unknowns are renumbered so that a front owns a run of them and follows its children. Its border is
the later unknowns that its elimination ties together. It stores a panel of (own + border) × own
numbers: the square block and then the block below it, each in Fortran order.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ausgleich._algebra.sparse.ordering import elimination_order, elimination_tree, merge_twins
from ausgleich._algebra.sparse.ties import Ties, found_in, inverted
from ausgleich._arrays import Floats, Indices, Mask, Sparse, require_memory

# Subtrees and chains are merged up to this many unknowns. Smaller fronts spend their time in
# Python, and larger ones on zeros.
_FRONT = 64
# A front absorbs its last child if no more than this share of the panel is then known zeros.
_ZEROS = 0.1


@dataclass(frozen=True, eq=False, slots=True)
class Front:
    number: int
    own: slice
    border: Indices
    children: list[tuple[int, Indices]]  # each with the places of its border in this front

    @property
    def size(self) -> int:
        return int(self.own.stop - self.own.start)

    @property
    def height(self) -> int:
        return self.size + len(self.border)


@dataclass(frozen=True, eq=False)
class Fronts:
    """The tree of fronts. `order` gives the unknown at each place of the new numbering."""

    order: Indices
    fronts: list[Front]
    ties: Ties

    @cached_property
    def place(self) -> Indices:
        return inverted(self.order)

    @cached_property
    def sizes(self) -> Indices:
        return np.array([front.size for front in self.fronts])

    @cached_property
    def heights(self) -> Indices:
        return np.array([front.height for front in self.fronts])

    @cached_property
    def offsets(self) -> Indices:
        """Where each panel begins, when all are stored one after the other."""
        return np.append(0, np.cumsum(self.sizes * self.heights))

    @cached_property
    def firsts(self) -> Indices:
        """The first place that each front owns."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owner(self) -> Indices:
        return np.repeat(np.arange(len(self.fronts)), self.sizes)

    @cached_property
    def parents(self) -> Indices:
        return np.array([self.owner[f.border[0]] if len(f.border) else -1 for f in self.fronts])

    @cached_property
    def _rows(self) -> tuple[Indices, Indices]:
        """The rows of all panels as sorted keys, and the index of each panel's first key."""
        rows = [
            part for f in self.fronts for part in (np.arange(f.own.start, f.own.stop), f.border)
        ]
        keys = np.repeat(np.arange(len(self.fronts)), self.heights) * len(self.order)
        return keys + np.concatenate(rows), np.cumsum(self.heights) - self.heights

    def row_in(self, front: Indices, place: Indices) -> Indices:
        """The row that a place has in a front, or -1 if it has none."""
        keys, first = self._rows
        found = found_in(keys, front * len(self.order) + place)
        return np.where(found < 0, -1, found - first[front])

    def locate(self, early: Indices, late: Indices) -> Indices:
        """Where the entries (late, early) lie in the stored panels, or -1 outside the pattern."""
        early, late = np.broadcast_arrays(early, late)
        front = self.owner[early]
        first, size, start = self.firsts[front], self.sizes[front], self.offsets[front]
        row, column = late - first, early - first
        places = start + column * size + row
        below = np.nonzero(row >= size)  # only these need a search
        front, size = front[below], size[below]
        row = self.row_in(front, late[below]) - size
        inside = start[below] + size * size + column[below] * (self.heights[front] - size) + row
        places[below] = np.where(row < 0, -1, inside)
        return np.asarray(places)

    def blocks(self, stored: Floats) -> list[tuple[Floats, Floats]]:
        """For each front, its square block and the block below it, as views of these panels."""
        spans = zip(pairwise(self.offsets.tolist()), self.sizes.tolist(), strict=True)
        return [
            (stored[a : a + n * n].reshape(n, n).T, stored[a + n * n : b].reshape(n, -1).T)
            for (a, b), n in spans
        ]


def analyse(pattern: Sparse, last: Mask | None = None) -> Fronts:
    """The fronts for symmetric matrices of this pattern, whose entries are positive.

    The unknowns that are `last` end the root front, in their own order.
    """
    whole = sparse.csr_array(pattern)
    if not whole.diagonal().all():
        whole = whole + sparse.eye_array(pattern.shape[0], dtype=np.float32)
    if last is None or not last.any():
        return fronts_of(*grouped(*merge_twins(whole)), whole)
    inner = ends = np.flatnonzero(~last)
    if len(inner):
        order, ends = grouped(*merge_twins(whole[inner][:, inner]))
        inner = inner[order]
    return fronts_of(np.append(inner, np.flatnonzero(last)), np.append(ends, len(last)), whole)


def grouped(graph: Sparse, vertex: Indices) -> tuple[Indices, Indices]:
    """The unknowns in the order of elimination, and where each group of them ends."""
    order = elimination_order(graph)
    group, parents = _groups(elimination_tree(graph, order), np.bincount(vertex)[order].tolist())
    place = inverted(order)[vertex]
    group = _postorder(parents, np.bincount(group[place]))[group[place]]
    return np.lexsort((place, group)), np.cumsum(np.bincount(group))


def fronts_of(unknowns: Indices, ends: Indices, pattern: Sparse) -> Fronts:
    """Of twins, only the first needs its row of the pattern."""
    ties = Ties.of(pattern, unknowns)
    fronts = Fronts(unknowns, _fronts(ends, ties), ties)
    numbers = int(fronts.offsets[-1] + fronts.heights.max() ** 2)
    require_memory((numbers, 1), "The sparse factor", "Tie fewer unknowns to each other.")
    return fronts


def _groups(parent: list[int], weight: list[int]) -> tuple[Indices, list[int]]:
    """Each vertex's group, and each group's parent. Parents come first; a root has -1."""
    size = len(parent)
    subtree, branches = [*weight, 0], [0] * (size + 1)
    for vertex, above in enumerate(parent):
        subtree[above] += subtree[vertex]
        branches[above] += subtree[vertex] > _FRONT
    group, parents, load = [-1] * (size + 1), list[int](), list[int]()
    filling: dict[int, int] = {}  # for each group, the child group that gathers its small subtrees
    for vertex in range(size - 1, -1, -1):
        above = parent[vertex]
        home = group[above]
        if above < size and subtree[above] <= _FRONT:  # within a small subtree
            group[vertex] = home
            continue
        if subtree[vertex] <= _FRONT:
            mine, added = filling.get(home, -1), subtree[vertex]
        else:  # a chain goes on for as long as the tree does not fork
            mine, added = home if branches[above] == 1 else -1, weight[vertex]
        if mine < 0 or load[mine] + added > _FRONT:
            mine = len(parents)
            parents.append(home)
            load.append(0)
            if subtree[vertex] <= _FRONT:
                filling[home] = mine
        load[mine] += added
        group[vertex] = mine
    return np.array(group[:size]), parents


def _postorder(parents: list[int], sizes: Indices) -> Indices:
    """A number for each group: after its children, of which the heaviest comes last."""
    weight, children = [*sizes.tolist(), 0], [list[int]() for _ in range(len(parents) + 1)]
    for group in range(len(parents) - 1, -1, -1):
        weight[parents[group]] += weight[group]
        children[parents[group]].append(group)
    backwards, waiting = [], [-1]
    while waiting:
        backwards.append(waiting.pop())
        waiting += sorted(children[backwards[-1]], key=weight.__getitem__)
    return np.argsort(backwards[:0:-1])


def _fronts(ends: Indices, ties: Ties) -> list[Front]:
    """Find the borders from the leaves up, joining the pieces of a wide separator on the way."""
    # The start, stop, border, children and zeros of each front.
    runs: list[tuple[int, int, Indices, list[int], int]] = []
    waiting: list[list[int]] = [[] for _ in ends]
    for group, (start, stop) in enumerate(pairwise([0, *ends.tolist()])):
        children, zeros = waiting[group], 0
        direct = ties.rows[ties.starts[start] : ties.starts[stop]]
        touched = np.concatenate([[stop - 1], direct, *[runs[c][2] for c in children]])
        touched.sort()
        touched = touched[touched.searchsorted(stop) - 1 :]  # with one that is not in the border
        border = touched[1:][touched[1:] != touched[:-1]]
        if children and children[-1] == len(runs) - 1:
            first, _, below, grandchildren, zeros = runs[-1]
            zeros += (start - first) * (stop - start + len(border) - len(below))
            if zeros <= _ZEROS * (stop - first) * ((stop - first) / 2 + len(border)):
                runs.pop()
                start, children = first, children[:-1] + grandchildren
            else:
                zeros = 0
        if len(border):
            waiting[int(ends.searchsorted(border[0], "right"))].append(len(runs))
        runs.append((start, stop, border, children, zeros))
    fronts = []
    for number, (start, stop, border, children, _) in enumerate(runs):
        rows = np.concatenate([np.arange(start, stop), border]) if children else border
        places = [(child, rows.searchsorted(runs[child][2])) for child in children]
        fronts.append(Front(number, slice(start, stop), border, places))
    return fronts
