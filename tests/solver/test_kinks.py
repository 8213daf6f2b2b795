"""Minima on a kink. All data are simulated, and the references take no derivatives."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import ausgleich as ag
from tests.reference.nist import black_box

X = np.linspace(0, 10, 40)
KNOTS = np.linspace(-5, 15, 41)
TABLE = np.exp(-((KNOTS - 5) ** 2) / 2) + 0.3 * np.sin(2 * KNOTS)


def hinge(x, x0, y0, left, right):
    return np.where(x < x0, y0 + left * (x - x0), y0 + right * (x - x0))


def onset(x, a, x0, c):
    return c + a * np.maximum(x - x0, 0)


def saturating(x, a, b, c):
    """Its kinks lie along no axis."""
    return np.minimum(a + b * x, c)


def tabulated(x, a, shift, stretch):
    return a * np.interp(stretch * x - shift, KNOTS, TABLE)


# The curve, its x, the true unknowns, the noise and the start.
FAMILIES = {
    "hinge": (hinge, X, [4, 2, 1, -0.5], 0.3, [5, 1, 0.5, 0]),
    "onset": (onset, X, [1, 4, 1], 0.4, [0.5, 5, 0]),
    "saturating": (saturating, X, [1, 1, 6], 0.4, [0, 1.3, 7]),
    "tabulated": (tabulated, np.linspace(0, 10, 101), [2, 0, 1], 0.2, [1, 0.2, 1.01]),
}


def simulated(name, seed):
    curve, x, true, noise, _ = FAMILIES[name]
    return curve(x, *true) + noise * np.random.default_rng(seed).normal(size=len(x))


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ag.AdjustmentWarning)
        return function(*arguments, **options)


def on_kink(result):
    return any("kink" in warning for warning in result.warnings)


def least_nearby(curve, x, y, found):
    simplex = np.vstack([found, found + 1e-4 * np.eye(len(found))])
    options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": 1e-13}
    return minimize(
        lambda p: np.sum((curve(x, *p) - y) ** 2), found, method="Nelder-Mead", options=options
    ).fun


def line_broken_at(x0, y):
    design = np.column_stack([np.ones_like(X), np.minimum(X - x0, 0), np.maximum(X - x0, 0)])
    return np.linalg.lstsq(design, y)[:2]


@pytest.mark.parametrize("name", FAMILIES)
def test_every_fit_of_a_family_ends_at_a_minimum(name):
    curve, x, _, noise, start = FAMILIES[name]
    kinks = 0
    for seed in range(35):
        result = quietly(ag.fit, curve, x, y := simulated(name, seed), start)
        if on_kink(result):
            kinks += 1
            least = least_nearby(curve, x, y, result.estimates.values)
            assert result.pvv - least < 1e-8 * noise**2
            assert np.isfinite(result.mean_errors).all()
    assert kinks >= 2


@pytest.mark.parametrize("wrap", [lambda function: function, black_box])
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (2_450_000, 1), (0, 1e-9), (0, 1e6)])
def test_a_line_breaks_at_a_data_point(origin, unit, wrap):
    y = simulated("hinge", 4)
    point = min(X[8:24], key=lambda x0: line_broken_at(x0, y)[1][0])
    (y0, left, right), pvv = line_broken_at(point, y)
    start = {"x0": origin + 5 * unit, "y0": 1, "left": 0.5 / unit, "right": 0}
    with pytest.warns(ag.AdjustmentWarning, match="kink .* by x0 jump"):
        result = ag.fit(wrap(hinge), origin + unit * X, y, start)
    found = (result.estimates.values - [origin, 0, 0, 0]) * [1 / unit, 1, unit, unit]
    assert_allclose(found, [point, y0, left, right], atol=1e-5)
    assert_allclose(result.pvv, pvv[0], 1e-8)
    assert (result.dof, result.undetermined) == (36, ())


def test_the_mean_errors_lie_between_those_of_the_two_sides():
    result = quietly(ag.fit, hinge, X, simulated("hinge", 4), FAMILIES["hinge"][4])
    x0, _, left, right = result.estimates.values
    sides = []
    for before in (x0 - 1e-6 > X, x0 + 1e-6 > X):
        columns = -np.where(before, left, right), 1 + 0 * X, (X - x0) * before, (X - x0) * ~before
        design = np.column_stack(columns)
        sides.append(result.sigma0 * np.sqrt(np.linalg.inv(design.T @ design).diagonal()))
    assert (result.mean_errors > 0.9 * np.min(sides, axis=0)).all()
    assert (result.mean_errors < 1.02 * np.max(sides, axis=0)).all()
    assert_allclose(result.redundancy.sum(), result.dof)


def test_a_kink_beside_a_bound():
    y = simulated("hinge", 15)
    result = quietly(ag.fit, hinge, X, y, [5, 1, 0.5, -0.7], bounds={"right": (None, -0.6)})
    assert result.at_bound == ("right",)

    def held(x, x0, y0, left):
        return hinge(x, x0, y0, left, -0.6)

    assert result.pvv - least_nearby(held, X, y, result.estimates.values[:3]) < 1e-9


def test_a_jump_is_no_kink():
    def stair(x, a, x0):
        return a * (x - x0) + np.where(x > x0, 3.0, 0.0)

    # The slope pulls x0 to 5.6, and the jump holds it back at the data point 5.13.
    y = (X - 5.6) + np.where(X > 5, 3.0, 0.0) + 0.01 * np.random.default_rng(0).normal(size=40)
    with pytest.raises(ag.ConvergenceError):
        ag.fit(stair, X, y, [1, 5])


def test_many_series_end_where_each_would_alone():
    y = np.array([simulated("hinge", seed) for seed in (3, 4, 15, 16)])
    start = dict(zip(["x0", "y0", "left", "right"], FAMILIES["hinge"][4], strict=True))
    with pytest.warns(ag.AdjustmentWarning, match="kink"):
        many = xr.DataArray(y, {"x": X}, ("series", "x")).ausgleich.fit(hinge, "x", start)
    each = [quietly(ag.fit, hinge, X, series, start).estimates for series in y]
    assert_allclose(many.estimates, each, 1e-8)


@pytest.mark.parametrize("options", [{}, {"left": -1.0, "right": 2.0}])
def test_interpolation_has_exact_derivatives(options):
    def curve(x, shift, stretch, scale):
        return np.interp(x - shift, stretch * KNOTS, scale * TABLE, **options)

    x = np.linspace(-7, 17, 60)
    y = curve(x, 0.11, 1.02, 2) + 0.01 * np.random.default_rng(0).normal(size=60)
    exact, differenced = (ag.fit(f, x, y, [0.1, 1.02, 1]) for f in (curve, black_box(curve)))
    assert (exact.derivatives, differenced.derivatives) == ("exact", "differences")
    assert_allclose(exact.estimates, differenced.estimates, 1e-7)
    assert_allclose(exact.mean_errors, differenced.mean_errors, 1e-6)
