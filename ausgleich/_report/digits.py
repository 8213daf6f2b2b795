"""How many digits a report shows of a number."""

import math

from ausgleich._notation.rounding import first_place, last_place
from ausgleich._notation.uncertainty import write

# More than anyone quotes, so that readers round for themselves and nothing is rounded twice.
_ERROR_DIGITS = 5
# Any decimal of this length survives float64, so data come back as they were typed.
_TYPED_DIGITS = 15
# This many digits identify a float64; further ones say nothing.
_FLOAT_DIGITS = 17
# Below this power of ten an exponent is easier to read than a run of zeros.
_SMALLEST_PLAIN_POWER = -4

_UNDEFINED = "n/a"


def rounded(value: float) -> str:
    """A mean error, weight or residual, to a fixed number of significant digits."""
    if math.isnan(value):
        return _UNDEFINED
    return f"{value:#.{_ERROR_DIGITS}g}".removesuffix(".") if value else "0"


def in_full(value: float) -> str:
    """A number that has no error to be rounded by."""
    return f"{value:z.{_TYPED_DIGITS}g}"


def beside_error(value: float, error: float) -> str:
    """A value down to the last place that `rounded` shows of its error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return in_full(value)
    first = first_place(max(abs(value), error))
    last = max(last_place(error, _ERROR_DIGITS), first - _FLOAT_DIGITS + 1)
    if first >= _SMALLEST_PLAIN_POWER and last <= 0:
        return f"{value:z.{-last}f}"
    if abs(value) < 10.0**last:
        return "0"
    return f"{value:.{max(first_place(value) - last, 0)}e}"


def quoted(value: float, error: float) -> str:
    """A value as it would be published, -0.1712(29); empty if it has no error to be rounded by."""
    return write(value, error, "b") if 0 < error < math.inf else ""
