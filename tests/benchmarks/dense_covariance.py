"""`linear` with a full covariance, beside one `scipy.linalg.cholesky` of the same matrix.

Run: OPENBLAS_NUM_THREADS=1 python -m tests.benchmarks.dense_covariance

The data are simulated. Ours is timed from the raw input to the mean errors, in processor time.
That counts the waiting of idle threads too, so use one thread.
"""

import sys
import time

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import cholesky, solve_triangular, toeplitz

import ausgleich as ag
from tests.benchmarks.timing import best_times, peak_memory

SIZES, COLUMNS = (1000, 3000, 5000), 7
MOST_FACTORISATIONS = 3


def measure(size):
    random = np.random.default_rng(0)
    covariance = toeplitz(np.arange(1, size + 1) ** -0.5) + np.eye(size)
    lower = cholesky(covariance, lower=True)
    design = random.normal(size=(size, COLUMNS))
    observed = design @ random.uniform(1, 2, COLUMNS) + lower @ random.normal(size=size)

    def ours():
        result = ag.linear(design, observed, covariance=covariance, scale="apriori")
        return result.estimates.values, result.mean_errors.values

    A, l = (solve_triangular(lower, each, lower=True) for each in (design, observed))
    expected = np.linalg.lstsq(A, l)[0], np.sqrt(np.diag(np.linalg.inv(A.T @ A)))
    assert_allclose(ours(), expected, rtol=1e-9)

    seconds, one = best_times(ours, lambda: cholesky(covariance), rounds=3, clock=time.process_time)
    met = seconds < MOST_FACTORISATIONS * one
    print(
        f"n = {size}: ausgleich {seconds:.3g} s, cholesky {one:.3g} s; {seconds / one:.2f} "
        f"factorisations, target under {MOST_FACTORISATIONS}: {'met' if met else 'MISSED'}; "
        f"extra memory {peak_memory(ours) / covariance.nbytes:.2f} times the matrix"
    )
    return met


if __name__ == "__main__":
    sys.exit(0 if all(list(map(measure, SIZES))) else 1)
