"""Gaps, masks and weights of zero: the answer is that of the remaining rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ausgleich as ag
from tests.reference.agreement import assert_agrees
from tests.reference.exact import Solution
from tests.reference.samples import COVARIANCE, DESIGN, LINE, SIGMA, WEIGHT, X

GAPS = np.isin(np.arange(len(X)), [0, 13])
KEPT = ~GAPS

FRONTS = {
    "linear": lambda x, y, **given: ag.linear(np.ma.column_stack([X**0, x]), y, **given),
    "polynomial": lambda x, y, **given: ag.polynomial(x, y, 1, **given),
    "formula": lambda x, y, **given: ag.fit("y = a + b*x", {"x": x, "y": y}, **given),
    "function": lambda x, y, **given: ag.fit(lambda x, a, b: a + b * x, x, y, [0, 0], **given),
}


@pytest.fixture(params=FRONTS)
def fit_line(request):
    return FRONTS[request.param]


def with_nan(values):
    return np.where(GAPS, np.nan, values)


def with_mask(values):
    return np.ma.array(np.where(GAPS, -999.0, values), mask=GAPS)


@pytest.mark.parametrize("spoil", [with_nan, with_mask])
@pytest.mark.parametrize("where", ["x", "y", "sigma"])
def test_a_gap_in_any_input_leaves_its_row_out(fit_line, where, spoil):
    inputs = {"x": X, "y": LINE, "sigma": SIGMA}
    expected = Solution(DESIGN[KEPT], LINE[KEPT], sigma=SIGMA[KEPT])

    result = fit_line(**inputs | {where: spoil(inputs[where])})

    assert_agrees(result, expected)
    assert result.missing == 2
    assert_array_equal(np.isnan(result.residuals), GAPS)
    assert_array_equal(np.isnan(result.adjusted), GAPS)
    assert_allclose(result.residuals[KEPT], expected.residuals, atol=1e-12)


def test_a_covariance_is_cut_down_before_it_is_inverted(fit_line):
    expected = Solution(DESIGN[KEPT], LINE[KEPT], covariance=COVARIANCE[np.ix_(KEPT, KEPT)])
    assert_agrees(fit_line(X, with_nan(LINE), covariance=COVARIANCE), expected)


def test_weight_zero_adds_no_degree_of_freedom_but_keeps_its_residual(fit_line):
    y = LINE + 100 * GAPS
    expected = Solution(DESIGN[KEPT], y[KEPT], weight=WEIGHT[KEPT])

    result = fit_line(X, y, weight=WEIGHT * KEPT)

    assert_agrees(result, expected)
    assert result.missing == 0
    assert_allclose(result.residuals, DESIGN @ expected.estimates - y, atol=1e-11)


def test_the_missing_value_of_pandas_is_a_gap():
    result = ag.mean(pd.Series([1, pd.NA, 2, 6], dtype="Int64"))

    assert_allclose(result.estimates, [3])
    assert (result.missing, result.dof) == (1, 2)


def test_the_report_names_the_rows_left_out():
    values = pd.Series([1, np.nan, 2, 6], index=["monday", "tuesday", "wednesday", "thursday"])
    assert "tuesday" in ag.mean(values).report()


def test_an_unknown_seen_only_by_missing_rows_is_undetermined():
    with pytest.raises(ag.RankDefectError) as caught:
        ag.linear(np.column_stack([DESIGN, GAPS]), with_nan(LINE), names=["a", "b", "jump"])
    assert caught.value.unknowns == ("jump",)


def test_nothing_but_gaps_is_an_error():
    with pytest.raises(ag.AdjustmentError):
        ag.mean([np.nan, np.nan])
