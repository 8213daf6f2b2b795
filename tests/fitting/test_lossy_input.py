"""Inputs whose meaning a plain conversion to float64 would change."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag

T = np.arange(6.0)


@pytest.fixture(scope="module")
def units():
    return pytest.importorskip("pint").UnitRegistry()


def test_batches_in_different_units_are_brought_to_the_first(units):
    model = ag.Model()
    a = model.unknown("a")
    model.observe("p", lambda a: a, a, observed=[1.0, 1.0] * units.m, sigma=1 * units.cm)
    model.observe("q", lambda a: a, a, observed=[102.0, 102.0] * units.cm, sigma=1 * units.cm)
    result = ag.adjust(model)
    assert_allclose([result.estimates[0], result.mean_errors[0]], [1.01, 0.005])


def test_a_converted_x_is_mentioned_and_an_ambiguous_angle_refused(units):
    assert "x is in meter" in ag.polynomial(T * units.cm, T * units.m, 1).report()
    with pytest.raises(ag.InputError, match="radians"):
        ag.fit("a*sin(x)", T * units.degree, T * units.arcsec)


def test_selections_by_a_series_are_aligned_with_the_observations():
    table = pd.DataFrame({"from": list("ABC"), "to": list("BCA"), "dh": [1.0, 2.0, -3.0]})
    model = ag.Model()
    h = model.unknown("h", labels=list("ABC"))
    model.fix(h["A"])
    ends = h[table["from"]], h[table["to"]]
    model.observe("dh", lambda a, b: b - a, *ends, observed=table["dh"].sort_values())
    assert_allclose(ag.adjust(model).estimates, [0, 1, 3])


def test_integers_that_float64_would_blur_are_refused():
    with pytest.raises(ag.InputError, match="Subtract"):
        ag.polynomial(1_700_000_000_000_000_000 + 1000 * np.arange(6), T, 1)
    wide = 10**17 * np.arange(6) + 1
    assert ag.polynomial(wide, T, 1).estimates[1] == pytest.approx(1e-17, rel=1e-14)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_observations_whose_squares_leave_float64_are_refused(size):
    with pytest.raises(ag.InputError, match="another unit"):
        ag.mean(size * T)
    assert ag.mean(size * T, sigma=size**0.5).estimates[0] == pytest.approx(2.5 * size)


def test_a_wrong_length_is_not_taken_for_a_lacking_start():
    with pytest.raises(ag.InputError, match=r"\(5,\).*\(6,\)"):
        ag.fit(lambda t, a: a * t, T[:5], T)


@pytest.mark.parametrize("formula", ["y = a + b*x + c*zz", "y = a + b*x + zz"])
def test_a_short_misspelt_column_is_suggested_once_the_fit_fails(formula):
    with pytest.raises(ag.AdjustmentError, match="did you mean the column 'z'"):
        ag.fit(formula, {"x": T, "z": T**2, "y": T**3})


def test_a_record_array_is_a_table():
    table = np.rec.fromarrays([T, 1 + 2 * T], names=["t", "y"])
    assert_allclose(ag.fit("y = a + b*t", table).estimates, [1, 2])
    with pytest.raises(ag.InputError, match="columns are t, y"):
        ag.fit("y = a + b*x", table)


def test_a_rounded_function_is_called_rough_not_ill_conditioned():
    y = [10.1, 6, 3.7, 2.2, 1.4, 0.8]
    result = ag.fit(lambda t, a, k: np.round(a * np.exp(-k * t), 6), T, y, [1, 1])
    assert_allclose(result.estimates, ag.fit("a*exp(-k*x)", T, y, [1, 1]).estimates, rtol=1e-5)
    assert not any("condition" in warning for warning in result.warnings)
