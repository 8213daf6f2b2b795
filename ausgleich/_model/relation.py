"""What the solver asks of a batch of equations, and how their derivatives are put together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import or_
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ausgleich._algebra.factor import ROUNDED_COLUMNS
from ausgleich._arrays import EPS, Floats, Indices, Matrix, require_memory

DerivativeKind = Literal["exact", "given", "differences"]
# The least trustworthy kind in a model is the one to report.
_BY_TRUST: tuple[DerivativeKind, ...] = ("exact", "given", "differences")
# From this number of unknowns on, a model is large: that it gets differences is worth a warning.
MANY_UNKNOWNS = 100


@dataclass(frozen=True, eq=False)
class Columns:
    """Which column of the design each variable has; -1 for a variable that is not adjusted."""

    place: Indices
    count: int
    sparse: bool = False
    limits: Floats | None = None  # the bounds of the unknowns, which differences must respect


class Derivatives(NamedTuple):
    """How a Jacobian was found, and how good it is."""

    kind: DerivativeKind
    linear: bool  # is it the same everywhere?
    error: float  # its relative error
    rounding: float = EPS  # the relative error of the values
    rough: bool = False  # good enough to steer by, but not to end on
    fallbacks: tuple[str, ...] = ()  # why functions of many variables get differences

    def __or__(self, other: "Derivatives") -> "Derivatives":
        """The worse of the two in each respect."""
        kind = max(self.kind, other.kind, key=_BY_TRUST.index)
        error, rounding = max(self.error, other.error), max(self.rounding, other.rounding)
        linear, rough = self.linear and other.linear, self.rough or other.rough
        fallbacks = tuple(dict.fromkeys(self.fallbacks + other.fallbacks))
        return Derivatives(kind, linear, error, rounding, rough, fallbacks)


LINEAR = Derivatives("exact", True, ROUNDED_COLUMNS)
# The error is what the roundings of a long expression add up to.
EXACT = Derivatives("exact", False, 500 * EPS)


class Tangent(NamedTuple):
    """The equations' values at a point, and their Jacobian there."""

    values: Floats
    jacobian: Matrix
    derivatives: Derivatives = LINEAR

    @staticmethod
    def joined(tangents: Sequence["Tangent"]) -> "Tangent":
        """One beneath the other."""
        values, jacobians, derivatives = zip(*tangents, strict=True)
        stack = partial(sparse.vstack, format="csr") if sparse.issparse(jacobians[0]) else np.vstack
        return Tangent(np.concatenate(values), stack(jacobians), reduce(or_, derivatives))


class Evaluator(Protocol):
    """A batch of equations as a function of all the variables x."""

    def values(self, x: Floats) -> Floats: ...

    def tangent(self, x: Floats) -> Tangent: ...

    def allow_rough(self, allowed: bool) -> bool:
        """Let the next tangents be rough, or not. Say whether that makes a difference."""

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
    row, column, values = flat_entries(entries, columns)
    return sparse.csr_array((values, (row, column)), (rows, columns.count))


def flat_entries(entries: Iterable[Entries], columns: Columns) -> tuple[Indices, Indices, Any]:
    """The row, the column and the value of each entry by a variable that is adjusted."""
    terms = [np.broadcast_arrays(e.rows, columns.place[e.variables], e.values) for e in entries]
    if not terms:
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
    row, column, values = (np.concatenate(part, axis=None) for part in zip(*terms, strict=True))
    if not (kept := column >= 0).all():
        row, column, values = row[kept], column[kept], values[kept]
    return row, column, values
