"""Complex values between real unknowns and a real result, against differences."""

import numpy as np
import pytest
from scipy import special

import ausgleich as ag
from ausgleich._derivatives.dual import Dual, parts
from ausgleich._derivatives.rules import FOR_COMPLEX, PARTIALS
from ausgleich._derivatives.slopes import Origin, Source
from tests.derivatives.test_dual import assert_differentiates

# One point in each quadrant, since branch cuts divide them; near 0, and beyond ±1.
POINTS = np.outer([0.4, 1.7], [1 + 0.7j, -1 + 0.7j, -1 - 0.7j, 1 - 0.7j]).ravel()
MATRIX = np.exp(1j * np.arange(12.0).reshape(2, 6))


def both(z):
    return np.stack([z.real, z.imag])


@pytest.mark.parametrize(
    ("name", "position"),
    [(n, k) for n in sorted(FOR_COMPLEX) for k, rule in enumerate(PARTIALS.get(n, ())) if rule],
)
def test_each_analytic_rule(name, position):
    ufunc = getattr(np, name, None) or getattr(special, name)
    others = [-1.0 if position else 0.3 - 0.6j] * ufunc.nin

    def function(x):
        z = POINTS + x[0] + 1j * x[1]
        return both(ufunc(*others[:position], z, *others[position + 1 :]))

    assert_differentiates(function, np.array([0.01, 0.02]))


@pytest.mark.parametrize(
    "function",
    [
        lambda z: np.abs(z) + abs(1 / z) ** 2,
        lambda z: np.angle(z) * np.angle(z * z, deg=True),
        lambda z: both(z.conj() * np.conj(z[::-1]) / z.real),
        lambda z: both(MATRIX @ z),
        lambda z: np.abs(np.exp(MATRIX @ z.imag).sum() * z - z.mean()),
        lambda z: both(np.conj(z.reshape(2, 3) @ z.reshape(3, 2))),
        lambda z: both(np.cumsum(z * z) * 1j + np.prod(z)),
        lambda z: np.cumsum(np.cumsum(z).conj() * z).imag,
        lambda z: both(np.concatenate([z, z.real, [1j]]) ** 1.5),
        lambda z: both(np.where(z.real > 0.5, z, 2.0) + np.polyval([1j, 2, 3], z)),
        lambda z: np.linalg.norm(z.reshape(2, 3), axis=1) + np.abs(np.trapezoid(z)),
        lambda z: both(np.interp(z.real, [0, 0.5, 1], [1j, 2, 1 - 1j]) + np.sinc(z)),
        lambda z: both(special.wofz(z.real) + special.wofz(12 * z[:, None].real + 1j).sum(axis=0)),
    ],
)
def test_array_functions(function):
    x = np.array([0.3, 0.9, 0.1, 0.7, 0.6, 0.2])
    assert_differentiates(lambda x: function(x + 1j * x[::-1] ** 2), x)


@pytest.mark.parametrize("ufunc", [special.wofz, special.erfcx, special.dawsn])
def test_far_from_zero_against_cauchys_integral(ufunc):
    """The mean of f(z + h)/h over a circle is f′(z), with no cancellation if the circle is wide."""
    circle = np.exp(2j * np.pi * np.arange(64) / 64)
    for z in np.outer([6.9, 7.1, 12], np.exp(1j * np.arange(16) * np.pi / 8)).ravel():
        slopes = parts(ufunc(Dual(z, {Origin(Source(1), np.array(0)): 1.0})))[1]
        expected = np.mean(ufunc(z + 0.1 * circle) / (0.1 * circle))
        assert sum(slopes.values()) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("ufunc", "limit"), [(special.erfcx, -1 / np.sqrt(np.pi)), (special.dawsn, -0.5)]
)
def test_the_slope_of_a_tail_that_falls_as_one_over_x(ufunc, limit):
    slope = ufunc(ag.uncertain(1e9, sigma=1)).budget()["sensitivity"].item()
    assert slope * 1e18 == pytest.approx(limit, rel=1e-14)


def test_an_uncertain_value_stays_real():
    with pytest.raises(TypeError, match="complex function wofz"):
        special.wofz(ag.uncertain(1, sigma=0.1))
