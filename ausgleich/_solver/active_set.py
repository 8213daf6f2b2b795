"""The least-squares step within bounds, by the primal active-set method.

Some unknowns are pinned to their bounds, and the step heads for the minimum over the others. An
unknown that meets its bound on the way is pinned too. At that minimum, one that its bound no longer
holds back is released. [pvv] never rises, so the method ends, and it ends at the minimum.
"""

from collections import Counter
from typing import NamedTuple, Protocol

import numpy as np

from ausgleich._arrays import EPS, Floats, Mask

# A change whose effect is this small beside the residuals is rounding, and meets no bound.
_STRAY = 1e-10


class Quadratic(Protocol):
    """|r + A·step|², perhaps under linear constraints."""

    noise: float  # the rounding in the residuals
    constrained: bool

    @property
    def scale(self) -> Floats:
        """What a change of each unknown does to the residuals."""

    def cost(self, step: Floats) -> float: ...

    def change(self, step: Floats, pinned: Mask) -> Floats:
        """From the step to the minimum over the unknowns that are not pinned."""

    def slopes(self, step: Floats, pinned: Mask) -> Floats:
        """Half the gradient, less what the constraints take up."""


class BoundedStep(NamedTuple):
    step: Floats
    pinned: Mask  # the unknowns that press against their bounds
    unfinished: float  # 0, unless rounding kept the method from the minimum: then its distance²


def bounded_step(quadratic: Quadratic, room: Floats, pinned: Mask) -> BoundedStep:
    """The best step between room[0] ≤ 0 and room[1] ≥ 0, starting with some unknowns pinned."""
    step, visits = np.zeros(len(pinned)), Counter[bytes]()
    while True:
        step, pinned = _to_minimum(quadratic, room, step, pinned)
        pressures = pressure(quadratic, room, step, pinned)
        pulled = np.argsort(pressures)[: np.count_nonzero(pressures < 0)]
        # Where more bounds meet than are needed, a release may gain nothing. Then try the next.
        state = np.where(pinned, np.where(step <= room[0], 1, 2), 0).tobytes()
        before, visits[state] = visits[state], visits[state] + 1
        if before or quadratic.constrained:
            pulled = pulled[before - (not quadratic.constrained) :][:1]
        if not len(pulled):
            unfinished = float(np.sum(np.minimum(pressures, 0) ** 2))
            # A little too far, so that x + step reaches a bound in spite of rounding.
            step = np.where(pinned, step * (1 + 4 * EPS), step)
            return BoundedStep(step, pressures != 0, unfinished)
        pinned = pinned.copy()
        pinned[pulled] = False


def pressure(quadratic: Quadratic, room: Floats, step: Floats, pinned: Mask) -> Floats:
    """How hard each pinned unknown presses against its bound; negative if it pulls away."""
    if not pinned.any():
        return np.zeros(len(step))
    slopes = quadratic.slopes(step, pinned) / quadratic.scale
    felt = pinned & (np.abs(slopes) > quadratic.noise)
    return np.where(felt, np.where(step <= room[0], slopes, -slopes), 0.0)


def _to_minimum(
    quadratic: Quadratic, room: Floats, step: Floats, pinned: Mask
) -> tuple[Floats, Mask]:
    """Go on, pinning the unknowns that meet their bounds, until the others are at their best."""
    stray = _STRAY * np.sqrt(quadratic.cost(step)) + quadratic.noise
    while True:
        change = np.where(pinned, 0.0, quadratic.change(step, pinned))
        ahead = np.where(change < 0, room[0], room[1])
        effect = np.abs(change) * quadratic.scale
        moves = effect > stray
        reach = np.where(moves, (ahead - step) / np.where(moves, change, 1.0), np.inf)
        whole, first = np.clip(step + change, *room), int(reach.argmin())
        if reach[first] >= 1:
            return whole, pinned
        step, met = np.clip(step + reach[first] * change, *room), np.arange(len(step)) == first
        # Without constraints, many bounds can be met at once.
        if not quadratic.constrained and quadratic.cost(whole) < quadratic.cost(step):
            step, met = whole, reach < 1
        step, pinned = np.where(met, ahead, step), pinned | met
