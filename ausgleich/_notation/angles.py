"""Angles as text: degrees, minutes and seconds, decimal degrees, and gon."""

import math
import re
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal, Protocol, TypeAlias

from ausgleich._errors import InputError, suggestion
from ausgleich._help import Array
from ausgleich._notation.rounding import ERROR_DIGITS, count, last_place, positional, typed
from ausgleich._notation.unit_words import ANGLE_SUFFIX, ARCSECONDS, DEGREE_SIGNS, UNITS

# Each form's smallest unit, its mark, and the decimals that resolve about a thousandth of a second.
_FORMS = {"dms": ("arcseconds", "″", 3), "gon": ("gon", " gon", 7), "degrees": ("degrees", "°", 7)}
# Beyond this many decimals float64 has no digit of any angle in practical use.
_MOST_DECIMALS = 30

# The limits on length keep every angle within the range of float64.
_FIELD = r"(?:[0-9]{1,100}(?:[.,][0-9]{0,400})?|[.,][0-9]{1,400})"
_SECOND_MARK = "(?:[″\"”s]|''|′′|’’)"
_MARKED = re.compile(
    rf"(?:({_FIELD}) ?(?:[{DEGREE_SIGNS}]|deg|d) ?)?"
    rf"(?:({_FIELD}) ?[′'’m] ?)?"
    rf"(?:({_FIELD}) ?{_SECOND_MARK})?"
)
_SEPARATED = [re.compile(rf"({_FIELD}){by}({_FIELD})(?:{by}({_FIELD}))?") for by in "-: "]
_WITH_UNIT = re.compile(rf"({_FIELD}) ?({ANGLE_SUFFIX})")
# Letters alone would also mark metres, seconds and grams.
_UNMISTAKABLE_MARK = re.compile(rf"[{DEGREE_SIGNS}′″'\"]|deg|gon|rad|[0-9]d ?[0-9]")
_SIGNED = re.compile(r"(?:(?P<minus>[-−–])|\+)? ?(?P<size>.*)")


AngleUnit: TypeAlias = Literal["radians", "degrees", "gon", "arcseconds"]


class WithError(Protocol):
    """An `Uncertain`, or the result of `monte_carlo`."""

    @property
    def mean_error(self) -> Any: ...


def parse_angle(text: str, unit: AngleUnit = "radians") -> float:
    """Read an angle from text.

    Parameters
    ----------
    text : str
        Such as ``68°15′32.5″``, ``68d15m32.5s``, ``68-15-32.5``, ``68:15:32.5``, ``68.259°``,
        ``8″`` or ``75.8434 gon``. A decimal comma is read too.
    unit : {"radians", "degrees", "gon", "arcseconds"}, default "radians"
        The unit of the number that is returned.

    Returns
    -------
    float
        The angle in `unit`.

    Raises
    ------
    InputError
        If the text is no angle, is a number without a unit, or has 60 or more minutes or seconds.

    Examples
    --------
    >>> ag.parse_angle("-0°30′", unit="degrees")
    -0.5
    >>> round(ag.parse_angle("100 gon"), 4)
    1.5708
    """
    size_of_unit = _size_of(unit)
    signed = _SIGNED.fullmatch(" ".join(text.lower().split())) if isinstance(text, str) else None
    if signed is None or (seconds := _arcseconds(signed["size"], text)) is None:
        raise InputError(
            f"{text!r} is not an angle with its unit. Write it as 68°15′32.5″, 68-15-32.5, "
            "68.259°, 8″ or 75.8434 gon."
        )
    return float((-seconds if signed["minus"] else seconds) / size_of_unit)


def format_angle(
    angle: float | Array | WithError,
    form: Literal["dms", "gon", "degrees"] = "dms",
    *,
    unit: AngleUnit = "radians",
    decimals: int | None = None,
) -> str:
    """Write one angle as text.

    Parameters
    ----------
    angle : float or Uncertain
        A single angle, in `unit`. An `Uncertain` is written with its mean error.
    form : {"dms", "gon", "degrees"}, default "dms"
        Degrees with minutes and seconds, gon, or decimal degrees.
    unit : {"radians", "degrees", "gon", "arcseconds"}, default "radians"
        The unit that `angle` is given in.
    decimals : int, optional
        Those of the last part, 0 to 30. By default an uncertain angle is rounded to two digits of
        its mean error. Any other is rounded to about 0.001″, and loses its trailing zeros.

    Returns
    -------
    str
        The angle with the marks of its unit.

    Raises
    ------
    InputError
        If `angle` is not a single number, or `form`, `unit` or `decimals` is none of the above.

    Examples
    --------
    >>> ag.format_angle(68.259, unit="degrees")
    '68°15′32.4″'
    >>> ag.format_angle(np.pi / 2, "gon", decimals=4)
    '100.0000 gon'
    >>> ag.format_angle(ag.uncertain("68°15′32″ ± 8″"))
    '68°15′32.0″ ± 8.0″'
    """
    if form not in _FORMS:
        raise InputError(f"An angle has no form {form!r}. {suggestion(form, _FORMS)}")
    usable = isinstance(decimals, Integral) and 0 <= decimals <= _MOST_DECIMALS
    if decimals is not None and not usable:
        raise InputError(f"decimals is {decimals!r}. Give a whole number, 0 to {_MOST_DECIMALS}.")
    smallest_unit, mark, most_decimals = _FORMS[form]
    factor = _size_of(unit) / ARCSECONDS[smallest_unit]
    uncertain = hasattr(angle, "mean_error")
    value = _scalar(getattr(angle, "value", angle) if uncertain else angle)
    error = _scalar(getattr(angle, "mean_error", 0.0)) * float(factor)
    if not math.isfinite(value):
        return str(value)

    size = typed(value) * factor
    if decimals is not None:
        place = -int(decimals)
    elif 0 < error < math.inf:
        place = min(last_place(error, ERROR_DIGITS), 0)
    else:
        finest = positional(count(size, -most_decimals), -most_decimals)
        place = -len(finest.partition(".")[2].rstrip("0"))
    spell = _sexagesimal if form == "dms" else positional
    text = spell(count(size, place), place) + mark
    if not uncertain:
        return text
    shown = positional(count(typed(error), place), place) if math.isfinite(error) else error
    return f"{text} ± {shown}{mark}"


def has_angle_mark(text: str) -> bool:
    """Whether a text has a sign or a unit that is meant for an angle."""
    return bool(_UNMISTAKABLE_MARK.search(text))


def _size_of(unit: str) -> Fraction:
    if unit not in ARCSECONDS:
        raise InputError(f"An angle has no unit {unit!r}. {suggestion(unit, ARCSECONDS)}")
    return ARCSECONDS[unit]


def _arcseconds(size: str, text: str) -> Fraction | None:
    """The angle without its sign, or None if it has no known spelling."""
    if found := _WITH_UNIT.fullmatch(size):
        unit = UNITS["gon" if found[2] == "g" else found[2]]
        return _exact(found[1]) * ARCSECONDS[unit.base] / Fraction(unit.parts)
    found = next(filter(None, (p.fullmatch(size) for p in (_MARKED, *_SEPARATED))), None)
    if not (size and found):
        return None
    parts = zip((3600, 60, 1), found.groups(), strict=True)
    fields = {seconds: _exact(field) for seconds, field in parts if field}
    numbers = list(fields.values())
    if any(number >= 60 for number in numbers[1:]):
        raise InputError(f"The angle {text!r} has 60 or more minutes or seconds. Correct it.")
    if any(number.denominator > 1 for number in numbers[:-1]):
        raise InputError(f"The angle {text!r} has decimals before its last part. Correct it.")
    return sum((seconds * number for seconds, number in fields.items()), Fraction())


def _exact(field: str) -> Fraction:
    return Fraction(field.replace(",", "."))


def _scalar(angle: Any) -> float:
    """A real number, or the one in an array without dimensions."""
    number = angle.item() if getattr(angle, "shape", None) == () else angle
    if not isinstance(number, Real):
        raise InputError(
            f"An angle to be written is a {type(angle).__name__}. "
            "Give one plain or uncertain number at a time, and name its unit with unit=."
        )
    return float(number)


def _sexagesimal(units: int, place: int) -> str:
    """Seconds that are already rounded, so that 59.9996″ has carried into the minutes."""
    minutes, seconds = divmod(abs(units), 60 * 10**-place)
    degrees, minutes = divmod(minutes, 60)
    whole, point, decimals = positional(seconds, place).partition(".")
    return f"{'-' if units < 0 else ''}{degrees}°{minutes:02}′{whole:0>2}{point}{decimals}"
