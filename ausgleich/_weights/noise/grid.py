"""The regular grid on which the times of a power law lie."""

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import InputError
from ausgleich._input.labels import Frame

# Two times may be this share of a step off their distance, as months and rounded years are.
_OFF = 0.1
# A shorter step than the usual one is the grid's own if this share of the intervals has it,
_COMMON = 0.02
# and at least this number of them. A single stray time makes up to two.
_FEWEST = 3
# Each step of the grid takes time, so there may be only this number for each observation,
_MOST_STEPS = 100
# or this number in all.
_ANYWAY = 10_000


def epochs_of(times: Floats, rows: Indices, frame: Frame) -> tuple[Indices, float]:
    """The times of some rows as steps since the first, and the length of a step."""
    distinct, places = np.unique(times[rows], return_inverse=True)
    intervals = np.diff(distinct)
    if not len(intervals):
        raise InputError("All the times of PowerLaw are the same. Give each its epoch.")
    usual = np.quantile(intervals, 0.5, method="lower")
    shortest = np.sort(intervals)[
        min(max(_FEWEST, int(_COMMON * len(intervals))), len(intervals)) - 1
    ]
    step = _refined(intervals, usual)
    if (
        _is_off(intervals, step).any()
        and not _is_off(intervals, other := _refined(intervals, shortest)).any()
    ):
        step = other
    if (off := _is_off(intervals, step)).any():
        culprits = np.zeros(frame.size, dtype=bool)
        before, after = np.append(False, off), np.append(off, False)
        stray = before & after  # one stray time spoils both of its intervals
        culprits[rows] = (stray | (before & ~np.append(False, stray[:-1])))[places]
        frame.refuse(
            culprits,
            f"PowerLaw needs times on a regular grid, but the usual step {step:.6g} fails",
            "Give them as dates, or to all their digits; for irregular times take GaussMarkov.",
        )
    steps = np.append(0.0, np.cumsum(np.round(intervals / step)))
    if steps[-1] > max(_MOST_STEPS * len(rows), _ANYWAY):
        widest = int(intervals.argmax())
        raise InputError(
            f"The grid of PowerLaw has {steps[-1]:,.0f} steps of {step:.6g} for only {len(rows):,} "
            f"observations; its longest gap is from {distinct[widest]:.10g} to "
            f"{distinct[widest + 1]:.10g}. Correct a stray time, bin the data, or take GaussMarkov."
        )
    return steps.astype(np.intp)[places], step


def _refined(intervals: Floats, guess: float) -> float:
    """The mean step, first of the intervals near the guess, and then of all that it fits."""
    step = float(intervals[np.abs(intervals / guess - 1) <= 2 * _OFF].mean())
    for _ in range(2):
        fitting = intervals[~_is_off(intervals, step)]
        if count := np.round(fitting / step).sum():
            step = float(fitting.sum() / count)
    return step


def _is_off(intervals: Floats, step: float) -> Mask:
    return np.asarray(np.abs(intervals / step - np.round(intervals / step)) > _OFF)
