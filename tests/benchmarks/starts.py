"""Fits without any start: how many reach the best known minimum, and how fast.

Run: python -m tests.benchmarks.starts [CURVES]

The peer is `curve_fit` from its default start of all ones.
"""

import sys
import time
import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import curve_fit

import ausgleich as ag
from tests.benchmarks.timing import compare
from tests.reference import curves, nist
from tests.reference.data import FOLDER


def ours(function, x, y):
    with suppress(ag.AdjustmentError):
        return ag.fit(function, x, y).pvv
    return np.inf


def theirs(function, x, y):
    with suppress(RuntimeError):
        return np.sum((function(x, *curve_fit(function, x, y)[0]) - y) ** 2)
    return np.inf


def run(job, problems, share):
    reached, seconds = np.zeros(2, dtype=int), []
    for function, x, y, known in problems:
        began = time.perf_counter()
        found = ours(function, x, y)
        seconds.append(time.perf_counter() - began)
        reached += np.array([found, theirs(function, x, y)]) <= known * (1 + 1e-5) + 1e-24 * (y @ y)
    print(f"{job}: ausgleich {reached[0]}, curve_fit {reached[1]} of {len(seconds)}")
    print(f"{job}: the longest took {max(seconds):.2f} s")
    fast = compare(f"{job}, median", np.median(seconds), "allowed", 0.2, "s", 1)
    return fast and reached[0] >= share * len(seconds)


def certified():
    for name, function in nist.MODELS.items():
        problem = nist.read_nonlinear(name)
        dof = len(problem.y) - len(problem.estimates)
        yield function, problem.x, problem.y, dof * problem.sigma0**2


def main(count=1020):
    warnings.simplefilter("ignore")
    every = map(curves.random_curve, range(1000, 1000 + count))
    met = run("random curves", ((c.function, c.x, c.y, c.known) for c in every), 0.97)
    if (FOLDER / "nist").exists():
        met &= run("NIST", certified(), 26 / 27)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
