"""NIST's 27 nonlinear sets from both starts, with default settings and no Jacobian."""

import numpy as np
import pytest

import ausgleich as ag
from tests.reference import nist
from tests.reference.nist import digits

pytestmark = [
    pytest.mark.parametrize("start", [0, 1], ids=["far", "near"]),
    pytest.mark.parametrize("name", nist.MODELS),
]


def assert_certified(name, problem, estimates, mean_errors, wanted):
    assert digits(estimates, problem.estimates) >= wanted
    # Lanczos1's residuals are near 1e-13: rounding its data leaves them under 3 digits.
    assert digits(mean_errors, problem.mean_errors) >= (1.5 if name == "Lanczos1" else wanted)


def test_estimates_and_mean_errors_have_8_digits(name, start):
    problem = nist.read_nonlinear(name)
    result = ag.fit(nist.MODELS[name], problem.x, problem.y, start=problem.starts[start])

    assert_certified(name, problem, result.estimates, result.mean_errors, 8)
    assert result.derivatives == "exact"


@pytest.mark.parametrize(
    ("x_factor", "y_factor", "factors"),
    [(1e6, 1e-12, [1e-12, 1e12, 1e-5]), (1e-12, 1e12, [1e12, 1e3, 1e-12, 1e-7])],
    ids=["tiny y", "huge y"],
)
def test_other_units_cost_no_digits(name, start, x_factor, y_factor, factors):
    problem = nist.read_nonlinear(name)
    factors = np.resize(factors, len(problem.estimates))
    function = nist.in_units(nist.MODELS[name], x_factor, y_factor, factors)

    result = ag.fit(
        function, problem.x * x_factor, problem.y * y_factor, start=problem.starts[start] * factors
    )

    assert_certified(name, problem, result.estimates / factors, result.mean_errors / factors, 8)


def test_a_black_box_reaches_6_digits_by_differences(name, start):
    problem = nist.read_nonlinear(name)
    function = nist.black_box(nist.MODELS[name])

    result = ag.fit(function, problem.x, problem.y, start=problem.starts[start])

    assert_certified(name, problem, result.estimates, result.mean_errors, 6)
    assert result.derivatives == "differences"
