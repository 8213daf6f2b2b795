"""A coordinate reference system: its frame, its ellipsoid and perhaps its map grid.

Whatever the system's own units, axes and prime meridian are, latitude and longitude are here in
radians from Greenwich, and grid coordinates in metres to the north and to the east.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich.geodesy._earth.ellipsoid import Ellipsoid
from ausgleich.geodesy._earth.proj import GEOGRAPHIC, bound_like, crs_of, offline, with_axes

_DEGREE = math.pi / 180
_ZONES = 60
_ZONE_WIDTH = 6  # degrees
# UTM lies between these latitudes. The polar stereographic grids take over beyond them.
_UTM_SOUTH, _UTM_NORTH = -80, 84
# In degrees. Grids are often used a little beyond their area, but not by half a UTM zone.
_FAR_OUTSIDE = 3.0
# In metres. Some projections have only a rough inverse, which is refined until it is this close.
_EXACT = 1e-7
_MOST_REFINEMENTS = 4
# In metres. Coordinates that still do not come back to within this are not on the map at all.
_ON_THE_MAP = 1e-3
# For each direction of an axis: 0 if it runs along north and 1 if along east, and its sign.
_DIRECTIONS = {"north": (0, 1), "south": (0, -1), "east": (1, 1), "west": (1, -1)}


@dataclass(frozen=True)
class System:
    crs: Any = field(repr=False)  # all of it, as pyproj has it
    ellipsoid: Ellipsoid
    frame_name: str
    grid_name: str  # "" if there is no grid
    geodetic: Any = field(repr=False)  # the frame alone
    projected: Any = field(repr=False)  # the frame with the grid, or None
    vertical: Any = field(repr=False)  # the system of heights, or None
    bound: Any = field(repr=False)  # the system with its own way to WGS 84 (+towgs84), or None

    @property
    def has_grid(self) -> bool:
        return self.projected is not None

    def __hash__(self) -> int:
        # pyproj would write out each part as WKT, at every call.
        return hash((self.frame_name, self.grid_name))

    @cached_property
    def meridian(self) -> float:
        """The longitude of the frame's prime meridian."""
        prime = self.geodetic.prime_meridian
        return float(prime.longitude * prime.unit_conversion_factor)

    @cached_property
    def _projection(self) -> Callable[..., Any]:
        """From longitude and latitude, in degrees, to the grid's own axes."""
        with offline() as pyproj:
            start = with_axes(self.geodetic, GEOGRAPHIC)
            try:
                transformer = pyproj.Transformer.from_crs(start, self.projected)
            except pyproj.exceptions.ProjError:
                transformer = None
        if transformer is None or not transformer.has_inverse:
            raise InputError(
                f"pyproj cannot compute the grid {self.grid_name} in both directions. "
                f"Give another grid as crs, or only the frame {self.frame_name}."
            )
        return transformer.transform  # type: ignore[no-any-return]

    @cached_property
    def _axes(self) -> tuple[bool, float, float]:
        """Whether the grid names east first; and its units along north and east, in metres."""
        axes = self.projected.axis_info[:2]
        along = [_DIRECTIONS.get(axis.direction) for axis in axes]
        if along[0] is None or along[1] is None or along[0][0] == along[1][0]:
            # Both axes of a polar grid point north, or both south. Only their names tell.
            east_first = not axes[0].name.lower().startswith("north")
            first, second = (axis.unit_conversion_factor for axis in axes)
        else:
            east_first = along[0][0] == 1
            first = along[0][1] * axes[0].unit_conversion_factor
            second = along[1][1] * axes[1].unit_conversion_factor
        return (True, second, first) if east_first else (False, first, second)

    def to_grid(self, latitude: Any, longitude: Any) -> tuple[Any, Any]:
        """North and east; NaN where the grid cannot show a point."""
        latitude, longitude = _alike(latitude, longitude)
        east_first, north_unit, east_unit = self._axes
        own = self._projection((longitude - self.meridian) / _DEGREE, latitude / _DEGREE)
        north, east = own[::-1] if east_first else own
        return _only(abs(north) + abs(east) < math.inf, north * north_unit, east * east_unit)

    def from_grid(self, north: Any, east: Any) -> tuple[Any, Any]:
        """Latitude and longitude; NaN where the coordinates are not on the map."""
        north, east = aim = _alike(north, east)
        for _ in range(_MOST_REFINEMENTS):
            latitude, longitude = self._roughly_from_grid(*aim)
            back = self.to_grid(latitude, longitude)
            miss = abs(north - back[0]) + abs(east - back[1])
            if not (miss > _EXACT if isinstance(miss, float) else (miss > _EXACT).any()):
                break
            aim = aim[0] + (north - back[0]), aim[1] + (east - back[1])
        return _only(miss < _ON_THE_MAP, latitude, longitude)

    def _roughly_from_grid(self, north: Any, east: Any) -> tuple[Any, Any]:
        east_first, north_unit, east_unit = self._axes
        own = north / north_unit, east / east_unit
        own = own[::-1] if east_first else own
        longitude, latitude = self._projection(*own, direction="INVERSE")
        found = abs(latitude) + abs(longitude) < math.inf
        latitude, longitude = _only(found, latitude * _DEGREE, longitude * _DEGREE)
        if self.meridian:
            longitude = (longitude + self.meridian + math.pi) % math.tau - math.pi
        return latitude, longitude

    def with_utm(self, zone: int, south: bool) -> "System":
        """The same frame, with a UTM zone as its grid."""
        if zone not in range(1, _ZONES + 1):
            raise InputError(f"There is no UTM zone {zone}. Give one from 1 to {_ZONES}.")
        return _with_grid(self, int(zone), bool(south))

    def around(self, latitude: float, longitude: float) -> "System":
        """The system itself if it has a grid, else with the grid that suits this centre."""
        if self.has_grid:
            return self
        if not _UTM_SOUTH <= latitude / _DEGREE <= _UTM_NORTH:
            return _with_grid(self, None, bool(latitude < 0))
        zone = int((longitude / _DEGREE + 180) // _ZONE_WIDTH) % _ZONES + 1
        return self.with_utm(zone, latitude < 0)

    def doubts(self, names: Sequence[str], latitude: Any, longitude: Any) -> list[str]:
        """Signs that the user means another system, or other units."""
        found = []
        for part, what in ((self.projected, "coordinates"), (self.vertical, "heights")):
            if part is not None and (axis := part.axis_info[0]).unit_conversion_factor != 1:
                found.append(
                    f"The unit of {part.name} is the {axis.unit_name}, but here all {what} are in "
                    f"metres, in the results too. Multiply any in that unit by "
                    f"{axis.unit_conversion_factor:.12g}."
                )
        area = (self.projected and self.projected.area_of_use) or self.geodetic.area_of_use
        if area is not None and (far := far_outside(area, latitude, longitude)).any():
            advice = "Check the crs, and the order and the signs of the coordinates."
            if self.has_grid and min(self._axes[1:]) < 0:
                own = "".join(axis.direction[0] for axis in self.projected.axis_info[:2])
                advice += f" This grid's own coordinates need axes={own!r}."
            found.append(
                f"Far outside the area for which {self.grid_name or self.frame_name} is meant "
                f"(latitude {area.south:g}° to {area.north:g}°, longitude {area.west:g}° to "
                f"{area.east:g}°): {listing(compress(names, far))}. {advice}"
            )
        return found


def system_of(crs: Any, what: str = "crs") -> System:
    """The system that pyproj makes of a value. `what` is the user's word for that."""
    if isinstance(crs, System):
        return crs
    return _named(crs, what) if isinstance(crs, str) else _taken_apart(crs_of(crs, what), what)


def far_outside(area: Any, latitude: Any, longitude: Any) -> Any:
    """Which points lie well beyond an area of use. That may cross the 180th meridian."""
    north, east = np.atleast_1d(np.degrees(latitude), np.degrees(longitude))
    half_width = ((area.east - area.west) % 360 or 360) / 2
    from_middle = abs((east - area.west - half_width + 180) % 360 - 180)
    sideways = (from_middle - half_width) * np.cos(latitude)
    return np.maximum(sideways, np.maximum(area.south - north, north - area.north)) > _FAR_OUTSIDE


@lru_cache(maxsize=128)
def _named(name: str, what: str) -> System:
    return _taken_apart(crs_of(name, what), what)


def _taken_apart(crs: Any, what: str) -> System:
    plane, vertical, bound = crs, None, None
    while plane.is_bound or plane.is_compound:
        if plane.is_bound:
            plane, bound = plane.source_crs, plane
        else:
            plane, *others = plane.sub_crs_list
            vertical = next((each for each in others if each.is_vertical), None)
    geodetic = plane.geodetic_crs
    if geodetic is None or plane.ellipsoid is None:
        raise InputError(
            f"The {what} {crs.name!r} ({crs.type_name}) does not place points on an ellipsoid. "
            "Give a projected, geographic or geocentric one, such as 'EPSG:25832'."
        )
    if geodetic.is_derived:  # such as one with a rotated pole
        geodetic = geodetic.source_crs
    shape = geodetic.ellipsoid
    flattening = 1 / shape.inverse_flattening if shape.inverse_flattening else 0.0
    ellipsoid = Ellipsoid(shape.semi_major_metre, flattening * (2 - flattening))
    frame_name = geodetic.datum.name if geodetic.name == "unknown" else geodetic.name
    if frame_name == "unknown":
        frame_name = f"an unnamed frame with a = {ellipsoid.a:.10g} m"
    projected, grid_name = None, ""
    if not (plane.is_geographic or plane.is_geocentric):
        projected, grid_name = plane.to_2d(), plane.name
        if grid_name == "unknown":
            grid_name = f"{plane.coordinate_operation.method_name} on {frame_name}"
            grid_name = crs.srs.removesuffix(" +type=crs") if "+proj" in crs.srs[:9] else grid_name
    return System(crs, ellipsoid, frame_name, grid_name, geodetic, projected, vertical, bound)


@lru_cache(maxsize=128)
def _with_grid(system: System, zone: int | None, south: bool) -> System:
    """The system with a UTM zone, or for None with the grid of a pole."""
    greenwich = -system.meridian / _DEGREE
    with offline() as pyproj:
        methods = pyproj.crs.coordinate_operation
        if zone is None:
            name = f"UPS {'South' if south else 'North'}"
            conversion = methods.PolarStereographicAConversion(
                -90 if south else 90, greenwich, 2e6, 2e6, 0.994
            )
        else:
            name = f"UTM zone {zone}{'S' if south else 'N'}"
            middle = greenwich + (zone - 0.5) * _ZONE_WIDTH - 180
            if not system.ellipsoid.e2:
                # PROJ knows UTM by its numbers, and has none for a sphere. A full turn hides them.
                middle -= math.copysign(360, middle)
            conversion = methods.TransverseMercatorConversion(
                0, middle, 5e5, 1e7 if south else 0, 0.9996
            )
        name = f"{system.frame_name} / {name}"
        base = system.geodetic
        base = with_axes(base, GEOGRAPHIC) if base.is_geocentric else base.to_2d()
        crs = pyproj.CRS(pyproj.crs.ProjectedCRS(conversion, name, geodetic_crs=base).to_wkt())
        whole = bound_like(system.bound, crs)
    return replace(system, crs=whole, grid_name=name, projected=crs)


def _alike(first: Any, second: Any) -> tuple[Any, Any]:
    """Two plain numbers, which pyproj handles fastest, or two arrays of one shape."""
    if not (isinstance(first, float) and isinstance(second, float)):
        first, second = np.broadcast_arrays(np.asarray(first, float), np.asarray(second, float))
        if first.ndim:
            return first, second
    return float(first), float(second)


def _only(valid: Any, first: Any, second: Any) -> tuple[Any, Any]:
    if isinstance(valid, bool):
        return (first, second) if valid else (math.nan, math.nan)
    return np.where(valid, first, np.nan), np.where(valid, second, np.nan)
