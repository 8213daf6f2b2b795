"""The points of a network on the ellipsoid as GeoJSON (RFC 7946), which is always in WGS 84."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._cli.network_output import json_block, records_of
from ausgleich._errors import InputError
from ausgleich.geodesy._earth.earth import Earth
from ausgleich.geodesy._earth.operations import Operation, installed_operation
from ausgleich.geodesy._earth.system import System, system_of

_WGS_84 = "EPSG:4326"
# In metres: WGS 84 itself is defined no better. A frame that is this near is left as it is.
_WGS_84_ACCURACY = 2.0
# Of a degree: about 0.01 mm.
_DECIMALS = 10

_encode = json.JSONEncoder(allow_nan=False).encode


def require_place_on_earth(earth: Earth | None) -> None:
    """Refuse, before the adjustment, a network whose points could not be written."""
    if earth is None:
        raise InputError(
            "GeoJSON needs longitude and latitude, but this network is flat. Name its grid with "
            "--crs, as in --crs EPSG:25832, or write a .csv."
        )
    _to_wgs_84(earth.system, np.empty((0, 3)))


def points_geojson(points: xr.Dataset) -> str:
    """A feature for each point. One that has only a height has no geometry."""
    longitude, latitude, remark = _in_wgs_84(points)
    places = np.column_stack([(longitude + 180) % 360 - 180, latitude]).round(_DECIMALS)
    geometries = [
        {"type": "Point", "coordinates": place} if is_known else None
        for place, is_known in zip(places.tolist(), np.isfinite(places).all(axis=1), strict=True)
    ]
    rows = zip(points["point"].values.tolist(), geometries, records_of(points), strict=True)
    features = (
        {"type": "Feature", "id": name, "geometry": geometry, "properties": {"point": name, **own}}
        for name, geometry, own in rows
    )
    about: dict[str, Any] = {"type": "FeatureCollection", "description": remark}
    about |= {name: points.attrs[name] for name in ("frame", "grid", "geoid", "axes", "angle_unit")}
    members = [f'"{name}": {_encode(value)}' for name, value in about.items()]
    members.append(f'"features": {json_block("[]", map(_encode, features))}')
    return json_block("{}", members) + "\n"


def _in_wgs_84(points: xr.Dataset) -> tuple[Floats, Floats, str]:
    """Longitude and latitude in degrees, and a sentence that says what they refer to."""
    system, wgs_84 = system_of(points.attrs["crs"]), system_of(_WGS_84)
    longitude, latitude = points["longitude"].values, points["latitude"].values
    frame, known = system.frame_name, np.isfinite(latitude)
    heights = np.nan_to_num(points["ellipsoidal_height"].values[known])
    angles = np.radians(latitude[known]), np.radians(longitude[known])
    geocentric = system.ellipsoid.geocentric(*angles, heights)
    if (operation := _to_wgs_84(system, geocentric)) is None:
        return longitude, latitude, f"The geometry is in {frame}, which stands for WGS 84."
    moved = operation.applied(geocentric, np.full(len(geocentric), np.nan))
    if not np.isfinite(moved).all():
        raise InputError(f"{operation.name} does not reach every point. Write a .csv instead.")
    changed = wgs_84.ellipsoid.geographic(moved)[:2]
    before, after = (wgs_84.ellipsoid.geocentric(n, e, 0.0) for n, e in (angles, changed))
    if np.linalg.norm(after - before, axis=1).max(initial=0) <= _WGS_84_ACCURACY:
        remark = f"The geometry is in {frame}, which is taken for WGS 84 to about 2 m."
        return longitude, latitude, remark
    longitude, latitude = longitude.copy(), latitude.copy()
    latitude[known], longitude[known] = np.degrees(changed)
    accuracy = f", to about {operation.accuracy:g} m" * (operation.accuracy > 0)
    remark = f"The geometry is in WGS 84, by {operation.name}{accuracy}."
    return longitude, latitude, f"{remark} The properties are in {frame}."


def _to_wgs_84(system: System, geocentric: Floats) -> Operation | None:
    """None where no transformation is known, but the ellipsoid is that of the modern frames."""
    wgs_84 = system_of(_WGS_84)
    try:
        return installed_operation(system, wgs_84, geocentric)
    except InputError:
        if system.ellipsoid.a == wgs_84.ellipsoid.a:
            return None
    raise InputError(
        f"GeoJSON is in WGS 84, and pyproj knows no way there from {system.frame_name}. Give --crs "
        "as an EPSG code, or as a PROJ string with +towgs84. Or write a .csv."
    )
