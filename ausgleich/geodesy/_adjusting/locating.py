"""The coordinates that an adjustment starts from."""

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import listing
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._starting import starting_coordinates
from ausgleich.geodesy._starting.on_earth import carried_by_vectors, with_observed
from ausgleich.geodesy._survey.chart import Chart
from ausgleich.geodesy._survey.flattening import flattened
from ausgleich.geodesy._survey.records import OF_ONE_POINT, Observation
from ausgleich.geodesy._survey.sights import DIMENSION_OF, Sights

# On the ellipsoid, starts are computed anew until they change by less than this, in metres: the
# next round would change them by a small share of that. Two rounds do for a network of 100 km.
_SETTLED = 10.0
_MOST_ROUNDS = 5


def started(choice: Choice) -> tuple[Choice, Floats, list[str]]:
    """The part that can be located, its start, and a warning of given starts that were not used."""
    sights = choice.sights
    twins = np.zeros_like(choice.used)
    ends = _together(choice, sights.given)[1:]
    twins[ends, 0] = True
    twins &= sights.moving
    start = located(choice, np.where(twins[:, DIMENSION_OF], np.nan, sights.given))
    warnings = []
    if twins.any():
        start = located(choice, _aligned(choice, start, sights.given, twins))
        pairs = dict.fromkeys(map(" and ".join, sights.names.to_numpy()[np.sort(ends.T)]))
        warnings.append(
            f"{listing(pairs)} have the same coordinates, though a sight joins them. Such a start "
            "is computed anew where possible, and otherwise the point is left out."
        )
    # A poor start can keep its neighbours from being located, where the fixed points would not.
    lacking, plane = np.isnan(start[:, 0]) & choice.used[:, 0], choice.used[:, 0]
    offered = plane & sights.moving[:, 0] & ~np.isnan(sights.given[:, 0])
    if lacking.any() and offered.any() and (plane & ~sights.moving[:, 0]).sum() > 1:
        start = np.where(np.isnan(start), relocated(choice, start, choice.used), start)
    choice = choice.without_points(
        np.isnan(start[:, 1:]),
        "cannot be located: too few observations, curves that do not cross, or two mirror "
        "solutions. Give it a start",
    )
    # A sight of no length has no direction.
    rows, station, other = _together(choice, start)
    twins = np.zeros_like(twins)
    twins[np.where(sights.moving[other, 0], other, station), 0] = True
    same_start = "starts at the same place as a point that it is sighted with"
    both_fixed = "it joins two fixed points that have the same coordinates"
    choice = choice.without_points(twins & sights.moving, same_start)
    choice = choice.without(np.isin(np.arange(len(choice.kept)), rows), lambda _: both_fixed)
    return choice, start, warnings


def located(choice: Choice, known: Floats) -> Floats:
    """The known coordinates (points, 3), and those that follow from them; NaN for the rest."""
    sights = choice.sights
    if not np.isnan(known[choice.used[:, DIMENSION_OF]]).any():
        return known
    if sights.survey.chart is not None:
        return _on_earth(choice, sights.survey.chart, known)
    return _flat(
        sights, [sights.records[row] for row in np.flatnonzero(choice.kept).tolist()], known
    )


def _on_earth(choice: Choice, chart: Chart, known: Floats) -> Floats:
    """Vectors lead to points exactly. The rest is done on the chart, in rounds.

    Each round reduces the observations to the chart with the coordinates of the round before.
    """
    sights, kept, needed = choice.sights, choice.kept, choice.used[:, DIMENSION_OF]
    found = known = carried_by_vectors(
        sights, chart, kept, with_observed(sights, chart, kept, known)
    )
    rows = np.flatnonzero(kept & ~sights.of_kind(*OF_ONE_POINT)).tolist()
    for _ in range(_MOST_ROUNDS if np.isnan(known[needed]).any() else 0):
        values, before = flattened(sights, found).value.tolist(), found
        found = _flat(sights, [sights.records[k]._replace(value=values[k]) for k in rows], known)
        if np.allclose(found, before, rtol=0, atol=_SETTLED, equal_nan=True):
            break
    return found


def _flat(sights: Sights, observations: list[Observation], known: Floats) -> Floats:
    rows = list(zip(sights.names, known.tolist(), strict=True))
    plane, heights = starting_coordinates(
        observations,
        {name: complex(x, y) for name, (x, y, _) in rows if not np.isnan(x)},
        {name: z for name, (_, _, z) in rows if not np.isnan(z)},
        sights.survey.conventions,
    )
    places = np.array([plane.get(name, complex(np.nan, np.nan)) for name in sights.names])
    levels = [heights.get(name, np.nan) for name in sights.names]
    return np.column_stack([places.real, places.imag, levels])


def relocated(choice: Choice, start: Floats, doubtful: Mask) -> Floats:
    """Place some dimensions of some points anew. Those that cannot be placed keep their start."""
    doubtful = doubtful & choice.sights.moving
    found = located(choice, np.where(doubtful[:, DIMENSION_OF], np.nan, start))
    return _aligned(choice, found, start, doubtful)


def _aligned(choice: Choice, found: Floats, start: Floats, doubtful: Mask) -> Floats:
    """Without known points, the found ones are in a local frame. Move that onto the start."""
    sights, found = choice.sights, found.copy()
    both = choice.used & ~np.isnan(found[:, 1:] + start[:, 1:])
    held, datum = both & ~doubtful, both & (sights.roles == "datum")
    # Fitted to the datum points, the new start defines the same free datum as the old one.
    guides = np.where(datum.sum(axis=0) > [1, 0], datum, both)
    if held[:, 0].sum() < 2 and both[:, 0].any():
        new, old = (each[:, 0] + 1j * each[:, 1] for each in (found, start))
        pivot, guide = (held if held[:, 0].any() else guides)[:, 0], guides[:, 0]
        centre = old[pivot].mean()
        new, old = new - new[pivot].mean(), old[guide] - centre
        if not (choice.kept & sights.of_kind("azimuth", "vector")).any():
            if not (choice.kept & sights.of_kind("direction", "angle")).any():
                new = max(new, new.conj(), key=lambda each: abs(np.vdot(each[guide], old)))
            new = new * np.exp(1j * np.angle(np.vdot(new[guide], old)))
        if not (choice.kept & sights.of_kind("distance", "slope_distance", "vector")).any():
            new = new * (np.linalg.norm(old) / np.linalg.norm(new[guide]) if old.any() else 1)
        found[:, :2] = np.column_stack([(new + centre).real, (new + centre).imag])
    if not held[:, 1].any() and both[:, 1].any():
        found[:, 2] += np.mean((start - found)[guides[:, 1], 2])
    trusted = ~doubtful[:, DIMENSION_OF] & ~np.isnan(start)
    return np.where(np.isnan(found) | trusted, start, found)


def _together(choice: Choice, start: Floats) -> Indices:
    """The sights of no length, as three rows: their numbers, their stations, their other ends."""
    sights = choice.sights
    flat = sights.of_kind("distance", "direction", "angle", "azimuth")
    spatial = sights.of_kind("slope_distance", "zenith_angle")
    found = []
    for other in (sights.target, sights.back):
        span = start[other] - start[sights.station]
        together = (other >= 0) & (span[:, :2] == 0).all(axis=1)
        together &= choice.kept & (flat | (spatial & (span[:, 2] + sights.rise == 0)))
        found.append([np.flatnonzero(together), sights.station[together], other[together]])
    return np.hstack(found)
