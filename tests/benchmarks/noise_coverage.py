"""How often the 95 % interval of a trend holds the truth under estimated noise, on simulated data.

Run: python -m tests.benchmarks.noise_coverage [RUNS [CASE ...]]

Each series has at least 30 groups or correlation times. Beside the coverage stands that of the
same series with the errors taken as independent and equal.
"""

import sys
import warnings

import numpy as np
from scipy import signal, special

import ausgleich as ag
from ausgleich.noise import GaussMarkov, PowerLaw, Shared, White

TARGET = (92, 97)
TREND = 0.3


def jitter(random):
    """30 values of each of two instruments. The worse one observed the ends of the span."""
    t, sigma = np.arange(60.0), random.uniform(0.5, 1.5, 60)
    worse = (t < 15) | (t >= 45)
    errors = random.normal(0, np.hypot(sigma, np.where(worse, 3, 1)))
    return t, errors, {"sigma": sigma, "noise": White(by=worse)}


def nights(random):
    t, night = np.arange(120.0), np.arange(120) // 4
    errors = random.normal(size=30)[night] + random.normal(size=120)
    return t, errors, {"noise": [Shared(night), White()]}


def _markov(random, count, time):
    phi, fresh = np.exp(-1 / time), random.normal(size=count)
    fresh[1:] *= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], fresh)


def _flicker(random, count):
    k = np.arange(count)
    return np.convolve(special.binom(k - 0.5, k), random.normal(size=count))[:count]


def markov(random):
    t = np.arange(150.0)
    return t, _markov(random, 150, 5), {"noise": GaussMarkov(t)}


def markov_and_white(random):
    t, errors = np.arange(150.0), _markov(random, 150, 5) + random.normal(0, 0.5, 150)
    return t, errors, {"noise": [GaussMarkov(t), White()]}


def power_law(random):
    t = np.arange(250.0)
    return t, _flicker(random, 250), {"noise": PowerLaw(t)}


def flicker_and_white(random):
    t, errors = np.arange(250.0), _flicker(random, 250) + random.normal(size=250)
    return t, errors, {"noise": [PowerLaw(t, index=-1), White()]}


def power_law_and_white(random):
    t, errors, _ = flicker_and_white(random)
    return t, errors, {"noise": [PowerLaw(t), White()]}


CASES = [
    jitter,
    nights,
    markov,
    markov_and_white,
    power_law,
    flicker_and_white,
    power_law_and_white,
]


def fits(case, runs):
    """For each run, the line under the estimated noise and the plain one."""
    for run in range(runs):
        t, errors, options = case(np.random.default_rng(run))
        y = 2 + TREND * t + errors
        yield ag.polynomial(t, y, 1, **options), ag.polynomial(t, y, 1)


def covers(result):
    low, high = result["c1"].interval()
    return bool(low <= TREND <= high)


def main(runs=1000, *names):
    warnings.simplefilter("ignore", ag.AdjustmentWarning)
    for case in CASES:
        if case.__name__ in names or not names:
            hits = [list(map(covers, pair)) for pair in fits(case, int(runs))]
            estimated, plain = 100 * np.mean(hits, axis=0)
            verdict = "" if TARGET[0] <= estimated <= TARGET[1] else "  MISSED"
            print(f"{case.__name__:20} {estimated:.1f} %, plain {plain:.1f} %{verdict}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
