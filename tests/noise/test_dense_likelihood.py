"""Each part, and their sums, against the dense likelihood on simulated linear problems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ausgleich as ag
from tests.noise.dense import (
    Problem,
    assert_agrees,
    gauss_markov,
    power_law,
    shared,
    values_of,
    white,
    white_by,
)

N = 90  # more than one block of the filter


def irregular(random, count=N):
    return random.uniform(0, count, count)


def with_gaps(random, count=N):
    """Unsorted epochs of a grid."""
    return random.permutation(count * 4 // 3)[:count] + 0.0


def repeated(random):
    return random.integers(0, 70, N) + 0.0


def keys(random, groups, count=N):
    return random.permutation(count) % groups


def nested(random):
    inner = keys(random, 30)
    return [shared(inner // 3, 2), shared(inner, 1.5, "shared_2"), white(0.7)]


def by_subject(random):
    subject = keys(random, 10)
    return [gauss_markov(irregular(random), 1.5, 20, subject), shared(subject, 3)]


def two_times(random):
    t = irregular(random)
    return [gauss_markov(t, 1, 1), gauss_markov(t, 3, 20, name="gauss_markov_2")]


def flicker_and_walk(random):
    t = with_gaps(random)
    return [power_law(t, 2, -1, True), power_law(t, 1, -2, True, "power_law_2")]


def law_and_markov(random):
    t = with_gaps(random)
    return [power_law(t, 0.7, -2, True), gauss_markov(t, 2, 2)]


def flicker_and_markov_by_group(random):
    t = with_gaps(random)
    return [power_law(t, 1, -1, True), gauss_markov(t, 2, 15, keys(random, 4))]


ALONE = {
    "white": lambda r: [white(2)],
    "white by group": lambda r: [white_by(np.array(list("abc"))[keys(r, 3)], [1, 2, 4])],
    "markov": lambda r: [gauss_markov(irregular(r), 2, 4)],
    "markov by group": lambda r: [gauss_markov(irregular(r), 2, 15, keys(r, 5))],
    "power law": lambda r: [power_law(with_gaps(r), 2, -1.2)],
    "flicker": lambda r: [power_law(with_gaps(r), 2, -1, True)],
    "random walk": lambda r: [power_law(with_gaps(r), 2, -2, True)],
}
SUMS = {
    "shared, white": lambda r: [shared(keys(r, 15), 2), white(1)],
    "shared, white by group": lambda r: [shared(keys(r, 15), 2), white_by(keys(r, 2), [1, 2])],
    "nested": nested,
    "crossed": lambda r: [shared(keys(r, 12), 2), shared(keys(r, 9), 1, "shared_2"), white(1)],
    "markov at repeated times, white": lambda r: [gauss_markov(repeated(r), 2, 5), white(1)],
    "markov and shared by subject": by_subject,
    "markov, shared across time": lambda r: [
        gauss_markov(irregular(r), 2, 5),
        shared(keys(r, 8), 2),
    ],
    "two markov": two_times,
    "markov in time and in place": lambda r: [
        gauss_markov(irregular(r), 2, 5),
        gauss_markov(irregular(r), 2, 10, name="gauss_markov_2"),
    ],
    "power law at repeated times, white": lambda r: [power_law(repeated(r), 2, -1.2), white(1)],
    "power law, shared": lambda r: [power_law(with_gaps(r), 1, -1), shared(keys(r, 8), 2)],
    "flicker, random walk": flicker_and_walk,
    "random walk, markov": law_and_markov,
    "flicker, markov by group": flicker_and_markov_by_group,
}
BESIDE = {
    "white by group": ALONE["white by group"],
    "shared": lambda r: [shared(keys(r, 15), 2)],
    "markov": lambda r: [gauss_markov(repeated(r), 2, 5)],
    "power law": lambda r: [power_law(repeated(r), 2, -1.2)],
    "shared, white": SUMS["shared, white"],
}
each_likelihood = pytest.mark.parametrize("likelihood", ["restricted", "full"])


def design_of(random, count=N):
    return np.c_[np.ones(count), random.normal(size=(count, 2))]


def simulated(make, likelihood="restricted", stated=0.0, count=N, seed=1):
    random = np.random.default_rng(seed)
    return Problem(design_of(random, count), make(random), stated, likelihood).simulated(random)


@each_likelihood
@pytest.mark.parametrize("case", ALONE | SUMS)
def test_the_parts_as_the_whole_covariance(case, likelihood):
    problem = simulated((ALONE | SUMS)[case], likelihood)
    assert_agrees(ag.linear(problem.design, problem.y, **problem.options), problem)


@each_likelihood
@pytest.mark.parametrize("case", BESIDE)
def test_the_parts_add_to_sigma(case, likelihood):
    sigma = np.random.default_rng(2).uniform(0.3, 1, N)
    problem = simulated(BESIDE[case], likelihood, sigma**2)
    assert_agrees(ag.linear(problem.design, problem.y, sigma=sigma, **problem.options), problem)


@each_likelihood
@pytest.mark.parametrize("case", BESIDE)
def test_the_parts_add_to_a_full_covariance(case, likelihood):
    root = np.random.default_rng(2).normal(size=(N, 2 * N))
    covariance = root @ root.T / (4 * N)
    problem = simulated(BESIDE[case], likelihood, covariance)
    result = ag.linear(problem.design, problem.y, covariance=covariance, **problem.options)
    assert_agrees(result, problem, starts=2)


@pytest.mark.parametrize("case", ["crossed", "markov by group, shared by night"])
def test_over_a_hundred_groups_that_are_open_at_once(case):
    def make(random):
        if case == "crossed":
            one, other = keys(random, 110, 440), keys(random, 110, 440)
            return [shared(one, 2), shared(other, 1, "shared_2"), white(1)]
        night, star = np.divmod(random.permutation(440), 110)
        return [gauss_markov(night + 0.0, 1, 2, star), shared(night, 2)]

    problem = simulated(make, count=440)
    assert_agrees(ag.linear(problem.design, problem.y, **problem.options), problem, starts=1)


def test_a_power_law_across_a_gap_of_several_blocks():
    t = np.r_[0:70, 300:340, 470] + 0.0
    problem = simulated(lambda r: [power_law(t, 1, -1.3), white(1)], count=len(t))
    assert_agrees(ag.linear(problem.design, problem.y, **problem.options), problem, starts=1)


@pytest.mark.parametrize("case", ["white by group", "nested", "markov by group", "power law"])
def test_a_sparse_design(case):
    random = np.random.default_rng(3)
    design = np.eye(12)[keys(random, 12)] * random.uniform(1, 2, (N, 1))
    problem = Problem(design, (ALONE | SUMS)[case](random)).simulated(random)
    result = ag.linear(sparse.csr_array(design), problem.y, **problem.options)
    assert_agrees(result, problem, starts=1)


def test_a_design_that_is_large_enough_for_the_sparse_solver():
    random, rows = np.random.default_rng(3), np.arange(390)
    design = np.eye(130)[rows // 3] + 0.5 * np.eye(130)[(rows // 3 + rows % 3) % 130]
    problem = Problem(design, [shared(rows // 2, 2), white(1)]).simulated(random)
    result = ag.linear(sparse.csr_array(design), problem.y, **problem.options)
    assert_agrees(result, problem, starts=1)


@pytest.mark.parametrize("case", ["markov", "power law", "shared, white"])
def test_missing_observations_leave_gaps(case):
    """The first epoch of the power law is that of the observations in use."""
    t, group = np.arange(N + 0.0), np.arange(N) // 6
    used = ~np.isin(t, [0, 1, 17, 63, 64, N - 1])

    def terms(rows):
        return {
            "markov": [gauss_markov(t[rows], 2, 4)],
            "power law": [power_law(t[rows], 2, -1)],
            "shared, white": [shared(group[rows], 2), white(1)],
        }[case]

    whole = simulated(lambda r: terms(slice(None)))
    result = ag.linear(whole.design, np.where(used, whole.y, np.nan), **whole.options)
    assert result.missing == 6
    assert_agrees(result, Problem(whole.design[used], terms(used), y=whole.y[used]), 1, rows=used)


@pytest.mark.parametrize("case", ["white", "nested", "markov", "power law"])
def test_a_new_observation_has_every_part(case):
    random = np.random.default_rng(4)
    x, new = random.normal(size=N), np.array([-1.0, 0.5, 3.0])
    problem = Problem(np.c_[np.ones(N), x], (ALONE | SUMS)[case](random), 0.25).simulated(random)
    result = ag.polynomial(x, problem.y, 1, sigma=0.5, **problem.options)

    values, rows = values_of(result, problem), np.c_[np.ones(3), new]
    estimates, cofactors, *_ = problem.adjusted(values)
    curve = rows @ cofactors @ rows.T
    noise = problem.covariance(values).diagonal().max() - 0.25  # of a power law, the last epoch
    tolerance = problem.tolerance
    assert_allclose(result.predict(new).value, rows @ estimates, rtol=tolerance)
    assert_allclose(ag.covariance(result.predict(new)), curve, rtol=tolerance)
    for sigma in (0, 0.7):
        expected = curve + (noise + sigma**2) * np.eye(3)
        assert_allclose(ag.covariance(result.predict(new, sigma=sigma)), expected, rtol=tolerance)
