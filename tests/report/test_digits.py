import math
from decimal import Decimal

import numpy as np
import pytest

from ausgleich._report.digits import beside_error, rounded


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (-0.171203790131, 0.002877597835, "-0.1712038"),
        (5400123.456789, 0.002, "5400123.4567890"),
        (1.23456789e-9, 2e-12, "1.2345679e-09"),
        (6.02214076e23, 1e18, "6.022140760e+23"),
        (-1e-17, 0.5, "0.00000"),
        (1e-30, 1e-9, "0"),
        (100.0, 0.0, "100"),
        (0.1, math.nan, "0.1"),
        (2.0, 1e-30, "2.0000000000000000"),
    ],
)
def test_a_value_is_shown_to_the_last_place_of_its_error(value, error, shown):
    assert beside_error(value, error) == shown


def test_rounding_costs_a_negligible_part_of_the_error_at_any_magnitude():
    rng = np.random.default_rng(1)
    for _ in range(2000):
        value = rng.normal() * 10 ** rng.uniform(-200, 200)
        error = abs(value) * 10 ** rng.uniform(-12, 6)
        assert abs(Decimal(beside_error(value, error)) - Decimal(value)) <= error * 1e-4


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0.002877597835, "0.0028776"), (0.5, "0.50000"), (12345.6, "12346"), (math.nan, "n/a")],
)
def test_errors_keep_five_digits(value, shown):
    assert rounded(value) == shown
