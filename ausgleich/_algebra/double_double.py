"""Double-double arithmetic: a number as the unevaluated sum of two floats, about 30 digits.

Sums and elementwise products use the error-free transformations of Knuth and Dekker. Matrix
products cut both factors into slices so short that BLAS multiplies them without rounding
(Ozaki's scheme), and so run at a fixed multiple of a plain product's time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ausgleich._arrays import Floats

_MANTISSA_BITS = 53
# Multiplying by this splits a mantissa into two halves whose products are exact.
_SPLITTER = 2.0**27 + 1


@dataclass(frozen=True, eq=False)
class DoubleDouble:
    """An array of numbers high + low, where `high` is the sum rounded to float64."""

    high: Floats
    low: Floats

    __array_ufunc__ = None  # ndarray @ DoubleDouble comes to __rmatmul__

    @staticmethod
    def of(value: "DoubleDouble | Floats") -> "DoubleDouble":
        if isinstance(value, DoubleDouble):
            return value
        return DoubleDouble(value, np.zeros(np.shape(value)))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.high.shape

    @property
    def T(self) -> "DoubleDouble":
        return DoubleDouble(self.high.T, self.low.T)

    def __getitem__(self, key: Any) -> "DoubleDouble":
        return DoubleDouble(self.high[key], self.low[key])

    def __neg__(self) -> "DoubleDouble":
        return DoubleDouble(-self.high, -self.low)

    def __add__(self, other: "DoubleDouble | Floats") -> "DoubleDouble":
        other = DoubleDouble.of(other)
        total = _exact_sum(self.high, other.high)
        return _exact_sum(total.high, total.low + self.low + other.low)

    def __sub__(self, other: "DoubleDouble | Floats") -> "DoubleDouble":
        return self + -other

    def __mul__(self, other: "DoubleDouble | Floats") -> "DoubleDouble":
        other = DoubleDouble.of(other)
        (a1, a2), (b1, b2) = _halves(self.high), _halves(other.high)
        product = self.high * other.high
        error = ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2
        return _exact_sum(product, error + self.high * other.low + self.low * other.high)

    def __matmul__(self, other: "DoubleDouble | Floats") -> "DoubleDouble":
        other = DoubleDouble.of(other)
        if other.high.ndim == 1:
            return (self @ other[:, None])[:, 0]
        # Powers of two, moved between the factors, bring the terms of each sum to one size.
        if other.shape[1] == 1:
            sizes = np.ldexp(1.0, _exponents(other.high, axis=1)).T
            left = np.where(other.high.T == 0, 0.0, sizes)
        else:
            left = sizes = np.ldexp(1.0, -_exponents(self.high, axis=0))
        balanced = DoubleDouble(other.high / sizes.T, other.low / sizes.T)
        return inner_products(DoubleDouble(self.high * left, self.low * left), balanced)

    def __rmatmul__(self, other: Floats) -> "DoubleDouble":
        return DoubleDouble.of(other) @ self


def inner_products(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    """a·b, accurate beside the largest element of each row of a times that of each column of b."""
    bits = exact_bits(a.shape[1])
    a1, a2, a3 = _slices(a.high, bits, axis=1)
    b1, b2, b3 = _slices(b.high, bits, axis=0)
    a3 += a.low
    b3 += b.low
    return sum_of_slices((a1, a2, a3), (b1, b2, b3), b.high)


def exact_bits(terms: Any) -> Any:
    """The bits that two factors may have, if this number of products is to sum exactly."""
    return (_MANTISSA_BITS - np.frexp(terms)[1]) // 2


def sum_of_slices(a: tuple[Any, Any, Any], b: tuple[Floats, ...], whole: Floats) -> DoubleDouble:
    """a·b from the slices of both; `whole` is b in float64."""
    (a1, a2, a3), (b1, b2, b3) = a, b
    middle: Floats = a2 @ b1
    rest: Floats = a1 @ b3 + a2 @ (b2 + b3) + a3 @ whole
    return _exact_sum(a1 @ b1, a1 @ b2) + middle + rest


def own_products(a: Floats) -> DoubleDouble:
    """a·aᵀ, as `inner_products` gives it, in half the time."""
    a1, a2, a3 = _slices(a, exact_bits(a.shape[1]), axis=1)
    middle: Floats = a1 @ a2.T
    rest: Floats = (a - a3 / 2) @ a3.T
    return _exact_sum(a1 @ a1.T, middle) + middle.T + (a2 @ a2.T + (rest + rest.T))


def rounded(value: DoubleDouble | Floats) -> Floats:
    """The nearest float64."""
    return value.high if isinstance(value, DoubleDouble) else value


def _exact_sum(a: Floats, b: Floats) -> DoubleDouble:
    total = a + b
    share = total - a
    return DoubleDouble(total, (a - (total - share)) + (b - share))


def _halves(a: Floats) -> tuple[Floats, Floats]:
    spread = _SPLITTER * a
    upper = spread - (spread - a)
    return upper, a - upper


def _exponents(a: Floats, axis: int) -> Any:
    """The least e with |a| < 2^e along an axis, NaN aside."""
    return np.frexp(np.fmax.reduce(np.abs(a), axis=axis, keepdims=True, initial=0.0))[1]


def _slices(a: Floats, bits: int, axis: int) -> tuple[Floats, Floats, Floats]:
    return sliced(a, _exponents(a, axis), bits)


def sliced(a: Floats, exponents: Any, bits: Any) -> tuple[Floats, Floats, Floats]:
    """Two slices of `bits` bits each, on grids below these powers of two, and what remains."""
    anchor = np.ldexp(1.5, exponents + _MANTISSA_BITS - 1 - bits)
    first = (a + anchor) - anchor
    rest = a - first
    anchor = np.ldexp(anchor, -bits)
    second = (rest + anchor) - anchor
    return first, second, rest - second
