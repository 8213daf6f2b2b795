"""The headings of columns: the units in them, and the names by which they can be called."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from ausgleich._notation.unit_words import UNIT

# Brackets may hold any unit. After a slash only a known one counts, because m/z is a name.
_UNIT_AT_END = re.compile(rf"(?<=\S)(?: ?[(\[（].*[)\]）]|(?: ?/ ?| in |, ){UNIT})$")


def without_unit(heading: str) -> str:
    """The t of "t (s)", "t [s]", "t/s", "t, s" and "t in s"."""
    return _UNIT_AT_END.sub("", heading.strip())


def stated_unit(heading: str) -> str:
    """The s of "t (s)", "t [s]", "t/s", "t, s" and "t in s"; empty if there is none."""
    ending = heading.strip().removeprefix(without_unit(heading))
    return re.sub(r"^\s*(?:[/,]|in |[(\[（](.*)[)\]）]$)", r"\1", ending).strip()


def folded(name: str) -> str:
    """Without letter case, and with one encoding for letters that have two (é, Ω, µ)."""
    return unicodedata.normalize("NFC", name).casefold()


def _short_forms(heading: str) -> tuple[str, str]:
    """The heading without its unit, and that with underscores for its blanks."""
    return without_unit(heading), "_".join(without_unit(heading).split())


# The ways in which a name may agree with a heading, the strictest first.
_AGREEMENTS: tuple[Callable[[str, str], bool], ...] = (
    lambda name, heading: name == heading,
    lambda name, heading: folded(name) == folded(heading),
    lambda name, heading: name in _short_forms(heading),
    lambda name, heading: folded(name) in map(folded, _short_forms(heading)),
)


def headings_of(names: Iterable[str], headings: Iterable[str]) -> dict[str, str]:
    """The heading that each name alone agrees with, by the strictest agreement that it has.

    A heading that matches one name cannot match another name more loosely: with a column `a`,
    the A of A*exp(-a*t) has no heading.
    """
    pending, free = list(names), list(dict.fromkeys(headings))
    matches: dict[str, str] = {}
    for agrees in _AGREEMENTS:
        found = {name: [heading for heading in free if agrees(name, heading)] for name in pending}
        matches |= {name: alike[0] for name, alike in found.items() if len(alike) == 1}
        pending = [name for name in pending if not found[name]]
        free = [heading for heading in free if heading not in matches.values()]
    return matches
