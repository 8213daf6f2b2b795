"""Seeded networks just large enough for the sparse path, and what it means to agree on them."""

import numpy as np
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.reference.networks import grid

POINTS, FIRST, SECOND = grid(12)
COUNT, LINES = len(POINTS), len(FIRST)

_random = np.random.default_rng(1880)
HEIGHTS = _random.uniform(0, 10, COUNT)
SIGMA = _random.uniform(0.01, 0.03, LINES)
NOISE = _random.normal(0, SIGMA)
RISES = HEIGHTS[SECOND] - HEIGHTS[FIRST] + NOISE
DISTANCES = np.hypot(*(POINTS[SECOND] - POINTS[FIRST]).T) + NOISE
ROUGH = POINTS + _random.normal(0, 1, POINTS.shape)

MEMBERS = (
    "estimates",
    "mean_errors",
    "residuals",
    "adjusted_mean_errors",
    "redundancy",
    "standardized_residuals",
    "pvv",
)


def rise(a, b):
    return b - a


def distance(xa, ya, xb, yb):
    return np.hypot(xb - xa, yb - ya)


def levelling(observed=RISES, *, fixed=True, bounds=None, **precision):
    """A levelling net, and its heights."""
    model = ag.Model()
    h = model.unknown("h", start=HEIGHTS.round(), bounds=bounds)
    precision = precision or {"sigma": SIGMA}
    model.observe("levelling", rise, h[FIRST], h[SECOND], observed=observed, **precision)
    if fixed:
        model.fix(h[0], HEIGHTS[0])
    return model, h


def trilateration(function=distance, *, start=ROUGH, fixed=True):
    """A plane network of distances, and its coordinates."""
    model = ag.Model()
    x, y = model.unknown("x", start=start[:, 0]), model.unknown("y", start=start[:, 1])
    ends = x[FIRST], y[FIRST], x[SECOND], y[SECOND]
    model.observe("distances", function, *ends, observed=DISTANCES, sigma=SIGMA)
    for corner in (0, COUNT - 1) if fixed else ():
        model.fix(x[corner], POINTS[corner, 0])
        model.fix(y[corner], POINTS[corner, 1])
    return model, x, y


def assert_close(values, expected, name=""):
    """Equal to 1e-9 of the largest."""
    expected = np.asarray(expected)
    largest = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    assert_allclose(values, expected, rtol=0, atol=1e-9 * largest, err_msg=name)


def assert_same(result, expected):
    """The same figures for every unknown and observation, and the same cofactors."""
    assert (result.dof, result.defect) == (expected.dof, expected.defect)
    for name in MEMBERS:
        assert_close(getattr(result, name), getattr(expected, name), name)
    assert_close(result.cofactors(), expected.cofactors(), "cofactors")
