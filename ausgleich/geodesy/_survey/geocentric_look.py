"""Geocentric coordinates in a flat network, where z would be taken for a height."""

from collections.abc import Iterator
from math import hypot, nan

from ausgleich._errors import listing
from ausgleich.geodesy._survey.records import Survey

# In metres, the least and the greatest distance of the ground from the Earth's centre.
_GROUND = 6_350_000.0, 6_390_000.0
# In metres. A northing can be as large as the Earth's radius, but no height is as large as this.
_NO_HEIGHT = 12_000.0


def doubts_about_flatness(survey: Survey) -> Iterator[str]:
    if survey.earth is not None:
        return
    places = {name: {"x": p.x, "y": p.y, "z": p.z} for name, p in survey.points.items()}
    for row in survey.observations:
        if row.kind == "coordinate":
            places.setdefault(row.station, {})[row.axis] = row.value
    named = []
    for name, place in places.items():
        x, y, z = (nan if (value := place.get(axis)) is None else value for axis in "xyz")
        if abs(z) > _NO_HEIGHT and _GROUND[0] < hypot(x, y, z) < _GROUND[1]:
            named.append(name)
    if named:
        yield (
            f"The coordinates of {listing(named)} look geocentric, but the network is flat and "
            "takes z for a height. So horizontal distances, angles, heights and ellipses are not "
            "those on the ground. Name the frame with crs= (--crs), and give them as geocentric."
        )
