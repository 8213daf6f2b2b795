"""The headings of columns: the units in them, and the names by which they can be called."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable

_SYMBOL = (
    r"(?:[pnµμumcdhkMG]?(?:[smgVAWNJKΩLl]|Hz|Pa|eV|bar|mol|rad|gon)"
    r"|°[CF]?|deg[CF]?|arcsec|cc|sec|min|h|d|yr|ppm|dB|rpm|psi|ft|%)"
)
_POWER = rf"{_SYMBOL}(?:\^?-?[1-4]|⁻?[¹²³])?"
UNIT = rf"(?:1/)?{_POWER}(?:[/·*]{_POWER})*"
# Brackets may hold any unit. After a slash only a known one counts, for m/z is a name.
_UNIT_AT_END = re.compile(rf"(?<=\S)(?: ?[(\[（].*[)\]）]|(?: ?/ ?| in |, ){UNIT})$")
# Other spellings of a unit. As a difference, a degree Celsius is a kelvin.
_SPELLINGS = {"sec": "s", "deg": "°", "°C": "K", "degC": "K", "degF": "°F", "arcsec": "′′"}
_ARC_MARKS = ("′", "″")


def without_unit(heading: str) -> str:
    """The t of "t (s)", "t [s]", "t/s", "t, s" and "t in s"."""
    return _UNIT_AT_END.sub("", heading.strip())


def stated_unit(heading: str) -> str:
    """The s of "t (s)", "t [s]", "t/s", "t, s" and "t in s"; empty if there is none."""
    ending = heading.strip().removeprefix(without_unit(heading))
    return re.sub(r"^\s*(?:[/,]|in |[(\[（](.*)[)\]）]$)", r"\1", ending).strip()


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


def folded(name: str) -> str:
    """Without letter case, and with one encoding for letters that have two (é, Ω, µ)."""
    return unicodedata.normalize("NFC", name).casefold()


def _identifier(heading: str) -> str:
    return "_".join(without_unit(heading).split())


# The ways in which a name may agree with a heading, the strictest first.
_AGREEMENTS: tuple[Callable[[str, str], bool], ...] = (
    lambda name, heading: name == heading,
    lambda name, heading: folded(name) == folded(heading),
    lambda name, heading: name in (without_unit(heading), _identifier(heading)),
    lambda name, heading: (
        folded(name) in map(folded, (without_unit(heading), _identifier(heading)))
    ),
)


def headings_of(names: Iterable[str], headings: Iterable[str]) -> dict[str, str]:
    """The heading that each name alone agrees with, by the strictest agreement that it has.

    A heading that one name has claimed is not offered to another on looser terms: with a column
    `a`, the A of A*exp(-a*t) has none.
    """
    pending, free = list(names), list(dict.fromkeys(headings))
    matches: dict[str, str] = {}
    for agrees in _AGREEMENTS:
        found = {name: [heading for heading in free if agrees(name, heading)] for name in pending}
        matches |= {name: alike[0] for name, alike in found.items() if len(alike) == 1}
        pending = [name for name in pending if not found[name]]
        free = [heading for heading in free if heading not in matches.values()]
    return matches
