"""However the same simulated series is written down, it has the same noise."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich.noise import GaussMarkov, PowerLaw, Shared, White
from tests.noise.dense import Problem, found, gauss_markov, power_law, shared, white_by

N = 80
RANDOM = np.random.default_rng(1)
T = np.sort(RANDOM.permutation(100)[:N]) + 0.0
X, KEYS = RANDOM.normal(size=N), np.arange(N) % 8
DESIGN = np.c_[np.ones(N), X]
TERMS = {GaussMarkov: gauss_markov(T, 2, 4), PowerLaw: power_law(T, 2, -1.2)}
SERIES = {kind: Problem(DESIGN, [term]).simulated(RANDOM).y for kind, term in TERMS.items()}
GROUPED = Problem(DESIGN, [shared(KEYS, 2), white_by(KEYS // 4, [1, 3])]).simulated(RANDOM).y
DATES = pd.Timestamp("2020-02-01 12:00") + pd.to_timedelta(T, "D")
each_kind = pytest.mark.parametrize("kind", [GaussMarkov, PowerLaw])


@cache
def plain(kind):
    return of_rows(kind, slice(None))


def of_rows(kind, rows):
    return ag.linear(DESIGN[rows], SERIES[kind][rows], noise=kind(T[rows]))


def assert_same(result, expected, y_unit=1.0, time_unit=1.0):
    units = {"sigma": y_unit, "time": time_unit, "index": 1}
    factors = [units[name.split(".")[1].split("[")[0]] for name in found(result)]
    for column, tolerance in [("estimates", 1e-4), ("mean_errors", 1e-3)]:
        assert_allclose(result.noise[column], factors * expected.noise[column].values, tolerance)
        assert_allclose(getattr(result, column), y_unit * getattr(expected, column), tolerance)


# The times, and the number of their units in a step.
WRITTEN = {
    "a list of integers": (T.astype(int).tolist(), 1),
    "unsigned integers": (T.astype(np.uint8), 1),
    "a column": (T[:, None], 1),
    "negative": (T - 500, 1),
    "Julian days": (T + 2_460_000.5, 1),
    "years": (2020 + T / 365.25, 1 / 365.25),
    "seconds since 1970": (1.7e9 + T / 8, 1 / 8),
    "nanoseconds since 1970": (1_700_000_000 * 10**9 + T.astype(np.int64) * 10**9, 1e9),
    "tiny": (T * 1e-15, 1e-15),
    "pandas dates": (DATES, 1),
    "dates with a zone": (pd.Series(DATES.tz_localize("UTC").tz_convert("Europe/Berlin")), 1),
    "Python dates": (list(DATES.date), 1),
    "NumPy hours": (np.datetime64("2020-01-01T00") + T.astype("timedelta64[h]"), 1 / 24),
    "durations": (pd.to_timedelta(T, "min"), 1 / 1440),
}


@each_kind
@pytest.mark.parametrize("how", WRITTEN)
def test_the_origin_the_unit_and_the_type_of_the_times(kind, how):
    t, unit = WRITTEN[how]
    assert_same(ag.linear(DESIGN, SERIES[kind], noise=kind(t)), plain(kind), time_unit=unit)


@each_kind
@pytest.mark.parametrize("unit", [1e-20, 1e-3, 1e15])
def test_the_unit_of_the_observations(kind, unit):
    assert_same(ag.linear(DESIGN, unit * SERIES[kind], noise=kind(T)), plain(kind), y_unit=unit)


@each_kind
def test_observations_far_from_zero(kind):
    result, expected = ag.linear(DESIGN, 6.4e9 + SERIES[kind], noise=kind(T)), plain(kind)
    assert_allclose(result.noise["estimates"], expected.noise["estimates"], rtol=1e-4)
    assert_allclose(result.mean_errors, expected.mean_errors, rtol=1e-4)


@each_kind
@pytest.mark.parametrize("package", ["pint", "astropy.units"])
def test_quantities(kind, package):
    quantity = pytest.importorskip(package).Quantity
    y, sigma = quantity(SERIES[kind], "mm"), quantity(0.05, "cm")
    result = ag.linear(DESIGN, y, sigma=sigma, noise=kind(quantity(2 * T, "min")))
    assert_same(result, ag.linear(DESIGN, SERIES[kind], sigma=0.5, noise=kind(T)), time_unit=2)
    assert ("time is in min" if kind is GaussMarkov else "one step of 2 min") in result.report()


def test_calendar_months_are_a_grid():
    months = pd.date_range("2001-01-01", periods=100, freq="MS")[T.astype(int)]
    assert_same(ag.linear(DESIGN, SERIES[PowerLaw], noise=PowerLaw(months)), plain(PowerLaw))


@each_kind
def test_the_order_of_the_rows(kind):
    order = np.random.default_rng(2).permutation(N)
    result, expected = of_rows(kind, order), plain(kind)
    assert_same(result, expected)
    assert_allclose(result.redundancy, expected.redundancy[order], rtol=1e-4)


@each_kind
@pytest.mark.parametrize("door", ["regression", "formula", "polynomial", "model", "xarray"])
def test_every_front_door(kind, door):
    table, start = pd.DataFrame({"x": X, "day": DATES, "y": SERIES[kind]}), {"a": 0, "b": 0}
    if door == "regression":
        result = ag.fit("y ~ x", table, noise=kind("day"))
    elif door == "formula":
        result = ag.fit("y = a + b*x", table, start=start, noise=kind("day"))
    elif door == "polynomial":
        result = ag.polynomial(table["x"], table["y"], 1, noise=kind(table["day"]))
    elif door == "xarray":
        dataset = xr.Dataset.from_dataframe(table.set_index("day"))
        result = ag.fit("y ~ x", dataset, noise=kind("day"))
    else:
        model = ag.Model()
        a, b = model.unknown("a"), model.unknown("b")
        model.observe("y", lambda x, a, b: a + b * x, X, a, b, observed=table["y"], noise=kind(T))
        result = ag.adjust(model)
    assert_same(result, plain(kind))


@each_kind
def test_times_are_matched_by_label(kind):
    labels = [f"row {k}" for k in range(N)]
    y, t = pd.Series(SERIES[kind], labels), pd.Series(T, labels).sample(frac=1, random_state=0)
    assert_same(ag.linear(DESIGN, y, noise=kind(t)), plain(kind))


@each_kind
@pytest.mark.parametrize("t", [T, DATES], ids=["numbers", "dates"])
def test_a_row_without_its_time_is_missing(kind, t):
    known = np.arange(N) % 20 > 0
    result = ag.linear(DESIGN, SERIES[kind], noise=kind(pd.Series(t).where(known)))
    assert result.missing == 4
    assert_same(result, of_rows(kind, known))


def grouped(keys, rows=slice(None)):
    return ag.linear(DESIGN[rows], GROUPED[rows], noise=[Shared(keys), White(KEYS[rows] // 4)])


@pytest.mark.parametrize(
    "keys",
    [
        [f"plate {k}" for k in KEYS],
        pd.Categorical(KEYS, categories=range(12)),
        KEYS + 2**62,
        KEYS / 10,
        DATES[KEYS],
    ],
    ids=["text", "unused categories", "long integers", "fractions", "dates"],
)
def test_the_type_of_the_keys(keys):
    assert_same(grouped(keys), grouped(KEYS))


def test_a_row_without_its_key_is_missing():
    known = np.arange(N) % 19 > 0
    result = grouped([str(key) if has else None for key, has in zip(KEYS, known, strict=True)])
    assert result.missing == 5
    assert_same(result, grouped(KEYS[known], known))


def test_a_new_observation_has_the_white_noise_of_its_group():
    table = pd.DataFrame({"x": X, "y": GROUPED, "instrument": np.where(KEYS < 4, "old", "new")})
    result = ag.fit("y ~ x", table, noise=White(by="instrument"))
    new = pd.DataFrame({"x": [0.0, 1.0, 2.0], "instrument": ["old", "new", "old"]})
    added = result.predict(new, sigma=0).mean_error ** 2 - result.predict(new).mean_error ** 2
    assert_allclose(np.sqrt(added), [found(result)[f"white.sigma[{k}]"] for k in new["instrument"]])
    with pytest.raises(ag.InputError, match=r"new group.*newest"):
        result.predict(new.assign(instrument="newest"), sigma=0)
    with pytest.warns(ag.AdjustmentWarning, match="mean variance"):
        result.predict(new[["x"]], sigma=0)


def test_the_arrays_of_the_caller_stay_as_they_were():
    t, keys, y = T[::-1].copy(), KEYS.copy(), GROUPED.copy()
    ag.linear(DESIGN, y, noise=[GaussMarkov(t, keys), White()])
    assert_allclose([t, keys, y], [T[::-1], KEYS, GROUPED], rtol=0)
