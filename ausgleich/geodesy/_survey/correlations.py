"""The correlations among the observations of a survey, gathered block by block."""

from array import array
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ausgleich._algebra.symmetric import scaled_both_ways
from ausgleich._arrays import Floats, Indices, Matrix, Sparse


class Correlations:
    """Adding a block takes a time that depends on its size alone. All are read as one matrix."""

    def __init__(self) -> None:
        self.numbers: set[int] = set()  # of the observations that belong to some block
        self._rows, self._columns, self._values = array("i"), array("i"), array("d")
        self._between: Sparse | None = None

    def __bool__(self) -> bool:
        return bool(self.numbers)

    def __repr__(self) -> str:
        return f"<Correlations of {len(self.numbers)} observations>"

    def add(self, numbers: Sequence[int], correlation: Matrix) -> None:
        """Add the symmetric correlation matrix of observations that are in no block yet."""
        own = np.array(numbers, dtype=np.intc)
        if isinstance(correlation, np.ndarray):
            self._rows.frombytes(own.repeat(len(own)).tobytes())
            self._columns.frombytes(own.tobytes() * len(own))
            self._values.frombytes(correlation.tobytes())
        else:
            entries = sparse.coo_array(correlation)
            self._extend(own[entries.row], own[entries.col], entries.data)
        self.numbers.update(numbers)
        self._between = None

    def add_stack(self, numbers: Indices, correlations: Floats) -> None:
        """Add many blocks of one size: their numbers (m, k) and their matrices (m, k, k)."""
        is_correlated = np.count_nonzero(correlations, axis=(1, 2)) > numbers.shape[1]
        own = numbers[is_correlated]
        rows, columns = np.broadcast_arrays(own[:, :, None], own[:, None, :])
        self._extend(rows, columns, correlations[is_correlated])
        self.numbers.update(own.ravel().tolist())
        self._between = None

    def between(self, size: int) -> Sparse:
        """The correlation matrix of all `size` observations, less its diagonal. It is shared."""
        if self._between is None or self._between.shape[0] != size:
            rows, columns, values = map(np.array, (self._rows, self._columns, self._values))
            kept = (rows != columns) & (values != 0)
            places = rows[kept], columns[kept]
            self._between = sparse.csr_array((values[kept], places), shape=(size, size))
        return self._between

    def covariance(self, sigmas: Floats) -> Sparse:
        """That of all observations, with these mean errors. A σ of 0 leaves one out."""
        between = scaled_both_ways(self.between(len(sigmas)), sigmas)
        return between + sparse.diags_array(sigmas**2, format="csr")

    def weakened(self, shares: Floats) -> "Correlations":
        """Those that keep the covariances, where each old σ is a share of the new one."""
        entries = sparse.coo_array(scaled_both_ways(self.between(len(shares)), shares))
        changed = Correlations()
        changed.numbers = set(self.numbers)
        changed._extend(entries.row, entries.col, entries.data)
        return changed

    def _extend(self, rows: Indices, columns: Indices, values: Floats) -> None:
        self._rows.frombytes(rows.astype(np.intc).tobytes())
        self._columns.frombytes(columns.astype(np.intc).tobytes())
        self._values.frombytes(values.tobytes())
