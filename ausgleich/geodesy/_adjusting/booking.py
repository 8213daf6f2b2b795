"""Mistakes in recording spatial sights, which no residual shows at a detail point."""

from collections.abc import Iterator

import numpy as np

from ausgleich.geodesy._adjusting.choice import Choice

# In metres: higher than any tripod or pole.
_HIGHEST_POLE = 10.0
# A sight with a greater cosine than this is within about 25° of straight up.
_STEEP_COSINE = 0.9


def doubts_about_booking(choice: Choice) -> Iterator[str]:
    sights, kept = choice.sights, choice.kept

    if (tall := kept & (np.abs(sights.rise) > _HIGHEST_POLE)).any():
        yield (
            f"The heights of instrument and target differ by over {_HIGHEST_POLE:g} m for "
            f"{sights.named(tall)}. Check that they are in metres, and above the mark."
        )
    zeniths = kept & sights.of_kind("zenith_angle")
    if not zeniths.any():
        return
    slopes = sights.partners("zenith_angle", "slope_distance")
    paired = zeniths & (slopes >= 0)
    if (bare := paired & (sights.rise == 0) & (sights.rise[slopes] != 0)).any():
        yield (
            f"No heights of instrument and target apply to {sights.named(bare)}, though they do "
            "to its slope distance. If both were read together, give them to both: heights depend "
            "on it."
        )
    upward = zeniths & (np.cos(sights.value) > _STEEP_COSINE)
    if 2 * upward.sum() > zeniths.sum():
        yield (
            f"Most zenith angles point almost straight up: {sights.named(upward)}. If they count "
            "from the horizon, subtract each from a right angle."
        )
