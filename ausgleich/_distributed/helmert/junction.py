"""The junction's normal matrix: a sum of dense blocks, which the sparse solver factorises."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from ausgleich._algebra.sparse.elimination import cholesky
from ausgleich._algebra.sparse.factor import LEAST_PIVOT
from ausgleich._algebra.sparse.fronts import Fronts, fronts_of, grouped
from ausgleich._algebra.sparse.matrix import Inverse
from ausgleich._arrays import Floats, Indices, Mask, Sparse
from ausgleich._progress import Progress


def junction_fronts(members: Sparse) -> Fronts:
    """From a row for each unknown, which marks its blocks.

    Unknowns that lie in the same blocks have the same pattern, and count as one vertex. So the
    whole pattern, which is large, is never written out.
    """
    blocks = map(bytes, np.split(members.indices, members.indptr[1:-1]))
    numbers: dict[bytes, int] = {}
    vertex = np.array([numbers.setdefault(own, len(numbers)) for own in blocks])
    firsts = np.unique(vertex, return_index=True)[1]
    graph = sparse.csr_array(members[firsts] @ members[firsts].T)
    is_first = sparse.csr_array((np.ones(len(firsts)), (firsts, firsts)), (len(vertex),) * 2)
    return fronts_of(*grouped(graph, vertex), sparse.csr_array(is_first @ members @ members.T))


def junction_inverse(
    tree: Fronts, parts: Iterable[tuple[Indices, Floats]], held: Mask, progress: Progress
) -> Inverse:
    """Each part is some unknowns, with the lower triangle of their matrix by rows."""
    summed = np.zeros(tree.offsets[-1])
    for unknowns, lower in parts:
        i, j = (tree.place[unknowns][each] for each in np.tril_indices(len(unknowns)))
        summed[tree.locate(np.minimum(i, j), np.maximum(i, j))] += lower
    held = held[tree.order]
    summed[tree.locate(*[np.flatnonzero(held)] * 2)] = 1.0
    triangle = cholesky(tree, summed, held, LEAST_PIVOT, progress)
    return Inverse(triangle, np.where(triangle.held, 0.0, 1.0))


def cofactors_among(inverse: Inverse | None, unknowns: Indices) -> Floats:
    """Those of the junction of one block."""
    if inverse is None or not len(unknowns):
        return np.empty((0, 0))
    places = inverse.triangle.tree.place[unknowns]
    scale = inverse.scale[places]
    return np.asarray(inverse.triangle.block(places) * scale * scale[:, None])


def in_turns(junctions: Sequence[Indices], blocks: Iterable[int], most: int) -> list[list[int]]:
    """Some blocks in groups, whose junction matrices have about `most` numbers together."""
    numbers = np.fromiter(blocks, dtype=np.intp)
    turn = np.cumsum([len(junctions[k]) ** 2 for k in numbers]) // most
    return [each.tolist() for each in np.split(numbers, np.flatnonzero(np.diff(turn)) + 1)]
