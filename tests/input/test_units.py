"""Offset and logarithmic units, angles that wrap, and quantities beside an Uncertain."""

import operator

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Longitude
from astropy.stats import sigma_clip
from astropy.table import QTable, Table
from numpy.testing import assert_allclose
from pytest import approx

import ausgleich as ag
from tests.input.containers import PINT, chunked

pytestmark = pytest.mark.filterwarnings("error::ausgleich.AdjustmentWarning")

Q = PINT.Quantity
Y = np.array([20.0, 20.1, 19.9, 20.0])
T = np.arange(4.0)


@pytest.mark.parametrize(
    ("y", "sigma"),
    [
        (Y * u.ABmag, 0.1 * u.mag),
        (Y * u.ABmag, 100 * u.mmag),
        (Y * u.ABmag, 0.1 * u.STmag),
        (Y * u.mag, 0.1 * u.ABmag),
        (Y * u.dex(u.cm / u.s**2), 0.1 * u.dex(u.m / u.s**2)),
        (Y * u.dB(u.mW), 0.1 * u.dB(u.W)),
        (Y * u.deg_C, 100 * u.mK),
        (Y * u.K, 0.1 * u.deg_C),
        (Y * u.deg_C, 0.18 * u.imperial.deg_F),
        (Q(Y, "degC"), Q(0.1, "K")),
        (Q(Y, "K"), Q(0.18, "degF")),
        (Q(Y, "dBm"), Q(0.1, "dB")),
        (Q(Y, "dBm"), Q(0.1, "dBm")),
        (Q(Y, "dBm"), Q(0.1, "dBW")),
        (Q(Y, "Np"), Q(0.1, "Np")),
    ],
    ids=str,
)
def test_a_mean_error_is_a_difference(y, sigma):
    assert ag.mean(y, sigma=sigma).mean_errors.item() == approx(0.05)
    assert ag.stats.series(y, sigma=[sigma] * 4).mean.mean_error == approx(0.05)


@pytest.mark.parametrize(
    ("y", "unit"),
    [
        (Y * u.ABmag, u.mag**2),
        (Y * u.deg_C, u.K**2),
        (Y * u.K, u.deg_C**2),
        (Q(Y, "degC"), PINT.K**2),
        (Q(Y, "degC"), PINT.degC**2),
    ],
    ids=str,
)
def test_so_is_a_covariance(y, unit):
    covariance = (Q if hasattr(y, "m_as") else u.Quantity)(0.01 * np.eye(4), unit)
    assert ag.mean(y, covariance=covariance).mean_errors.item() == approx(0.05)
    assert ag.mean(y, covariance=0.01 * np.eye(4)).mean_errors.item() == approx(0.05)


@pytest.mark.parametrize(
    ("y", "sigma"),
    [
        (Y * u.Jy, 0.02 * u.ABmag),
        (Y * u.ABmag, 2e-5 * u.Jy),
        (Y * u.dex, 0.1 * u.mag),
        (Y * u.dex(u.K), 100 * u.K),
        (Y, u.Magnitude(0.1)),
        (Q(Y, "mW"), Q(0.1, "dBm")),
        (Q(Y, "dBm"), Q(0.1, "mW")),
        (Y, Q(0.1, "dB")),
    ],
    ids=str,
)
def test_a_mean_error_on_another_scale_is_refused(y, sigma):
    with pytest.raises(ag.InputError, match="logarithmic"):
        ag.mean(y, sigma=sigma)


@pytest.mark.parametrize(
    ("x", "y"),
    [(u.mag, u.dex), (u.dex, u.mag), (u.dB, u.dex), (u.mag, u.ABmag), (PINT.dB, PINT.Np)],
    ids=str,
)
def test_an_x_in_another_logarithm_keeps_its_unit(x, y):
    make = Q if isinstance(x, PINT.Unit) else lambda values, unit: values * unit
    xs, ys = make(T, x), make(1 - 0.45 * T, y)
    for result in (ag.polynomial(xs, ys, 1), ag.fit("a + b*x", xs, ys)):
        assert result.estimates.values == approx([1, -0.45])
        assert f"x is in {x}" in result.report()
        assert result.predict(make(2.0, x)).value == approx(0.1)


def test_new_points_and_sigma_x_follow_the_unit_of_x():
    result = ag.fit("a + b*x", T * u.mag, Y * u.dex, sigma=0.1, sigma_x=500 * u.mmag)
    plain = ag.fit("a + b*x", T, Y, sigma=0.1, sigma_x=0.5)
    assert_allclose(result.mean_errors, plain.mean_errors)
    assert result.predict(2000 * u.mmag).value == approx(plain.predict(2).value)


@pytest.mark.parametrize(
    ("x", "y"), [((T + 1) * u.Jy, Y * u.ABmag), (Q(T, "dBm"), Q(Y, "mW")), (Q(T, "dB"), Y)]
)
def test_an_x_that_changes_between_linear_and_logarithmic_is_warned_of(x, y):
    with pytest.warns(ag.AdjustmentWarning, match="logarithmic"):
        ag.polynomial(x, y, 1)


def test_the_unit_of_clipped_data_and_of_a_table_is_kept():
    clipped = sigma_clip([1.0, 1.1, 0.9, 1.05, 50, 1.0, 0.95, 1.02] * u.km, sigma=2)
    assert ag.mean(clipped, sigma=100 * u.m).mean_errors.item() == approx(0.1 / 7**0.5)
    for kind in (Table, QTable):
        table = kind({"x": 100 * T * u.cm, "y": 2 * T * u.m, "s": [10] * 4 * u.cm}, masked=True)
        result = ag.fit("y = b*x", table, sigma="s")
        assert [result["b"].value, result["b"].mean_error] == approx([2, 0.1 / 14**0.5])


@pytest.mark.parametrize(
    "angles",
    [
        Longitude([359.9999, 0.0001, 0.0002] * u.deg),
        Longitude([320, 10, 40] * u.deg),
        Longitude([179, 181, 182] * u.deg, wrap_angle=180 * u.deg),
        Longitude([23.9, 0.1, 0.2] * u.hourangle),
        [6.28, 0.01, 0.02] * u.rad,
        Q([359.9, 0.1, 0.2], "degree"),
    ],
)
def test_angles_across_the_seam_are_warned_of(angles):
    doors = [ag.mean, ag.stats.series, lambda y: ag.polynomial(T[:3], y, 1)]
    for door in [*doors, lambda y: ag.linear(chunked(np.ones((3, 1))), y)]:
        with pytest.warns(ag.AdjustmentWarning, match="circle") as caught:
            door(angles)
        assert len(caught) == 1


def test_other_angles_and_those_with_a_period_are_not():
    assert not ag.mean(Longitude([170, 180, 200] * u.deg)).warnings
    assert not ag.mean(Q([1.0, 620.0], "percent")).warnings
    model, seam = ag.Model(), Longitude([359.9, 0.3] * u.deg)
    model.observe("a", lambda a: a, model.unknown("a"), observed=seam, period=360)
    assert ag.adjust(model).estimates.item() == approx(0.1)


def two_batches(first, second, **options):
    model = ag.Model()
    a = model.unknown("a")
    model.observe("first", lambda a: a, a, observed=first)
    model.observe("second", lambda a: a, a, observed=second, **options)
    return ag.adjust(model, scale="aposteriori")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Y * u.deg_C, Y * u.K),
        (Y * u.mag, Y * u.dex),
        (Y * u.m, Q(Y, "cm")),
        (Q(Y, "dB"), Q(Y, "Np")),
    ],
)
def test_batches_of_one_kind_that_are_not_converted_are_warned_of(first, second):
    with pytest.warns(ag.AdjustmentWarning, match="not converted"):
        assert two_batches(first, second).estimates.item() == approx(20)


def test_a_plain_number_beside_a_converted_quantity_is_warned_of():
    assert not two_batches(Y * u.m, Y * u.s, sigma=1).warnings
    for name in ("sigma", "period"):
        with pytest.warns(ag.AdjustmentWarning, match=f"{name} has no unit"):
            two_batches(Y * u.m, 100 * Y * u.cm, **{name: 1})
    with pytest.warns(ag.AdjustmentWarning, match="sigma_x has no unit"):
        ag.fit("a + b*x", 100 * T * u.cm, Y * u.m, sigma=0.1, sigma_x=1)


def test_normal_equations_in_different_units_are_warned_of(tmp_path):
    system = ag.NormalEquations.from_observations
    metres, centimetres = system(T**0, Y * u.m), system(T**0, 100 * Y * u.cm)
    assert "observed is in m" in (metres + metres).solve().report()
    metres.save(tmp_path / "metres.nc")
    with pytest.warns(ag.AdjustmentWarning, match="m, cm"):
        (ag.load(tmp_path / "metres.nc") + centimetres).solve()


def test_class_boundaries_take_the_unit_of_the_values():
    law, errors = ag.stats.error_law(), [0.5, -1.5, 2.5, 0.1] * u.m
    by_size = ag.stats.error_frequencies(errors, [100, 200] * u.cm, law)
    by_value = ag.stats.frequencies(law.distribution, [100, 200] * u.cm, values=errors)
    assert (by_size.observed.tolist(), by_value.observed.tolist()) == ([2, 1, 1], [3, 0, 1])


OPERATIONS = [
    *(operator.add, operator.sub, operator.mul, operator.truediv, operator.pow, operator.imul),
    *(np.multiply, np.hypot, np.arctan2, np.maximum, np.dot, lambda a, b: np.stack([a, b])),
]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_quantity_on_either_side_keeps_the_uncertainty_or_is_refused(operation):
    x = ag.uncertain(2.0, 0.1)
    for make in (
        *(lambda unit=unit: 1.5 * unit for unit in (u.km, u.one, u.deg, u.ABmag, PINT.km)),
        *(lambda unit=unit: unit for unit in (u.km, u.dex, PINT.km)),
    ):
        for operands in ((make(), x), (x, make())):
            try:
                result = operation(*operands)
            except TypeError:
                continue
            assert isinstance(getattr(result, "magnitude", result), ag.Uncertain), operands


def test_a_ratio_is_a_plain_number_on_either_side():
    x = ag.uncertain(2.0, 0.1)
    for product in (50 * u.percent * x, x * (50 * u.percent), x * Q(50, "percent")):
        assert (product.value, product.mean_error) == approx((1, 0.05))
