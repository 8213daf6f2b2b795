"""Sparse normal equations: their rank, and the accuracy of their cofactors.

A small pivot alone cannot tell a rank defect from a weak but determined problem, and rounding can
make a zero pivot look large. So every decision is checked against the design itself: a defect is
a change of the unknowns that A does not notice. Where Cholesky leaves too few digits, the same
fronts are factorised orthogonally.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ausgleich._algebra.cholesky import choose_held, require_finite
from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.rows import gram
from ausgleich._algebra.sparse.elimination import orthogonal
from ausgleich._algebra.sparse.fronts import Fronts
from ausgleich._algebra.sparse.matrix import Inverse, Workspace, invert, renumbered
from ausgleich._arrays import EPS, Floats, Indices, Matrix, Sparse, pattern_of, require_memory
from ausgleich._errors import AdjustmentError
from ausgleich._progress import log

if TYPE_CHECKING:
    from ausgleich._algebra.sparse.arrow import ArrowInverse

# The accuracy that cofactors must keep.
_SIX_DIGITS = 1e-6
# The accuracy that is asked for where reflections cost little more than Cholesky.
_TEN_DIGITS = 1e-10
# Reflections cost little more if no front is wider than this.
_NARROW = 300
# An error that is measured with a few random probes may fall short by this factor.
SAFETY = 2.0
# An error that is only inferred from the condition number may fall short by this factor.
_DOUBT = 30.0
# A null vector that has been missed makes the error about 1, so a smaller one shows none.
_SUSPICIOUS = 1e-2
# A pivot under this makes its unknown a candidate to be held.
LEAST_PIVOT = 1e-13
# The least singular value that the roundings of a long elimination leave meaningful.
_LEAST_SINGULAR_VALUE = 200 * EPS
# The number of random vectors that probe the accuracy.
PROBES = 2
# The number of random vectors that look for null vectors at a time.
SEARCHERS = 8
# A null vector is refined this often.
_POLISHES = 3
# Up to this defect the null space is written out, to choose the best unknowns to hold.
MOST_CHOSEN = 64


class FactorOfInverse:
    """The part of a factor that its `inverse` gives, with or without the design."""

    inverse: "Inverse | ArrowInverse"

    @property
    def held(self) -> Indices:
        return self.inverse.held

    def solve(self, right: DoubleDouble | Floats) -> Any:
        return self.inverse.solve(rounded(right))

    def diagonal(self) -> Floats:
        return self.inverse.diagonal()

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        return self.inverse.bilinear(left, right)


@dataclass(frozen=True, eq=False)
class SparseFactor(FactorOfInverse):
    inverse: "Inverse | ArrowInverse"
    design: Sparse  # weighted
    norms: Floats
    condition: float = np.inf
    error: float = np.inf
    near_null: Floats | None = None  # the null space of a design that was almost the same

    def null_space(self, most: int | None = None) -> Floats:
        defect = len(self.held)
        count = defect if most is None else min(most, defect)
        return self._null if count == defect <= MOST_CHOSEN else self._null_vectors(count)

    @cached_property
    def _null(self) -> Floats:
        if self.near_null is None:
            return self._null_vectors(len(self.held))
        return self.unexplained(self.near_null)

    def _null_vectors(self, count: int) -> Floats:
        held = self.held
        require_memory((len(self.norms), count), "The null space", "Fix more of the unknowns.")
        null = np.zeros((len(self.norms), count))
        mixture = np.eye(count) if count == len(held) else random_columns(len(held), count)
        null[held] = mixture / self.units[held, None]
        for _ in range(2 if self.error**2 < EPS else _POLISHES):  # each leaves that share
            null = self.unexplained(null)
        return null

    @property
    def units(self) -> Floats:
        return np.where(self.norms > 0, self.norms, 1.0)

    def unexplained(self, x: Floats) -> Floats:
        """x − QAᵀAx: what is left is a null vector, or a direction in which Q is wrong."""
        return np.asarray(x - self.solve(self.design.T @ (self.design @ x)))


class IllConditionedError(AdjustmentError):
    def __str__(self) -> str:
        return (
            "The equations are so ill-conditioned that fewer than six digits of the mean errors "
            "would be right. Look for weights that differ by 10¹² and more, or long chains of weak "
            "ties. State what is exact with fix or condition, not with a weight."
        )


def factorise_sparse(
    normal: Sparse, equations: Any, demand: Demand, damping: Floats | None = None
) -> SparseFactor:
    """Factorise N + diag(damping), where N is that of these sparse `Rows`."""
    workspace = demand.workspace or Workspace()
    design = damped(equations.weighted(), damping)
    if damping is not None:
        normal = normal + sparse.diags_array(damping, format="csr")
    attempt = Attempt(normal, design, demand, workspace)
    remembered = workspace.held if damping is None else workspace.held[:0]
    for reflect in (True,) if workspace.orthogonal else (False, True):
        if (factor := attempt.run(remembered, reflect)) is not None:
            if damping is None:
                workspace.held, workspace.orthogonal = factor.held, reflect
            return factor
        log.info("Cholesky leaves too few digits; the fronts are factorised orthogonally")
    raise IllConditionedError


def damped(design: Sparse, damping: Floats | None) -> Sparse:
    if damping is None:
        return design
    return sparse.vstack([design, sparse.diags_array(np.sqrt(damping))], format="csr")


def scale_for(norms: Floats, held: Indices) -> Floats:
    """Powers of two scale without rounding, which along a regular chain would add up."""
    scale = np.ldexp(1.0 * (norms > 0), -np.frexp(norms)[1])
    scale[held] = 0.0
    return np.asarray(scale)


def sparse_accuracy(workspace: Workspace, wanted: float) -> float:
    return max(wanted, _TEN_DIGITS if workspace.widest <= _NARROW else _SIX_DIGITS)


class Attempt:
    def __init__(
        self, normal: Sparse, design: Sparse, demand: Demand, workspace: Workspace
    ) -> None:
        self.normal, self.workspace = normal, workspace
        self._prepare(design, np.sqrt(normal.diagonal()), demand)
        if not workspace.knows(self.normal):
            self._analysed()
        self.wanted = sparse_accuracy(workspace, demand.accuracy)

    def _prepare(self, design: Sparse, norms: Floats, demand: Demand) -> None:
        self.design, self.norms, self.wanted = design, norms, _SIX_DIGITS
        self.tolerance = max(demand.rank_tolerance, _LEAST_SINGULAR_VALUE)
        require_finite(norms)

    def _analysed(self) -> Fronts:
        """By the design's pattern: entries of N may vanish by chance, or cancel."""
        return self.workspace.tree_for(gram(pattern_of(self.design)))

    def run(self, remembered: Indices, reflect: bool = False) -> SparseFactor | None:
        """An accurate factor that holds a minimal set, or None if this way does not lead to one.

        The unknowns that an earlier factor held are tried first.
        """
        factor = self._searched(remembered, reflect) if len(remembered) else None
        return factor or self._searched(remembered[:0], reflect)

    def _searched(self, held: Indices, reflect: bool) -> SparseFactor | None:
        chosen = len(held) > 0
        while True:
            factor = self._assessed(self._factorised(held, reflect), reflect)
            few = len(factor.held) <= MOST_CHOSEN
            null = factor.null_space(None if few else PROBES)
            if not self._unnoticed(factor, null).all():
                return None
            if factor.error <= (_SIX_DIGITS if reflect else self.wanted):
                return factor
            hidden = self._hidden(factor) if not factor.error < _SUSPICIOUS else null[:, :0]
            if not hidden.shape[1] and (chosen or not few or not len(factor.held)):
                return None
            held, chosen = held_anew(factor.held, null, hidden, factor.units), True

    def _scale(self, held: Indices) -> Floats:
        return scale_for(self.norms, held)

    def _factorised(self, held: Indices, reflect: bool) -> SparseFactor:
        scale = self._scale(held)
        if not reflect:
            inverse = invert(self.normal, scale, LEAST_PIVOT, self.workspace)
            return SparseFactor(inverse, self.design, self.norms)
        tree = self._analysed()
        scale = scale[tree.order]
        units = sparse.eye_array(len(scale), format="csr")[scale == 0]
        rows = sparse.vstack([renumbered(self.design, tree, scale), units], format="csr")
        rows.eliminate_zeros()
        triangle = orthogonal(tree, rows, scale == 0, self.tolerance, self.workspace.progress)
        inverse = Inverse(triangle, np.where(triangle.held, 0.0, scale))
        return SparseFactor(inverse, self.design, self.norms)

    def _assessed(self, factor: SparseFactor, reflect: bool) -> SparseFactor:
        """Probe with z = Qb for random b: it lies along the weak directions, where Q is worst."""
        b = random_columns(len(self.norms), PROBES) * self.norms[:, None]
        z = factor.solve(b)
        energy = np.vdot(b, z)  # zᵀNz, if Q is right
        if not energy:
            return replace(factor, condition=1.0, error=EPS)
        largest = float(np.sum((z * self.norms[:, None]) ** 2) / energy)  # eigenvalue of Q
        error = EPS * largest
        if _DOUBT * error > self.wanted:
            weaker = z * self.norms[:, None] ** 2
            b, z = np.hstack([b, weaker]), np.hstack([z, factor.solve(weaker)])
            energies, moved = np.vecdot(b.T, z.T), self.design @ z
            if reflect:  # here z's own rounding would swamp a residual, but not the energy
                errors = np.abs(np.vecdot(moved.T, moved.T) / energies - 1)
            else:
                left = factor.inverse.whiten(b - self.design.T @ moved)
                errors = np.sqrt(np.vecdot(left.T, left.T) / energies)
            error = SAFETY * errors.max() if largest * self.tolerance**2 < 1 else np.inf
        log.debug("condition %.1e, error of the cofactors %.1e", largest**0.5, error)
        return replace(factor, condition=largest**0.5, error=float(error))

    def _unnoticed(self, factor: SparseFactor, x: Floats) -> Any:
        """For each column, whether it is a null vector of the design."""
        lengths = np.linalg.norm(x * factor.units[:, None], axis=0)
        return np.linalg.norm(self.design @ x, axis=0) <= self.tolerance * lengths

    def _hidden(self, factor: SparseFactor) -> Floats:
        """Null vectors whose pivots were made large by rounding, found by inverse iteration."""
        units = factor.units[:, None]
        x = factor.solve(random_columns(len(units), SEARCHERS) * units)
        for _ in range(_POLISHES):
            x = np.linalg.qr(factor.unexplained(x) * units)[0] / units
            x[factor.held] = 0.0
        x = np.linalg.qr(x * units)[0] / units
        x = x @ np.linalg.svd(np.linalg.qr(self.design @ x, mode="r"))[2].T
        return np.asarray(x[:, self._unnoticed(factor, x)])


def held_anew(held: Indices, null: Floats, hidden: Floats, units: Floats) -> Indices:
    """The unknowns to hold, given the null vectors of those that are held, and the hidden ones.

    Unknowns that lie far apart hold the null space most firmly. If many are held, they stay so.
    """
    few = len(held) <= MOST_CHOSEN
    scaled = (np.hstack([null, hidden]) if few else hidden) * units[:, None]
    chosen = choose_held(np.linalg.qr(scaled)[0])
    return chosen if few else np.union1d(held, chosen)


def random_columns(rows: int, columns: int) -> Floats:
    return np.random.default_rng(0).standard_normal((rows, columns))
