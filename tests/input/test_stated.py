"""What a call states is used, refused or warned of. The data are simulated."""

from functools import partial

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units as u
from astropy.table import QTable, Table
from astropy.time import Time
from numpy.testing import assert_allclose
from pytest import approx

import ausgleich as ag
from tests.input.containers import chunked

pytestmark = pytest.mark.filterwarnings("error::ausgleich.AdjustmentWarning")

T = np.arange(8.0)
Y = 1 + 2 * T + np.random.default_rng(0).normal(0, 0.1, 8)
LINE = np.polyfit(T, Y, 1)[::-1]
HALF = np.where(T < 4, np.nan, 40.0)


def one_warning(call, match):
    with pytest.warns(ag.AdjustmentWarning, match=match) as caught:
        result = call()
    assert [str(each.message) for each in caught] == list(result.warnings)
    assert len(caught) == 1
    return result


def observing(function, *data, observed=Y, **options):
    model = ag.Model()
    unknowns = model.unknown("a"), model.unknown("b")
    model.observe("y", function, *data, *unknowns, observed=observed, **options)
    return ag.adjust(model)


def line(x, a, b):
    return a + b * x


def of_table(table, a, b):
    return a + b * table["t"]


class TestDefaults:
    @staticmethod
    def curve(x, a, b=2.0, form="line", loud=False):
        return a + b * x

    @pytest.mark.parametrize("start", [None, [1], {"a": 1}])
    def test_a_number_left_at_its_default_is_held_and_warned_of(self, start):
        for x in (T, chunked(T)):
            result = one_warning(partial(ag.fit, self.curve, x, Y, start), "b is held.*fixed=")
            assert result.estimates.values == approx([np.mean(Y - 2 * T)])

    def test_the_accessor_warns_too(self):
        with pytest.warns(ag.AdjustmentWarning, match="b is held") as caught:
            xr.DataArray([Y, Y], dims=["k", "t"]).ausgleich.fit(self.curve, "t", datum="free")
        assert len(caught) == 1

    def test_each_remedy_works(self):
        assert ag.fit(self.curve, T, Y, {"b": 2}).estimates.values == approx(LINE)
        assert ag.fit(self.curve, T, Y, fixed={"b": 2}).dof == 7
        assert ag.fit(partial(self.curve, b=2), T, Y).dof == 7


class TestColumns:
    @pytest.mark.parametrize(
        "unread",
        [
            HALF,
            np.full(8, np.nan),
            np.where(T == 3, np.inf, 0),
            pd.Categorical(T),
            pd.Series(["a", None] * 4),
            pd.Series(["a", 1.5] * 4),
            pd.to_datetime(HALF, unit="D"),
        ],
    )
    def test_one_that_is_not_read_has_no_effect(self, unread):
        table = pd.DataFrame({"other": unread, "t": T})
        for x, y in ((table, Y), (dict(table), Y), (table, chunked(Y))):
            result = ag.fit(of_table, x, y)
            assert (result.missing, result.estimates.values) == (0, approx(LINE))
        assert result.predict({"t": 0.0}).value == approx(LINE[0])

    def test_nor_has_its_unit_or_its_mask(self):
        tables = QTable({"t": T, "v": T * u.m}), Table({"t": T, "v": np.ma.masked_invalid(HALF)})
        for table in (*tables, xr.Dataset({"v": ("t", HALF)}, {"t": T})):
            assert ag.fit(of_table, table, Y).estimates.values == approx(LINE)

    @pytest.mark.parametrize(
        "term",
        [
            lambda table: 0 * table["h"],
            lambda table: np.where(table.h > 50, 1, 0),
            lambda table: table.get("h", 40) - 40,
            lambda table: table.iloc[:, -1] - 40,
            lambda table: table.drop(columns="t").max(axis=1).fillna(40) - 40,
        ],
    )
    def test_a_gap_counts_however_the_column_is_read(self, term):
        table = pd.DataFrame({"t": T, "h": HALF})
        assert ag.fit(lambda x, a, b: of_table(x, a, b) + term(x), table, Y, [1, 1]).missing == 4

    @pytest.mark.parametrize(
        ("x", "column"),
        [
            ((HALF, T), lambda x, k: x[k]),
            (np.array([HALF, T]), lambda x, k: x[k]),
            (np.column_stack([HALF, T]), lambda x, k: x[:, k]),
            (pd.DataFrame({"h": HALF, "t": T}), lambda x, k: x.iloc[:, k]),
        ],
    )
    def test_the_same_holds_for_columns_taken_by_position(self, x, column):
        result = ag.fit(lambda x, a, b: a + b * column(x, 1), x, Y)
        assert (result.missing, result.estimates.values) == (0, approx(LINE))
        for term in (lambda h: 0 * h, lambda h: h > 50, lambda h: h < -50, lambda h: h == 40):
            result = ag.fit(
                lambda x, a, b, f=term: a + b * column(x, 1) + f(column(x, 0)), x, Y, [1, 1]
            )
            assert result.missing == 4

    def test_a_gap_among_texts_is_missing(self):
        table = pd.DataFrame({"site": ["a", None, "b", "a"]})
        result = ag.fit(
            lambda x, a, b: np.where(x["site"] == "a", a, b), table, [1, 9, 2, 1], [0, 0]
        )
        assert (result.missing, result.estimates.values) == (1, approx([1, 2]))


class TestCategorical:
    table = pd.DataFrame({"one": 1.0, "t": pd.Categorical(T.astype(int))})

    @pytest.mark.parametrize(
        "door",
        [
            lambda table: ag.linear(table, Y),
            lambda table: ag.linear(table, chunked(Y)),
            lambda table: ag.NormalEquations.from_observations(table, Y).solve(),
            lambda table: ag.fit(line, table["t"], Y),
            lambda table: ag.fit(line, table["t"].array, chunked(Y)),
            lambda table: ag.fit(of_table, table, Y),
            lambda table: ag.fit(of_table, table, chunked(Y)),
            lambda table: ag.fit("a + b*t", table, Y),
            lambda table: ag.fit("a + b*t", table, chunked(Y)),
            lambda table: ag.polynomial(pd.Index(table["t"]), Y, 1),
            lambda table: observing(line, table["t"]),
        ],
    )
    def test_as_a_number_it_is_warned_of(self, door):
        result = one_warning(partial(door, self.table), "Categorical")
        assert result.estimates.values == approx(LINE)
        assert not door(self.table.astype(float)).warnings

    def test_also_as_a_coordinate(self):
        data = xr.DataArray(Y, {"t": pd.Index(self.table["t"])}, "t")
        with pytest.warns(ag.AdjustmentWarning, match="Categorical"):
            assert data.ausgleich.polynomial("t", 1).estimates.values == approx(LINE)

    def test_zero_and_one_are_the_same_either_way(self):
        assert not ag.polynomial(pd.Categorical([0, 1] * 4), Y, 1).warnings


class TestKeys:
    observed = np.array([1.0, 1.2, 7.0, 3.0, 3.2])

    @pytest.mark.parametrize(
        ("labels", "key"),
        [
            ("ab", ["a", "a", None, "b", "b"]),
            ("ab", pd.Series(["a", "a", None, "b", "b"], dtype="string")),
            ("ab", pd.Categorical(["a", "a", None, "b", "b"])),
            ("ab", np.ma.array(list("aabbb"), mask=[0, 0, 1, 0, 0])),
            ([0, 1], np.array([0, 0, np.nan, 1, 1])),
            ([0, 1], pd.array([0, 0, None, 1, 1])),
            ([0, 1], np.ma.array([0, 0, 1, 1, 1], mask=[0, 0, 1, 0, 0])),
            ([0, 1], list(np.ma.array([0, 0, 1, 1, 1], mask=[0, 0, 1, 0, 0]))),
        ],
    )
    def test_a_missing_one_leaves_its_row_out(self, labels, key):
        for by_position in {False, labels == [0, 1]}:
            model = ag.Model()
            g = model.unknown("g", labels=list(labels))
            chosen = g.at[key] if by_position else g[key]
            model.observe("y", lambda g: g, chosen, observed=self.observed)
            result = ag.adjust(model)
            assert (result.missing, result.estimates.values) == (1, approx([1.1, 3.1]))
            with pytest.raises(ag.InputError, match="missing"):
                model.fix(chosen)

    def test_so_does_a_row_that_the_key_lacks_and_in_a_condition(self):
        model, key = ag.Model(), pd.Series(list("bbaa"), [4, 3, 1, 0])
        g = model.unknown("g", labels=["a", "b"])
        model.observe("y", lambda g: g, g[key], observed=pd.Series(self.observed))
        model.condition("known", lambda g, c: g - c, g[[None, "a"]], [9.0, 1.0])
        result = ag.adjust(model)
        assert (result.missing, result.estimates.values) == (1, approx([1, 3.1]))

    def test_an_index_among_the_data_may_have_a_gap(self):
        model, key = ag.Model(), pd.array([0, 0, None, 1, 1])
        g = model.unknown("g", [0, 0])
        model.observe("y", lambda g, k: g[k], g, key, observed=self.observed)
        assert ag.adjust(model).estimates.values == approx([1.1, 3.1])

    def test_an_unknown_label_is_still_refused(self):
        with pytest.raises(ag.InputError, match="no label 'c'"):
            ag.Model().unknown("g", labels=["a", "b"])[["a", None, "c"]]


class TestLabels:
    def test_of_bounds(self):
        model = ag.Model()
        h = model.unknown("h", labels=["a", "b"], bounds=(None, pd.Series({"b": 9.0, "a": 1.0})))
        model.observe("h", lambda h: h, h, observed=[5, 5])
        assert one_warning(partial(ag.adjust, model), "bound").estimates.values == approx([1, 5])
        with pytest.raises(ag.InputError, match="lower, upper"):
            model.unknown("g", [0, 0], bounds=pd.DataFrame([[-1, -2], [3, 4]]))

    def test_of_starts(self):
        row = Table({"b": [1.0], "a": [-1.0]})[0]
        for start in (xr.DataArray([1.0, -1.0], {"name": ["b", "a"]}), row):
            assert ag.fit(lambda x, a, b: a**2 + b * x, T, Y, start)["a"].value < 0
        with pytest.raises(ag.InputError, match="repeat"):
            ag.fit(line, T, Y, pd.Series([1, 2, 3], list("aba")))

    def test_of_data_beside_a_whole_vector(self):
        model = ag.Model()
        h = model.unknown("h", labels=["a", "b"])
        model.observe("h", lambda h: h, h, observed=[5, 5])
        model.condition("first", lambda w, h: w @ h - 1, pd.Series({"b": 0.0, "a": 1.0}), h)
        assert ag.adjust(model).estimates.values == approx([1, 5])

    def test_of_data_beside_plain_observations(self):
        t, sigma = pd.Series(T), pd.Series(1 + T)
        result = observing(lambda t, s, a, b: a + b * (t + s) / 2, t, t[::-1], sigma=sigma[::-1])
        assert result.estimates.values == approx(np.polyfit(T, Y, 1, w=1 / (1 + T))[::-1])

    def test_of_new_points(self):
        result, t = ag.fit("a + b*(t + s)/2", {"t": T, "s": T}, Y), pd.Series(T)
        assert_allclose(result.predict({"t": t, "s": t[::-1]}).value, LINE[0] + LINE[1] * T)

    def test_of_a_covariance_in_blocks_or_with_one_labelled_axis(self):
        y, variances = xr.DataArray(Y, {"t": T}), (1 + T) * np.var(Y)
        matrix = xr.DataArray(np.diag(variances[::-1]), {"t": T[::-1]}, ["t", "t2"])
        blocks = xr.DataArray(variances[::-1, None, None] * np.eye(2), {"t": T[::-1]}, list("tcd"))
        for observed, covariance in ((y, matrix), (y.expand_dims(c=2).T, blocks)):
            found = ag.mean(observed, covariance=covariance).estimates.item()
            assert found == approx(np.average(Y, weights=1 / variances))

    def test_of_durations_as_sigma_x(self):
        dates, days = pd.Series(pd.date_range("2020", periods=8)), pd.Series(0.1 + T / 10)
        for given, plain in (
            (pd.to_timedelta(days, "D")[::-1], days),
            (pd.Timedelta(hours=6), 0.25),
        ):
            found = ag.fit(line, dates, Y, sigma=0.1, sigma_x=given)
            assert_allclose(
                found.mean_errors, ag.fit(line, T, Y, sigma=0.1, sigma_x=plain).mean_errors
            )

    def test_names_that_permute_the_columns_are_warned_of(self):
        design = pd.DataFrame({"a": 1.0, "b": T})
        for y in (Y, chunked(Y)):
            one_warning(partial(ag.linear, design, y, names=["b", "a"]), "by position")


class TestTimes:
    @pytest.mark.parametrize(
        ("resolution", "unit", "step"),
        [
            ("as", "ns", 1e-9),
            ("ps", "ns", 1e-3),
            ("ns", "us", 1e-3),
            ("10ms", "s", 0.01),
            ("h", "d", 1 / 24),
        ],
    )
    def test_durations_in_any_resolution(self, resolution, unit, step):
        x = (1500 * np.arange(8)).astype(f"m8[{resolution}]")
        result = ag.polynomial(x, Y, 1, time_unit=unit)
        assert result.estimates.values == approx(LINE / [1, 1500 * step])

    @pytest.mark.parametrize(
        ("first", "resolution"), [("1700", "ns"), ("-0800", "D"), ("-0800", "s"), ("12000", "ms")]
    )
    def test_dates_over_any_span(self, first, resolution):
        dates = (np.datetime64(first, "D") + 20_000 * np.arange(8)).astype(f"M8[{resolution}]")
        for result in (ag.polynomial(dates, Y, 1), ag.fit(line, chunked(dates), Y)):
            assert result.estimates.values == approx(LINE / [1, 20_000])
            assert f"days since {int(first)}-01-01." in result.report()

    def test_nanoseconds_across_a_whole_second(self):
        dates = np.datetime64("2020-01-01T00:00:00.999999996") + np.arange(8)
        assert_allclose(ag.polynomial(dates, Y, 1, time_unit="ns").estimates, LINE, 1e-13)

    def test_beside_dask_arrays(self):
        days = pd.date_range("2020", periods=8)
        masked = np.ma.array(days.values, mask=T == 0)
        for x in (days.to_period("D"), days.tz_localize("Asia/Tokyo"), list(days), chunked(masked)):
            expected = ag.polynomial(x, Y, 1)
            assert_allclose(ag.fit(line, x, chunked(Y)).estimates, expected.estimates)
        assert expected.missing == 1

    def test_options_without_dates(self):
        one_warning(partial(ag.polynomial, pd.to_timedelta(T, "D"), Y, 1, epoch="2020"), "epoch")
        for option in ({"time_unit": "s"}, {"epoch": "2020"}):
            for call in (
                partial(ag.fit, line, T, chunked(Y)),
                partial(xr.DataArray(Y, {"t": T}).ausgleich.polynomial, "t", 1),
            ):
                with pytest.raises(ag.InputError, match="apply to dates"):
                    call(**option)

    def test_foreign_times_get_a_remedy_unless_the_function_reads_them(self):
        times = Time(60000 + T, format="mjd")
        other = cftime.num2date(T, "days since 2000-01-01", "360_day")
        for call, remedy in (
            (partial(observing, line, times), "to_value"),
            (partial(observing, line, other), "date2num"),
            (partial(ag.fit, line, other, Y, [0, 1]), "date2num"),
        ):
            with pytest.raises(ag.InputError, match=remedy):
                call()
        result = ag.fit(lambda t, a, b: a + b * (t.mjd - 60000), times, Y)
        assert result.estimates.values == approx(LINE)


@pytest.mark.parametrize(
    "option", [{"robust": "huber"}, {"snoop": 0.95}, {"variance_components": True}]
)
def test_options_that_need_residuals_are_refused_without_them(option):
    with pytest.raises(ag.InputError, match="each residual"):
        ag.NormalEquations.from_observations(T, Y).solve(**option)


@pytest.mark.parametrize("option", ["sigma_x", "bounds", "fixed", "start", "jacobian", "epoch"])
def test_a_keyword_of_another_door_is_refused(option):
    system = ag.NormalEquations.from_observations(T, Y)
    for call in (
        partial(ag.linear, T, Y),
        partial(ag.linear, T, chunked(Y)),
        partial(ag.mean, Y),
        system.solve,
    ):
        with pytest.raises(TypeError, match=option):
            call(**{option: 1})
