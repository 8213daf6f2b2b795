"""Intervals and tests keep their stated levels. `pytest -s` prints the measured rates."""

import numpy as np
import pytest
from scipy import stats

import ausgleich as ag
from tests.reference.quality import assert_rate
from tests.reference.samples import COVARIANCE, DESIGN, X, decay

RUNS = 250
TRUTH = [1.5, 0.7]
# So few that Student's law and τ are far from the normal law.
A, C = DESIGN[:7], COVARIANCE[:7, :7]


def observations(seed):
    return np.random.default_rng(seed).multivariate_normal(A @ TRUTH, C, RUNS, method="cholesky")


def covers(limits, truth):
    return limits.values[0] <= truth <= limits.values[1]


@pytest.fixture(scope="module")
def clean():
    """Adjustments of correlated observations without a blunder, on each scale."""
    return {
        scale: [ag.linear(A, l, covariance=C, scale=scale) for l in observations(seed)]
        for seed, scale in enumerate(["apriori", "aposteriori"])
    }


@pytest.mark.parametrize("scale", ["apriori", "aposteriori"])
def test_intervals_cover_the_truth(clean, scale):
    assert_rate([covers(result.intervals()[1], TRUTH[1]) for result in clean[scale]], 0.95)


def test_the_global_test_raises_false_alarms_at_its_level(clean):
    assert_rate([not result.global_test().passed for result in clean["apriori"]], 0.05)


@pytest.mark.parametrize("scale", ["apriori", "aposteriori"])
def test_outliers_raises_false_alarms_at_its_level(clean, scale):
    assert_rate([result.outliers().sizes["observation"] > 0 for result in clean[scale]], 0.05)


def test_snooping_removes_good_observations_at_its_level():
    results = (ag.linear(A, l, covariance=C, snoop=0.95) for l in observations(2))
    assert_rate([bool(result.removed) for result in results], 0.05)


def test_the_detectable_bias_is_found_four_times_in_five(clean):
    bias = clean["apriori"][0].detectable_bias.values * (np.arange(len(A)) == 2)
    w = [ag.linear(A, l + bias, covariance=C).standardized_residuals[2] for l in observations(3)]
    assert_rate(np.abs(w) > stats.norm.isf(0.0005), 0.8)


def test_intervals_of_a_curve_cover_the_truth():
    noisy = np.random.default_rng(4).normal(decay(X, 2.5, 0.8), 0.05, (150, len(X)))
    results = (ag.fit(decay, X, y, [2.5, 0.8]) for y in noisy)
    assert_rate([covers(result.intervals()[1], 0.8) for result in results], 0.95)
