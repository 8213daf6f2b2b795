"""A survey on the ellipsoid, brought into one frame and onto one chart."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError
from ausgleich.geodesy._earth.ellipsoid import normal
from ausgleich.geodesy._earth.frames import in_network_frame
from ausgleich.geodesy._survey.chart import Chart
from ausgleich.geodesy._survey.records import OF_ONE_POINT, Observation, Point, Survey

Position = tuple[float, float]  # latitude and longitude


def working_copy(survey: Survey) -> Survey:
    """A copy that may be changed. On the ellipsoid it has a chart, and all in the one frame."""
    survey = replace(
        survey,
        observations=list(survey.observations),
        notes=list(survey.notes),
        warnings=list(survey.warnings),
    )
    earth = survey.earth
    if earth is None or survey.chart is not None:
        return survey
    known = observed_positions(survey, survey.observations) | {
        name: (point.latitude, point.longitude)
        for name, point in survey.points.items()
        if point.latitude is not None and point.longitude is not None
    }
    sighted = {name for one in survey.observations for name in (one.station, one.target, one.back)}
    positions = np.reshape([known[name] for name in known if name in sighted], (-1, 2))
    if not len(positions) and any("plane" in one.dimensions for one in survey.observations):
        raise InputError(
            "No observed point has a position, so the network could lie anywhere on the "
            "ellipsoid. Give at least one point coordinates, or leave crs out."
        )
    chart = survey.chart = Chart.around(earth, survey.conventions.compass, normal(*positions.T))

    def near(names: Sequence[str]) -> Floats:
        rough = [known.get(name, (chart.latitude, chart.longitude)) for name in names]
        latitude, longitude = np.reshape(rough, (-1, 2)).T
        return chart.ellipsoid.geocentric(latitude, longitude, 0.0)

    in_network_frame(survey, near)
    return survey


def given_coordinates(chart: Chart, names: Sequence[str], points: Sequence[Point]) -> Floats:
    """On the chart, with NaN for what is not given."""
    stated = [(p.latitude, p.longitude, p.z, p.ellipsoidal_height) for p in points]
    latitude, longitude, z, heights = np.array(stated, dtype=float).T
    given = np.column_stack([chart.places(latitude, longitude), z])
    given[:, 2] = np.where(np.isnan(heights), z, heights - chart.geoid(names, given)[:, 0])
    return given


def observed_positions(survey: Survey, observations: Iterable[Observation]) -> dict[str, Position]:
    """The latitude and longitude of each point at which they were observed, in whatever form."""
    assert survey.earth is not None
    system = survey.earth.system
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for one in observations:
        if one.kind in OF_ONE_POINT and one.value == one.value:
            found[one.station].setdefault(f"{one.basis} {one.axis or one.kind}".strip(), one.value)

    def having(*parts: str) -> tuple[list[str], Floats]:
        names = [name for name, own in found.items() if own.keys() >= {*parts}]
        values = [[found[name][part] for part in parts] for name in names]
        return names, np.reshape(values, (-1, len(parts)))

    positions: dict[str, Position] = {}
    # The better kinds come later, and so hold.
    for basis in ("astronomic ", ""):
        names, values = having(f"{basis}latitude", f"{basis}longitude")
        positions |= _by_name(names, *values.T)
    names, values = having("x", "y")
    if names:
        north, east = survey.conventions.compass[:2, :2] @ values.T
        positions |= _by_name(names, *system.from_grid(north, east))
    names, values = having("geocentric x", "geocentric y", "geocentric z")
    return positions | _by_name(names, *system.ellipsoid.geographic(values)[:2])


def _by_name(names: Sequence[str], latitude: Floats, longitude: Floats) -> dict[str, Position]:
    return dict(zip(names, zip(latitude.tolist(), longitude.tolist(), strict=True), strict=True))
