"""The words for units: lengths and angles, which are converted, and others, which are compared."""

import re
import unicodedata
from collections import Counter
from fractions import Fraction
from math import pi
from typing import NamedTuple

# The units of a network's angles. "dms" is degrees, written with minutes and seconds.
ANGLE_UNITS = ("gon", "degrees", "dms")
# How many of each unit make a metre or a radian.
PER_UNIT = {"m": 1.0, "radians": 1.0, "gon": 200 / pi, "degrees": 180 / pi, "dms": 180 / pi}
# Each unit in arcseconds. Fractions keep 0.9° = 1 gon exact, and 180° the float nearest to π.
ARCSECONDS = {
    "radians": 648_000 / Fraction(pi),
    "degrees": Fraction(3600),
    "gon": Fraction(3240),
    "arcseconds": Fraction(1),
}
# Many keyboards offer the masculine ordinal or the ring in place of the degree sign.
DEGREE_SIGNS = "°º˚"
# The words that may follow a single number to make it an angle. Here g is gon.
ANGLE_SUFFIX = "gon|g|mgon|cc|rad|mrad"


class Unit(NamedTuple):
    """A unit of length or angle: one of the equal `parts` of a `base` unit."""

    base: str
    parts: float = 1

    @property
    def size(self) -> float:
        """In metres or radians."""
        return 1 / PER_UNIT[self.base] / self.parts

    @property
    def shown(self) -> str:
        """The unit of the results."""
        return "degrees" if self.base == "radians" else self.base

    @property
    def is_angle(self) -> bool:
        return self.base != "m"


METRE = Unit("m")
FOOT = Unit("m", 1 / 0.3048)
SURVEY_FOOT = Unit("m", 3937 / 1200)
DMS = Unit("dms")
_WORDS = {
    "m metres meters": METRE,
    "mm": Unit("m", 1000),
    "cm": Unit("m", 100),
    "km": Unit("m", 1e-3),
    "ft feet foot ift": FOOT,
    "usft sft": SURVEY_FOOT,
    "gon grad": Unit("gon"),
    "mgon": Unit("gon", 1000),
    "cc": Unit("gon", 10_000),
    f"degrees deg {' '.join(DEGREE_SIGNS)}": Unit("degrees"),
    "dms": DMS,
    "arcsec arcseconds sec ″ \" ” ''": Unit("dms", 3600),
    "rad": Unit("radians"),
    "mrad": Unit("radians", 1000),
}
UNITS = {word: unit for words, unit in _WORDS.items() for word in words.split()}
LENGTH_OR_ANGLE = "|".join(map(re.escape, UNITS))

_SYMBOL = (
    r"(?:[pnµμumcdhkMG]?(?:[smgVAWNJKΩLl]|Hz|Pa|eV|bar|mol|rad|gon)"
    r"|°[CF]?|deg[CF]?|arcsec|cc|sec|min|h|d|yr|ppm|dB|rpm|psi|ft|%)"
)
_POWER = rf"{_SYMBOL}(?:\^?-?[1-4]|⁻?[¹²³])?"
# A product of powers of symbols, such as m/s².
UNIT = rf"(?:1/)?{_POWER}(?:[/·*]{_POWER})*"
# Units that are known only in a row of units, where nothing depends on their meaning.
RARE_UNIT = (
    r"[mµuk]?(?:mag|Jy|as)|[kMG]?(?:pc|yr)|arcmin|AU|au|[MLR]sun|sol(?:Mass|Lum|Rad)|Angstrom|Å"
    r"|erg|sr|ct|counts?|pix|dex|days?|[Vv]olts|[Dd]eg ?[CF]|degrees"
)
# Other spellings of a unit. As a difference, a degree Celsius is a kelvin.
_SPELLINGS = {"sec": "s", "deg": "°", "°C": "K", "degC": "K", "degF": "°F", "arcsec": "′′"}
_ARC_MARKS = ("′", "″")


def unit_powers(unit: str) -> dict[str, int] | None:
    """The power of each symbol, alike for m/s² and m*s^-2; None if the unit is not a known one."""
    if unit not in _ARC_MARKS and not re.fullmatch(UNIT, unit):
        return None
    plain = unicodedata.normalize("NFKC", unit).replace("−", "-").replace("μ", "u")
    powers: Counter[str] = Counter()
    for slash, symbol, power in re.findall(r"(/?)([^-/·*^\d]+)\^?(-?\d)?", plain):
        name = _SPELLINGS.get(symbol, symbol).replace("L", "l")
        powers[name] += int(power or 1) * (-1 if slash else 1)
    return dict(powers)
