"""The stations of a file, as points of a survey. They are converted all at once."""

from collections.abc import Sequence

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import listing
from ausgleich.geodesy._earth.system import System, system_of
from ausgleich.geodesy._formats.dynadjust.records import Contents, Station
from ausgleich.geodesy._formats.stated_frames import in_frame_of
from ausgleich.geodesy._survey.checks import fault
from ausgleich.geodesy._survey.placing import FARTHEST
from ausgleich.geodesy._survey.records import Point, Role, Survey, collector_paused

# What the first two letters of a constraint refer to.
_DIRECTIONS = {"LLH": "ne", "LLh": "ne", "UTM": "en"}
_ORTHOMETRIC = ("LLH", "UTM")
# In metres from the central meridian. A zone is 670 km wide, and is never stretched this far.
_WIDEST_EASTING = 2e6
_FALSE_EASTING = 5e5


@collector_paused()
def declare_stations(file: Contents, survey: Survey) -> None:
    stations = _distinct(file.stations, survey)
    places = _geographic(stations, system_of(file.frame, "frame"))
    is_orthometric = np.array([station.form in _ORTHOMETRIC for station in stations])
    places = in_frame_of(survey, places, is_orthometric, file.frame, file.epoch)
    for station, (latitude, longitude, height) in zip(stations, places.tolist(), strict=True):
        plane, height_role, partly = _roles(station)
        over_geoid = station.form in _ORTHOMETRIC
        survey.points[station.name] = Point(
            z=height if over_geoid else None,
            plane=plane,
            height=height_role,
            where=station.where,
            latitude=latitude,
            longitude=longitude,
            ellipsoidal_height=None if over_geoid else height,
            partly_fixed=partly,
        )
    survey.points_source = file.source


def _distinct(stations: Sequence[Station], survey: Survey) -> list[Station]:
    by_name: dict[str, Station] = {}
    repeated = []
    for station in stations:
        earlier = by_name.setdefault(station.name, station)
        if earlier is station:
            continue
        if earlier._replace(where=station.where) != station:
            raise fault(
                station.where,
                f"the station {station.name} is also at {earlier.where}, with other coordinates "
                "or constraints. Keep only the right one.",
            )
        repeated.append(station.name)
    if repeated:
        survey.notes.append(f"Stations that are given twice alike: {listing(repeated)}.")
    return list(by_name.values())


def _geographic(stations: Sequence[Station], system: System) -> Floats:
    """Latitude, longitude and the height of its own kind, (n, 3)."""
    places = np.array([station.coordinates for station in stations])
    zones = np.array([station.zone for station in stations])
    is_geocentric = np.array([station.form == "XYZ" for station in stations])
    with np.errstate(all="ignore"):  # absurd numbers are refused below
        places[is_geocentric] = np.column_stack(system.ellipsoid.geographic(places[is_geocentric]))
    for zone in np.unique(zones[zones != 0]).tolist():
        east, north = places[zones == zone, :2].T
        east = np.where(abs(east - _FALSE_EASTING) < _WIDEST_EASTING, east, np.nan)
        grid = system.with_utm(abs(zone), zone < 0)
        places[zones == zone, :2] = np.column_stack(grid.from_grid(north, east))
    is_wrong = np.isnan(places).any(axis=1) | (abs(places[:, 2]) > FARTHEST)
    if is_wrong.any():
        station = stations[int(is_wrong.argmax())]
        order = " The easting comes before the northing." * (station.form == "UTM")
        raise fault(
            station.where,
            f"the {station.form} coordinates of {station.name} are no place on the Earth's "
            f"surface. Check them and their type.{order}",
        )
    return places


def _roles(station: Station) -> tuple[Role | None, Role | None, str]:
    """Those of the position and the height, and what is held of a position that is adjusted."""
    if "C" not in station.held:
        return None, None, ""
    if station.held == "CCC":
        return "fixed", "fixed", ""
    axes = _DIRECTIONS.get(station.form, "XYZ")
    held = "".join(axis for axis, letter in zip(axes, station.held, strict=False) if letter == "C")
    if station.form == "XYZ":
        return None, None, held
    height: Role | None = "fixed" if station.held[2] == "C" else None
    return ("fixed", height, "") if len(held) == 2 else (None, height, held)
