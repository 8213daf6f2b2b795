"""The confidence level of an interval or a test."""

from typing import Any

from ausgleich._errors import InputError
from ausgleich._input.arrays import number


def confidence(level: Any) -> float:
    """A probability strictly between 0 and 1."""
    value = number(level, "level")
    if not 0 < value < 1:
        per_cent = value if 1 < value < 100 else 95
        raise InputError(
            f"level must lie between 0 and 1, not at {value:.12g}. "
            f"For {per_cent:.12g} % give {per_cent / 100:.12g}."
        )
    return value
