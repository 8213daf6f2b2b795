"""A start on an axis of symmetry leads to a saddle. The result must be a minimum all the same."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import ausgleich as ag
from tests.reference.nist import black_box
from tests.reference.samples import DECAY, START, X, decay

U = np.linspace(-5, 5, 41)


def peak(x, height, centre, level):
    return height * np.exp(-((x - centre) ** 2) / 2) + level


def twins(apart=2.0):
    return peak(U, 1, apart, 0) + peak(U, 1, -apart, 0)


def least(residuals, start):
    return 2 * least_squares(residuals, start, xtol=1e-14, ftol=1e-14, gtol=1e-14).cost


@pytest.mark.parametrize("wrap", [lambda function: function, black_box])
@pytest.mark.parametrize("offset", [0, 6563])
@pytest.mark.parametrize("apart", [1.6, 2, 3])
def test_a_peak_started_between_two_lines_ends_on_one(apart, offset, wrap):
    with pytest.warns(ag.AdjustmentWarning, match="saddle"):
        result = ag.fit(wrap(peak), U + offset, twins(apart), [1, offset], fixed={"level": 0})
    assert_allclose(result.pvv, least(lambda p: peak(U, *p, 0) - twins(apart), [1, apart]))


@pytest.mark.parametrize("bounds", [(0, None), (None, 0), (-4, 4)])
def test_a_saddle_on_a_bound_is_left_too(bounds):
    result = ag.fit(peak, U, twins(), [1, 0], fixed={"level": 0}, bounds={"centre": bounds})
    assert_allclose(result.pvv, least(lambda p: peak(U, *p, 0) - twins(), [1, 2]))


@pytest.mark.parametrize("options", [{"robust": "huber"}, {"sigma": 1, "sigma_x": 0.01}], ids=str)
def test_other_ways_of_fitting_leave_it(options):
    result = ag.fit(peak, U, twins(), [1, 0], fixed={"level": 0}, **options)
    assert abs(result["centre"].value) > 1.5


def test_each_series_of_many_leaves_its_saddle():
    data = xr.DataArray([twins(2), twins(0.2), twins(3)], {"x": U}, ("series", "x"))
    fits = data.ausgleich.fit(peak, "x", [1, 0], fixed={"level": 0})
    expected = [least(lambda p, y=y: peak(U, *p, 0) - y, [1, 2]) for y in data.values]
    assert_allclose(fits["pvv"], expected)


@pytest.mark.parametrize("count", [3, 40])
def test_one_saddle_among_many_sound_unknowns_is_found(count):
    apart = np.where(np.arange(count) == 1, 2, np.linspace(0, 0.8, count))
    which, x = np.repeat(np.arange(count), len(U)), np.tile(U, count)
    model = ag.Model()
    heights, centres = model.unknown("h", np.ones(count)), model.unknown("c", np.zeros(count))
    observed = np.concatenate([twins(each) for each in apart])
    model.observe("y", peak, x, heights[which], centres[which], 0.0, observed=observed)
    assert_allclose(np.abs(ag.adjust(model)["c"].value), np.where(apart == 2, 2, 0), atol=0.1)


def test_the_farthest_point_of_a_circle_is_not_taken_for_the_nearest():
    model = ag.Model()
    p = model.unknown("p", [-1.0, 0.0])
    model.observe("near", lambda p: p, p, observed=[1.2, 0.0])
    model.condition("circle", lambda p: p @ p - 1, p)
    assert_allclose(ag.adjust(model).estimates, [1, 0], atol=1e-7)


def test_a_true_minimum_is_not_doubted():
    assert ag.fit(decay, X, DECAY, START).warnings == ()
    assert not any("saddle" in each for each in ag.fit(peak, U, twins(0.5), [1, 0, 0]).warnings)


def test_a_series_leaves_a_saddle_on_either_bound():
    data = xr.DataArray([twins(), twins()], {"x": U}, ("series", "x"))
    for bounds in (0, 5), (-5, 0):
        fits = data.ausgleich.fit(peak, "x", [1, 0], fixed={"level": 0}, bounds={"centre": bounds})
        assert_allclose(fits["pvv"], least(lambda p: peak(U, *p, 0) - twins(), [1, 2]))


def test_a_measured_point_on_the_axis_of_a_parabola_goes_to_the_nearest_point():
    model = ag.Model()
    p = model.measured("p", [0.0, 3.0], sigma=1)
    model.condition("parabola", lambda p: p[1] - p[0] ** 2, p)
    assert_allclose(ag.adjust(model).pvv, 2.5 + 0.25)


def test_so_does_a_point_of_a_fit_with_errors_in_x():
    x, y = np.arange(-3.0, 4), np.array([9.0, 4, 1, 2, 1, 4, 9])

    def residuals(p):
        return np.append(p[2:] - x, p[0] * p[2:] ** 2 + p[1] - y) / 0.5

    result = ag.fit(lambda x, a, c: a * x**2 + c, x, y, [1, 0], sigma=0.5, sigma_x=0.5)
    assert_allclose(result.pvv, least(residuals, [1, 0, *x + 0.01]))
