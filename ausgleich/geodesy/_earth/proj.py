"""The door to pyproj: importing it, keeping it off the network, and finding a system by name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any, NamedTuple

from ausgleich._errors import InputError

# PROJ knows ITRF97 and ITRF2008, but people also write ITRF1997 and ITRF08.
_YEAR_OF_FRAME = re.compile(r"([IE]TRF)[ _-]?(?:19(?=[89])|20(?![89]))?(\d\d)", re.IGNORECASE)
_FIRST_FRAME = 88  # ITRF88
_NETWORK_LOCK = RLock()


class Axis(NamedTuple):
    name: str
    abbreviation: str
    direction: str
    unit: str


GEOCENTRIC = tuple(Axis(f"Geocentric {x}", x, f"geocentric{x}", "metre") for x in "XYZ")
GEOGRAPHIC = Axis("Longitude", "lon", "east", "degree"), Axis("Latitude", "lat", "north", "degree")
WITH_HEIGHT = *GEOGRAPHIC, Axis("Ellipsoidal height", "h", "up", "metre")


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
            crs = module.CRS.from_user_input(spelled)
        except (module.exceptions.CRSError, TypeError, ValueError):
            raise InputError(
                f"pyproj does not know the {what} {value!r:.80}. Give a name such as 'ITRF2014', "
                "a code such as 'EPSG:25832', WKT, or a PROJ string."
            ) from None
    # PROJ takes a piece of a name for the whole, if no other name has it.
    if isinstance(spelled, str) and what == "frame" and not spelled.isdigit():
        given, found = (re.sub(r"[\W_]", "", name).lower() for name in (spelled, crs.name))
        if given != found and given in found:
            raise InputError(
                f"pyproj does not know the frame {value!r}. Did you mean {crs.name!r}?"
            )
    return crs


def with_axes(geodetic: Any, axes: tuple[Axis, ...]) -> Any:
    """A system on the same datum, with other axes."""
    described = geodetic.to_json_dict()
    kept = {key: described[key] for key in ("name", "datum", "datum_ensemble") if key in described}
    kept["type"] = "GeodeticCRS" if axes == GEOCENTRIC else "GeographicCRS"
    kept["coordinate_system"] = {
        "subtype": "Cartesian" if axes == GEOCENTRIC else "ellipsoidal",
        "axis": [axis._asdict() for axis in axes],
    }
    return pyproj().CRS.from_json_dict(kept)


def bound_like(bound: Any, crs: Any) -> Any:
    """A system with the way to WGS 84 that another has, if there is another."""
    if bound is None:
        return crs
    return pyproj().CRS.from_json_dict(bound.to_json_dict() | {"source_crs": crs.to_json_dict()})
