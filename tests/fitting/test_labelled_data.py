"""Labels, dates and units: kept, aligned and converted, never just stripped."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ausgleich as ag
from tests.reference.agreement import assert_agrees, unknowns
from tests.reference.exact import Solution, powers
from tests.reference.samples import DESIGN, LINE, SIGMA, X

ROWS = [f"run {number}" for number in range(len(X))]


def series(values):
    return pd.Series(values, index=ROWS)


def data_array(values):
    return xr.DataArray(values, coords={"run": ROWS})


class TestLabels:
    def test_unnamed_columns_are_numbered(self):
        result = ag.linear(DESIGN, LINE)

        assert unknowns(result) == ["x0", "x1"]
        assert result.residuals.dims == ("observation",)

    def test_a_data_frame_names_the_unknowns_and_is_aligned_with_the_observations(self):
        design = pd.DataFrame(DESIGN, index=ROWS, columns=["offset", "slope"])
        result = ag.linear(design[::-1], series(LINE))

        assert unknowns(result) == ["offset", "slope"]
        assert_agrees(result, Solution(DESIGN, LINE))

    def test_a_data_array_may_be_the_design(self):
        design = xr.DataArray(DESIGN, coords={"run": ROWS, "term": ["offset", "slope"]})
        assert_agrees(ag.linear(design, data_array(LINE)), Solution(DESIGN, LINE))

    @pytest.mark.parametrize("labelled", [series, data_array])
    def test_results_keep_the_labels_of_the_observations(self, labelled):
        result = ag.polynomial(X, labelled(LINE), 1)

        for member in (result.observed, result.adjusted, result.residuals):
            assert_array_equal(member["observation"], ROWS)
        assert result.observed.sel(observation="run 7") == LINE[7]

    @pytest.mark.parametrize("labelled", [series, data_array])
    def test_inputs_in_another_order_are_matched_by_label(self, labelled):
        x, y, sigma = labelled(X)[::-1], labelled(LINE), labelled(SIGMA)[::-1]
        expected = Solution(DESIGN, LINE, sigma=SIGMA)

        assert_agrees(ag.polynomial(x, y, 1, sigma=sigma), expected)
        assert_agrees(ag.fit(lambda x, a, b: a + b * x, x, y, [0, 0], sigma=sigma), expected)

    def test_labels_that_do_not_match_are_not_paired_by_position(self):
        strangers = pd.Series(SIGMA, index=[f"other {row}" for row in ROWS])
        with pytest.raises(ag.InputError):
            ag.mean(series(LINE), sigma=strangers)


class TestDates:
    dates = pd.date_range("2024-02-20", periods=len(X), freq="36h")
    days = 1.5 * np.arange(len(X))

    @pytest.mark.parametrize(
        "x",
        [dates, pd.Series(dates), dates.values.astype("M8[h]"), list(dates.to_pydatetime())],
        ids=["index", "series", "datetime64", "datetime"],
    )
    def test_they_become_days_since_the_first(self, x):
        assert_agrees(ag.polynomial(x, LINE, 1), Solution(powers(self.days, 1), LINE))

    def test_functions_and_formulas_see_the_days_too(self):
        expected = Solution(powers(self.days, 1), LINE)

        assert_agrees(ag.fit(lambda t, a, b: a + b * t, self.dates, LINE, [0, 0]), expected)
        assert_agrees(ag.fit("y = a + b*t", {"t": self.dates, "y": LINE}), expected)

    def test_the_epoch_and_the_unit_can_be_chosen(self):
        result = ag.polynomial(self.dates, LINE, 1, epoch="2024-02-10", time_unit="hours")
        assert_agrees(result, Solution(powers(24 * (self.days + 10), 1), LINE))

    def test_the_report_gives_the_epoch(self):
        assert "2024-02-20" in ag.polynomial(self.dates, LINE, 1).report()

    def test_a_missing_date_is_a_gap(self):
        result = ag.polynomial(self.dates.where(self.days < self.days[-1]), LINE, 1)

        assert result.missing == 1
        assert_agrees(result, Solution(powers(self.days[:-1], 1), LINE[:-1]))


@pytest.fixture(scope="module")
def units():
    return pytest.importorskip("pint").UnitRegistry()


class TestQuantities:
    def test_sigma_is_converted_to_the_unit_of_the_observations(self, units):
        result = ag.linear(DESIGN, LINE * units.m, sigma=SIGMA * 1000 * units.mm)
        assert_agrees(result, Solution(DESIGN, LINE, sigma=SIGMA))

    def test_a_covariance_is_converted_to_its_square(self, units):
        result = ag.mean([1.0, 2.0] * units.m, covariance=200 * np.eye(2) * units.cm**2)
        assert_allclose(result.mean_errors, [0.1])

    def test_a_sigma_of_another_dimension_is_refused(self, units):
        with pytest.raises(ag.InputError, match="sigma"):
            ag.mean(LINE * units.m, sigma=0.1 * units.s)

    def test_a_sigma_with_a_unit_is_refused_for_observations_without(self, units):
        with pytest.raises(ag.InputError, match="sigma"):
            ag.mean(LINE, sigma=5 * units.mm)
