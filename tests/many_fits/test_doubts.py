"""The accessor's warning and progress, and functions that mix the rows of Dask arrays."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

import ausgleich as ag

pytestmark = pytest.mark.filterwarnings("error::ausgleich.AdjustmentWarning")

T = np.arange(12.0)


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


def lines(count, seed=0):
    """Simulated, with σ = 0.1."""
    noise = np.random.default_rng(seed).normal(0, 0.1, (count, len(T)))
    return xr.DataArray(1 + 2 * T + noise, {"t": T}, ["k", "t"])


def the_warning(call):
    with pytest.warns(ag.AdjustmentWarning) as caught:
        call()
    (only,) = caught
    return only


@pytest.mark.parametrize("count", [1, 10, 3000])
def test_clean_series_raise_no_warning_nor_do_empty_ones(count):
    for seed in range(10):
        data = lines(count, seed)
        data[1::5] = np.nan
        assert (data.ausgleich.polynomial("t", 1, sigma=0.1).status[::5] == 0).all()


def test_failed_series_are_counted_in_one_warning_from_the_callers_line():
    data = lines(20)
    data[:3, 1:], data[5, 0] = np.nan, np.inf
    warning = the_warning(lambda: data.ausgleich.polynomial("t", 1))
    assert "Of 20 series, 3 failed with the status too_few_observations; 1 " in str(warning.message)
    assert warning.filename == __file__


@pytest.mark.parametrize(("count", "wrong"), [(1, 1), (100, 100), (1000, 1)])
def test_a_pvv_far_too_large_is_warned_of_if_sigma_gives_the_scale(count, wrong):
    data = lines(count)
    data[:wrong] += np.cos(3 * T)
    assert "[pvv]" in str(the_warning(lambda: data.ausgleich.polynomial("t", 1, sigma=0.1)).message)
    data.ausgleich.polynomial("t", 1, sigma=0.1, scale="aposteriori")
    data.ausgleich.polynomial("t", 1, weight=100)


def test_bounds_and_the_warnings_of_single_fits_are_counted():
    fit = lines(4).ausgleich.fit
    bounded = the_warning(lambda: fit("a + b*t", "t", bounds={"b": (None, 1)}))
    assert "4 have an unknown without a mean error" in str(bounded.message)
    rough = the_warning(lambda: fit(lambda t, a, b: np.float32(a + b * t), "t", [1, 1]))
    assert "4 have a warning of their own" in str(rough.message)


def test_lazy_series_warn_when_they_are_computed():
    data = lines(20)
    data[0, 0] = np.inf
    lazy = data.chunk(k=10).ausgleich.polynomial("t", 1)
    assert "10 series in one chunk, 1 failed" in str(the_warning(lazy.compute).message)


@pytest.mark.parametrize("options", [{}, {"robust": "huber"}])
@pytest.mark.parametrize("lazy", [False, True])
def test_progress_goes_from_0_to_1_over_the_series(options, lazy):
    heard, data = [], lines(5 if options else 25_000)
    data = data.chunk() if lazy else data
    data.ausgleich.polynomial(
        "t", 1, progress=lambda *news: heard.append(news), **options
    ).compute()
    fractions = [fraction for stage, fraction in heard if stage == heard[-1][0]]
    assert all(stage.startswith("fitting series") for stage, _ in heard)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(set(fractions)) > 3


def test_coordinates_keep_their_attributes():
    data = lines(2).assign_coords(k=("k", [1, 2], {"units": "m"}), z=("k", [3, 4], {"axis": "Z"}))
    data["t"].attrs["units"] = "s"
    for each in (data, data.chunk(k=1)):
        fits = each.ausgleich.polynomial("t", 1)
        assert all(fits[name].attrs == data[name].attrs != {} for name in "kzt")


MIXING = [
    lambda t: t - t.min(),
    lambda t: t - t[0],
    lambda t: t - t.mean(),
    lambda t: t / t.max(),
    lambda t: np.cumsum(t),
    lambda t: t * len(t),
]


@pytest.mark.parametrize("term", MIXING)
@pytest.mark.parametrize("layout", ["gap first", "constant in each block", "single rows"])
def test_mixing_is_found_in_every_block_and_between_them(term, layout):
    t = 1 + (T // 4 if layout == "constant in each block" else T)
    y = np.where((T < 4) & (layout == "gap first"), np.nan, t)
    size = 1 if layout == "single rows" else 4
    with pytest.raises(ag.InputError, match="mixes its rows"):
        ag.fit(lambda t, a, b: a + b * term(t), da.from_array(t, size), da.from_array(y, size))


def test_beside_dask_arrays_a_design_may_be_sparse_and_lazy_labels_must_agree():
    y, design = lines(1)[0], np.column_stack([T**0, T])
    found = ag.linear(sparse.coo_array(design), y.chunk(5))
    assert_allclose(found.estimates, np.polyfit(T, y, 1)[::-1])
    with pytest.raises(ag.InputError, match="Align"):
        ag.linear(design, y.chunk(5), sigma=y[::-1].chunk(5))
    with pytest.raises(ag.InputError, match="correlations"):
        ag.linear(da.from_array(design, 5), ag.uncertain(y.values, 0.1))
    with pytest.raises(ag.InputError, match="compute_chunk_sizes"):
        ag.linear(design, y.chunk(5).data[y.chunk(5).data > 0])


@pytest.mark.parametrize("columns", [2, 4, 5])
def test_a_matrix_as_x_is_not_taken_for_mixing_whatever_its_shape(columns):
    x, y = np.random.default_rng(0).normal(size=(len(T), columns)), lines(1).values[0]
    expected = np.polyfit(x[:, 1], y, 1)
    for function, given in (
        (lambda x, b, a: a + b * x[:, 1], x),
        (lambda x, b, a: a + b * x[1], x.T),
    ):
        assert_allclose(ag.fit(function, given, da.from_array(y, 4)).estimates, expected)
