"""Choose the transformation between two frames, where PROJ alone would choose in silence.

Left to itself, PROJ does nothing where it knows no transformation, takes a coarser one where a grid
is missing, and may change from one to another between the two ends of a baseline. Here one
transformation is chosen for all the points, and it is the best that PROJ knows for their area.
"""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich.geodesy._earth.proj import GEOCENTRIC, WITH_HEIGHT, bound_like, offline, with_axes
from ausgleich.geodesy._earth.system import System, far_outside, system_of

_TIME_DEPENDENT = re.compile(r"\bt_epoch=|proj=defmodel\b")
_HORIZONTAL = re.compile(r"proj=(hgridshift|gridshift|geogoffset|tinshift|horner)\b")
# With these steps PROJ puts back the old height after a Helmert transformation.
_KEEPING_HEIGHTS = re.compile(r" step (inv )?proj=(push|pop) v_3( omit_(fwd|inv))?")
_NO_CHANGE = re.compile(r"(Inverse of )?(Conversion from|Null geo|axis order change)")
_IGS = re.compile(r"IG[Sb](\d\d)")
# In metres, as EPSG states it for plain WGS 84. The global frames all agree better than this.
_WGS84_ACCURACY = 2.0
# The ITRF to which the most national frames have a published transformation.
_FOR_WGS84 = "ITRF2014"
# In metres. Positions that were moved with no better accuracy than this are warned of.
_COARSE = 1.0


@dataclass(frozen=True)
class Operation:
    source: System
    target: System
    name: str
    accuracy: float  # in metres, as its authority states it; negative if that states none
    pipeline: str
    area: Any  # of use, or None
    direction: str = "FORWARD"  # in which the pipeline is run

    @property
    def needs_epoch(self) -> bool:
        return bool(_TIME_DEPENDENT.search(self.pipeline))

    @property
    def is_horizontal(self) -> bool:
        """Whether it shifts latitudes and longitudes, and leaves heights as they are."""
        return bool(_HORIZONTAL.search(self.pipeline))

    def applied(self, geocentric: Floats, years: Floats) -> Floats:
        """The positions in the target frame; not finite where it fails."""
        given: Any = geocentric.T
        if not _is_plain(self.source):
            latitude, longitude, height = self.source.ellipsoid.geographic(geocentric)
            given = np.degrees(longitude - self.source.meridian), np.degrees(latitude), height
        with offline() as pyproj:
            transformer = pyproj.Transformer.from_pipeline(self.pipeline)
            *found, _ = transformer.transform(
                *given, np.where(np.isnan(years), np.inf, years), direction=self.direction
            )
        if _is_plain(self.target):
            return np.column_stack(found)
        latitude, longitude = np.radians(found[1]), np.radians(found[0]) + self.target.meridian
        with np.errstate(invalid="ignore"):
            return self.target.ellipsoid.geocentric(latitude, longitude, found[2])

    def doubts(self, geocentric: Floats) -> list[str]:
        if (
            self.area is None
            or not far_outside(self.area, *_rough_angles(self.source, geocentric)).any()
        ):
            return []
        return [
            f"Some points lie far outside the area for which {self.name} is meant. "
            f"Check that the frames are {self.source.frame_name} and {self.target.frame_name}."
        ]

    def doubts_about_positions(self) -> list[str]:
        if self.accuracy < _COARSE:
            return []
        return [
            f"Positions are changed from {self.source.frame_name} to {self.target.frame_name} "
            f"with an accuracy of only {self.accuracy:g} m, which no mean error includes. If they "
            "are more than starts, name the exact realisation of the frame, and the epoch."
        ]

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


@lru_cache(maxsize=128)
def same_datum(first: System, second: System) -> bool:
    if first.ellipsoid != second.ellipsoid or not np.isclose(first.meridian, second.meridian):
        return False
    if first.bound is not None and second.bound is not None:
        shifts = [each.bound.coordinate_operation.params for each in (first, second)]
        if [each.value for each in shifts[0]] != [each.value for each in shifts[1]]:
            return False
    datums = first.geodetic.datum, second.geodetic.datum
    # WGS 84 and ETRS89 are one datum or an ensemble of them, depending on how they were written.
    names = {datum.name.removesuffix(" ensemble") for datum in datums}
    return bool(len(names) == 1 or datums[0] == datums[1])


def is_dynamic(system: System) -> bool:
    """Whether the frame is tied to the whole Earth, so that the plates move in it."""
    return "Dynamic" in system.geodetic.datum.type_name or _is_wgs84(system)


def _is_wgs84(system: System) -> bool:
    """Whether it is plain WGS 84, which does not say which of its realisations it means."""
    return bool(
        system.geodetic.datum.name.removesuffix(" ensemble") == "World Geodetic System 1984"
    )


def operation_between(
    source: System, target: System, geocentric: Floats, dated: bool = False
) -> Operation:
    """`dated` says that every point has an epoch, so that plain WGS 84 can count as an ITRF."""
    return _either_way(source, target, _area(source, geocentric), dated)


def installed_operation(source: System, target: System, geocentric: Floats) -> Operation:
    """For a map, which needs no centimetres: a coarser one serves if the best lacks its grid."""
    try:
        return operation_between(source, target, geocentric)
    except InputError:
        group = _candidates(source, target, _area(source, geocentric))
        if group is None or not group.transformers:
            raise
        return _operation(source, target, [], group.transformers[0])


def _rough_angles(system: System, geocentric: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude, as if the points were on the ellipsoid."""
    x, y, z = geocentric[np.isfinite(geocentric).all(axis=1)].T
    return np.arctan2(z, np.hypot(x, y) * (1 - system.ellipsoid.e2)), np.arctan2(y, x)


def _area(system: System, geocentric: Floats) -> tuple[float, ...] | None:
    """West, south, east and north of some points, in tenths of a degree rounded outwards."""
    north, east = np.degrees(_rough_angles(system, geocentric))
    if not len(north):
        return None
    east = np.unique(np.floor(10 * east).clip(max=1799))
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


def _is_plain(system: System) -> bool:
    """Whether PROJ can work on its X, Y and Z as they are here, with X towards Greenwich."""
    return system.bound is None and not system.meridian


def _for_proj(system: System) -> Any:
    axes = GEOCENTRIC if _is_plain(system) else WITH_HEIGHT
    return bound_like(system.bound, with_axes(system.geodetic, axes))


def _either_way(
    source: System, target: System, area: tuple[float, ...] | None, dated: bool
) -> Operation:
    """PROJ may know the published step from a global frame, and yet not find the way back."""
    try:
        return _chosen(source, target, area, dated)
    except InputError:
        with suppress(InputError):
            if is_dynamic(target) and (back := _chosen(target, source, area, False)).needs_epoch:
                name = f"the inverse of {back.name}"
                return replace(back, source=source, target=target, name=name, direction="INVERSE")
        raise


@lru_cache(maxsize=128)
def _chosen(
    source: System, target: System, area: tuple[float, ...] | None, dated: bool
) -> Operation:
    first, last = _aligned(source), _aligned(target)
    if dated and (by_itrf := _by_way_of_itrf(source, target, area)):
        return by_itrf
    steps = [
        f"taking {system.frame_name} as {aligned.frame_name}"
        for system, aligned in ((source, first), (target, last))
        if aligned is not system
    ]
    if same_datum(first, last):
        return Operation(source, target, " + ".join(steps), -1, "proj=noop", None)
    is_global = is_dynamic(first) and is_dynamic(last)
    if is_global and any(_is_wgs84(each) and each.bound is None for each in (first, last)):
        name = f"taking {source.frame_name} as {target.frame_name}"
        return Operation(source, target, name, _WGS84_ACCURACY, "proj=noop", None)
    # Between two global frames, an area would lead PROJ through the old frames of that area.
    best = _defining(first, last) if is_global else None
    # What holds for the whole area of a frame also serves, with a warning, beyond that area.
    best = best or _best(first, last, area) or _defining(first, last)
    if best is None:
        raise InputError(
            f"pyproj knows no transformation from {source.frame_name} to {target.frame_name} where "
            f"these points lie, only a ballpark guess. Check both frames. {_other_remedies(source)}"
        )
    return _operation(source, target, steps, best)


def _by_way_of_itrf(
    source: System, target: System, area: tuple[float, ...] | None
) -> Operation | None:
    """Between plain WGS 84 and a frame that is tied to a plate, if that is defined by an ITRF.

    PROJ would take WGS 84 as it was in some past year, which is metres away by now.
    """
    is_plain = [_is_wgs84(each) and each.bound is None for each in (source, target)]
    if not any(is_plain) or (is_dynamic(source) and is_dynamic(target)):
        return None
    itrf = frame_of(_FOR_WGS84)
    try:
        found = _either_way(*((itrf, target) if is_plain[0] else (source, itrf)), area, False)
    except InputError:
        return None
    if not found.needs_epoch:
        return None
    name = f"taking WGS 84 as {_FOR_WGS84} + {found.name}"
    return replace(found, source=source, target=target, name=name, accuracy=_WGS84_ACCURACY)


def _operation(source: System, target: System, steps: list[str], best: Any) -> Operation:
    steps = steps + [step for step in best.description.split(" + ") if not _NO_CHANGE.match(step)]
    name = " + ".join(steps) or "a change of nothing"
    pipeline = _KEEPING_HEIGHTS.sub("", best.definition)
    return Operation(source, target, name, best.accuracy, pipeline, best.area_of_use)


def _aligned(system: System) -> System:
    """The ITRF to which an IGS frame is aligned. PROJ has no usable way between the two."""
    match = _IGS.fullmatch(system.frame_name)
    return frame_of(f"ITRF{match[1]}") if match else system


def _candidates(source: System, target: System, area: tuple[float, ...] | None) -> Any:
    """PROJ's transformations, the best first; None if it cannot even state the best."""
    with offline() as pyproj, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Best transformation is not available")
        try:
            return pyproj.transformer.TransformerGroup(
                _for_proj(source),
                _for_proj(target),
                area_of_interest=area and pyproj.aoi.AreaOfInterest(*area),
                allow_ballpark=False,
            )
        except (IndexError, pyproj.exceptions.ProjError):  # the first: a method that PROJ lacks
            return None


def _best(source: System, target: System, area: tuple[float, ...] | None) -> Any:
    group = _candidates(source, target, area)
    if group is not None and not group.best_available:
        with offline() as pyproj:
            needed = group.unavailable_operations[0].grids
            grids = listing(grid.short_name for grid in needed if not grid.available)
            folder = pyproj.datadir.get_user_data_dir()
        raise InputError(
            f"The change from {source.frame_name} to {target.frame_name} needs a grid that is not "
            f"installed, and nothing is downloaded. Put {grids} into {folder}. "
            + _other_remedies(source)
        )
    return group.transformers[0] if group is not None and group.transformers else None


def _defining(source: System, target: System) -> Any:
    """The best transformation that holds for the whole area of one of the frames, or None."""
    group = _candidates(source, target, None)
    areas = [area.bounds for each in (source, target) if (area := each.geodetic.area_of_use)]
    for candidate in group.transformers if group is not None else ():
        if candidate.area_of_use and candidate.area_of_use.bounds in areas:
            return candidate
    return None


def _other_remedies(source: System) -> str:
    return (
        f"Or adjust with a crs on {source.frame_name}; or write the local system as a PROJ string "
        "with its own parameters (+towgs84)."
    )
