"""The secant rule for a fixed point x = g(x) that is approached slowly, or circled."""

import numpy as np

from ausgleich._arrays import Floats, Indices
from ausgleich._solver.step import secant_share

# After turning round, a step may be this share of the last.
_TURNED = 0.6
# That limit then recovers by this factor a step: slowly, to close in on a point that was passed.
_RECOVERY = 1.2
_TINY = float(np.finfo(float).tiny)


class Secant:
    """The rule of `secant_share`, for groups of elements that move independently."""

    def __init__(self, groups: Indices) -> None:
        self._groups = groups
        self._radius = np.full(groups.max() + 1, np.inf)
        self._last: tuple[Floats, Floats] | None = None

    def next(self, x: Floats, image: Floats, scale: Floats | float = 1.0) -> Floats:
        """The mixture of the last two images g(x) in which the errors should cancel.

        The scale makes the elements comparable, and is 0 for those that g does not depend on.
        """

        def product(a: Floats, b: Floats) -> Floats:
            return np.asarray(np.bincount(self._groups, a * b * scale**2), dtype=np.float64)

        last, self._last = self._last, (x, image)
        if last is None:
            return image
        moved, change = x - last[0], image - x
        difference = change - (last[1] - last[0])
        share = secant_share(product(change, difference), product(difference, difference))
        step: Floats = change - share[self._groups] * (image - last[1])
        turned = product(change, moved) < 0
        limit = _TURNED * np.sqrt(product(moved, moved))
        self._radius = np.where(turned, limit, _RECOVERY * self._radius)
        length = np.maximum(np.sqrt(product(step, step)), _TINY)
        return x + step * (np.minimum(self._radius, length) / length)[self._groups]
