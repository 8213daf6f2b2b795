"""Linear observation equations v = Ax − l with weights p, read in blocks of rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, TypeVar

import numpy as np

from ausgleich._algebra.twofold import Twofold, rounded
from ausgleich._arrays import Floats, Matrix

T = TypeVar("T")

# A block of this many numbers stays in the cache while it is weighted and multiplied.
_BLOCK_NUMBERS = 2**16
# With fewer rows than this, BLAS spends its time on writing the normal matrix.
_LEAST_BLOCK_ROWS = 2048


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices that walk through a tall matrix without ever copying much of it."""
    step = max(_LEAST_BLOCK_ROWS, _BLOCK_NUMBERS // max(columns, 1))
    return (slice(first, first + step) for first in range(0, max(rows, 1), step))


@dataclass(frozen=True, eq=False)
class Equations:
    """Uncorrelated equations. A row of weight 0 takes no part, and may hold NaN.

    The design is a matrix, or a Twofold where its elements are known beyond float64.
    """

    design: Matrix
    observed: Floats
    weights: Floats

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.design.shape
        return rows, columns

    def total(self, part: Callable[["Equations"], T]) -> T:
        """Sum a function over blocks of the rows that take part: one pass through the data."""
        return reduce(add, map(part, self._blocks()))

    def _blocks(self) -> Iterator["Equations"]:
        for rows in row_blocks(*self.shape):
            design, observed, weights = self.design[rows], self.observed[rows], self.weights[rows]
            if not weights.all():
                used = weights > 0
                design, observed, weights = design[used], observed[used], weights[used]
            yield Equations(design, observed, weights)

    def weighted(self, basis: Floats | None = None, twofold: bool = False) -> Floats:
        """√P·A, or √P·A·basis."""
        design = rounded(self.design)
        if basis is not None:
            design = (Twofold.of(self.design) @ basis).high if twofold else design @ basis
        return np.asarray(design * np.sqrt(self.weights)[:, None])

    def normal_matrix(self, basis: Floats | None = None, twofold: bool = False) -> Floats:
        """N = AᵀPA, or the same for the design A·basis."""
        weighted = self.weighted(basis, twofold)
        return weighted.T @ weighted

    def gradient(self, x: Twofold | Floats) -> Any:
        """AᵀPv, in the precision that x has."""
        if isinstance(x, Twofold):
            return self.design.T @ ((self.design @ x - self.observed) * self.weights)
        design = rounded(self.design)
        return design.T @ ((design @ x - self.observed) * self.weights)

    def residuals(self, x: Twofold | Floats) -> Floats:
        """v for every row, worked out in the precision that x has."""
        if not isinstance(x, Twofold):
            return np.asarray(rounded(self.design) @ x - self.observed)
        return np.concatenate(
            [(self.design[rows] @ x - self.observed[rows]).high for rows in row_blocks(*self.shape)]
        )

    def pvv(self, x: Twofold | Floats) -> float:
        return float(self.weights @ self.residuals(x) ** 2)
