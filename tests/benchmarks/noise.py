"""Estimated noise: 20 years of a simulated station, and how time and memory grow with n.

Run: python -m tests.benchmarks.noise [LARGEST]

The peer of the station is one dense Cholesky factorisation of its covariance, which a search for
the maximum would need about a hundred times.
"""

import sys
import time
from functools import partial

import numpy as np
from scipy.linalg import cholesky, toeplitz
from scipy.signal import fftconvolve, lfilter

import ausgleich as ag
from ausgleich.noise import GaussMarkov, PowerLaw, Shared, White
from tests.benchmarks.timing import best_times, compare, peak_memory

DAYS = 7305


def flicker(random, count):
    k = np.arange(1, count)
    return fftconvolve(np.cumprod(np.append(1, (k - 0.5) / k)), random.normal(size=count))[:count]


def station():
    random, t = np.random.default_rng(0), np.arange(DAYS)
    angle = 2 * np.pi * t / 365.25
    waves = [wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin)]
    design = np.column_stack([np.ones(DAYS), t / 365.25, *waves])
    north = design @ [0, 3, 2, 1, 0.5, 0] + flicker(random, DAYS) + 1.5 * random.normal(size=DAYS)
    return lambda: ag.linear(design, north, noise=[PowerLaw(t), White()]).mean_errors


def series(count):
    """For each part, a job with a line."""
    random, t = np.random.default_rng(0), np.arange(count)
    white, group = random.normal(size=count), random.integers(count // 10, size=count)
    cases = {
        "White, 3 groups": (white * (t % 3), [White(t % 3)]),
        "Shared": (random.normal(size=count)[group], [Shared(group), White()]),
        "GaussMarkov": (lfilter([1], [1, -0.9], white), [GaussMarkov(t), White()]),
        "PowerLaw": (flicker(random, count), [PowerLaw(t), White()]),
    }
    design, more = np.column_stack([np.ones(count), t / count]), random.normal(size=count)
    return {
        name: partial(ag.linear, design, errors + more, noise=parts)
        for name, (errors, parts) in cases.items()
    }


def main(largest=1_000_000):
    dense = toeplitz(1 / (1 + np.arange(DAYS))) + np.eye(DAYS)
    ours, theirs = best_times(station(), partial(cholesky, dense), rounds=2)
    compare("20 years", ours, "one dense Cholesky", theirs, "s")
    met = compare("20 years", ours, "allowed", 5, "s", target=1)
    for count in (n for n in (10_000, 100_000, 1_000_000) if n <= largest):
        for name, job in series(count).items():
            began = time.perf_counter()
            job()
            seconds, megabytes = time.perf_counter() - began, peak_memory(job) / 1e6
            print(f"{name}, n = {count:,}: {seconds:.3g} s, {megabytes:.0f} MB", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
