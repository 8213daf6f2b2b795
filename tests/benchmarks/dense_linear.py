"""A weighted linear adjustment of 10⁶ × 50 beside `numpy.linalg.lstsq`.

Run: python -m tests.benchmarks.dense_linear

The peer is timed on `lstsq` alone. Its rows are weighted beforehand, and the mean errors that
it is checked with are computed afterwards. Ours is timed from the raw input to the mean errors.
"""

import sys

import numpy as np
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.benchmarks.timing import best_times, compare, peak_memory

ROWS, COLUMNS = 1_000_000, 50


def main():
    random = np.random.default_rng(0)
    design = random.normal(size=(ROWS, COLUMNS))
    weight = random.uniform(0.5, 2, ROWS)
    root = np.sqrt(weight)
    observed = design @ random.uniform(1, 2, COLUMNS) + random.normal(size=ROWS) / root
    A, l = design * root[:, None], observed * root

    def ours():
        result = ag.linear(design, observed, weight=weight)
        return result.estimates.values, result.mean_errors.values

    def peer():
        return np.linalg.lstsq(A, l)

    estimates, pvv, *_ = peer()
    mean_errors = np.sqrt(pvv / (ROWS - COLUMNS) * np.diag(np.linalg.inv(A.T @ A)))
    assert_allclose(ours(), (estimates, mean_errors), rtol=1e-9)

    our_time, peer_time = best_times(ours, peer, rounds=3)
    fast = compare("time", our_time, "lstsq", peer_time, "s", target=4)
    extra = peak_memory(ours) / 1e6
    lean = compare("extra memory", extra, "the design", design.nbytes / 1e6, "MB", target=2)
    return 0 if fast and lean else 1


if __name__ == "__main__":
    sys.exit(main())
