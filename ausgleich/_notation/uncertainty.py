"""A value with its uncertainty as text: 9.816 ± 0.027, 9.816(27) or 9.816 ± 0.27 %."""

import math
import re
from decimal import Decimal

from ausgleich._errors import InputError
from ausgleich._notation.angles import has_angle_mark, parse_angle
from ausgleich._notation.rounding import ERROR_DIGITS, count, last_place, positional, typed

# The leading places at which Python itself writes a float without an exponent.
_PLAIN_PLACES = range(-4, 16)
# From a million on, an exponent is easier to read than zeros that only fill places.
_FIRST_UNFILLED_PLACE = 6

_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>^]))?(?P<width>[1-9][0-9]{0,3})?"
    r"(?:\.(?P<precision>[0-9]{1,2}))?(?P<letters>[abef%]*)"
)
# Python's own number of decimals for a bare "f".
_DEFAULT_DECIMALS = 6

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_EXPONENT = r"e[-+]?[0-9]{1,4}"
_NUMBER = rf"[-+]?(?:{_DECIMAL}(?:{_EXPONENT})?|nan|inf)"
_PLUS_MINUS = re.compile(rf"(?P<value>{_NUMBER})(?: ?± ?(?P<error>{_NUMBER})(?P<percent> ?%)?)?")
_FACTORED = re.compile(
    rf"\( ?(?P<value>{_NUMBER}) ?± ?(?P<error>{_NUMBER}) ?\)(?P<exponent>{_EXPONENT})?"
)
_BRACKET = re.compile(
    rf"(?P<value>[-+]?(?:{_DECIMAL}|nan|inf)) ?\((?P<error>{_DECIMAL}|nan|inf)\)"
    rf"(?P<exponent>{_EXPONENT})?"
)
_TIMES_TEN = re.compile(r" ?[×x*·] ?10(?:\^|\*\*)(?=[-+]?[0-9])")
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOWERED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_SHARED_UNIT = re.compile(r"(?P<numbers>.+?) ?(?P<unit>°|deg|gon)")


def write(value: float, error: float, spec: str = "") -> str:
    """The value rounded to its uncertainty, after `[[fill]align][width][.precision][letters]`.

    The precision counts the uncertainty's digits. The letters are `b` for the bracket form, `%`
    for the per-cent form, `a` for one digit (two if it is 1 or 2), `e` to force an exponent,
    and `f` to forbid one and have the precision count decimals.
    """
    found = _SPEC.fullmatch(spec)
    if not found:
        raise InputError(
            f"{spec!r} is no format for an uncertain value. Give a width, a precision and any of "
            "the letters b, %, a, e, f, such as '.1b' or '>20.3f'."
        )
    if error < 0:
        raise InputError(f"The uncertainty {error} is negative. Give its size.")
    letters = found["letters"]
    precision = int(found["precision"]) if found["precision"] else None
    _check_choices(spec, letters, precision)
    text = _written(float(value), float(error), letters, precision)
    return f"{text:{found['fill'] or ' '}{found['align'] or '>'}{found['width'] or ''}}"


# CODATA writes 6.674 30(15)e-11.
_DECIMALS_IN_THREES = re.compile(r"\.(?:\d{3} )+\d{1,4}(?=\()")


def read(text: str) -> tuple[float, float]:
    """The value and the uncertainty in a text. A plain number is exact; angles become radians."""
    plain = _in_plain_spelling(text)
    plain = _DECIMALS_IN_THREES.sub(lambda digits: digits[0].replace(" ", ""), plain)
    if pair := _numbers(plain) or _angles(plain):
        value, error = pair
        if error < 0:
            raise InputError(f"The uncertainty in {text!r} is negative. Give its size.")
        if "inf" not in plain and (math.isinf(value) or math.isinf(error)):
            raise InputError(f"{text!r} is too large for float64. Give it in a larger unit.")
        return value, error
    raise InputError(
        f"{text!r} is not a value with an uncertainty. Write it as '9.82 ± 0.03', '9.82 +- 0.03', "
        "'9.82(3)', '9.82 ± 0.3 %' or '68°15′32″ ± 8″', with a decimal point."
    )


def _check_choices(spec: str, letters: str, precision: int | None) -> None:
    for one, other in ("b%", "ef", "af"):
        if one in letters and other in letters:
            raise InputError(f"The format {spec!r} has both {one!r} and {other!r}. Keep one.")
    if "a" in letters and precision is not None:
        raise InputError(f"The format {spec!r} has both 'a' and a precision. Keep one.")
    if precision == 0 and "f" not in letters:
        raise InputError(
            f"The format {spec!r} leaves the uncertainty no digit. "
            "Ask for '.1' at least, or '.0f' for whole numbers."
        )


def _written(value: float, error: float, letters: str, precision: int | None) -> str:
    # With an uncertainty of 0, NaN or infinity, the value keeps all its digits.
    if 0 < error < math.inf or "f" in letters:
        place = _place(error, letters, precision)
    else:
        place = last_place(value) if math.isfinite(value) else 0
    power = _power(value, error, place, letters)
    exponent = "" if power is None else f"e{power:+03d}"
    shift = power or 0

    shown = _digits(value, place, shift)
    if "%" in letters and value and math.isfinite(percent := _percent(value, error)):
        relative = _digits(percent, _place(percent, letters, precision), 0) if error else "0"
        return f"{shown}{exponent} ± {relative} %"
    # Digits in brackets are in units of the value's last place, and NaN has none.
    if "b" in letters and math.isfinite(value):
        return f"{shown}({_digits(error, place, min(place, shift))}){exponent}"
    pair = f"{shown} ± {_digits(error, place, shift) if error else 0}"
    return f"({pair}){exponent}" if exponent else pair


def _percent(value: float, error: float) -> float:
    """The relative uncertainty, from the decimals as typed so that a tie stays exact."""
    if not all(map(math.isfinite, (value, error / value * 100))):
        return math.nan
    return float(100 * typed(error) / abs(typed(value)))


def _place(error: float, letters: str, precision: int | None) -> int:
    """The last place to be written of an uncertainty."""
    if "f" in letters:
        return -(_DEFAULT_DECIMALS if precision is None else precision)
    if "a" in letters:
        return last_place(error, 2 if repr(error).lstrip("0.").startswith(("1", "2")) else 1)
    return last_place(error, precision or ERROR_DIGITS)


def _power(value: float, error: float, place: int, letters: str) -> int | None:
    """The power of ten to be factored out, if any."""
    if "f" in letters or not math.isfinite(value):
        return None
    units = count(typed(max(abs(value), error if math.isfinite(error) else 0)), place)
    first = place + len(str(units)) - 1
    filled = place > 0 and first >= _FIRST_UNFILLED_PLACE
    return first if "e" in letters or filled or first not in _PLAIN_PLACES else None


def _digits(number: float, place: int, shift: int) -> str:
    """A number rounded to a place, and divided by 10**shift."""
    if not math.isfinite(number):
        return str(number)
    return positional(count(typed(number), place), place - shift)


def _in_plain_spelling(text: str) -> str:
    """With single blanks, and one spelling each of minus, plus-minus and the exponent."""
    plain = re.sub(r"\+/?-", "±", " ".join(text.lower().replace("−", "-").split()))
    plain = _SUPERSCRIPT.sub(lambda raised: f"^{raised[0].translate(_LOWERED)}", plain)
    value, _, error = plain.partition("±")
    if _TIMES_TEN.search(error) and not (_TIMES_TEN.search(value) or re.search("[(e]", value)):
        raise InputError(
            f"In {text!r} the power of ten may belong to both numbers or to the last. "
            "Write '(1.5 ± 0.2)×10^-3' for both, or '1.5 ± 0.2e-3' for the last."
        )
    return _TIMES_TEN.sub("e", plain)


def _numbers(text: str) -> tuple[float, float] | None:
    if found := _PLUS_MINUS.fullmatch(text):
        value, error = float(found["value"]), float(found["error"] or 0)
        return value, abs(value) * (error / 100) if found["percent"] else error
    if found := _FACTORED.fullmatch(text) or _BRACKET.fullmatch(text):
        power = int((found["exponent"] or "e0")[1:])
        counts_last_place = found.re is _BRACKET and "." not in found["error"]
        decimals = len(found["value"].partition(".")[2]) if counts_last_place else 0
        return _scaled(found["value"], power), _scaled(found["error"], power - decimals)
    return None


def _scaled(number: str, power: int) -> float:
    """The float nearest to number·10**power, rounded only once."""
    if number.endswith(("nan", "inf")):
        return float(number)
    return float(f"{Decimal(number):f}e{power}")


def _angles(text: str) -> tuple[float, float] | None:
    """Either two angles, or numbers before one unit as in 30.0(5)°."""
    shared = _SHARED_UNIT.fullmatch(text)
    if shared and (pair := _numbers(shared["numbers"])):
        radians = parse_angle(f"1 {shared['unit']}")
        return pair[0] * radians, pair[1] * radians
    value, sign, error = text.partition("±")
    if not has_angle_mark(value):
        return None
    return parse_angle(value.strip()), parse_angle(error.strip()) if sign else 0.0
