"""The coordinates that an adjustment starts from."""

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich.geodesy._checks import describe, fault
from ausgleich.geodesy._sights import DIMENSION_OF, Choice
from ausgleich.geodesy._starting import starting_coordinates


def located(choice: Choice, known: Floats) -> Floats:
    """The known coordinates (points, 3), and those that follow from them; NaN for the rest."""
    sights = choice.sights
    if not np.isnan(known[choice.used[:, DIMENSION_OF]]).any():
        return known
    rows = list(zip(sights.names, known.tolist(), strict=True))
    plane, heights = starting_coordinates(
        [sights.records[row] for row in np.flatnonzero(choice.kept).tolist()],
        {name: complex(x, y) for name, (x, y, _) in rows if not np.isnan(x)},
        {name: z for name, (_, _, z) in rows if not np.isnan(z)},
        sights.survey.conventions,
    )
    places = np.array([plane.get(name, complex(np.nan, np.nan)) for name in sights.names])
    return np.column_stack(
        [places.real, places.imag, [heights.get(n, np.nan) for n in sights.names]]
    )


def relocated(choice: Choice, start: Floats, missing: Mask) -> Floats:
    """Place anew the points at which half the observations are `missing` their mark."""
    sights = choice.sights
    doubtful = 2 * sights.reach(missing) >= np.maximum(sights.reach(choice.kept), 1)
    doubtful &= sights.roles != "fixed"
    anchors = np.where(doubtful[:, DIMENSION_OF], np.nan, start)
    found = located(choice, anchors)
    held = np.count_nonzero(choice.used & ~doubtful, axis=0)
    both = choice.used & ~np.isnan(found[:, 1:])
    # With nothing to hold on to they come in a frame of their own, so move that to the start.
    if held[0] < 2 and both[:, 0].any():
        new, old = (each[:, 0] + 1j * each[:, 1] for each in (found, start))
        pivot = both[:, 0] & ~doubtful[:, 0] if held[0] else both[:, 0]
        new, centre = new - new[pivot].mean(), old[pivot].mean()
        turn = np.exp(1j * np.angle(np.vdot(new[both[:, 0]], old[both[:, 0]] - centre)))
        moved = new * turn + centre
        found[doubtful[:, 0], :2] = np.column_stack([moved.real, moved.imag])[doubtful[:, 0]]
    if not held[1] and both[:, 1].any():
        found[:, 2] += np.median((start - found)[both[:, 1], 2])
    return np.where(np.isnan(found), start, found)


def require_apart(choice: Choice, start: Floats) -> None:
    """Refuse a sight of no length, which has no direction."""
    sights = choice.sights
    flat = sights.of_kind("distance", "direction", "angle", "azimuth")
    spatial = sights.of_kind("slope_distance", "zenith_angle")
    for other in (sights.target, sights.back):
        span = start[other] - start[sights.station]
        together = (other >= 0) & (span[:, :2] == 0).all(axis=1)
        together &= choice.kept & (flat | (spatial & (span[:, 2] + sights.rise == 0)))
        if together.any():
            row = int(together.argmax())
            record, name = sights.records[row], sights.names[other[row]]
            raise fault(
                record.where,
                f"{describe(record)} joins two points at one place: {record.station} and {name} "
                "have the same coordinates. Correct those, or omit them to have them computed.",
            )
