"""Conditions, constraints, bounds and the datum on the sparse path."""

import numpy as np
import pytest

import ausgleich as ag
from tests.reference.networks import height_design
from tests.sparse.problems import (
    COUNT,
    FIRST,
    HEIGHTS,
    LINES,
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

# A square net of 21 × 21 meshes: its points, and the numbers of its lines to the east and south.
NODES = np.arange(22 * 22).reshape(22, 22)
EAST = np.arange(22 * 21).reshape(22, 21)
SOUTH = EAST.size + np.arange(21 * 22).reshape(21, 22)


@pytest.mark.parametrize("redundant", [False, True], ids=["independent", "redundant"])
@pytest.mark.parametrize("gaps", [[], [100, 700]], ids=["complete", "with gaps"])
def test_loop_conditions_give_what_observation_equations_give(either_order, redundant, gaps):
    random = np.random.default_rng(3)
    sigma = random.uniform(0.01, 0.03, 2 * EAST.size)
    observed = random.normal(0, sigma)
    observed[gaps] = np.nan
    model = ag.Model()
    w = model.measured("rises", observed, sigma=sigma)
    sides = EAST[:-1], SOUTH[:, 1:], EAST[1:], SOUTH[:, :-1]
    model.condition("meshes", lambda a, b, c, d: a + b - c - d, *(w[s.ravel()] for s in sides))
    if redundant:
        sides = EAST[:-2], SOUTH[:-1, 1:], SOUTH[1:, 1:], EAST[2:], SOUTH[1:, :-1], SOUTH[:-1, :-1]
        model.condition(
            "pairs of meshes",
            lambda a, b, c, d, e, f: a + b + c - d - e - f,
            *(w[s.ravel()[::7]] for s in sides),
        )
    design = height_design(np.append(NODES[:, :-1], NODES[:-1]), np.append(NODES[:, 1:], NODES[1:]))
    result, expected = ag.adjust(model), ag.linear(design.toarray()[:, 1:], observed, sigma=sigma)
    assert result.dof == expected.dof == 21 * 21 - len(gaps)
    present = np.isfinite(observed)
    for name in ("residuals", "redundancy", "standardized_residuals", "adjusted_mean_errors"):
        assert_close(getattr(result, name)[present], getattr(expected, name)[present], name)


def test_the_gauss_helmert_model(both_ways):
    model = ag.Model()
    h = model.unknown("h", start=HEIGHTS.round())
    w = model.measured("rises", RISES, sigma=SIGMA)
    model.condition("lines", lambda w, a, b: b - a - w, w[np.arange(LINES)], h[FIRST], h[SECOND])
    model.fix(h[0], HEIGHTS[0])
    result, expected = both_ways(ag.adjust, model)
    assert_same(result, expected)
    assert_same(result, ag.adjust(levelling()[0]))


def test_narrow_constraints(both_ways):
    model, h = levelling()
    a, b = np.arange(1, 21), np.arange(101, 121)
    model.condition("known", lambda a, b, d: b - a - d, h[a], h[b], HEIGHTS[b] - HEIGHTS[a])
    assert_same(*both_ways(ag.adjust, model))


@pytest.mark.parametrize("fixed", [True, False], ids=["beside a datum", "as the datum"])
def test_a_constraint_on_all_unknowns(both_ways, fixed):
    model, h = levelling(fixed=fixed)
    model.condition("mean height", lambda h: np.sum(h) - HEIGHTS.sum(), h)
    assert_same(*both_ways(ag.adjust, model))


def test_a_nonlinear_constraint(both_ways):
    model, x, y = trilateration()
    model.condition("base", lambda *ends: distance(*ends) - 1550, x[11], y[11], x[132], y[132])
    assert_same(*both_ways(ag.adjust, model))


def test_bounds(both_ways):
    result, expected = both_ways(
        ag.adjust, levelling(bounds=(0, np.maximum(HEIGHTS.round(), 9)))[0]
    )
    assert result.at_bound == expected.at_bound != ()
    assert_same(result, expected)


@pytest.mark.parametrize("datum", ["free", ["h[3]", "h[77]", "h[140]"]], ids=["free", "chosen"])
def test_the_datum_of_a_levelling_net(both_ways, datum):
    result, expected = both_ways(ag.adjust, levelling(fixed=False)[0], datum=datum)
    assert result.defect == 1
    assert_same(result, expected)


@pytest.mark.parametrize("points", [np.arange(COUNT), [0, 11, 143]], ids=["free", "chosen"])
def test_the_datum_of_a_plane_network(both_ways, points):
    model, x, y = trilateration(fixed=False)
    result, expected = both_ways(ag.adjust, model, datum=[x[points], y[points]])
    assert result.defect == 3
    assert_same(result, expected)


@pytest.mark.parametrize("parts", [3, 80])
def test_a_free_datum_of_many_parts_gives_the_pseudo_inverse(either_order, parts):
    random = np.random.default_rng(parts)
    rings = np.arange(240).reshape(parts, -1)
    design = height_design(rings.ravel(), np.roll(rings, 1, axis=1).ravel())
    observed, inverse = random.normal(size=240), np.linalg.pinv(design.toarray(), rcond=1e-10)
    result = ag.linear(design, observed, sigma=1.0, datum="free")
    assert result.defect == parts
    assert_close(result.estimates, inverse @ observed)
    assert_close(result.mean_errors, np.linalg.norm(inverse, axis=1))
    assert_close(result.cofactors(), inverse @ inverse.T)


def test_a_chosen_datum_in_each_of_two_parts(both_ways):
    model, h = levelling(fixed=False)
    island = model.unknown("island", start=HEIGHTS.round())
    model.observe("island net", rise, island[FIRST], island[SECOND], observed=RISES, sigma=0.02)
    result, expected = both_ways(ag.adjust, model, datum=[h[[1, 50]], island[[7, 9, 99]]])
    assert result.defect == 2
    assert_same(result, expected)
