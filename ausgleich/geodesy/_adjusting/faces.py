"""Directions that were read in face two, and may still have to be turned by half a circle."""

from dataclasses import replace
from math import nan, pi

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import listing
from ausgleich._report.document import counted
from ausgleich.geodesy._adjusting.blunders import HALF_A_SHOT, misfit
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.locating import located
from ausgleich.geodesy._survey.flat import bearing
from ausgleich.geodesy._survey.records import Observation
from ausgleich.geodesy._survey.sights import DIMENSION_OF, Sights

# Within about 25° of each other, or of the opposite, two readings show how they were booked.
_CLEAR_COSINE = 0.9
# Sets are turned on trial until the trials have covered this number of observations.
_TRIED_OBSERVATIONS = 20_000


def directions_in_face_two(sights: Sights) -> Mask:
    """The directions that were read with a zenith angle of over half a circle."""
    directions = sights.partners("zenith_angle", "direction")
    second = (directions >= 0) & (sights.value % (2 * pi) > pi)
    second &= (sights.group < 0) | (sights.group == sights.group[directions])
    return np.isin(np.arange(len(second)), directions[second])


def turn_directions(choice: Choice, second: Mask) -> None:
    """Turn directions in face two by half a circle, where others show that this is still due.

    Some instruments store them turned, and some do not. A set in one face needs no turn, since its
    orientation takes that up.
    """
    sights, survey = choice.sights, choice.sights.survey
    first = choice.kept & sights.of_kind("direction") & ~second
    second = second & choice.kept & np.isin(sights.group, sights.group[first])
    # For each direction: 1 if it agrees with face one, -1 if it is opposite, 0 if nothing shows.
    signs = _compared(sights.value, sights.group * len(sights.names) + sights.target, first)
    if (open_ := second & (signs == 0)).any():
        start = located(replace(choice, kept=choice.kept & ~second), sights.given)
        spans = sights.spans(start[sights.station], start[sights.target])
        zeros = bearing(survey.conventions, spans[:, 0], spans[:, 1]) - sights.value
        signs[open_] = _compared(zeros, sights.group, first)[open_]
    # The readings of one set are booked alike.
    shown = pd.Series(np.where(second & (signs != 0), signs, np.nan)).groupby(sights.group)
    signs = np.where(signs == 0, np.trunc(shown.transform("mean").fillna(0)), signs)
    turned, doubtful = second & (signs < 0), second & (signs == 0)
    due = False
    if doubtful.any():
        due, doubtful, turned = _by_closure(choice, turned, doubtful)
    survey.observations[:] = _with_turns(sights, turned)
    if count := int(turned.sum()):
        survey.notes.append(
            f"Read in face two, and turned by half a circle: {counted(count, 'direction')}."
        )
    if named := [sights.records[row].label for row in np.flatnonzero(doubtful)]:
        guess = "It is taken as reduced. If it is not"
        if due:
            guess = "It is turned, as others had to be. If it was reduced"
        survey.warnings.append(
            f"The zenith angle shows face two for the direction {listing(named)}, and no other "
            f"reading shows whether the direction is reduced to face one. {guess}, add half a "
            "circle: its target now lies on the wrong side."
        )


def _by_closure(choice: Choice, turned: Mask, doubtful: Mask) -> tuple[bool, Mask, Mask]:
    """Returns: whether the doubtful directions need a turn; those still doubtful; all to turn.

    A set is settled if the network closes, but not with the other choice for that set alone.
    """
    as_read, as_turned = _misfit_with(choice, turned), _misfit_with(choice, turned | doubtful)
    due = as_turned < as_read - HALF_A_SHOT
    turned, least = (turned | doubtful, as_turned) if due else (turned, as_read)
    groups = choice.sights.group
    if least < HALF_A_SHOT:
        for group in np.unique(groups[doubtful])[: _TRIED_OBSERVATIONS // len(groups)]:
            own = doubtful & (groups == group)
            if _misfit_with(choice, turned ^ own) > least + HALF_A_SHOT:
                doubtful = doubtful & ~own
    return due, doubtful, turned


def _misfit_with(choice: Choice, turned: Mask) -> float:
    """The misfit of coordinates computed without given starts; NaN if a point gets none."""
    sights = Sights(replace(choice.sights.survey, observations=_with_turns(choice.sights, turned)))
    sights.roles = choice.sights.roles
    other = replace(choice, sights=sights)
    start = located(other, np.where(sights.moving[:, DIMENSION_OF], np.nan, sights.given))
    lacking = np.isnan(start[choice.used[:, 0], 0]).any()
    return nan if lacking else misfit(other, start)


def _with_turns(sights: Sights, turned: Mask) -> list[Observation]:
    return [
        record._replace(value=(record.value + pi) % (2 * pi)) if turn else record
        for record, turn in zip(sights.records, turned, strict=True)
    ]


def _compared(angles: Floats, groups: Indices, first: Mask) -> Floats:
    """1 where an angle agrees with those of its group that are `first`, -1 if opposite, else 0."""
    known = first & np.isfinite(angles)
    _, group = np.unique(groups, return_inverse=True)
    north = np.bincount(group, np.where(known, np.cos(angles), 0))[group]
    across = np.bincount(group, np.where(known, np.sin(angles), 0))[group]
    along = np.nan_to_num(north * np.cos(angles) + across * np.sin(angles))
    clear = np.abs(along) > _CLEAR_COSINE * np.bincount(group, known)[group]
    return np.where(clear, np.sign(along), 0)
