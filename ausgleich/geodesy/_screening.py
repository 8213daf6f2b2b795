"""Adjusting what can be adjusted: without loose points, and without gross blunders.

A misclosure at the start may be the start's fault. So an observation is only left out if it also
misses the coordinates that the other observations give.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import (
    AdjustmentError,
    ConvergenceError,
    InputError,
    RankDefectError,
    listing,
)
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.adjust import adjust_model
from ausgleich._solver.options import Options
from ausgleich.geodesy._geometry import misclosures, reaches
from ausgleich.geodesy._locating import relocated
from ausgleich.geodesy._modelling import Stated, state
from ausgleich.geodesy._rigidity import loose_points
from ausgleich.geodesy._sights import Choice, Sights

# A misclosure of this many tolerances is a blunder.
_GROSS = 10.0
# Where little checks an observation, noise alone can amount to metres. So a misclosure counts
# only beyond so many of its own mean errors, and with a redundancy above the second.
_SIGNIFICANT, _UNCHECKED = 5.0, 1e-6
# A network converges in a handful of iterations, unless a blunder tears at it.
MOST_ITERATIONS = 60
# Test values within this share of each other belong to observations that only check each other.
_TIED = 1e-3
# Finding a blunder's rivals takes an adjustment, so only so many are looked into.
_MOST_RETRIED = 10


class DatumError(RankDefectError, InputError):
    """Nothing holds the network in place."""


@dataclass(frozen=True, eq=False)
class Trial:
    stated: Stated
    start: Floats
    result: Adjustment
    blunders: tuple[int, ...] = ()

    @cached_property
    def coordinates(self) -> Floats:
        return self.stated.coordinates(self.result)

    @cached_property
    def misses(self) -> tuple[Floats, Floats]:
        """By how many metres each observation misses what the others give, and its test value."""
        sights, rows, result = self.stated.choice.sights, self.stated.rows, self.result
        metres, tests = np.zeros((2, len(sights.records)))
        unit_error = 1.0 if result.scale == "apriori" else result.sigma0
        tests[rows] = np.nan_to_num(np.abs(result.standardized_residuals.values) * unit_error)
        metres[rows] = np.abs(result.residuals.values) / np.maximum(
            result.redundancy.values, _UNCHECKED
        )
        metres *= (tests > _SIGNIFICANT) * reaches(sights, self.coordinates) / sights.per_unit
        return metres, tests

    @property
    def gross(self) -> Mask:
        return self.misses[0] > _GROSS * self.stated.choice.sights.survey.tolerance


def attempt(choice: Choice, start: Floats, options: Options) -> Trial:
    """Adjust, leaving out the points that turn out not to be determined."""
    while True:
        if not choice.kept.any():
            first, count = choice.left_out[0], len(choice.left_out)
            raise InputError(
                f"Nothing is left to adjust. The first of {count} left out is the {first}."
            )
        stated = state(choice, start)
        loose = loose_points(stated, start) if stated.datum else None
        if loose is None or not loose.any():
            try:
                given = options | {"datum": stated.datum or None}
                return Trial(stated, start, adjust_model(stated.model, **given))
            except RankDefectError as error:
                if loose is not None:
                    raise _datum_error(choice, error.unknowns, error.defect) from error
                loose = loose_points(stated, start)
                moving = choice.used & (choice.sights.roles != "fixed")
                if not loose.any() or (moving.any(axis=0) & (loose == moving).all(axis=0)).any():
                    raise _datum_error(choice, error.unknowns, error.defect) from error
        choice = choice.without_points(loose, "is not determined by the observations")


def _datum_error(choice: Choice, unknowns: tuple[str, ...], defect: int) -> DatumError:
    sights = choice.sights
    first = next((p.where for p in sights.points if p.where), sights.survey.source)
    remedy = (
        'Fix more points, or name points for a free datum (in a Gama file adj="XY" or "Z", '
        'otherwise datum="free" or --datum free).'
    )
    return DatumError(
        f"{first + ': the' if first else 'The'} network lacks a datum, or observations to hold it "
        f"together (rank defect {defect}): {listing(unknowns)} can move. {remedy}",
        unknowns,
        defect,
    )


def screened(choice: Choice, start: Floats, options: Options) -> Trial:
    sights, tolerance = choice.sights, choice.sights.survey.tolerance
    if trial := _if_sound(choice, start, options):
        return trial
    offsets = _offsets(sights, choice.kept, start)
    if (offsets > tolerance).any():
        other = relocated(choice, start, offsets > tolerance)
        others = _offsets(sights, choice.kept, other)
        if (
            np.minimum(others, _GROSS * tolerance).sum()
            < np.minimum(offsets, _GROSS * tolerance).sum()
        ):
            start, offsets = other, others
            if trial := _if_sound(choice, start, options):
                return trial
    trial = _without_blunders(choice, start, offsets, options)
    # The start may itself rest on the blunder. If a judgement without it costs less, take that.
    if len(trial.blunders) > 1 and (offsets > _GROSS * tolerance).any():
        with suppress(ConvergenceError, _TooManyError):
            return _without_blunders(choice, start, 0 * offsets, options, len(trial.blunders) - 1)
    return trial


def rivals(choice: Choice, trial: Trial, options: Options) -> dict[int, Indices]:
    """For each blunder, the kept observations that would explain its misclosure just as well."""
    found = {}
    for blunder in trial.blunders[:_MOST_RETRIED]:
        others = np.isin(np.arange(len(choice.kept)), trial.blunders)
        others[blunder] = False
        with suppress(AdjustmentError):
            tests = attempt(choice.without(others, lambda _: ""), trial.start, options).misses[1]
            tied = np.flatnonzero(np.abs(tests - tests[blunder]) < _TIED * tests[blunder])
            if len(tied) > 1:
                found[blunder] = tied[tied != blunder]
    return found


class _TooManyError(Exception):
    pass


def _if_sound(choice: Choice, start: Floats, options: Options) -> Trial | None:
    """The adjustment of everything, if it converges and nothing misses grossly."""
    try:
        trial = attempt(choice, start, options)
    except ConvergenceError:
        return None
    except DatumError:  # a poor start may happen to be a singular figure
        if (_offsets(choice.sights, choice.kept, start) <= choice.sights.survey.tolerance).all():
            raise
        return None
    lost = choice.kept & ~trial.stated.choice.kept
    wild = _offsets(choice.sights, lost, start) > choice.sights.survey.tolerance
    return None if trial.gross.any() or wild.any() else trial


def _without_blunders(
    choice: Choice, start: Floats, offsets: Floats, options: Options, most: float = np.inf
) -> Trial:
    """Leave out what misses the start, take back what fits after all, and remove what does not."""
    sights = choice.sights
    limit = _GROSS * sights.survey.tolerance
    doubted, convicted = offsets > limit, np.zeros(len(offsets), dtype=bool)

    def reason(row: int) -> str:
        return f"it misses by {offsets[row]:.3f} m, and over {limit:g} m (ten tolerances) is gross"

    while True:
        reduced = choice.without(doubted | convicted, reason)
        try:
            trial = attempt(reduced, start, options)
        except InputError:  # too little is left: the start must have been at fault
            if not doubted.any():
                raise
            doubted[:] = False
            continue
        # What a point needs to be determined at all cannot be shown to be wrong.
        needed = sights.touching(
            choice.used & ~trial.stated.choice.used & (sights.roles != "fixed")
        )
        known = np.where(np.isnan(trial.coordinates), start, trial.coordinates)
        offsets = np.where(doubted, _offsets(sights, choice.kept, known), offsets)
        if (cleared := doubted & (needed | (offsets <= limit))).any():
            doubted &= ~cleared
        elif trial.gross.any():
            if convicted.sum() >= most:
                raise _TooManyError
            metres, tests = trial.misses
            worst = int(np.argmax(tests * trial.gross))
            convicted[worst], offsets[worst] = True, metres[worst]
        else:
            return replace(trial, blunders=tuple(np.flatnonzero(doubted | convicted).tolist()))


def _offsets(sights: Sights, rows: Mask, coordinates: Floats) -> Floats:
    """The misclosures in metres; those of angles as offsets at the target."""
    return np.abs(misclosures(sights, rows, coordinates)[0]) * reaches(sights, coordinates)
