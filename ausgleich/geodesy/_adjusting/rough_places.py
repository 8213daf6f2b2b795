"""On the ellipsoid, what a result owes to heights and places that nothing determines."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ausgleich._arrays import Mask
from ausgleich._errors import listing
from ausgleich.geodesy._adjusting.model import Stated
from ausgleich.geodesy._survey.sights import Sights

_SCALE = "100 m of height change the network's size on the ellipsoid by 16 ppm"


def doubts_about_heights(stated: Stated) -> Iterator[str]:
    if (anchors := stated.anchors) is None:
        return
    choice, sights = stated.choice, stated.choice.sights
    level = choice.kept & sights.of_kind("distance") & sights.on("")
    at_height = np.isin(np.arange(len(sights.names)), sights.station[level])
    spatial = choice.kept & sights.of_kind("slope_distance", "vector")
    has_none = ~choice.used[:, 1] & np.isnan(sights.given[:, 2])
    if (lacking := at_height & has_none).any():
        yield (
            "Distances are horizontal at the station's height, but there is none for "
            f"{listing(sights.names[lacking])}. {anchors.start[lacking, 2][0]:.0f} m is taken, and "
            f'{_SCALE}. Give rough heights, or say surface="ellipsoid".'
        )
    floating = choice.used[:, 1] & ~_has_known_height(sights, choice.kept)
    if (floating & (at_height | (sights.reach(spatial)[:, 1] > 0))).any():
        yield (
            f"No height is given or observed for {listing(sights.names[floating])}, so they start "
            f"from 0. But {_SCALE}. Give one of them its height, to a metre if you can."
        )
    tilted = anchors.geoid[sights.station, 1:].any(axis=1)
    tilted &= choice.kept & (sights.of_kind("direction", "angle") | sights.on("astronomic"))
    if (lacking := has_none & np.isin(np.arange(len(has_none)), sights.ends[:, tilted])).any():
        yield (
            "Where the plumb line is deflected, a direction depends on the slope of its sight, but "
            f"there is no height for {listing(sights.names[lacking])}. With a deflection of 10″, "
            "each 100 m of height move a point by 5 mm. Give rough heights."
        )


def notes_on_place(stated: Stated) -> Iterator[str]:
    kept, is_vector = stated.choice.kept, stated.choice.sights.of_kind("vector")
    if stated.free_datum is not None and (kept & is_vector).any() and (kept & ~is_vector).any():
        yield (
            "The free datum keeps the place of the starts. Each metre that they are off together "
            "tilts the baselines against levelling and zenith angles, by 0.16 mm in 1 km."
        )


def _has_known_height(sights: Sights, kept: Mask) -> Mask:
    """The points whose heights are tied to one that is given or observed."""
    rows, count = kept & sights.needs[:, 1], len(sights.names)
    known = ~np.isnan(sights.given[:, 2])
    known[sights.station[rows & (sights.target < 0)]] = True
    ends = sights.ends[:2, rows & (sights.target >= 0)]
    ties = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (count, count))
    parts = connected_components(ties, directed=False)[1]
    return np.isin(parts, parts[known])
