"""Data at the edge: exact fits, calendar years, time stamps and saved indexes."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ausgleich as ag


@pytest.mark.parametrize("value", [1.0, 3.3, 1e9 + 0.1])
def test_a_constant_response_has_no_significant_effect(value):
    table = {"x": np.sin(np.arange(60)), "a": list("pqr") * 20, "y": np.full(60, value)}
    result = ag.fit("y ~ x + a", table)
    assert "exact but for rounding" in result.warnings[0]
    assert result.coefficients()["p_value"].isnull().all()
    assert result.anova()["p_value"].isnull().all()
    assert np.isnan(result.r_squared)
    with pytest.raises(ag.InputError, match="exact"):
        result.wald_test("a")


def test_a_known_offset_is_no_merit_of_the_fit():
    x, y = np.arange(1.0, 6), np.array([101, 99, 102, 98, 100.5])
    result = ag.fit("y = a + b*x", {"x": x, "y": y}, fixed={"a": 100})
    assert result.r_squared == approx(1 - result.pvv / np.sum((y - y.mean()) ** 2))


@pytest.mark.parametrize("first", [2005, 2010])
@pytest.mark.parametrize("sandwich", [None, "HC1"])
def test_walds_f_does_not_depend_on_the_origin_of_the_years(first, sandwich):
    year = np.arange(first, 2021.0)
    y, formula = np.sin(year) + 0.1 * (year - 2000), "y ~ t + I(t^2) + I(t^3)"
    raw, centred = (
        ag.fit(formula, {"t": t, "y": y}, sandwich=sandwich).wald_test("t", "I(t^2)", "I(t^3)")
        for t in (year, year - 2013)
    )
    assert raw.statistic == approx(centred.statistic, rel=1e-6)


def test_time_stamps_beside_an_absorbed_factor():
    k = np.arange(24)
    table = {"ts": 1.7e9 + 10 * k, "a": list("pq") * 12, "g": k % 3, "y": np.sin(k)}
    absorbed, whole = ag.fit("y ~ ts*a | g", table), ag.fit("y ~ ts*a + factor(g)", table)
    assert absorbed["ts:a"].value == approx(whole["ts:a"].value, rel=1e-6)


def test_the_dot_warns_of_a_saved_index():
    table = pd.DataFrame({"x": [3, 1, 4, 1, 5], "y": [2, 7, 1, 8, 2]}).reset_index()
    assert "'index', which only counts" in ag.fit("y ~ .", table).warnings[0]
    assert not ag.fit("y ~ . - index", table).warnings


def test_an_empty_column_is_named():
    with pytest.raises(ag.InputError, match="z is empty"):
        ag.fit("y ~ x + z", {"x": [1, 2, 3], "z": [np.nan] * 3, "y": [1, 2, 4]})


@pytest.mark.parametrize("robust", ["huber", "tukey", "l1"])
def test_a_robust_polynomial_predicts_new_observations_as_a_line_does_once_saved(robust, tmp_path):
    x = np.arange(12.0)
    y = x + np.array([0.1, -0.2, 0.15, 0, -0.1, 9, 0.2, -0.15, 0.05, -0.05, 0.1, -0.11])
    ag.polynomial(x, y, 1, robust=robust).save(tmp_path / "line.nc")
    expected = ag.fit("y ~ x", {"x": x, "y": y}, robust=robust).predict(5, weight=1)
    assert ag.load(tmp_path / "line.nc").predict(5, weight=1).mean_error == approx(
        expected.mean_error, 1e-4
    )
