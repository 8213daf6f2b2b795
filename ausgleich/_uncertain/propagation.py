"""The laws of propagation, on the slopes of an array. Results are flat."""

from collections import defaultdict
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from ausgleich._arrays import Floats, Indices, Sparse
from ausgleich._derivatives.slopes import Origin, Slopes, jacobians
from ausgleich._uncertain.sources import Errors

Shape = tuple[int, ...]

# A Jacobian of up to this number of entries takes little memory, and is written out.
_MOST_ENTRIES = 4_000_000
# So is a larger one with this number for each element: it only grows as the array does.
_MOST_PER_ELEMENT = 8


def by_source(slopes: Slopes) -> dict[Errors, Slopes]:
    grouped: dict[Any, Slopes] = defaultdict(dict)
    for origin, factor in slopes.items():
        grouped[origin.source][origin] = factor
    return grouped


def contribution(source: Errors, terms: Slopes, shape: Shape) -> Floats:
    """The mean error that one source causes, by Gauss's law."""
    if (single := _single(source, terms, shape)) is not None:
        return single
    wide = {origin: factor for origin, factor in terms.items() if _is_wide(origin, shape)}
    narrow = {origin: factor for origin, factor in terms.items() if origin not in wide}
    jacobian = jacobians(narrow, shape).get(source, sparse.csr_array((prod(shape), source.size)))
    variances = source.variances(jacobian)
    if wide:
        variances = variances + _shared_variances(source, jacobian, wide, shape)
    return np.sqrt(np.maximum(variances, 0.0))


def mean_error(slopes: Slopes, shape: Shape) -> Floats:
    total = np.zeros(prod(shape))
    for source, terms in by_source(slopes).items():
        total = np.hypot(total, contribution(source, terms, shape))
    return total


def maximum_error(slopes: Slopes, shape: Shape) -> Floats:
    """Σ|∂f/∂x|·σ over all inputs."""
    total = np.zeros(prod(shape))
    for source, terms in by_source(slopes).items():
        if (single := _single(source, terms, shape)) is not None:
            total += single
        else:
            for rows, jacobian in _in_blocks(source, terms, shape):
                total[rows] += source.linear_sum(jacobian)
    return total


def degrees_of_freedom(slopes: Slopes, shape: Shape) -> Floats:
    """Welch and Satterthwaite's m⁴/Σ(mᵢ⁴/νᵢ), worked out on the shares mᵢ²/m²."""
    total = mean_error(slopes, shape)
    total[total == 0] = np.inf
    inverse = np.zeros(len(total))
    shares: dict[Errors, Any] = defaultdict(float)
    for source, terms in by_source(slopes).items():
        if np.isinf(source.dof).all():
            continue
        if source.family is not None:
            shares[source.family] += (contribution(source, terms, shape) / total) ** 2
            continue
        for rows, jacobian in _in_blocks(source, terms, shape):
            relative = sparse.diags_array(1 / total[rows]) @ jacobian
            each = relative @ sparse.diags_array(source.sigmas)
            inverse[rows] += each.power(4) @ np.broadcast_to(1 / source.dof, source.size)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(1 / (inverse + sum(s**2 / family.dof for family, s in shares.items())))


def joint_covariance(values: list[tuple[Slopes, Shape]]) -> Sparse:
    """The covariance of all the elements of several arrays, one after the other."""
    sizes = [prod(shape) for _, shape in values]
    found = [jacobians(slopes, shape) for slopes, shape in values]
    total = sparse.csr_array((sum(sizes), sum(sizes)))
    for source in dict.fromkeys(source for each in found for source in each):
        assert isinstance(source, Errors)
        blocks = [
            each.get(source, sparse.csr_array((size, source.size)))
            for each, size in zip(found, sizes, strict=True)
        ]
        jacobian = sparse.vstack(blocks, format="csr")
        total = total + sparse.csr_array(jacobian @ source.times(jacobian.T))
    return (total + total.T) / 2


def _flat(array: Any, shape: Shape) -> Any:
    return np.broadcast_to(array, shape).ravel()


def _single(source: Errors, terms: Slopes, shape: Shape) -> Floats | None:
    """|∂f/∂x|·σ, where each element depends on one input of the source and no more."""
    (origin, factor), *others = terms.items()
    if others or origin.matrix is not None:
        return None
    return np.asarray(_flat(np.abs(factor) * source.sigmas[origin.index], shape))


def _entries(origin: Origin, shape: Shape) -> int:
    if origin.matrix is None:
        return prod(shape)
    return int(np.diff(origin.matrix.indptr)[_flat(origin.index, shape)].sum())


def _is_wide(origin: Origin, shape: Shape) -> bool:
    """Whether many elements share long rows, as all of `x - x.mean()` share the mean's."""
    if origin.matrix is None:
        return False
    most = max(_MOST_ENTRIES, _MOST_PER_ELEMENT * max(prod(shape), origin.matrix.nnz))
    return _entries(origin, shape) > most


def _shared_variances(source: Errors, narrow: Sparse, wide: Slopes, shape: Shape) -> Floats:
    """What the wide terms add to the variances, looked up in the covariances of their rows."""
    terms: list[tuple[Sparse, Indices, Floats]]
    terms = [(o.matrix, _flat(o.index, shape), _flat(f, shape)) for o, f in wide.items()]
    entries = sparse.coo_array(narrow)
    variances = np.zeros(prod(shape))
    for matrix, index, factor in terms:
        spread = source.times(matrix.T)
        crossed = entries.data * _looked_up(spread, entries.col, index[entries.row])
        variances += 2 * factor * np.bincount(entries.row, crossed, len(variances))
        for other, other_index, other_factor in terms:
            variances += factor * other_factor * _looked_up(other @ spread, other_index, index)
    return variances


def _looked_up(matrix: Any, rows: Indices, columns: Indices) -> Floats:
    if not len(rows):
        return np.empty(0)
    indexable = sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
    return np.asarray(indexable[rows, columns])


def _in_blocks(source: Errors, terms: Slopes, shape: Shape) -> Iterator[tuple[slice, Sparse]]:
    """The Jacobian by one source, in blocks of rows small enough to write out."""
    size = prod(shape)
    step = max(1, size * _MOST_ENTRIES // max(1, sum(_entries(o, shape) for o in terms)))
    flat = [(o, _flat(o.index, shape), _flat(factor, shape)) for o, factor in terms.items()]
    for first in range(0, size, step):
        rows = slice(first, min(first + step, size))
        block = {Origin(source, index[rows], o.matrix): f[rows] for o, index, f in flat}
        yield rows, jacobians(block, (rows.stop - first,))[source]
