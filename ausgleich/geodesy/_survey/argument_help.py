"""The types of a network's arguments, and the texts that several of its docstrings share."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from ausgleich._help import Values, with_texts


class ReferenceSystem(Protocol):
    """A CRS of pyproj, or of another package."""

    def to_wkt(self) -> Any: ...


PointName: TypeAlias = str | int | np.integer[Any]
PointNames: TypeAlias = PointName | Iterable[PointName] | Values
# A number in the network's angle unit, or text.
Angle: TypeAlias = float | str
# Targets with their values, or in a plan the targets alone.
Readings: TypeAlias = Mapping[Any, Any] | Values | Iterable[tuple[PointName, Angle | None]]
AngleUnit: TypeAlias = Literal["gon", "degrees", "dms"]
AxisDirections: TypeAlias = Literal["ne", "en", "nw", "wn", "se", "es", "sw", "ws"]
Crs: TypeAlias = str | int | tuple[str, str | int] | Mapping[str, Any] | ReferenceSystem
Epoch: TypeAlias = float | str | date | np.datetime64

_TEXTS = {
    "ends": """
        station, target : str or int
            The names of the point where the instrument stands, and of the point observed.""",
    "angle": """
        value : float or str, optional
            In the network's angle unit, or as text such as "68°15′32″". A plan needs none.
        sigma : float or str
            The mean error (standard deviation), in the angle unit or as text such as "2″".
            It may be left out if `correlate` gives a covariance.""",
    "length": """
        value : float, optional
            In metres. A plan needs none.
        sigma : float
            The mean error (standard deviation) in metres. It may be left out if `ppm` is given,
            or if `correlate` gives a covariance.
        ppm : float, default 0
            The part that grows with the length: the whole mean error is sigma + ppm·10⁻⁶·value.""",
    "heights": """
        instrument_height, target_height : float, default 0
            How high each stands above its point, in metres.""",
    "position": """
        name : str or int
            The point's name. 101 and "101" are the same point.
        x, y : float, optional
            In metres, along the network's `axes`; on the ellipsoid, in its grid. Give both or none.
        z : float, optional
            The height in metres; on the ellipsoid, over the geoid if the network has one.
        latitude, longitude : float or str, optional
            On the ellipsoid, in place of x and y. In degrees, or as text such as "50°06′00″N".
        ellipsoidal_height : float, optional
            On the ellipsoid, in place of z. In metres.
        geocentric : array of shape (3,), optional
            On the ellipsoid, (X, Y, Z) in metres, in place of all other coordinates.""",
    "corrections": """
        centring : float or (float, float), optional
            The centring error in metres, or those of (instrument, target). It is added to the
            variances of distances and horizontal angles.
        refraction : float, optional
            The coefficient k for zenith angles; 0.13 is usual by day. In a flat network it also
            turns on the Earth's curvature.""",
    "earth": """
        geoid : str or path, optional
            On the ellipsoid, a .geo, .gsb or .gtx file. Without it, heights are ellipsoidal.
        epoch : float, str or date, optional
            On the ellipsoid, when the coordinates hold: a decimal year, or a date.""",
    "added": """
        Returns
        -------
        list of int
            The number of each observation that was added, for `correlate`.

        Raises
        ------
        InputError
            If a name, a value or a precision cannot be used. Nothing is added then.""",
}
LOOP_LIMIT = """
    loop_limit : float or str, optional
        The c of the limit c·√km for the misclosures of levelling and vectors. In metres, or as
        text such as "3 mm"."""
DATUM = """"free", or names of points, optional
    Places a network that no fixed or observed point holds. The coordinates of all points, or of
    those named, then change as little as possible."""

with_survey_texts = with_texts(**_TEXTS, loop_limit=LOOP_LIMIT, datum=f"datum : {DATUM}")
