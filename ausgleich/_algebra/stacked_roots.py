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
# this many units of the last digit as rounding in every place.
ROUNDING = 32
# A pivot within this factor of its limit could as well lie on the other side.
_CLOSE = 3
# In I − nnᵀ, a pivot of the size of rounding is in doubt under this share of its element.
_SUSPECT = 1e-2
# The units of the last digit by which a few products and sums are off.
_FEW = 4


def stacked_roots(
    matrices: Floats, diagonals: Floats, eps: float = EPS
) -> tuple[Floats, Floats, Mask]:
    """W, the rest P − WᵀW, and the matrices whose rank is in doubt.

    Rounding is judged by the `diagonals`, normally those of P, and the precision `eps` of P.
    """
    rest, roots, each = matrices.copy(), np.zeros(matrices.shape), np.arange(len(matrices))
    rounding = ROUNDING * eps * diagonals.max(axis=1, keepdims=True)
    least = np.clip(rounding, _VANISHED * diagonals, _KEPT * diagonals)
    small = (least < rounding) & (diagonals > 0)
    suspect = np.zeros(diagonals.shape)
    if (rows := small.any(axis=1)).any():
        is_projector, cancelled = _as_projectors(matrices[rows], eps)
        small[rows] &= cancelled
        least = np.where(small, rounding, least)
        suspect[rows] = is_projector * np.minimum(rounding, _SUSPECT * diagonals)[rows]
    sure = np.maximum(_CLOSE * least, suspect)
    doubtful = np.zeros(len(matrices), dtype=bool)
    for _ in range(matrices.shape[1]):
        left = np.einsum("rii->ri", rest)
        left = np.where(left > least, left, 0.0)
        pivot = left.argmax(axis=1)
        size = np.sqrt(left[each, pivot])
        doubtful |= (size > 0) & (left[each, pivot] < sure[each, pivot])
        row = rest[each, pivot] / np.where(size > 0, size, np.inf)[:, None]
        roots[each, pivot] += row
        rest -= row[:, :, None] * row[:, None, :]
        done = each[size > 0], pivot[size > 0]
        rest[done[0], done[1]] = rest[done[0], :, done[1]] = 0.0
    return roots, rest, doubtful | (np.einsum("rii->ri", rest) > least / _CLOSE).any(axis=1)


def _as_projectors(matrices: Floats, eps: float) -> tuple[Mask, Mask]:
    """Which matrices are c·(I − nnᵀ), and which diagonal elements of any projector are 1 − n².

    Such an element is small by cancellation, and so is a whole number of the last digit of c.
    One that is small by its unit has all its digits, or stands alone in its row.
    """
    with np.errstate(all="ignore"):
        p = matrices / np.abs(matrices).max(axis=(1, 2), keepdims=True)
        p *= (np.einsum("rii->r", p) / (p**2).sum(axis=(1, 2)))[:, None, None]
        is_projector = np.abs(p @ p - p).max(axis=(1, 2))[:, None] <= ROUNDING * eps
        digits = np.einsum("rii->ri", p) / (eps / 2)
        is_whole = np.abs(digits - digits.round()) <= _FEW * eps * digits
    lacks_one = np.einsum("rii->r", p).round()[:, None] == p.shape[1] - 1
    return is_projector & lacks_one, is_projector & is_whole & (np.count_nonzero(p, axis=2) > 1)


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
