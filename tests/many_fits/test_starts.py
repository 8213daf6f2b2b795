"""The accessor without starts, and its second attempts, against fits from the truth."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference import curves

X = np.linspace(0, 10, 80)
RANGES = {
    curves.decay: ([1, 0.2, -1], [3, 5, 1]),
    curves.peak: ([1, 1, 0.15, -1], [3, 9, 1, 1]),
    curves.sine: ([1, 1, -3, -1], [3, 12, 3, 1]),
}


def simulated(function, truth):
    values = function(X, *np.moveaxis(truth, -1, 0)[..., None])
    values += np.random.default_rng(1).normal(0, 0.02, values.shape)
    return xr.DataArray(values, {"t": ("pixel", X)}, [*"uv"[: truth.ndim - 1], "pixel"])


@pytest.mark.parametrize("function", RANGES)
def test_series_that_all_differ_end_where_they_would_from_their_truth(function):
    truth = np.random.default_rng(0).uniform(*RANGES[function], (300, len(RANGES[function][0])))
    data = simulated(function, truth)
    data[::7, 10:14], data[5] = np.nan, np.nan
    found = data.ausgleich.fit(function, "t")
    expected = data.ausgleich.fit(
        function, "t", xr.DataArray(truth, {"unknown": found["unknown"]}, ["u", "unknown"])
    )
    assert (found["status"] == expected["status"]).all()
    assert_allclose(found["estimates"], expected["estimates"], atol=1e-6)
    assert "searched for" in found.attrs["notes"]


def test_chunks_bounds_and_a_fixed_value_for_each_series():
    pytest.importorskip("dask")
    truth = np.random.default_rng(0).uniform(*RANGES[curves.peak], (4, 5, 4))
    level, data = xr.DataArray(truth[..., 3], dims=["u", "v"]), simulated(curves.peak, truth)
    options = {"fixed": {"c": level}, "bounds": {"s": (0.05, 3)}}
    found = data.chunk(u=2).ausgleich.fit("a*exp(-0.5*((t - m)/s)^2) + c", "t", **options)
    assert_allclose(found["estimates"], truth, atol=0.05)


def test_a_series_that_fails_from_the_common_start_is_solved_from_its_neighbour():
    centres = np.linspace(1, 9, 40)
    truth = np.column_stack([np.ones(40), centres, np.full(40, 0.3), np.zeros(40)])
    data, start = simulated(curves.peak, truth), {"a": 1, "m": 1, "s": 0.3}
    data = data.where(np.abs(X - centres[:, None]) < 0.7)  # most have no data near the start
    with pytest.raises(ag.AdjustmentError):
        ag.fit(curves.peak, X, data[-1].values, start, fixed={"c": 0})
    found = data.ausgleich.fit(curves.peak, "t", start, fixed={"c": 0})
    assert_allclose(found["estimates"].sel(unknown="m"), centres, atol=0.03)


def test_a_coordinate_that_is_no_dimension_is_the_x():
    data = simulated(curves.decay, np.array([[2, 0.5, 1.0]]))
    swapped = data.swap_dims(pixel="t")
    for one, other in (
        (each.ausgleich.polynomial("t", 2) for each in (data, swapped)),
        (each.ausgleich.fit("a*exp(-k*x)", "t", [1, 1]) for each in (data, swapped)),
    ):
        assert_allclose(one["estimates"], other["estimates"])
        assert one["residuals"].dims == data.dims
    with pytest.raises(ag.InputError, match="Did you mean 't'"):
        data.ausgleich.polynomial("tt", 1)
