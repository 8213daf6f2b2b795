"""Factors absorbed after `|`, against a dense design with a column for every level."""

import numpy as np
import pandas as pd
import pytest

import ausgleich as ag
from tests.reference.agreement import unknowns
from tests.regression.textbook import (
    Regression,
    assert_coefficients,
    assert_figures,
    assert_test,
    close,
    close_in_scale,
    dummies,
    table,
)

DATA = table(5, 120)
ROW = DATA.index.to_numpy()
LAYOUTS = {
    "one": (DATA, ["firm"]),
    "two": (DATA, ["firm", "year"]),
    "the larger last": (DATA, ["a", "firm"]),
    "three": (DATA, ["firm", "year", "c"]),
    "three islands": (DATA.assign(year=DATA.year + 100 * (DATA.firm % 3)), ["firm", "year"]),
    "one within the other": (DATA.assign(trade=DATA.firm // 4), ["trade", "firm"]),
    "the third is the sum of two": (
        DATA.assign(age=DATA.year - DATA.firm),
        ["firm", "year", "age"],
    ),
    "a chain": (DATA.assign(firm=ROW // 6, year=(ROW + 3) // 6), ["firm", "year"]),
    "singletons": (DATA.assign(firm=DATA.firm.where(ROW > 3, ROW)), ["firm", "year"]),
}
each_layout = pytest.mark.parametrize(("data", "factors"), LAYOUTS.values(), ids=LAYOUTS)


def explicit(data, factors, regressors="xz", **precision):
    columns = [*(data[name] for name in regressors), *(dummies(data[f], 0) for f in factors)]
    return Regression(np.column_stack(columns), data.y, **precision)


def absorbed(data, factors, **options):
    return ag.fit(f"y ~ x + z | {' + '.join(factors)}", data, **options)


@each_layout
@pytest.mark.parametrize("kind", [None, "weight", "sigma"])
def test_the_same_as_with_dummies(data, factors, kind):
    precision = {kind: data.w} if kind else {}
    result, expected = absorbed(data, factors, **precision), explicit(data, factors, **precision)
    assert unknowns(result) == ["x", "z"]
    assert_figures(result, expected)
    C = expected.covariance
    assert_coefficients(result, expected.estimates[:2], C[:2, :2], expected.student_dof)
    close(result.observed, data.y)
    close(result.adjusted, data.y + expected.residuals)
    close_in_scale(result.residuals, expected.residuals)
    close_in_scale(result.redundancy, expected.redundancy)
    close(result.coefficients().vif, expected.vif[:2])

    errors = np.sqrt(np.diag(expected.A @ C @ expected.A.T))
    close(result.adjusted_mean_errors, errors)
    predicted = result.predict(data.head(8))
    close(predicted.value, result.adjusted[:8])
    close(predicted.mean_error, errors[:8])


@pytest.mark.parametrize("layout", ["one", "three", "singletons"])
def test_cooks_distance(layout):
    data, factors = LAYOUTS[layout]
    expected = explicit(data, factors, weight=data.w)
    checked = expected.redundancy > 1e-9
    found = absorbed(data, factors, weight=data.w).cooks_distance.values
    close(found[checked], expected.cooks_distance[checked], 1e-8)
    assert np.isnan(found[~checked]).all()


def test_predictions_are_correlated_with_each_other_and_the_slopes():
    result, expected = absorbed(DATA, ["firm", "year"]), explicit(DATA, ["firm", "year"])
    new = table(6)
    rows = np.column_stack([new.x, new.z, dummies(new.firm, 0), dummies(new.year, 0)])[:5]
    predicted = result.predict(new.head(5))
    close(predicted.value, rows @ expected.estimates)
    rows = np.vstack([rows, np.eye(rows.shape[1])[0]])
    close_in_scale(ag.covariance(predicted, result["x"]), rows @ expected.covariance @ rows.T)


def test_a_prediction_across_islands_is_refused():
    data, factors = LAYOUTS["three islands"]
    with pytest.raises(ag.AdjustmentError):
        absorbed(data, factors).predict({"x": [0], "z": [0], "firm": [102], "year": [2101]})


def test_gaps_and_weights_of_0_remove_their_levels():
    data = table(7, 120, gaps=True)
    data.loc[data.firm == 103, "y"] = np.nan
    data.loc[[5, 6], "year"] = np.nan
    data.loc[(data.firm == 108) | (data.index == 9), "w"] = 0
    used = data.dropna(subset=["y", "x", "z", "year"]).query("w > 0")
    result = absorbed(data, ["firm", "year"], weight=data.w)
    expected = explicit(used, ["firm", "year"], weight=used.w)
    assert_figures(result, expected)
    assert_coefficients(result, expected.estimates[:2], expected.covariance[:2, :2], expected.dof)
    close_in_scale(result.residuals[used.index.values], expected.residuals)


@pytest.mark.parametrize("name", ["x", "y"])
def test_a_column_far_from_0_keeps_its_digits(name):
    data = DATA.assign(**{name: np.round(DATA[name] * 1024) / 1024})  # so that the shift is exact
    result = absorbed(data.assign(**{name: data[name] + 1e9}), ["firm", "year"])
    expected = explicit(data, ["firm", "year"])
    assert_figures(result, expected)
    assert_coefficients(result, expected.estimates[:2], expected.covariance[:2, :2], expected.dof)


def test_factors_before_the_bar_and_an_interaction_after_it():
    result = ag.fit("y ~ x * a | b:c", DATA)
    assert unknowns(result) == ["x", "a[q]", "a[r]", "x:a[q]", "x:a[r]"]
    a = dummies(DATA.a)
    A = np.column_stack([DATA.x, a, a * DATA[["x"]].values, dummies(DATA.b + DATA.c, 0)])
    expected = Regression(A, DATA.y)
    assert_coefficients(result, expected.estimates[:5], expected.covariance[:5, :5], expected.dof)


def test_terms_are_tested_after_the_absorbed_factors():
    factors = ["firm", "year"]
    none, x, z, both = (explicit(DATA, factors, names) for names in ("", "x", "z", "xz"))
    result = absorbed(DATA, factors)
    terms = ["x", "z", "Residuals"]
    last = [x.pvv - both.pvv, both.pvv]
    close(result.anova().sum_of_squares.sel(term=terms), [none.pvv - x.pvv, *last])
    close(result.anova(type=2).sum_of_squares.sel(term=terms), [z.pvv - both.pvv, *last])
    fall = explicit(DATA, ["firm"]).pvv - both.pvv
    assert_test(result.f_test(absorbed(DATA, ["firm"])), fall / 6 / both.variance, (6, both.dof))


@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3", "HC4", ("newey-west", 2)], ids=str)
def test_sandwiches(kind):
    result = absorbed(DATA, ["firm", "year"], weight=DATA.w, sandwich=kind)
    expected = explicit(DATA, ["firm", "year"], weight=DATA.w)
    C = expected.sandwich(kind)
    assert_coefficients(result, expected.estimates[:2], C[:2, :2], expected.dof)


@pytest.mark.parametrize(
    ("factors", "keys", "counted"),
    [
        (["firm"], ["year"], 2 + 12),
        (["firm"], ["firm"], 2 + 1),
        (["firm"], ["trade"], 2 + 1),
        (["trade"], ["firm"], 2 + 4),
        (["firm", "year"], ["c"], 2 + 12 + 7 - 1),
        (["firm", "year"], ["firm"], 2 + 1 + 7 - 1),
        (["firm", "year"], ["year"], 2 + 12 + 1 - 1),
        (["firm", "year"], ["firm", "year"], 2 + 1 + 1 - 1),
    ],
)
def test_a_factor_nested_in_the_clusters_counts_as_one_unknown(factors, keys, counted):
    data = DATA.assign(trade=DATA.firm // 4)
    result = absorbed(data, factors, weight=data.w, cluster=keys)
    expected = explicit(data, factors, weight=data.w)
    C = expected.clustered(*(data[key] for key in keys), unknowns=counted)
    dof = data[keys].nunique().min() - 1
    assert_coefficients(result, expected.estimates[:2], C[:2, :2], dof)


def test_a_prediction_under_a_sandwich_says_what_it_assumes():
    result = absorbed(DATA, ["firm"], cluster="firm")
    with pytest.warns(ag.AdjustmentWarning, match="independent"):
        result.predict(DATA.head())


def test_snooping_estimates_the_effects_again():
    data = DATA.assign(y=DATA.y + 40 * (ROW == 11) - 25 * (ROW == 70))
    result = absorbed(data, ["firm", "year"], snoop=0.9999)
    assert result.removed == (11, 70)
    expected = explicit(data.drop(index=[11, 70]), ["firm", "year"])
    assert_figures(result, expected)
    assert_coefficients(result, expected.estimates[:2], expected.covariance[:2, :2], expected.dof)
    close(result.adjusted[11], explicit(data, ["firm", "year"]).A[11] @ expected.estimates)


@pytest.mark.parametrize(
    ("layout", "levels"), [("mixed", 350), ("islands", 350), ("chain", 350), ("chain", 3200)]
)
def test_large_factors_against_sparse_dummies(layout, levels):
    """Well mixed levels are iterated, a chain is factorised, and a long one sparsely."""
    random, row = np.random.default_rng(levels), np.arange(12 * levels)
    firm, year = row // 6, (row + 3) // 12
    if layout != "chain":
        year = random.integers(levels, size=len(row))
        year = year + levels * (firm % 3) * (layout == "islands")
    x, noise, w = *random.normal(size=(2, len(row))), random.uniform(0.1, 10, len(row))
    data = pd.DataFrame({"firm": firm, "year": year, "x": x + year, "y": x + firm % 7 + noise})
    result = ag.fit("y ~ x | firm + year", data, weight=w)
    expected = ag.fit("y ~ x + C(firm) + C(year)", data, weight=w, datum="free")
    assert result.dof == expected.dof
    for member in ("estimates", "mean_errors"):
        assert getattr(result, member).item() == pytest.approx(
            getattr(expected, member).values[1], 1e-8
        )
    for member in ("residuals", "redundancy"):
        assert getattr(result, member).values == pytest.approx(
            getattr(expected, member).values, abs=1e-7
        )
    assert result.predict(data[:3]).mean_error == pytest.approx(
        result.adjusted_mean_errors.values[:3]
    )
