"""Whether a point without slope is a minimum of [pvv], or a saddle.

Gauss-Newton sees only N = AᵀPA, which always curves upwards. The true curvature H also has the
residuals times the second derivatives. Conjugate gradients on H·z = b, for a random b, tell the two
apart: they cannot make b small without meeting each direction in which H curves downwards.
Where H is close to N, as in most fits, that takes one or two products with H.
"""

from collections.abc import Callable

import numpy as np

from ausgleich._arrays import Floats

# H·direction is the change of the gradient over this share of the mean errors.
PROBE = 1e-2
# A direction in which H has less than this share of N's curvature deserves a closer look.
_FLAT = 1e-2
# b is explained when this much of it is left. It is also the chance of missing a saddle.
_EXPLAINED = 1e-3
# A saddle shows in the first few rounds, since it is an extreme of the curvature.
_MOST_ROUNDS = 20


def doubtful_direction(
    curvature: Callable[[Floats], Floats], cofactors: Callable[[Floats], Floats], b: Floats
) -> Floats:
    """For each problem, a direction in which [pvv] may curve downwards, or zeros if none does.

    Arrays have the shape (problems, unknowns). The two functions multiply by H and by N⁻¹, and b
    is random with the covariance N. Directions have the length 1, as N measures it.
    """
    found, open_question = np.zeros(b.shape), np.ones((len(b), 1), dtype=bool)
    direction = cofactors(b)
    left = length = _inner(b, direction)  # the squares of what is left of b, and of the direction
    for _ in range(min(b.shape[1], _MOST_ROUNDS)):
        open_question &= left > _EXPLAINED**2
        if not open_question.any():
            break
        unit = np.where(open_question, direction / np.sqrt(length), 0.0)
        bent = curvature(unit)
        rise = _inner(unit, bent)
        found = np.where(open_question & ~(rise > _FLAT), unit, found)
        open_question &= rise > _FLAT
        b = b - left / (rise * np.sqrt(length)) * bent
        solved = cofactors(b)
        ratio = _inner(b, solved) / left
        left = ratio * left
        direction, length = solved + ratio * direction, left + ratio**2 * length
    return found


def _inner(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.vecdot(a, b))[:, None]
