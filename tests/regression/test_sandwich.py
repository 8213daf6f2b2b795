"""`sandwich=` and `cluster=`, against the formulas written out with n × n matrices."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import ausgleich as ag
from tests.regression.textbook import (
    Regression,
    assert_coefficients,
    assert_test,
    close,
    close_in_scale,
    design,
    table,
    wald,
)

DATA = table(14, 140)
X, Y, W, FIRM, YEAR = (DATA[name].to_numpy() for name in ("x", "y", "w", "firm", "year"))
A = design(X, X**2)
KINDS = ["HC0", "HC1", "HC2", "HC3", "HC4", ("newey-west", 4), "one-way", "two-way"]
each_kind = pytest.mark.parametrize("kind", KINDS, ids=str)


def option(kind):
    clusters = {"one-way": FIRM, "two-way": [FIRM, YEAR]}
    return {"cluster": clusters[kind]} if kind in clusters else {"sandwich": kind}


def by_hand(expected, kind, rows=slice(None)):
    """The covariance, and Student's degrees of freedom."""
    if kind == "one-way":
        return expected.clustered(FIRM[rows]), len(set(FIRM[rows])) - 1
    if kind == "two-way":
        return expected.clustered(FIRM[rows], YEAR[rows]), len(set(YEAR[rows])) - 1
    return expected.sandwich(kind), expected.dof


def model(weight, **options):
    stated = ag.Model()
    stated.observe(
        "y", lambda c: A @ c, stated.unknown("c", np.zeros(3)), observed=Y, weight=weight
    )
    return ag.adjust(stated, **options)


WAYS = {
    "tilde": lambda **given: ag.fit("y ~ x + I(x^2)", DATA, **given),
    "formula": lambda **given: ag.fit("y = p + q*x + r*x^2", DATA, **given),
    "polynomial": lambda **given: ag.polynomial(X, Y, 2, **given),
    "dense": lambda **given: ag.linear(A, Y, **given),
    "sparse": lambda **given: ag.linear(sparse.csr_array(A), Y, **given),
    "model": model,
}


@each_kind
@pytest.mark.parametrize("way", WAYS)
def test_everything_uses_the_sandwich(kind, way):
    result, expected = WAYS[way](weight=W, **option(kind)), Regression(A, Y, weight=W)
    C, dof = by_hand(expected, kind)
    assert_coefficients(result, expected.estimates, C, dof)
    close_in_scale(result.cofactors(), expected.Q)
    close_in_scale(result.correlation(), C / np.sqrt(np.outer(np.diag(C), np.diag(C))))
    close([result.sigma0**2, result.r_squared], [expected.variance, expected.r_squared])

    p, q, r = (result[name] for name in result.estimates.unknown.values)
    close_in_scale(ag.covariance(p, q, r), C)
    close([(p + q + r).mean_error ** 2, (p + q + r).dof], [C.sum(), dof])
    assert_test(result.wald_test(q, r), wald(expected.estimates[1:], C[1:, 1:]), (2, dof))
    if way != "model":
        new = {"polynomial": X[:4], "dense": A[:4], "sparse": A[:4]}.get(way, DATA.head(4))
        close(result.predict(new).mean_error ** 2, np.diag(A[:4] @ C @ A[:4].T))


@each_kind
def test_a_mean(kind):
    expected = Regression(A[:, :1], Y)
    assert_coefficients(ag.mean(Y, **option(kind)), expected.estimates, *by_hand(expected, kind))


@each_kind
def test_a_nonlinear_fit(kind):
    y = Y + 6 * np.exp(0.5 * X)
    result = ag.fit(lambda x, a, k: a * np.exp(k * x), X, y, [10, 0.3], **option(kind))
    a, k = result.estimates.values
    expected = Regression(np.exp(k * X)[:, None] * design(a * X), y)
    assert_coefficients(result, np.array([a, k]), *by_hand(expected, kind), rtol=1e-8)


@each_kind
def test_the_size_of_the_stated_sigma_does_not_matter(kind):
    result = ag.linear(A, Y, sigma=7 * W, **option(kind))
    expected = Regression(A, Y, weight=W**-2)
    assert_coefficients(result, expected.estimates, *by_hand(expected, kind))


@each_kind
@pytest.mark.parametrize("how", ["missing", "weight 0"])
def test_rows_that_take_no_part_count_nowhere(kind, how):
    used = (np.arange(len(Y)) % 11 > 0) & (FIRM != 105)
    y, weight = (np.where(used, Y, np.nan), W) if how == "missing" else (Y, W * used)
    expected = Regression(A[used], Y[used], weight=W[used])
    result = ag.linear(A, y, weight=weight, **option(kind))
    assert_coefficients(result, expected.estimates, *by_hand(expected, kind, used))


@each_kind
def test_a_fixed_unknown_stays_exact(kind):
    result = ag.fit("y = p + q*x + r*x^2", DATA, fixed={"r": 0}, **option(kind))
    C, _ = by_hand(Regression(A[:, :2], Y), kind)
    close(result.mean_errors, [*np.sqrt(np.diag(C)), 0])


def test_a_polynomial_far_from_0_keeps_its_digits():
    x = np.round(X * 64) / 64  # so that the shift is exact
    near, far = (ag.polynomial(x + shift, Y, 3, sandwich="HC3") for shift in (0, 1e6))
    close(far.predict(1e6 + 0.5).mean_error, near.predict(0.5).mean_error)


SHUFFLED = DATA.firm.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "keys",
    [
        "firm",
        ["firm"],
        FIRM.tolist(),
        [f"firm {key}" for key in FIRM],
        FIRM / 7,
        pd.Categorical(FIRM, range(90, 120)),
        pd.to_datetime(FIRM, unit="D"),
        SHUFFLED,
        SHUFFLED.astype("Int64"),
        xr.DataArray(SHUFFLED.rename_axis("row")),
    ],
    ids=lambda keys: type(keys).__name__,
)
def test_keys_of_any_kind_are_matched_by_label(keys):
    result = ag.fit("y ~ x + I(x^2)", DATA, cluster=keys)
    close_in_scale(result.covariance(), Regression(A, Y).clustered(FIRM))


def test_two_series_of_keys_are_each_matched_by_label():
    result = ag.linear(pd.DataFrame(A), DATA.y, cluster=[SHUFFLED, DATA.year[::-1]])
    close_in_scale(result.covariance(), Regression(A, Y).clustered(FIRM, YEAR))


@pytest.mark.parametrize("formula", ["y ~ x + I(x^2)", "y = p + q*x + r*x^2"])
@pytest.mark.parametrize("keys", [DATA.firm.where(DATA.index > 4), DATA.firm[5:]])
def test_a_row_without_a_key_is_missing(formula, keys):
    result, expected = ag.fit(formula, DATA, cluster=keys), Regression(A[5:], Y[5:])
    assert result.missing == 5
    assert_coefficients(result, expected.estimates, expected.clustered(FIRM[5:]), 11)


def test_no_lags_and_clusters_of_one_row_are_simpler_sandwiches():
    expected = Regression(A, Y)
    close(ag.linear(A, Y, sandwich=("newey-west", 0)).covariance(), expected.sandwich("HC0"))
    close(ag.linear(A, Y, cluster=np.arange(len(Y))).covariance(), expected.sandwich("HC1"))


def test_clusters_may_hold_correlated_observations():
    covariance = np.equal.outer(FIRM, FIRM) + np.diag(W)
    result = ag.linear(A, Y, covariance=covariance, cluster=FIRM)
    expected = Regression(A, Y, covariance=covariance)
    assert_coefficients(result, expected.estimates, *by_hand(expected, "one-way"))
    for options in ({"cluster": YEAR}, {"sandwich": "HC0"}):
        with pytest.raises(ag.InputError, match="covariance"):
            ag.linear(A, Y, covariance=covariance, **options)


def test_an_indefinite_two_way_covariance_is_warned_of():
    # The signs of a chessboard cancel within each row and each column, but not within a cell.
    row, column = np.indices((4, 4)).reshape(2, -1)
    y = 5.0 + (-1) ** (row + column)
    assert Regression(np.ones((16, 1)), y).clustered(row, column) < 0
    with pytest.warns(ag.AdjustmentWarning, match="(?i)two-way|definite|negative"):
        ag.mean(y, cluster=[row, column])


@pytest.mark.parametrize("kind", ["HC2", "HC3", "HC4"])
def test_a_row_of_leverage_1_is_named(kind):
    data = DATA.assign(alone=DATA.index == 17)
    with pytest.raises(ag.InputError, match="17"):
        ag.fit("y ~ x + alone", data, sandwich=kind)


def test_tests_by_sums_of_squares_point_to_wald():
    result = ag.fit("y ~ x + z", DATA, sandwich="HC1")
    with pytest.raises(ag.InputError, match="wald_test"):
        result.anova()
    with pytest.raises(ag.InputError, match="wald_test"):
        result.f_test(ag.fit("y ~ x", DATA))
