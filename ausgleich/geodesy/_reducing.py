"""Readings as they come from the field, turned into the observations that are adjusted."""

from dataclasses import replace
from math import cos, hypot, pi, sin, sqrt
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import listing
from ausgleich._report.document import counted
from ausgleich.geodesy._choice import Choice, usable
from ausgleich.geodesy._geometry import bearing
from ausgleich.geodesy._locating import located
from ausgleich.geodesy._modelling import state
from ausgleich.geodesy._records import Observation, Survey
from ausgleich.geodesy._rigidity import loose_points
from ausgleich.geodesy._sights import Sights

# Within about 25° of each other, or of the opposite, two readings show how they were booked.
_CLEAR_COSINE = 0.9


def reduced(survey: Survey, datum: Any) -> Choice:
    """The usable observations, of a copy of the survey whose notes say what was done to it."""
    survey = replace(
        survey,
        observations=list(survey.observations),
        notes=list(survey.notes),
        warnings=list(survey.warnings),
    )
    sights = Sights(survey, datum)
    kept = np.ones(len(sights.records), dtype=bool)
    if not sights.of_kind("zenith_angle").any():
        return usable(Choice(sights, kept))
    in_face_two, in_the_plane = _directions_in_face_two(sights), _is_in_the_plane(sights)

    def as_reduced() -> Sights:
        return Sights(survey, datum).with_role(np.array([False, in_the_plane]), "unused")

    kept &= ~_reduce_slopes(as_reduced() if in_the_plane else sights)
    if in_face_two.any():
        _turn_directions(usable(Choice(as_reduced(), kept)), in_face_two)
    return _holding_positions(Choice(as_reduced(), kept))


def _is_in_the_plane(sights: Sights) -> bool:
    """Whether slope distances come with zenith angles, though nothing asks for heights."""
    return bool(
        all(point.height is None for point in sights.points)
        and (sights.roles[:, 1] == "adjusted").all()
        and sights.needs[:, 0].all()
        and (sights.partners("slope_distance", "zenith_angle") >= 0).any()
    )


def _directions_in_face_two(sights: Sights) -> Mask:
    """The directions that were read with a zenith angle of over half a circle."""
    directions = sights.partners("zenith_angle", "direction")
    second = (directions >= 0) & (sights.value % (2 * pi) > pi)
    second &= (sights.group < 0) | (sights.group == sights.group[directions])
    return np.isin(np.arange(len(second)), directions[second])


def _turn_directions(choice: Choice, second: Mask) -> None:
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
        spans = start[sights.target] - start[sights.station]
        zeros = bearing(survey.conventions, spans[:, 0], spans[:, 1]) - sights.value
        signs[open_] = _compared(zeros, sights.group, first)[open_]
    # The readings of one set are booked alike.
    shown = pd.Series(np.where(second & (signs != 0), signs, np.nan)).groupby(sights.group)
    signs = np.where(signs == 0, np.trunc(shown.transform("mean").fillna(0)), signs)
    turned = np.flatnonzero(second & (signs < 0)).tolist()
    for row in turned:
        record = sights.records[row]
        survey.observations[row] = record._replace(value=(record.value + pi) % (2 * pi))
    if turned:
        survey.notes.append(
            f"Read in face two, and turned by half a circle: {counted(len(turned), 'direction')}."
        )
    if doubtful := [sights.records[row].label for row in np.flatnonzero(second & (signs == 0))]:
        survey.warnings.append(
            f"The zenith angle shows face two for the direction {listing(doubtful)}, and no other "
            "reading shows whether the direction is reduced to face one. It is taken as reduced. "
            "If it is not, add half a circle: its target now lies on the wrong side."
        )


def _compared(angles: Floats, groups: Indices, first: Mask) -> Floats:
    """1 where an angle agrees with those of its group that are `first`, -1 if opposite, else 0."""
    known = first & np.isfinite(angles)
    _, group = np.unique(groups, return_inverse=True)
    north, across = (
        np.bincount(group, np.where(known, f(angles), 0))[group] for f in (np.cos, np.sin)
    )
    along = np.nan_to_num(north * np.cos(angles) + across * np.sin(angles))
    return np.where(
        np.abs(along) > _CLEAR_COSINE * np.bincount(group, known)[group], np.sign(along), 0
    )


def _reduce_slopes(sights: Sights) -> Mask:
    """Where heights take no part, make horizontal distances. Gives the zenith angles used up."""
    survey, records = sights.survey, sights.records
    flat = sights.roles[:, 1] == "unused"
    zeniths = sights.partners("slope_distance", "zenith_angle")
    plain = np.isfinite(sights.value)
    plain[[number for numbers, _ in survey.correlations for number in numbers]] = False
    pairs = (zeniths >= 0) & plain & plain[zeniths] & (flat[sights.station] | flat[sights.target])
    rows = [row for row in np.flatnonzero(pairs).tolist() if sin(records[zeniths[row]].value)]
    for row in rows:
        survey.observations[row] = _horizontal(records[row], records[zeniths[row]])
    if rows:
        survey.notes.append(
            "Made horizontal by their zenith angles, since their heights take no part: "
            f"{counted(len(rows), 'slope distance')}."
        )
    return np.isin(np.arange(len(records)), zeniths[rows])


def _horizontal(slope: Observation, zenith: Observation) -> Observation:
    """If the distance s was aimed higher by δ, the angle's sight t has s² = t² + 2tδ cos z + δ²."""
    higher, run, climb = slope.rise - zenith.rise, abs(sin(zenith.value)), cos(zenith.value)
    slant = sqrt(max(slope.value**2 - (higher * run) ** 2, 0)) - higher * climb
    sigma = hypot(run * slope.sigma, slant * climb * zenith.sigma)
    return slope._replace(kind="distance", value=slant * run, sigma=sigma, rise=0.0)


def _holding_positions(choice: Choice) -> Choice:
    """Take given positions as they are, where zenith angles need them and nothing adjusts them."""
    sights = choice.sights
    zenith = choice.kept & sights.of_kind("zenith_angle")
    wanted = (sights.reach(zenith) > 0) & ~np.isnan(sights.given[:, 1:]) & [True, False]
    sights = sights.with_role(wanted & (sights.roles == "unused"), "held")
    trial = usable(replace(choice, sights=sights))
    # In a table or in Python a position has no role of its own.
    unstated = np.array([[point.plane is None] for point in sights.points])
    wanted &= unstated & (sights.roles == "adjusted") & (sights.reach(trial.kept & ~zenith) == 0)
    if wanted.any():
        start = np.nan_to_num(located(trial, sights.given))
        sights = sights.with_role(wanted & loose_points(state(trial, start), start), "held")
        trial = usable(replace(choice, sights=sights))
    if (held := (trial.used & (sights.roles == "held"))[:, 0]).any():
        sights.survey.notes.append(
            f"Positions taken as given, for the zenith angles: {listing(sights.names[held])}."
        )
    return trial
