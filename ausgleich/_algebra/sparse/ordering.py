"""An order of elimination that keeps the factor sparse, and its elimination tree.

A graph is a symmetric CSR pattern that includes its diagonal.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from ausgleich._algebra.sparse.ties import batches
from ausgleich._arrays import Indices, Sparse

# An unknown tied to more than this many times √n others is a hub, such as a scale factor.
_HUB = 10


def merge_twins(graph: Sparse) -> tuple[Sparse, Indices]:
    """Merge twins (unknowns with the same neighbours). Returns the graph and each one's vertex.

    Twins are found by a hash of their neighbours. A false match would cost fill, not correctness.
    """
    size = graph.shape[0]
    marks = np.random.default_rng(0).integers(2**62, size=size)
    hashes = np.concatenate(
        [np.add.reduceat(marks[graph.indices[span]], starts) for _, span, starts in batches(graph)]
    )
    _, first, twin = np.unique(hashes, return_index=True, return_inverse=True)
    vertex = np.argsort(np.argsort(first))[twin]  # numbered as they come, which keeps locality
    if len(first) == size:
        return graph, vertex
    first.sort()
    return graph[first][:, first], vertex


def elimination_order(graph: Sparse) -> Indices:
    """Nested dissection, or without pymetis minimum degree. Hubs come last."""
    hub = np.diff(graph.indptr) > _HUB * np.sqrt(graph.shape[0])
    rest = np.flatnonzero(~hub)
    inner = graph[rest][:, rest] if hub.any() else graph
    edges = sparse.csr_array(inner - sparse.diags_array(inner.diagonal()))
    if edges.nnz:
        try:
            rest = rest[_nested_dissection(edges)]
        except ImportError:
            rest = rest[_minimum_degree(edges)]
    return np.concatenate([rest, np.flatnonzero(hub)])


def _nested_dissection(edges: Sparse) -> Indices:
    import pymetis

    # The first release of 2025.2 does not tell which type it reads without a copy.
    kind = pymetis.zero_copy_dtype() if hasattr(pymetis, "zero_copy_dtype") else np.int64
    adjacency = pymetis.CSRAdjacency(edges.indptr.astype(kind), edges.indices.astype(kind))
    return np.asarray(pymetis.nested_dissection(adjacency)[0], dtype=np.intp)


def _minimum_degree(edges: Sparse) -> Indices:
    """SuperLU's order, from an incomplete factorisation that drops everything."""
    from scipy.sparse.linalg import spilu

    dominant = sparse.csc_array(edges + sparse.diags_array(1 + 2 * edges.sum(axis=1)), dtype=float)
    order = spilu(
        dominant,
        drop_tol=1e300,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    ).perm_c
    return np.argsort(order)


def elimination_tree(graph: Sparse, order: Indices) -> list[int]:
    """For each place in the order, that of its parent; a root has the number of vertices.

    Weighted by their later end, the edges of a minimum spanning tree join the same sets at the same
    moments as all edges would. So the union-find has only one edge for each vertex to go through.
    """
    size = len(order)
    # Older SciPy finds spanning trees only on 32-bit indices.
    place, edges = np.argsort(order).astype(np.int32), sparse.coo_array(graph)
    early, late = place[edges.row], place[edges.col]
    early, late = early[early < late], late[early < late]
    weighted = sparse.csr_array((late, (late, early)), graph.shape)
    tree = sparse.coo_array(minimum_spanning_tree(weighted))
    early, late = np.minimum(tree.row, tree.col), np.maximum(tree.row, tree.col)
    by_time = np.argsort(late, kind="stable")
    parent, top = [size] * size, list(range(size))
    for vertex, joined in zip(early[by_time].tolist(), late[by_time].tolist(), strict=True):
        while top[vertex] != vertex:
            top[vertex], vertex = joined, top[vertex]
        parent[vertex] = top[vertex] = joined
    return parent
