"""A minimum on a kink, where the derivatives jump, as when a broken line breaks at a data point.

The step from each side leads across to the other, so none lowers [pvv]. A mix of the sides' slopes
leads along the kink instead (Kiwiel's proximal bundle method). At the minimum, some mix of designs
that were all found at the same point, to a small share of the mean errors, has no slope at all.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._solver.active_set import SumOfSquares, bounded_step
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.solve import Step, solution_at, step_from
from ausgleich._solver.step import rounding_of_pvv, trial

# The search ends when its step is this share of the mean errors.
_ARRIVED = 1e-5
# A side counts as if its [pvv] were lower by this share of the square of its distance.
_DISTANT = 1e-2
# The share of the promised decrease of [pvv] that a step must bring.
_STEP_SHARE = 0.1
# A trial that fails is a new side if it takes this share of the promise away.
_NEW_SIDE = 0.5
# A step that has been quartered this often is a trillionth of what it was.
_MOST_QUARTERINGS = 20
# A kink needs a few steps for each of its sides.
_MOST_STEPS = 100
# The derivatives by an unknown jump if they differ by this share between the sides.
_JUMP = 1e-3


class Kink(NamedTuple):
    step: Step  # with the mixed design
    unknowns: Mask | None  # whose derivatives jump
    iterations: int


def stops_short(gain: Any, variance: Any) -> Any:
    """Whether a step that cannot be taken is longer than this search would leave it."""
    return gain > _ARRIVED**2 * variance


def lowest_on_kink(equations: Equations, here: Step, most_steps: int) -> Kink | None:
    """Follow a kink from where the iteration got stuck. None if that finds no end."""
    sides, shares, steps = [here], np.ones(1), 0
    while steps < min(most_steps, _MOST_STEPS):
        shares, dx, gain = _mixed_step(equations, here, sides)
        sides, shares = [sides[k] for k in np.flatnonzero(shares)], shares[shares > 0]
        variance = here.pvv / equations.weighting.count
        if gain <= _ARRIVED**2 * variance + rounding_of_pvv(here.pvv, here.noise):
            break
        if (there := _next_side(equations, here, dx, gain)) is None:
            break
        sides, shares, steps = [*sides, there], np.append(shares, 0.0), steps + 1
        here = there if there.pvv < here.pvv else here
    else:
        return None
    design: Any = sum(share * side.at.design for share, side in zip(shares, sides, strict=True))
    mixed = step_from(equations, here.x, here.at._replace(design=design))
    spread = np.zeros(len(here.x))
    for share, side in zip(shares, sides, strict=True):
        difference = side.rows._replace(design=side.rows.design - mixed.rows.design)
        spread += share * difference.norms() ** 2
    jumps = spread > (_JUMP * mixed.rows.norms()) ** 2
    return Kink(mixed, jumps, steps) if jumps.any() else Kink(here, None, steps)


def _mixed_step(
    equations: Equations, here: Step, sides: list[Step]
) -> tuple[Floats, Floats, float]:
    """The shares of the sides, and the step that lowers [pvv] on all of them, with its gain."""
    slopes, errors = map(np.array, zip(*(_seen_from(here, side) for side in sides), strict=True))
    steps = -solution_at(equations, here).normal.factor.solve(slopes.T)
    changes = here.rows.design @ steps
    # The shares s ≥ 0 add up to 1, and make |changes·s|² + errors·s least. For a long unit u,
    # errors·s ≈ (u + errors·s/2u)² − u² is a square too. So s gives the shortest mix of the columns
    # below, and least squares within bounds finds that if a row of ones asks for the sum of 1.
    unit = 4 * sqrt(here.pvv / equations.weighting.count)
    columns = np.vstack([changes / unit, 1 + errors / (2 * unit**2), np.ones(len(sides))])
    gap = np.append(np.zeros(len(columns) - 1), -1.0)
    squares = SumOfSquares(columns, gap, np.linalg.norm(columns, axis=0))
    room = np.outer([0.0, np.inf], np.ones(len(sides)))
    shares = bounded_step(squares, room, np.zeros(len(sides), dtype=bool)).step
    shares /= shares.sum()
    return shares, steps @ shares, float(np.sum((changes @ shares) ** 2) + errors @ shares)


def _seen_from(here: Step, side: Step) -> tuple[Floats, float]:
    """Half the gradient of a side's [pvv] at this point, and its error against the true [pvv]."""
    apart = here.x - side.x
    v = side.rows.residuals(apart)
    distance = np.maximum(here.rows.norms(), side.rows.norms()) * apart
    return side.rows.design.T @ v, float(max(abs(here.pvv - v @ v), _DISTANT * distance @ distance))


def _next_side(equations: Equations, here: Step, dx: Floats, gain: float) -> Step | None:
    """A point on the step that is lower, or whose slope tells why the step fails."""
    for length in 0.25 ** np.arange(_MOST_QUARTERINGS):
        x, pvv = trial(equations, here.x + length * dx)
        if not np.isfinite(pvv) or (there := step_from(equations, x)).normal is None:
            continue
        slope, error = _seen_from(here, there)
        is_lower = pvv < here.pvv - _STEP_SHARE * length * gain
        if is_lower or 2 * slope @ dx - error > -_NEW_SIDE * gain:
            return there
    return None
