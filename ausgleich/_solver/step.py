"""The Gauss-Newton step from one point, under exact constraints and within bounds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ausgleich._algebra.constraints import Constraints, Datum, Normal, normal_equations
from ausgleich._algebra.factor import Demand
from ausgleich._algebra.rows import Rows
from ausgleich._arrays import Floats, Mask, require_memory
from ausgleich._solver.active_set import BoundedStep, bounded_step, pressure


class StepProblem:
    """The least |r + A·step|² + Σ damping·step², for weighted equations whose `observed` is −r."""

    def __init__(
        self,
        equations: Rows,
        constraints: Constraints | None,
        demand: Demand,
        datum: Datum | None = None,
        damping: Floats | None = None,
    ) -> None:
        self._equations, self._constraints, self._demand = equations, constraints, demand
        self._datum, self._damping = datum, damping
        self.constrained, self.noise = constraints is not None, 0.0
        self._last: tuple[bytes, Normal] | None = None

    def solved(self, room: Floats | None, noise: float) -> tuple[BoundedStep, Normal]:
        """The step within the room that the bounds leave, and the normal equations behind it."""
        start = np.zeros(self._equations.shape[1])
        nothing = np.zeros(len(start), dtype=bool)
        if room is None or not len(start):
            step = self.change(start, nothing)
            return BoundedStep(step, nothing, 0.0), self._normal(start, nothing)
        self.noise = noise
        found = bounded_step(self, room, self._pressing(room))
        return found, self._normal(found.step, found.pinned)

    def at_start(self, room: Floats | None) -> tuple[Normal, Mask]:
        """The normal equations without any step, and the unknowns that press against a bound."""
        start = np.zeros(self._equations.shape[1])
        pinned = self._pressing(room)
        return self._normal(start, pinned), pinned

    def _pressing(self, room: Floats | None) -> Mask:
        start = np.zeros(self._equations.shape[1])
        if room is None:
            return np.zeros(len(start), dtype=bool)
        return pressure(self, room, start, (room == 0).any(axis=0)) > 0

    @cached_property
    def scale(self) -> Floats:
        norms = self._equations.norms()
        if self._constraints is not None:
            return self._constraints.metric(norms)
        return np.where(norms > 0, norms, 1.0)

    def cost(self, step: Floats) -> float:
        damped = 0.0 if self._damping is None else float(self._damping @ step**2)
        return self._equations.pvv(step) + damped

    def change(self, step: Floats, pinned: Mask) -> Floats:
        self._last = None  # its shift belongs to another step
        normal = self._normal(step, pinned)
        return np.asarray(normal.shift - normal.factor.solve(self._gradient(step)))

    def slopes(self, step: Floats, pinned: Mask) -> Floats:
        gradient = self._gradient(step)
        if self._constraints is None:
            return gradient
        return gradient + self.multipliers(gradient, pinned) @ self._constraints.matrix

    def multipliers(self, gradient: Floats, pinned: Mask) -> Floats:
        """Lagrange's k, with gradient + Cᵀk = 0 in the unknowns that are not pinned."""
        assert self._constraints is not None
        unit = self._constraints.matrix / self.scale
        lengths = np.linalg.norm(unit, axis=1)
        lengths = np.where(lengths > 0, lengths, np.inf)
        columns = unit[:, ~pinned].T / lengths
        return np.asarray(-np.linalg.lstsq(columns, (gradient / self.scale)[~pinned])[0] / lengths)

    def _gradient(self, step: Floats) -> Floats:
        gradient: Floats = self._equations.total(lambda block: block.gradient(step))
        return gradient if self._damping is None else gradient + self._damping * step

    def _normal(self, step: Floats, pinned: Mask) -> Normal:
        if self._last is None or self._last[0] != pinned.tobytes():
            constraints, datum = self._constraints, self._datum
            if constraints is not None:
                constraints = replace(constraints, gap=constraints.gap + constraints.matrix @ step)
            if datum is not None:
                datum = replace(datum, offset=datum.offset + step)
            normal = normal_equations(
                self._equations, self._demand, with_pins(constraints, pinned), datum, self._damping
            )
            self._last = pinned.tobytes(), normal
        return self._last[1]


def with_pins(constraints: Constraints | None, pinned: Mask) -> Constraints | None:
    """The constraints, and one more for each pinned unknown."""
    if not (count := int(np.count_nonzero(pinned))):
        return constraints
    require_memory((count, len(pinned)), "The active bounds", "Fix the unknowns that rest on them.")
    held = Constraints(np.zeros((count, len(pinned))), np.zeros(count))
    held.matrix[np.arange(count), pinned] = 1.0
    return held if constraints is None else constraints + held
