"""Labelled values meet by label, or are refused, wherever they meet."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich as ag

VALUES = pd.Series([1.0, 2.0, 3.0], list("ABC"))
WEIGHTS = pd.Series([0.0, 0.0, 1.0], list("CBA"))
Y = np.array([0.1, 0.9, 2.1, 3.0, 4.2, 4.8, 6.1])


def test_in_keywords_stacks_and_samples():
    a, backwards = ag.uncertain(VALUES, 0.1), ag.uncertain(VALUES[::-1], 0.1)
    assert np.average(a, weights=WEIGHTS).value == 1
    assert_allclose(np.stack([a, backwards]).mean(0).value, VALUES)
    assert ag.monte_carlo(lambda a, w: (a * w).T.sum(), 0 * a + VALUES, WEIGHTS).value == 1


def test_under_the_default_index_of_a_series():
    plain = VALUES.reset_index(drop=True)
    value = ag.uncertain(plain, 0.1)
    assert_allclose((value - plain[::-1]).value, 0)
    assert_allclose(value[-2:].value, [2, 3])


def test_a_whole_vector_does_not_meet_its_own_labels_in_another_order():
    model = ag.Model()
    h = model.unknown("h", labels=list("CBA"))
    with pytest.raises(ag.InputError, match="another order"):
        model.observe("prior", lambda h: h, h, observed=ag.uncertain(VALUES, 0.1))
    with pytest.raises(ag.InputError, match="another order"):
        model.condition(
            "same", np.subtract, model.measured("a", VALUES), model.measured("b", VALUES[::-1])
        )


def test_fits_that_count_from_different_dates_do_not_add():
    dates = pd.date_range("2020-01-01", periods=7)
    early, late = (ag.polynomial(dates[part], Y[part], 1) for part in (slice(3), slice(3, 7)))
    with pytest.raises(ag.InputError, match="epoch"):
        ag.NormalEquations.from_result(early) + ag.NormalEquations.from_result(late)


@pytest.mark.parametrize("operation", [lambda a, b: a * b, np.multiply])
def test_a_dataarray_is_matched_on_the_right_and_refused_on_the_left(operation):
    value, factors = ag.uncertain(VALUES, 0.1), xr.DataArray(WEIGHTS)
    assert_allclose(operation(value, factors).value, [1, 0, 0])
    assert_allclose(operation(factors.to_series(), value).value, [1, 0, 0])
    for left in (factors, factors.to_dataset(name="factors")):
        with pytest.raises(TypeError, match="Put the Uncertain first"):
            operation(left, value)
    assert_allclose(operation(factors, value.at[:]).data.value, [0, 0, 3])
