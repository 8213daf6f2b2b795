"""Slips that would otherwise give plausible numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ausgleich as ag

T = np.arange(4.0)
A, Y = np.vander(T, 2), np.array([1, 3.1, 4.9, 7.3])
DATA = xr.DataArray(Y, {"t": T})
system = ag.NormalEquations.from_observations


def test_a_series_of_weights_is_matched_by_label():
    weights = pd.Series([1, 1, 1, 100.0], T)
    result = DATA.ausgleich.polynomial("t", 0, weight=weights[::-1])
    assert result.estimates.item() == pytest.approx(np.average(Y, weights=weights))


def test_labels_that_the_precision_lacks_are_counted_or_refused():
    assert DATA.ausgleich.polynomial("t", 0, sigma=DATA[:3]).missing == 1
    with pytest.raises(ag.InputError, match="shares none"):
        DATA.ausgleich.polynomial("t", 0, sigma=DATA.assign_coords(t=T + 0.5))


def test_a_scalar_coordinate_does_not_take_the_place_of_an_unknown():
    result = DATA.assign_coords(h=2.0).ausgleich.fit("h + b*t", "t")
    assert result.unknown.values.tolist() == ["h", "b"]


def test_subtracting_what_was_never_added_is_refused():
    with pytest.raises(ag.InputError, match="subtracted"):
        (system(A, Y) + system(A, Y + 0.01) - system(A, Y + 0.5)).solve()


def test_a_result_remembers_what_was_eliminated():
    reduced = ag.NormalEquations.from_result(system(A, Y).eliminate("x0").solve())
    with pytest.raises(ag.InputError, match="x0 is eliminated"):
        reduced + system(A, Y)


def test_sums_too_coarse_for_pvv_are_warned_of():
    assert not system(A, A @ [2, 1]).solve().warnings
    assert "[pvv]" in system(A, Y, origin=[1e17, 0]).solve().warnings[0]
    far = Y + 6e6
    coarse = ag.NormalEquations.from_matrix(A.T @ A, A.T @ far, count=4, pll=far @ far)
    assert "[pvv]" in coarse.solve().warnings[0]


def test_fewer_observations_than_the_rank_are_refused():
    with pytest.raises(ag.InputError, match="count"):
        ag.NormalEquations.from_matrix(A.T @ A, A.T @ Y, count=1).solve()
