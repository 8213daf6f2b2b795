"""Double-double arithmetic against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from ausgleich._algebra.double_double import DoubleDouble

exactly = np.vectorize(Fraction, otypes=[object])


def value(twofold):
    return exactly(twofold.high) + exactly(twofold.low)


def sample(seed, *shape):
    random = np.random.default_rng(seed)
    return DoubleDouble.of(random.normal(size=shape)) + 1e-17 * random.normal(size=shape)


def test_sums_and_products_keep_30_digits():
    a, b = sample(1, 40), sample(2, 40)
    assert abs(value(a + b) - (value(a) + value(b))).max() < 1e-30
    assert abs(value(a * b) - value(a) * value(b)).max() < 1e-30


@pytest.mark.parametrize("columns", [1, 3])
def test_matrix_products_keep_26_digits_whatever_the_units_of_the_terms(columns):
    units = 2.0 ** np.linspace(-100, 100, 300).round()
    a, b = sample(3, 4, 300) * units, sample(4, 300, columns) * (1 / units[:, None])
    assert abs(value(a @ b) - value(a) @ value(b)).max() < 1e-26


def test_a_zero_in_the_vector_does_not_spoil_the_other_terms():
    a, b = sample(5, 4, 3) * np.array([1, 1e40, 1]), sample(6, 3) * np.array([1.0, 0, 1])
    assert abs(value(a @ b) - value(a) @ value(b)).max() < 1e-29
