"""Differences against derivatives worked out by hand, for features of any width at any place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import ausgleich as ag
from ausgleich._arrays import EPS
from ausgleich._derivatives.differences import differentiate
from tests.reference.nist import black_box

U = np.linspace(-8, 8, 101)
# Each shape of u = (x − place)/width, with its derivative.
SHAPES = {
    "line": (lambda u: np.exp(-(u**2)), lambda u: -2 * u * np.exp(-(u**2))),
    "resonance": (lambda u: 1 / (1 + u**2), lambda u: -2 * u / (1 + u**2) ** 2),
    "wave": (np.sin, np.cos),
    "edge": (np.tanh, lambda u: np.cosh(u) ** -2),
}


def slope_of(function, x, rounding=EPS):
    x = np.reshape(x, (-1, 1)).astype(float)
    with np.errstate(all="ignore"):
        return differentiate(function, x, function(x), rounding)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("offset", [0, 1e-17, 1e6])
def test_the_step_is_found_in_any_unit_and_at_any_offset(unit, offset):
    def peak(x):
        return np.exp(-(((x / unit - offset) - np.array([-1, 0.5])) ** 2))

    slope = slope_of(peak, offset * unit)
    assert_allclose(slope.values * unit, [[-2 * np.exp(-1), np.exp(-0.25)]], rtol=1e-7)


@pytest.mark.parametrize("name", SHAPES)
def test_a_narrow_feature_on_a_continuum_is_not_jumped_over(name):
    (shape, derivative), random = SHAPES[name], np.random.default_rng(0)
    for _ in range(60):
        place, height = 10 ** random.uniform(0, 10), 10 ** random.uniform(-4, 1)
        width = place * 10 ** random.uniform(-10, -1)
        x, tilt = place + width * U, random.normal() * random.choice([0, 0.01, 1])

        def spectrum(place, x=x, width=width, height=height, tilt=tilt):
            return 1 + height * shape((x - place) / width) + tilt * (x - place) / width

        true = -(height * derivative((x - place) / width) + tilt) / width
        slope = slope_of(spectrum, place)
        assert_allclose(slope.values[0], true, 0, 1e-6 * np.abs(true).max())
        assert slope.error < 1e-5


def test_each_row_gets_its_own_step():
    random = np.random.default_rng(0)
    station, target = 5e6 + 30 * random.normal(size=(2, 500, 1))
    across = 10 ** random.uniform(0, 3, (500, 1))
    slope = slope_of(lambda x: np.arctan2(across, target - x), station)
    assert_allclose(slope.values, across / (across**2 + (target - station) ** 2), rtol=1e-7)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda y: y.astype(np.float32).astype(float),
        lambda y: y.round(6),
        lambda y: y + 1e-7 * np.sin(1e15 * y),
    ],
    ids=["float32", "six decimals", "noise"],
)
def test_noise_is_not_taken_for_a_feature(spoil):
    t = np.linspace(0, 3, 30)
    for rate in np.geomspace(0.3, 5, 15):
        slope = slope_of(lambda rate: spoil(np.exp(-rate * t)), rate)
        assert_allclose(slope.values[0], -t * np.exp(-rate * t), atol=1e-4)


def test_at_the_edge_of_a_domain_one_side_is_enough():
    slope = slope_of(lambda x: np.where(x >= 1, np.exp(x * U / 8), np.nan), 1)
    assert_allclose(slope.values[0], U / 8 * np.exp(U / 8), atol=1e-8)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(
    ("place", "width"), [(6563, 0.05), (2459000, 0.02), (5e9, 2e4), (1.7e9, 3)]
)
def test_a_fit_far_from_zero_equals_the_same_fit_near_zero(name, place, width):
    def curve(x, height, place, width, tilt):
        return (2 + height * SHAPES[name][0]((x - place) / width)) * (1 + tilt * (x - place))

    x = place + width * U
    y = curve(x, 0.5, place, width, 0.02 / width) + np.random.default_rng(1).normal(0, 0.01, 101)
    start = np.array([0.4, 0.1 * width, 1.02 * width, 0.01 / width])
    near, covariance = curve_fit(curve, x - place, y, start, diag=1 / start, xtol=1e-13)
    errors, shift = np.sqrt(covariance.diagonal()), [0, place, 0, 0]

    result = ag.fit(black_box(curve), x, y, start + shift)

    assert result.derivatives == "differences"
    assert_allclose((result.estimates - shift - near) / errors, 0, atol=0.01)
    assert_allclose(result.mean_errors, errors, rtol=1e-2)
