"""What the solver asks of a batch of equations, and how their derivatives are put together."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ausgleich._algebra.factor import ROUNDED_COLUMNS
from ausgleich._arrays import EPS, Floats, Indices, Matrix, require_memory

Derivatives = Literal["exact", "given", "differences"]


@dataclass(frozen=True, eq=False)
class Columns:
    """Which column of the design each variable has; -1 for a variable that is not adjusted."""

    place: Indices
    count: int
    sparse: bool = False
    limits: Floats | None = None  # the bounds of the unknowns, which differences must respect


class Tangent(NamedTuple):
    """The equations' values at a point, and their Jacobian there."""

    values: Floats
    jacobian: Matrix
    derivatives: Derivatives = "exact"
    linear: bool = True  # is the Jacobian the same everywhere?
    error: float = ROUNDED_COLUMNS  # the Jacobian's relative error
    rounding: float = EPS  # the values' relative error


class Evaluator(Protocol):
    """A batch of equations as a function of all the variables x."""

    def values(self, x: Floats) -> Floats: ...

    def tangent(self, x: Floats) -> Tangent: ...

    def verify(self, x: Floats) -> float:
        """Raise if the derivatives prove wrong at x; give their error, if it is only small."""


class Relation(Protocol):
    """The equations of a batch as they were stated."""

    def evaluator(self, x: Floats, columns: Columns, weights: Floats) -> Evaluator:
        """Get ready to evaluate near x. Only the rows that have a weight need be finite."""


class Entries(NamedTuple):
    """Derivatives of equations by variables. The three broadcast against each other."""

    rows: Indices
    variables: Indices
    values: Any


def assemble(entries: Iterable[Entries], rows: int, columns: Columns) -> Matrix:
    """The Jacobian. Entries for one place add up."""
    if columns.sparse:
        return _assemble_sparse(entries, rows, columns)
    require_memory((rows, columns.count), "The design matrix", "Adjust fewer unknowns at once.")
    # Stored by columns, and with a spare one for what is not adjusted.
    transposed = np.zeros((columns.count + 1, rows))
    for row, variable, values in entries:
        column = columns.place[variable]
        if column.ndim:
            np.add.at(transposed, (column, row), values)
        elif row.shape == (rows,):  # then it is every row, in order
            whole = transposed[column]
            whole += values
        else:
            transposed[column, row] += values
    return transposed[:-1].T


def _assemble_sparse(entries: Iterable[Entries], rows: int, columns: Columns) -> Matrix:
    """Zeros are kept, so that the pattern stays the same from one iteration to the next."""
    shape = (rows, columns.count)
    terms = [np.broadcast_arrays(e.rows, columns.place[e.variables], e.values) for e in entries]
    if not terms:
        return sparse.csr_array(shape)
    row, column, values = (np.concatenate(part, axis=None) for part in zip(*terms, strict=True))
    if not (kept := column >= 0).all():
        row, column, values = row[kept], column[kept], values[kept]
    return sparse.csr_array((values, (row, column)), shape)
