"""Changes of reference frame, for geocentric positions and baselines, each at its own epoch."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import InputError, listing
from ausgleich._report.document import counted
from ausgleich.geodesy._earth.operations import (
    Operation,
    frame_of,
    is_dynamic,
    operation_between,
    same_datum,
)
from ausgleich.geodesy._earth.system import System
from ausgleich.geodesy._survey.records import Observation, Survey, collector_paused

Near = Callable[[Sequence[str]], Floats]

# In years. Within a day, no plate moves by as much as half a millimetre.
_SAME_EPOCH = 1 / 365
_VALUE, _FRAME = Observation._fields.index("value"), Observation._fields.index("frame")


def same_frame(frame: Any, system: System) -> bool:
    """Whether a frame is that of the system. No frame at all, "" or None, stands for that one."""
    if frame is None or (isinstance(frame, str) and not frame.strip()):
        return True
    return same_datum(frame_of(frame), system)


def changed_frame(
    geocentric: Any, frame: Any, system: System, epochs: Any
) -> tuple[Floats, list[str], list[str]]:
    """Positions (n, 3) in the frame of the system; notes on what was applied; and doubts.

    `epochs` are decimal years, with NaN for none.
    """
    positions = np.array(geocentric, dtype=float).reshape(-1, 3)
    if not len(positions) or same_frame(frame, system):
        return positions, [], []
    years = np.broadcast_to(np.asarray(epochs, dtype=float), len(positions))
    operation = operation_between(frame_of(frame), system, positions, not np.isnan(years).any())
    changed = operation.applied(positions, years)
    _require_results(operation, changed, years, lambda which: counted(which.sum(), "point"))
    sentence = operation.sentence(counted(len(years), "point"), years)
    doubts = operation.doubts(positions) + operation.doubts_about_positions()
    return changed, [sentence, *_notes_on_plate_motion(system, years)], doubts


def in_network_frame(survey: Survey, near: Near) -> None:
    """Bring the geocentric observations into the network's frame, and note how.

    `near` gives rough geocentric positions of stations. The list of observations is changed in
    place, wholly or not at all. A second call finds nothing left to do.
    """
    earth, rows = survey.earth, survey.observations
    if earth is None:
        return
    firsts: dict[str, list[int]] = defaultdict(list)
    for number, row in enumerate(rows):
        if row.axis == "x" and row.basis == "geocentric":
            firsts[row.frame].append(number)
    changes, notes, doubts = [], [], []
    every_year = [np.array([earth.epoch], dtype=float)]
    for frame, numbers in firsts.items():
        heads = [rows[number] for number in numbers]
        years = np.array([earth.epoch if row.epoch is None else row.epoch for row in heads], float)
        every_year.append(years)
        try:
            if same_frame(frame, earth.system):
                continue
        except InputError as error:
            raise InputError(f"{error} It is the frame of {_named(heads[0])}.") from None
        places = np.array(numbers)[:, None] + np.arange(3)
        values = np.array([rows[number].value for number in places.ravel().tolist()]).reshape(-1, 3)
        if (given := _complete(heads, values)).any():
            heads = list(compress(heads, given))
            values, note, doubt = _changed(heads, values[given], years[given], earth.system, near)
            changes.append((places[given], values))
            notes.append(note)
            doubts += doubt
    for places, values in changes:
        _rewrite(rows, places, values)
    notes += _notes_on_plate_motion(earth.system, np.concatenate(every_year))
    survey.notes += [note for note in notes if note not in survey.notes]
    survey.warnings += [doubt for doubt in doubts if doubt not in survey.warnings]


def _complete(heads: list[Observation], values: Floats) -> Any:
    """Which observations have values. One without any, as in a design, has nothing to change."""
    missing = np.isnan(values)
    if (partial := missing.any(axis=1) & ~missing.all(axis=1)).any():
        raise InputError(
            "A change of frame needs all of X, Y and Z, but one is missing in "
            f"{_listed(heads, partial)}. Give all three, or leave it out."
        )
    return ~missing.any(axis=1)


def _changed(
    heads: list[Observation], values: Floats, years: Floats, system: System, near: Near
) -> tuple[Floats, str, list[str]]:
    """The components (n, 3) of observations that share a frame; a note on that; and doubts.

    A position X becomes T(X), and a baseline b from X becomes T(X + b) − T(X).
    """
    is_baseline = np.array([row.kind == "vector" for row in heads])
    starts = _starts(heads, is_baseline, values, near)
    ends = starts + values
    operation = operation_between(frame_of(heads[0].frame), system, ends, not np.isnan(years).any())
    if operation.is_horizontal and is_baseline.any():
        raise InputError(
            f"{operation.name} shifts only latitudes and longitudes, and would distort "
            f"{_listed(heads, is_baseline)}. Adjust with a crs on {operation.source.frame_name}, "
            "or write the local system as a PROJ string with its own parameters (+towgs84)."
        )
    changed = operation.applied(ends, years)
    if is_baseline.any():
        with np.errstate(invalid="ignore"):
            changed[is_baseline] -= operation.applied(starts[is_baseline], years[is_baseline])
    _require_results(operation, changed, years, lambda which: _listed(heads, which))
    counts = (is_baseline.sum(), "baseline"), ((~is_baseline).sum(), "observed position")
    what = " and ".join(counted(number, word) for number, word in counts if number)
    coarse = [] if is_baseline.all() else operation.doubts_about_positions()
    return changed, operation.sentence(what, years), operation.doubts(ends) + coarse


def _starts(heads: list[Observation], is_baseline: Any, values: Floats, near: Near) -> Floats:
    """Where each baseline starts, roughly; the Earth's centre for a position."""
    starts = np.zeros_like(values)
    if not is_baseline.any():
        return starts
    stations: dict[str, int] = {}
    which = [stations.setdefault(r.station, len(stations)) for r in compress(heads, is_baseline)]
    starts[is_baseline] = np.asarray(near(list(stations)))[which]
    if (unplaced := ~np.isfinite(starts).all(axis=1)).all():
        raise InputError(
            "A change of frame needs a rough position, and there is none for "
            f"{_listed(heads, unplaced)}. Give coordinates for one of the stations."
        )
    # A baseline turns alike wherever it starts, so a station without a position borrows one.
    starts[unplaced] = (starts + values)[unplaced.argmin()]
    return starts


def _require_results(
    operation: Operation, changed: Floats, years: Floats, named: Callable[[Any], str]
) -> None:
    if operation.needs_epoch and (undated := np.isnan(years)).any():
        raise InputError(
            f"The change from {operation.source.frame_name} to {operation.target.frame_name} "
            f"depends on time, and there is no epoch for {named(undated)}. "
            "Give epoch=, as a decimal year or a date."
        )
    if (failed := ~np.isfinite(changed).all(axis=1)).any():
        raise InputError(
            f"{operation.name} gives no result for {named(failed)}. Check the coordinates, the "
            "frame and the epoch: they may be outside what the transformation covers."
        )


@collector_paused()
def _rewrite(rows: list[Observation], places: Any, values: Floats) -> None:
    """Give rows their new values and the network's frame, at twice the speed of `_replace`."""
    for number, value in zip(places.ravel().tolist(), values.ravel().tolist(), strict=True):
        fields = list(rows[number])
        fields[_VALUE], fields[_FRAME] = value, ""
        rows[number] = tuple.__new__(Observation, fields)


def _notes_on_plate_motion(system: System, years: Floats) -> list[str]:
    known = years[~np.isnan(years)]
    if not known.size or np.ptp(known) <= _SAME_EPOCH or not is_dynamic(system):
        return []
    return [
        f"Points move in {system.frame_name}, and the epochs run from {known.min():.2f} to "
        f"{known.max():.2f}. No plate motion is applied: each value stays that of its own epoch."
    ]


def _listed(heads: list[Observation], which: Any) -> str:
    return listing(map(_named, compress(heads, which)), most=3)


def _named(row: Observation) -> str:
    name = f"baseline {row.station}→{row.target}" if row.target else f"position of {row.station}"
    return f"the {name} ({row.where})" if row.where else f"the {name}"
