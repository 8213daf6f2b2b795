"""Least squares as the textbook has it.

    v = A·dx − l      the observation equations, linearised at x, with the weights P
    N = AᵀPA          the normal equations N·dx = n, with n = AᵀPl
    Q = N⁻¹           the cofactors, held as the Cholesky factor of N
    [pvv] = vᵀPv      the sum that is least

A linear model is solved at once. A nonlinear one takes such steps until they end (`iteration.py`).
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import isfinite, sqrt
from typing import Any, NamedTuple

import numpy as np

from ausgleich._algebra.cholesky import NotFiniteError, cholesky
from ausgleich._algebra.constraints import Constraints, Datum, constrained, stiffened
from ausgleich._algebra.double_double import DoubleDouble
from ausgleich._algebra.factor import Demand, Factorisation, Guide, Normal, SpreadDesign
from ausgleich._algebra.refinement import AMPLE_ACCURACY, accuracy_for, refined_solution
from ausgleich._algebra.rows import LARGE, Rows, Summable
from ausgleich._algebra.sparse.factor import factorise_sparse, sparse_accuracy
from ausgleich._arrays import EPS, Floats, Mask
from ausgleich._model.design import Design
from ausgleich._result.quality import Quality
from ausgleich._solver.active_set import StepWithinBounds, felt_slope, with_pins
from ausgleich._solver.observation_equations import Equations, Linearised

# A step need not be exact: the next one mends it.
STEP_ACCURACY = 1e-6
# Residuals within this number of roundings of the observations mean an exact fit.
_EXACT_FIT = 1e3


def solve(equations: Equations) -> "Solution":
    """Adjust a linear model."""
    zero = np.zeros(len(equations.start))  # from here, no digits cancel between x and dx
    at = equations.linearise(zero)
    A, l, P = at.design, -at.misclosures, at.weighting
    rows = P.rows(A, l)
    demand = equations.demand(rows, accuracy_for(rows), rows.rank_tolerance)  # how exact Q must be
    normal = solve_normal_equations(rows, demand, at.constraints, equations.datum(zero))
    x = refined_solution(rows, normal.factor, normal.correction)
    at = equations.moved(at, x)  # v = A·x − l
    v = P.whiten(at.misclosures)  # √P·v
    return Solution(equations, x, at, normal, pvv=float(v @ v), iterations=1)


def solve_normal_equations(
    rows: Summable,
    demand: Demand,
    constraints: Constraints | None = None,
    datum: Datum | None = None,
    damping: Floats | None = None,
) -> Normal:
    """Q and dx = Q·n. Every adjustment, and every step of one, comes through here."""
    sides = None
    if constraints is not None:  # they join the rows, and are made exact below
        rows, sides = stiffened(rows, constraints, demand, damping)
    if rows.sparse and isinstance(rows, Rows):
        rows = rows.dense_if_full()
    Q, n = _factorised(rows, demand, damping)
    if sides is not None or len(Q.held):  # exact constraints, or a rank defect
        return constrained(Q, n, sides, datum)
    return Normal(Q, Q.solve(n))


def _factorised(
    rows: Summable, demand: Demand, damping: Floats | None
) -> tuple[Factorisation, Floats]:
    if rows.sparse and isinstance(rows, Rows) and rows.shape[1] >= LARGE:
        from ausgleich._algebra.sparse.large import factorise_large

        n = rows.sparse_right_side()
        return factorise_large(rows, demand, damping), n
    N, n = rows.normal_equations()
    if isinstance(N, SpreadDesign):  # Helmert blocks
        return N.factorised(demand, damping), n
    return (factorise_sparse if rows.sparse else cholesky)(N, rows, demand, damping), n


def step_from(
    equations: Equations,
    x: Floats,
    at: Linearised | None = None,
    guide: Guide | None = None,
    accuracy: float = STEP_ACCURACY,
) -> "Step":
    """The Gauss-Newton step of a nonlinear model."""
    at = at or equations.linearise(x)
    P = at.weighting
    A, l = P.whiten(at.design), -P.whiten(at.misclosures)  # √P·A and √P·l
    rows, pvv = Rows(A, l), float(l.dot(l))
    try:
        demand = equations.demand(rows, accuracy, at.derivatives.error)
        demand = demand if guide is None else demand._replace(guide=guide)
        normal, pinned, unfinished = solve_at(equations, x, at, rows, demand)
    except NotFiniteError:
        if isfinite(pvv + abs(A).sum()):
            raise
        return Step(x, at, rows, pvv)
    moved = normal.factor.norms * x
    noise = rounding_noise(at.derivatives.rounding * equations.size, float(moved.dot(moved)))
    change = A.dot(normal.correction)
    gain = float(change.dot(change)) + unfinished
    return Step(x, at, rows, pvv, normal, pinned, change, gain, noise)


def solve_at(
    equations: Equations,
    x: Floats,
    at: Linearised,
    rows: Rows,
    demand: Demand,
    damping: Floats | None = None,
) -> tuple[Normal, Mask | None, float]:
    """The normal equations at x; and with bounds, what they pin and what the step leaves undone."""
    datum = equations.datum(x) if damping is None else None
    if equations.limits is None:
        return solve_normal_equations(rows, demand, at.constraints, datum, damping), None, 0.0
    felt = felt_slope(at.derivatives, equations.size, rows.observed.dot(rows.observed))
    solver = partial(solve_normal_equations, demand=demand, damping=damping)
    problem = StepWithinBounds(solver, rows, at.constraints, datum, damping, felt)
    return problem.solved(equations.limits - x)


def rounding_noise(of_values: Any, squared_effect: Any) -> Any:
    """Rounding the unknowns moves the residuals, as rounding the function's values does."""
    return (of_values**2 + EPS**2 * squared_effect) ** 0.5


class Step(NamedTuple):
    """The model at x, and the step from there. It has no `normal` where it is not finite."""

    x: Floats
    at: Linearised
    rows: Rows  # weighted
    pvv: float
    normal: Normal | None = None
    pinned: Mask | None = None  # the unknowns that their bounds hold
    change: Floats = np.empty(0)  # √P·A·dx
    gain: float = np.nan  # the decrease of [pvv] that the step promises
    noise: float = np.nan  # the length of the rounding error in the weighted residuals

    @property
    def movement(self) -> float:
        """The gain, and the move to the datum. Of many unknowns, their mean move counts."""
        drift, count = 0.0 if self.normal is None else self.normal.drift, len(self.x)
        return self.gain + (drift / count if count >= LARGE else drift)


def solution_at(equations: Equations, step: Step, iterations: int = 0) -> "Solution":
    """The point of a step as the solution, with cofactors that are accurate enough to report."""
    at, normal = step.at, step.normal
    assert normal is not None
    demand, pinned = equations.demand(step.rows, AMPLE_ACCURACY, at.derivatives.error), step.pinned
    wanted = (
        sparse_accuracy(demand.workspace, AMPLE_ACCURACY) if demand.workspace else AMPLE_ACCURACY
    )
    if pinned is not None:  # without the step, only those that are on their bounds already
        pinned = pinned & (step.x == equations.limits).any(axis=0)
    if normal.factor.error > wanted or (pinned is not None and (pinned != step.pinned).any()):
        constraints = with_pins(at.constraints, pinned)
        normal = solve_normal_equations(step.rows, demand, constraints, equations.datum(step.x))
    return Solution(equations, step.x, at, normal, step.pvv, iterations, pinned, step.gain)


@dataclass(frozen=True, eq=False)
class Solution:
    """The unknowns that were solved for, and the model linearised there."""

    equations: Equations
    x: DoubleDouble | Floats
    at: Linearised
    normal: Normal
    pvv: float
    iterations: int
    pinned: Mask | None = None  # the unknowns that their bounds hold
    unfinished: float = 0.0  # the gain of the step that was not taken
    left_saddle: bool = False
    on_kink: Mask | None = None  # the unknowns whose derivatives jump here

    @property
    def dof(self) -> int:
        normal = self.normal
        rank = len(normal.correction) - normal.constraints - normal.defect - normal.nullity
        return self.at.weighting.count - rank

    @cached_property
    def noise(self) -> float:
        """The length of weighted residuals that are no more than rounding."""
        values = _EXACT_FIT * self.at.derivatives.rounding * self.equations.size
        if isinstance(self.x, DoubleDouble):
            return values
        moved = self.normal.factor.norms * self.x
        return max(values, EPS * sqrt(moved.dot(moved)))

    @property
    def unknowns(self) -> Floats:
        """All the unknowns, with the fixed ones."""
        x = self.x.high if isinstance(self.x, DoubleDouble) else self.x
        return self.equations.variables(x)[: self.equations.unknowns]

    @cached_property
    def quality(self) -> Quality:
        stated = self.equations.statement.batches[0].relation
        unreduced = isinstance(stated, Design) and stated.matrix is self.at.design
        design = stated if unreduced else Design(self.at.design)
        assert isinstance(design, Design)
        exact = self.pvv <= self.noise**2
        return Quality(self.at.weighting, design, self.normal.factor, self.at.residuals, exact)
