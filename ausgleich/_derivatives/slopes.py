"""How an array's derivatives are stored: a few terms, each a factor times a looked-up row.

Element e of an array has the gradient Σ factor[e]·matrix[index[e], :], summed over its terms.
Elementwise functions change only the factors, indexing only gathers, and a sum makes a new
matrix. So `x - x.mean()` takes memory in proportion to x, though its Jacobian is full.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy import sparse

from ausgleich._arrays import Floats, Indices, Sparse

# The work of building one sparse matrix, in the unit of a `Budget`.
_SPARSE_WORK = 60
# The index of an element to which a term does not apply, whatever its factor.
ABSENT = -1


@dataclass(eq=False)
class Source:
    """A vector of independent variables."""

    size: int
    # Set once a function has compared or rounded something that depends on them. Such a function
    # may look linear here and be another one elsewhere.
    branched: bool = False
    budget: "Budget | None" = None


@dataclass(eq=False, slots=True)
class Budget:
    """The work that duals may do in one call, beyond what differences would have to do.

    Work is counted and not timed, so that a result repeats. Its unit is one operation on scalars.
    """

    left: float
    calls: int  # the plain calls that differences need in its place, on average


@dataclass(frozen=True, eq=False, slots=True)
class Origin:
    """Which row of a matrix over a source each element draws on. No matrix means the identity."""

    source: Source
    index: Indices
    matrix: Sparse | None = None

    # Repeated shifting and adding doubles the terms each time. Beyond this many for each source,
    # they are merged.
    most_terms: ClassVar[int] = 16
    padded: ClassVar[bool] = False  # whether some indices are ABSENT
    order: ClassVar[Any] = "K"  # the order in memory that suits the factors

    def at(self, index: Indices) -> "Origin | None":
        """The origin after the elements have moved; None if the term applies to none of them."""
        return Origin(self.source, index, self.matrix)

    @property
    def is_scalar(self) -> bool:
        """Whether the factors are simply the derivatives by a source of one variable."""
        return self.source.size == 1 and self.matrix is None and not self.index.ndim


# Indices and factors broadcast to the shape of the array that they describe.
Slopes: TypeAlias = dict[Origin, Any]


def moved(slopes: Slopes, shape: tuple[int, ...], move: Callable[[Any], Any]) -> Slopes:
    """The slopes after a function that only moves, drops or repeats elements."""
    if len(slopes) > Origin.most_terms:
        limits = {origin.source: origin.most_terms for origin in slopes}
        if len(slopes) > sum(limits.values()):
            slopes = from_jacobians(jacobians(slopes, shape), shape)

    def follow(array: Any) -> Any:
        return array if np.ndim(array) == 0 else move(np.broadcast_to(array, shape))

    found: Slopes = {}
    for old, factor in slopes.items():
        # A term of one row keeps its origin, and so merges with its kin.
        if new := old.at(follow(old.index)) if old.index.ndim else old:
            factor = follow(factor) if type(new) is Origin else unrepeated(follow(factor))
            found[new] = found[new] + factor if new in found else factor
    return found


def unrepeated(array: Any) -> Any:
    """An array with the length 1 on the axes along which it was broadcast."""
    if 0 not in getattr(array, "strides", ()):
        return array
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def entries(origin: Origin, factor: Any, shape: tuple[int, ...]) -> tuple[Indices, Indices, Floats]:
    """One term as flat arrays: the element, the variable in the source, the derivative."""
    index = np.broadcast_to(origin.index, shape).ravel()
    factors = np.broadcast_to(factor, shape).ravel()
    if origin.padded:
        present = np.flatnonzero(index != ABSENT)
        return present, index[present], factors[present]
    if origin.matrix is None:
        return np.arange(len(index)), index, factors
    rows = origin.matrix[index].tocoo()
    return rows.row, rows.col, rows.data * factors[rows.row]


def jacobians(
    slopes: Slopes, shape: tuple[int, ...], target: Indices | None = None, size: int | None = None
) -> dict[Source, Sparse]:
    """The Jacobian by each source; with a target, element e is added into its row target[e]."""
    if target is None or size is None:
        size = prod(shape)
        target = np.arange(size)
    alike = defaultdict(list)
    for origin in slopes:
        alike[origin.source, id(origin.matrix)].append(origin)
    found: dict[Source, Sparse] = {}
    for (source, _), origins in alike.items():
        if source.budget is not None:
            source.budget.left -= _SPARSE_WORK + len(origins)
        matrix = origins[0].matrix
        index = np.concatenate([np.broadcast_to(o.index, shape).ravel() for o in origins])
        factors = np.concatenate([np.broadcast_to(slopes[o], shape).ravel() for o in origins])
        width = source.size if matrix is None else matrix.shape[0]
        rows = np.tile(target, len(origins))
        if any(origin.padded for origin in origins):
            rows, index, factors = (array[index != ABSENT] for array in (rows, index, factors))
        part = sparse.csr_array((factors, (rows, index)), (size, width))
        if matrix is not None:
            part = part @ matrix
        found[source] = found[source] + part if source in found else part
    return found


def split(
    slopes: Slopes, shape: tuple[int, ...], linear_map: Callable[[Floats], Any]
) -> tuple[Slopes, Slopes]:
    """Map the factors of scalar sources, as the values are mapped; and give the other terms."""
    mapped = {o: linear_map(np.broadcast_to(f, shape)) for o, f in slopes.items() if o.is_scalar}
    return mapped, {origin: factor for origin, factor in slopes.items() if origin not in mapped}


def from_jacobians(matrices: dict[Source, Sparse], shape: tuple[int, ...]) -> Slopes:
    """One term for each source."""
    index = np.arange(prod(shape)).reshape(shape)
    return {Origin(source, index, matrix): 1.0 for source, matrix in matrices.items()}
