"""Fits without starts, against certified values and against SciPy from the truth."""

import itertools
import math
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import ausgleich as ag
from ausgleich._fitting.starts import effort
from ausgleich._fitting.starts.watch import Watch
from tests.reference import curves, nist

X = np.linspace(0, 10, 120)


def noisy(values, sigma=0.02, seed=0):
    return values + np.random.default_rng(seed).normal(0, sigma, np.shape(values))


def assert_as_from_the_truth(function, x, truth, scatter=0.02, **options):
    y = noisy(np.asarray(function(x, *truth)), scatter)
    found, expected = (ag.fit(function, x, y, start, **options) for start in (None, truth))
    assert (np.abs(found.estimates - expected.estimates) <= 1e-3 * expected.mean_errors).all()
    return found


@pytest.mark.parametrize("name", nist.MODELS)
def test_nists_problems_reach_the_certified_minimum(name):
    problem = nist.read_nonlinear(name)
    result = ag.fit(nist.MODELS[name], problem.x, problem.y)
    # Like terms may come in another order.
    assert_allclose(np.sort(result.estimates), np.sort(problem.estimates), rtol=1e-7)


def test_random_curves_in_any_units_reach_the_minimum_near_their_truth():
    every = [curves.random_curve(seed) for seed in range(6 * len(curves.FUNCTIONS))]
    results = [ag.fit(curve.function, curve.x, curve.y) for curve in every]
    reached = [r.pvv <= c.known * (1 + 1e-5) for r, c in zip(results, every, strict=True)]
    assert np.mean(reached) >= 0.97
    assert not any("rival" in str(result.warnings) for result in results)


def growth(t, rate, capacity, first):
    return integrate.odeint(lambda y, _: rate * y * (1 - y / capacity), float(first), t)[:, 0]


def shirley(x, height, centre, width, step):
    peak = height * np.exp(-0.5 * ((x - centre) / abs(width)) ** 2)
    return peak + step * np.cumsum(peak) / len(x)


def spot(p, height, x0, y0, width, sky):
    return sky + height * np.exp(-((p[0] - x0) ** 2 + (p[1] - y0) ** 2) / (2 * width**2))


IMAGE = np.array(np.meshgrid(np.arange(100.0, 130), np.arange(25.0)))
OTHERS = {
    "an equation of growth": (growth, X[::4], [1.2, 5, 0.1]),
    "a loop of scalars": (lambda x, a, k: [a * math.exp(-k * t) for t in x], X[:40], [4, 0.9]),
    "rows that depend on each other": (shirley, 280 + X, [3, 285, 0.5, 2]),
    "an image": (spot, IMAGE, [5, 112, 9.5, 2, 7]),
    "a constant of nature": (
        lambda T, a, e: a * np.exp(-e / (1.38e-23 * T)),
        290 + 7 * X,
        [3e9, 1e-19],
    ),
    "no linear unknown": (lambda x, a, b: np.exp(a + b * x), 1990 + 3 * X, [-99, 0.05]),
    "a broken line": (
        lambda x, a, b, k: a + b * np.maximum(x - k, 0),
        1950 + 7 * X,
        [1, 0.05, 1978.4],
    ),
    "a narrow line in many points": (curves.peak, np.linspace(4e3, 7e3, 30_000), [1, 6563, 0.3, 1]),
}


@pytest.mark.parametrize(("function", "x", "truth"), OTHERS.values(), ids=OTHERS)
def test_other_kinds_of_function(function, x, truth):
    assert_as_from_the_truth(function, x, truth)


def test_a_wave_under_the_noise():
    assert_as_from_the_truth(curves.sine, np.linspace(0, 100, 5000), [1, 47.3, 1, 0], scatter=3)


def test_it_repeats_and_leaves_the_global_generator_alone():
    y, state = noisy(curves.damped(X, 2, 4, 0.8, 1, 0)), np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (ag.fit(curves.damped, X, y) for _ in range(2))
    assert (first.estimates == second.estimates).all()
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert "Starts were searched for: a, tau, f, phase, c." in first.report()


def test_the_function_never_sees_a_value_beyond_its_bounds_or_another_fixed_one():
    seen = []

    def watched(x, a, m, s, c):
        a, m, s, c = map(float, (a, m, s, c))
        seen.append([0.1 <= a <= 50, 654 <= m <= 659, s >= 0.01, c == 1])
        return curves.peak(x, a, m, s, c)

    y, bounds = (
        noisy(curves.peak(650 + X, 5, 656.3, 0.3, 1)),
        {"a": (0.1, 50), "m": (654, 659), "s": (0.01, None)},
    )
    result = ag.fit(watched, 650 + X, y, fixed={"c": 1}, bounds=bounds)
    assert_allclose(result.estimates, [5, 656.3, 0.3, 1], rtol=0.01)
    assert np.all(seen)


def test_a_start_that_is_given_chooses_among_minima():
    y = noisy(curves.bell(X, 2, 3, 0.3) + curves.bell(X, 1, 7, 0.3))
    assert round(ag.fit(curves.bell, X, y)["centre"].value) == 3
    result = ag.fit(curves.bell, X, y, {"centre": 7.1})
    assert round(result["centre"].value) == 7
    assert "searched for: height, width." in result.report()


@pytest.mark.parametrize("name", ["MGH10", "Gauss3", "Eckerle4"])
def test_one_poor_start_that_is_given_does_no_harm(name):
    problem = nist.read_nonlinear(name)
    result = ag.fit(nist.MODELS[name], problem.x, problem.y, {"b2": problem.starts[0][1]})
    assert_allclose(np.sort(result.estimates), np.sort(problem.estimates), rtol=1e-7)


def test_a_rival_is_warned_of_and_a_swap_of_terms_is_not():
    y = noisy(curves.bell(X, 1, 3, 0.3) + curves.bell(X, 1, 7, 0.3), 0.005)
    with pytest.warns(ag.AdjustmentWarning, match="rival minimum.*centre = [2367]"):
        ag.fit(curves.bell, X, y)
    both = ag.fit("a*exp(-(x-m)^2/s^2) + b*exp(-(x-n)^2/t^2)", X, y)
    assert not both.warnings
    assert both["m"].value < both["n"].value


@pytest.mark.parametrize("x", [X, X + 0.03, 2.45e6 + X, np.arange(120.0) / 12], ids=lambda x: x[0])
@pytest.mark.parametrize("seed", range(4))
def test_the_lowest_frequency_a_positive_amplitude_and_a_small_phase(x, seed):
    omega, phase = np.random.default_rng(seed).uniform([2, -3], [30, 3])
    a, found, angle, _ = ag.fit(curves.sine, x, noisy(curves.sine(x, 2, omega, phase, 1))).estimates
    assert_allclose([a, found], [2, omega], rtol=0.01)
    assert abs(angle) <= 1.01 * np.pi or x[0] > 1e6


@pytest.mark.parametrize("seed", range(5))
def test_widths_are_positive(seed):
    y = noisy(curves.two_lorentzians(X, 2, 3, 0.4, 1, 6, 0.7, 0), seed=seed)
    assert_allclose(
        ag.fit(curves.two_lorentzians, X, y).estimates[:6], [2, 3, 0.4, 1, 6, 0.7], rtol=0.05
    )


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": 0.02, "sigma_x": 0.001},
        {"robust": "tukey"},
        {"noise": ag.noise.White()},
        {"covariance": 4e-4 * 0.3 ** np.abs(np.subtract.outer(*[np.arange(len(X))] * 2))},
        {"cluster": np.arange(len(X)) % 30},
    ],
    ids=lambda options: list(options)[-1],
)
def test_with_other_options(options):
    assert_as_from_the_truth(curves.peak, X, [2, 6, 0.4, 1], **options)


def test_counts():
    counts = np.random.default_rng(0).poisson(curves.peak(X, 12, 6, 0.4, 0.5))
    found, expected = (
        ag.fit(curves.peak, X, counts, s, noise=ag.noise.Poisson())
        for s in (None, [12, 6, 0.4, 0.5])
    )
    assert_allclose(found.estimates, expected.estimates, rtol=1e-6)


def test_gaps_and_a_blunder():
    x, y = X.copy(), noisy(curves.peak(X, 1, 6, 0.4, 1))
    x[5], y[50], y[20] = np.nan, np.nan, 30
    assert_allclose(ag.fit(curves.peak, x, y, robust="tukey").estimates, [1, 6, 0.4, 1], rtol=0.05)


def test_dask_arrays():
    da = pytest.importorskip("dask.array")
    x = np.linspace(0, 10, 30_000)
    y = noisy(curves.sine(x, 1, 7, 1, 0), 1)
    lazy = ag.fit(curves.sine, da.from_array(x, 10_000), da.from_array(y, 10_000))
    assert_allclose(lazy.estimates, ag.fit(curves.sine, x, y, [1, 7, 1, 0]).estimates, atol=1e-7)


def test_a_slow_function_gets_fewer_trials_and_reports_its_progress(monkeypatch):
    def counted(seconds):
        clock, stages = [0.0], set()

        def slow(x, a, k, c):
            clock[0] += seconds
            return curves.decay(x, float(a), k, c)

        monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
        result = ag.fit(slow, X, y, progress=lambda stage, _: stages.add(stage))
        assert effort.STAGE in stages
        return clock[0] / seconds, result.estimates

    y = noisy(curves.decay(X, 3, 0.7, 1))
    (many, first), (few, second) = counted(1e-5), counted(0.1)
    assert few < many / 3
    assert_allclose(first, second, rtol=1e-6)


def test_a_given_start_that_fails_points_to_the_search():
    y = noisy(curves.peak(X, 2, 6, 0.4, 1))
    with pytest.raises(ag.AdjustmentError, match="Leaving the start out"):
        ag.fit(curves.peak, X, y, [1, 1e4, 1, 0])
    with pytest.raises(ag.InputError, match=r"no finite value.*Leaving the start out"):
        ag.fit("a*log(x - b)", X, y, {"a": 1, "b": 5})


def test_what_no_start_can_mend_is_named():
    with pytest.raises(ag.RankDefectError, match=r"a, b can change together.*searched for"):
        ag.fit("a*b*exp(-k*x)", X, noisy(np.exp(-X)))
    with pytest.raises(ag.InputError, match="no finite values for any start"):
        ag.fit("a*sqrt(-1 - x - k^2)", X, X)
    with pytest.raises(ag.InputError, match="returns the shape"):
        ag.fit(lambda x, a, k: a * np.exp(-k * x[1:]), X, X)
    with pytest.raises(NameError):
        ag.fit(lambda x, a, k: a * exp(-k * x), X, X)  # noqa: F821


def test_e_as_an_unknown_is_warned_of():
    assert "Euler" in ag.fit("a*e^(-x)", X, noisy(np.exp(-X))).warnings[0]


def test_a_width_that_ends_at_0_costs_only_its_own_mean_error():
    x = np.linspace(-5, 5, 201)
    y = noisy(curves.bell(x, 1, 0, 1) - curves.bell(x, 0.01, 0, 3), 0.003)
    with pytest.warns(ag.AdjustmentWarning, match="Undetermined at the minimum: g"):
        result = ag.fit("a*voigt(x, c, s, g)", x, y)
    plain = ag.fit("a*gaussian(x, c, s)", x, y, [1, 0, 1])
    assert_allclose(result.mean_errors[:3], plain.mean_errors, rtol=0.01)


@pytest.mark.parametrize("frequency", [-100, -30, -3, 30])
@pytest.mark.parametrize("seed", range(3))
def test_a_complex_wave_has_its_lowest_frequency_of_either_sign(frequency, seed):
    t = np.linspace(0, 1, 256)
    z = np.exp(1j * (2 * np.pi * frequency * t + 1) - t / 0.3)
    z = noisy(z.real, 0.05, seed) + 1j * noisy(z.imag, 0.05, seed + 9)
    assert abs(ag.fit("a*exp(1j*(2*pi*f*x + p) - x/T)", t, z)["f"].value - frequency) < 0.1


@pytest.mark.parametrize("seed", range(8))
def test_a_wave_in_single_precision_has_its_lowest_frequency(seed):
    def wave(x, a, omega, phase):
        return np.float32(a * np.cos(omega * x + phase))

    result = ag.fit(wave, X[::4], noisy(wave(X[::4], 1, 2, 0.5), seed=seed))
    assert abs(abs(result["omega"].value) - 2) < 0.02


@pytest.mark.skipif(sys.gettrace() is not None, reason="a debugger or coverage holds the tracer")
def test_a_solver_that_would_take_years_at_a_wild_rate_is_ended():
    def solved(t, a, k):
        return integrate.solve_ivp(lambda _, y: -k * y, (0, 10), [a], t_eval=t).y[0]

    tracer, result = sys.gettrace(), ag.fit(solved, X[::4], noisy(5 * np.exp(-0.4 * X[::4])))
    assert_allclose(result.estimates, [5, 0.4], rtol=0.01)
    assert sys.gettrace() is tracer


def test_a_function_that_is_always_slow_is_waited_for(monkeypatch):
    monkeypatch.setattr(time, "thread_time", itertools.count().__next__)
    watch, call = Watch(), lambda: sum(abs(k) for k in range(2000))
    assert [watch.result_of(call) for _ in range(12)][-3:] == [1999 * 1000] * 3


def test_the_functions_own_error_is_shown():
    with pytest.raises(ag.InputError, match="ValueError: operands could not be broadcast"):
        ag.fit(lambda x, a, k: a * np.exp(-k * x) + np.ones(3), X, X)
