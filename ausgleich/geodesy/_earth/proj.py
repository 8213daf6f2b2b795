"""The door to pyproj: importing it, keeping it off the network, and finding a system by name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

from ausgleich._errors import InputError

# PROJ knows ITRF97 and ITRF2008, but people also write ITRF1997 and ITRF08.
_YEAR_OF_FRAME = re.compile(r"([IE]TRF)[ _-]?(?:19|20)?(\d\d)", re.IGNORECASE)
_FIRST_FRAME = 88  # ITRF88
_NETWORK_LOCK = RLock()


def pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        raise InputError(
            "A network on the ellipsoid needs pyproj. "
            'Run pip install pyproj (the extra "ausgleich[geo]").'
        ) from None
    return pyproj


@contextmanager
def offline() -> Iterator[Any]:
    """pyproj without its access to the network. The user's own setting comes back afterwards."""
    module = pyproj()
    with _NETWORK_LOCK:
        was_on = module.network.is_network_enabled()
        if was_on:
            module.network.set_network_enabled(False)
        try:
            yield module
        finally:
            if was_on:
                module.network.set_network_enabled(True)


def crs_of(value: Any, what: str) -> Any:
    """The pyproj CRS that a value names. `what` is the user's word for it, such as "crs"."""
    spelled = value.strip() if isinstance(value, str) else value
    if isinstance(spelled, str) and (match := _YEAR_OF_FRAME.fullmatch(spelled)):
        spelled = match[1].upper() + ("20" if int(match[2]) < _FIRST_FRAME else "") + match[2]
    with offline() as module:
        try:
            return module.CRS.from_user_input(spelled)
        except (module.exceptions.CRSError, TypeError, ValueError):
            raise InputError(
                f"pyproj does not know the {what} {value!r:.80}. Give a name such as 'ITRF2014', "
                "a code such as 'EPSG:25832', WKT, or a PROJ string."
            ) from None


def with_axes(geodetic: Any, geocentric: bool) -> Any:
    """A system on the same datum: X, Y, Z in metres, or else longitude and latitude in degrees."""
    axes = [("Longitude", "lon", "east"), ("Latitude", "lat", "north")]
    if geocentric:
        axes = [(f"Geocentric {axis}", axis, f"geocentric{axis}") for axis in "XYZ"]
    unit = "metre" if geocentric else "degree"
    described = geodetic.to_json_dict()
    kept = {key: described[key] for key in ("name", "datum", "datum_ensemble") if key in described}
    kept["type"] = "GeodeticCRS" if geocentric else "GeographicCRS"
    kept["coordinate_system"] = {
        "subtype": "Cartesian" if geocentric else "ellipsoidal",
        "axis": [{"name": n, "abbreviation": a, "direction": d, "unit": unit} for n, a, d in axes],
    }
    return pyproj().CRS.from_json_dict(kept)
