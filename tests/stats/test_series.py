"""Series against worked examples, NIST's certified values and exact fractions."""

import math
import statistics
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ausgleich as ag
from ausgleich import stats
from tests.reference.nist import digits, read_univariate

ANGLE = [29.6, 21.4, 25.8, 23.7, 20.3, 24.5, 19.8, 26.3, 28.2, 22.6]
IMPEDANCE = {
    "V": [5.007, 4.994, 5.005, 4.990, 4.999],
    "I": [19.663e-3, 19.639e-3, 19.640e-3, 19.685e-3, 19.678e-3],
    "phi": [1.0456, 1.0438, 1.0468, 1.0428, 1.0433],
}
NIST = ["Lew", "Lottery", "Mavro", "Michelso", "PiDigits", *(f"NumAcc{k}" for k in range(1, 5))]


def test_an_angle_measured_ten_times():
    s = stats.series(ANGLE)
    assert (s.mean.value, s.mean.mean_error, s.mean.dof) == approx((24.22, 1.0404913, 9))
    assert (s.pvv, s.sigma0, s.peters) == approx((97.436, 3.2903225, 3.5141502))
    assert (s.probable_error, s.precision) == approx((2.2192888, 0.2149050))
    assert s.average_error == approx(0.7978846 * 3.2903225)
    assert s.sigma0_error == approx(3.2903225 / math.sqrt(18))


def test_a_weighted_angle():
    values = [32.58, 39.05, 27.26, 38.07, 31.48, 34.93, 30.82, 29.53, 28.06, 35.42, 32.28, 30.08]
    s = stats.series(values, weight=[4, 5, 3, 6, 5, 5, 4, 4, 5, 8, 3, 3])
    assert (s.mean.value, s.mean.mean_error, s.weight) == approx((33.0901818, 1.0982302, 55))
    assert (s.pvv, s.sigma0) == approx((729.696298, 8.1446932))


def test_twenty_shots():
    x = "294 -514 -645 -218 415 -207 602 -164 214 -306 -171 507 -419 285 194 -380 -494 242 548 337"
    y = "387 -283 -197 493 -309 159 -418 358 -403 275 -305 329 -257 -549 225 -413 356 374 -471 409"
    shots = np.loadtxt([x, y])
    assert stats.means(shots).value == approx([6, -12])
    assert [stats.series(axis).scatter for axis in shots] == approx([387.2242, 361.6742])


@pytest.mark.parametrize("name", NIST)
def test_nist_sets_reach_the_limit_of_float64_input(name):
    values, mean, deviation = read_univariate(name)
    s = stats.series(values)
    exact = statistics.stdev(values.tolist())  # summed in fractions
    assert digits(s.mean.value, mean) > 14.5
    assert digits(s.sigma0, exact) > 14.9
    assert digits(s.sigma0, deviation) > digits(exact, deviation) - 0.3


def test_removing_the_constant_part_leaves_the_difference_of_squares():
    s = stats.series([11, 12, 16], true_value=10)
    assert (s.constant_error, s.total_error**2, s.scatter**2) == approx((3, 41 / 3, 41 / 3 - 9))
    assert stats.series(ANGLE).constant_error is None


def test_sigma_states_absolute_precision():
    s = stats.series([10, 20], sigma=[3, 4])
    assert (s.mean.value, s.mean.mean_error, s.sigma0) == approx((13.6, 2.4, 2))
    assert s.mean.dof == math.inf
    single = stats.series([10], sigma=3)
    assert single.mean.mean_error == approx(3)
    assert np.isnan([single.sigma0, single.peters, single.sigma0_error]).all()


def test_missing_values_and_zero_weights_are_left_out():
    s = stats.series([1, np.nan, 3, 99], weight=[1, 1, 1, 0])
    assert (s.mean.value, s.count, s.missing, s.dof) == (2, 2, 1, 1)


def test_equal_values_have_no_error():
    s = stats.series([0.1] * 3)
    assert (s.mean.value, s.sigma0, s.precision) == (0.1, 0, math.inf)
    assert not stats.chauvenet([0.1] * 3).any()


def test_the_true_value_is_converted_to_the_unit_of_the_series():
    metre = pytest.importorskip("pint").UnitRegistry().m
    s = stats.series(np.array([1.0, 1.2]) * metre, true_value=(1 * metre).to("cm"))
    assert s.constant_error == approx(0.1)


@pytest.mark.parametrize("container", [dict, pd.DataFrame])
def test_the_impedance_from_simultaneous_readings(container):
    m = stats.means(container(IMPEDANCE))
    R, X = m["V"] / m["I"] * np.cos(m["phi"]), m["V"] / m["I"] * np.sin(m["phi"])
    assert (R.value, R.mean_error, R.dof) == approx((127.73217, 0.0710714, 4))
    assert (X.value, X.mean_error) == approx((219.84651, 0.2955817))
    assert ag.covariance(R, X)[0, 1] / (R.mean_error * X.mean_error) == approx(-0.5884298)


def test_simultaneous_readings_are_paired_by_label_and_only_if_complete():
    a = pd.Series([1.0, 2, 4, 9], index=list("pqrs"))
    m = stats.means({"a": a, "b": 2 * a[["r", "q", "p"]]})
    assert m.value == approx([7 / 3, 14 / 3])
    assert (m["b"] - 2 * m["a"]).mean_error == approx(0, abs=1e-7)


@pytest.mark.parametrize("last", np.linspace(2.5, 3.3, 9))
def test_chauvenet_flags_what_less_than_half_a_value_should_reach(last):
    values = np.array([3.8, 3.5, 3.9, 3.9, 3.4, last])
    z = abs(values - values.mean()) / values.std(ddof=1)
    expected = [6 * math.erfc(each / math.sqrt(2)) < 0.5 for each in z]
    assert stats.chauvenet([*values, np.nan]).tolist() == [*expected, False]


@pytest.mark.parametrize(
    ("function", "argument", "message"),
    [
        (stats.series, [1, np.nan], "only one usable"),
        (stats.series, [[1, 2], [3, 4]], "one axis"),
        (stats.series, [1, np.inf], "infinite in row 1"),
        (stats.means, {}, "no series"),
        (stats.means, [1, 2, 3], "single series"),
        (stats.means, {"a": [1, 2, 3], "b": [1, 2]}, "'b'. has 2 values"),
        (stats.means, [[1, np.nan], [1, 2]], "Too few readings"),
    ],
)
def test_unusable_series_are_refused(function, argument, message):
    with pytest.raises(ag.InputError, match=message):
        function(argument)


def test_a_series_does_not_load_scipy_stats():
    code = "import sys, ausgleich.stats as s; s.series([1, 2]); exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
