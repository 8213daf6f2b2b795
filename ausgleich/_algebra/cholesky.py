"""Dense normal equations by Cholesky, repeated where once is not enough.

Forming N = AᵀPA squares the condition number. But even a poor factor R is a good change of
basis: AR⁻¹ is nearly orthonormal, so its normal equations are well-conditioned. Two or three such
passes, the first with a small shift if it breaks down, reach the accuracy that the data allow.
The rank is decided from the accumulated basis, never from the first N.
"""

from math import isfinite
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.rows import Summable, row_blocks
from ausgleich._arrays import EPS, Floats, Indices, Mask, Matrix, dense
from ausgleich._errors import InputError

# Each pass gains seven digits of condition, and float64 data hold sixteen.
_MOST_PASSES = 8
# With a mean diagonal of N⁻¹ under this, the columns are as orthogonal as passes can make them.
_ORTHOGONAL = 4.0
# The trace of N⁻¹ beyond which a factor is mostly rounding error, and a shift is safer.
_BREAKDOWN = 0.01 / EPS
_NONE_HELD = np.empty(0, dtype=np.intp)


class NotFiniteError(InputError):
    """The normal equations hold NaN or infinity."""


class DenseFactor(NamedTuple):
    """Q = (basis·root)(basis·root)ᵀ.

    The two are kept apart because rounding their product would undo the last pass. A single pass
    needs no basis.
    """

    basis: Floats | None
    root: Floats
    norms: Floats
    held: Indices
    condition: float
    error: float
    null: Floats | None = None

    def null_space(self, most: int | None = None) -> Floats:
        return np.zeros((len(self.norms), 0)) if self.null is None else self.null

    def solve(self, right: DoubleDouble | Floats) -> Any:
        if self.basis is None and type(right) is np.ndarray:
            return self.root.dot(self.root.T.dot(right))
        inner = rounded(right if self.basis is None else self.basis.T @ right)
        inner = self.root.dot(self.root.T.dot(inner))
        solution = DoubleDouble.of(inner) if isinstance(right, DoubleDouble) else inner
        return solution if self.basis is None else self.basis @ solution

    def diagonal(self) -> Floats:
        root = self.root if self.basis is None else self.basis @ self.root
        return np.asarray(np.vecdot(root, root))

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        products = np.empty(left.shape[0])
        for rows in row_blocks(*left.shape):
            a = self._rooted(left[rows])
            b = a if right is None else self._rooted(right[rows])
            products[rows] = np.einsum("ij,ij->i", a, b)
        return products

    def _rooted(self, rows: Matrix) -> Floats:
        if self.basis is not None:
            rows = (DoubleDouble.of(dense(rows)) @ self.basis).high
        return np.asarray(rows @ self.root)


def cholesky(
    normal: Floats, equations: Summable, demand: Demand, damping: Floats | None = None
) -> DenseFactor:
    """Factorise N + diag(damping). Only if once is not enough are the equations read again."""
    if damping is not None:
        normal = normal + np.diag(damping)
    norms = np.sqrt(diagonal := normal.diagonal())
    upper, failed = lapack.dpotrf(normal) if len(normal) else (normal, True)
    if not failed:
        root = lapack.dtrtri(upper)[0]
        # The trace of Q, in unknowns that give N a unit diagonal.
        trace = sum(diagonal.dot(root * root).tolist())
        judged = trace if demand.lengths is None else np.sum(demand.lengths**2 @ (root * root))
        if _is_accurate(trace, len(norms), demand) and judged * demand.rank_tolerance**2 <= 1:
            return DenseFactor(None, root, norms, _NONE_HELD, trace**0.5, EPS * trace)
    require_finite(norms)
    free = norms > 0
    while True:
        outcome = _repeated(equations, normal, norms, free, demand, damping)
        if isinstance(outcome, DenseFactor):
            return _with_null_space(outcome, equations) if len(outcome.held) else outcome
        free[outcome] = False


def _is_accurate(trace: float, unknowns: int, demand: Demand) -> bool:
    return EPS * trace <= demand.accuracy or trace <= _ORTHOGONAL * unknowns


def require_finite(norms: Floats) -> None:
    if not isfinite(norms.dot(norms)):
        raise NotFiniteError(
            "The normal equations overflow float64: weighted values reach 1e150 or more. "
            "Express the data in other units."
        )


def _repeated(
    equations: Summable,
    normal: Floats,
    norms: Floats,
    free: Mask,
    demand: Demand,
    damping: Floats | None,
) -> DenseFactor | Indices:
    """Factorise for the free unknowns, or find some among them that must be held."""
    (held,) = (~free).nonzero()
    if len(held):
        normal = normal[np.ix_(free, free)]
    scale = np.reciprocal(norms[free] if len(held) else norms)
    normal = normal * scale * scale[:, None]
    basis = None
    for _ in range(_MOST_PASSES):
        root, trace, shifted = _inverse_root(normal)
        if basis is None:
            whole = root * scale[:, None]
            if len(held):
                whole = np.insert(whole, held - np.arange(len(held)), 0.0, axis=0)
            condition = trace**0.5
        else:
            whole = basis @ root
            condition = float(np.linalg.norm(whole * norms[:, None]))
        if demand.lengths is not None or condition * demand.rank_tolerance > 1:
            lengths = norms if demand.lengths is None else demand.lengths
            directions, sizes, _ = np.linalg.svd(whole * lengths[:, None], full_matrices=False)
            if (vanishing := sizes * demand.rank_tolerance > 1).any():
                return choose_held(directions[:, vanishing])
        error = EPS * trace
        if not shifted and _is_accurate(trace, len(scale), demand):
            if basis is None:
                return DenseFactor(None, whole, norms, held, condition, error)
            error = max(error, min(EPS * condition, demand.accuracy))
            return DenseFactor(basis, root, norms, held, condition, error)
        basis = whole
        in_double_double = shifted or EPS * condition > demand.accuracy
        normal = _normal_matrix(equations, basis, in_double_double, damping)
    # A basis that never settles is at the very edge of the rank tolerance.
    return choose_held(np.linalg.svd(whole * norms[:, None])[0][:, :1])


def _normal_matrix(
    equations: Summable, basis: Floats, in_double_double: bool, damping: Floats | None
) -> Floats:
    normal: Floats = equations.total(lambda block: block.normal_matrix(basis, in_double_double))
    return normal if damping is None else normal + (basis.T * damping) @ basis


def _inverse_root(normal: Floats) -> tuple[Floats, float, bool]:
    """R⁻¹ with RᵀR = N, the trace of N⁻¹, and whether N had to be shifted."""
    if not len(normal):
        return normal, 0.0, False
    shift = 0.0
    while True:
        upper, failed = lapack.dpotrf(normal + shift * np.eye(len(normal)) if shift else normal)
        if not failed:
            root = lapack.dtrtri(upper)[0]
            trace = float(np.vdot(root.T, root.T))
            if shift or trace < _BREAKDOWN:
                return root, trace, shift > 0
        shift = 10 * (shift or len(normal) * EPS)


def choose_held(null: Floats) -> Indices:
    """The unknowns that pin down the null vectors, given as columns, most firmly."""
    return np.asarray(qr(null.T, mode="r", pivoting=True)[1][: null.shape[1]], dtype=np.intp)


def _with_null_space(factor: DenseFactor, equations: Summable) -> DenseFactor:
    """Move each held unknown by one, and let the others make up for it."""
    null = np.zeros((len(factor.norms), len(factor.held)))
    null[factor.held, np.arange(len(factor.held))] = 1.0

    for _ in range(2):  # solve, and refine once
        null -= factor.solve(equations.total(methodcaller("normal_times", null)))
    return factor._replace(null=null)
