"""Sums of Gaussian peaks of several sizes, with mean errors, beside `curve_fit`.

Run: python -m tests.benchmarks.peaks
"""

import sys

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import ausgleich as ag
from tests.benchmarks.timing import best_times, compare

# The number of points and of peaks, each of which has three unknowns.
SIZES = [(10**3, 4), (10**4, 4), (10**5, 4), (10**6, 4), (10**5, 20)]


def peaks(x, *p):
    return sum(p[k] * np.exp(-(((x - p[k + 1]) / p[k + 2]) ** 2) / 2) for k in range(0, len(p), 3))


def measure(points, count):
    random, x = np.random.default_rng(0), np.linspace(0, 10 * count, points)
    heights, widths = random.uniform(1, 3, count), random.uniform(1, 2, count)
    true = np.column_stack([heights, 5 + 10 * np.arange(count), widths])
    y = peaks(x, *true.ravel()) + random.normal(0, 0.05, points)
    start = (true * [1.1, 1, 0.9] + [0, 0.3, 0]).ravel()

    def ours():
        result = ag.fit(peaks, x, y, start)
        return result.estimates.values, result.mean_errors.values

    def theirs():
        estimates, covariance = curve_fit(peaks, x, y, start)
        return estimates, np.sqrt(np.diag(covariance))

    assert_allclose(ours(), theirs(), rtol=1e-4)
    our_time, their_time = best_times(ours, theirs, rounds=max(1, min(30, 200_000 // points)))
    return compare(f"{points:,} × {3 * count}", our_time, "curve_fit", their_time, "s", target=1)


if __name__ == "__main__":
    met = [measure(*size) for size in SIZES]
    sys.exit(not all(met))
