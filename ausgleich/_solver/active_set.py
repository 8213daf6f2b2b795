"""The least-squares step within bounds, by the primal active-set method.

Some unknowns are pinned to their bounds, and the step heads for the minimum over the others. An
unknown that meets its bound on the way is pinned too. At that minimum, one that its bound no longer
holds back is released. [pvv] never rises, so the method ends, and it ends at the minimum.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ausgleich._algebra.constraints import REPEATED, Constraints, Datum
from ausgleich._algebra.factor import Normal
from ausgleich._algebra.rows import Rows
from ausgleich._arrays import EPS, Floats, Mask, require_memory
from ausgleich._model.relation import Derivatives

# A change whose effect is this small beside the residuals is rounding, and meets no bound.
_STRAY = 1e-10
# What the roundings in the residuals may add up to in a gradient.
_ROUNDINGS = 10.0
# The same for a matrix that may be close to singular.
_GAP_ROUNDINGS = 1e3


class Quadratic(Protocol):
    """|r + A·step|², perhaps under linear constraints."""

    scale: Floats  # what a change of each unknown does to the residuals
    noise: float  # the rounding in the residuals
    constrained: bool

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


def felt_slope(derivatives: Derivatives, size: Any, pvv: Any) -> Any:
    """A bound holds an unknown only if that presses by more than the gradient's own error."""
    return _ROUNDINGS * derivatives.rounding * size + derivatives.error * pvv**0.5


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
        whole = np.clip(step + change, *room)
        if not (reach < 1).any():
            return whole, pinned
        first = int(reach.argmin())
        step, met = np.clip(step + reach[first] * change, *room), np.arange(len(step)) == first
        # Without constraints, many bounds can be met at once.
        if not quadratic.constrained and quadratic.cost(whole) < quadratic.cost(step):
            step, met = whole, reach < 1
        step, pinned = np.where(met, ahead, step), pinned | met


class SumOfSquares:
    """|gap + matrix·step|², for a small matrix of any rank."""

    constrained = False

    def __init__(self, matrix: Floats, gap: Floats, scale: Floats) -> None:
        self._matrix, self._gap, self.scale = matrix, np.nan_to_num(gap), scale
        self.noise = _GAP_ROUNDINGS * EPS * float(np.linalg.norm(self._gap))

    def cost(self, step: Floats) -> float:
        return float(np.sum((self._gap + self._matrix @ step) ** 2))

    def change(self, step: Floats, pinned: Mask) -> Floats:
        unit = np.where(pinned, 0.0, self._matrix / self.scale)
        found = np.linalg.lstsq(unit, self._gap + self._matrix @ step, REPEATED)[0]
        return np.asarray(-found / self.scale * unit.any(axis=0))

    def slopes(self, step: Floats, pinned: Mask) -> Floats:
        return np.asarray((self._gap + self._matrix @ step) @ self._matrix)


class StepWithinBounds:
    """The least |A·step − l|² + Σ damping·step², for weighted rows.

    The `solver` solves the normal equations of rows, under `constraints` and a `datum`.
    """

    def __init__(
        self,
        solver: Callable[..., Normal],
        rows: Rows,
        constraints: Constraints | None,
        datum: Datum | None,
        damping: Floats | None,
        noise: float,
    ) -> None:
        self._solver, self._rows, self._constraints, self._datum = solver, rows, constraints, datum
        self._damping = np.zeros(rows.shape[1]) if damping is None else damping
        self.constrained, self.noise = constraints is not None, noise
        norms = rows.norms()
        self.scale = constraints.metric(norms) if constraints else np.where(norms > 0, norms, 1.0)

    def solved(self, room: Floats) -> tuple[Normal, Mask, float]:
        """The normal equations with the step as their correction; `BoundedStep` has the rest."""
        start, on_bound = np.zeros(room.shape[1]), (room == 0).any(axis=0)
        pressing = pressure(self, room, start, on_bound) > 0
        step, pinned, unfinished = bounded_step(self, room, pressing)
        if (pinned != self._pinned).any():
            self.change(step, pinned)
        return self._normal._replace(correction=step), pinned, unfinished

    def cost(self, step: Floats) -> float:
        return self._rows.pvv(step) + float(self._damping @ step**2)

    def change(self, step: Floats, pinned: Mask) -> Floats:
        constraints, datum = self._constraints, self._datum
        if constraints is not None:
            constraints = replace(constraints, gap=constraints.gap + constraints.matrix @ step)
        if datum is not None:
            datum = replace(datum, offset=datum.offset + step)
        rows = self._rows._replace(observed=-self._rows.residuals(step))
        normal = self._solver(rows, constraints=with_pins(constraints, pinned), datum=datum)
        self._normal, self._pinned = normal, pinned
        pull = self._damping * step
        return normal.correction - normal.factor.solve(pull) if pull.any() else normal.correction

    def slopes(self, step: Floats, pinned: Mask) -> Floats:
        gradient: Floats = self._rows.gradient(step) + self._damping * step
        if self._constraints is None:
            return gradient
        k = multipliers(self._constraints, self.scale, gradient, pinned)
        return gradient + k @ self._constraints.matrix


def multipliers(
    constraints: Constraints, scale: Floats, gradient: Floats, pinned: Mask | None
) -> Floats:
    """Lagrange's k, with gradient + Cᵀk = 0 in the unknowns that are not pinned."""
    unit, free = constraints.matrix / scale, slice(None) if pinned is None else ~pinned
    lengths = np.linalg.norm(unit, axis=1)
    lengths = np.where(lengths > 0, lengths, np.inf)
    k = np.linalg.lstsq(unit[:, free].T / lengths, (gradient / scale)[free])[0]
    return np.asarray(-k / lengths)


def with_pins(constraints: Constraints | None, pinned: Mask | None) -> Constraints | None:
    """The constraints, and one more for each pinned unknown."""
    if pinned is None or not (count := int(np.count_nonzero(pinned))):
        return constraints
    require_memory((count, len(pinned)), "The active bounds", "Fix the unknowns that rest on them.")
    held = Constraints(np.zeros((count, len(pinned))), np.zeros(count))
    held.matrix[np.arange(count), pinned] = 1.0
    return held if constraints is None else constraints + held
