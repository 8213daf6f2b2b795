"""Bounds with constraints, against trying every choice of active bounds."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize, nnls

import ausgleich as ag


def by_enumeration(design, observed, rows, sums, low, high):
    """The least [pvv] and its x, among the solutions of all the faces of the box."""
    best = np.inf, None
    for sides in map(np.array, product((0, 1, 2), repeat=len(low))):
        free, x = sides == 0, np.choose(sides, [0 * design[0], low, high])
        if not np.isfinite(x).all():
            continue
        x[free] = np.linalg.lstsq(rows[:, free], sums - rows @ x)[0]
        if free.any():
            basis = null_space(rows[:, free]) if len(rows) else np.eye(free.sum())
            x[free] += basis @ np.linalg.lstsq(design[:, free] @ basis, observed - design @ x)[0]
        inside = (x >= low - 1e-11).all() and (x <= high + 1e-11).all()
        pvv = np.sum((design @ x - observed) ** 2)
        if inside and np.allclose(rows @ x, sums, 0, 1e-10) and pvv < best[0]:
            best = pvv, x
    return best


def random_problem(seed):
    """Small whole numbers make corners at which more bounds meet than are needed."""
    random = np.random.default_rng(seed)
    size = random.integers(2, 6)
    design = random.normal(size=(12, size)) + random.choice([0, 5]) * random.normal(size=(12, 1))
    low, high = np.zeros(size), random.choice([1, 1, 2, np.inf], size)
    inside = random.choice([0, 1, 0.5, random.random()], size)
    rows = random.integers(-1, 3, (random.integers(0, size), size)).astype(float)
    if seed % 3 == 0:
        rows, inside = np.ones((1, size)), np.eye(size)[0]
    truth = [inside, random.normal(0.5, 1, size), random.choice([0.0, 1.0], size)][seed // 3 % 3]
    observed = design @ truth + random.choice([0, 0.02, 1]) * random.normal(size=12)
    start = [inside, random.choice([0.0, 1.0], size), random.random(size)][random.integers(3)]
    return (design, observed, rows, rows @ inside, low, high), start


def adjusted(design, observed, rows, sums, low, high, start, unit=1.0, offset=0.0):
    model = ag.Model()
    bounds = offset + low * unit, offset + high * unit
    x = model.unknown("x", offset + start * unit, bounds=bounds)
    model.observe("rows", lambda x: design @ ((x - offset) / unit), x, observed=observed)
    if len(rows):
        model.condition("sums", lambda x: rows @ ((x - offset) / unit) - sums, x)
    return ag.adjust(model)


@pytest.mark.parametrize("first", range(0, 300, 30))
def test_random_problems_reach_the_best_face(first):
    for seed in range(first, first + 30):
        problem, start = random_problem(seed)
        unit = 10.0 ** np.random.default_rng(seed).integers(-9, 9, len(start)) if seed % 2 else 1.0
        result = adjusted(*problem, start, unit)
        pvv, x = by_enumeration(*problem)
        assert_allclose(result.estimates / unit, x, atol=1e-7, err_msg=f"seed {seed}")
        assert_allclose(result.pvv, pvv, 1e-7, 1e-12, err_msg=f"seed {seed}")


@pytest.mark.parametrize("seed", range(300, 320))
def test_a_box_far_from_zero_has_the_same_solution(seed):
    problem, start = random_problem(seed)
    result = adjusted(*problem, start, offset=5e6)
    assert_allclose(result.estimates - 5e6, by_enumeration(*problem)[1], atol=1e-6)


@pytest.mark.parametrize("corner", range(3))
def test_fractions_leave_the_corner_that_they_start_in(corner):
    design, truth = np.array([[4.0, 1, 1], [5, 1, 1], [3, 4, 3], [5, 0, 2]]), [0.2, 0.3, 0.5]
    box = np.zeros(3), np.ones(3)
    result = adjusted(design, design @ truth, np.ones((1, 3)), [1.0], *box, np.eye(3)[corner])
    assert_allclose(result.estimates, truth)
    assert result.at_bound == ()


def test_an_unknown_that_the_others_leave_on_its_bound_is_named_with_them():
    design = np.random.default_rng(0).random((9, 3))
    box = np.zeros(3), np.ones(3)
    result = adjusted(design, design @ [2, -0.5, -0.5], np.ones((1, 3)), [1.0], *box, box[1] / 3)
    assert result.estimates.values.tolist() == [1, 0, 0]
    assert result.at_bound == ("x[0]", "x[1]", "x[2]")


@pytest.mark.parametrize("seed", range(30))
def test_constraints_are_refused_exactly_if_the_bounds_leave_them_no_point(seed):
    random = np.random.default_rng(seed)
    design, rows, sums = random.normal(size=(9, 5)), random.normal(size=(3, 5)), random.random(3)
    problem = design, random.normal(size=9), rows, sums, np.zeros(5), np.ones(5)
    if linprog(np.zeros(5), A_eq=rows, b_eq=sums, bounds=(0, 1)).success:
        assert_allclose(adjusted(*problem, np.zeros(5)).pvv, by_enumeration(*problem)[0])
    else:
        with pytest.raises(ag.InputError, match="bounds"):
            adjusted(*problem, np.zeros(5))


@pytest.mark.parametrize("seed", range(5))
def test_bounds_can_settle_more_unknowns_than_there_are_observations(seed):
    random = np.random.default_rng(seed)
    design, observed = random.random((10, 30)), random.normal(1, 1, 10)
    free = np.empty((0, 30)), [], np.zeros(30), np.full(30, np.inf), random.random(30)
    assert_allclose(adjusted(design, observed, *free).estimates, nnls(design, observed)[0], 0, 1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_a_curved_constraint_within_bounds_agrees_with_sequential_programming(seed):
    random = np.random.default_rng(seed)
    target, start = random.normal(0.3, 1, 4), np.eye(4)[seed % 4]
    target[0] = abs(target[0])
    model = ag.Model()
    x = model.unknown("x", start, bounds=(0, 0.8 + start / 5))
    model.observe("near", lambda x: x, x, observed=target)
    model.condition("sphere", lambda x: x @ x - 1, x)
    expected = minimize(
        lambda x: np.sum((x - target) ** 2),
        ag.adjust(model).estimates.values + 0.01,
        method="SLSQP",
        bounds=[(0, 0.8 + each / 5) for each in start],
        constraints={"type": "eq", "fun": lambda x: x @ x - 1},
        tol=1e-14,
    )
    assert_allclose(ag.adjust(model).estimates, expected.x, atol=1e-6)


@pytest.mark.parametrize("start", [(0, -1), (0, 0), (2, -1), (2, 0)], ids=str)
def test_a_curved_constraint_is_met_from_every_corner(start):
    model = ag.Model()
    x = model.unknown("x", start, bounds=([0, -1], [2, 0]))
    model.observe("near", lambda x: x, x, observed=[1, -2])
    model.condition("circle", lambda x: x @ x - 2, x)
    assert_allclose(ag.adjust(model).estimates, [1, -1])
