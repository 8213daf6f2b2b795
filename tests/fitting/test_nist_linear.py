"""NIST's linear and univariate sets, against their certified values."""

import numpy as np
import pytest

import ausgleich as ag
from tests.reference import exact, nist
from tests.reference.nist import digits

FACTORS = [(1e12, 1e-12), (1e-12, 1e12), (1e-3, 1e-9)]
# These data lie on their polynomial, so in other units their residuals are mere rounding.
WITHOUT_ERRORS = {"Wampler1", "Wampler2"}


@pytest.mark.parametrize("name", nist.LINEAR)
def test_estimates_have_13_digits_and_mean_errors_12(name):
    problem = nist.read_linear(name)
    if name in nist.DEGREES:
        result = ag.polynomial(problem.x, problem.y, nist.DEGREES[name])
    else:
        result = ag.linear(nist.design(name, problem.x), problem.y)

    assert digits(result.estimates, problem.estimates) >= 13
    assert digits(result.mean_errors, problem.mean_errors) >= 12
    assert digits(result.sigma0, problem.sigma0) >= 12


def test_filip_keeps_the_7_digits_that_its_rounded_powers_hold():
    problem = nist.read_linear("Filip")
    result = ag.linear(np.vander(problem.x, 11), problem.y)

    assert digits(result.estimates, problem.estimates[::-1]) >= 7
    assert digits(result.mean_errors, problem.mean_errors[::-1]) >= 7


# A change of units rounds the data, and that moves the answer of an ill-conditioned set.
# So the next two tests take the exact solution of the converted data as their standard.


@pytest.mark.parametrize(("x_factor", "y_factor"), FACTORS)
@pytest.mark.parametrize("name", nist.DEGREES)
def test_polynomials_keep_their_digits_in_other_units(name, x_factor, y_factor):
    problem = nist.read_linear(name)
    x, y, degree = problem.x * x_factor, problem.y * y_factor, nist.DEGREES[name]
    expected = exact.Solution(exact.powers(x, degree), y)

    result = ag.polynomial(x, y, degree)

    assert digits(result.estimates, expected.estimates) >= 13
    if name not in WITHOUT_ERRORS:
        assert digits(result.mean_errors, expected.mean_errors) >= 12


@pytest.mark.parametrize(("x_factor", "y_factor"), FACTORS)
@pytest.mark.parametrize("name", ["NoInt1", "NoInt2", "Longley"])
def test_designs_keep_their_digits_with_each_column_in_its_own_unit(name, x_factor, y_factor):
    problem = nist.read_linear(name)
    factors = np.resize([x_factor, 1 / x_factor, 1], len(problem.estimates))
    design, y = nist.design(name, problem.x) * factors, problem.y * y_factor
    expected = exact.Solution(design, y)

    result = ag.linear(design, y)

    assert digits(result.estimates, expected.estimates) >= 13
    assert digits(result.mean_errors, expected.mean_errors) >= 12


@pytest.mark.parametrize(
    ("name", "digits_held"),
    # Storing 10000000.1 as a float64 already costs half the digits of NumAcc4's deviation.
    [("Lew", 13), ("Lottery", 13), ("PiDigits", 13), ("Mavro", 12), ("Michelso", 12),
     ("NumAcc1", 13), ("NumAcc2", 13), ("NumAcc3", 9), ("NumAcc4", 8)],
)  # fmt: skip
def test_the_mean_and_the_deviation_of_a_series_are_the_certified_ones(name, digits_held):
    values, mean, deviation = nist.read_univariate(name)
    result = ag.mean(values)

    assert digits(result.estimates, mean) >= 14
    assert digits(result.sigma0, deviation) >= digits_held
