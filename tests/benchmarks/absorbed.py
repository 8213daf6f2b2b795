"""A regression of 10⁶ simulated rows with two absorbed factors, beside pyfixest.

Run: python -m tests.benchmarks.absorbed

There are 5 regressors, and 10⁴ firms and 10³ years at random. Both are timed from the DataFrame
to the mean errors. Memory is the peak of a new process, with its imports and the table.
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.benchmarks.timing import best_times, compare

ROWS, FIRMS, YEARS = 1_000_000, 10_000, 1_000
FORMULA = "y ~ x0 + x1 + x2 + x3 + x4 | firm + year"
JOBS = {"plain": None, "clustered": "firm"}


def panel():
    random = np.random.default_rng(0)
    firm, year = random.integers(FIRMS, size=ROWS), random.integers(YEARS, size=ROWS)
    effects = random.normal(size=FIRMS)[firm] + random.normal(size=YEARS)[year]
    regressors = {f"x{j}": random.normal(size=ROWS) + 0.3 * effects for j in range(5)}
    y = sum(regressors.values()) + effects + random.normal(size=ROWS)
    return pd.DataFrame({"y": y, **regressors, "firm": firm, "year": year})


def ours(table, cluster):
    result = ag.fit(FORMULA, table, cluster=cluster)
    return result.estimates.values, result.mean_errors.values


def theirs(table, cluster):
    import pyfixest  # here, so that it adds nothing to the memory of our process

    result = pyfixest.feols(FORMULA, table, vcov={"CRV1": cluster} if cluster else "iid")
    return result.coef().to_numpy(), result.se().to_numpy()


def gigabytes(regress, cluster):
    regress(panel(), cluster)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def in_a_new_process(*call):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(*call).result()


def main():
    met = True
    # Memory comes first: on Linux a new process starts with the peak of its parent.
    for job, cluster in JOBS.items():
        our_peak, their_peak = (in_a_new_process(gigabytes, run, cluster) for run in (ours, theirs))
        compare(f"memory, {job}", our_peak, "pyfixest", their_peak, "GB")
        met &= compare(f"memory, {job}", our_peak, "allowed", 1, "GB", target=1)
    table = panel()
    for job, cluster in JOBS.items():
        runs = partial(ours, table, cluster), partial(theirs, table, cluster)
        assert_allclose(runs[0](), runs[1](), rtol=1e-8)
        our_time, their_time = best_times(*runs, rounds=5)
        met &= compare(f"time, {job}", our_time, "pyfixest", their_time, "s", target=1)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
