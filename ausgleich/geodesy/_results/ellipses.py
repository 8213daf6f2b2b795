"""Error ellipses."""

from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich.geodesy._survey.records import Conventions


def ellipses(conventions: Conventions, x: Any, y: Any) -> dict[str, Floats]:
    """The standard ellipses of uncertain x and y: their half axes, and the major one's bearing."""
    north, across = conventions.north_and_across(x, y)
    along, aside = north.mean_error**2, across.mean_error**2
    mixed = (north + across).mean_error ** 2 - along - aside  # twice the covariance
    mean, spread = (along + aside) / 2, np.hypot(along - aside, mixed) / 2
    return {
        "major": np.sqrt(mean + spread),
        "minor": np.sqrt(np.maximum(mean - spread, 0)),
        "bearing": np.arctan2(mixed, along - aside) / 2 % np.pi * PER_UNIT[conventions.angle_unit],
    }
