"""How an iteration ends. The tests that end it are in `step.py`, with those that accept a step."""

from enum import IntEnum
from math import inf, isfinite
from typing import Any, NamedTuple

from ausgleich._arrays import Mask
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.options import Settings
from ausgleich._solver.solve import Step
from ausgleich._solver.step import Last, has_arrived, is_negligible

# Two minima whose [pvv] differ by less than this share are equally good.
_SAME_PVV = 1e-6
# Rough derivatives steer until a step is under this share of the mean errors.
ROUGH_TOLERANCE = 3e-5


class Status(IntEnum):
    """How an iteration ended."""

    SOLVED = 0
    SINGULAR = 1  # at a minimum where some unknown is not determined
    STALLED = 2  # no step lowers [pvv], yet the derivatives show no minimum
    EXHAUSTED = 3  # max_iterations was reached
    UNDEFINED = 4  # the function or its derivatives are not finite


class Ending(NamedTuple):
    step: Step
    status: Status
    iterations: int
    settled: bool = False  # after a shake, so that it is no saddle
    blocked: bool = False  # no step lowered [pvv]
    on_kink: Mask | None = None  # the unknowns whose derivatives jump there


# An ending, with the equations that led to it. These may hold some of the unknowns still.
Reached = tuple[Equations, Ending]


def may_end(
    equations: Equations, here: Step, last: Last | None, iteration: int, settings: Settings
) -> bool:
    """Whether rough derivatives would end the iteration here, or no longer shorten its steps."""
    if here.normal is None or not isfinite(here.gain) or iteration == settings.max_iterations:
        return True
    variance, last_gain = here.pvv / equations.weighting.count, inf if last is None else last.gain
    if here.gain >= last_gain and is_negligible(last_gain, variance, 0.0):
        return True
    return bool(
        has_arrived(here.gain, last_gain, here.pvv, variance, here.noise, settings.tolerance)
    )


def is_lower(pvv: Any, other: Any) -> Any:
    return pvv * (1 + _SAME_PVV) < other
