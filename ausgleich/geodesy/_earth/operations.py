"""Choose the transformation between two frames, where PROJ alone would choose in silence.

Left to itself, PROJ does nothing where it knows no transformation, takes a coarser one where a grid
is missing, and may change from one to another between the two ends of a baseline. Here one
transformation is chosen for all the points, and it is the best that PROJ knows for their area.
"""

import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich.geodesy._earth.proj import offline, with_axes
from ausgleich.geodesy._earth.system import System, system_of

_TIME_DEPENDENT = re.compile(r"\bt_epoch=|proj=defmodel\b")
_HORIZONTAL = re.compile(r"proj=(hgridshift|gridshift|geogoffset|tinshift|horner)\b")
# With these steps PROJ puts back the old height after a Helmert transformation.
_KEEPING_HEIGHTS = re.compile(r" step (inv )?proj=(push|pop) v_3( omit_(fwd|inv))?")
_NO_CHANGE = re.compile(r"(Inverse of )?(Conversion from|Null geo|axis order change)")


@dataclass(frozen=True)
class Operation:
    source: System
    target: System
    name: str
    accuracy: float  # in metres, as its authority states it; negative if that states none
    pipeline: str
    doubts: tuple[str, ...] = ()

    @property
    def needs_epoch(self) -> bool:
        return bool(_TIME_DEPENDENT.search(self.pipeline))

    @property
    def is_horizontal(self) -> bool:
        """Whether it shifts latitudes and longitudes, and leaves heights as they are."""
        return bool(_HORIZONTAL.search(self.pipeline))

    def applied(self, geocentric: Floats, years: Floats) -> Floats:
        with offline() as pyproj:
            transformer = pyproj.Transformer.from_pipeline(self.pipeline)
            changed = transformer.transform(*geocentric.T, np.where(np.isnan(years), np.inf, years))
        return np.column_stack(changed[:3])

    def sentence(self, what: str, years: Floats) -> str:
        accuracy = f"stated accuracy {self.accuracy:g} m"
        text = (
            f"From {self.source.frame_name} to {self.target.frame_name}: {what}, by {self.name} "
            f"({accuracy if self.accuracy >= 0 else 'no stated accuracy'})"
        )
        if self.needs_epoch:
            first, last = (f"{year:.2f}" for year in (np.nanmin(years), np.nanmax(years)))
            text += f", at epoch {first}" if first == last else f", at epochs {first} to {last}"
        return text + (". It leaves heights as they are." if self.is_horizontal else ".")


def frame_of(frame: Any) -> System:
    return system_of(frame, "frame")


def is_dynamic(system: System) -> bool:
    """Whether the frame is tied to the whole Earth, so that the plates move in it."""
    datum = system.geodetic.datum
    return bool("Dynamic" in datum.type_name or datum.name.startswith("World Geodetic System"))


def operation_between(source: System, target: System, geocentric: Floats) -> Operation:
    return _chosen(source, target, _area(source, geocentric))


def _area(system: System, geocentric: Floats) -> tuple[float, ...] | None:
    """West, south, east and north of some points, in tenths of a degree rounded outwards."""
    x, y, z = geocentric[np.isfinite(geocentric).all(axis=1)].T
    if not len(x):
        return None
    north = np.degrees(np.arctan2(z, np.hypot(x, y) * (1 - system.ellipsoid.e2)))
    east = np.unique(np.floor(10 * np.degrees(np.arctan2(y, x))).clip(max=1799))
    # The area is all but the widest gap in longitude, so it may cross the 180th meridian.
    gap = np.diff(east, append=east[0] + 3600).argmax()
    south = min(np.floor(10 * north.min()), 899)
    limits = (
        east[(gap + 1) % len(east)],
        south,
        east[gap] + 1,
        min(np.floor(10 * north.max()) + 1, 900),
    )
    return tuple(float(limit) / 10 for limit in limits)


def _geocentric(system: System) -> Any:
    crs = with_axes(system.geodetic, geocentric=True)
    if system.bound is None:
        return crs
    return crs.from_json_dict(system.bound.to_json_dict() | {"source_crs": crs.to_json_dict()})


@lru_cache(maxsize=128)
def _chosen(source: System, target: System, area: tuple[float, ...] | None) -> Operation:
    change = f"from {source.frame_name} to {target.frame_name}"
    with offline() as pyproj, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Best transformation is not available")
        group = pyproj.transformer.TransformerGroup(
            _geocentric(source),
            _geocentric(target),
            area_of_interest=area and pyproj.aoi.AreaOfInterest(*area),
            allow_ballpark=False,
        )
        if not group.best_available:
            best = group.unavailable_operations[0]
            grids = listing(grid.short_name for grid in best.grids if not grid.available)
            raise InputError(
                f"The change {change} needs the grid {grids}, which is not installed. Nothing is "
                f"downloaded: put it into {pyproj.datadir.get_user_data_dir()}, or give "
                f"{source.frame_name} as the network's crs."
            )
        if not group.transformers:
            raise InputError(
                f"pyproj knows no transformation {change} where these points lie, only a ballpark "
                f"guess. Check both frames, or give {source.frame_name} as the network's crs."
            )
        best = group.transformers[0]
        steps = [step for step in best.description.split(" + ") if not _NO_CHANGE.match(step)]
        pipeline = _KEEPING_HEIGHTS.sub("", best.definition)
        return Operation(source, target, " + ".join(steps), best.accuracy, pipeline)
