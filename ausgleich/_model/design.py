"""Equations stated by a design matrix."""

from dataclasses import dataclass

import numpy as np

from ausgleich._algebra.double_double import rounded
from ausgleich._arrays import Floats, Matrix
from ausgleich._errors import InputError
from ausgleich._model.relation import Columns, Tangent

# Allows for another order of summation, should BLAS use other threads the second time.
_SAME_SUM = 1e-13
# This number of rows tells the size of each column well enough.
_SAMPLE_ROWS = 1000


class ChangedDesignError(InputError):
    """The caller has written to a design that a result still needs."""


@dataclass(frozen=True, eq=False)
class Design:
    """v = Ax − l. A large A is the caller's own array; a fingerprint shows if it has changed."""

    matrix: Matrix
    fingerprint: Floats | None = None

    def evaluator(self, x: Floats, columns: Columns, weights: Floats) -> "Design":
        return self

    def values(self, x: Floats) -> Floats:
        return np.asarray(rounded(self.matrix) @ x) if x.any() else np.zeros(self.matrix.shape[0])

    def tangent(self, x: Floats) -> Tangent:
        return Tangent(self.values(x), self.matrix)

    def allow_rough(self, allowed: bool) -> bool:
        return False

    def verify(self, x: Floats) -> float:
        return 0.0  # a matrix is its own derivative

    def require_unchanged(self) -> None:
        if self.fingerprint is None:
            return
        now, tolerance = fingerprint(self.matrix), _SAME_SUM * self.matrix.shape[1]
        if not np.allclose(now, self.fingerprint, _SAME_SUM, tolerance, equal_nan=True):
            raise ChangedDesignError(
                "The design matrix has changed since the adjustment, and a large one is not "
                "copied. Adjust again, or pass design.copy()."
            )


def fingerprint(matrix: Floats) -> Floats:
    """A random combination of the columns. It is finite exactly where the rows are."""
    sample = np.abs(matrix[:: max(1, len(matrix) // _SAMPLE_ROWS)])
    sizes = np.where(np.isfinite(sample), sample, 0).max(axis=0)
    mixture = np.random.default_rng(0).uniform(0.5, 1, len(sizes))
    with np.errstate(all="ignore"):
        return np.asarray(matrix @ (mixture / np.where(sizes > 0, sizes, 1)))
