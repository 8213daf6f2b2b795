"""Linear observation equations v = Ax − l with weights p, read in blocks of rows."""

from collections.abc import Callable, Iterator
from functools import reduce
from math import prod
from operator import add, methodcaller
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np
from scipy import sparse

from ausgleich._algebra.double_double import DoubleDouble, rounded
from ausgleich._algebra.factor import ROUNDED_COLUMNS, SpreadDesign
from ausgleich._arrays import (
    Floats,
    Mask,
    Matrix,
    Sparse,
    dense,
    index_type,
    require_memory,
    scaled_rows,
)

T = TypeVar("T")

# A block of this many numbers stays in the cache while it is weighted and multiplied.
_BLOCK_NUMBERS = 2**16
# With fewer rows than this, BLAS spends its time on writing the normal matrix.
_LEAST_BLOCK_ROWS = 2048
# A row with up to this number of entries ties no more unknowns together than a small front does.
_NARROW = 32
# Up to this number of unknowns the dense path is faster and more accurate,
_DENSE_UNKNOWNS = 100
# unless the design would have more elements than this.
_DENSE_ELEMENTS = 5_000_000
# A sparse matrix fuller than this is multiplied faster as a dense one.
_FULL = 0.25
# From this number of unknowns on, a sparse factorisation costs far more than all else in a step.
LARGE = 2000


def prefers_sparse(rows: int, unknowns: int) -> bool:
    """Whether a design of this size is worth keeping sparse, if it is."""
    return unknowns > _DENSE_UNKNOWNS or (unknowns > 0 and rows * unknowns > _DENSE_ELEMENTS)


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices that walk through a tall matrix without ever copying much of it."""
    step = max(_LEAST_BLOCK_ROWS, _BLOCK_NUMBERS // max(columns, 1))
    return (slice(first, first + step) for first in range(0, max(rows, 1), step))


class Summable(Protocol):
    """Equations that can be read block by block, wherever they lie.

    A part gets blocks with `bordered`, `normal_matrix`, `normal_times`, `gradient` and `pvv`.
    """

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def sparse(self) -> bool: ...

    @property
    def rank_tolerance(self) -> float: ...

    def total(self, part: Callable[[Any], T]) -> T: ...

    def normal_equations(self) -> tuple[Matrix, Floats]:
        """N = AᵀPA and n = AᵀPl, in one pass."""
        bordered = self.total(methodcaller("bordered"))
        return bordered[:, :-1], bordered[:, -1]


class Rows(NamedTuple):
    """Uncorrelated equations. A row of weight 0 takes no part, and may hold NaN.

    The design is a matrix, or a DoubleDouble where its elements are known beyond float64.
    """

    design: Matrix
    observed: Floats
    weights: Floats | None = None  # None: all are 1

    @property
    def rank_tolerance(self) -> float:
        return ROUNDED_COLUMNS

    @property
    def sparse(self) -> bool:
        return type(self.design) is not np.ndarray and sparse.issparse(self.design)

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.design.shape
        return rows, columns

    def normal_equations(self) -> tuple[Matrix, Floats]:
        """N = AᵀPA and n = AᵀPl."""
        A, l, p = self
        if p is None and type(A) is np.ndarray:
            return A.T.dot(A), l.dot(A)
        if isinstance(A, SpreadDesign):
            return A, cast(Any, A).T.dot(l)
        if not self.sparse:
            return Summable.normal_equations(self)
        n = self.sparse_right_side()
        return gram(self.weighted()), n

    def sparse_right_side(self) -> Floats:
        """n = AᵀPl. It raises if N would not fit into memory."""
        A, l, p = self
        ties = int(np.minimum(np.sum(np.diff(A.indptr) ** 2.0), A.shape[1] ** 2))
        remedy = "State a sum of very many unknowns as a condition, with an unknown of its own."
        require_memory((ties, 4), "The normal matrix", remedy)
        return np.asarray(self.weighted().T @ (l if p is None else scaled_rows(l, np.sqrt(p))))

    def dense_if_full(self) -> "Rows":
        full = self.design.nnz >= _FULL * prod(self.shape)
        return self._replace(design=dense(self.design)) if full else self

    def total(self, part: Callable[["Rows"], T]) -> T:
        """Sum a function over blocks of the rows that take part: one pass through the data."""
        if self.weights is None and len(self.observed) <= _LEAST_BLOCK_ROWS:
            return part(self)
        return reduce(add, map(part, self._blocks()))

    def _blocks(self) -> Iterator["Rows"]:
        blocks = (self._rows(rows) for rows in row_blocks(*self.shape))
        for block in [self] if self.sparse else blocks:
            yield block if block.weights is None or block.weights.all() else block._used()

    def _rows(self, rows: slice | Mask) -> "Rows":
        weights = None if self.weights is None else self.weights[rows]
        return Rows(self.design[rows], self.observed[rows], weights)

    def _used(self) -> "Rows":
        assert self.weights is not None
        return self._rows(self.weights > 0)

    def _weigh(self, v: Any) -> Any:
        return v if self.weights is None else v * self.weights

    def weighted(self, basis: Floats | None = None, in_double_double: bool = False) -> Matrix:
        """√P·A, or √P·A·basis."""
        design = rounded(self.design)
        if basis is not None:
            design = (
                (DoubleDouble.of(self.design) @ basis).high if in_double_double else design @ basis
            )
        if self.weights is None:
            return design
        roots = np.sqrt(self.weights)  # a dense block has no weights of 0
        return scaled_rows(design, roots) if self.sparse else design * roots[:, None]

    def bordered(self) -> Floats:
        """N, with n as a last column."""
        A, l = self.weighted(), self.observed
        weighted = l if self.weights is None else l * np.sqrt(self.weights)
        return np.column_stack([A.T.dot(A), weighted.dot(A)])

    def normal_matrix(self, basis: Floats, in_double_double: bool) -> Floats:
        """N for the design A·basis."""
        weighted = self.weighted(basis, in_double_double)
        return np.asarray(weighted.T.dot(weighted))

    def normal_times(self, x: Floats) -> Floats:
        """N·x."""
        return np.asarray(self.weighted().T @ self.weighted(x))

    def norms(self) -> Floats:
        """The lengths of the weighted columns."""
        return np.asarray(np.sqrt(self.total(lambda block: (block.weighted() ** 2).sum(axis=0))))

    def extended(self, rows: Floats) -> "Rows":
        """With further equations rows·x = 0 of weight 1, but for any that spoil sparsity."""
        if self.sparse:
            rows = rows[np.count_nonzero(rows, axis=1) <= _NARROW]
            design = sparse.vstack([self.design, sparse.csr_array(rows)], format="csr")
        else:
            design = np.vstack([self.design, rows])
        weights = None if self.weights is None else np.append(self.weights, np.ones(len(rows)))
        observed = np.append(self.observed, np.zeros(len(rows)))
        return Rows(design, observed, weights)

    def gradient(self, x: DoubleDouble | Floats) -> Any:
        """AᵀPv, in the precision that x has."""
        if isinstance(x, DoubleDouble):
            return self.design.T @ self._weigh(self.design @ x - self.observed)
        design = rounded(self.design)
        return design.T @ self._weigh(design @ x - self.observed)

    def residuals(self, x: DoubleDouble | Floats) -> Floats:
        """v for every row, worked out in the precision that x has."""
        if not isinstance(x, DoubleDouble):
            return np.asarray(rounded(self.design) @ x - self.observed)
        blocks = row_blocks(*self.shape)
        return np.concatenate([(self.design[k] @ x - self.observed[k]).high for k in blocks])

    def pvv(self, x: DoubleDouble | Floats) -> float:
        v = self.residuals(x)
        return float(np.sum(v * self._weigh(v)))


def gram(design: Sparse) -> Sparse:
    """AᵀA, with 32-bit indices where they are enough."""
    A = sparse.csr_array(design)
    kind = index_type(max(A.nnz, *A.shape))
    indices, indptr = A.indices.astype(kind, copy=False), A.indptr.astype(kind, copy=False)
    A = sparse.csr_array((A.data, indices, indptr), A.shape)
    return sparse.csr_array(A.T) @ A
