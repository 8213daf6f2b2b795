"""Seeded random problems: exact fractions, and changes that must not change the answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.exact import Solution, powers
from tests.reference.samples import DECAY, START, WEIGHT, X, decay


@pytest.fixture(params=range(12), ids="seed {}".format)
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def problem(random):
    """A design of up to 5 columns, observations, and weights that span four decades."""
    columns = random.integers(1, 6)
    rows = columns + random.integers(2, 9)
    design = random.normal(size=(rows, columns))
    return design, random.normal(size=rows), 10 ** random.uniform(-2, 2, rows)


@pytest.mark.parametrize("kind", ["weight", "sigma", "covariance"])
def test_the_whole_formalism_equals_exact_fractions(problem, random, kind):
    design, observed, precision = problem
    if kind == "covariance":
        root = random.integers(-3, 4, (len(observed), len(observed)))
        precision = root @ root.T + np.eye(len(observed))
    expected = Solution(design, observed, **{kind: precision})

    result = ag.linear(design, observed, **{kind: precision})

    assert_agrees(result, expected, rtol=1e-9)
    assert result.scale == expected.scale
    assert_allclose(result.sigma0, expected.sigma0, rtol=1e-9)
    assert_allclose(result.weights, expected.weights, rtol=1e-9)
    assert_allclose(result.residuals, expected.residuals, atol=1e-10)
    assert_allclose(result.cofactors(), expected.cofactors, rtol=1e-8)
    assert_allclose(result.covariance(), expected.covariance, rtol=1e-8)
    assert_allclose(result.multipliers("x0"), expected.multipliers(0), atol=1e-9)


@pytest.mark.parametrize("closeness", [1e-3, 1e-6, 1e-9])
def test_nearly_equal_columns_lose_nothing_to_the_normal_equations(random, closeness):
    design = random.normal(size=(15, 1)) + closeness * random.normal(size=(15, 3))
    observed = random.normal(size=15)
    expected = Solution(design, observed)

    result = ag.linear(design, observed)

    assert_allclose(result.estimates, expected.estimates, rtol=1e-9)
    assert_agrees(result, expected, rtol=1e-5)


def test_a_weighted_polynomial_far_from_the_origin_equals_exact_fractions(random):
    x, y, weight = random.uniform(1990, 2020, 16), random.normal(size=16), random.integers(1, 9, 16)
    assert_agrees(ag.polynomial(x, y, 4, weight=weight), Solution(powers(x, 4), y, weight=weight))


def test_a_sparse_design_gives_the_same_as_a_dense_one(problem):
    design, observed, weight = problem
    result = ag.linear(sparse.csr_array(design), observed, weight=weight)
    assert_agrees(result, Solution(design, observed, weight=weight), rtol=1e-9)


def test_the_order_of_rows_does_not_matter(problem, random):
    design, observed, weight = problem
    order = random.permutation(len(observed))
    result = ag.linear(design, observed, weight=weight)

    shuffled = ag.linear(design[order], observed[order], weight=weight[order])

    assert_agrees(shuffled, result, rtol=1e-9)
    assert_allclose(shuffled.residuals, result.residuals.values[order], atol=1e-10)


def test_units_do_not_matter(problem, random):
    design, observed, weight = problem
    factors = 10.0 ** random.integers(-12, 13, design.shape[1])
    unit = 10.0 ** random.integers(-12, 13)
    result = ag.linear(design, observed, sigma=weight**-0.5)

    converted = ag.linear(design * unit / factors, observed * unit, sigma=weight**-0.5 * unit)

    assert_allclose(converted.estimates / factors, result.estimates, rtol=1e-9)
    assert_allclose(converted.mean_errors / factors, result.mean_errors, rtol=1e-9)
    assert_allclose(converted.pvv, result.pvv, rtol=1e-9)


def test_the_scale_of_weights_moves_only_pvv_and_the_weights(problem, random):
    design, observed, weight = problem
    factor = 10 ** random.uniform(-24, 24)
    result = ag.linear(design, observed, weight=weight)

    scaled = ag.linear(design, observed, weight=weight * factor)

    assert_allclose(scaled.estimates, result.estimates, rtol=1e-9)
    assert_allclose(scaled.mean_errors, result.mean_errors, rtol=1e-9)
    assert_allclose(scaled.weights, result.weights * factor, rtol=1e-9)
    assert_allclose(scaled.pvv, result.pvv * factor, rtol=1e-9)


def test_a_curve_depends_on_neither_order_nor_units_nor_the_scale_of_weights(random):
    order = random.permutation(len(X))
    time, size, factor = 10.0 ** random.integers(-12, 13, 3)
    units = np.array([size, 1 / time])
    result = ag.fit(decay, X, DECAY, start=START, weight=WEIGHT)

    changed = ag.fit(
        decay, X[order] * time, DECAY[order] * size, start=units, weight=WEIGHT[order] * factor
    )

    assert_allclose(changed.estimates / units, result.estimates, rtol=1e-9)
    assert_allclose(changed.mean_errors / units, result.mean_errors, rtol=1e-9)


def test_a_tall_design_agrees_with_the_singular_value_decomposition():
    random = np.random.default_rng(0)
    design, observed = random.normal(size=(30_011, 7)), random.normal(size=30_011)
    root = random.uniform(0.5, 2, 30_011)
    multipliers = np.linalg.pinv(design * root[:, None])

    result = ag.linear(design, observed, sigma=1 / root)

    assert_allclose(result.estimates, multipliers @ (observed * root), rtol=1e-9)
    assert_allclose(result.mean_errors, np.linalg.norm(multipliers, axis=1), rtol=1e-10)
