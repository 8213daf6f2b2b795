"""Free networks, checked against the pseudo-inverse and its S-transformation."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, null_space

import ausgleich as ag

NAMES = np.array(list("ABCDE"))
FROM, TO = np.array(list(combinations(range(5), 2))).T
DESIGN = np.eye(5)[TO] - np.eye(5)[FROM]

_random = np.random.default_rng(1962)
SIGMA = _random.uniform(0.001, 0.004, 10)
START = np.array([100.0, 101.0, 102.0, 99.0, 104.0])
RISES = DESIGN @ (START + _random.normal(0, 0.2, 5)) + _random.normal(0, SIGMA)
X, Y = np.array([[0.0, 100, 130, 40, -30], [0, 10, 90, 140, 70]])
DISTANCES = np.hypot(DESIGN @ X, DESIGN @ Y) + _random.normal(0, SIGMA)
ROUGH = np.r_[X, Y] + _random.normal(0, 3, 10)


def in_datum(design, chosen):
    """The cofactors S N⁺ Sᵀ in which the chosen unknowns have corrections of least norm."""
    weighted, G = design / np.resize(SIGMA, len(design))[:, None], null_space(design, 1e-10)
    S = np.eye(len(G)) - G @ np.linalg.solve(G.T * chosen @ G, G.T * chosen)
    root = S @ np.linalg.pinv(weighted, 1e-10)
    return root @ root.T


def levelling(unit=1.0):
    model = ag.Model()
    h = model.unknown("h", START * unit, labels=NAMES)
    rows = {"observed": RISES * unit, "sigma": SIGMA * unit}
    model.observe("levelling", lambda a, b: b - a, h.at[FROM], h.at[TO], **rows)
    return model, h


def assert_levelled(result, chosen, start=START, unit=1.0):
    Q = in_datum(DESIGN, np.isin(NAMES, list(chosen)))
    corrections = Q @ DESIGN.T @ ((RISES - DESIGN @ start) / SIGMA**2)
    assert_allclose(result.estimates / unit, start + corrections, rtol=0, atol=1e-11)
    assert_allclose(result.cofactors() / unit**2, Q, rtol=1e-9, atol=1e-18)
    assert (result.defect, result.dof) == (1, 6)


def test_without_a_datum_the_defect_is_an_error():
    with pytest.raises(ag.RankDefectError, match="datum") as error:
        ag.adjust(levelling()[0])
    assert error.value.defect == 1


def test_the_free_solution_is_that_of_the_pseudo_inverse():
    result = ag.linear(DESIGN, RISES, sigma=SIGMA, datum="free")
    inverse = np.linalg.pinv(DESIGN / SIGMA[:, None], 1e-10)
    assert_allclose(result.estimates, inverse @ (RISES / SIGMA), rtol=1e-10)
    assert_allclose(result.cofactors(), inverse @ inverse.T, rtol=1e-10)
    assert_allclose(result.multipliers("x0"), inverse[0] / SIGMA, atol=1e-12)


DATUMS = {
    "free": (lambda h: "free", "ABCDE"),
    "whole unknown": (lambda h: h, "ABCDE"),
    "its name": (lambda h: "h", "ABCDE"),
    "selection": (lambda h: h[["A", "C"]], "AC"),
    "names": (lambda h: ["h[B]", "h[E]"], "BE"),
    "mixed list": (lambda h: [h[["A", "B"]], "h[D]"], "ABD"),
    "one point": (lambda h: h["C"], "C"),
}


@pytest.mark.parametrize(("datum", "chosen"), DATUMS.values(), ids=DATUMS)
def test_the_datum_moves_heights_and_cofactors_but_no_residual(datum, chosen):
    model, h = levelling()
    result = ag.adjust(model, datum=datum(h))
    assert_levelled(result, chosen)

    held = ag.linear(DESIGN[:, 1:], RISES, sigma=SIGMA)
    assert_allclose(result.residuals, held.residuals, atol=1e-12)
    assert_allclose(result.redundancy, held.redundancy)
    assert_allclose((result["h[E]"] - result["h[A]"]).mean_error, held.mean_errors[-1])


def test_linear_takes_a_datum_by_name():
    result = ag.linear(DESIGN, RISES, names=list("ABCDE"), sigma=SIGMA, datum=["A", "D"])
    assert_levelled(result, "AD", start=np.zeros(5))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_does_not_matter(unit):
    assert_levelled(ag.adjust(levelling(unit)[0], datum="free"), "ABCDE", unit=unit)


def test_a_datum_changes_nothing_where_there_is_no_defect():
    model, h = levelling()
    model.fix(h["A"])
    result = ag.adjust(model, datum="free")
    assert_allclose(result.estimates, ag.adjust(model).estimates, rtol=1e-13)
    assert result.defect == 0


def test_a_constraint_on_the_shape_leaves_the_defect():
    model, h = levelling()
    model.condition("step", lambda a, b: b - a - 1, h["A"], h["B"])
    result = ag.adjust(model, datum="free")
    model.fix(h["A"])
    held = ag.adjust(model).estimates.values

    assert_allclose(result.estimates, held - np.mean(held - START), rtol=1e-13)
    assert (result.defect, result.dof) == (1, 7)


def test_conditions_take_a_datum_too():
    model = ag.Model()
    h, rise = model.unknown("h", START), model.measured("rise", RISES, sigma=SIGMA)
    model.condition("lines", lambda h, rise: DESIGN @ h - rise, h, rise)
    assert_levelled(ag.adjust(model, datum="free"), "ABCDE")


def test_each_of_two_separate_nets_needs_its_share_of_the_datum():
    nets = block_diag(DESIGN, DESIGN), np.tile(RISES, 2)
    assert ag.linear(*nets, datum="free").defect == 2
    with pytest.raises(ag.RankDefectError) as error:
        ag.linear(*nets, datum=["x0", "x1"])
    assert set(error.value.unknowns) == {"x5", "x6", "x7", "x8", "x9"}


def test_a_datum_of_unknown_names_is_refused():
    with pytest.raises(ag.InputError, match="Z"):
        ag.adjust(levelling()[0], datum=["h[Z]"])


def trilateration(plain=lambda x: x):
    def distance(xa, ya, xb, yb):
        return np.hypot(plain(xb - xa), plain(yb - ya))

    model = ag.Model()
    x, y = model.unknown("x", ROUGH[:5], labels=NAMES), model.unknown("y", ROUGH[5:], labels=NAMES)
    ends = x.at[FROM], y.at[FROM], x.at[TO], y.at[TO]
    model.observe("distances", distance, *ends, observed=DISTANCES, sigma=SIGMA)
    return model, x, y


def laid_onto(points, target, chosen):
    """Turn and shift complex points so that the chosen come closest to their targets."""
    centred, centre = points - points[chosen].mean(), target[chosen].mean()
    turn = np.vdot(centred[chosen], target[chosen] - centre)
    return centre + centred * turn / abs(turn)


@pytest.mark.parametrize("plain", [lambda x: x, np.asarray], ids=["exact", "black box"])
@pytest.mark.parametrize("names", ["ABCDE", "ACD"])
def test_a_distance_network_keeps_its_shape_and_lies_closest_to_its_start(names, plain):
    model, x, y = trilateration(plain)
    result = ag.adjust(model, datum="free" if len(names) == 5 else [x[[*names]], y[[*names]]])
    model.fix(x["A"])
    model.fix(y[["A", "B"]])
    held = ag.adjust(model)

    chosen = np.isin(NAMES, list(names))
    shape = held["x"].value + 1j * held["y"].value
    points = laid_onto(np.asarray(shape), ROUGH[:5] + 1j * ROUGH[5:], chosen)
    rays = DESIGN @ points / abs(DESIGN @ points)
    design = np.hstack([DESIGN * rays.real[:, None], DESIGN * rays.imag[:, None]])

    assert (result.defect, result.dof) == (3, 3)
    assert_allclose(result.residuals, held.residuals, atol=1e-10)
    assert_allclose(result.estimates, np.r_[points.real, points.imag], rtol=0, atol=1e-8)
    assert_allclose(result.cofactors(), in_datum(design, np.tile(chosen, 2)), atol=1e-13)


def test_one_point_cannot_keep_a_plane_network_from_turning():
    model, x, y = trilateration()
    with pytest.raises(ag.RankDefectError) as error:
        ag.adjust(model, datum=[x["A"], y["A"]])
    assert error.value.defect == 1
