"""Products of vectors and matrices, also stacked, for dual numbers.

A product is linear in each operand, so its slopes are the sum of each operand's slopes times the
values of the others. Subscripts say which axes meet, as in `np.einsum`.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from string import ascii_letters
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ausgleich._derivatives.dual import FUNCTIONS, Dual, chained, parts, rearranged
from ausgleich._derivatives.functions import implements, opened, summed
from ausgleich._derivatives.slopes import Slopes

# NumPy numbers the subscripts in this order.
_LETTERS = ascii_letters.swapcase()


def product_slopes(subscripts: str, *operands: Any) -> Slopes:
    """The slopes of `np.einsum(subscripts, *operands)`."""
    values = opened(operands)[1]
    inputs, output = _spelt_out(subscripts, [value.ndim for value in values])
    slopes: Slopes = {}
    for k, operand in enumerate(operands):
        if not isinstance(operand, Dual):
            continue
        names, others = inputs[:k] + inputs[k + 1 :], values[:k] + values[k + 1 :]
        axes = output + "".join(dict.fromkeys(a for a in inputs[k] if a not in output))
        factor = _arranged(names, axes, *others) if others else np.float64(1)
        dual = rearranged(operand, partial(_arranged, [inputs[k]], axes))
        shape = np.broadcast_shapes(dual.shape, factor.shape)
        chained(summed(parts(dual)[1], shape, len(axes) - len(output), factor), 1.0, slopes)
    return slopes


def _arranged(inputs: Sequence[str], axes: str, *arrays: Any) -> Any:
    """The arrays' product on these axes, with the length 1 on an axis that none of them has."""
    present = "".join(a for a in axes if any(a in each for each in inputs))
    product = np.einsum(f"{','.join(inputs)}->{present}", *arrays)
    return product[tuple(slice(None) if a in present else None for a in axes)]


def _spelt_out(subscripts: str, ndims: list[int]) -> tuple[list[str], str]:
    """A letter for each axis of the operands and of the result, with no ellipsis."""
    left, arrow, output = subscripts.replace(" ", "").partition("->")
    if not arrow:
        once = sorted(a for a, count in Counter(left).items() if count == 1 and a.isalpha())
        output = "..." + "".join(once)
    inputs = left.split(",")
    hidden = [ndim - len(each.replace("...", "")) for each, ndim in zip(inputs, ndims, strict=True)]
    spare = "".join(a for a in _LETTERS if a not in left)[: max(hidden)]
    inputs = [
        a.replace("...", spare[len(spare) - n :]) for a, n in zip(inputs, hidden, strict=True)
    ]
    return inputs, output.replace("...", spare)


def _product(value: Any, subscripts: str, *operands: Any) -> Any:
    """A dual with this value, which NumPy has computed in its own way."""
    duals = [operand for operand in operands if isinstance(operand, Dual)]
    linear = len(duals) == 1 and parts(duals[0])[2]
    return type(duals[0])(value, product_slopes(subscripts, *operands), linear)


@implements(np.einsum)
def _einsum(*arguments: Any, optimize: Any = False) -> Any:
    subscripts, *operands = arguments
    if not isinstance(subscripts, str):  # each operand is followed by a list of numbers
        operands = list(arguments[:-1:2])
        subscripts = ",".join(map(_lettered, arguments[1::2]))
        subscripts += f"->{_lettered(arguments[-1])}" if len(arguments) % 2 else ""
    values = opened(operands)[1]
    value = np.einsum(subscripts, *values, optimize=optimize)
    result = _product(value, subscripts, *operands)
    return operands[0]._derived(result) if len(operands) == 1 else result  # it may be a view


def _lettered(numbers: Sequence[Any]) -> str:
    return "".join("..." if number is ... else _LETTERS[number] for number in numbers)


@implements(np.matmul, np.linalg.matmul)
def _matmul(a: Any, b: Any) -> Any:
    left, right = opened([a, b])[1]
    i, k = "i" * (left.ndim > 1), "k" * (right.ndim > 1)
    return _product(left @ right, f"...{i}j,...j{k}->...{i}{k}", a, b)


def _matvec(a: Any, b: Any) -> Any:
    return _product(np.matvec(*opened([a, b])[1]), "...ij,...j->...i", a, b)


def _vecmat(a: Any, b: Any) -> Any:
    return _product(np.vecmat(*opened([a, b])[1]), "...i,...ij->...j", _conjugated(a), b)


if hasattr(np, "matvec"):  # from NumPy 2.2 on
    FUNCTIONS.update({np.matvec: _matvec, np.vecmat: _vecmat})


@implements(np.vecdot, np.linalg.vecdot)
def _vecdot(a: Any, b: Any, axis: int = -1, keepdims: bool = False) -> Any:
    a, b = (np.moveaxis(each, axis, -1) for each in _arrays(a, b))
    result = _product(np.vecdot(*opened([a, b])[1]), "...i,...i->...", _conjugated(a), b)
    return np.expand_dims(result, axis) if keepdims else result


def _conjugated(a: Any) -> Any:
    return np.conjugate(a) if np.iscomplexobj(parts(a)[0]) else a


def _arrays(*operands: Any) -> list[Any]:
    """Duals as they are, and the other operands as plain arrays."""
    pairs = zip(operands, opened(operands)[1], strict=True)
    return [operand if isinstance(operand, Dual) else value for operand, value in pairs]


@implements(np.tensordot, np.linalg.tensordot)
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    left, right = opened([a, b])[1]
    mine, theirs = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    first, second = _LETTERS[: left.ndim], list(_LETTERS[left.ndim : left.ndim + right.ndim])
    pairs = normalize_axis_tuple(mine, left.ndim), normalize_axis_tuple(theirs, right.ndim)
    for i, j in zip(*pairs, strict=True):
        second[j] = first[i]
    return _product(np.tensordot(left, right, axes), f"{first},{''.join(second)}", a, b)


@implements(np.dot)
def _dot(a: Any, b: Any) -> Any:
    if 0 in (np.ndim(a), np.ndim(b)):
        return a * b
    return _matmul(a, b) if np.ndim(b) <= 2 else _tensordot(a, b, (-1, -2))


@implements(np.inner)
def _inner(a: Any, b: Any) -> Any:
    return a * b if 0 in (np.ndim(a), np.ndim(b)) else _tensordot(a, b, (-1, -1))


@implements(np.outer, np.linalg.outer)
def _outer(a: Any, b: Any) -> Any:
    return np.ravel(a)[:, None] * np.ravel(b)


@implements(np.cross, np.linalg.cross)
def _cross(
    a: Any, b: Any, axisa: int = -1, axisb: int = -1, axisc: int = -1, axis: int | None = None
) -> Any:
    if axis is not None:
        axisa = axisb = axisc = axis
    a, b = _arrays(a, b)
    u, v = list(np.moveaxis(a, axisa, 0)), list(np.moveaxis(b, axisb, 0))

    def term(i: int, j: int) -> Any:
        """A vector in the plane has no third component."""
        return u[i] * v[j] if i < len(u) and j < len(v) else 0.0

    if len(u) == len(v) == 2:
        return term(0, 1) - term(1, 0)
    return np.stack([term(i, j) - term(j, i) for i, j in ((1, 2), (2, 0), (0, 1))], axisc)


@implements(np.trace)
def _trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return np.diagonal(a, offset, axis1, axis2).sum(-1)


FUNCTIONS[np.linalg.trace] = partial(_trace, axis1=-2, axis2=-1)
