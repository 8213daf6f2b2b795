"""Exact constraints among unknowns, checked against Lagrange's system and by substitution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import ausgleich as ag

_random = np.random.default_rng(1788)
A = _random.normal(size=(12, 4))
SIGMA = _random.uniform(0.05, 0.2, 12)
OBSERVED = A @ [0.6, 0.5, -0.2, 0.1] + _random.normal(0, SIGMA)
C, D = np.array([[1.0, 1, 1, 1], [1, -2, 0, 3]]), np.array([1.0, 0.0])


def lagrange(constraints, values, design=A):
    """Estimates and cofactors from the normal equations, bordered by the constraints."""
    AP, zeros = design.T / SIGMA**2, np.zeros((len(values), len(values)))
    inverse = np.linalg.inv(np.block([[AP @ design, constraints.T], [constraints, zeros]]))
    return (inverse @ np.r_[AP @ OBSERVED, values])[:4], inverse[:4, :4]


def observed_model(start=0.0, design=A, bounds=None):
    model = ag.Model()
    x = model.unknown("x", np.full(4, start), bounds=bounds)
    model.observe("rows", lambda x: design @ x, x, observed=OBSERVED, sigma=SIGMA)
    return model, x


def assert_solves(result, constraints, values, design=A):
    estimates, Q = lagrange(constraints, values, design)
    assert_allclose(result.estimates, estimates, atol=1e-10)
    assert_allclose(result.cofactors(), Q, atol=1e-12)
    assert_allclose(result.pvv, np.sum(((design @ estimates - OBSERVED) / SIGMA) ** 2))
    assert_allclose(result.redundancy, 1 - np.diag(design @ Q @ design.T) / SIGMA**2)
    assert result.dof == 12 - 4 + len(values)


@pytest.mark.parametrize("plain", [lambda x: x, np.asarray], ids=["exact", "black box"])
def test_linear_constraints_solve_lagranges_system(plain):
    model, x = observed_model()
    model.condition("ties", lambda x: C @ plain(x) - D, x)
    assert_solves(ag.adjust(model), C, D)


def test_a_constraint_that_follows_from_the_others_changes_nothing():
    model, x = observed_model()
    model.condition("ties", lambda x: C @ x - D, x)
    model.condition("their sum", lambda x: np.sum(C @ x - D), x)
    assert_solves(ag.adjust(model), C, D)


def test_a_constraint_supplies_what_the_observations_lack():
    design = A - A.mean(axis=1, keepdims=True)
    model, x = observed_model(design=design)
    model.condition("total", lambda x: np.sum(x) - 1, x)
    assert_solves(ag.adjust(model), C[:1], D[:1], design)


def test_a_fixed_unknown_takes_part_in_a_constraint():
    model, x = observed_model()
    model.condition("total", lambda x: np.sum(x) - 1, x)
    model.fix(x[3], 0.2)
    assert_solves(ag.adjust(model), np.array([C[0], [0, 0, 0, 1]]), [1, 0.2])


def test_constraints_may_leave_nothing_to_estimate():
    model, x = observed_model()
    model.condition("all", lambda x: x - 0.25, x)
    assert_solves(ag.adjust(model), np.eye(4), np.full(4, 0.25))


def test_contradictory_constraints_are_named_and_the_innocent_are_not():
    model, x = observed_model()
    model.condition("one", lambda a, b: a + b - 1, x[0], x[1])
    model.condition("innocent", lambda c, d: c - d, x[2], x[3])
    model.condition("two", lambda a, b: a + b - 2, x[0], x[1])
    with pytest.raises(ag.InputError, match=r"\bone\b.*\btwo\b") as error:
        ag.adjust(model)
    assert "innocent" not in str(error.value)


def test_a_constraint_that_contradicts_a_fixed_value_is_named():
    model, x = observed_model()
    model.condition("unity", lambda a: a - 1, x[0])
    model.fix(x[0], 2.0)
    with pytest.raises(ag.InputError, match="unity"):
        ag.adjust(model)


def test_a_constraint_that_nothing_satisfies_is_named():
    model, x = observed_model(start=1.0)
    model.condition("imaginary", lambda x: np.sum(x**2) + 1, x)
    with pytest.raises(ag.AdjustmentError, match="imaginary"):
        ag.adjust(model)


@pytest.mark.parametrize("start", [(0.1, 0.1), (30.0, -20.0), (-1.0, 0.5), (0.0, 0.0)], ids=str)
def test_a_unit_vector_from_an_infeasible_start_equals_a_fit_of_its_angle(start):
    def wave(t, c, s):
        return c * np.cos(t) + s * np.sin(t)

    t = np.linspace(0, 5, 12)
    y = 1.1 * np.cos(t - 0.7) + SIGMA * A[:, 0]
    model = ag.Model()
    c, s = model.unknown("c", start[0]), model.unknown("s", start[1])
    model.observe("wave", wave, t, c, s, observed=y, sigma=SIGMA)
    model.condition("unit", lambda c, s: c**2 + s**2 - 1, c, s)
    result = ag.adjust(model)

    expected = ag.fit(lambda t, phase: np.cos(t - phase), t, y, start=[0.7], sigma=SIGMA)
    vector = np.cos(expected["phase"]), np.sin(expected["phase"])
    assert_allclose(result.estimates, [part.value for part in vector], rtol=1e-9)
    assert_allclose(result.covariance(), ag.covariance(*vector), rtol=1e-8)
    assert result.dof == expected.dof


def test_linear_and_nonlinear_constraints_together_agree_with_scipy():
    def gaps(x):
        return np.stack([np.sum(x) - 1, x[0] * np.exp(x[1]) - 1.1])

    def pvv(x):
        return np.sum(((A @ x - OBSERVED) / SIGMA) ** 2)

    model, x = observed_model(start=1.0)
    model.condition("ties", gaps, x)
    result = ag.adjust(model)
    near = [0.6, 0.5, -0.2, 0.1]  # from our start, SciPy overflows
    expected = minimize(pvv, near, constraints={"type": "eq", "fun": gaps}, tol=1e-12)

    assert_allclose(gaps(result.estimates.values), 0, atol=1e-13)
    assert_allclose(result.estimates, expected.x, atol=1e-6)
    assert_allclose(result.pvv, expected.fun, rtol=1e-8)


@pytest.mark.parametrize("start", [0.0, 0.25, 3.0])
def test_shares_that_sum_to_one_stay_positive(start):
    model, x = observed_model(start, bounds=(0, None))
    model.condition("total", lambda x: np.sum(x) - 1, x)
    result = ag.adjust(model)

    def pvv(x):
        return np.sum(((A @ x - OBSERVED) / SIGMA) ** 2)

    total = {"type": "eq", "fun": lambda x: x.sum() - 1}
    peer = minimize(pvv, np.full(4, 0.25), bounds=[(0, None)] * 4, constraints=total, tol=1e-10)
    held = peer.x < 1e-7
    estimates, Q = lagrange(np.vstack([C[0], np.eye(4)[held]]), np.r_[1, np.zeros(held.sum())])

    assert result.at_bound == tuple(f"x[{k}]" for k in np.flatnonzero(held)) != ()
    assert_allclose(result.estimates, estimates, atol=1e-10)
    assert_allclose(result.mean_errors[~held], np.sqrt(np.diag(Q)[~held]))
    assert result.dof == 12 - 4 + 1 + held.sum()


def test_a_constraint_out_of_reach_of_the_bounds_is_named():
    model, x = observed_model(bounds=(0, 0.2))
    model.condition("total", lambda x: np.sum(x) - 1, x)
    with pytest.raises(ag.InputError, match="total"):
        ag.adjust(model)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_of_unknowns_and_of_constraints_do_not_matter(unit):
    units = np.array([unit, 1, 1 / unit, 1])
    model, x = observed_model(design=A / units)
    model.condition("ties", lambda x: (C @ (x / units) - D) * np.array([unit, 1]), x)
    result, (estimates, Q) = ag.adjust(model), lagrange(C, D)

    assert_allclose(result.estimates / units, estimates, rtol=1e-9)
    assert_allclose(result.mean_errors / units, np.sqrt(np.diag(Q)), rtol=1e-9)
    assert result.dof == 10
