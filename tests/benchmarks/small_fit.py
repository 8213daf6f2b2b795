"""One fit of 3 unknowns to 50 points beside lmfit and `curve_fit`.

Run: python -m tests.benchmarks.small_fit

All start alike, have no Jacobian, and deliver estimates and mean errors. lmfit is timed through
both of its interfaces, with model and parameters built beforehand.
"""

import sys

import lmfit
import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import ausgleich as ag
from tests.benchmarks.timing import best_times, compare

START = {"a": 1.0, "k": 1.0, "c": 0.1}
SIGMA = 0.05


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def figures(result):
    """The estimates and mean errors of an lmfit result."""
    return np.transpose([(each.value, each.stderr) for each in result.params.values()])


def main():
    t = np.linspace(0, 4, 50)
    y = decay(t, 2.5, 1.3, 0.5) + np.random.default_rng(0).normal(0, SIGMA, t.size)
    sigma = np.full(t.size, SIGMA)
    model = lmfit.Model(decay)
    parameters = model.make_params(**START)

    def ours():
        result = ag.fit(decay, t, y, start=START, sigma=sigma)
        return result.estimates.values, result.mean_errors.values

    def misfit(values):
        return (decay(t, **values.valuesdict()) - y) / sigma

    def lmfit_minimize():
        return figures(lmfit.minimize(misfit, parameters, scale_covar=False))

    def lmfit_model():
        return figures(model.fit(y, parameters, t=t, weights=1 / sigma, scale_covar=False))

    def scipy_fit():
        estimates, covariance = curve_fit(decay, t, y, [*START.values()], sigma, True)
        return estimates, np.sqrt(np.diag(covariance))

    peers = lmfit_minimize, lmfit_model, scipy_fit
    for peer in peers:
        assert_allclose(ours(), peer(), rtol=1e-4)

    seconds = best_times(ours, *peers, rounds=15, repeats=20)
    our_time, minimize_time, model_time, scipy_time = 1e3 * np.array(seconds)
    fast = compare("time", our_time, "lmfit Model.fit", model_time, "ms", target=1)
    fast &= compare("time", our_time, "lmfit.minimize", minimize_time, "ms", target=1)
    fast &= compare("time", our_time, "curve_fit", scipy_time, "ms", target=1 / 3)
    return 0 if fast else 1


if __name__ == "__main__":
    sys.exit(main())
