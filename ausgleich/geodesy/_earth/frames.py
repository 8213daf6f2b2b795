"""Changes of reference frame, for geocentric positions and baselines, each at its own epoch."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich.geodesy._earth.operations import Operation, frame_of, is_dynamic, operation_between
from ausgleich.geodesy._earth.system import System

if TYPE_CHECKING:
    from ausgleich.geodesy._survey.records import Observation, Survey

# In years. Within a day, no plate moves by as much as half a millimetre.
_SAME_EPOCH = 1 / 365


def same_frame(frame: Any, system: System) -> bool:
    """Whether a frame is that of the system. No frame at all, "" or None, stands for that one."""
    if frame is None or frame == "":
        return True
    other = frame_of(frame)
    if other.geodetic.datum == system.geodetic.datum:
        return other.bound is None or system.bound is None or _same_shift(other, system)
    # WGS 84 and ETRS89 are either one datum or an ensemble, depending on how they were written.
    is_named = other.geodetic.name == system.geodetic.name != "unknown"
    return bool(is_named and other.ellipsoid == system.ellipsoid)


def _same_shift(first: System, second: System) -> bool:
    return bool(
        first.bound.coordinate_operation.towgs84 == second.bound.coordinate_operation.towgs84
    )


def changed_frame(
    geocentric: Any, frame: Any, system: System, epochs: Any
) -> tuple[Floats, list[str]]:
    """Positions (n, 3) in the frame of the system, and sentences that name what was applied.

    `epochs` are decimal years, with NaN for none.
    """
    positions = np.array(geocentric, dtype=float).reshape(-1, 3)
    if not len(positions) or same_frame(frame, system):
        return positions, []
    years = np.broadcast_to(np.asarray(epochs, dtype=float), len(positions))
    operation = operation_between(frame_of(frame), system, positions)
    changed = _applied(operation, positions, years, lambda which: _count(which.sum(), "point"))
    sentences = [operation.sentence(_count(len(years), "point"), years), *operation.doubts]
    return changed, sentences + _on_plate_motion(system, years)


def in_network_frame(survey: "Survey", near: Callable[[Sequence[str]], Floats]) -> None:
    """Bring the geocentric observations into the network's frame, and note how.

    A baseline b from X becomes T(X + b) − T(X). `near` gives rough positions X of stations.
    The list of observations is changed in place. A second call finds nothing left to do.
    """
    earth, rows = survey.earth, survey.observations
    if earth is None:
        return
    firsts: dict[str, list[int]] = defaultdict(list)
    for number, row in enumerate(rows):
        if row.axis == "x" and row.basis == "geocentric":
            firsts[row.frame].append(number)
    notes, position_years = [], [] if earth.epoch is None else [earth.epoch]
    changes = []
    for frame, numbers in firsts.items():
        heads = [rows[number] for number in numbers]
        epochs = [earth.epoch if row.epoch is None else row.epoch for row in heads]
        years = np.array(epochs, dtype=float)
        position_years += np.unique(years).tolist()
        try:
            if same_frame(frame, earth.system):
                continue
        except InputError as error:
            raise InputError(f"{_named(heads[0])}: {error}") from None
        values = np.array([rows[n + k].value for n in numbers for k in range(3)]).reshape(-1, 3)
        values, operation, what = _changed_rows(heads, values, years, earth.system, near)
        changes.append((numbers, values))
        notes.append(operation.sentence(what, years))
        survey.warnings += [each for each in operation.doubts if each not in survey.warnings]
    for numbers, values in changes:
        _rewrite(rows, numbers, values)
    notes += _on_plate_motion(earth.system, np.array(position_years))
    survey.notes += [note for note in notes if note not in survey.notes]


def _changed_rows(
    heads: list["Observation"],
    values: Floats,
    years: Floats,
    system: System,
    near: Callable[[Sequence[str]], Floats],
) -> tuple[Floats, Operation, str]:
    """The components (n, 3) of rows that share a frame; how they changed; and what they are."""

    def named(which: Any) -> str:
        return listing((_named(heads[i]) for i in np.flatnonzero(which)), most=3)

    is_baseline = np.array([row.kind == "vector" for row in heads])
    missing = np.isnan(values)
    if (partial := missing.any(axis=1) & ~missing.all(axis=1)).any():
        raise InputError(
            f"A change of frame needs all of X, Y and Z, but some are missing in {named(partial)}. "
            "Give all three, or leave these out."
        )
    given = ~missing.any(axis=1)
    moved = is_baseline & given
    starts = np.zeros_like(values)
    if moved.any():
        stations: dict[str, int] = {}
        which = [
            stations.setdefault(heads[i].station, len(stations))
            for i in np.flatnonzero(moved).tolist()
        ]
        starts[moved] = np.asarray(near(list(stations)))[which]
    ends = starts + values
    # A baseline turns alike wherever it starts, so a station that has no position yet borrows one.
    placed = np.isfinite(ends).all(axis=1)
    if (unplaced := given & ~placed).any():
        if not placed.any():
            raise InputError(
                f"A change of frame needs a rough position, and {named(unplaced)} has none. "
                "Give coordinates for one of the stations."
            )
        starts[unplaced] = ends[placed][0]
        ends = starts + values
    operation = operation_between(frame_of(heads[0].frame), system, ends[given])
    if operation.is_horizontal:
        raise InputError(
            f"{operation.name} shifts only latitudes and longitudes, and would distort "
            f"{named(given)}. Give {operation.source.frame_name} as the network's crs, or state "
            "the older frame as a PROJ string with its seven parameters (+towgs84)."
        )
    changed = values.copy()
    for rows, positions, sign in ((given, ends, 1), (moved, starts, -1)):
        if rows.any():
            numbers = np.flatnonzero(rows)
            found = _applied(
                operation,
                positions[rows],
                years[rows],
                lambda which, numbers=numbers: named(
                    np.isin(np.arange(len(heads)), numbers[which])
                ),  # type: ignore[misc]
            )
            changed[rows] += sign * (found - positions[rows])
    counts = (moved.sum(), "baseline"), ((given & ~moved).sum(), "observed position")
    return changed, operation, " and ".join(_count(n, word) for n, word in counts if n)


def _applied(
    operation: Operation, positions: Floats, years: Floats, named: Callable[[Any], str]
) -> Floats:
    if operation.needs_epoch and (undated := np.isnan(years)).any():
        raise InputError(
            f"The change from {operation.source.frame_name} to {operation.target.frame_name} "
            f"depends on time, and there is no epoch for {named(undated)}. "
            "Give epoch=, as a decimal year or a date."
        )
    changed = operation.applied(positions, years)
    if (failed := ~np.isfinite(changed).all(axis=1)).any():
        raise InputError(
            f"{operation.name} gives no result for {named(failed)}. Check the coordinates, the "
            "frame and the epoch: they may be outside what the transformation covers."
        )
    return changed


def _rewrite(rows: list["Observation"], numbers: list[int], values: Floats) -> None:
    places = (np.array(numbers)[:, None] + np.arange(3)).ravel().tolist()
    for number, value in zip(places, values.ravel().tolist(), strict=True):
        rows[number] = rows[number]._replace(value=value, frame="")


def _on_plate_motion(system: System, years: Floats) -> list[str]:
    known = years[~np.isnan(years)]
    if not known.size or np.ptp(known) <= _SAME_EPOCH or not is_dynamic(system):
        return []
    return [
        f"Points move in {system.frame_name}, and the epochs run from {known.min():.2f} to "
        f"{known.max():.2f}. No plate motion is applied: each value stays that of its own epoch."
    ]


def _named(row: "Observation") -> str:
    name = (
        f"the baseline {row.station}→{row.target}"
        if row.target
        else f"the position of {row.station}"
    )
    return f"{name} ({row.where})" if row.where else name


def _count(number: int, word: str) -> str:
    return f"{number:,} {word}{'' if number == 1 else 's'}"
