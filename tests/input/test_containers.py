"""Masks, gaps and dates keep their meaning in every container."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ausgleich as ag

DAYS = pd.date_range("2020-01-01", periods=4)
SPOILT = [1.0, 99, 5, 7]
SECOND = [False, True, False, False]


@pytest.mark.parametrize(
    "x",
    [
        np.ma.array(DAYS.values, mask=SECOND),
        np.ma.array((DAYS - DAYS[0]).values, mask=SECOND),
        DAYS.to_period("D").where(np.logical_not(SECOND)),
        pd.Series(DAYS.date).mask(SECOND),
    ],
)
def test_a_gap_among_times_is_missing(x):
    result = ag.fit("a + b*x", x, SPOILT)
    assert result.estimates.values == approx([1, 2])
    assert result.missing == 1


def test_dates_may_begin_with_a_gap():
    x = pd.Series([np.nan, *DAYS.date[1:]])
    assert ag.polynomial(x, [99, 1, 3, 5], 1).estimates.values == approx([1, 2])


def test_a_period_stands_for_its_beginning():
    months = pd.period_range("2020-01", periods=3, freq="M")
    assert ag.polynomial(months, [0, 31, 60], 1).estimates.values == approx([0, 1], abs=1e-12)


def test_an_astropy_column_with_a_unit_keeps_its_mask():
    column = pytest.importorskip("astropy.table").MaskedColumn(SPOILT, mask=SECOND, unit="m")
    assert ag.mean(column).estimates.item() == approx(13 / 3)


def test_astropy_times_are_counted():
    times = pytest.importorskip("astropy.time").Time(DAYS.values)
    for x in (times, times - times[0]):
        assert ag.fit("a + b*x", x, [1, 3, 5, 7]).estimates.values == approx([1, 2])


@pytest.mark.parametrize("container", [list, np.array, pd.Series])
def test_dates_as_text_are_refused_with_a_remedy(container):
    with pytest.raises(ag.InputError, match="to_datetime"):
        ag.fit("a + b*x", container(list(DAYS.strftime("%Y-%m-%d"))), SPOILT)
