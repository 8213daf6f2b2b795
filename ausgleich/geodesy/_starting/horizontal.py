"""Spatial observations, split into their horizontal and vertical parts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import cos, sin, sqrt
from statistics import median_low

from ausgleich.geodesy._survey.records import Observation

# About a degree. A sight this close to level gives no length, and this close to plumb no height.
LEAST_SLOPE = 0.02

Length = tuple[str, str, float]
Vector = tuple[str, str, complex]


def horizontal_vectors(
    observations: Sequence[Observation], x_axis: complex, y_axis: complex
) -> list[Vector]:
    parts: dict[tuple[str, str, str], list[float]] = defaultdict(list)
    for o in observations:
        if o.kind == "vector":
            parts[o.station, o.target, o.axis].append(o.value)
    return [
        (station, target, x * x_axis + y * y_axis)
        for (station, target, axis), values in parts.items()
        if axis == "x"
        for x, y in zip(values, parts.get((station, target, "y"), ()), strict=False)
    ]


def horizontal_distances(
    observations: Sequence[Observation], heights: Mapping[str, float]
) -> list[Length]:
    """Those observed, and those that follow from slope distances, zenith angles and heights."""
    lengths = [(o.station, o.target, o.value) for o in observations if o.kind == "distance"]
    lengths += [(o.station, o.target, s * abs(sin(o.value))) for o, s in slants(observations)]
    measured = {frozenset(length[:2]) for length in lengths}
    for o in observations:
        if len(o.dimensions) == 1 or frozenset(o.points) in measured:
            continue
        if o.station in heights and o.target in heights:
            climb = heights[o.target] - heights[o.station] + o.rise
            if o.kind == "slope_distance" and o.value >= abs(climb):
                lengths.append((o.station, o.target, sqrt(o.value**2 - climb**2)))
            elif o.kind == "zenith_angle" and climb * cos(o.value) > LEAST_SLOPE * abs(climb):
                lengths.append((o.station, o.target, climb * abs(sin(o.value)) / cos(o.value)))
    return lengths


def slants(observations: Sequence[Observation]) -> Iterator[tuple[Observation, float]]:
    """Zenith angles with the length t of their sight, from each slope distance s on that line.

    If the distance was aimed higher by δ, then s² = (t sin z)² + (t cos z + δ)².
    """
    slopes: dict[tuple[str, str], dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for o in observations:
        if o.kind == "slope_distance":
            slopes[o.station, o.target][o.rise].append(o.value)
            slopes[o.target, o.station][-o.rise].append(o.value)
    for o in observations:
        if o.kind == "zenith_angle":
            for rise, repeats in slopes[o.station, o.target].items():
                higher = rise - o.rise
                square = median_low(repeats) ** 2 - (higher * sin(o.value)) ** 2
                if square > 0:
                    yield o, sqrt(square) - higher * cos(o.value)
