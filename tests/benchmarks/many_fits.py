"""10,000 exponential fits of 3 unknowns to 50 points, with mean errors, beside `curvefit`.

Run: python -m tests.benchmarks.many_fits
"""

import sys

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich  # noqa: F401  (gives DataArrays their accessor)
from tests.benchmarks.timing import best_times, compare

START = {"a": 1.0, "k": 1.0, "c": 0.1}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def main():
    random, t = np.random.default_rng(0), np.linspace(0, 4, 50)
    true = random.uniform([1.5, 0.8, 0], [3.5, 1.8, 1], (10_000, 3))
    values = decay(t, *true.T[:, :, None]) + random.normal(0, 0.05, (len(true), len(t)))
    data = xr.DataArray(values, {"t": t}, ("series", "t"))

    def ours():
        result = data.ausgleich.fit(decay, "t", START)
        return result.estimates.values, result.mean_errors.values

    def theirs():
        result = data.curvefit("t", decay, p0=START)
        variances = np.einsum("sii->si", result.curvefit_covariance.values)
        return result.curvefit_coefficients.values, np.sqrt(variances)

    (estimates, errors), peer = ours(), theirs()
    assert_allclose(estimates, peer[0], rtol=1e-3, atol=1e-5)
    # The peer's differences spoil its mean errors wherever c is near 0.
    clear = np.abs(estimates[:, 2]) > 1e-3
    assert_allclose(errors[clear], peer[1][clear], rtol=1e-3)
    our_time, their_time = best_times(ours, theirs, rounds=3)
    return 0 if compare("time", our_time, "curvefit", their_time, "s", target=25) else 1


if __name__ == "__main__":
    sys.exit(main())
