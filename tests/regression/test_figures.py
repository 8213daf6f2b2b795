"""R², the likelihood, tests and Cook's distance on every kind of adjustment."""

import numpy as np
import pytest
from scipy import sparse

import ausgleich as ag
from tests.regression.textbook import (
    Regression,
    assert_coefficients,
    assert_figures,
    assert_test,
    close,
    design,
    table,
    wald,
)

DATA = table(3)
X, Y, W = (DATA[name].to_numpy() for name in "xyw")
A = design(X, X**2)
APART = abs(np.subtract.outer(np.arange(len(X)), np.arange(len(X))))
PRECISIONS = {
    "none": {},
    "weight": {"weight": W},
    "sigma": {"sigma": 1 + W},
    "covariance": {"covariance": 0.5**APART * np.outer(1 + W, 1 + W)},
}
each_precision = pytest.mark.parametrize("precision", PRECISIONS.values(), ids=PRECISIONS)


def model(**precision):
    stated = ag.Model()
    unknown = stated.unknown("c", np.zeros(3))
    stated.observe("y", lambda c: A @ c, unknown, observed=Y, **precision)
    return ag.adjust(stated)


PARABOLAS = {
    "tilde": lambda **given: ag.fit("y ~ x + I(x^2)", DATA, **given),
    "formula": lambda **given: ag.fit("y = p + q*x + r*x^2", DATA, **given),
    "function": lambda **given: ag.fit(
        lambda x, p, q, r: p + q * x + r * x**2, X, Y, [1, 1, 1], **given
    ),
    "polynomial": lambda **given: ag.polynomial(X, Y, 2, **given),
    "dense": lambda **given: ag.linear(A, Y, **given),
    "sparse": lambda **given: ag.linear(sparse.csr_array(A), Y, **given),
    "model": model,
}
each_way = pytest.mark.parametrize("parabola", PARABOLAS.values(), ids=PARABOLAS)


@each_way
@each_precision
def test_every_way_to_fit_a_parabola(parabola, precision):
    result, expected = parabola(**precision), Regression(A, Y, **precision)
    assert_figures(result, expected)
    assert_coefficients(result, expected.estimates, expected.covariance, expected.student_dof)
    vif = result.coefficients().vif
    assert np.isnan(vif[0])
    close(vif[1:], expected.vif[1:])
    if "covariance" not in precision:
        close(result.cooks_distance, expected.cooks_distance)

    statistic = wald(expected.estimates[1:], expected.covariance[1:, 1:])
    slopes = (result[name] for name in result.estimates.unknown.values[1:])
    assert_test(result.wald_test(*slopes), statistic, (2, expected.student_dof))
    assert_test(result.f_test(ag.mean(Y, **precision)), statistic, (2, expected.student_dof))


@each_precision
def test_the_last_line_of_the_anova_is_the_test_of_that_term(precision):
    result, expected = PARABOLAS["tilde"](**precision), Regression(A, Y, **precision)
    pvv = [Regression(A[:, :count], Y, **precision).pvv for count in (1, 2, 3)]
    found = result.anova()
    close(found.sum_of_squares, [*-np.diff(pvv), pvv[-1]])
    close(found.statistic[:-1], -np.diff(pvv) / expected.variance)
    close(found.p_value[1], result.coefficients().p_value[2])


@each_precision
def test_a_mean_explains_nothing(precision):
    assert_figures(ag.mean(Y, **precision), Regression(A[:, :1], Y, **precision))


def test_the_scale_decides_on_the_likelihood():
    relative = ag.linear(A, Y, sigma=W, scale="aposteriori")
    assert_figures(relative, Regression(A, Y, weight=W**-2))
    assert_figures(ag.linear(A, Y, weight=W, scale="apriori"), Regression(A, Y, sigma=W**-0.5))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_r_squared_is_centred_if_the_design_spans_the_constant(form):
    hidden = np.column_stack([X > 0, X <= 0, X]).astype(float)
    assert_figures(ag.linear(form(hidden), Y), Regression(hidden, Y))
    assert_figures(ag.linear(form(A[:, 1:]), Y), Regression(A[:, 1:], Y, centred=False))


@each_precision
def test_a_nonlinear_fit_has_the_figures_of_its_linearisation(precision):
    y = Y + 6 * np.exp(0.5 * X)
    result = ag.fit("a * exp(k*x)", {"x": X}, y, start={"a": 10, "k": 0.3}, **precision)
    a, k = result.estimates.values
    curve = a * np.exp(k * X)
    slopes = np.column_stack([curve / a, X * curve])
    # The curve is a·(its derivative by a), so these observations leave the same residuals.
    expected = Regression(slopes, y, **precision)
    close(expected.estimates, [a, 0], atol=1e-9)
    assert_figures(result, expected)
    assert_coefficients(result, np.array([a, k]), expected.covariance, expected.student_dof)
    if "covariance" not in precision:
        close(result.cooks_distance, expected.cooks_distance, 1e-7)
    level = ag.fit("a * exp(k*x)", {"x": X}, y, start={"a": 10}, fixed={"k": 0}, **precision)
    fall = expected.spread(y) - expected.pvv
    assert_test(result.f_test(level), fall / expected.variance, (1, expected.student_dof))


def test_a_fixed_unknown_is_no_parameter():
    result = ag.fit("y = p + q*x + r*x^2", DATA, fixed={"r": 0})
    expected = Regression(A[:, :2], Y)
    assert_figures(result, expected)
    close(result.cooks_distance, expected.cooks_distance)
    assert np.isnan(result.coefficients().p_value.sel(unknown="r"))


@pytest.mark.parametrize("way", ["tilde", "polynomial", "dense", "sparse"])
def test_a_row_of_weight_0_counts_nowhere(way):
    weight = np.where(np.arange(len(Y)) % 9, W, 0)
    used = weight > 0
    result, expected = PARABOLAS[way](weight=weight), Regression(A[used], Y[used], weight=W[used])
    assert_figures(result, expected)
    close(result.cooks_distance[used], expected.cooks_distance)
    close(result.coefficients().vif[1:], expected.vif[1:])


def test_a_removed_blunder_counts_nowhere():
    data = DATA.assign(y=Y + 60 * (DATA.index == 7))
    result = ag.fit("y ~ x + I(x^2)", data, snoop=0.9999)
    assert result.removed == (7,)
    assert_figures(result, Regression(np.delete(A, 7, 0), np.delete(Y, 7)))
    rest = ag.fit("y ~ x + I(x^2)", data.drop(index=7))
    close(result.anova().sum_of_squares, rest.anova().sum_of_squares)


@pytest.mark.parametrize("kind", ["none", "weight", "sigma"])
@pytest.mark.parametrize("way", ["linear", "no constant", "fit"])
def test_dask_arrays(kind, way):
    da = pytest.importorskip("dask.array")
    lazy = {name: da.from_array(values, 40) for name, values in PRECISIONS[kind].items()}
    columns = A[:, 1:] if way == "no constant" else A
    if way == "fit":
        x = {"x": da.from_array(X, 40)}
        result = ag.fit("p + q*x + r*x^2", x, da.from_array(Y, 40), **lazy)
    else:
        result = ag.linear(da.from_array(columns, (40, 3)), da.from_array(Y, 40), **lazy)
    expected = Regression(columns, Y, centred=way != "no constant", **PRECISIONS[kind])
    assert_figures(result, expected)
    assert_coefficients(result, expected.estimates, expected.covariance, expected.student_dof)
    with pytest.raises(ag.InputError, match="Dask"):  # like the redundancy numbers behind it
        _ = result.cooks_distance


def test_several_batches_have_a_likelihood_but_no_r_squared():
    stated = ag.Model()
    c = stated.unknown("c", np.zeros(3))
    stated.observe("first", lambda c: A[:40] @ c, c, observed=Y[:40], sigma=W[:40])
    stated.observe("second", lambda c: A[40:] @ c, c, observed=Y[40:], sigma=W[40:])
    result, expected = ag.adjust(stated), Regression(A, Y, sigma=W)
    close([result.log_likelihood, result.bic], [expected.log_likelihood, expected.bic])
    close(result.cooks_distance, expected.cooks_distance)
    assert np.isnan([result.r_squared, result.adjusted_r_squared, *result.coefficients().vif]).all()


def test_what_has_no_likelihood():
    summed = ag.NormalEquations.from_observations(A, Y).solve()
    for result in (summed, ag.linear(A, Y, robust="huber")):
        assert np.isnan([result.log_likelihood, result.aic, result.bic]).all()
    expected = Regression(A, Y)
    assert_coefficients(summed, expected.estimates, expected.covariance, expected.dof)


@pytest.mark.parametrize(
    ("x", "y"), [([1, 2], [3, 5]), ([1, 2, 3, 4], [3, 5, 7, 9]), ([1, 2, 3, 4], [2, 2, 2, 2])]
)
def test_a_perfect_fit_can_be_read(x, y):
    result = ag.fit("y ~ x", {"x": x, "y": y})
    close(result.anova().sum_of_squares, [len(y) * np.var(y), 0], atol=1e-12)
    assert np.isnan(result.r_squared) if np.var(y) == 0 else result.r_squared == pytest.approx(1)
    assert "Intercept" in result.report()
    assert result.to_dataset().cooks_distance.size == len(y)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_change_no_test(unit):
    result = ag.fit("y ~ x + z", DATA.assign(x=X * unit, y=Y / unit))
    plain = ag.fit("y ~ x + z", DATA)
    close(result.r_squared, plain.r_squared)
    close(result.anova(type=2).statistic[:-1], plain.anova(type=2).statistic[:-1])
    close(result.coefficients().vif[1:], plain.coefficients().vif[1:])
    close(*(each.wald_test(each["x"], each["z"]).statistic for each in (result, plain)))
