"""Building a network in Python, call by call, and the closures of many levelled lines.

Run: python -m tests.benchmarks.building [FOLDER]

The folder may hold another version of the package, such as the last release, to run beside this.
"""

import json
import subprocess
import sys
import time
from itertools import product

import numpy as np

from ausgleich.geodesy import Network

COVARIANCE = np.array([[4, 1, 0.5], [1, 3, 1], [0.5, 1, 9]]) * 1e-6
PRECISIONS = {
    "sigma=": {"sigma": 0.002},
    "covariance=": {"covariance": COVARIANCE},
    "covariance= as lists": {"covariance": COVARIANCE.tolist()},
}
CALLS, MANY = 300, 100_000
SIDE = 224  # a grid with 10⁵ lines


def add_vectors(network, count, precision):
    """The processor's microseconds for one call."""
    began = time.process_time()
    for k in range(count):
        network.vector(k, k + 1, (100.0, 200.0, 3.0), **precision)
    return (time.process_time() - began) / count * 1e6


def per_call(*earlier):
    """The best of seven rounds, taken in turns, in networks that hold some vectors already."""
    cases = [(Network(), precision) for _ in earlier for precision in PRECISIONS.values()]
    for (network, precision), count in zip(cases, np.repeat(earlier, len(PRECISIONS)), strict=True):
        add_vectors(network, int(count), precision)
    rounds = [[add_vectors(network, CALLS, how) for network, how in cases] for _ in range(7)]
    best = np.min(rounds, axis=0).reshape(len(earlier), -1).tolist()
    return [dict(zip(PRECISIONS, times, strict=True)) for times in best]


def per_call_of(folder):
    """As `per_call`, in a process that imports the package from its working folder."""
    code = f"import json, runpy; print(json.dumps(runpy.run_path({__file__!r})['per_call'](1)))"
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=folder))[0]


def closures():
    """Simulated levelling along the lines of a square grid."""
    network, random = Network(), np.random.default_rng(0)
    for (i, j), (down, right) in product(np.ndindex(SIDE, SIDE), [(1, 0), (0, 1)]):
        if max(i + down, j + right) < SIDE:
            ends, km = (f"{i}-{j}", f"{i + down}-{j + right}"), random.uniform(0.5, 2)
            network.height_difference(*ends, random.normal(0, 1e-3 * km**0.5), sigma=1e-3, km=km)
    began = time.process_time()
    count = network.loops().sizes["loop"]
    print(f"{count:,} loops of {network}: {time.process_time() - began:.2f} s")
    assert count == (SIDE - 1) ** 2


def main(folder=None):
    from tests.benchmarks.timing import compare  # the other version may have no such module

    (few, many), met = per_call(1, MANY), True
    for name, ours in few.items():
        met &= compare(f"vector({name})", ours, "3 × sigma=", 3 * few["sigma="], "µs", target=1)
        met &= compare(f"  after {MANY:,}", many[name], "2 × the first", 2 * ours, "µs", target=1)
    for name, theirs in per_call_of(folder).items() if folder else ():
        compare(f"vector({name})", few[name], "the other version", theirs, "µs")
    closures()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
