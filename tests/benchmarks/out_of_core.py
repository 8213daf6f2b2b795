"""`linear` on 10⁸ × 10 simulated observations that are generated lazily: 8 GB, if they were held.

Run: python -m tests.benchmarks.out_of_core [ROWS]

The peer is one pass of bare normal equations in Dask, for the estimates alone. It runs second,
since the peak memory is that of the whole process. Times are processor time, of all threads.
"""

import resource
import sys
import time

import dask.array as da
import numpy as np

import ausgleich as ag
from tests.benchmarks.timing import compare

ROWS, COLUMNS, CHUNK = 10**8, 10, 500_000


def main(rows=ROWS):
    random, true = da.random.default_rng(0), np.arange(1.0, COLUMNS + 1)
    design = random.random((rows, COLUMNS), chunks=(CHUNK, COLUMNS))
    observed = design @ true + random.normal(0, 0.1, rows, chunks=CHUNK)
    began = time.process_time()
    result = ag.linear(design, observed)
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    memory = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    assert (abs(result.estimates - true) < 5 * result.mean_errors).all()
    met = compare("memory", memory, "allowed", 1, "GB", target=1)
    began = time.process_time()
    estimates = da.linalg.solve(design.T @ design, design.T @ observed).compute()
    compare("time", seconds, "bare normal equations", time.process_time() - began, "s")
    assert (abs(result.estimates - estimates) < 1e-3 * result.mean_errors).all()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
