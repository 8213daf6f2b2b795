"""Robust estimation, by least squares under weights that follow the residuals."""

from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ausgleich._arrays import EPS, Floats, Mask
from ausgleich._result.unknowns import ScaledCofactors
from ausgleich._solver.options import Robust, Scale
from ausgleich._solver.reweighting.l1 import least_absolute
from ausgleich._solver.reweighting.repeat import Final, Rounds
from ausgleich._solver.reweighting.robust_errors import L1Estimator, MEstimator, Sample, Spread
from ausgleich._solver.secant import Secant
from ausgleich._solver.solve import Solution
from ausgleich._weights.precision import Precision

# The factor on a weight, from the residual in units of the constant times the robust scale.
_FACTORS: dict[str, Callable[[Floats], Floats]] = {
    "huber": lambda u: 1 / np.maximum(u, 1),
    "tukey": lambda u: (1 - np.minimum(u, 1) ** 2) ** 2,
    "danish": lambda u: np.exp(1 - np.maximum(u, 1) ** 2),
}
# Huber's and Tukey's give 95 % efficiency under the normal law; the Danish is the customary one.
_CONSTANTS = {"huber": 1.345, "tukey": 4.685, "danish": 2.0, "l1": 1.0}
_TITLES = {"huber": "Huber's", "tukey": "Tukey's", "danish": "the Danish", "l1": "the L1"}
# With a mean redundancy under this, residuals are far smaller than errors, and unequally so.
_REGRESSION = 2 / 3
# An observation of less redundancy than this says nothing about its own error.
_UNCHECKED = 1e-6
# A factor under this rejects an observation.
_REJECTED = 1e-8
# A measured value keeps this factor, since its residual must still be found.
_LEAST_FACTOR = 1e-9
# The rounds end when no factor changes by more than this.
_SETTLED = 1e-10
# The same for Huber's solution, where it is only a start.
_ROUGHLY = 1e-3
# Once no factor changes by more than this, the secant rule speeds up the rest.
_NEAR = 0.02
# Two suspects that only check each other can trade weight for ever, by changes under this size.
_DRIFT = 1e-4
# Such changes end the rounds, once they have failed to shrink this often in a row.
_PATIENCE = 8
# A scale within this factor of rounding comes from observations that agree exactly.
_COLLAPSED = 1e4


def robustly(rounds: Rounds, robust: Robust, scale: Scale) -> Final:
    name = robust.name
    constant = robust.constant or _CONSTANTS[name]
    plain = rounds.solve()
    errors = _Residuals(rounds, plain)
    if not errors.checked.any():
        warning = "No observation is redundant, so robust= has changed no weight."
        return Final(plain, plain.dof, rounds.ones(), warnings=(warning,))
    start = None
    if name == "l1":
        solution = least_absolute(rounds, plain)
        factors = errors.factors(solution, "huber", constant)
        assessed = rounds.linearise(errors.applied(factors))
        at = solution.at._replace(weighting=assessed.at.weighting)
        v = at.weighting.whiten(at.misclosures)
        solution = replace(assessed, x=solution.x, at=at, pvv=float(v @ v), unfinished=0.0)
        # L1 puts a point's residual into one coordinate. The other residuals give its distance.
        sample = errors.sample(assessed if rounds.statement.points else solution, factors)
    else:
        solution = plain
        if name != "huber":  # a weight that falls to zero needs a start that outliers have not bent
            start = _settle(rounds, plain, errors, "huber", _CONSTANTS["huber"], _ROUGHLY)
            solution = start[0]
        solution, factors = _settle(rounds, solution, errors, name, constant, _SETTLED)
        sample = errors.sample(solution, factors)
    dof = solution.dof
    if (lingering := errors.measured & (factors == 0)).any():
        dof -= round(float(solution.quality.redundancy[lingering].sum()))
    note = (
        f"Robust estimation ({name}, constant {constant:g}) on a scale of "
        f"{errors.scale(solution):.5g}. σ₀ and [pvv] are those of the final weights."
    )
    warnings = []
    collapsed = errors.scale(solution) * np.sqrt(len(factors)) <= _COLLAPSED * plain.noise
    if collapsed and plain.pvv > plain.noise**2:
        warnings.append(
            "Most observations agree exactly, so the robust scale is 0: all others count as "
            "blunders, and mean errors from the residuals mean nothing."
        )
    stated, found = _spreads(errors, name, constant, sample, start)
    apriori = scale == "apriori"
    title = f"the asymptotic covariance of {_TITLES[name]} estimator, "
    title += "a priori" if apriori else "a posteriori"
    return Final(
        solution,
        dof,
        factors,
        notes=(note,),
        warnings=tuple(warnings),
        covariance=ScaledCofactors(solution.normal.factor, *(stated if apriori else found), title),
        unit_error=1.0 if apriori else found.k / stated.k,
    )


def _spreads(
    errors: "_Residuals",
    name: str,
    constant: float,
    sample: Sample,
    start: tuple[Solution, Floats] | None,
) -> tuple[Spread, Spread]:
    """A priori and a posteriori. `start` is Huber's solution and factors, where they came first."""
    estimator = L1Estimator() if name == "l1" else MEstimator(_FACTORS[name], constant)
    stated, found = estimator.from_stated(sample), estimator.from_residuals(sample)
    if not errors.little_redundancy:
        return stated, found
    if start is not None:
        # Here each rejection lets the rest fit too well, which Huber's residuals do not share.
        huber = MEstimator(_FACTORS["huber"], _CONSTANTS["huber"])
        least = huber.from_residuals(errors.sample(*start))
        found = Spread(max(found.k, least.k), min(found.dof, least.dof))
    # Some unknowns may rest on unchecked observations, and can be no better than those.
    return stated._replace(k=max(stated.k, 1.0)), found


class _Residuals:
    """Residuals made comparable, and the factors that follow from them."""

    def __init__(self, rounds: Rounds, plain: Solution) -> None:
        self._stated, weights = rounds.stated, rounds.stated.weights
        self.checked: Mask = (weights > 0) & np.isfinite(weights) & (plain.dof > 0)
        self.root = self._sharpened = np.sqrt(np.where(self.checked, weights, 0.0))
        self.measured = np.isin(np.arange(len(weights)), rounds.statement.measured_places)
        self._quantile, self._dof, self.little_redundancy = 0.5, plain.dof, False
        self._least_scale = plain.noise / np.sqrt(len(weights)) or np.finfo(float).tiny
        self._coordinates = len(rounds.statement.batches) if rounds.statement.points else 1
        if self._coordinates > 1:
            self.checked &= np.tile(rounds.statement.conditions[0].used, self._coordinates)
        elif plain.dof < _REGRESSION * np.count_nonzero(self.checked):
            redundancy, self.little_redundancy = plain.quality.redundancy, True
            self.checked &= redundancy > _UNCHECKED
            self._sharpened = np.where(self.checked, self.root / np.sqrt(redundancy), 0.0)
            # All but dof residuals can be fitted away, so take the middle one of those dof.
            self._quantile = 1 - min(plain.dof / np.count_nonzero(self.checked), 1) / 2
            # So few residuals can all be small by chance, which is no reason to doubt a stated σ.
            if all(batch.absolute for batch in rounds.statement.observations):
                self._least_scale = 1.0

    def sizes(self, solution: Solution) -> Floats:
        """The coordinates of a point share one size, its distance from the curve."""
        each = np.where(self.checked, solution.at.residuals * self._sharpened, 0.0)
        distances = np.linalg.norm(each.reshape(self._coordinates, -1), axis=0)
        return np.tile(distances, self._coordinates)

    def scale(self, solution: Solution) -> float:
        """The mean error of unit weight, from a quantile of |v| and the normal law's."""
        typical = np.quantile(self.sizes(solution)[self.checked], self._quantile)
        expected = NormalDist().inv_cdf((1 + self._quantile) / 2)
        return max(float(typical) / expected, self._least_scale)

    def factors(self, solution: Solution, name: str, constant: float) -> Floats:
        factors = _FACTORS[name](self.sizes(solution) / (constant * self.scale(solution)))
        return factors if name == "huber" else np.where(factors < _REJECTED, 0.0, factors)

    def sample(self, solution: Solution, factors: Floats) -> Sample:
        """What the mean errors follow from. A point counts once, for all its coordinates."""
        shape = (self._coordinates, -1)
        kept = self.checked.reshape(shape).any(axis=0)
        each = np.where(self.checked, solution.at.residuals * self.root, 0.0)
        pulls = solution.at.weighting.weighted_residuals(solution.at.residuals)  # w·p·v
        return Sample(
            sizes=np.linalg.norm(each.reshape(shape), axis=0)[kept],
            scaled=self.sizes(solution).reshape(shape)[0, kept] / self.scale(solution),
            factors=factors.reshape(shape)[0, kept],
            influence=float(pulls @ (self._stated.covariance() @ pulls)),
            dof=self._dof,
        )

    def applied(self, factors: Floats) -> Precision:
        factors = np.where(self.measured, np.maximum(factors, _LEAST_FACTOR), factors)
        return self._stated.doubted(factors)


def _settle(
    rounds: Rounds,
    solution: Solution,
    errors: _Residuals,
    name: str,
    constant: float,
    enough: float,
) -> tuple[Solution, Floats]:
    """Reweight until the factors repeat themselves."""
    factors = errors.factors(solution, name, constant)
    together, drifting = np.zeros(len(factors), dtype=np.intp), 0
    secant, mixing, before = Secant(together), False, np.zeros(len(factors))
    for _ in range(rounds.settings.max_iterations):
        scale, solution = errors.scale(solution), rounds.solve(errors.applied(factors))
        wanted = errors.factors(solution, name, constant)
        change = wanted - factors
        rounding = solution.noise / (np.sqrt(len(factors)) * errors.scale(solution))
        if (errors.measured & (factors < _ROUGHLY)).any():  # its large variance costs BQBᵀ digits
            rounding = max(rounding, EPS / _LEAST_FACTOR)
        steady = abs(errors.scale(solution) / scale - 1) <= _NEAR
        if steady and np.abs(change).max() <= max(enough, min(rounding, _ROUGHLY)):
            return solution, factors
        slow = np.abs(change).max() < _DRIFT and change @ change > (1 - _NEAR) * (before @ before)
        if (drifting := drifting + 1 if slow and steady else 0) > _PATIENCE:
            return solution, factors
        if mixing and change @ change >= before @ before:  # the last mixture was no help
            secant, mixing = Secant(together), False
        else:  # far from the end, extrapolating could leap to another of several solutions
            mixing = bool(np.abs(change).max() < _NEAR or change @ before < 0)
        mixed = np.clip(secant.next(factors, wanted), wanted / 2, np.minimum(2 * wanted, 1))
        factors, before = mixed if mixing else wanted, change
    raise rounds.unsettled("The robust weights", solution, 'Raise the constant, or take "huber".')
