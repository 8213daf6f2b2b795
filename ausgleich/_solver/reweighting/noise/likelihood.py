"""−2 ln L = D + S, but for a constant, with the model held as it is linearised at a solution.

    S = [pvv], with the unknowns adjusted anew
    D = ln det C, and for the restricted likelihood + ln det N

For the logarithm of a variance, ∂D is its share of the redundancy, and −∂S its share of [pvv]. At
the maximum they are equal: that is Helmert's rule for variance components.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import inf
from typing import Any

import numpy as np

from ausgleich._algebra.constraints import Constraints
from ausgleich._algebra.determinant import log_determinant
from ausgleich._algebra.double_double import rounded
from ausgleich._algebra.factor import Normal
from ausgleich._algebra.refinement import AMPLE_ACCURACY
from ausgleich._algebra.rows import Rows
from ausgleich._arrays import EPS, Floats, Indices, Matrix
from ausgleich._errors import AdjustmentError
from ausgleich._solver.active_set import with_pins
from ausgleich._solver.reweighting.noise.covariance import NoiseCovariance
from ausgleich._solver.solve import Solution, solve_normal_equations
from ausgleich._weights.reduction import Reduction
from ausgleich._weights.weighting import Weighting, weighting_of

# The step by which D and S are differentiated twice. It moves a variance by a millionth.
_STEP = 3e-3
# The step by which exact shares are differentiated once.
_PROBE = 1e-5
# The rounding of D and S, in roundings of one term for each observation.
_ROUNDINGS = 30


class Likelihood:
    def __init__(self, solution: Solution, covariance: NoiseCovariance, restricted: bool) -> None:
        self.covariance, self.restricted, self.dof = covariance, restricted, solution.dof
        self._equations, self._at = solution.equations, solution.at
        self._design, self._datum = (
            rounded(self._at.design),
            solution.equations.datum(rounded(solution.x)),
        )
        sides = with_pins(self._at.constraints, solution.pinned)
        self._sides = sides and Constraints(sides.matrix, np.zeros(len(sides.gap)))
        # Where each parameter adds to single variances or scales them, the shares are exact.
        self.is_exact = not covariance.of_kind("correlated").any()
        self.rounding = _ROUNDINGS * EPS * self._at.weighting.count
        self._known: dict[bytes, Floats] = {}

    def __call__(self, x: Floats) -> float:
        return float(self.sums(x).sum())

    def sums(self, x: Floats) -> Floats:
        """D and S; infinite where the covariance is singular."""
        if (key := x.tobytes()) not in self._known:
            try:
                weighting, rows, normal = self._adjusted(x)
                of_unknowns = log_determinant(normal.factor) if self.restricted else 0.0
                sums = [of_unknowns - weighting.log_determinant(), rows.pvv(normal.correction)]
            except AdjustmentError:
                sums = [inf, inf]
            self._known[key] = np.array(sums) if np.isfinite(sums).all() else np.full(2, inf)
        return self._known[key]

    def shares(self, x: Floats) -> Floats:
        """∂D and ∂S for every parameter, from the redundancy numbers and the residuals."""
        weighting, _, normal = self._adjusted(x)
        v = self._design @ normal.correction + self._at.misclosures
        v = weighting.residuals(v) if isinstance(weighting, Reduction) else v
        factor: Any = normal.factor if self.restricted else _KnownUnknowns()
        leverage, weighted = (
            weighting.leverage(self._design, factor),
            weighting.weighted_residuals(v),
        )
        of_white = np.array([leverage.weights - leverage.absorbed, -(weighted**2)])
        # A factor has what the white parts leave of each observation's whole share.
        left = np.array([leverage.redundancy, -v * weighted])
        parameters, shares = self.covariance.parameters, np.zeros((2, len(x)))
        for k in np.flatnonzero(self.covariance.of_kind("white")):
            own = np.exp(x[k]) * of_white[:, parameters[k].rows]
            shares[:, k], left[:, parameters[k].rows] = (
                own.sum(axis=1),
                left[:, parameters[k].rows] - own,
            )
        for k in np.flatnonzero(self.covariance.of_kind("factor")):
            shares[:, k] = left[:, parameters[k].rows].sum(axis=1)
        return shares

    def _adjusted(self, x: Floats) -> tuple[Weighting, Rows, Normal]:
        precision, at = self.covariance.precision(x), self._at
        weighting: Weighting
        if isinstance(at.weighting, Reduction):
            weighting = at.weighting.under(precision.covariance())
        else:
            weighting = weighting_of(precision, {b.name: b.frame for b in self.covariance.batches})
        if weighting.count != at.weighting.count:
            raise AdjustmentError
        if type(self._design) is np.ndarray:  # one pass through a filter serves both
            both = weighting.whiten(np.column_stack([self._design, at.misclosures]))
            rows = Rows(both[:, :-1], -both[:, -1])
        else:
            rows = Rows(weighting.whiten(self._design), -weighting.whiten(at.misclosures))
        demand = self._equations.demand(rows, AMPLE_ACCURACY, at.derivatives.error)
        return weighting, rows, solve_normal_equations(rows, demand, self._sides, self._datum)


class _KnownUnknowns:
    """The full likelihood takes the unknowns as known, so their cofactors are 0."""

    def bilinear(self, left: Matrix, right: Matrix | None = None) -> Floats:
        return np.zeros(left.shape[0])


@dataclass(frozen=True, eq=False)
class Slopes:
    """The derivatives of D and S at x, by the `free` parameters. Each is found on first use."""

    likelihood: Likelihood
    x: Floats
    free: Indices

    @cached_property
    def first(self) -> Floats:
        """A row for D, and one for S."""
        if self.likelihood.is_exact:
            return self.likelihood.shares(self.x)[:, self.free]
        steps = [self._sums(_STEP, k) - self._sums(-_STEP, k) for k in self.free]
        return np.reshape(steps, (-1, 2)).T / (2 * _STEP)

    @cached_property
    def second(self) -> Floats:
        """A matrix for D, and one for S."""
        free, second = self.free, np.zeros((2, len(self.free), len(self.free)))
        if self.likelihood.is_exact:
            for j, k in enumerate(free):
                nudged = self.likelihood.shares(self._moved(_PROBE, k))[:, free]
                second[:, j] = (nudged - self.first) / _PROBE
            return np.asarray((second + second.transpose(0, 2, 1)) / 2)
        for j, k in enumerate(free):
            second[:, j, j] = self._curvature(k)
        for i, j in combinations(range(len(free)), 2):
            both = self._curvature(free[i], free[j])
            second[:, i, j] = second[:, j, i] = (both - second[:, i, i] - second[:, j, j]) / 2
        return second

    @property
    def helmert(self) -> Floats:
        """The curvature that is expected, tr(W·Cₖ·W·Cₗ), where all the parameters are variances."""
        return np.asarray(np.diag(self.first[0]) - self.second[0])

    @property
    def blur(self) -> float:
        """The rounding error of a curvature."""
        rounding = self.likelihood.rounding
        return rounding / _PROBE if self.likelihood.is_exact else rounding / _STEP**2

    def _curvature(self, *along: int) -> Floats:
        around = self._sums(_STEP, *along) + self._sums(-_STEP, *along)
        return (around - 2 * self.likelihood.sums(self.x)) / _STEP**2

    def _sums(self, step: float, *along: int) -> Floats:
        return self.likelihood.sums(self._moved(step, *along))

    def _moved(self, step: float, *along: int) -> Floats:
        x = self.x.copy()
        x[list(along)] += step
        return x
