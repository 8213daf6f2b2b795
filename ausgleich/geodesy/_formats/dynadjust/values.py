"""The fields that DNA and DynaML share. A wrong one is a `Fault`; the reader adds its line."""

import re
from collections.abc import Sequence
from functools import lru_cache
from math import isfinite, nan, pi
from sys import intern

from ausgleich._errors import InputError
from ausgleich.geodesy._earth.earth import decimal_year
from ausgleich.geodesy._formats.dynadjust.records import (
    ANGULAR,
    LATITUDES,
    LONGITUDES,
    STATIONS_OF,
    Station,
)
from ausgleich.geodesy._formats.xml_events import Fault

ARCSECOND = pi / 648_000
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")
_PACKED = re.compile(r"([-+]?)(?=\.?\d)(\d{0,3})(?:\.(\d*))?")
_SEXAGESIMAL = re.compile(r"([-+]?) *(\d{1,3}) +(\d\d?) +(\d\d?(?:\.\d*)?|\.\d+)")
_ZONE = re.compile(r"([NS]?) ?(\d\d?)")
_COUNT = re.compile(r"\d{1,9}")
_ZONES = 60
_FORMS = {"LLH": "LLH", "LLh": "LLh", "UTM": "UTM", "utm": "UTM", "XYZ": "XYZ", "xyz": "XYZ"}


def _wrong(what: str, text: str, remedy: str) -> Fault:
    return Fault(f"{what} is {f'{text!r:.40}' if text else 'missing'}. {remedy}")


def number(text: str, what: str, blank: float | None = None) -> float:
    """`blank` stands for an empty field, where that is allowed."""
    if not text and blank is not None:
        return blank
    try:
        value = float(text)
    except ValueError:  # Fortran writes 1.5D-06
        value = float(text.lower().replace("d", "e")) if NUMBER.fullmatch(text) else nan
    if isfinite(value) and "_" not in text:
        return value
    raise _wrong(what, text, "Give one number, with a decimal point.")


def count(text: str, what: str, least: int) -> int:
    if not _COUNT.fullmatch(text) or int(text) < least:
        raise _wrong(what, text, f"Give a whole number, at least {least}.")
    return int(text)


def packed(text: str, what: str, largest: int = 360) -> float:
    """An angle written as ±ddd.mmssss. Its digits are cut apart as text, which is exact."""
    if found := _PACKED.fullmatch(text):
        digits = (found[3] or "").ljust(4, "0")
        parts = found[1], found[2] or "0", digits[:2], f"{digits[2:4]}.{digits[4:]}"
        if (angle := _radians(*parts, largest)) is not None:
            return angle
    remedy = (
        f"Give at most {largest}° as ddd.mmssss, with minutes and seconds under 60: "
        "36.3015 is 36°30′15″. Decimal degrees are not read."
    )
    raise _wrong(what, text, remedy)


def sexagesimal(text: str, what: str) -> float:
    """Degrees, minutes and seconds, parted by blanks."""
    if found := _SEXAGESIMAL.fullmatch(text):
        sign, degrees, minutes, seconds = found.groups()
        if (angle := _radians(sign, degrees, minutes, seconds, 360)) is not None:
            return angle
    raise _wrong(what, text, "Give degrees, minutes and seconds, such as 91 20 01.5.")


def _radians(sign: str, degrees: str, minutes: str, seconds: str, largest: int) -> float | None:
    total = int(degrees) * 3600 + int(minutes) * 60 + float(seconds)
    # Programs do round 59.99999″ up to 60″.
    if int(minutes) >= 60 or float(seconds) > 60 or total > largest * 3600:
        return None
    return (-total if sign == "-" else total) * ARCSECOND


def value_of(letter: str, text: str) -> float:
    """The value of a measurement, packed if it is an angle. NaN if there is none."""
    if not text or letter not in ANGULAR:
        return number(text, "the value", nan)
    if letter in LATITUDES:
        return packed(text, "the latitude", 90)
    return packed(text, "the longitude" if letter in LONGITUDES else "the angle")


def sigma_of(letter: str, text: str) -> float:
    return number(text, "σ", nan) * (ARCSECOND if letter in ANGULAR else 1)


def heights(instrument: str, target: str) -> tuple[float, float]:
    return number(instrument, "the instrument's height", 0), number(
        target, "the target's height", 0
    )


def scales(texts: Sequence[str]) -> tuple[float, ...]:
    """v, p, l and h. One that is blank or 0 is 1."""
    given = [number(text, f"the {name} scale", 0) for name, text in zip("vplh", texts, strict=True)]
    if min(given) < 0:
        raise Fault(f"a scale is {min(given):g}. It multiplies variances: give a positive one.")
    return tuple(scale or 1.0 for scale in given)


@lru_cache(maxsize=4096)
def epoch(text: str) -> float | None:
    if not text:
        return None
    try:
        return decimal_year(text)
    except InputError:
        raise _wrong("the epoch", text, "Give a date as dd.mm.yyyy, such as 31.01.2020.") from None


def type_of(text: str) -> str:
    if text.upper() not in STATIONS_OF:
        remedy = f"Give one of the letters {' '.join(sorted(STATIONS_OF))}."
        raise _wrong("the type of measurement", text, remedy)
    return text.upper()


def is_ignored(text: str) -> bool:
    if text not in ("", "*"):
        raise _wrong("the mark for ignoring", text, "Give * or leave it blank.")
    return bool(text)


def stations_of(letter: str, names: Sequence[str]) -> tuple[str, ...]:
    """The names that a type needs. The other `names` must be blank."""
    needed = STATIONS_OF[letter]
    if not all(names[:needed]) or any(names[needed:]):
        given = ", ".join(f"{name!r:.40}" for name in names)
        raise Fault(
            f"a measurement of type {letter} needs {needed} station{'s' * (needed > 1)}, "
            f"but has {given}. Correct the type or the names."
        )
    return tuple(map(intern, names[:needed]))


def form_of(text: str, known: Sequence[str] = ("LLH", "LLh", "UTM", "XYZ")) -> str:
    if _FORMS.get(text) not in known:
        raise _wrong("the type of coordinates", text, f"Give one of {', '.join(known)}.")
    return _FORMS[text]


def coordinate(form: str, axis: int, text: str) -> float:
    if form.startswith("LL") and axis < 2:
        return packed(text, "the longitude") if axis else packed(text, "the latitude", 90)
    names = "XYZ" if form == "XYZ" else ("the easting", "the northing", "the height")
    return number(text, names[axis])


def station(
    name: str, held: str, form: str, texts: Sequence[str], zone: str, where: str
) -> Station:
    if not name:
        raise Fault("the station has no name. Give it one.")
    letters = held.upper().ljust(3).replace(" ", "F")
    if len(letters) > 3 or letters.strip("CF"):
        remedy = "Give three letters, C for held and F for free."
        raise _wrong(f"the constraint of {name}", held, remedy)
    form = form_of(form)
    first, second, third = texts
    place = coordinate(form, 0, first), coordinate(form, 1, second), coordinate(form, 2, third)
    signed = _zone(zone) if form == "UTM" else 0
    return Station(intern(name), letters, form, place, signed, where)


def _zone(text: str) -> int:
    if not (found := _ZONE.fullmatch(text.upper())) or not 1 <= int(found[2]) <= _ZONES:
        raise _wrong("the UTM zone", text, "Give one such as N33, or S55, which is the same as 55.")
    return int(found[2]) * (1 if found[1] == "N" else -1)
