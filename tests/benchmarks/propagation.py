"""A pendulum formula on independent pairs, with mean errors, beside `uncertainties.unumpy`.

Run: python -m tests.benchmarks.propagation
"""

import sys
from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from uncertainties import unumpy

import ausgleich as ag
from tests.benchmarks.timing import best_times, compare, peak_memory


def pairs(count):
    return np.random.default_rng(0).uniform([[0.9], [1.9]], [[1.0], [2.0]], (2, count))


def ours(l, T):
    g = 4 * np.pi**2 * ag.uncertain(l, 0.002) / ag.uncertain(T, 0.01) ** 2
    return g.value, g.mean_error


def theirs(l, T):
    g = 4 * np.pi**2 * unumpy.uarray(l, 0.002) / unumpy.uarray(T, 0.01) ** 2
    return unumpy.nominal_values(g), unumpy.std_devs(g)


def main():
    data = pairs(10**5)
    assert_allclose(ours(*data), theirs(*data))
    our_time, their_time = best_times(partial(ours, *data), partial(theirs, *data), rounds=3)
    fast = compare("time", 1e3 * our_time, "unumpy", 1e3 * their_time, "ms", target=100)
    for count in (10**5, 10**6, 10**7):
        run = partial(ours, *pairs(count))
        (seconds,) = best_times(run, rounds=3)
        memory = peak_memory(run)
        print(
            f"{count:,} pairs: {1e9 * seconds / count:.0f} ns and {memory / count:.0f} bytes each"
        )
    return 0 if fast else 1


if __name__ == "__main__":
    sys.exit(main())
