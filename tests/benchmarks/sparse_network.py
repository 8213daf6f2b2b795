"""Sparse adjustments with every mean error, beside `spsolve`, which gives the estimates alone.

Run: python -m tests.benchmarks.sparse_network [FOLDER]

The plane distance network is held only by two neighbouring points in a corner, its weakest datum.
It is simulated. FOLDER is a checkout of an earlier version, the peer for a million unknowns.
"""

import json
import logging
import resource
import subprocess
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

import ausgleich as ag
from tests.benchmarks.timing import best_times, compare
from tests.reference import networks

SIDE, LARGE_SIDE = 317, 708  # 200,000 and 1,000,000 unknowns


def observed(design):
    return design, np.random.default_rng(0).normal(0, 0.002, design.shape[0])


def network(side):
    return observed(networks.distance_design(*networks.grid(side))[:, 4:])


def ours(design, values):
    result = ag.linear(design, values, sigma=0.002)
    return result.estimates.values, result.mean_errors.values


def theirs(design, values):
    return spsolve((design.T @ design).tocsc(), design.T @ values)


def a_million():
    """Processor seconds, and the peak gigabytes of a process that does nothing else."""
    data, began = network(LARGE_SIDE), time.process_time()
    ours(*data)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def a_million_in(folder):
    """Python takes the package from the folder in which it starts."""
    code = f"import runpy; print(list(runpy.run_path({__file__!r})['a_million']()))"
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=folder))


def large(earlier):
    seconds, memory = a_million_in(Path(__file__).parents[2])
    met = compare("1,000,000 unknowns", memory, "allowed", 3, "GB", target=1)
    if earlier:
        their_time, their_memory = a_million_in(earlier)
        compare("1,000,000 unknowns", memory, "earlier", their_memory, "GB")
        met &= compare("1,000,000 unknowns", seconds, "earlier", their_time, "s", target=1 / 0.7)
    return seconds, met


class Stages(logging.Handler):
    """Adds up the times that the library logs for its stages."""

    def __init__(self):
        super().__init__()
        self.seconds = Counter()

    def emit(self, record):
        if record.msg.endswith(" s"):
            self.seconds[record.args[0]] += record.args[1]


def nonlinear():
    points, first, second = networks.grid(SIDE)
    random = np.random.default_rng(1)
    start = points + random.normal(0, 0.5, points.shape)
    distances = np.hypot(*(points[second] - points[first]).T) + random.normal(0, 0.002, len(first))
    model = ag.Model()
    x, y = model.unknown("x", start[:, 0]), model.unknown("y", start[:, 1])
    model.fix(x[[0, 1]], points[:2, 0])
    model.fix(y[[0, 1]], points[:2, 1])
    ends = x[first], y[first], x[second], y[second]
    model.observe(
        "d", lambda x, y, X, Y: np.hypot(X - x, Y - y), *ends, observed=distances, sigma=0.002
    )
    logging.getLogger("ausgleich").addHandler(stages := Stages())
    logging.getLogger("ausgleich").setLevel(logging.DEBUG)
    began = time.perf_counter()
    result = ag.adjust(model)
    _ = result.mean_errors
    seconds, once = time.perf_counter() - began, stages.seconds
    print(f"nonlinear: {seconds:.1f} s for {result.iterations} steps and the mean errors")
    print("  " + ", ".join(f"{stage} {spent:.2f} s" for stage, spent in once.items()))


def main(earlier=None):
    data = network(SIDE)
    estimates, errors = ours(*data)
    assert_allclose((estimates - theirs(*data)) / errors, 0, atol=1e-4)
    our_time, their_time = best_times(partial(ours, *data), partial(theirs, *data), rounds=2)
    met = compare("200,000 unknowns", our_time, "spsolve", their_time, "s", target=1.3)
    seconds, large_met = large(earlier)
    met &= large_met
    met &= compare("1,000,000 unknowns", seconds, "12 × the above", 12 * our_time, "s", target=1)
    for shape in (networks.line, networks.star):
        runs = [partial(ours, *observed(shape(10**power))) for power in (4, 5, 6)]
        times = ", ".join(f"{seconds:.2f} s" for seconds in best_times(*runs, rounds=1))
        print(f"{shape.__name__} of 10⁴, 10⁵, 10⁶ points: {times}")
    nonlinear()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
