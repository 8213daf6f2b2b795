"""Solutions, inverses, determinants and norms of dual numbers, also stacked."""

from typing import Any

import numpy as np

from ausgleich._derivatives.dual import Dual, chained, parts
from ausgleich._derivatives.functions import implements, opened
from ausgleich._derivatives.products import product_slopes
from ausgleich._derivatives.slopes import Slopes


@implements(np.linalg.solve)
def _solve(a: Any, b: Any) -> Any:
    """From A·x = b follows dx = A⁻¹(db − dA·x)."""
    kind, (matrix, right), linear = opened([a, b])
    x = np.linalg.solve(matrix, right)
    k = "k" * (right.ndim > 1)
    subscripts = f"...ij,...j{k}->...i{k}"
    change: Slopes = dict(parts(b)[1])
    if isinstance(a, Dual):
        chained(product_slopes(subscripts, a, x), -1.0, change)
    # An empty stack of right sides solves nothing, so its matrix may be singular.
    inverse = np.linalg.inv(matrix) if x.size else matrix
    slopes = product_slopes(subscripts, inverse, kind(x, change))
    return kind(x, slopes, linear and not isinstance(a, Dual))


@implements(np.linalg.inv)
def _inv(a: Dual) -> Any:
    return _solve(a, np.eye(a.shape[-1]))


@implements(np.linalg.det)
def _det(a: Dual) -> Any:
    matrix = parts(a)[0]
    value = np.linalg.det(matrix)
    try:
        cofactors = value[..., None, None] * np.linalg.inv(matrix).mT
    except np.linalg.LinAlgError:
        cofactors = _singular_cofactors(matrix)
    return type(a)(value, product_slopes("...ij,...ij->...", cofactors, a), False)


def _singular_cofactors(matrix: Any) -> Any:
    """The derivatives of the determinant: each singular value gives way to the others' product."""
    u, sizes, vh = np.linalg.svd(matrix)
    others = np.where(np.eye(sizes.shape[-1], dtype=bool), 1.0, sizes[..., None, :]).prod(-1)
    return np.linalg.det(u @ vh)[..., None, None] * np.conj((u * others[..., None, :]) @ vh)


@implements(np.linalg.norm)
def _norm(x: Dual, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord in (None, "fro"):
        return _vector_norm(x, axis=axis, keepdims=keepdims)
    if (x.ndim if axis is None else np.size(axis)) != 1:
        x._refuse(f"The matrix norm {ord!r}")
    return _vector_norm(x, axis=axis, keepdims=keepdims, ord=ord)


@implements(np.linalg.vector_norm)
def _vector_norm(x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    if ord == 2:
        return np.sqrt(np.sum(np.real(x * x.conj()), axis, keepdims=keepdims))
    if ord == 0 or np.isinf(ord):
        x._refuse(f"The norm {ord!r}")
    return np.sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)
