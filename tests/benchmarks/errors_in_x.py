"""A line with errors in both variables, on 10³ to 10⁵ points, beside odrpack.

Run: python -m tests.benchmarks.errors_in_x

Time and memory for each point must not grow with their number. The memory is what Python and
NumPy hold, so it leaves out whatever odrpack's Fortran allocates itself.
"""

import sys

import numpy as np
from numpy.testing import assert_allclose
from odrpack import odr_fit

import ausgleich as ag
from tests.benchmarks.timing import best_times, compare, peak_memory

SIZES = 1_000, 10_000, 100_000
# For ten times the points. Linear is 10 and quadratic 100; the margin is for caches.
MOST_GROWTH = 20


def measure(count):
    random = np.random.default_rng(0)
    true = np.linspace(0, 10, count)
    sx, sy = random.uniform(0.05, 0.3, (2, count))
    x, y = random.normal(true, sx), random.normal(5 - 0.5 * true, sy)

    def ours():
        result = ag.fit(lambda x, a, b: a + b * x, x, y, [1, -1], sigma_x=sx, sigma=sy)
        return result.estimates.values, result.mean_errors.values

    def peer():
        weights = {"weight_x": sx**-2, "weight_y": sy**-2}
        result = odr_fit(lambda x, p: p[0] + p[1] * x, x, y, [1.0, -1.0], **weights)
        return result.beta, np.sqrt(np.diag(result.cov_beta))

    assert_allclose(ours(), peer(), rtol=1e-4)
    our_time, peer_time = best_times(ours, peer, rounds=3)
    memory = peak_memory(ours) / 1e6
    compare(f"{count} points, time", our_time, "odrpack", peer_time, "s")
    compare(f"{count} points, memory", memory, "odrpack", peak_memory(peer) / 1e6, "MB")
    return our_time, memory


def main():
    figures = np.array([measure(count) for count in SIZES])
    time, memory = (figures[1:] / figures[:-1]).max(axis=0)
    print(f"ten times the points: at most {time:.1f} times the time, {memory:.1f} the memory")
    return 0 if max(time, memory) <= MOST_GROWTH else 1


if __name__ == "__main__":
    sys.exit(main())
