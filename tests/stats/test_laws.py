"""Error laws and coverage factors against the classical tables and numerical integrals."""

import math

import pytest
from pytest import approx

from ausgleich import InputError, stats

LAWS = ["normal", "uniform", "triangular"]


def test_the_measures_of_the_normal_law():
    law = stats.error_law()
    assert (law.average_error, law.precision, law.fwhm) == approx((0.7978846, 0.5**0.5, 2.3548200))


@pytest.mark.parametrize(
    ("name", "limit", "probable", "within", "fourth"),
    [
        ("uniform", math.sqrt(3), 0.8660254, 0.5773503, 9 / 5),
        ("triangular", math.sqrt(6), 0.7174389, 0.6498299, 12 / 5),
        ("normal", math.inf, 0.6744898, 0.6826895, 3),
    ],
)
def test_the_three_laws(name, limit, probable, within, fourth):
    law = stats.error_law(name, mean_error=2)
    assert (law.limit, law.probable_error) == approx((2 * limit, 2 * probable))
    assert (law.probability(2), law.fourth_moment) == approx((within, 16 * fourth))
    assert law.variance_error(50) == approx(math.sqrt((16 * fourth - 16) / 50))


@pytest.mark.parametrize("name", LAWS)
def test_the_measures_agree_with_the_distribution(name):
    law = stats.error_law(name, mean_error=2)
    density = law.distribution
    assert (density.std(), density.expect(abs)) == approx((2, law.average_error))
    assert law.bound(0.5) == approx(law.probable_error)
    assert density.pdf(0.499 * law.fwhm) > density.pdf(0) / 2 > density.pdf(0.501 * law.fwhm)


@pytest.mark.parametrize(
    "measure", ["mean_error", "probable_error", "average_error", "precision", "fwhm", "limit"]
)
def test_any_measure_states_the_law(measure):
    value = getattr(stats.error_law("triangular", mean_error=3), measure)
    assert stats.error_law("triangular", **{measure: value}).mean_error == approx(3)


def test_the_errors_expected_among_a_thousand():
    below = 1000 * stats.error_law(probable_error=1).probability([0.5, 1, 2, 3])
    assert below == approx([264.07, 500, 822.66, 956.98], abs=0.005)


def test_normal_coverage_factors():
    factors = [stats.coverage_factor(level) for level in (0.6, 0.9, 0.99, 0.999, 0.9999)]
    assert factors == approx([0.8416212, 1.6448536, 2.5758293, 3.2905267, 3.8905919])


def test_student_factors():
    factors = [stats.coverage_factor(math.erf(0.5**0.5), dof=n - 1) for n in (3, 5, 10)]
    assert factors == approx([1.3212774, 1.1416266, 1.0587277])


def test_gauss_inequality_bounds_every_law():
    assert (stats.gauss_bound(0.5), stats.gauss_bound(0.99)) == approx((0.8660254, 20 / 3))
    for level in (0.1, 0.6, 2 / 3, 0.7, 0.999):
        assert all(stats.error_law(n).bound(level) < stats.gauss_bound(level) + 1e-12 for n in LAWS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.error_law("normel"), "Did you mean 'normal'"),
        (lambda: stats.error_law(limit=1), "no limit"),
        (lambda: stats.error_law(fwhm=1, precision=1), "only one"),
        (lambda: stats.error_law(mean_error=0), "positive"),
        (lambda: stats.error_law().probability(-1), "unsigned"),
        (lambda: stats.error_law().variance_error(0), "at least 1"),
        (lambda: stats.coverage_factor(dof=0), "positive"),
        (lambda: stats.coverage_factor(95), "For 95 % give 0.95"),
        (lambda: stats.gauss_bound(1), "between 0 and 1"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
