"""Selected inversion: one front's columns of Q, from the cofactors Q₂₂ of its border.

With G = L₂₁L₁₁⁻¹, they are Q₂₁ = −Q₂₂G and Q₁₁ = (L₁₁L₁₁ᵀ)⁻¹ + GᵀQ₂₂G. Each step takes what it
needs from `known`, and leaves there what its children need.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ausgleich._algebra.sparse.fronts import Front
from ausgleich._arrays import Floats

# The width of the blocks in which LAPACK applies Householder reflections.
_REFLECTIONS = 32


def by_takahashi(front: Front, lower: Floats, below: Floats, known: dict[int, Floats]) -> Floats:
    """The plain recurrence: the children get Q₂₂ itself."""
    own, height = front.size, front.height
    root = lapack.dtrtri(lower, lower=1)[0]
    q = np.empty((height, height if front.children else own), order="F")
    square = blas.dtrmm(1.0, root, root, lower=1, trans_a=1)
    if height > own:
        rest = known.pop(front.number)
        g = blas.dtrmm(1.0, root, below, side=1, lower=1)
        q[own:, :own] = side = blas.dgemm(-1.0, rest, g)
        square = blas.dgemm(-1.0, g, side, 1.0, square, trans_a=1, overwrite_c=1)
        if front.children:
            q[:own, own:], q[own:, own:] = side.T, rest
    q[:own, :own] = square
    for child, rows in front.children:
        known[child] = q.T.take(rows, 0).take(rows, 1).T
    return q[:, :own]


def by_roots(front: Front, lower: Floats, below: Floats, known: dict[int, Floats]) -> Floats:
    """The same, but the children get a root S of Q₂₂ = SSᵀ.

    Along a long traverse the border's cofactors are huge and almost equal, and GᵀQ₂₂G would lose
    twice the digits that GᵀS does.
    """
    own, height = front.size, front.height
    root = np.eye(height)
    if height > own:
        root[own:, own:] = known.pop(front.number)
        root[:own, own:] = -below.T @ root[own:, own:]
    root[:own] = blas.dtrsm(1.0, lower, root[:own], lower=1, trans_a=1)
    for child, rows in front.children:
        known[child] = triangularised(root[rows].T).T
    return np.asarray(root @ root[:own].T)


def triangularised(rows: Floats) -> Floats:
    """R with RᵀR = rowsᵀ·rows, by reflections."""
    size = min(rows.shape)
    return np.asarray(np.triu(lapack.dgeqrt(min(size, _REFLECTIONS), rows)[0][:size]))
