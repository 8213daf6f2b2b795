"""The least sum of |v|√p, by weighted least squares alone, so that it serves every kind of model.

The plain weights 1/|v| converge slowly. So an interior-point method first finds out which
residuals belong at zero, and those weights only finish.
"""

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import AdjustmentError
from ausgleich._solver.reweighting.repeat import Passes
from ausgleich._solver.solve import Solution
from ausgleich._weights.precision import Precision

# The interior point goes this share of the way to its bounds, until the sum is within the second
# share of its minimum.
_STRIDE, _NEAR = 0.9, 1e-10
# The smallest weights that float64 bears beside 1: in the design, and in the conditions' BQBᵀ.
_LEAST_WEIGHT, _LEAST_IN_CONDITIONS = 1e-18, 1e-10
# Residuals that belong at zero end at this share of the mean.
_ZERO = 1e-8
# The passes end when the sum falls by less than this share.
_SETTLED = 1e-9
# A weight that keeps moving one way moves faster, by this factor in each pass, up to this limit.
_GROWTH, _FASTEST = 1.5, 1e3


def least_absolute(passes: Passes, plain: Solution) -> Solution:
    if plain.pvv <= plain.noise**2:
        return plain
    return _finished(passes, _interior_point(passes, plain))


def _reweighted(passes: Passes, factors: Floats) -> Solution:
    return passes.solve(Precision(passes.stated.weights * factors))


def _errors(passes: Passes, solution: Solution) -> Floats:
    """v√p, and 0 for what is exact or not in use."""
    weights = np.nan_to_num(passes.stated.weights, posinf=0.0)
    return np.nan_to_num(solution.system.residuals) * np.sqrt(weights)


def _interior_point(passes: Passes, solution: Solution) -> Solution:
    """Meketon's affine scaling on the dual: the greatest dᵀv with Aᵀd = 0 and |d| ≤ 1."""
    dual, factors = np.zeros(len(passes.ones())), passes.ones()
    least = _LEAST_IN_CONDITIONS if solution.problem.measured else _LEAST_WEIGHT
    if passes.stated.correlation is not None:
        solution = _reweighted(passes, factors)
    for _ in range(passes.settings.max_iterations):
        errors = _errors(passes, solution)
        direction = factors * errors
        dual += _STRIDE * direction / np.max(np.abs(direction) / (1 - np.sign(direction) * dual))
        factors = (1 - np.abs(dual)) ** 2
        if not dual @ errors < (1 - _NEAR) * np.abs(errors).sum() or factors.min() < least:
            break
        try:
            solution = _reweighted(passes, factors)
        except AdjustmentError:  # too ill-conditioned by now, and near enough for the finish
            break
    return solution


def _finished(passes: Passes, solution: Solution) -> Solution:
    """Reweight by 1/|v|, and extrapolate the weights' drift for as long as the sum falls."""
    sizes = np.abs(_errors(passes, solution))
    mean = sizes.sum() / np.count_nonzero(passes.stated.weights)
    logs, before, speed = -np.log(np.maximum(sizes / mean, _ZERO)), 0 * sizes, passes.ones()
    for _ in range(passes.settings.max_iterations):
        wanted = -np.log(np.maximum(sizes / mean, _ZERO))
        change = wanted - logs
        speed = np.where(change * before > 0, np.minimum(speed * _GROWTH, _FASTEST), 1.0)
        tried = np.clip(logs + speed * change, wanted.min(), -np.log(_ZERO))
        trial = _reweighted(passes, np.exp(tried))
        found = np.abs(_errors(passes, trial))
        if found.sum() < (1 - _SETTLED) * sizes.sum():
            sizes, logs, before = found, tried, change
        elif (speed == 1).all():
            return trial
        else:
            before = 0 * sizes
    raise passes.unsettled("The weights of the L1 estimate", trial, 'Take robust="huber".')
