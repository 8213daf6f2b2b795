"""Errors in both variables, checked against York's line and against a fit of every true x."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference import samples
from tests.reference.agreement import assert_agrees
from tests.reference.nist import black_box

X = np.array([0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4])
Y = np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5])
SIGMA_X = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]) ** -0.5
SIGMA_Y = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]) ** -0.5
ESTIMATES, MEAN_ERRORS = [5.479910224033, -0.480533407446], [0.294970735, 0.057985009]


def line(x, a, b):
    return a + b * x


def york(x=X, y=Y, sigma_x=SIGMA_X, sigma=SIGMA_Y, function=line, start=(1, 0), **options):
    return ag.fit(function, x, y, start, sigma_x=sigma_x, sigma=sigma, **options)


def assert_is_yorks_line(result, units=1.0):
    assert_allclose(result.estimates / units, ESTIMATES, rtol=1e-10)
    assert_allclose(result.mean_errors / units, MEAN_ERRORS, rtol=0, atol=1e-9)
    assert_allclose(result.pvv, 11.866353194, rtol=1e-10)
    assert (result.dof, result.scale) == (8, "apriori")


@pytest.mark.parametrize("function", [line, black_box(line)], ids=["exact", "black box"])
def test_pearsons_points_with_yorks_weights(function):
    assert_is_yorks_line(york(function=function))


def test_a_linear_formula_needs_no_start():
    result = ag.fit("y = a + b*t", {"t": X, "y": Y}, sigma_x={"t": SIGMA_X}, sigma=SIGMA_Y)
    assert_is_yorks_line(result)
    assert_allclose(result.batch("t").observed, X)


def test_a_given_jacobian_changes_nothing():
    assert_is_yorks_line(york(jacobian=lambda x, a, b: np.column_stack([np.ones(10), x])))


@pytest.mark.parametrize(("ux", "uy"), [(1e-12, 1), (1, 1e-12), (1e12, 1e-12), (1e12, 1e12)])
def test_units_do_not_matter(ux, uy):
    result = york(X * ux, Y * uy, SIGMA_X * ux, SIGMA_Y * uy, start=(uy, 0))
    assert_is_yorks_line(result, np.array([uy, uy / ux]))


def test_the_adjusted_points_lie_on_the_line():
    result = york()
    x, y = result.batch("x").adjusted.values, result.batch("y").adjusted.values
    assert_allclose(y, line(x, *ESTIMATES), rtol=1e-10)
    assert_allclose(result.predict(x).value, y, rtol=1e-10)
    assert_allclose(result.redundancy.sum(), 8)


def test_exchanging_the_axes_gives_the_same_line():
    a, b = ESTIMATES
    assert_allclose(york(Y, X, SIGMA_Y, SIGMA_X).estimates, [-a / b, 1 / b], rtol=1e-10)


def test_equal_errors_give_the_principal_axis():
    dx, dy = np.linalg.eigh(np.cov(X, Y)).eigenvectors[:, -1]
    assert_allclose(york(sigma_x=0.3, sigma=0.3)["b"].value, dy / dx, rtol=1e-10)


def test_zero_means_exact():
    assert_agrees(york(sigma_x=0), ag.polynomial(X, Y, 1, sigma=SIGMA_Y))


def test_some_x_may_be_exact():
    exact = np.arange(10) % 3 == 0
    result = york(sigma_x=np.where(exact, 0, SIGMA_X))
    assert_agrees(result, york(sigma_x=np.where(exact, 1e-9, SIGMA_X)), rtol=1e-9)
    assert not result.batch("x").residuals[exact].any()


@pytest.mark.parametrize("lacking", ["x", "y", "sigma_x", "sigma"])
def test_a_point_that_lacks_anything_is_left_out(lacking):
    data = {"x": X, "y": Y, "sigma_x": SIGMA_X, "sigma": SIGMA_Y}
    result = york(**data | {lacking: np.r_[np.nan, data[lacking][1:]]})
    assert_agrees(result, york(**{name: values[1:] for name, values in data.items()}), rtol=1e-9)
    assert result.missing == 1


def test_a_fixed_slope_leaves_a_weighted_mean():
    result = york(start={"a": 1}, fixed={"b": -0.5})
    mean = ag.mean(Y + 0.5 * X, sigma=np.hypot(SIGMA_Y, 0.5 * SIGMA_X))
    assert_allclose(result.estimates, [mean.estimates.item(), -0.5])
    assert_allclose(result.mean_errors, [mean.mean_errors.item(), 0])
    assert result.dof == 9


def test_a_slope_on_its_bound_acts_as_fixed():
    result = york(bounds={"b": (-0.4, None)})
    assert result.at_bound == ("b",)
    assert_allclose(result.estimates, york(start={"a": 1}, fixed={"b": -0.4}).estimates)


def test_weights_beside_sigma_x_need_a_scale():
    with pytest.raises(ag.InputError, match="scale"):
        york(sigma=None, weight=SIGMA_Y**-2)
    assert_is_yorks_line(york(sigma=None, weight=SIGMA_Y**-2, scale="apriori"))


@pytest.mark.parametrize("bad", [-0.1, np.inf])
def test_an_impossible_sigma_x_is_refused_by_row(bad):
    with pytest.raises(ag.InputError, match=r"sigma_x.*\b7\b"):
        york(sigma_x=np.where(np.arange(10) == 7, bad, SIGMA_X))


def with_true_x_as_unknowns(function, xs, sigmas, y, start, **precision):
    model = ag.Model()
    unknowns = [model.unknown(name, value) for name, value in start.items()]
    true = [model.unknown(f"true x{k}", x) for k, x in enumerate(xs)]
    for k, (x, sigma) in enumerate(zip(xs, sigmas, strict=True)):
        model.observe(f"x{k}", lambda x: x, true[k], observed=x, sigma=sigma)
    model.observe("y", function, *true, *unknowns, observed=y, **precision)
    return ag.adjust(model)


def assert_same_fit(result, expected):
    count = result.estimates.size
    assert_allclose(result.estimates, expected.estimates[:count], rtol=1e-9)
    assert_allclose(result.mean_errors, expected.mean_errors[:count], rtol=1e-8)
    assert_allclose(result.residuals, expected.residuals, atol=1e-9)
    assert_allclose(result.redundancy, expected.redundancy, atol=1e-8)
    assert result.dof == expected.dof


@pytest.mark.parametrize("sigma_x", [0.02, 0.3])
@pytest.mark.parametrize(
    "precision", [{"sigma": samples.SIGMA}, {"covariance": samples.COVARIANCE}], ids="".join
)
def test_a_decay_equals_the_fit_of_every_true_time(sigma_x, precision):
    decay, t, y, start = samples.decay, samples.X, samples.DECAY, samples.START
    result = ag.fit(decay, t, y, start, sigma_x=sigma_x, **precision)
    assert_same_fit(result, with_true_x_as_unknowns(decay, [t], [sigma_x], y, start, **precision))


def test_several_variables_take_a_mapping_or_a_tuple():
    def plane(u, v, a, b, c):
        return a + b * u + c * v

    v, start = np.cos(X), {"a": 5.0, "b": -0.5, "c": 0.0}
    expected = with_true_x_as_unknowns(plane, [X, v], [SIGMA_X, 0.1], Y, start, sigma=SIGMA_Y)
    by_name = york({"u": X, "v": v}, Y, {"v": 0.1, "u": SIGMA_X}, SIGMA_Y, "a + b*u + c*v", start)
    in_order = york(
        (X, v), Y, (SIGMA_X, 0.1), SIGMA_Y, lambda x, a, b, c: plane(*x, a, b, c), start
    )
    assert_same_fit(by_name, expected)
    assert_same_fit(in_order, expected)
