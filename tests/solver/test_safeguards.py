"""Each safeguard of the iteration is needed: some fit succeeds with it, and fails without it.

A safeguard is removed by replacing its rule, while all the others stay. The data are simulated.
"""

from dataclasses import replace

import numpy as np
import pytest

import ausgleich as ag
from ausgleich._solver import iteration, saddle, step
from ausgleich._solver.iteration import descend, has_arrived
from ausgleich._solver.step import full_step_succeeds, rescaled, rounding_of_pvv
from tests.reference.hard_fits import CURVES, FORMULAS, Problem, simulated
from tests.reference.samples import DECAY, START, X, decay, decay_solution


@pytest.fixture(autouse=True)
def the_iteration_alone(monkeypatch):
    """The search along a kink can carry a stalled fit on, and would hide what is missing."""
    monkeypatch.setattr(iteration, "_probed", lambda *_: None)


def any_finite_step(new, *_):
    return np.isfinite(new)


def arrived_unless_at_noise(gain, last_gain, pvv, variance, noise, tolerance):
    flat = last_gain <= gain <= rounding_of_pvv(pvv, noise)
    return flat or gain <= tolerance**2 * variance


# For each safeguard: its module, its name there, and what takes its place.
REMOVALS = {
    "test of the full step": (step, "full_step_succeeds", any_finite_step),
    "damping": (iteration, "damped_step", lambda *_: None),
    "test of the damped step": (step, "damped_step_succeeds", any_finite_step),
    "greatest scale": (step, "rescaled", lambda _, *rest: rescaled(0.0, *rest)),
    "geodesic bend": (step, "_departure", lambda equations, here, dx, change: 0 * change),
    "limit of the bend": (step, "is_straight", lambda *_: True),
    "limit of the kept damping": (step, "_MOST_KEPT_DAMPING", np.inf),
    "second attempt": (iteration, "minimise", lambda *given: descend(*given, cautious=False)),
    "cautious scale": (step, "rescaled", lambda *given: rescaled(*given[:-1], cautious=False)),
    "cautious first steps": (step, "is_bold", lambda *_: True),
    "comparison of the attempts": (iteration, "is_lower", lambda *_: False),
    "secant step": (step, "secant_share", lambda *_: 0.0),
    "slack for rounding": (
        step,
        "full_step_succeeds",
        lambda *given: full_step_succeeds(*given[:-1], noise=0.0),
    ),
    "stop at noise": (iteration, "has_arrived", arrived_unless_at_noise),
    "stop where flat": (
        iteration,
        "has_arrived",
        lambda gain, _, *rest: has_arrived(gain, np.inf, *rest),
    ),
    "stop at a negligible step": (iteration, "is_negligible", lambda *_: False),
    "probe for a saddle": (iteration, "lower_point", lambda *_: None),
    "shake": (saddle, "_random_direction", lambda here: 0 * here.x),
    "settling after the shake": (saddle, "has_settled", lambda gain, shaken_by: shaken_by > 0),
    "taking back the shake": (saddle, "is_repelled", lambda *_: False),
}


@pytest.fixture
def remove(monkeypatch):
    return lambda safeguard: monkeypatch.setattr(*REMOVALS[safeguard])


def from_the_truth(problem):
    return replace(problem, start=problem.truth)


def opaque(problem):
    """The problem from the truth, without exact derivatives."""
    return Problem(
        lambda p: problem.residuals([float(each) for each in p]),
        problem.truth,
        problem.least(),
    )


def in_single_precision(name, seed):
    problem, (curve, x, truth, _) = simulated(name, seed), CURVES[name]
    y = curve(x, truth) - problem.residuals(truth)
    return Problem(
        lambda p: curve(x, [float(each) for each in p]).astype(np.float32) - y,
        list(1.2 * np.array(truth)),
        problem.least(),
    )


def between_two_lines(apart):
    """One peak for two, started on the axis of symmetry."""
    x = np.linspace(-5, 5, 41)

    def peak(height, centre):
        return height * np.exp(-((x - centre) ** 2) / 2)

    y = peak(1, apart) + peak(1, -apart)
    return Problem(lambda p: peak(p[0], p[1]) - y, [1, 0], truth=[1, apart])


def reaches_the_minimum(problem, **options):
    try:
        pvv = problem.adjusted(**options).pvv
    except (ag.ConvergenceError, ag.RankDefectError):
        return False
    return pvv == pytest.approx(problem.least(), rel=1e-5, abs=1e-24)


# The safeguard, a problem that needs it, and the options. Each limit on the iterations lies well
# above the number that is needed with the safeguard, and well below the number without it.
WITNESSES = [
    ("test of the full step", FORMULAS["penalty"], {"max_iterations": 100}),
    ("test of the full step", FORMULAS["Gulf"], {"max_iterations": 100}),
    ("damping", FORMULAS["Rosenbrock"], {}),
    ("damping", simulated("enzyme", 1), {}),
    ("test of the damped step", FORMULAS["penalty"], {"max_iterations": 60}),
    ("greatest scale", simulated("wave", 49), {}),
    ("greatest scale", simulated("peak", 124), {}),
    ("geodesic bend", FORMULAS["Rosenbrock, from afar"], {"max_iterations": 50}),
    ("geodesic bend", simulated("thermistor", 2), {"max_iterations": 30}),
    ("limit of the bend", simulated("enzyme", 1), {}),
    ("limit of the bend", simulated("wave", 57), {}),
    ("second attempt", simulated("thermistor", 7), {}),
    ("second attempt", simulated("peak", 78), {"max_iterations": 40}),
    ("cautious scale", simulated("thermistor", 7), {}),
    ("cautious first steps", simulated("peak", 78), {"max_iterations": 40}),
    ("cautious first steps", simulated("enzyme", 124), {"max_iterations": 40}),
    ("secant step", from_the_truth(simulated("peak", 2)), {"max_iterations": 20}),
    ("stop at noise", replace(FORMULAS["helical valley"], start=[1, 1, 1]), {"max_iterations": 9}),
    ("stop where flat", opaque(simulated("growth", 0)), {"max_iterations": 40, "tolerance": 0}),
    ("stop at a negligible step", in_single_precision("saturation", 0), {}),
    ("probe for a saddle", between_two_lines(2), {}),
    ("shake", between_two_lines(2), {}),
    ("settling after the shake", between_two_lines(1.6), {"tolerance": 1e-3}),
]


@pytest.mark.parametrize(
    ("safeguard", "problem", "options"), WITNESSES, ids=[each[0] for each in WITNESSES]
)
def test_the_minimum_is_reached_only_with_the_safeguard(remove, safeguard, problem, options):
    assert reaches_the_minimum(problem, **options)
    remove(safeguard)
    assert not reaches_the_minimum(problem, **options)


def test_one_awkward_step_does_not_leave_all_later_ones_too_short(remove):
    def wave(t, amplitude, phase, level):
        return level + amplitude * np.sin(t + phase) * np.cos(phase)

    def jacobian(t, amplitude, phase, level):
        by_amplitude = (np.sin(t + 2 * phase) + np.sin(t)) / 2
        return by_amplitude, amplitude * np.cos(t + 2 * phase), np.ones_like(t)

    y, start = wave(X, 2, 0.4, 1) + DECAY / 100, [1e-20, np.pi / 2, 0]
    least = np.linalg.lstsq(np.column_stack([np.sin(X), np.cos(X), X**0]), y)[1][0]
    assert ag.fit(wave, X, y, start, jacobian=jacobian).pvv == pytest.approx(least)
    remove("limit of the kept damping")
    with pytest.raises(ag.ConvergenceError):
        ag.fit(wave, X, y, start, jacobian=jacobian)


def test_a_poorer_second_minimum_does_not_hide_lower_ground(remove):
    problem = simulated("wave", 216)
    with pytest.raises(ag.ConvergenceError, match="still moving") as raised:
        problem.adjusted(max_iterations=50)
    lower = np.sum(problem.residuals(list(raised.value.estimates.values())) ** 2)
    remove("comparison of the attempts")
    assert problem.adjusted(max_iterations=50).pvv > 1.1 * lower


def test_the_last_digits_are_found_where_pvv_is_too_flat_to_show_them(remove):
    level = 1e4
    series = level + decay(X, 2.5, 0.8) + np.random.default_rng(0).normal(0, 0.25, (20, len(X)))
    references = [decay_solution(y=y - level) for y in series]

    def worst_error():
        """As a share of the mean errors."""
        fits = [
            ag.fit(lambda t, a, k: level + decay(t, a, k), X, y, START, tolerance=1e-12)
            for y in series
        ]
        return max(
            np.abs((fit.estimates.values - known.estimates) / known.mean_errors).max()
            for fit, known in zip(fits, references, strict=True)
        )

    assert worst_error() < 3e-10
    remove("slack for rounding")
    assert worst_error() > 3e-10


def test_the_user_hears_of_a_saddle_that_the_shake_alone_would_leave(remove):
    problem = between_two_lines(1.55)
    with pytest.warns(ag.AdjustmentWarning, match="saddle"):
        assert reaches_the_minimum(problem)
    remove("taking back the shake")
    assert not any("saddle" in each for each in problem.adjusted().warnings)
