"""Unknowns that have no effect at the minimum. All data are simulated."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit, least_squares

import ausgleich as ag
from ausgleich._cli import main
from tests.reference.nist import black_box
from tests.solver.test_kinks import quietly

X = np.linspace(0, 10, 101)
BOUNDS = {"b": (0, None), "n": (6.8, 7.2), "t": (0.3, 0.8)}
START = {"a": 2, "m": 3, "s": 0.6, "b": 0.5, "n": 7, "t": 0.5}
WRAPS = [lambda function: function, black_box]


def peak(x, height, centre, width):
    return height * np.exp(-((x - centre) ** 2) / (2 * width**2))


def two_peaks(x, a, m, s, b, n, t):
    return peak(x, a, m, s) + peak(x, b, n, t)


def quadrature(x, floor, slope):
    return np.sqrt(floor**2 + (slope * x) ** 2)


def noise(seed, size=None):
    return np.random.default_rng(seed).normal(size=size or len(X))


def one_peak(seed=15):
    return peak(X, 3, 3, 0.5) + 0.05 * noise(seed)


def absent_peak(**options):
    with pytest.warns(ag.AdjustmentWarning, match="Undetermined at the minimum: n, t"):
        return ag.fit(two_peaks, X, one_peak(), START, bounds=BOUNDS, **options)


class TestAnAbsentPeak:
    def test_the_other_peak_is_as_if_fitted_alone(self):
        result = absent_peak()
        right, covariance = curve_fit(peak, X, one_peak(), [2, 3, 0.6], xtol=1e-14, ftol=1e-14)
        assert_allclose(result.estimates[:4], [*right, 0], 1e-7)
        assert_allclose(result.mean_errors[:3], np.sqrt(covariance.diagonal()), 1e-5)
        assert np.isnan(result.mean_errors[3:]).all() and np.isnan(result["n"].mean_error)
        assert (result.undetermined, result.dof) == (("n", "t"), 98)
        assert "b" in result.at_bound and not result.to_dataset().fixed.any()

    def test_every_seed_gives_the_peak_or_its_absence(self):
        absent = 0
        for seed in range(12):
            result = quietly(ag.fit, two_peaks, X, y := one_peak(seed), START, bounds=BOUNDS)
            absent += bool(result.undetermined)
            assert bool(result.undetermined) == (result["b"].value == 0)
            limits = [[-9, -9, -9, 0, 6.8, 0.3], [9, 9, 9, 9, 7.2, 0.8]]
            again = least_squares(
                lambda p, y=y: two_peaks(X, *p) - y, result.estimates.values, bounds=limits
            )
            assert result.pvv <= 2 * again.cost * (1 + 1e-9)
        assert absent >= 3

    @pytest.mark.parametrize(
        "options", [{"robust": "huber"}, {"robust": "l1"}, {"snoop": 0.95}, {"sigma": 0.05}]
    )
    def test_under_other_weights(self, options):
        result, alone = absent_peak(**options), ag.fit(peak, X, one_peak(), [2, 3, 0.6], **options)
        assert_allclose(result.estimates[:3], alone.estimates, 1e-3)
        assert_allclose(result.mean_errors[:3], alone.mean_errors, 0.05)

    def test_it_is_saved_and_pickled(self, tmp_path):
        (result := absent_peak()).save(tmp_path / "peak.nc")
        for copy in ag.load(tmp_path / "peak.nc"), pickle.loads(pickle.dumps(result)):
            assert copy.undetermined == ("n", "t") and copy.report() == result.report()
            xr.testing.assert_identical(copy.to_dataset(), result.to_dataset())
        assert result.to_dataset().undetermined.values.tolist() == [False] * 4 + [True] * 2

    def test_the_curve_has_the_mean_errors_of_the_other_peak(self):
        alone = ag.fit(peak, X, one_peak(), [2, 3, 0.6])
        assert_allclose(
            absent_peak().predict(X[25:35]).mean_error, alone.predict(X[25:35]).mean_error, 1e-6
        )

    def test_a_result_is_a_start(self):
        first = absent_peak()
        again = quietly(ag.fit, two_peaks, X, one_peak(), first, bounds=BOUNDS)
        assert again.undetermined == ("n", "t")
        assert_allclose(again.estimates, first.estimates, 1e-9)


def bump(x, level, height, centre):
    return level + peak(x, height, centre, 0.5)


def squared_bump(x, level, root, centre):
    return bump(x, level, root**2, centre)


class TestAPeakOnALevel:
    @pytest.mark.parametrize("origin", [0, 2_460_000])
    @pytest.mark.parametrize("centre", [0.5, 2, 3, 9.5])
    def test_one_that_the_start_misses_is_not_called_absent(self, centre, origin):
        y = bump(X, 1, 5, 6) + 0.1 * noise(0)
        result = ag.fit(bump, origin + X, y, [1, 1, origin + centre], bounds={"height": (0, None)})
        right = curve_fit(bump, X, y, [1, 5, 6])[0]
        assert_allclose(result.estimates - [0, 0, origin], right, 1e-6)

    @pytest.mark.parametrize("seed", range(4))
    @pytest.mark.parametrize("options", [{"robust": "huber"}, {"variance_components": True}])
    def test_a_squared_height_stays_at_0_in_later_rounds(self, options, seed):
        y = 1 - peak(X, 0.5, 5, 1.5) + 0.1 * noise(seed)
        bounds = {"centre": (3.5, 6.5)}
        first = quietly(ag.fit, squared_bump, X, y, [1, 0.5, 5], bounds=bounds)
        for start in [1, 0.5, 5], first:
            result = quietly(ag.fit, squared_bump, X, y, start, bounds=bounds, **options)
            assert result.undetermined == ("root", "centre")
            level = quietly(ag.linear, np.ones((len(X), 1)), y, **options)
            assert_allclose(result.estimates[0], level.estimates[0], 1e-6)


class TestAnUnknownThatEntersSquared:
    def test_a_fourth_power_is_alike(self):
        y = X - 0.1 + 0.3 * noise(0)
        result = quietly(ag.fit, "a*x + b**4", X, y, {"a": 1, "b": 1})
        assert result.undetermined == ("b",)
        assert_allclose(result.estimates[0], X @ y / (X @ X), 1e-9)

    @pytest.mark.parametrize("wrap", WRAPS)
    @pytest.mark.parametrize("unit", [1, 1e-12, 1e9])
    @pytest.mark.parametrize("first", [0, 0.5])  # at x = 0 the curve is |floor|, with a kink
    def test_a_floor_of_0_leaves_a_line(self, first, unit, wrap):
        x = first + np.linspace(0, 10, 40)
        y = unit * (quadrature(x, 0.3, 1) + 0.3 * noise(8, 40))
        with pytest.warns(ag.AdjustmentWarning, match="Undetermined at the minimum: floor"):
            result = ag.fit(wrap(quadrature), x, y, {"floor": unit, "slope": unit})
        line = ag.linear(x[:, None], y)
        assert abs(result["floor"].value) < 1e-5 * unit and np.isnan(result["floor"].mean_error)
        assert_allclose(result.estimates[1], line.estimates[0], 1e-7)
        assert_allclose(result.mean_errors[1], line.mean_errors[0], 1e-6)

    @pytest.mark.parametrize("centre", [0, 3])
    @pytest.mark.parametrize("start", [0, 1])  # 0 is a minimum or a summit, and has no slope
    def test_it_is_undetermined_just_where_the_square_would_be_negative(self, centre, start):
        def curve(x, a, b):
            return a * x + (b - centre) ** 2

        for seed in range(12):
            slope, square = np.polyfit(X, y := X + 0.3 * noise(seed), 1)
            result = quietly(ag.fit, curve, X, y, [2, centre + start])
            assert result.undetermined == (("b",) if square < 0 else ())
            a, b = result.estimates.values
            right = [X @ y / (X @ X), 0] if square < 0 else [slope, square]
            assert_allclose([a, (b - centre) ** 2], right, atol=1e-8)

    def test_its_profile_gives_a_limit(self):
        y = X - 0.1 + 0.3 * noise(0)
        result = quietly(ag.fit, "a*x + b**2", X, y, {"a": 1, "b": 1}, sigma=0.3)
        low, high = ag.profile(result, "b").values
        rise = ag.linear(X[:, None], y - high**2, sigma=0.3).pvv - result.pvv
        assert_allclose([rise, low], [1.959964**2, -high], 1e-5)

    def test_the_command_names_it(self, tmp_path, capsys):
        table = np.column_stack([X, X - 0.1 + 0.3 * noise(0)])
        np.savetxt(path := tmp_path / "line.csv", table, delimiter=",", header="x,y", comments="")
        start = ["--start", "a=1", "--start", "b=1"]
        assert main(["fit", str(path), "y = a*x + b**2", *start, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["undetermined"] == ["b"]


def stereo(count, diverging):
    """Points seen from two places, of which the last few have rays that diverge."""
    random = np.random.default_rng(0)
    x, z = random.uniform(-1, 1, count), random.uniform(4, 8, count)
    point, camera = np.repeat(np.arange(count), 2), np.tile([0.0, 1.0], count)
    u = 500 * (x[point] - camera) / z[point] + random.normal(0, 0.5, 2 * count)
    u[-2 * diverging :] = np.tile([10.0, 10.3], diverging)
    model = ag.Model()
    across, depth = model.unknown("x", x), model.unknown("z", z)
    inputs = camera, across[point], depth[point]
    model.observe("image", lambda c, x, z: 500 * (x - c) / z, *inputs, observed=u, sigma=0.5)
    return model, u


class TestAPointThatRecedes:
    @pytest.mark.parametrize(("count", "diverging"), [(20, 1), (101, 1), (300, 7)])
    def test_the_others_keep_their_result(self, count, diverging):
        model, u = stereo(count, diverging)
        with pytest.warns(ag.AdjustmentWarning, match="Undetermined"):
            result = ag.adjust(model)
        near = count - diverging
        assert result.undetermined == tuple(f"{v}[{k}]" for v in "xz" for k in range(near, count))
        disparity = (u[::2] - u[1::2])[:near]
        assert_allclose(result["z"].value[:near], 500 / disparity, 1e-8)
        assert_allclose(result["z"].mean_error[:near], 500 / disparity**2 * 0.5 * 2**0.5, 1e-6)
        assert (
            np.isnan(result["z"].mean_error[near:]).all()
            and np.isnan(result["x"].mean_error[near:]).all()
        )
        # Its direction is still adjusted: to the mean of its two images.
        assert result.dof == diverging
        assert_allclose(result.pvv, diverging * 2 * (0.15 / 0.5) ** 2, 1e-3)

    def test_most_points_may_not(self):
        with pytest.raises((ag.ConvergenceError, ag.RankDefectError)):
            ag.adjust(stereo(20, 10)[0])


class TestWhatStillRaises:
    def test_an_unknown_that_never_has_an_effect(self):
        def curve(x, a, b, unused):
            return a * x + b**2 + 0 * unused

        with pytest.raises((ag.RankDefectError, ag.ConvergenceError)):
            ag.fit(curve, X, X - 0.1 + 0.3 * noise(0), [1, 1, 1])

    def test_a_product(self):
        with pytest.raises(ag.RankDefectError):
            ag.fit("a*b*x", X, X + 0.3 * noise(0), {"a": 0, "b": 0})

    @pytest.mark.parametrize("centre", [29, 500])  # at 29 its tail still reaches a few points
    def test_a_peak_that_starts_far_from_the_data(self, centre):
        with pytest.raises(ag.RankDefectError):
            ag.fit(two_peaks, X, one_peak(), START | {"n": centre})

    @pytest.mark.parametrize("seed", [0, 3, 4])
    def test_a_decay_that_is_over_after_the_first_point(self, seed):
        y = 1 + 0.3 * noise(seed, 25) + 2 * (np.arange(25) == 0)
        with pytest.raises((ag.RankDefectError, ag.ConvergenceError)):
            ag.fit("c + a*exp(-k*x)", np.linspace(0, 10, 25), y, {"c": 1, "a": 2, "k": 2})

    def test_a_whole_curve_that_runs_off(self):
        y = X + 0.01 * X**2 + 0.01 * noise(0)  # it bends the other way
        with pytest.raises((ag.RankDefectError, ag.ConvergenceError)):
            ag.fit("top*x/(half + x)", X, y, {"top": 10, "half": 5})


def test_series_of_zeros_leave_the_rate_undetermined():
    y = np.zeros((300, len(X)))
    y[0] = 2 * np.exp(-0.5 * X) + 0.01 * noise(0)
    data = xr.DataArray(y, {"x": X}, ("series", "x"))
    with pytest.warns(ag.AdjustmentWarning, match="299 have an unknown without a mean error"):
        many = data.ausgleich.fit("a*exp(-k*x)", "x", {"a": 1, "k": 1})
    assert not many.status.any()
    assert_allclose(many.estimates[1:, 0], 0, atol=1e-12)
    assert np.isnan(many.mean_errors[1:, 1]).all() and np.isfinite(many.mean_errors[0]).all()
