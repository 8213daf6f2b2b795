"""W with WᵀW = P, for a stack (rows, k, k) of symmetric matrices that may be singular.

This is Cholesky's method with pivoting, in k steps for all the matrices at once. The row of W that
has element j as its pivot is row j, so the diagonal of W is positive there, and else 0.
"""

import numpy as np

from ausgleich._arrays import EPS, Floats, Mask

# What is left of a diagonal element is rounding, if it is under this share of the element.
_VANISHED = 1e3 * EPS
# Above this share it is not, however small the element is: that may be in another unit.
_KEPT = 1e-4
# In between it is compared with the largest element, of which a difference such as I − nnᵀ leaves
# this share as rounding in every place.
ROUNDING = 32 * EPS


def stacked_roots(matrices: Floats, diagonals: Floats) -> tuple[Floats, Floats]:
    """W, and the rest P − WᵀW. Rounding is judged by the `diagonals`, normally those of P."""
    rest, roots, each = matrices.copy(), np.zeros(matrices.shape), np.arange(len(matrices))
    rounding = ROUNDING * diagonals.max(axis=1, keepdims=True)
    least = np.clip(rounding, _VANISHED * diagonals, _KEPT * diagonals)
    for _ in range(matrices.shape[1]):
        left = np.einsum("rii->ri", rest)
        left = np.where(left > least, left, 0.0)
        pivot = left.argmax(axis=1)
        size = np.sqrt(left[each, pivot])
        row = rest[each, pivot] / np.where(size > 0, size, np.inf)[:, None]
        roots[each, pivot] += row
        rest -= row[:, :, None] * row[:, None, :]
        done = each[size > 0], pivot[size > 0]
        rest[done[0], done[1]] = rest[done[0], :, done[1]] = 0.0
    return roots, rest


def without_elements(roots: Floats, unused: Mask) -> Floats:
    """W for the Schur complement: what P says of the others, if the unused can be anything."""
    diagonals, roots = (roots**2).sum(axis=1), roots.copy()
    for j in np.flatnonzero(unused.any(axis=0)):
        column = roots[:, :, j] * unused[:, j, None]
        square = (column**2).sum(axis=1)
        square[square <= _VANISHED * diagonals[:, j]] = np.inf
        roots -= column[:, :, None] * (column[:, None, :] @ roots) / square[:, None, None]
    roots *= (roots**2).sum(axis=1, keepdims=True) > _VANISHED * diagonals[:, None, :]
    return stacked_roots(roots.swapaxes(1, 2) @ roots, diagonals)[0]
