"""Condition equations, checked against the same problems as observation equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference.exact import Solution

# Levelling among four points. A is known, so the design has columns for B, C and D.
LINES = ["AB", "BC", "CA", "AD", "DB", "DC"]
DESIGN = np.array([[1, 0, 0], [-1, 1, 0], [0, -1, 0], [0, 0, 1], [1, 0, -1], [0, 1, -1]])
RISES = np.array([1.204, 0.511, -1.712, 0.803, 0.397, 0.915])
SIGMA = np.array([2.0, 1.5, 3.0, 1.0, 2.5, 2.0]) / 1000
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.4 ** abs(np.subtract.outer(range(6), range(6)))
LOOPS = np.array([[1, 1, 1, 0, 0, 0], [-1, 0, 0, 1, 1, 0], [0, -1, 0, 0, -1, 1]])
OUTER_LOOP = LOOPS.sum(axis=0)

PRECISIONS = [{"sigma": SIGMA}, {"weight": 4e-6 / SIGMA**2}, {"covariance": COVARIANCE}]
each_precision = pytest.mark.parametrize("precision", PRECISIONS, ids=lambda p: next(iter(p)))


def by_loops(rises=RISES, loops=LOOPS, **precision):
    model = ag.Model()
    rise = model.measured("rise", rises, labels=LINES, **precision)
    model.condition("loops", lambda rise: loops @ rise, rise)
    return model, rise


def assert_same_residuals(result, expected):
    assert_allclose(result.residuals, expected.residuals, rtol=1e-8)
    assert_allclose(result.pvv, expected.pvv, rtol=1e-9)
    assert result.dof == expected.dof


def test_a_triangle_shares_its_misclosure_inversely_to_the_weights():
    model = ag.Model()
    w = model.measured("angle", [59.999, 60.002, 60.005], weight=[1, 2, 1])
    model.condition("closure", lambda a, b, c: a + b + c - 180, w[0], w[1], w[2])
    result = ag.adjust(model)

    q = np.array([1, 0.5, 1])
    assert_allclose(result.adjusted, [59.9966, 60.0008, 60.0026], rtol=1e-14)
    assert_allclose(result.pvv, 0.006**2 / q.sum(), rtol=1e-9)
    assert_allclose(result.redundancy, q / q.sum())
    assert_allclose(result.adjusted_mean_errors, result.sigma0 * np.sqrt(q - q**2 / q.sum()))
    assert (result.dof, result.estimates.size) == (1, 0)
    assert "closure" in result.report()


def test_scalars_are_batches_of_their_own():
    model = ag.Model()
    part, rest = model.measured("part", 3.0, sigma=0.3), model.measured("rest", 6.5, sigma=0.4)
    model.condition("total", lambda a, b: a + b - 10, part, rest)
    result = ag.adjust(model)
    assert_allclose(result.batch("part").adjusted, 3.0 + 0.5 * 9 / 25)
    assert_allclose(result.batch("rest").adjusted, 6.5 + 0.5 * 16 / 25)


@each_precision
def test_loops_equal_observation_equations(precision):
    result = ag.adjust(by_loops(**precision)[0])
    expected = Solution(DESIGN, RISES, **precision)
    hat = DESIGN @ [expected.multipliers(k) for k in range(3)]

    assert_same_residuals(result, expected)
    assert_allclose(result.redundancy, 1 - np.diag(hat), rtol=1e-10)
    assert_allclose(result.redundancy.sum(), result.dof)
    adjusted_covariance = DESIGN @ expected.covariance @ DESIGN.T
    assert_allclose(result.adjusted_mean_errors, np.sqrt(np.diag(adjusted_covariance)), rtol=1e-9)


@each_precision
def test_loops_test_the_observations_as_observation_equations_do(precision):
    result = ag.adjust(by_loops(**precision)[0])
    expected = ag.linear(DESIGN, RISES, **precision)
    assert_allclose(result.standardized_residuals, expected.standardized_residuals, rtol=1e-8)
    assert_allclose(result.detectable_bias, expected.detectable_bias, rtol=1e-8)


def test_batches_of_conditions_may_share_values_selected_by_label():
    model = ag.Model()
    rise = model.measured("rise", RISES, sigma=SIGMA, labels=LINES)
    model.condition("rim", lambda a, b, c: a + b + c, rise["AB"], rise["BC"], rise["CA"])
    first, second, direct = rise[["AD", "DB"]], rise[["DB", "BC"]], rise[["AB", "DC"]]
    model.condition("spokes", lambda a, b, c: a + b - c, first, second, direct)
    assert_same_residuals(ag.adjust(model), Solution(DESIGN, RISES, sigma=SIGMA))


@each_precision
def test_a_redundant_loop_changes_nothing(precision):
    model, _ = by_loops(loops=np.vstack([LOOPS, OUTER_LOOP]), **precision)
    assert_same_residuals(ag.adjust(model), Solution(DESIGN, RISES, **precision))


def test_contradictory_conditions_are_named():
    model, rise = by_loops(sigma=SIGMA)
    model.condition("spiral", lambda rise: OUTER_LOOP @ rise - 0.01, rise)
    with pytest.raises(ag.InputError, match="spiral") as error:
        ag.adjust(model)
    assert "loops" in str(error.value)


@each_precision
def test_a_missing_rise_merges_its_two_loops(precision):
    kept = np.array(LINES) != "DB"
    result = ag.adjust(by_loops(np.where(kept, RISES, np.nan), **precision)[0])
    cut = {key: value[np.ix_(*[kept] * value.ndim)] for key, value in precision.items()}
    expected = Solution(DESIGN[kept], RISES[kept], **cut)

    assert (result.missing, result.dof) == (1, 2)
    assert np.isnan(result.residuals[~kept]).all()
    assert_allclose(result.residuals[kept], expected.residuals, rtol=1e-8)
    assert_allclose(result.pvv, expected.pvv, rtol=1e-9)


def test_a_rise_of_weight_zero_keeps_its_residual():
    weight = np.array([1, 2, 1, 3, 0, 1])
    result = ag.adjust(by_loops(weight=weight)[0])
    assert_allclose(result.residuals, Solution(DESIGN, RISES, weight=weight).residuals, rtol=1e-8)
    assert result.dof == 2


def test_a_value_in_no_condition_stays_as_measured():
    result = ag.adjust(by_loops(loops=LOOPS[:1], sigma=SIGMA)[0])
    assert_allclose(result.residuals[3:], 0, atol=1e-15)
    assert_allclose(result.redundancy[3:], 0, atol=1e-15)
    assert_allclose(result.adjusted_mean_errors[3:], SIGMA[3:])


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_of_values_and_of_conditions_do_not_matter(unit):
    loops = np.vstack([LOOPS, OUTER_LOOP]) * np.array([[1], [unit], [1], [1 / unit]])
    result = ag.adjust(by_loops(RISES * unit, loops, sigma=SIGMA * unit)[0])
    expected = Solution(DESIGN, RISES, sigma=SIGMA)
    assert_allclose(result.residuals / unit, expected.residuals, rtol=1e-8)
    assert result.dof == 3


def test_measured_values_are_no_arguments_of_observe():
    model, rise = by_loops(sigma=SIGMA)
    with pytest.raises(ag.InputError, match="rise is measured"):
        model.observe("again", lambda rise: rise, rise, observed=RISES, sigma=SIGMA)


# A braced quadrilateral ABCD: at each corner, the angles between a diagonal and the two sides.
CORNERS = np.array([0, 1000, 1150 + 800j, -100 + 950j])
AT = [0, 1, 1, 2, 2, 3, 3, 0]
FROM = [1, 3, 2, 0, 3, 1, 0, 2]
TO = [2, 0, 3, 1, 0, 2, 1, 3]


def angles_of(x, y):
    def ray(ends):
        return x[ends] - x[AT], y[ends] - y[AT]

    (ax, ay), (bx, by) = ray(FROM), ray(TO)
    return np.arctan2(ax * by - ay * bx, ax * bx + ay * by)


ANGLES = angles_of(CORNERS.real, CORNERS.imag) + np.random.default_rng(4).normal(0, 1e-4, 8)


def triangles(w):
    """All four, although any three imply the last."""
    return np.array([np.roll([1, 1, 1, 1, 0, 0, 0, 0], 2 * k) for k in range(4)]) @ w - np.pi


def sides_about_the_crossing(w):
    return np.sum(np.log(np.sin(w[::2])) - np.log(np.sin(w[1::2])))


def sides_about_a(w):
    """AB/AC · AC/AD · AD/AB = 1, which follows from the others only where those hold."""
    ratios = np.sin(w[3]) / np.sin(w[1] + w[2]) * np.sin(w[5] + w[6]) / np.sin(w[4])
    return ratios * np.sin(w[1]) / np.sin(w[6]) - 1


def black_box(function):
    return lambda w: function(np.asarray(w, dtype=float))


def quadrilateral_by_coordinates():
    model = ag.Model()
    x, y = model.unknown("x", CORNERS.real), model.unknown("y", CORNERS.imag)
    model.observe("angle", angles_of, x, y, observed=ANGLES, sigma=1e-4)
    model.fix(x[[0, 1]])
    model.fix(y[[0, 1]])
    return ag.adjust(model)


@pytest.mark.parametrize(
    "sides",
    [
        [sides_about_the_crossing],
        [sides_about_a],
        [sides_about_the_crossing, sides_about_a],
        [black_box(sides_about_a)],
        [black_box(sides_about_the_crossing), black_box(sides_about_a)],
    ],
    ids=["crossing", "corner", "both", "black box", "both black boxes"],
)
def test_a_braced_quadrilateral_has_four_conditions_however_many_are_stated(sides):
    model = ag.Model()
    w = model.measured("angle", ANGLES, sigma=1e-4)
    model.condition("triangles", triangles, w)
    for number, side in enumerate(sides):
        model.condition(f"sides {number}", side, w)
    result, expected = ag.adjust(model), quadrilateral_by_coordinates()

    assert result.dof == 4
    assert_same_residuals(result, expected)
    assert_allclose(result.redundancy, expected.redundancy, rtol=1e-7)
