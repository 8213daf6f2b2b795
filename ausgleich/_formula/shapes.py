"""Peaks of area 1, and a step. A negative width draws the same curve as the positive one."""

from importlib import import_module
from typing import Any

import numpy as np

from ausgleich._derivatives.dual import Dual, parts

_ROOT_2PI = np.sqrt(2 * np.pi)


def gaussian(x: Any, centre: Any, sigma: Any) -> Any:
    return np.exp(-0.5 * ((x - centre) / sigma) ** 2) / (_ROOT_2PI * _size(sigma))


def lorentzian(x: Any, centre: Any, gamma: Any) -> Any:
    """`gamma` is the half width at half maximum."""
    return _size(gamma) / np.pi / ((x - centre) ** 2 + gamma**2)


def voigt(x: Any, centre: Any, sigma: Any, gamma: Any) -> Any:
    """The convolution of the two. One of the widths may be 0."""
    return import_module("scipy.special").voigt_profile(x - centre, _size(sigma), _size(gamma))


def step(x: Any) -> Any:
    """1 from 0 on."""
    return np.heaviside(x, 1.0)


def _size(width: Any) -> Any:
    """|width|. At 0 it has the slope of the positive side, where `abs` has none."""
    if isinstance(width, Dual):
        return width * np.where(parts(width)[0] < 0, -1.0, 1.0)
    return np.abs(width)
