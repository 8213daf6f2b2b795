"""X = centre + M·(x − centroid), for plain numbers and for those that carry derivatives.

A turn in space is a rotation vector: the axis times the angle. Unlike three angles in a row it has
no gimbal lock, and it is regular at 180°.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ausgleich._arrays import Floats

KINDS = ("rigid", "similarity", "affine")
# With this number of terms, the series of the sine is exact in float64 up to 270°.
_TERMS = 16


def matrix_rows(kind: str, k: int, unknowns: Sequence[Any]) -> list[list[Any]]:
    """M, from the turn and any scale factor, or from its own elements."""
    if kind == "affine":
        return [[unknowns[0][k * i + j] for j in range(k)] for i in range(k)]
    rows = _plane_turn(unknowns[0]) if k == 2 else _spatial_turn(unknowns[0])
    return rows if kind == "rigid" else [[unknowns[1] * each for each in row] for row in rows]


def mapped(rows: list[list[Any]], centre: Any, centroid: Floats, x: Sequence[Any]) -> list[Any]:
    """The columns of X, from those of x."""
    arms = [column - middle for column, middle in zip(x, centroid, strict=True)]
    return [
        centre[i] + sum(element * arm for element, arm in zip(row, arms, strict=True))
        for i, row in enumerate(rows)
    ]


def _plane_turn(angle: Any) -> list[list[Any]]:
    c, s = np.cos(angle), np.sin(angle)
    return [[c, -s], [s, c]]


def _spatial_turn(vector: Any) -> list[list[Any]]:
    """Rodrigues's formula: R = cos θ·I + sin θ/θ·[r]× + (1 − cos θ)/θ²·rrᵀ, with θ = |r|."""
    x, y, z = vector[0], vector[1], vector[2]
    square = x * x + y * y + z * z
    a, b = _sinc(square), _sinc(square / 4) ** 2 / 2
    c = 1 - b * square
    return [
        [c + b * x * x, b * x * y - a * z, b * x * z + a * y],
        [b * x * y + a * z, c + b * y * y, b * y * z - a * x],
        [b * x * z - a * y, b * y * z + a * x, c + b * z * z],
    ]


def _sinc(square: Any) -> Any:
    """The value of sin θ/θ, as a series in θ²: θ itself has no derivative at 0."""
    total = 1.0
    for n in range(_TERMS, 0, -1):
        total = 1 - total * square / (2 * n * (2 * n + 1))
    return total
