"""`data.ausgleich` gives every series what `fit` or `polynomial` gives it alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference.nist import black_box

T = np.linspace(0, 6, 25)
START = {"a": 4.0, "k": 1.0, "c": 0.5}
MEMBERS = ("estimates", "mean_errors", "sigma0", "pvv", "dof", "residuals")
RATES = xr.DataArray([0.4, 0.6, 0.9, 1.3], {"site": list("ABCD")})


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def branching(t, a, k, c):
    return decay(t, a, k, c) if k > 0.7 else decay(t, 2 * a, k, c)


def normalised(t, a, k, c):
    """Given all series at once, this mean would run across them."""
    return a * np.exp(-k * t) / np.mean(np.exp(-k * t)) + c


def like(data, values):
    return data.copy(data=values)


@pytest.fixture
def data():
    """Four decays, with 0, 1, 2 and 3 gaps."""
    values = decay(T, 5, RATES.values[:, None], 1)
    values += np.random.default_rng(0).normal(0, 0.05, values.shape)
    values[[1, 2, 2, 3, 3, 3], [7, 0, 12, 3, 4, 24]] = np.nan
    return xr.DataArray(values, {"site": RATES.site, "t": T})


def at(site, value):
    """An argument as it applies to one site."""
    if isinstance(value, dict):
        return {name: at(site, each) for name, each in value.items()}
    return value.sel(site=site).values[()] if isinstance(value, xr.DataArray) else value


def assert_same(series, single, rtol=1e-9):
    assert series.status == 0
    assert series.unknown.values.tolist() == single.estimates.unknown.values.tolist()
    assert series.scale == single.scale
    for name in MEMBERS:
        atol = rtol if name == "residuals" else 0
        found, expected = np.ravel(series[name]), np.ravel(getattr(single, name))
        assert_allclose(found, expected, rtol, atol, err_msg=name)
    assert_allclose(series.covariance, single.covariance(), rtol)


def assert_fits_each(data, function, rtol=1e-9, **options):
    result = data.ausgleich.fit(function, "t", **options)
    x = {"t": data.t.values} if isinstance(function, str) else data.t.values
    for site in data.site.values:
        single = ag.fit(function, x, at(site, data), **at(site, options))
        assert_same(result.sel(site=site), single, rtol)
    return result


def test_each_series_has_its_own_gaps_and_degrees_of_freedom(data):
    result = assert_fits_each(data, decay, start=START)

    assert result.dof.values.tolist() == [22, 21, 20, 19]
    assert result.residuals.isnull().equals(data.isnull())


@pytest.mark.parametrize("kind", ["sigma", "weight"])
def test_each_element_has_its_own_precision_matched_by_label(data, kind):
    precision = like(data, np.random.default_rng(1).uniform(0.02, 0.2, data.shape))
    precision[0, 5] = np.nan if kind == "sigma" else 0
    assert_fits_each(data, decay, start=START, **{kind: precision[::-1].T})


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"sigma": 0.05}, id="one sigma"),
        pytest.param({"sigma": 0.05 + T / 100}, id="sigma along the series"),
        pytest.param({"sigma": RATES / 10}, id="sigma for each series"),
        pytest.param({"sigma": 0.05, "scale": "aposteriori"}, id="another scale"),
        pytest.param({"start": START | {"k": RATES}}, id="starts for each series"),
        pytest.param({"start": [4, 1, 0.5]}, id="starts in order"),
        pytest.param({"start": {"a": 4, "k": 1}, "fixed": {"c": 1}}, id="one fixed value"),
        pytest.param({"start": {"a": 4, "c": 1}, "fixed": {"k": RATES}}, id="fixed for each"),
        pytest.param({"bounds": {"k": (0.5, 1.1)}}, id="bounds that hold two series"),
        pytest.param({"robust": "huber"}, id="robust"),
    ],
)
def test_options_mean_what_they_mean_for_one_series(data, options):
    assert_fits_each(data, decay, **{"start": START} | options)


@pytest.mark.parametrize("function", ["a * exp(-k * t) + c", branching, normalised])
def test_formulas_and_functions_that_cannot_take_all_series_at_once(data, function):
    assert_fits_each(data, function, start=START | {"k": RATES})


def test_a_black_box_is_differenced(data):
    assert_fits_each(data, black_box(decay), rtol=1e-6, start=START)


def test_a_linear_formula_needs_no_start(data):
    assert_fits_each(data, "a + b * sin(t)")


def test_an_earlier_result_is_a_start(data):
    first = data.ausgleich.fit(decay, "t", START)
    assert_allclose(data.ausgleich.fit(decay, "t", first).estimates, first.estimates, 1e-9)


@pytest.mark.parametrize("degree", [0, 1, 6])
@pytest.mark.parametrize("precision", [{}, {"sigma": 0.05 + T / 100}, {"weight": RATES}])
def test_polynomials_far_from_the_origin(data, degree, precision):
    data = data.assign_coords(t=2000 + T)
    result = data.ausgleich.polynomial("t", degree, **precision)

    for site in data.site.values:
        single = ag.polynomial(data.t.values, at(site, data), degree, **at(site, precision))
        assert_same(result.sel(site=site), single)


@pytest.mark.parametrize("clock", [{}, {"time_unit": "h", "epoch": "2023-12-31"}])
def test_dates_are_the_coordinate(data, clock):
    data = data.assign_coords(t=pd.date_range("2024-01-01", periods=len(T), freq="6h"))
    assert_fits_each(data, "a + b * t + c * t**2", **clock)

    lines = data.ausgleich.polynomial("t", 1, **clock)
    for site in data.site.values:
        assert_same(lines.sel(site=site), ag.polynomial(data.t.values, at(site, data), 1, **clock))


@pytest.mark.parametrize(
    "surface", ["a * exp(-k * u) + c * v", lambda x, a, k, c: a * np.exp(-k * x[0]) + c * x[1]]
)
def test_several_dimensions_are_fitted_together(surface):
    u, v = (xr.DataArray(np.arange(n) / 2, {d: np.arange(n) / 2}) for d, n in [("u", 6), ("v", 4)])
    data = (5 * np.exp(-RATES * u) + v).transpose("v", "site", "u")
    data += np.random.default_rng(2).normal(0, 0.05, data.shape)
    data[1, 2, 3] = np.nan
    points = {grid.name: grid.values.ravel() for grid in xr.broadcast(u.u, v.v)}

    result = data.ausgleich.fit(surface, ["u", "v"], START)

    assert result.residuals.dims == data.dims
    for site in data.site.values:
        single = ag.fit("a * exp(-k * u) + c * v", points, at(site, data).T.ravel(), start=START)
        assert_same(result.sel(site=site).transpose(..., "u", "v"), single)


def test_a_lone_series_needs_no_other_dimension(data):
    assert_same(data[0].ausgleich.fit(decay, "t", START), ag.fit(decay, T, data[0], start=START))


@pytest.mark.parametrize("function", [decay, black_box(decay)], ids=["together", "one by one"])
@pytest.mark.parametrize(
    ("meaning", "values", "options"),
    [
        ("too_few_observations", np.nan, {}),
        ("too_few_observations", np.where(T < 0.3, 1, np.nan), {}),
        ("rank_defect", np.where(T == 0, 6, np.nan), {}),
        ("not_converged", decay(T, 5e3, 0.1, 1), {"max_iterations": 7}),
        ("bad_input", np.where(T == 1, np.inf, 1), {}),
    ],
)
def test_a_failed_series_says_why_and_harms_no_other(data, function, meaning, values, options):
    data[0] = values
    if meaning == "rank_defect":  # three observations, all at t = 0
        data = xr.concat([data, data[:, :1], data[:, :1]], "t")
    start = {"a": 5, "k": RATES, "c": 1}

    result = data.ausgleich.fit(function, "t", start, **options)

    failed, status = result.isel(site=0), result.status
    flags = dict(zip(status.flag_values, status.flag_meanings.split(), strict=True))
    assert flags[failed.status.item()] == meaning
    assert all(failed[name].isnull().all() for name in (*MEMBERS, "covariance"))
    assert not status[1:].any()
    others = data[1:].ausgleich.fit(function, "t", start, **options)
    xr.testing.assert_allclose(result.isel(site=slice(1, None)), others, rtol=1e-12, atol=1e-14)


def test_an_impossible_sigma_or_start_spoils_only_its_series(data):
    sigma, k = like(RATES, [0, 1, 1, 1]), like(RATES, [1, np.nan, -1, 1])
    result = data.ausgleich.fit(decay, "t", START | {"k": k}, sigma=sigma, bounds={"k": (0, 9)})

    assert result.status.values.tolist() == [4, 4, 4, 0]


@pytest.mark.parametrize(
    ("dim", "options", "message"),
    [
        ("time", {}, "no dimension 'time'"),
        ("t", {"sigma": 1, "weight": 1}, "only one"),
        ("t", {"sigma": -1}, "sigma is negative"),
        ("t", {"sigma": np.ones(7)}, r"shape \(7,\)"),
        ("t", {"start": START | {"k": xr.DataArray(T, {"t": T})}}, "must not vary along"),
    ],
)
def test_a_mistake_in_the_call_is_raised(data, dim, options, message):
    with pytest.raises(ag.InputError, match=message):
        data.ausgleich.fit(decay, dim, **{"start": START} | options)


@pytest.mark.parametrize("chunks", [{"site": 3}, {"site": 1, "t": 10}])
def test_dask_input_stays_lazy(data, chunks):
    def both(data, rates):
        options = {"sigma": 0.01 * data}
        return (
            data.ausgleich.fit(decay, "t", START | {"k": rates}, **options),
            data.ausgleich.polynomial("t", 2, **options),
        )

    computes = []
    with Callback(start=computes.append):
        results = both(data.chunk(chunks), RATES.chunk(2))
        assert not computes
        for lazy, eager in zip(results, both(data, RATES), strict=True):
            assert all(each.chunks for each in lazy.values())
            xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-10, atol=1e-12)
    assert len(computes) == 2
