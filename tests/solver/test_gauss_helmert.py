"""Conditions among measured values and unknowns, checked against their parametric forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference.data import locate
from tests.reference.exact import Solution

_random = np.random.default_rng(1872)
PHASE = np.linspace(0.2, 4.5, 12)
POINTS = np.column_stack([3 + 5 * np.cos(PHASE), -2 + 5 * np.sin(PHASE)])
POINTS += _random.normal(0, 0.05, POINTS.shape)
BLOCKS = _random.uniform(0.5, 2, (12, 1, 1)) * [[0.0025, 0.001], [0.001, 0.0016]]
START = {"a": 2.0, "b": -1.0, "r": 4.0}


def distance(x, y, a, b, r):
    return np.hypot(x - a, y - b) - r


def squares(x, y, a, b, r):
    return (x - a) ** 2 + (y - b) ** 2 - r**2


def black_box(*arguments):
    return distance(*(np.asarray(argument, dtype=float) for argument in arguments))


def implicit_circle(on_circle=distance, points=POINTS, unit=1.0, **precision):
    model = ag.Model()
    circle = [model.unknown(name, start * unit) for name, start in START.items()]
    p = model.measured("points", points * unit, **precision)
    model.condition("circle", on_circle, p.at[:, 0], p.at[:, 1], *circle)
    return model, circle


def parametric_circle(points=POINTS, phases=PHASE, **precision):
    def position(t, a, b, r):
        return a + r * np.cos(t), b + r * np.sin(t)

    model = ag.Model()
    circle = [model.unknown(name, start) for name, start in START.items()]
    t = model.unknown("t", phases)
    model.observe("points", position, t.at[:], *circle, observed=points, **precision)
    return model, circle


def assert_same_circle(result, expected, unit=1.0):
    assert_allclose(result.estimates[:3] / unit, expected.estimates[:3], rtol=1e-9)
    assert_allclose(result.mean_errors[:3] / unit, expected.mean_errors[:3], rtol=1e-7)
    assert_allclose(result.pvv, expected.pvv, rtol=1e-9)
    assert result.dof == expected.dof


@pytest.mark.parametrize("on_circle", [distance, squares, black_box])
@pytest.mark.parametrize("precision", [{}, {"covariance": BLOCKS}], ids=["equal", "correlated"])
def test_a_circle_equals_its_parametric_form(on_circle, precision):
    result = ag.adjust(implicit_circle(on_circle, **precision)[0])
    expected = ag.adjust(parametric_circle(**precision)[0])

    assert_same_circle(result, expected)
    assert_allclose(result.residuals, expected.residuals, atol=1e-9)
    assert_allclose(result.redundancy, expected.redundancy, atol=1e-8)
    assert_allclose(result.adjusted_mean_errors, expected.adjusted_mean_errors, rtol=1e-7)
    assert_allclose(result.multipliers("r"), expected.multipliers("r"), atol=1e-8)
    assert result.batch("points").adjusted.shape == POINTS.shape
    assert result.derivatives == ("differences" if on_circle is black_box else "exact")


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("on_circle", [squares, black_box])
def test_the_unit_of_a_circle_does_not_matter(on_circle, unit):
    result = ag.adjust(implicit_circle(on_circle, unit=unit, sigma=0.05 * unit)[0])
    assert_same_circle(result, ag.adjust(parametric_circle(sigma=0.05)[0]), unit)


def test_a_point_that_lacks_a_coordinate_says_nothing_of_the_circle():
    points = POINTS.copy()
    points[0, 0] = np.nan
    result = ag.adjust(implicit_circle(points=points, sigma=0.05)[0])
    assert_same_circle(result, ag.adjust(parametric_circle(POINTS[1:], PHASE[1:], sigma=0.05)[0]))
    assert result.missing == 1


def test_conditions_observations_and_constraints_mix_in_one_model():
    results = []
    for model, (a, b, r) in implicit_circle(sigma=0.05), parametric_circle(sigma=0.05):
        model.observe("diameter", lambda r: 2 * r, r, observed=[10.03, 9.98], sigma=0.02)
        model.condition("centre", lambda a, b: a + b - 1, a, b)
        results.append(ag.adjust(model))
    result, expected = results

    assert_same_circle(result, expected)
    assert result.dof == 12 + 2 + 1 - 3
    assert_allclose(result.residuals, expected.residuals, atol=1e-9)
    assert_allclose(result.redundancy, expected.redundancy, atol=1e-8)


def test_two_conditions_on_one_value_constrain_the_unknowns():
    model = ag.Model()
    a, b = model.unknown("a"), model.unknown("b")
    length = model.measured("length", 10.0, sigma=0.1)
    model.condition("first", lambda length, a: length - a, length, a)
    model.condition("second", lambda length, b: length - 2 * b, length, b)
    model.observe("half", lambda b: b, b, observed=[5.2], sigma=0.1)
    result, half = ag.adjust(model), Solution([[2], [1]], [10.0, 5.2], sigma=0.1)

    assert_allclose(result.estimates, half.estimates * [2, 1])
    assert_allclose(result.mean_errors, half.mean_errors * [2, 1])
    assert result.dof == 1


def test_two_points_do_not_determine_a_circle():
    with pytest.raises(ag.RankDefectError) as error:
        ag.adjust(implicit_circle(points=POINTS[[0, 5]])[0])
    assert error.value.defect == 1


def transformed(x, y, z, t, scale, angle):
    """t + scale · R · source, where R turns about x, y and z in turn."""
    c, s = np.cos(angle), np.sin(angle)
    y, z = c[0] * y - s[0] * z, s[0] * y + c[0] * z
    z, x = c[1] * z - s[1] * x, s[1] * z + c[1] * x
    x, y = c[2] * x - s[2] * y, s[2] * x + c[2] * y
    return t[0] + scale * x, t[1] + scale * y, t[2] + scale * z


def misclosures(X, Y, Z, *arguments):
    x, y, z = transformed(*arguments)
    return x - X, y - Y, z - Z


def helmert():
    """A model at zero rotation, its unknowns, and the stations' source, target and weight."""
    table = np.loadtxt(locate("helmert/stations.csv"), delimiter=",", skiprows=1)
    model = ag.Model()
    starts = {"t": np.zeros(3), "scale": 1.0, "angle": np.zeros(3)}
    unknowns = [model.unknown(name, start) for name, start in starts.items()]
    return model, unknowns, table[:, 1:4], table[:, 4:7], table[:, [7, 7, 7]]


def columns(points):
    return [points.at[:, k] for k in range(3)]


@pytest.mark.parametrize("form", ["observations", "conditions"])
@pytest.mark.parametrize(
    ("weighted", "shift", "scale", "sigma0"),
    [
        (True, [641.839544, 68.472855, 416.215602], 1.00000561107, 0.114082),
        (False, [641.880425, 68.655345, 416.398185], 1.00000558252, 0.077234),
    ],
    ids=["weighted", "unit weights"],
)
def test_helmert_transformation_from_zero_rotation(form, weighted, shift, scale, sigma0):
    model, unknowns, source, target, weight = helmert()
    weight = weight if weighted else None
    if form == "observations":
        model.observe("target", transformed, *source.T, *unknowns, observed=target, weight=weight)
    else:
        target = model.measured("target", target, weight=weight)
        model.condition("similarity", misclosures, *columns(target), *source.T, *unknowns)
    result = ag.adjust(model)

    assert_allclose(result["t"].value, shift, rtol=0, atol=1e-6)
    assert_allclose(result["scale"].value, scale, rtol=0, atol=1e-11)
    assert_allclose(result.sigma0, sigma0, rtol=0, atol=1e-6)
    assert result.dof == 14


def test_equal_errors_in_both_frames_halve_the_pvv():
    model, unknowns, source, target, _ = helmert()
    source, target = model.measured("source", source), model.measured("target", target)
    model.condition("similarity", misclosures, *columns(target), *columns(source), *unknowns)
    result = ag.adjust(model)

    # Each misclosure now has the cofactor 1 + scale² in place of 1.
    assert_allclose(result.sigma0 * np.hypot(1, result["scale"].value), 0.077234, atol=1e-6)
    assert_allclose(result.redundancy.sum(), 14)
