"""Sparse `NormalEquations` of a simulated, free grid of levelling, in processor time.

Run: python -m tests.benchmarks.sparse_sums [SIDE]

The peer is `linear` on the same design. It runs last, since the peak memory is that of the process.
"""

import resource
import sys
import time

from numpy import arange
from numpy.testing import assert_allclose

from tests.benchmarks.timing import compare
from tests.distributed.test_sparse_normal_equations import Survey, grid


def timed(call):
    began = time.process_time()
    return call(), time.process_time() - began


def main(side=316):
    survey, place = Survey(grid(side)), arange(side**2)
    errors, seconds = timed(lambda: survey.system().solve(datum="free").mean_errors)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"memory: {peak * (1 if sys.platform == 'darwin' else 1024) / 1e9:.2f} GB", flush=True)
    expected, peer = timed(lambda: survey.whole(datum="free").mean_errors)
    compare(f"{side**2:,} unknowns, formed and solved", seconds, "linear", peer, "s")
    assert_allclose(errors, expected, 1e-8)
    system = survey.system()
    small = (place // side % 3 > 0) & (place % side % 3 > 0)
    for job, gone in {"blocks of four": small, "one half": place < side**2 // 2}.items():
        seconds = timed(lambda gone=gone: system.eliminate(survey.names[gone]))[1]
        print(f"eliminating {job}: {seconds:.3g} s", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
