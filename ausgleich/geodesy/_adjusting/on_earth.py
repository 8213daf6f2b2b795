"""One adjustment on the ellipsoid: about the start and, if that was far off, about its result."""

import numpy as np

from ausgleich._algebra.projection import Projected
from ausgleich._arrays import Floats
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.options import Options
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.datum import FreeDatum, along_horizons
from ausgleich.geodesy._adjusting.model import Stated, state
from ausgleich.geodesy._survey.sights import DIMENSION_OF

# The horizon and the geoid are taken at the start. A point may end this number of metres from a
# start that was given; as other programs do, the geoid is then not read again.
_FROM_GIVEN = 10.0
# A computed start must change nothing. Over this number of metres a geoid rises under 0.1 mm, and
# a parallel of latitude leaves its tangent by far less.
_FROM_COMPUTED = 0.3
# Near a pole, the angle by which north may turn between the start and the end, in radians.
_TURN = 1e-4
# An S-transformation is linear. After a shift of this number of metres it is right to a micrometre.
_BY_DATUM = 1e-3
# Each round leaves about a thousandth of what the start was off.
_MOST_ROUNDS = 4


def adjusted_on_earth(stated: Stated, start: Floats, options: Options) -> tuple[Stated, Adjustment]:
    for left in reversed(range(_MOST_ROUNDS)):
        require_geoid(stated.choice, start)
        result = stated.adjusted(options)
        if not left or result.undetermined or _is_near_start(stated, result):
            break
        found = stated.coordinates(result.estimates.values)
        start = np.where(np.isnan(found), start, found)
        stated = state(stated.choice, start, stated.free_datum)
    return stated, result


def _is_near_start(stated: Stated, result: Adjustment) -> bool:
    anchors, choice, sights = stated.anchors, stated.choice, stated.choice.sights
    assert anchors is not None
    moves = np.nan_to_num(stated.by_point(result.estimates.values) - anchors.start)
    as_given = (anchors.start[:, :2] == sights.given[:, :2]).all(axis=1)
    allowed = np.where(as_given & (sights.partly_fixed == ""), _FROM_GIVEN, _FROM_COMPUTED)
    to_axis = anchors.chart.ellipsoid.a * np.cos(anchors.latitude)
    allowed = np.minimum(allowed, np.maximum(_TURN * to_axis, _BY_DATUM))
    if stated.free_datum is not None and (choice.kept & ~sights.of_kind("vector")).any():
        moved = result.estimates.values - result._unknowns.catalogue.start
        if np.abs(moved[stated.free_datum.pins]).max() > _BY_DATUM:
            return False
    return bool((np.hypot(moves[:, 0], moves[:, 1]) <= allowed).all())


def require_geoid(choice: Choice, coordinates: Floats) -> None:
    """Every point needs the geoid, except one that has only heights over it.

    A point whose position is adjusted, and is not among these coordinates, is passed over.
    """
    sights, chart = choice.sights, choice.sights.survey.chart
    if chart is None or chart.earth.geoid is None:
        return
    converted = np.array([point.ellipsoidal_height is not None for point in sights.points])
    converted |= sights.reach(choice.kept & sights.on("ellipsoid"))[:, 1] > 0
    placed = ~np.isnan(coordinates[:, 0])
    in_need = np.where(choice.used[:, 0], placed, choice.used[:, 1] & converted)
    chart.earth.geoid.at(sights.names[in_need], *chart.geographic(coordinates[in_need]))


def free_datum_of(
    choice: Choice, start: Floats, twin: Stated, result: Adjustment
) -> FreeDatum | None:
    """From the adjustment of the flat twin; None if that has no defect."""
    if not result.defect:
        return None
    factor, free = result._unknowns.factor, ~result._unknowns.fixed
    assert isinstance(factor, Projected)
    has = choice.used[:, DIMENSION_OF].T
    motions, chosen = np.zeros((len(free), result.defect)), np.zeros(len(free), dtype=bool)
    motions[free], count = factor.directions, np.count_nonzero(has)
    motions /= np.abs(motions[:count]).max(axis=0)
    for motion in motions.T:
        motion[:count] = along_horizons(choice, start, np.nan_to_num(twin.by_point(motion))).T[has]
    chosen[:count] = twin.choice.sights.carrying.T[has]
    return FreeDatum(motions, chosen)
