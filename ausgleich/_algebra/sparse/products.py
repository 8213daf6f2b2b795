"""Products of sparse matrices in double-double.

A `DoubleDouble` of two sparse parts adds, transposes and slices as a dense one does. Products
cut the factors into short slices, as in `double_double.py`, so that SciPy sums without rounding.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ausgleich._algebra.double_double import DoubleDouble, exact_bits, sliced, sum_of_slices
from ausgleich._arrays import Floats, Sparse


def doubled(high: Sparse, low: Sparse = None) -> DoubleDouble:
    """Both parts in CSR form; without `low`, a float64 matrix as it is."""
    return DoubleDouble(
        sparse.csr_array(high), sparse.csr_array(high.shape if low is None else low)
    )


def rescaled(matrix: DoubleDouble, rows: Floats, columns: Floats) -> DoubleDouble:
    """With factors on its rows and columns. They must be powers of two, or 0."""
    high, low = (sparse.csr_array(part, copy=True) for part in (matrix.high, matrix.low))
    for part in high, low:
        # In one step, so that an element and its mirror image underflow alike.
        part.data *= np.repeat(rows, np.diff(part.indptr)) * columns[part.indices]
        part.eliminate_zeros()
    return DoubleDouble(high, low)


def unit_scale(diagonal: Floats) -> Floats:
    """Powers of two that bring a matrix with this diagonal near to a unit diagonal."""
    return np.asarray(np.ldexp(1.0, -np.frexp(np.sqrt(np.abs(diagonal)))[1]))


class Sliced(NamedTuple):
    """A sparse matrix as three terms, of which the first two have few bits in each row."""

    terms: tuple[Sparse, Sparse, Sparse]
    bits: int  # that the rows leave for a dense factor

    @staticmethod
    def of(matrix: DoubleDouble) -> "Sliced":
        high = sparse.csr_array(matrix.high)
        counts = np.diff(high.indptr)
        largest = np.zeros(len(counts))
        largest[counts > 0] = np.maximum.reduceat(np.abs(high.data), high.indptr[:-1][counts > 0])
        exponents, bits = np.frexp(largest)[1], exact_bits(counts)
        first, second, rest = (
            sparse.csr_array((data, high.indices, high.indptr), high.shape)
            for data in sliced(high.data, np.repeat(exponents, counts), np.repeat(bits, counts))
        )
        return Sliced((first, second, rest + matrix.low), int(exact_bits(counts.max(initial=0))))

    def times(self, x: DoubleDouble | Floats) -> DoubleDouble:
        """The product with a vector or a dense matrix, accurate beside the largest of a column."""
        high = x.high if isinstance(x, DoubleDouble) else x
        first, second, rest = sliced(high, np.frexp(np.abs(high).max(axis=0))[1], self.bits)
        rest = rest + x.low if isinstance(x, DoubleDouble) else rest
        return sum_of_slices(self.terms, (first, second, rest), high)


def row_products(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    """a·bᵀ, accurate beside the largest elements of the two rows."""
    a1, a2, a3 = Sliced.of(a).terms
    b1, b2, b3, whole = (sparse.csr_array(each.T) for each in (*Sliced.of(b).terms, b.high))
    rest: Any = a1 @ b3 + a2 @ (b2 + b3) + a3 @ whole
    return doubled(a1 @ b1) + doubled(a1 @ b2) + doubled(a2 @ b1) + doubled(rest)


def symmetrised(matrix: DoubleDouble) -> DoubleDouble:
    """The upper triangle and its mirror image, so that rounding leaves no asymmetry."""
    parts = matrix.high, matrix.low
    return doubled(*(sparse.triu(part) + sparse.triu(part, 1).T for part in parts))
