"""The 95 % interval of a trend holds the truth in 92 to 97 % of simulated series.

Counting hits needs a thousand runs, as in `tests.benchmarks.noise_coverage`. Here each run gives
its exact chance of a hit instead. The trend under the true covariance is normal, and independent
of the residuals. They alone decide the interval's width, and how far its middle is from that trend.
"""

import numpy as np
import pytest
from scipy.stats import norm

import ausgleich as ag
from tests.noise.dense import Problem, gauss_markov, power_law, shared, white, white_by

RUNS = 40
T = np.arange(120.0)
# Each has 30 groups or correlation times, or 30 values in its smaller group.
CASES = {
    "white": [white_by(np.abs(T - 59.5) > 45, [1, 3])],
    "shared": [shared(T // 4, 1), white(1)],
    "markov": [gauss_markov(T, 1, 4)],
    "flicker": [power_law(T, 1, -1, known=True), white(1)],
}


@pytest.mark.parametrize("case", CASES)
def test_the_interval_of_a_trend_covers(case):
    problem, chances = Problem(np.c_[np.ones(len(T)), T], CASES[case]), []
    for run in range(RUNS):
        problem.simulated(np.random.default_rng(run))
        limits = ag.polynomial(T, problem.y, 1, **problem.options)["c1"].interval()
        estimates, cofactors, *_ = problem.adjusted(problem.truth)
        low, high = norm.cdf(limits, estimates[1], np.sqrt(cofactors[1, 1]))
        chances.append(high - low)
    assert 0.92 <= np.mean(chances) <= 0.97
