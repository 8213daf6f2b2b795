"""Peaks and the step in formulas. All data are simulated."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import ausgleich as ag
from ausgleich._formula.formula import parse_formula

PEAKS = ["gaussian(x, c, s)", "lorentzian(x, c, g)", "voigt(x, c, s, g)"]
X = np.linspace(-6, 8, 141)
NOISE = np.random.default_rng(0).normal(0, 0.002, X.size)


def value(text, **values):
    return parse_formula(text).right.evaluate(values)


def slope(text, by, **values):
    values[by] = ag.uncertain(values[by], sigma=1)
    return value(text, **values).budget()["sensitivity"].item()


@pytest.mark.parametrize("text", PEAKS)
def test_the_area_is_one_and_the_sign_of_a_width_is_of_no_account(text):
    area = integrate.quad(lambda x: value(text, x=x, c=1, s=0.7, g=0.4), -np.inf, np.inf)[0]
    assert area == pytest.approx(1, rel=1e-8)
    for s, g in [(-0.7, 0.4), (0.7, -0.4), (-0.7, -0.4)]:
        assert (value(text, x=X, c=1, s=s, g=g) == value(text, x=X, c=1, s=0.7, g=0.4)).all()


def test_the_widths_are_those_of_the_normal_law_and_of_cauchys():
    for text in ("gaussian(x, 1, 0.7)", "voigt(x, 1, 0.7, 0)"):
        assert_allclose(value(text, x=X), stats.norm.pdf(X, 1, 0.7), rtol=1e-13)
    for text in ("lorentzian(x, 1, 0.4)", "voigt(x, 1, 0, 0.4)"):
        assert_allclose(value(text, x=X), stats.cauchy.pdf(X, 1, 0.4), rtol=1e-13)


@pytest.mark.parametrize("x", [0.3, 3, 6.8, 7.1, 30, -1e4, 1e9])
@pytest.mark.parametrize("s", [0.7, -0.7, 1e-7, 0])
def test_voigts_slopes_are_the_means_of_lorentzs(x, s):
    """The profile is the mean of Re i/(π·u) with u = x − s·t + ig, for t of the normal law."""
    t, g = np.linspace(-10, 10, 2001), 0.4
    u, share = x - s * t + 1j * g, stats.norm.pdf(t) * 0.01
    first, second = share @ (-1j / np.pi / u**2), share @ (2j / np.pi / u**3)
    for by, expected in {"c": -first.real, "g": -first.imag, "s": s * second.real}.items():
        found = slope(PEAKS[2], by, x=x, c=0, s=s, g=g)
        assert found == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("x", [0.3, 6.8, 7.1, 20])
@pytest.mark.parametrize("text", [PEAKS[0], PEAKS[2]])
def test_without_gamma_the_slopes_are_gausss_far_into_the_tail(text, x):
    height = stats.norm.pdf(x, 0, 0.7)
    for by, expected in {"c": x / 0.7**2, "s": (x**2 - 0.7**2) / 0.7**3}.items():
        assert slope(text, by, x=x, c=0, s=0.7, g=0) / height == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("text", PEAKS[1:])
def test_at_a_gamma_of_zero_its_slope_is_that_of_the_positive_side(text):
    expected = value(text, x=9, c=0, s=0.7, g=1e-9) / 1e-9
    assert slope(text, "g", x=9, c=0, s=0.7, g=0) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("start", [(1, 1), (-1, -1), (1, 0)])
def test_a_fit_agrees_with_scipy(start):
    def peak(x, a, c, s, g):
        return a * value(PEAKS[2], x=x, c=c, s=s, g=g)

    y = peak(X, 3, 1, 0.7, 0.4) + NOISE
    best, covariance = optimize.curve_fit(peak, X, y, [3, 1, 0.7, 0.4], xtol=1e-13, ftol=1e-13)
    result = ag.fit("a*voigt(x, c, s, g)", {"x": X}, y, [2, 0.5, *start])
    assert result.derivatives == "exact"
    assert_allclose(abs(result.estimates), best, rtol=1e-7)
    assert_allclose(result.mean_errors, np.sqrt(np.diag(covariance)), rtol=1e-5)


def test_the_step_is_one_from_zero_on_and_its_name_is_free():
    assert_allclose(value("step(x)", x=np.array([-1e-300, 0, 2, np.nan])), [0, 1, 1, np.nan])
    assert value("step*step(voigt) + gaussian", step=3, voigt=1, gaussian=4) == 7
    assert slope("x*step(x - 1)", "x", x=2) == 1
    with pytest.raises(ag.InputError, match="no derivative at 0"):
        slope("step(x)", "x", x=0)


def test_an_onset_is_found():
    y = 2 * np.maximum(X - 1.234, 0)
    result = ag.fit("a*step(x - x0)*(x - x0)", {"x": X}, y, {"a": 1, "x0": 0})
    assert_allclose(result.estimates, [2, 1.234])


def test_in_a_regression_and_in_the_accessor():
    y = 3 * value(PEAKS[2], x=X, c=1, s=0.7, g=0.4) + 0.5 * (X >= 2)
    result = ag.fit("y ~ voigt(x, 1, 0.7, 0.4) + step(x - 2)", {"x": X, "y": y})
    assert_allclose(result.estimates, [0, 3, 0.5], atol=1e-12)
    data = xr.DataArray(np.outer([1, 2], y), {"x": X}, ["series", "x"])
    many = data.ausgleich.fit("a*voigt(x, c, s, g) + b*step(x - 2)", "x", [2, 0.5, 1, 1, 0])
    assert_allclose(abs(many["estimates"]), [[3, 1, 0.7, 0.4, 0.5], [6, 1, 0.7, 0.4, 1]])


def test_a_wrong_number_of_arguments_shows_the_right_ones():
    with pytest.raises(ag.InputError, match=r"Write voigt\(x, centre, sigma, gamma\)"):
        parse_formula("voigt(x, 0, 1)")
