"""Factorising normal equations, densely or sparsely as the design demands."""

from dataclasses import replace
from math import prod
from typing import TypeGuard

from ausgleich._algebra.cholesky import factorise_dense
from ausgleich._algebra.factor import Demand, Factorisation
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._algebra.sparse.factor import factorise_sparse, sparse_accuracy
from ausgleich._arrays import Floats, dense

# Up to so many unknowns, and elements of the design, the dense path is faster and more accurate.
_DENSE_UNKNOWNS, _DENSE_ELEMENTS = 100, 5_000_000
# A sparse matrix fuller than this is multiplied faster as a dense one.
_FULL = 0.25


def prefers_sparse(rows: int, unknowns: int) -> bool:
    """Whether a design of this size is worth keeping sparse, if it is."""
    return unknowns > _DENSE_UNKNOWNS or (unknowns > 0 and rows * unknowns > _DENSE_ELEMENTS)


def attainable(equations: Summable, demand: Demand) -> float:
    """The accuracy that a factorisation settles for under this demand."""
    if demand.workspace is None or not _is_sparse(equations):
        return demand.accuracy
    return sparse_accuracy(demand.workspace, demand.accuracy)


def _is_sparse(equations: Summable) -> TypeGuard[Rows]:
    return (
        isinstance(equations, Rows)
        and equations.sparse
        and equations.design.nnz < _FULL * prod(equations.shape)
    )


def factorise(equations: Summable, demand: Demand, damping: Floats | None = None) -> Factorisation:
    """Factorise N, or N + diag(damping)."""
    if _is_sparse(equations):
        return factorise_sparse(equations, demand, damping)
    if isinstance(equations, Rows) and equations.sparse:
        equations = replace(equations, design=dense(equations.design))
    return factorise_dense(equations, demand, damping)
