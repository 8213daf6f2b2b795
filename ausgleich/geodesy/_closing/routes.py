"""Short independent loops of a graph, and the routes that join its fixed points."""

from collections.abc import Callable, Iterator
from functools import cache
from heapq import heappop, heappush
from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ausgleich._arrays import Floats, Indices, Mask

# The numbers of some lines, in the order of walking. A line k that is walked backwards is ~k.
Route = list[int]
# For a point, the lines that leave it: the neighbour, the step, its length and its turn.
_Branches = Callable[[int], list[tuple[int, int, float, int]]]

# The search for the very shortest loops costs points × lines: under a second up to this size.
_MOST_LINES_FOR_SHORTEST = 1000
# The local search follows this number of lines from one point. A GNSS base may have thousands.
_MOST_BRANCHES = 32
# The search for loops of three and four lines tries this number of lines at each end of a chord.
_FEW_BRANCHES = 6
# After this number of junctions, the local search only goes towards the root of its tree.
_MOST_JUNCTIONS = 64


class Graph(NamedTuple):
    """Lines with positive lengths between numbered points. Lines may be repeated."""

    points: int
    start: Indices
    end: Indices
    length: Floats


class _Forest(NamedTuple):
    """For each point: how far the nearest root is, which it is, and the last step from there."""

    distance: Floats
    root: Indices
    parent: Indices  # negative at a root, and where no root is reached
    step: Indices


def independent_loops(graph: Graph) -> list[Route]:
    """As many loops as there are lines − points + parts."""
    parts = csgraph.connected_components(_matrix(graph)[0], directed=False)[1]
    forest = _forest(graph, np.unique(parts, return_index=True)[1])
    in_tree = lines_of(forest.step[forest.parent >= 0])
    chords = np.delete(np.arange(len(graph.start)), in_tree)
    if not len(chords):
        return []
    if len(graph.start) <= _MOST_LINES_FOR_SHORTEST:
        return list(_shortest_loops(graph, chords))
    return list(_local_loops(graph, forest, chords))


def routes_between(graph: Graph, fixed: Mask) -> list[Route]:
    """The shortest routes that join the fixed points: in each part, one fewer than it has.

    Every point belongs to its nearest fixed point. A line between two such regions gives a route.
    """
    if fixed.sum() < 2:
        return []
    forest = _forest(graph, np.flatnonzero(fixed))
    first, second = forest.root[graph.start], forest.root[graph.end]
    borders = np.flatnonzero(first != second)
    lengths = _through(graph, forest.distance)[borders]
    matrix, steps = _matrix(Graph(graph.points, first[borders], second[borders], lengths))
    pairs = csgraph.minimum_spanning_tree(matrix).nonzero()
    parent, step = forest.parent.tolist(), forest.step.tolist()

    def from_root(point: int) -> Route:
        route = []
        while parent[point] >= 0:
            route.append(step[point])
            point = parent[point]
        return route[::-1]

    return [
        [*from_root(graph.start[line]), line, *backwards(from_root(graph.end[line]))]
        for line in borders[lines_of(steps.between(*pairs))].tolist()
    ]


def backwards(route: Route) -> Route:
    return [~step for step in reversed(route)]


def lines_of(steps: Indices) -> Indices:
    return np.where(steps < 0, ~steps, steps)


class _Steps(NamedTuple):
    """The shortest line between each two neighbours, in both directions."""

    points: int
    keys: Indices  # sorted
    steps: Indices

    def between(self, first: Indices, second: Indices) -> Indices:
        return self.steps[np.searchsorted(self.keys, first.astype(np.int64) * self.points + second)]


def _matrix(graph: Graph) -> tuple[sparse.csr_array, _Steps]:
    lines = np.argsort(graph.length, kind="stable")
    ends = np.column_stack([graph.start[lines], graph.end[lines]]).astype(np.int64)
    keys, first = np.unique(ends * graph.points + ends[:, ::-1], return_index=True)
    steps = np.column_stack([lines, ~lines]).ravel()[first]
    places = tuple(each.astype(np.int32) for each in np.divmod(keys, graph.points))
    matrix = sparse.csr_array((graph.length[lines_of(steps)], places), shape=(graph.points,) * 2)
    return matrix, _Steps(graph.points, keys, steps)


def _forest(graph: Graph, roots: Indices) -> _Forest:
    matrix, steps = _matrix(graph)
    distance, parent, root = csgraph.dijkstra(
        matrix, indices=roots, return_predecessors=True, min_only=True
    )
    step, reached = np.zeros(graph.points, dtype=np.intp), np.flatnonzero(parent >= 0)
    step[reached] = steps.between(parent[reached], reached)
    return _Forest(distance, root, parent, step)


def _through(graph: Graph, distance: Floats) -> Floats:
    """The length of each line, with the ways to both of its ends."""
    return np.asarray(distance[..., graph.start] + graph.length + distance[..., graph.end])


def _shortest_loops(graph: Graph, chords: Indices) -> Iterator[Route]:
    """Horton's method: of the loops made of a line and two shortest paths from one point, take
    the shortest that raise the rank. A set of lines is an integer, with one bit for each.
    """
    matrix, steps = _matrix(graph)
    roots = np.unique(graph.start[chords])  # every loop has one of these
    distance, parent = csgraph.dijkstra(matrix, indices=roots, return_predecessors=True)
    bits = np.array([1 << line for line in range(len(graph.start))], dtype=object)
    paths = np.zeros(distance.shape, dtype=object)
    for row, parents in enumerate(parent):
        points = csgraph.breadth_first_order(_tree(parents), roots[row], True, False)[1:]
        own, last = paths[row], bits[lines_of(steps.between(parents[points], points))]
        for point, before, bit in zip(points.tolist(), parents[points].tolist(), last, strict=True):
            own[point] = own[before] | bit
    order = np.argsort(_through(graph, distance), axis=None, kind="stable")
    rows, lines = np.divmod(order, len(bits))
    start, end = graph.start.tolist(), graph.end.tolist()
    basis: dict[int, int] = {}
    seen = {0}
    for row, line in zip(rows.tolist(), lines.tolist(), strict=True):
        loop = rest = paths[row, start[line]] ^ paths[row, end[line]] ^ bits[line]
        if loop in seen:
            continue
        seen.add(loop)
        while rest.bit_length() in basis:
            rest ^= basis[rest.bit_length()]
        if rest:
            basis[rest.bit_length()] = rest
            yield _walked(loop, start, end)
            if len(basis) == len(chords):
                return


def _tree(parents: Indices) -> sparse.csr_array:
    children = np.flatnonzero(parents >= 0).astype(parents.dtype)
    entries = np.ones(len(children)), (parents[children], children)
    return sparse.csr_array(entries, shape=(len(parents),) * 2)


def _walked(loop: int, start: list[int], end: list[int]) -> Route:
    """The lines of a loop in order, beginning along the first that was observed."""
    lines = [line for line, bit in enumerate(reversed(f"{loop:b}")) if bit == "1"]
    leaving: dict[int, list[int]] = {}
    for line in lines:
        leaving.setdefault(start[line], []).append(line)
        leaving.setdefault(end[line], []).append(~line)
    route = lines[:1]
    while len(route) < len(lines):
        last = route[-1]
        one, other = leaving[end[last] if last >= 0 else start[~last]]
        route.append(other if one == ~last else one)
    return route


def _local_loops(graph: Graph, forest: _Forest, chords: Indices) -> Iterator[Route]:
    """Add the chords to the tree, from its root outwards, and close each by a short way back.

    Each loop has a line that no earlier loop has, so they are independent.
    """
    chords = chords[np.argsort(_through(graph, forest.distance)[chords], kind="stable")]
    turn = np.full(len(graph.start), -1)  # when each line is added
    turn[chords] = np.arange(len(chords))
    branches = _branches(graph, forest, turn)
    for now, loop in enumerate(_small_loops(graph, chords, turn)):
        if loop:
            yield loop
        else:
            line = int(chords[now])
            yield [line, *_short_way(branches, now, int(graph.end[line]), int(graph.start[line]))]


def _branches(graph: Graph, forest: _Forest, turn: Indices) -> _Branches:
    """The lines that leave a point: that towards the root, and then the others in their turn."""
    lines = np.arange(len(graph.start))
    points, others = np.append(graph.start, graph.end), np.append(graph.end, graph.start)
    steps, turns = np.append(lines, ~lines), np.tile(turn, 2)
    to_root = (forest.parent[points] >= 0) & (steps == ~forest.step[points])
    order = np.argsort(points * (len(lines) + 2) + np.where(to_root, 0, turns + 2), kind="stable")
    bounds = np.searchsorted(points[order], np.arange(graph.points + 1)).tolist()
    columns = others, steps, np.tile(graph.length, 2), turns
    other, step, length, when = (column[order].tolist() for column in columns)

    @cache
    def leaving(point: int) -> list[tuple[int, int, float, int]]:
        own = slice(bounds[point], min(bounds[point + 1], bounds[point] + _MOST_BRANCHES))
        return list(zip(other[own], step[own], length[own], when[own], strict=True))

    return leaving


def _small_loops(graph: Graph, chords: Indices, turn: Indices) -> list[Route]:
    """For all chords at once: the shortest loop of three or four lines, with earlier chords only.

    In a mesh, this leaves few chords to be searched one by one. Their routes are empty.
    """
    matrix, table = _matrix(graph)
    turns, branches = turn[lines_of(table.steps)], np.diff(matrix.indptr)
    neighbours, lengths = table.keys % graph.points, graph.length[lines_of(table.steps)]
    first, last = graph.end[chords], graph.start[chords]

    def leaving(points: Indices, branch: int) -> tuple[Mask, Indices]:
        entries = matrix.indptr[points] + np.minimum(branch, branches[points] - 1)
        is_inner = (neighbours[entries] != first) & (neighbours[entries] != last)
        return (branch < branches[points]) & is_inner & (turns[entries] < turn[chords]), entries

    best, ways = np.full(len(chords), inf), np.zeros((len(chords), 4), dtype=np.intp)
    ways[:, 0], sizes = chords, np.zeros(len(chords), dtype=np.intp)
    outs, homes = ([leaving(end, k) for k in range(_FEW_BRANCHES)] for end in (first, last))
    is_first = table.between(last, first) == chords  # a repeated line is closed by its twin
    for (can_leave, out), (can_return, home) in product(outs, homes):
        own = np.flatnonzero(can_leave & can_return & is_first)
        out, home = out[own], home[own]
        keys = neighbours[out] * graph.points + neighbours[home]
        middle = np.minimum(np.searchsorted(table.keys, keys), len(table.keys) - 1)
        four = (table.keys[middle] == keys) & (turns[middle] < own)
        total = lengths[out] + four * lengths[middle] + lengths[home]
        better = (four | (neighbours[out] == neighbours[home])) & (total < best[own])
        back = ~table.steps[home]
        way = np.column_stack([table.steps[out], np.where(four, table.steps[middle], back), back])
        own = own[better]
        best[own], ways[own, 1:], sizes[own] = total[better], way[better], 3 + four[better]
    return [way[:size] for way, size in zip(ways.tolist(), sizes.tolist(), strict=True)]


def _short_way(branches: _Branches, now: int, first: int, last: int) -> Route:
    """Dijkstra's search from both ends. At the latest, the two meet at the root."""
    reached = {first: (0.0, -1, 0)}, {last: (0.0, -1, 0)}  # distance, point before, step
    queues = [(0.0, first)], [(0.0, last)]
    best, meeting, junctions = inf, -1, 0
    while True:
        ahead = queues[0][0][0] if queues[0] else inf
        behind = queues[1][0][0] if queues[1] else inf
        if meeting >= 0 and (ahead + behind >= best or junctions > _MOST_JUNCTIONS):
            break
        side = behind < ahead
        queue, own, others = queues[side], reached[side], reached[not side]
        distance, point = heappop(queue)
        if distance > own[point][0]:
            continue
        onward = branches(point)
        if len(onward) > 2 and (junctions := junctions + 1) > _MOST_JUNCTIONS:
            onward = onward[:1]
        for neighbour, step, length, turn in onward:
            if turn >= now:
                break
            further = distance + length
            if neighbour not in own or further < own[neighbour][0]:
                own[neighbour] = further, point, step
                heappush(queue, (further, neighbour))
                if neighbour in others and further + others[neighbour][0] < best:
                    best, meeting = further + others[neighbour][0], neighbour
    halves: tuple[Route, Route] = [], []
    for half, own in zip(halves, reached, strict=True):
        _, point, step = own[meeting]
        while point >= 0:
            half.append(step)
            _, point, step = own[point]
    return halves[0][::-1] + [~step for step in halves[1]]
