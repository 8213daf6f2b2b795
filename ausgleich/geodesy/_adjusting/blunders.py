"""Finding gross blunders, and adjusting without them.

A misclosure at the start may be the start's fault. So an observation is only left out if it also
misses the coordinates that the other observations give. Of several ways to explain the
misclosures, the one that blames the fewest shots is taken. A shot is a direction with the distance
and zenith angle read with it: aimed at the wrong point, they are all wrong.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import AdjustmentError, InputError
from ausgleich._solver.options import Options
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.locating import relocated
from ausgleich.geodesy._adjusting.trial import GROSS, SIGNIFICANT, Trial, attempt
from ausgleich.geodesy._survey.geometry import misclosures, offsets

# Test values within this share of each other belong to observations that only check each other.
TIED = 1e-3
# A misfit counts shots, so a change under this is no progress.
HALF_A_SHOT = 0.5
# Each retry computes a new start. This number covers the shots around a few blunders.
_MOST_RETRIES = 20
# Together they cover at most this number of observations, so a large network gets fewer.
_RETRIED_OBSERVATIONS = 30_000


class _TooManyError(AdjustmentError):
    """This way of explaining the misclosures costs more than one that is known."""


def screened(choice: Choice, start: Floats, options: Options) -> Trial:
    """The adjustment that leaves out the least, and in which nothing misses grossly."""
    best: Trial | None = None
    failures: list[AdjustmentError] = []
    starts = []
    for each in _starts(choice, start):
        starts.append(each)
        try:
            trial = attempt(choice, each, options)
        except AdjustmentError as error:
            failures.append(error)
            continue
        if is_clean(choice, trial):
            return trial
        best = best if trial.gross.any() else _better(choice, best, trial)
    start = min(starts, key=lambda each: misfit(choice, each))
    doubted = missing(choice, start, GROSS)
    # The start may rest on the blunder, so also try with nothing left out at first.
    for first in [doubted, np.zeros_like(doubted)][: 1 + doubted.any()]:
        if best and _is_settled(choice, best):
            return best
        try:
            best = _better(choice, best, _without_blunders(choice, start, first, options, best))
        except AdjustmentError as error:
            failures.append(error)
    if best is None:
        raise failures[0]
    return _reconsidered(choice, best, options)


def is_clean(choice: Choice, trial: Trial) -> bool:
    """Whether nothing misses by the tolerance, not even at the points that were lost."""
    lost = choice.kept & ~trial.stated.choice.kept
    wild = lost.any() and missing(replace(choice, kept=lost), trial.start, 1).any()
    return not wild and not trial.strained.any()


def _starts(choice: Choice, start: Floats) -> Iterator[Floats]:
    """The start and, if observations miss it, the best of those that can be computed anew."""
    sights = choice.sights
    # A start that is grossly wrong wastes many iterations. But a free datum rests on it.
    first = not _is_contradicted(choice, start) or (sights.roles == "datum").any()
    if first:
        yield start
    other, misses = start, sights.reach(missing(choice, start, 1))
    if misses.any():
        mostly = 2 * misses >= np.maximum(sights.reach(choice.kept), 1)
        anew = [relocated(choice, start, doubtful) for doubtful in (mostly, choice.used)]
        other = min(start, *anew, key=lambda each: misfit(choice, each))
    if other is not start:
        yield other
    if not first and other is start:
        yield start


def _is_contradicted(choice: Choice, start: Floats) -> bool:
    """Whether an observation misses it grossly. A rough one may do so within its mean errors."""
    gross = missing(choice, start, GROSS)
    if not gross.any():
        return False
    sizes = np.abs(misclosures(choice.sights, choice.kept, start)[0])
    return bool((gross & (sizes > SIGNIFICANT * choice.sights.sigma)).any())


def missing(choice: Choice, coordinates: Floats, tolerances: float) -> Mask:
    """The observations that miss the coordinates by more than this number of tolerances."""
    sights = choice.sights
    return offsets(sights, choice.kept, coordinates) > tolerances * sights.survey.tolerance


def misfit(choice: Choice, coordinates: Floats) -> float:
    """About the number of shots that miss the coordinates grossly."""
    sights = choice.sights
    sizes = offsets(sights, choice.kept, coordinates) / sights.survey.tolerance
    return float(np.minimum(np.bincount(sights.shots, sizes * (sizes > 1)) / GROSS, 1).sum())


def _lost(choice: Choice, trial: Trial) -> int:
    """The number of points that were to be adjusted, and are not."""
    lost = choice.used & ~trial.stated.choice.used & choice.sights.moving
    return int(lost.any(axis=1).sum())


def _blame(choice: Choice, trial: Trial) -> int:
    """The shots and the points that are left out, and one for any misclosure that remains."""
    shots = len(set(choice.sights.shots[list(trial.blunders)]))
    return shots + _lost(choice, trial) + bool(trial.strained.any())


def _better(choice: Choice, first: Trial | None, second: Trial) -> Trial:
    """The one that blames less, loses fewer points, or else clearly fits better."""
    if first is None:
        return second

    def cost(trial: Trial, margin: float) -> tuple[float, ...]:
        fit = trial.result.pvv + SIGNIFICANT**2 * len(trial.blunders)
        return _blame(choice, trial), _lost(choice, trial), (fit + 1) * margin

    return second if cost(second, 1 + TIED) < cost(first, 1) else first


def _is_settled(choice: Choice, trial: Trial) -> bool:
    """Whether no other explanation could be simpler."""
    rest_fits = not trial.blunders or trial.fits
    return _blame(choice, trial) <= 1 and not _lost(choice, trial) and rest_fits


def _only_costs_details(choice: Choice, trial: Trial) -> bool:
    """Whether each blamed shot goes to a detail point of its own, and the rest holds together."""
    sights = choice.sights
    shots = np.unique(sights.shots[list(trial.blunders)])
    distinct = len(set(sights.target[shots]))
    return bool(sights.to_details[shots].all()) and distinct == _blame(choice, trial)


def _without_blunders(
    choice: Choice, start: Floats, doubted: Mask, options: Options, rival: Trial | None
) -> Trial:
    """Leave out what is doubted, take back what fits after all, and remove what does not."""
    sights = choice.sights
    limit, metres = GROSS * sights.survey.tolerance, offsets(sights, choice.kept, start)
    doubted, convicted = doubted.copy(), np.zeros_like(doubted)

    def reason(row: int) -> str:
        if metres[row] <= limit:
            return f"it misses by {metres[row]:.3f} m, and was read together with a gross blunder"
        return f"it misses by {metres[row]:.3f} m, and over {limit:g} m (ten tolerances) is gross"

    while True:
        try:
            trial = attempt(choice.without(doubted | convicted, reason), start, options)
        except InputError:  # too little is left: the start must have been at fault
            if not doubted.any():
                raise
            doubted[:] = False
            continue
        # What a point needs to be determined at all cannot be shown to be wrong.
        needed = sights.touching(choice.used & ~trial.stated.choice.used & sights.moving)
        metres = np.where(doubted, offsets(sights, choice.kept, trial.coordinates), metres)
        if (cleared := doubted & (needed | (metres <= limit))).any():
            doubted &= ~cleared
            continue
        misses, tests = trial.misses
        beside = np.isin(sights.shots, sights.shots[doubted | convicted])
        stands_out = (tests > SIGNIFICANT) & (tests > (1 - TIED) * tests.max())
        suspects = trial.gross | (beside & stands_out)
        if not suspects.any():
            return replace(trial, blunders=tuple(np.flatnonzero(doubted | convicted).tolist()))
        # In a tie a detail is blamed: it moves one point, where a backsight turns all the others.
        favoured = 1 + TIED * (2 * beside + sights.to_details)
        worst = int(np.argmax(suspects * tests * favoured))
        convicted[worst], metres[worst] = True, misses[worst]
        if rival and len(set(sights.shots[convicted])) > _blame(choice, rival):
            raise _TooManyError


def _reconsidered(choice: Choice, trial: Trial, options: Options) -> Trial:
    """See whether a start that does without one shot near the blunders leads to less blame."""
    sights = choice.sights
    counts = sights.reach(choice.kept & (sights.shots == np.arange(len(sights.shots))))
    # A detail that is shot only once can spoil nothing.
    asked = ~choice.kept | sights.touching((counts == 1) & sights.moving)
    for _ in range(min(_MOST_RETRIES, _RETRIED_OBSERVATIONS // len(asked))):
        blamed = trial.blamed
        # How many blamed observations meet each one at its ends.
        met = np.append(sights.reach(blamed).max(axis=1), 0)[sights.ends].sum(axis=0) * ~asked
        harmless = _only_costs_details(choice, trial) and trial.fits
        if harmless or _is_settled(choice, trial) or not met.any():
            break
        shot = sights.shots == sights.shots[met.argmax()]
        asked |= shot
        start = relocated(replace(choice, kept=choice.kept & ~shot), trial.coordinates, choice.used)
        doubted = missing(choice, start, GROSS)
        # Another explanation must blame fewer shots, unless the rest fits poorly.
        most = _blame(choice, trial) - trial.fits
        if len(set(sights.shots[doubted])) <= most and (doubted & ~blamed).any():
            with suppress(AdjustmentError):
                other = _without_blunders(choice, start, doubted, options, trial)
                trial = _better(choice, trial, other)
    return trial
