"""What the two geometries share: the choice between them, and misclosures at given coordinates."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich.geodesy._survey import ellipsoidal, flat
from ausgleich.geodesy._survey.anchors import Anchors, anchors_at
from ausgleich.geodesy._survey.corrections import RADIUS
from ausgleich.geodesy._survey.flat import Equation, Take
from ausgleich.geodesy._survey.records import ANGLES, Kind
from ausgleich.geodesy._survey.sights import KINDS, Sights

# In metres. An astronomic latitude or longitude tells where the plumb line points, far more than
# where the station is. So it counts like an angle on a sight of this usual length.
_ASTRONOMIC_REACH = 1000.0


def equations(sights: Sights, anchors: Anchors | None) -> Callable[[Kind, Indices, Take], Equation]:
    """Those of flat space, or those of the ellipsoid about some anchors."""
    if anchors is None:
        return partial(flat.equation, sights)
    return partial(ellipsoidal.equation, sights, anchors)


def computed(sights: Sights, rows: Mask, coordinates: Floats) -> Floats:
    """What the coordinates give these rows, with the zero of directions at north; else 0."""
    filled = np.nan_to_num(coordinates)

    def take(name: str, which: Indices) -> Any:
        return 0.0 if name == "orientation" else filled[which, "xyz".index(name)]

    values, equation = np.zeros(len(rows)), equations(sights, anchors_at(sights, coordinates))
    for kind in KINDS:
        if len(own := np.flatnonzero(rows & sights.of_kind(kind))):
            function, arguments = equation(kind, own, take)
            with np.errstate(invalid="ignore"):  # a sight of no length is left out elsewhere
                values[own] = function(*arguments)
    return values


def misclosures(sights: Sights, rows: Mask, coordinates: Floats) -> tuple[Floats, pd.Series]:
    """Computed minus observed, in metres or radians, and each direction set's orientation.

    The orientation is a median, so that one wrong direction does not spoil the others.
    """
    gaps = np.where(rows, computed(sights, rows, coordinates) - sights.value, 0.0)
    own = np.flatnonzero(rows & sights.of_kind("direction"))
    groups, member = np.unique(sights.group[own], return_inverse=True)
    rough = np.arctan2(*(np.bincount(member, part(gaps[own])) for part in (np.sin, np.cos)))
    beside = pd.Series(wrapped(gaps[own] - rough[member]))
    zeros = rough + beside.groupby(member).median().to_numpy()
    gaps[own] -= zeros[member]
    return np.where(sights.of_kind(*ANGLES), wrapped(gaps), gaps), pd.Series(zeros, groups)


def reaches(sights: Sights, coordinates: Floats) -> Floats:
    """The metres at the target that a unit of each observation amounts to."""
    spans = np.nan_to_num(coordinates[sights.target] - coordinates[sights.station])
    spans[:, 2] *= sights.of_kind("zenith_angle")
    lengths = np.linalg.norm(spans, axis=1)
    of_place = sights.of_kind("latitude", "longitude")
    lengths[of_place] = np.where(sights.on("astronomic"), _ASTRONOMIC_REACH, RADIUS)[of_place]
    return np.where(sights.of_kind(*ANGLES), lengths, 1.0)


def offsets(sights: Sights, rows: Mask, coordinates: Floats) -> Floats:
    """The sizes of the misclosures in metres; those of angles as offsets at the target."""
    return np.abs(misclosures(sights, rows, coordinates)[0]) * reaches(sights, coordinates)


def wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi
