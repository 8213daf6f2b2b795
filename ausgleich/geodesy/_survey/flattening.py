"""Observations on the ellipsoid, reduced to the chart: as they would be if that were the Earth."""

from copy import copy
from dataclasses import replace

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich.geodesy._survey.chart import Chart
from ausgleich.geodesy._survey.corrections import RADIUS
from ausgleich.geodesy._survey.flat import bearing
from ausgleich.geodesy._survey.geometry import computed, wrapped
from ausgleich.geodesy._survey.records import ANGLES, OF_ONE_POINT
from ausgleich.geodesy._survey.sights import KINDS, Sights


def flat_twin(sights: Sights, coordinates: Floats) -> Sights:
    """The same sights in flat space, with the values that the coordinates give them there."""
    chart, twin = sights.survey.chart, copy(sights)
    if chart is None:
        return sights
    twin.survey = replace(sights.survey, earth=None, chart=None)
    # A latitude or a longitude becomes the coordinate that points its way.
    of_place, to_north = sights.of_kind("latitude", "longitude"), int(abs(chart.compass[0, 1]))
    twin.kind = np.where(of_place, KINDS.index("coordinate"), sights.kind)
    twin.axis = np.where(of_place, sights.of_kind("longitude") ^ to_north, sights.axis)
    twin.sigma = np.where(of_place, RADIUS, 1) * sights.sigma
    twin.per_unit = np.where(of_place, 1, sights.per_unit)
    twin.bend = np.zeros(len(sights.bend))
    twin.value = computed(twin, np.ones(len(sights.value), dtype=bool), coordinates)
    twin.value[sights.of_kind("zenith_angle")] %= 2 * np.pi
    return twin


def flattened(sights: Sights, coordinates: Floats) -> Sights:
    """The flat twin, with what was observed between points.

    Each value is reduced by the difference of the two geometries at these coordinates. One whose
    ends are not known stays as it is, but for the turn of north and of the geocentric axes.
    """
    chart = sights.survey.chart
    if chart is None:
        return sights
    twin, known = flat_twin(sights, coordinates), ~np.isnan(coordinates[:, 1:])
    reducible = ~sights.touching(~known) & ~sights.of_kind("vector", *OF_ONE_POINT)
    reduction = np.nan_to_num(twin.value - computed(sights, reducible, coordinates)) * reducible
    twin.value = sights.value + np.where(sights.of_kind(*ANGLES), wrapped(reduction), reduction)

    from_station = known[sights.station, 0]
    near = coordinates[np.where(from_station, sights.station, sights.target)]
    near = np.where(np.isnan(near), chart.centre, near)
    if (rows := sights.of_kind("azimuth") & ~reducible).any():
        twin.value[rows] += _north_on_chart(sights, chart, near[rows])
    if (rows := sights.of_kind("vector")).any():
        twin.value[rows] = _vectors_on_chart(sights, chart, rows, near[rows], from_station[rows])
    return twin


def _north_on_chart(sights: Sights, chart: Chart, coordinates: Floats) -> Floats:
    latitude, longitude = chart.geographic(coordinates)
    step = chart.places(latitude + 1 / RADIUS, longitude) - coordinates[:, :2]
    return np.asarray(bearing(sights.survey.conventions, *step.T))


def _vectors_on_chart(
    sights: Sights, chart: Chart, rows: Mask, near: Floats, from_station: Mask
) -> Floats:
    """Each is laid out from the end that is known. The components of one follow one another."""
    axis, sense = sights.axis[rows], np.where(from_station, 1, -1)[:, None]
    vectors = sights.value[(np.flatnonzero(rows) - axis)[:, None] + np.arange(3)]
    here, there = np.where(from_station, sights.ends[:2, rows], sights.ends[1::-1, rows])
    end = chart.geocentric(sights.names[here], near) + sense * np.nan_to_num(vectors)
    spans = sense * (chart.from_geocentric(sights.names[there], end) - near)
    return np.asarray(spans[np.arange(len(axis)), axis])
