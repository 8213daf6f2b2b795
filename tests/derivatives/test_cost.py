"""What derivatives cost, in calls and in memory, and that thrift costs no digits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import ausgleich as ag
from ausgleich._arrays import EPS
from ausgleich._derivatives.one_sided import Differentiator
from tests.benchmarks.timing import peak_memory
from tests.reference import costly, nist
from tests.reference.hard_fits import Problem, simulated


def cases(table):
    return pytest.mark.parametrize(
        ("function", "points", "truth", "start"), table, ids=[row[0].__name__ for row in table]
    )


def assert_same_fit(result, estimates, mean_errors, share):
    assert_allclose((result.estimates.values - estimates) / mean_errors, 0, atol=share)
    assert_allclose(result.mean_errors, mean_errors, rtol=share)


@cases(costly.ON_DIFFERENCES)
def test_a_black_box_takes_at_most_four_times_the_calls_of_curve_fit(
    function, points, truth, start
):
    problem = function, *costly.simulated(function, points, truth), start
    theirs, (estimates, covariance) = costly.calls(curve_fit, *problem)
    ours, result = costly.calls(ag.fit, *problem)

    assert ours <= 4 * theirs
    assert_same_fit(result, estimates, np.sqrt(covariance.diagonal()), 1e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::ausgleich.AdjustmentWarning")
@pytest.mark.parametrize("name", nist.MODELS)
def test_so_do_nists_problems_and_they_keep_8_digits(name):
    problem, function = nist.read_nonlinear(name), nist.MODELS[name]
    for start in problem.starts:
        given = function, problem.x, problem.y, start
        ours, result = costly.calls(ag.fit, *given)

        assert nist.digits(result.estimates, problem.estimates) >= 8
        if costly.curve_fit_succeeds(function, problem, start):
            assert ours <= 4 * costly.calls(curve_fit, *given)[0]


def test_an_integrated_model_gives_the_fit_of_its_closed_form():
    def closed(t, first, k1, k2):
        return first * k1 / (k2 - k1) * (np.exp(-k1 * t) - np.exp(-k2 * t))

    t, y = costly.simulated(closed, 40, [2, 1, 0.3])
    exact, integrated = (ag.fit(f, t, y, [1, 0.7, 0.2]) for f in (closed, costly.reaction))

    assert_same_fit(integrated, exact.estimates.values, exact.mean_errors.values, 1e-4)


def test_a_kept_step_does_not_get_worse_bit_by_bit():
    t, differentiator = np.linspace(0, 3, 30), Differentiator(EPS)
    for rate in np.geomspace(300, 0.3, 40).reshape(-1, 1, 1):

        def decay(k, t=t / rate):
            return np.exp(-k * t[0])

        slope = differentiator.at(decay, rate, decay(rate), rough=False)
        assert_allclose(slope.values * rate, [-t * np.exp(-t)], atol=1e-9)


def test_a_long_way_by_differences_ends_at_the_minimum():
    problem = simulated("thermistor", 4)
    opaque = Problem(lambda p: problem.residuals(np.array([float(v) for v in p])), problem.start)
    assert opaque.adjusted().pvv == pytest.approx(problem.least(), rel=1e-9)


@cases(costly.ON_DUALS)
def test_duals_or_what_replaces_them_give_the_fit_by_differences(function, points, truth, start):
    x, y = costly.simulated(function, points, truth)
    plain = ag.fit(nist.black_box(function), x, y, start)

    result = ag.fit(function, x, y, start)

    assert_same_fit(result, plain.estimates.values, plain.mean_errors.values, 1e-6)


def shirley_of_a_vector(x, y, start):
    model = ag.Model()
    model.observe("y", lambda p: costly.shirley(x, *p), model.unknown("p", start), observed=y)
    return ag.adjust(model)


def shirley_of_scalars(x, y, start):
    return ag.fit(costly.shirley, x, y, start)


@pytest.mark.parametrize("fit", [shirley_of_scalars, shirley_of_a_vector])
def test_a_running_sum_takes_memory_in_proportion_to_its_length(fit):
    _, _, truth, start = costly.ON_DUALS[0]
    results, peaks = [], []
    for points in 50, 3000, 12000:  # the first loads the modules
        x, y = costly.simulated(costly.shirley, points, truth)
        peaks.append(peak_memory(lambda x=x, y=y: results.append(fit(x, y, start))))

    assert peaks[2] < 5 * peaks[1]
    assert [each.derivatives for each in results[1:]] == ["exact", "exact"]
    assert (np.abs(results[2].estimates - truth) < 4 * results[2].mean_errors).all()


@pytest.mark.parametrize(
    ("function", "points", "kind"),
    [
        (costly.pointwise, 20, "exact"),
        (costly.pointwise, 1000, "differences"),
        (costly.kepler, 1000, "exact"),
        (lambda x, a, b: [a * t + b * np.sin(t) for t in x], 1000, "exact"),
    ],
    ids=["short loop", "long loop", "loop over arrays", "linear loop"],
)
def test_duals_are_given_up_only_in_a_long_nonlinear_loop(function, points, kind):
    x, y = costly.simulated(function, points, [2, 0.3])
    assert ag.fit(function, x, y, [1.5, 0.2]).derivatives == kind


def test_indexed_rows_keep_their_duals_in_a_long_loop():
    def root(a):
        guess = a
        for _ in range(500):
            guess = (guess + a / guess) / 2
        return guess

    model = ag.Model()
    rows = model.unknown("a", [3.0, 8.0])[[0, 0, 1, 1]]
    model.observe("roots", root, rows, observed=[1.9, 2.1, 2.9, 3.1])
    result = ag.adjust(model)

    assert result.derivatives == "exact"
    assert_allclose(result.estimates, [4, 9])
