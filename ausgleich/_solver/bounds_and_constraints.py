"""Keeping x within its bounds and on its exact constraints.

Every trial point is first brought back to them, so the iteration only ever compares [pvv] among
points that are allowed.
"""

from collections.abc import Callable

import numpy as np

from ausgleich._algebra.constraints import REPEATED, Constraints
from ausgleich._arrays import EPS, Floats, Mask
from ausgleich._solver.active_set import bounded_step
from ausgleich._solver.condition_equations import System

# A constraint holds if its gap is within so many roundings of its terms.
_ROUNDINGS = 1e3
# Newton's method needs a handful; the rest is for a poor start.
_MOST_STEPS, _MOST_HALVINGS = 60, 20
# Before constraints are called contradictory, this number of points within the bounds are tried.
_INNER_STARTS = 4
# A constraint takes part in a contradiction if it bears this share of the worst remaining gap.
_CULPABLE = 1e-3


class Feasibility:
    """The limits have the shape (2, x). `size` is the length of the weighted observations."""

    def __init__(
        self, system: Callable[[Floats], System], limits: Floats | None, exact: bool, size: float
    ) -> None:
        self._system, self.limits, self._exact, self._size = system, limits, exact, size
        self.unlimited = limits is None and not exact

    def nearest(self, x: Floats) -> Floats:
        """An allowed point close to x, or NaN if none is found."""
        x = self.approach(x)
        return x if not self._exact or not self.violated(x).any() else np.full(len(x), np.nan)

    def approach(self, x: Floats) -> Floats:
        """Close the gaps as far as Newton's method can, by the least change to the residuals."""
        x = self.clipped(x)
        for _ in range(_MOST_STEPS if self._exact else 0):
            state = self._state(x)
            if state is None:
                break
            constraints, scale, lengths, slack = state
            if (np.abs(constraints.gap) <= slack / _ROUNDINGS).all():
                break
            step = self._newton(x, constraints, scale, lengths)
            distance = np.linalg.norm(constraints.gap / lengths)
            holding = (np.abs(constraints.gap) <= slack).all()
            for halving in range(1 if holding else _MOST_HALVINGS):
                trial = self.clipped(x + step / 2**halving)
                if self._distance(trial, lengths) < distance * (1 - 0.25 / 2**halving):
                    x = trial
                    break
            else:
                break
        return x

    def from_within(self, x: Floats) -> Floats:
        """x, if it is allowed. Else try from inside the bounds, since a corner can be a trap."""
        if self.limits is None or not self.violated(x).any():
            return x
        reach = np.abs(x) + 1
        low, high = np.where(np.isfinite(self.limits), self.limits, [x - reach, x + reach])
        for shares in np.random.default_rng(0).uniform(0.1, 0.9, (_INNER_STARTS, len(x))):
            if not self.violated(found := self.approach(low + shares * (high - low))).any():
                return found
        return x

    def violated(self, x: Floats) -> Mask:
        """The constraints that do not hold at x, with those that keep them from holding."""
        state = self._state(x)
        if state is None:
            return np.zeros(0, dtype=bool)
        constraints, scale, lengths, slack = state
        open_gaps = ~(np.abs(constraints.gap) <= slack)
        if not open_gaps.any():
            return open_gaps
        unit = constraints.matrix / scale / lengths[:, None]
        gap = np.where(open_gaps, constraints.gap / lengths, 0.0)
        left = np.abs(gap - unit @ np.linalg.lstsq(unit, gap, REPEATED)[0])
        return np.asarray(open_gaps | (left > _CULPABLE * np.abs(gap).max()))

    def room(self, x: Floats) -> Floats | None:
        """The least and the greatest step that the bounds allow."""
        return None if self.limits is None else self.limits - x

    def clipped(self, x: Floats) -> Floats:
        return x if self.limits is None else np.clip(x, self.limits[0], self.limits[1])

    def _state(self, x: Floats) -> tuple[Constraints, Floats, Floats, Floats] | None:
        """The constraints, the scale of x, their lengths in that scale, and the gaps allowed."""
        system = self._system(x)
        if system.exact is None:
            return None
        constraints, tangent = system.exact.constraints, system.tangent
        norms = system.weighting.equations(tangent.jacobian, tangent.values).norms()
        constraints = Constraints(np.nan_to_num(constraints.matrix), constraints.gap)
        scale = constraints.metric(np.nan_to_num(norms, posinf=0.0))
        lengths = np.linalg.norm(constraints.matrix / scale, axis=1)
        terms = np.abs(constraints.matrix) @ np.abs(x) + lengths * self._size
        slack = _ROUNDINGS * max(EPS, tangent.rounding) * terms + system.exact.slack
        return constraints, scale, np.where(lengths > 0, lengths, np.inf), slack

    def _distance(self, x: Floats, lengths: Floats) -> float:
        exact = self._system(x).exact
        if exact is None or len(exact.constraints.gap) != len(lengths):
            return np.inf
        return float(np.linalg.norm(exact.constraints.gap / lengths))

    def _newton(
        self, x: Floats, constraints: Constraints, scale: Floats, lengths: Floats
    ) -> Floats:
        """The shortest step that closes the gaps, as far as the bounds allow.

        An unknown leaves its bound only if the gaps cannot be closed otherwise.
        """
        gaps = _Gaps(constraints.matrix / lengths[:, None], constraints.gap / lengths, scale)
        if (room := self.room(x)) is None:
            return gaps.change(np.zeros(len(x)), np.zeros(len(x), dtype=bool))
        return bounded_step(gaps, room, (room == 0).any(axis=0)).step


class _Gaps:
    """The sum of the squared gaps, |gap + matrix·step|²."""

    constrained = False

    def __init__(self, matrix: Floats, gap: Floats, scale: Floats) -> None:
        self._matrix, self._gap, self.scale = matrix, np.nan_to_num(gap), scale
        self.noise = _ROUNDINGS * EPS * float(np.linalg.norm(self._gap))

    def cost(self, step: Floats) -> float:
        return float(np.sum((self._gap + self._matrix @ step) ** 2))

    def change(self, step: Floats, pinned: Mask) -> Floats:
        unit, gap = (
            np.where(pinned, 0.0, self._matrix / self.scale),
            self._gap + self._matrix @ step,
        )
        return np.asarray(-np.linalg.lstsq(unit, gap, REPEATED)[0] / self.scale * unit.any(axis=0))

    def slopes(self, step: Floats, pinned: Mask) -> Floats:
        return np.asarray((self._gap + self._matrix @ step) @ self._matrix)
