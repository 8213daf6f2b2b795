"""A fit may raise, and it may end in a minimum that is not the lowest. It may not end elsewhere.

The data are simulated. Each result is put to two methods that share nothing with the solver.
"""

from functools import wraps
from inspect import signature

import numpy as np
import pytest
from scipy.optimize import least_squares

import ausgleich as ag
from tests.reference.nist import black_box, in_units

# Each curve with its true unknowns, for x from 0 to 10.
CURVES = {
    "decay": (lambda x, a, k, c: a * np.exp(-k * x) + c, [3, 0.5, 1]),
    "two decays": (lambda x, a, k, b, l: a * np.exp(-k * x) + b * np.exp(-l * x), [3, 2, 1, 0.3]),
    "peak": (lambda x, a, m, s, c: a * np.exp(-(((x - m) / s) ** 2) / 2) + c, [2, 5, 1, 0.5]),
    "two peaks": (
        lambda x, a, m, s, b, n, t: (
            a / (1 + ((x - m) / s) ** 2) + b * np.exp(-(((x - n) / t) ** 2))
        ),
        [2, 3, 0.7, 1, 7, 1],
    ),
    "wave": (lambda x, a, w, p: a * np.sin(w * x + p), [1, 1.2, 0.5]),
    "ratio": (lambda x, a, b, c: (a + b * x) / (1 + c * x), [1, 2, 0.5]),
    "logistic": (lambda x, a, k, m: a / (1 + np.exp(-k * (x - m))), [2, 1.5, 5]),
    "power": (lambda x, a, p, c: a * (x + 1) ** p + c, [2, 0.6, 1]),
}
FITS = 30
# A point is lower if it gains this share of [pvv].
LOWER = 1e-6
# The probes reach this share of the mean errors at most, and this share of the unknowns.
REACH = 0.03


def residuals_of(curve, x, y):
    """For one point, or for an array with a point in each row."""
    return lambda p: curve(x, *p.T[..., None]) - y


def gain_by_scipy(residuals, point, bounds):
    tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-12)
    found = least_squares(residuals, point, "cs", bounds, x_scale="jac", max_nfev=30, **tight)
    return 1 - 2 * found.cost / np.sum(residuals(point) ** 2)


def gain_by_probing(residuals, point, bounds):
    """Random points all around, which need no slope. Half of them lie along the valleys."""
    v, random = residuals(point), np.random.default_rng(0)
    design = residuals(point + 1e-100j * np.eye(len(point))).imag.T * 1e100
    along = random.normal(size=(200, len(v))) @ np.linalg.pinv(design).T * np.mean(v**2) ** 0.5
    steps = np.vstack([along, random.normal(size=along.shape) * np.abs(along)])
    steps /= np.maximum(1, np.abs(steps / np.maximum(np.abs(point), 1)).max(axis=1, keepdims=True))
    steps *= REACH * 10 ** random.uniform(-2, 0, (len(steps), 1))
    return 1 - np.nanmin(np.sum(residuals(np.clip(point + steps, *bounds)) ** 2, axis=1)) / (v @ v)


def fitted_in_disguise(curve, x, y, start, bounds, random):
    """Fit in other units, far from 0 or without exact derivatives, and convert the result back."""
    count, names = len(start), list(signature(curve).parameters)[1:]
    units = 10 ** (random.uniform(-9, 9, count + 2) * random.integers(2))
    x_unit, y_unit, units = units[0], units[1], units[2:]
    origin = random.choice([0, 0, 1e4]) * units
    converted = in_units(curve, x_unit, y_unit, units)

    @wraps(curve)
    def moved(x, *unknowns):
        return converted(x, *(value - zero for value, zero in zip(unknowns, origin, strict=True)))

    function = black_box(moved) if random.random() < 0.2 else moved
    limits = {
        name: tuple(pair)
        for name, pair in zip(names, (bounds * units + origin).T, strict=True)
        if np.isfinite(pair).all()
    }
    result = ag.fit(
        function,
        x * x_unit,
        y * y_unit,
        start * units + origin,
        bounds=limits or None,
        max_iterations=50,
    )
    return np.clip((result.estimates.values - origin) / units, *bounds), result.pvv / y_unit**2


def random_fit(curve, truth, random):
    x, count = np.linspace(0, 10, random.choice([15, 40, 100])), len(truth)
    y = curve(x, *truth) + random.choice([0.01, 0.1, 0.5]) * random.normal(size=len(x))
    start = truth * np.exp(random.normal(size=count) * random.choice([0.2, 0.6, 1.2]))
    bounded = random.random(count) < random.choice([0, 0, 0.6])
    around = start * random.uniform([[0.5], [1]], [[1], [2]], (2, count))
    return x, y, start, np.where(bounded, around, [[-np.inf], [np.inf]])


@pytest.mark.parametrize(("family", "name"), list(enumerate(CURVES)))
def test_whatever_is_returned_is_a_minimum(family, name):
    (curve, truth), returned = CURVES[name], 0
    for seed in range(FITS):
        random = np.random.default_rng([family, seed])
        x, y, start, bounds = random_fit(curve, truth, random)
        try:
            point, pvv = fitted_in_disguise(curve, x, y, start, bounds, random)
        except (ag.ConvergenceError, ag.RankDefectError):
            continue
        returned, residuals = returned + 1, residuals_of(curve, x, y)
        with np.errstate(all="ignore"):
            assert pvv == pytest.approx(np.sum(residuals(point) ** 2), rel=LOWER), seed
            assert gain_by_scipy(residuals, point, bounds) < LOWER, seed
            assert gain_by_probing(residuals, point, bounds) < LOWER, seed
    assert returned >= 0.6 * FITS


def test_the_two_methods_notice_a_slope_and_a_saddle():
    x, free = np.linspace(-5, 5, 41), (-np.inf, np.inf)

    def peak(x, height, centre):
        return height * np.exp(-((x - centre) ** 2) / 2)

    y, middle = peak(x, 1, 2) + peak(x, 1, -2), peak(x, 1, 0)
    residuals, saddle = residuals_of(peak, x, y), np.array([middle @ y / (middle @ middle), 0])
    minimum = least_squares(residuals, [1, 2], xtol=1e-14, ftol=1e-14).x
    assert gain_by_scipy(residuals, minimum * 1.002, free) > LOWER
    assert gain_by_probing(residuals, saddle, free) > LOWER


def test_a_phase_that_runs_beyond_the_digits_of_float64_is_warned_of():
    def wave(t, amplitude, phase, level):
        return level + amplitude * np.sin(t + phase)

    t = np.linspace(0, 4.75, 20)
    y = wave(t, 2, 0.4, 1) + np.random.default_rng(0).normal(0, 0.01, 20)
    with pytest.warns(ag.AdjustmentWarning, match="too coarse for phase"):
        ag.fit(wave, t, y, [2, 0.4 + 2e13 * np.pi, 0])
