"""An x in a unit of its own, and astropy's times. The data are simulated."""

from fractions import Fraction

import astropy.units as u
import erfa
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.table import QTable
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from pytest import approx

import ausgleich as ag
from tests.input.containers import PINT, chunked

pytestmark = pytest.mark.filterwarnings(
    "error::ausgleich.AdjustmentWarning", "ignore:The fit is exact"
)

T = np.arange(8.0)
LINE = 1 + 2 * T
NOISY = LINE + np.random.default_rng(2).normal(0, 0.1, 8)
TIMES = Time(60000, T, format="mjd", scale="tt")
DOORS = [
    lambda t, v, **how: ag.fit("v = a + b*t", {"t": t, "v": v}, **how),
    lambda t, v, **how: ag.fit("v ~ t", {"t": t, "v": v}, **how),
    lambda t, v, **how: ag.fit(lambda t, a, b: a + b * t, t, v, **how),
    lambda t, v, **how: ag.polynomial(t, v, 1, **how),
]
LIBRARIES = [u.Quantity, PINT.Quantity]


@pytest.fixture(autouse=True)
def offline():
    with iers.conf.set_temp("auto_download", False):
        yield


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("make", LIBRARIES)
def test_an_x_of_another_kind_keeps_its_unit(door, make):
    t = make(T, "day")
    for v in (make(LINE, "km/s"), LINE):
        result = door(t, v)
        assert result.estimates.values == approx([1, 2])
        assert f"is in {getattr(t, 'unit', None) or t.units}." in result.report()
        assert result.predict(make([12.0, 48.0], "hour")).value == approx([2, 5])
        with pytest.raises(ag.InputError, match="unit of the fitted"):
            result.predict(make(1.0, "m"))


def test_a_table_with_units():
    table = QTable({"t": T * u.day, "v": LINE * u.km / u.s})
    b = ag.fit("v = a + b*t", table, sigma=10 * u.m / u.s)["b"]
    assert (b.value, b.mean_error) == approx((2, 0.01 / 42**0.5))


@pytest.mark.parametrize("make", LIBRARIES)
def test_variables_of_one_kind_share_a_unit(make):
    table = {"t": make(2 * T, "day"), "delay": make(24 * T, "hour")}
    assert ag.fit("a + b*(t - delay)", table, make(LINE, "m")).estimates.values == approx([1, 2])


@pytest.mark.parametrize("t", [T * u.day, TIMES])
@pytest.mark.parametrize("sigma_x", [6 * u.h, TimeDelta(0.25, format="jd")])
def test_sigma_x_follows(t, sigma_x):
    sigma_x = sigma_x if isinstance(t, Time) else sigma_x.to(u.min)
    result = ag.fit("a + b*x", t, NOISY * u.m, sigma=0.1, sigma_x=sigma_x)
    plain = ag.fit("a + b*x", T, NOISY, sigma=0.1, sigma_x=0.25)
    assert result.mean_errors.values == approx(plain.mean_errors.values)


@pytest.mark.parametrize("make", LIBRARIES)
@pytest.mark.parametrize("model", ["a + b*(t - t0)", lambda t, a, b, t0: a + b * (t - t0)])
def test_fixed_quantities_take_the_units_of_the_data(make, model):
    fixed = {"t0": make(48, "hour"), "b": make(2000 / 24, "m/hour")}
    result = ag.fit(model, {"t": make(T, "day")}, make(LINE, "km"), fixed=fixed)
    assert result.estimates.values == approx([5, 2, 2])
    assert "t0 is in d" in result.report()


def test_the_accessor_converts_them_too():
    data = xr.DataArray(LINE, {"day": ("t", PINT.Quantity(T, "day"))}, "t")
    result = data.ausgleich.fit("a + b*(day - t0)", "t", fixed={"t0": PINT.Quantity(48, "hour")})
    assert result.estimates.values == approx([5, 2, 2])


@pytest.mark.parametrize("c", [48 * u.h, 2 * u.kg])
def test_a_function_may_ask_for_the_quantities_themselves(c):
    def model(t, a, b, c):
        return a + b * t.to_value(u.day) * c.si.value / (172800 if c.unit == u.h else 2)

    result = ag.fit(model, 24 * T * u.h, LINE * u.m, fixed={"c": c})
    assert result.predict(3 * u.day).value == approx(7)
    assert result["b"].value == approx(2)


def test_degrees_are_warned_of_where_a_sine_may_meet_them():
    assert ag.fit("a + b*x", T * u.deg, LINE * u.ct).estimates.values == approx([1, 2])
    for model in ("y = a + b*x + 0*sin(x)", "y ~ x + sin(x)"):
        with pytest.warns(ag.AdjustmentWarning, match="radians"):
            ag.fit(model, {"x": T * u.deg, "y": NOISY * u.ct})


def test_units_that_may_be_of_one_kind_are_warned_of():
    with pytest.warns(ag.AdjustmentWarning, match="not converted"):
        ag.polynomial(PINT.Quantity(T, "cm"), NOISY * u.m, 1)


@pytest.mark.parametrize("door", DOORS)
def test_times_are_counted(door):
    result = door(TIMES, NOISY)
    plain = ag.polynomial(T, NOISY, 1)
    assert result.estimates.values == approx(plain.estimates.values, rel=1e-12)
    assert "days since 2023-02-25 TT" in result.report()
    for new in (TIMES[2:4], TIMES[2:4].utc, list(TIMES[2:4]), TIMES[2:4].datetime64):
        assert result.predict(new).value == approx(plain.predict([2, 3]).value, rel=1e-12)
    assert result.predict(TIMES[2]).value == approx(plain.predict(2).value)
    for epoch in (TIMES[1].tai, "2023-02-26"):
        assert door(TIMES, LINE, epoch=epoch, time_unit="h").estimates.values == approx([3, 1 / 12])
    with pytest.raises(ag.InputError, match="must be dates"):
        result.predict(60002.0)


def test_both_parts_of_the_julian_date_count():
    times = Time(2460000.0, 0.25 + T * 2.0**-45, format="jd", scale="tdb")  # 2.5 ns apart
    slope = ag.polynomial(times, T, 1, time_unit="ns")["c1"].value
    assert slope == approx(float(Fraction(2**45, 86400 * 10**9)), rel=1e-13)


def test_a_leap_second_counts():
    times = Time(["2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:01"])
    result = ag.polynomial(times, [0, 1, 3], 1, time_unit="s")
    assert result.estimates.values == approx([0, 1], abs=1e-9)


def test_scales_are_converted_with_downloads_turned_off(monkeypatch):
    allowed, convert, times = [], erfa.tttai, TIMES.utc  # astropy has its leap seconds by now
    monkeypatch.setattr(
        erfa, "tttai", lambda *days: allowed.append(iers.conf.auto_download) or convert(*days)
    )
    with iers.conf.set_temp("auto_download", True):
        ag.polynomial(times, LINE, 1).predict(Time(60001, format="mjd", scale="tt"))
    assert allowed == [False]


def test_gaps_durations_dates_and_dask():
    masked = Time(60000, T, format="mjd")
    masked[3] = np.ma.masked
    for t in (masked, masked - masked[0], [*TIMES[:3], None, *TIMES[4:]]):
        result = ag.polynomial(t, np.where(T == 3, 99, LINE), 1)
        assert (result.estimates.values, result.missing) == (approx([1, 2]), 1)
    dated = ag.polynomial(pd.date_range("2023-02-25", periods=8), LINE, 1, epoch=masked[1])
    assert (dated["c0"].value, dated.predict(masked[2]).value) == approx((3, 5))
    assert ag.fit("a + b*x", TIMES, chunked(LINE)).estimates.values == approx([1, 2])


def test_a_saved_result_predicts_at_times_and_a_plot_is_drawn(tmp_path):
    result = ag.polynomial(TIMES, NOISY, 1)
    result.save(tmp_path / "line.nc")
    assert ag.load(tmp_path / "line.nc").predict(TIMES.tai).value == approx(result.adjusted.values)
    assert result.plot() is not None


@pytest.mark.parametrize(
    ("t", "t0"),
    [(TIMES, TIMES[2]), (TIMES.datetime64, pd.Timestamp("2023-02-27")), (TIMES, 2 * u.d)],
)
def test_a_fixed_time_is_counted_like_the_others(t, t0):
    assert ag.fit("a + b*(x - t0)", t, LINE, fixed={"t0": t0}).estimates.values == approx([5, 2, 2])


def test_a_function_that_reads_times_loses_no_row_to_an_unread_gap():
    table = QTable({"t": TIMES, "y": LINE, "other": np.where(T == 3, np.nan, T)})
    result = ag.fit(lambda d, a, b: a + b * (d["t"].mjd - 60000), table, "y")
    assert (result.estimates.values, result.missing) == (approx([1, 2]), 0)
    assert result.predict(table[2:3]).value == approx([5])


@pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")
@pytest.mark.parametrize("part", [ag.noise.GaussMarkov, ag.noise.PowerLaw])
def test_noise_in_time(part):
    days = np.arange(40.0)
    y = np.convolve(np.random.default_rng(3).normal(size=43), np.ones(4), "valid")
    table = QTable({"t": Time(60000, days, format="mjd"), "y": y})
    result = ag.fit("y = a + b*t", table, noise=part("t"))
    plain = ag.polynomial(days, y, 1, noise=part(days))
    assert result.noise.estimates.values == approx(plain.noise.estimates.values, rel=1e-5)
    later = result.predict(Time(60041, format="mjd"), sigma=0)
    assert later.mean_error == approx(plain.predict(41, sigma=0).mean_error, rel=1e-5)


def test_unread_columns_with_units_or_times_are_left_alone():
    table = QTable({"t": T * u.day, "y": LINE * u.m, "ra": T * u.deg, "when": TIMES})
    result = ag.fit(lambda d, a, b: a + b * d["t"], table, "y")
    assert result.predict({"t": 48 * u.h, "y": 0 * u.m}).value == approx(5)
    assert "when" not in result.report()


def test_a_function_that_takes_times_gets_its_fixed_time_too():
    result = ag.fit(lambda t, a, b, t0: a + b * (t - t0).jd, TIMES, LINE, fixed={"t0": TIMES[2]})
    assert result.estimates.values == approx([5, 2, 2])
