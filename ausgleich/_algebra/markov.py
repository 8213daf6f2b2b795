"""W with WᵀW = C⁻¹, for the covariance C of a series whose past acts only through a few states.

Both kinds are the Cholesky factor of C, applied without ever being written out.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas, lapack

from ausgleich._algebra.sparse.threads import one_thread
from ausgleich._arrays import EPS, Floats, Matrix, dense
from ausgleich._errors import InputError

# A pivot under this share of its variance is rounding: the observation repeats others.
_SINGULAR = 1e3 * EPS


class SingularNoiseError(InputError):
    """The covariance leaves some observation no error of its own."""


class Decorrelation(Protocol):
    log_determinant: float  # of C

    def apply(self, a: Floats) -> Floats:
        """W·a, for a matrix a."""

    def transposed(self, a: Floats) -> Floats:
        """Wᵀ·a."""

    def diagonal(self) -> Floats:
        """diag C⁻¹."""


class Tridiagonal:
    """One state x, of which the share φ lasts to the next row, and white noise w beside it.

    The differences zᵢ − φᵢzᵢ₋₁ have a tridiagonal covariance LDLᵀ, of the same determinant.
    """

    def __init__(self, lasting: Floats, fresh: Floats, white: Floats) -> None:
        """`fresh` is the variance that x gains at each row."""
        self._lasting, beside = lasting[1:], -lasting[1:] * white[:-1]
        variances = fresh + white - np.append(0.0, self._lasting * beside)
        self._pivots, self._lower, failed = lapack.dpttrf(variances, beside)
        if failed or not (self._pivots > _SINGULAR * variances).all():
            raise SingularNoiseError
        self.log_determinant = float(np.log(self._pivots).sum())

    def apply(self, a: Floats) -> Floats:
        differences = np.array(a, order="F")
        differences[1:] -= self._lasting[:, None] * a[:-1]
        return np.asarray(_bidiagonal(self._lower, differences) / np.sqrt(self._pivots)[:, None])

    def transposed(self, a: Floats) -> Floats:
        solved = _bidiagonal(self._lower, a / np.sqrt(self._pivots)[:, None], "T")
        solved[:-1] -= self._lasting[:, None] * solved[1:]
        return solved

    def diagonal(self) -> Floats:
        of_differences = _bidiagonal(-(self._lower**2), 1 / self._pivots[:, None], "T")[1:, 0]
        later = (self._lasting + self._lower) ** 2 * of_differences
        return np.asarray(1 / self._pivots + np.append(later, 0.0))


def _bidiagonal(lower: Floats, right: Floats, transposed: str = "N") -> Floats:
    band = np.stack([np.ones(len(right)), np.append(lower, 0.0)], axis=1).T
    return np.asarray(lapack.dtbtrs(band, right, uplo="L", trans=transposed, diag="U")[0])


class Block(NamedTuple):
    """Some rows and then the states after them are `memory`·(the states before) + fresh errors."""

    rows: slice
    memory: Matrix
    fresh: Floats  # the covariance of those errors


class _Step(NamedTuple):
    rows: slice
    seen: Matrix  # U: the rows of the memory for the observations
    carried: Matrix  # Φ: those for the states
    root: Floats  # L: the Cholesky factor of the rows' covariance, given all before them
    gain: Floats  # K


class Filter:
    """Kalman's filter, a block at a time: z = L⁻¹(y − U·m), and then m ← Φ·m + K·z."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._steps: list[_Step] = []
        self.log_determinant, unsure = 0.0, None
        with one_thread():
            for rows, memory, joint in blocks:
                if unsure is not None:  # the covariance of the states, given all rows so far
                    joint += memory @ (memory @ unsure).T
                size = rows.stop - rows.start
                root, failed = lapack.dpotrf(joint[:size, :size], lower=1)
                pivots = root.diagonal() ** 2
                if failed or not (pivots > _SINGULAR * joint.diagonal()[:size]).all():
                    raise SingularNoiseError
                gain = _solved(root, joint[:size, size:]).T
                unsure = joint[size:, size:] - gain @ gain.T
                self.log_determinant += float(np.log(pivots).sum())
                self._steps.append(_Step(rows, memory[:size], memory[size:], root, gain))

    def apply(self, a: Floats) -> Floats:
        whitened, mean = np.empty(a.shape), np.zeros((self._steps[0].seen.shape[1], a.shape[1]))
        with one_thread():
            for rows, seen, carried, root, gain in self._steps:
                whitened[rows] = z = _solved(root, a[rows] - seen @ mean)
                mean = carried @ mean + gain @ z
        return whitened

    def transposed(self, a: Floats) -> Floats:
        result, later = np.empty(a.shape), np.zeros((len(self._steps[-1].gain), a.shape[1]))
        with one_thread():
            for rows, seen, carried, root, gain in reversed(self._steps):
                result[rows] = y = _solved(root, a[rows] + gain.T @ later, transposed=True)
                later = carried.T @ later - seen.T @ y
        return result

    def diagonal(self) -> Floats:
        """Backwards, with the weight that all later rows give to the mean of the states."""
        diagonal, size = np.empty(self._steps[-1].rows.stop), len(self._steps[-1].gain)
        later = np.zeros((size, size))
        with one_thread():
            for rows, seen, carried, root, gain in reversed(self._steps):
                inverse = _solved(root, np.eye(len(root)))
                moved, felt = gain @ inverse, inverse @ dense(seen)
                diagonal[rows] = (inverse * inverse).sum(axis=0) + (moved * (later @ moved)).sum(0)
                half = (carried.T @ later).T - later @ gain @ felt
                later = felt.T @ (felt - gain.T @ half) + carried.T @ half
        return diagonal


def _solved(root: Floats, right: Floats, transposed: bool = False) -> Any:
    return blas.dtrsm(1.0, root, right, lower=1, trans_a=transposed) if right.size else right
