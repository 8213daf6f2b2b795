"""Feet in tables: their spellings, and the lengths beside them that state no unit."""

import re
from collections.abc import Iterable, Set

from ausgleich._errors import listing
from ausgleich._notation.unit_words import FOOT, SURVEY_FOOT, Unit
from ausgleich.geodesy._survey.records import Survey

_FEET = "(?:ft|feet|foot)"
_SURVEY_FEET = re.compile(
    r"(?<![a-z])(?:(?:u\.?s\.?[-_ ]?(?:survey[-_ ]?)?|survey[-_ ]?)"
    rf"{_FEET}|{_FEET}[-_ ]?us)(?![a-z])"
)
_NAMES = {FOOT: "feet of 0.3048 m", SURVEY_FOOT: "US survey feet of 1200/3937 m"}


def unit_spelling(text: str) -> str:
    """The text in lower case, with the US survey foot as the one word usft."""
    lower = text.lower()
    return _SURVEY_FEET.sub("usft", lower) if "f" in lower else lower


def remark_on_feet(survey: Survey, units: Set[Unit], without_unit: Iterable[str]) -> None:
    """Say which feet were converted. A column without a unit may have been meant in them too."""
    if feet := [name for unit, name in _NAMES.items() if unit in units]:
        survey.notes.append(f"Lengths in {' and in '.join(feet)} are converted to metres.")
        if columns := list(without_unit):
            survey.warnings.append(
                f"Some lengths are in feet, but those that state no unit are taken as metres: "
                f"{listing(columns)}. State their unit in the header, as in 'hi (ft)' or 'hi (m)'."
            )
