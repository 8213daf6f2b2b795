"""The numeric factorisation N = LLᵀ, front by front: by Cholesky, or orthogonally from A itself.

An unknown whose pivot vanishes is held: its row and column of L become those of the identity.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ausgleich._algebra.sparse.fronts import Front, Fronts
from ausgleich._algebra.sparse.inversion import triangularised
from ausgleich._algebra.sparse.threads import one_thread
from ausgleich._algebra.sparse.triangle import Triangle
from ausgleich._arrays import Floats, Mask, Sparse
from ausgleich._progress import Progress

# The columns of an update that are added at once. Strips skip the zeros above the diagonal.
_STRIP = 96


@one_thread()
def cholesky(
    tree: Fronts, stored: Floats, held: Mask, least: float, progress: Progress
) -> Triangle:
    """Factorise N, whose lower triangle lies in these panels, in place.

    N has a diagonal near 1, and `least` is the smallest pivot that counts.
    """
    triangle = Triangle(tree, stored, held.copy(), progress)
    updates: dict[int, Floats] = {}
    for front in progress.over(tree.fronts, "factorising"):
        square, below = triangle.blocks(front)
        own, rest = front.size, None
        if front.children:
            matrix = _assembled(front, square, below, updates)
            square[...], below[...] = matrix[:own, :own], matrix[own:, :own]
            rest = matrix[own:, own:]
        while True:
            lower, failed = lapack.dpotrf(square, 1, 0)  # the upper triangle is 0 already
            pivots = lower.diagonal()[: failed - 1 if failed else own]
            if not failed and pivots.min() ** 2 > least:
                break
            weak = np.append(np.flatnonzero(~(pivots**2 > least)), failed - 1)[0]
            square[weak], square[:, weak], below[:, weak] = 0.0, 0.0, 0.0
            square[weak, weak] = triangle.held[front.own.start + weak] = True
        square[...] = lower
        if len(below):
            blas.dtrsm(1.0, lower, below, side=1, lower=1, trans_a=1, overwrite_b=1)
            updates[front.number] = blas.dsyrk(-1.0, below, 1.0, rest, lower=1)
    triangle.detach(triangle.held & ~held)
    return triangle


def _assembled(front: Front, square: Floats, below: Floats, updates: dict[int, Floats]) -> Floats:
    """The lower triangle of a front: its part of N, with the children's updates added in turn."""
    own, height = front.size, front.height
    flat = np.zeros(height * height)
    matrix = flat.reshape(height, height).T
    matrix[:own, :own], matrix[own:, :own] = square, below
    for child, rows in front.children:
        update, starts = updates.pop(child), rows * height
        for first in range(0, len(rows), _STRIP):
            places = starts[first : first + _STRIP, None] + rows[first:]
            np.add.at(flat, places.ravel(), update[first:, first : first + _STRIP].ravel("F"))
    return matrix


@one_thread()
def orthogonal(
    tree: Fronts, design: Sparse, held: Mask, least: float, progress: Progress
) -> Triangle:
    """The same L from the rows of A, by Householder reflections: N is never formed.

    A has the new numbering and columns of length near 1. `least` is the smallest diagonal of L.
    """
    design = design[np.diff(design.indptr) > 0]
    home = tree.owner[np.minimum.reduceat(design.indices, design.indptr[:-1])]
    order = np.argsort(home, kind="stable")
    entries, home = sparse.coo_array(design[order]), home[order]
    column = tree.row_in(home[entries.row], entries.col)
    first_row = np.searchsorted(home, np.arange(len(tree.fronts) + 1))
    first_entry = np.searchsorted(entries.row, first_row)
    triangle = Triangle(tree, np.zeros(tree.offsets[-1]), held.copy(), progress, delicate=True)
    updates: dict[int, Floats] = {}
    for front in progress.over(tree.fronts, "factorising orthogonally"):
        number, own, height = front.number, front.size, front.height
        filled = first_row[number + 1] - first_row[number]
        mine = slice(*first_entry[number : number + 2])
        inherited = sum(len(updates[child]) for child, _ in front.children)
        rows = np.zeros((max(own, filled + inherited), height))
        rows[entries.row[mine] - first_row[number], column[mine]] = entries.data[mine]
        for child, places in front.children:
            update = updates.pop(child)
            rows[filled : filled + len(update), places] = update
            filled += len(update)
        # Reflections are most accurate with the heaviest rows first.
        upper = triangularised(rows[np.argsort(-np.abs(rows).max(axis=1))])
        while len(weak := np.flatnonzero(np.abs(upper.diagonal()[:own]) <= least)):
            upper = _holding(upper, weak[0])
            triangle.held[front.own.start + weak[0]] = True
        updates[number] = upper[own:, own:].copy()
        triangle.store(front, upper[:own, :own].T, upper[:own, own:].T)
    triangle.detach(triangle.held & ~held)
    return triangle


def _holding(upper: Floats, column: int) -> Floats:
    """The triangle with one column replaced by an equation that holds its unknown at 0."""
    rows = np.vstack([upper, np.zeros(upper.shape[1])])
    rows[:, column] = 0.0
    rows[-1, column] = 1.0
    return triangularised(rows)
