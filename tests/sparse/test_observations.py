"""Observation equations of every kind give what the dense path gives."""

import numpy as np
import pytest
from scipy import sparse

import ausgleich as ag
from tests.reference.networks import grid, height_design
from tests.sparse.problems import (
    COUNT,
    FIRST,
    HEIGHTS,
    LINES,
    NOISE,
    POINTS,
    RISES,
    SECOND,
    SIGMA,
    assert_close,
    assert_same,
    distance,
    levelling,
    rise,
    trilateration,
)

BLUNDERS = RISES + np.isin(np.arange(LINES), [40, 200, 333])


@pytest.mark.parametrize("seed", range(3))
def test_a_random_design_in_very_different_units(both_ways, seed):
    random = np.random.default_rng(seed)
    design = sparse.random_array((600, 150), density=0.02, rng=random) + sparse.eye_array(600, 150)
    units = 10.0 ** random.integers(-12, 13, 150)
    observed, weight = random.normal(size=600), random.uniform(0.1, 10, 600)
    result, expected = both_ways(
        ag.linear, design @ sparse.diags_array(units), observed, weight=weight
    )
    assert_close(result.estimates * units, expected.estimates * units)
    assert_close(result.mean_errors * units, expected.mean_errors * units)
    assert_close(result.redundancy, expected.redundancy)


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_a_sparse_design_gives_the_textbook_solution(either_order, layout):
    design = height_design(FIRST, SECOND)[:, 1:]
    A = design.toarray() / SIGMA[:, None]
    Q = np.linalg.inv(A.T @ A)
    result = ag.linear(layout(design), RISES, sigma=SIGMA)
    assert_close(result.estimates, Q @ A.T @ (RISES / SIGMA))
    assert_close(result.mean_errors, np.sqrt(Q.diagonal()))
    assert_close(result.redundancy, 1 - np.diag(A @ Q @ A.T))


def test_a_levelling_net(both_ways):
    assert_same(*both_ways(ag.adjust, levelling()[0]))


def test_correlated_blocks(both_ways):
    random = np.random.default_rng(1)
    roots = random.normal(0, 0.01, (LINES, 2, 4))
    model = ag.Model()
    x, y = model.unknown("x", start=POINTS[:, 0]), model.unknown("y", start=POINTS[:, 1])
    model.observe(
        "baselines",
        lambda xa, ya, xb, yb: (xb - xa, yb - ya),
        *(x[FIRST], y[FIRST], x[SECOND], y[SECOND]),
        observed=POINTS[SECOND] - POINTS[FIRST] + random.normal(0, 0.02, (LINES, 2)),
        covariance=roots @ roots.transpose(0, 2, 1),
    )
    model.fix(x[0], POINTS[0, 0])
    model.fix(y[0], POINTS[0, 1])
    assert_same(*both_ways(ag.adjust, model))


def test_a_banded_covariance(either_order):
    beside = 0.4 * SIGMA[1:] * SIGMA[:-1]
    covariance = sparse.diags_array([beside, SIGMA**2, beside], offsets=[-1, 0, 1])
    design = height_design(FIRST, SECOND)[:, 1:]
    A, P = design.toarray(), np.linalg.inv(covariance.toarray())
    Q = np.linalg.inv(A.T @ P @ A)
    R = np.eye(LINES) - A @ Q @ A.T @ P
    result = ag.linear(design, RISES, covariance=covariance)
    assert_close(result.estimates, Q @ A.T @ P @ RISES)
    assert_close(result.mean_errors, np.sqrt(Q.diagonal()))
    assert_close(result.redundancy, R.diagonal())
    assert_close(result.standardized_residuals, -P @ R @ RISES / np.sqrt(np.diag(P @ R)))


def test_missing_observations_and_those_of_weight_zero(both_ways):
    observed, weight = RISES.copy(), SIGMA**-2
    observed[5::50], weight[7::40] = np.nan, 0.0
    result, expected = both_ways(ag.adjust, levelling(observed, weight=weight)[0])
    assert result.missing == np.isnan(observed).sum()
    assert_same(result, expected)


def test_an_idle_observation_between_distant_points(both_ways):
    model, h = levelling(weight=SIGMA**-2)
    model.observe("check", rise, h[[1, 11]], h[[143, 132]], observed=[1.0, 2.0], weight=0.0)
    assert_same(*both_ways(ag.adjust, model))


@pytest.mark.parametrize("name", ["huber", "tukey", "danish"])
def test_robust_weights(both_ways, name):
    result, expected = both_ways(ag.adjust, levelling(BLUNDERS)[0], robust=name)
    assert_close(result.robust_factors, expected.robust_factors)
    assert_same(result, expected)


def test_the_least_absolute_sum_though_not_its_place_is_unique_in_a_levelling_net(both_ways):
    results = both_ways(ag.adjust, levelling(BLUNDERS)[0], robust="l1")
    assert_close(*(np.sum(np.abs(result.residuals.values) / SIGMA) for result in results))


def test_snooping(both_ways):
    result, expected = both_ways(ag.adjust, levelling(BLUNDERS)[0], snoop=0.99)
    assert sorted(result.removed) == [40, 200, 333]
    assert_same(result, expected)


def test_variance_components(both_ways):
    model, h = levelling()
    again = RISES - NOISE + np.random.default_rng(2).normal(0, 0.05, LINES)
    model.observe("again", rise, h[FIRST], h[SECOND], observed=again, sigma=0.02)
    result, expected = both_ways(ag.adjust, model, variance_components=True)
    for name in ("estimates", "mean_errors", "redundancy"):
        assert_close(result.variance_components[name], expected.variance_components[name], name)
    assert_same(result, expected)


def test_a_scale_factor_shared_by_all_rows(both_ways):
    model, h = levelling()
    scale, offset = model.unknown("scale", start=1.0), model.unknown("offset")
    model.observe(
        "second staff",
        lambda a, b, scale, offset: scale * (b - a) + offset,
        *(h[FIRST], h[SECOND], scale, offset),
        observed=1.01 * RISES + NOISE[::-1],
        sigma=0.02,
    )
    assert_same(*both_ways(ag.adjust, model))


def test_an_earlier_result_as_a_prior(both_ways):
    def in_two_stages():
        earlier = ag.adjust(levelling()[0])["h"][[3, 70, 140]]
        model, h = levelling(RISES - 2 * NOISE, fixed=False)
        model.observe("prior", lambda h: h, h[[3, 70, 140]], observed=earlier)
        return ag.adjust(model)

    assert_same(*both_ways(in_two_stages))


def test_a_nonlinear_network(both_ways):
    assert_same(*both_ways(ag.adjust, trilateration()[0]))


def test_a_regular_start_whose_derivatives_vanish_by_chance(both_ways):
    regular = 100 * np.round(grid(12)[0] / 100)
    assert_same(*both_ways(ag.adjust, trilateration(start=regular)[0]))


def test_a_function_that_needs_plain_floats(both_ways):
    def black_box(*ends):
        return distance(*(np.asarray(end, dtype=float) for end in ends))

    result, expected = both_ways(ag.adjust, trilateration(black_box)[0])
    assert result.derivatives == "differences"
    assert_same(result, expected)


def test_a_function_that_indexes_the_whole_vector(either_order, analyses):
    model = ag.Model()
    h = model.unknown("h", start=np.zeros(COUNT))
    model.observe("levelling", lambda h: h[SECOND] - h[FIRST], h, observed=RISES, sigma=SIGMA)
    model.fix(h[0], HEIGHTS[0])
    result = ag.adjust(model)
    assert analyses == [COUNT - 1]
    assert_same(result, ag.adjust(levelling()[0]))
