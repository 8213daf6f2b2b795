"""Rounding as it is done on paper: on the decimal as typed, with ties to the even digit.

A place is a power of ten: -2 stands for hundredths. The arithmetic is exact.
"""

from decimal import Decimal
from fractions import Fraction

# What the GUM advises: enough that rounding changes an uncertainty by 5 % at most.
ERROR_DIGITS = 2

_TEN = Fraction(10)


def typed(number: float) -> Fraction:
    """The shortest decimal that gives this float: 4.135, not 4.13499999999999978…"""
    return Fraction(repr(float(number)))


def first_place(number: float) -> int:
    """The place of the leading digit; that of zero is the units."""
    return Decimal(repr(float(number))).adjusted() if number else 0


def last_place(number: float, digits: int | None = None) -> int:
    """The place at which a number ends: as typed, or once it is rounded to `digits` digits."""
    if digits is None:
        significand = repr(abs(float(number))).partition("e")[0]
        digits = len(significand.replace(".", "").strip("0")) or 1
    place = first_place(number) - digits + 1
    carries = abs(count(typed(number), place)) == 10**digits  # 0.0996 becomes 0.10, not 0.100
    return place + 1 if carries else place


def count(number: Fraction, place: int) -> int:
    """The nearest whole number of units of a place."""
    return round(number / _TEN**place)


def positional(units: int, place: int) -> str:
    """units·10**place without an exponent: 9816 and -3 give 9.816."""
    return f"{Decimal(f'{units}e{place}'):f}"
