"""Starting coordinates for the points that have none.

Inside this package a place is the complex number north + i·across, so that a bearing is a phase,
and an angle is the unit number that turns by it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median_low

from ausgleich.geodesy._starting.graph import SightGraph
from ausgleich.geodesy._starting.heights import carried_heights
from ausgleich.geodesy._starting.horizontal import horizontal_distances, horizontal_vectors
from ausgleich.geodesy._starting.plane import place_parts
from ausgleich.geodesy._starting.trilateration import trilaterate
from ausgleich.geodesy._survey.records import Conventions, Observation


def starting_coordinates(
    observations: Sequence[Observation],
    plane: Mapping[str, complex],
    heights: Mapping[str, float],
    conventions: Conventions,
) -> tuple[dict[str, complex], dict[str, float]]:
    """The known places, as x + iy, and heights, with all others that the observations determine."""
    in_plane = {name for o in observations if "plane" in o.dimensions for name in o.points}
    in_height = {name for o in observations if "height" in o.dimensions for name in o.points}
    if in_plane <= plane.keys() and in_height <= heights.keys():
        return dict(plane), dict(heights)

    x_axis, y_axis = (complex(*column) for column in zip(*conventions.frame, strict=True))
    x, y, z = (_observed(observations, axis) for axis in "xyz")
    given = {name: complex(x[name], y[name]) for name in x if name in y} | dict(plane)
    places = {name: xy.real * x_axis + xy.imag * y_axis for name, xy in given.items()}
    levels = z | dict(heights)
    vectors = horizontal_vectors(observations, x_axis, y_axis)

    # Heights reduce slope distances, and places give zenith angles a length: so they take turns.
    while True:
        levels = carried_heights(observations, places, levels)
        if in_plane <= places.keys():
            break
        graph = SightGraph(observations, horizontal_distances(observations, levels), vectors)
        count = len(places) + len(levels)
        places = place_parts(graph, places, free=False)
        places, levels = trilaterate(observations, places, levels)
        if len(places) + len(levels) == count:
            places = place_parts(graph, places, free=True)
        if len(places) + len(levels) == count:
            break

    found = {name: complex((p / x_axis).real, (p / y_axis).real) for name, p in places.items()}
    return found | given, levels


def _observed(observations: Sequence[Observation], axis: str) -> dict[str, float]:
    """The coordinates along one axis that were observed themselves."""
    values = defaultdict(list)
    for o in observations:
        if o.kind == "coordinate" and o.axis == axis:
            values[o.station].append(o.value)
    return {name: median_low(repeats) for name, repeats in values.items()}
