"""Rodrigues's formula and its derivatives.

For a vector v of length θ, R = cos θ·I + a·[v]ₓ + b·vvᵀ, with a = sin θ/θ and b = (1 − cos θ)/θ².
Inside this file all arrays are transposed, so that NumPy's loops run along the many vectors.
"""

from math import factorial
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._derivatives.dual import Dual, chained, parts, rearranged
from ausgleich._derivatives.slopes import Slopes
from ausgleich._errors import InputError
from ausgleich._help import Values

# Below this θ² the slopes of a and b lose digits, and five terms of their series are exact.
_SMALL_SQUARE = 0.01
# The series of a′/θ and b′/θ in θ², the highest power first.
_SERIES = [[(-1) ** n * 2 * n / factorial(2 * n + k) for n in range(5, 0, -1)] for k in (1, 2)]
_CYCLES = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


def rotation_matrix(vector: Values) -> Any:
    """The matrix that turns about a vector, by an angle equal to the vector's length.

    In a model's function and on an `Uncertain` it has exact derivatives, also at the zero vector.

    Parameters
    ----------
    vector : array or Uncertain
        The axis times the angle in radians, of shape (..., 3). The angle may exceed π.

    Returns
    -------
    numpy.ndarray or Uncertain
        R, of shape (..., 3, 3). ``R @ x`` turns the point x anticlockwise, as seen from the tip of
        the vector. This is the convention of SciPy's `Rotation.from_rotvec`. The transpose turns
        back.

    Raises
    ------
    InputError
        If the last axis does not hold three real numbers.

    Examples
    --------
    >>> (ag.rotation_matrix([0, 0, np.pi / 2]) @ [1, 0, 0]).round(12)
    array([0., 1., 0.])
    """
    given = _checked(vector)
    v = np.ascontiguousarray(parts(given)[0].T)
    square = v[0] * v[0] + v[1] * v[1] + v[2] * v[2]
    half = np.sqrt(square) / 2  # half angles keep the digits of 1 − cos θ
    ratio = np.divide(np.sin(half), half, out=np.ones_like(half), where=half != 0)
    a, b = ratio * np.cos(half), ratio * ratio / 2
    cosine = 1 - b * square
    matrix = _combined(v, cosine, a, b).T
    if not isinstance(given, Dual):
        return matrix
    common, slopes = _combined(v, -a, *_slopes(square, cosine, a, b)), Slopes()
    for k, i, j in _CYCLES:
        partial, stretch = common * v[k], b * v
        partial[k] += stretch
        partial[:, k] += stretch
        partial[i, j] += a
        partial[j, i] -= a
        component = rearranged(given, lambda array, k=k: array[..., k, None, None])  # type: ignore[misc]
        chained(parts(component)[1], partial.T, slopes)
    return type(given)(matrix, slopes, False)


def _combined(v: Floats, diagonal: Floats, skew: Floats, outer: Floats) -> Floats:
    """The transpose of diagonal·I + skew·[v]ₓ + outer·vvᵀ."""
    matrix, turn = (outer * v)[:, None] * v, skew * v
    for k, i, j in _CYCLES:
        matrix[k, k] += diagonal
        matrix[i, j] += turn[k]
        matrix[j, i] -= turn[k]
    return matrix


def _slopes(square: Floats, cosine: Floats, a: Floats, b: Floats) -> list[Floats]:
    """The derivatives of a and b by θ, divided by θ."""
    small = square < _SMALL_SQUARE
    near, far = np.minimum(square, _SMALL_SQUARE), np.maximum(square, _SMALL_SQUARE)
    pairs = zip(_SERIES, (cosine - a, a - 2 * b), strict=True)
    return [np.where(small, np.polyval(series, near), top / far) for series, top in pairs]


def _checked(vector: Any) -> Any:
    """A dual or a float64 array, with three components."""
    if isinstance(vector, list | tuple) and any(isinstance(each, Dual) for each in vector):
        vector = np.stack(vector)
    if hasattr(vector, "to") and hasattr(vector, "dimensionality"):  # pint
        vector = vector.m_as("radian")
    elif hasattr(vector, "to_value"):  # astropy
        vector = vector.to_value("radian")
    values = np.asarray(parts(vector)[0])
    if values.dtype.kind not in "iuf":
        raise InputError(
            f"rotation_matrix needs real numbers, but got the type {values.dtype}. Give the axis "
            "times the angle in radians."
        )
    if values.shape[-1:] != (3,):
        raise InputError(
            f"rotation_matrix needs the shape (..., 3), but got {values.shape}. Put the three "
            "components on the last axis, as np.stack([x, y, z], axis=-1) does."
        )
    if isinstance(vector, Dual):
        return vector
    return (
        np.ma.filled(vector.astype(float), np.nan) if np.ma.isMA(vector) else values.astype(float)
    )
