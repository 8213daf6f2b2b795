"""Derivatives of Faddeeva's function w(z) = exp(−z²)·erfc(−iz), and of those made from it.

They obey w′ = 2i/√π − 2z·w and w″ = −2(w + z·w′). Far from 0 each of these differences loses a
factor of z² in accuracy. There the series w ~ i/√π · Σ (2k−1)!!/(2ᵏ·z²ᵏ⁺¹) is differentiated.
"""

from importlib import import_module
from typing import Any

import numpy as np

_ROOT_PI = np.sqrt(np.pi)
# From this |z| on, this number of terms of the series is exact to float64.
_FAR = 7.0
_TERMS = 26
# So close to the real axis, the far w is the series plus exp(−z²). Above the axis that term is
# absent, and below it is doubled. Where one case meets the next, it is too small to show.
_ON_AXIS = 1e-2
# A σ under this share of |x + iγ| changes Voigt's profile by less than a rounding.
_NARROW = 1e-10

_K = np.arange(_TERMS)
_ODD_PRODUCTS = np.cumprod(2.0 * _K + 1)
# For w′ and w″: the coefficients of the powers of 1/(2z²), the highest first.
_SERIES = {1: -_ODD_PRODUCTS[::-1], 2: ((2 * _K + 2) * _ODD_PRODUCTS)[::-1]}


def faddeeva_slope(z: Any, order: int = 1) -> Any:
    """The first or the second derivative of w."""
    z = np.asarray(z, dtype=complex)
    far, found = np.abs(z) >= _FAR, np.empty_like(z)
    found[~far], found[far] = _near(z[~far], order), _far(z[far], order)
    return found[()]


def _near(z: Any, order: int) -> Any:
    w = import_module("scipy.special").wofz(z)
    slope = 2j / _ROOT_PI - 2 * z * w
    return slope if order == 1 else -2 * (w + z * slope)


def _far(z: Any, order: int) -> Any:
    inverse = 1 / z
    found = 1j / _ROOT_PI * inverse ** (order + 1) * np.polyval(_SERIES[order], inverse**2 / 2)
    low = z[chosen := z.imag <= _ON_AXIS]
    bell = np.where(low.imag < -_ON_AXIS, 2, 1) * np.exp(-low * low)
    found[chosen] += bell * (-2 * low if order == 1 else 4 * low * low - 2)
    return found


def erfcx_slope(x: Any, y: Any) -> Any:
    """erfcx(x) = w(ix)."""
    slope = 1j * faddeeva_slope(1j * x)
    return slope if np.iscomplexobj(y) else slope.real


def dawson_slope(x: Any, y: Any) -> Any:
    """D(x) = √π/2i · (w(x) − exp(−x²))."""
    slope = _ROOT_PI / 2j * (faddeeva_slope(x) + 2 * x * np.exp(-x * x))
    return slope if np.iscomplexobj(y) else slope.real


def voigt_slope(x: Any, sigma: Any, gamma: Any, order: int = 1) -> Any:
    """A derivative by x of w(z)/(σ√2π) with z = (x + iγ)/(σ√2), whose real part is the profile."""
    place = x + 1j * gamma
    least = _NARROW * np.abs(place)
    # For σ = 0 the profile is Lorentz's, which is the limit from the side of γ's sign.
    side = np.where(sigma == 0, np.where(gamma < 0, -1.0, 1.0), np.sign(sigma))
    width = side * np.sqrt(2) * np.maximum(np.abs(sigma), least)
    return faddeeva_slope(place / width, order) / width**order / (width * _ROOT_PI)
