"""The least sum of |v|√p, by weighted least squares alone, so that it serves every kind of model.

The plain weights 1/|v| converge slowly. So an interior-point method first finds out which
residuals belong at zero, and those weights only finish.
"""

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import AdjustmentError
from ausgleich._solver.reweighting.repeat import Rounds
from ausgleich._solver.solve import Solution
from ausgleich._weights.precision import Precision

# The interior point goes this share of the way to its bounds.
_STRIDE = 0.9
# It stops when the sum is within this share of its minimum.
_NEAR = 1e-10
# The smallest weight that float64 can hold beside 1, in a design.
_LEAST_WEIGHT = 1e-18
# The same in the BQBᵀ of conditions.
_LEAST_IN_CONDITIONS = 1e-10
# Residuals that belong at zero end at this share of the mean.
_ZERO = 1e-8
# The rounds end when the sum falls by less than this share.
_SETTLED = 1e-9
# A weight that keeps moving one way moves faster, by this factor in each round.
_GROWTH = 1.5
# Its speed grows no further than this.
_FASTEST = 1e3


def least_absolute(rounds: Rounds, plain: Solution) -> Solution:
    if plain.pvv <= plain.noise**2:
        return plain
    return _finished(rounds, _interior_point(rounds, plain))


def _reweighted(rounds: Rounds, factors: Floats) -> Solution:
    return rounds.solve(Precision(rounds.stated.weights * factors))


def _errors(rounds: Rounds, solution: Solution) -> Floats:
    """v√p, and 0 for what is exact or not in use."""
    weights = np.nan_to_num(rounds.stated.weights, posinf=0.0)
    return np.nan_to_num(solution.at.residuals) * np.sqrt(weights)


def _interior_point(rounds: Rounds, solution: Solution) -> Solution:
    """Meketon's affine scaling on the dual: the greatest dᵀv with Aᵀd = 0 and |d| ≤ 1."""
    dual, factors = np.zeros(len(rounds.ones())), rounds.ones()
    least = _LEAST_IN_CONDITIONS if len(rounds.statement.measured_places) else _LEAST_WEIGHT
    if rounds.stated.correlation is not None:
        solution = _reweighted(rounds, factors)
    for _ in range(rounds.settings.max_iterations):
        errors = _errors(rounds, solution)
        direction = factors * errors
        dual += _STRIDE * direction / np.max(np.abs(direction) / (1 - np.sign(direction) * dual))
        factors = (1 - np.abs(dual)) ** 2
        if not dual @ errors < (1 - _NEAR) * np.abs(errors).sum() or factors.min() < least:
            break
        try:
            solution = _reweighted(rounds, factors)
        except AdjustmentError:  # too ill-conditioned by now, and near enough for the finish
            break
    return solution


def _finished(rounds: Rounds, solution: Solution) -> Solution:
    """Reweight by 1/|v|, and extrapolate the weights' drift for as long as the sum falls."""
    sizes = np.abs(_errors(rounds, solution))
    mean = sizes.sum() / np.count_nonzero(rounds.stated.weights)
    logs, before, speed = -np.log(np.maximum(sizes / mean, _ZERO)), 0 * sizes, rounds.ones()
    for _ in range(rounds.settings.max_iterations):
        wanted = -np.log(np.maximum(sizes / mean, _ZERO))
        change = wanted - logs
        speed = np.where(change * before > 0, np.minimum(speed * _GROWTH, _FASTEST), 1.0)
        tried = np.clip(logs + speed * change, wanted.min(), -np.log(_ZERO))
        trial = _reweighted(rounds, np.exp(tried))
        found = np.abs(_errors(rounds, trial))
        if found.sum() < (1 - _SETTLED) * sizes.sum():
            sizes, logs, before = found, tried, change
        elif (speed == 1).all():
            return trial
        else:
            before = 0 * sizes
    raise rounds.unsettled("The weights of the L1 estimate", trial, 'Take robust="huber".')
