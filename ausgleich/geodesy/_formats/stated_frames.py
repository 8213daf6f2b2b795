"""The frame that a file states, and the way from it to the network's."""

from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich.geodesy._earth.frames import changed_frame, same_frame
from ausgleich.geodesy._earth.system import System, system_of
from ausgleich.geodesy._survey.placing import require_earth
from ausgleich.geodesy._survey.records import Survey


def frame_as_text(frame: Any) -> str:
    if frame is None:
        return ""
    system = system_of(frame, "frame")
    return frame if isinstance(frame, str) else str(system.crs.to_wkt())


def in_frame_of(
    survey: Survey,
    places: Floats,
    is_orthometric: Mask | bool,
    frame: str | System,
    epoch: float | Floats | None,
) -> Floats:
    """Latitude, longitude and height (n, 3), brought from a frame into that of the survey.

    A height over the geoid stays. For the position, it serves well enough as an ellipsoidal one.
    """
    system = require_earth(survey, "A change of frame").system
    if same_frame(frame, system):
        return places
    geocentric = system_of(frame, "frame").ellipsoid.geocentric(*places.T)
    epochs = np.full(len(places), np.nan if epoch is None else epoch)
    changed, sentences, doubts = changed_frame(geocentric, frame, system, epochs)
    survey.notes += [sentence for sentence in sentences if sentence not in survey.notes]
    survey.warnings += [doubt for doubt in doubts if doubt not in survey.warnings]
    latitude, longitude, height = system.ellipsoid.geographic(changed)
    heights = np.where(is_orthometric, places[:, 2], height)
    return np.column_stack([latitude, longitude, heights])
