"""Long chains, whose cofactors are huge beside their differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import comb

import ausgleich as ag
from tests.reference import networks


@pytest.mark.parametrize(("order", "count"), [(2, 300), (2, 20_000), (3, 500), (3, 2000)])
def test_repeated_differences_as_along_an_open_traverse(order, count):
    first = sparse.eye_array(count) - sparse.eye_array(count, k=-1)
    result = ag.linear(sparse.linalg.matrix_power(first, order), np.zeros(count), sigma=1)
    variances = np.cumsum(comb(np.arange(count) + order - 1, order - 1) ** 2)
    assert_allclose(result.mean_errors**2, variances, rtol=1e-6)
    assert_allclose(result.adjusted_mean_errors, 1, rtol=1e-6)
    assert_allclose(result.redundancy, 0, atol=1e-6)


def line(sigma):
    model = ag.Model()
    h = model.unknown("h", np.zeros(len(sigma) + 1))
    rises = np.random.default_rng(0).normal(size=len(sigma))
    model.observe("dh", lambda a, b: b - a, h.at[:-1], h.at[1:], observed=rises, sigma=sigma)
    return model, h


@pytest.mark.parametrize("count", [50, 5000])
def test_a_datum_on_two_tightly_tied_points_at_the_end_of_a_line(count):
    model, h = line(np.append(np.ones(count), 1e-5))
    assert_allclose(ag.adjust(model, datum=h.at[-2:]).mean_errors[-2:], 5e-6, rtol=1e-6)


def test_a_constraint_on_the_sum_of_a_long_line_is_its_free_datum():
    model, h = line(np.ones(10_000))
    free = ag.adjust(model, datum="free")
    model.condition("sum", np.sum, h)
    constrained = ag.adjust(model)
    assert_allclose(constrained.estimates, free.estimates, atol=1e-9)
    assert_allclose(constrained.mean_errors, free.mean_errors, rtol=1e-6)


def test_a_chain_too_weak_for_six_digits_is_refused():
    first = sparse.eye_array(10_000) - sparse.eye_array(10_000, k=-1)
    with pytest.raises(ag.AdjustmentError, match="six digits"):
        ag.linear(sparse.linalg.matrix_power(first, 3), np.zeros(10_000), sigma=1)


def test_the_centre_of_a_star_keeps_twelve_digits_over_all_its_children():
    design = networks.star(10**5)
    result = ag.linear(design, np.random.default_rng(0).normal(size=design.shape[0]))
    cofactors = result.mean_errors.values**2 * result.dof / result.pvv
    assert_allclose(cofactors, np.append(1.0, np.full(10**5, 1.5)), rtol=1e-12)
