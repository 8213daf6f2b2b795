"""Readings as they come from the field, turned into the observations that are adjusted."""

from dataclasses import replace
from math import cos, hypot, sin, sqrt
from typing import Any

import numpy as np

from ausgleich._arrays import Mask
from ausgleich._errors import listing
from ausgleich._report.document import counted
from ausgleich.geodesy._adjusting.choice import Choice, usable
from ausgleich.geodesy._adjusting.datum import twin_of
from ausgleich.geodesy._adjusting.faces import directions_in_face_two, turn_directions
from ausgleich.geodesy._adjusting.locating import located
from ausgleich.geodesy._adjusting.loose_points import loose_points
from ausgleich.geodesy._adjusting.model import state
from ausgleich.geodesy._survey.corrections import bend
from ausgleich.geodesy._survey.positions import working_copy
from ausgleich.geodesy._survey.records import Observation, Survey
from ausgleich.geodesy._survey.sights import Sights


def reduced(survey: Survey, datum: Any) -> Choice:
    """The usable observations, of a copy of the survey whose notes say what was done to it."""
    survey = working_copy(survey)
    sights = Sights(survey, datum)
    kept = np.ones(len(sights.records), dtype=bool)
    if not sights.of_kind("zenith_angle").any():
        return usable(Choice(sights, kept))
    in_face_two, in_the_plane = directions_in_face_two(sights), _is_in_the_plane(sights)

    def as_reduced() -> Sights:
        return Sights(survey, datum).with_role(np.array([False, in_the_plane]), "unused")

    kept &= ~_reduce_slopes(as_reduced() if in_the_plane else sights)
    if in_face_two.any():
        turn_directions(usable(Choice(as_reduced(), kept)), in_face_two)
    return _holding_positions(Choice(as_reduced(), kept))


def _is_in_the_plane(sights: Sights) -> bool:
    """Whether slope distances come with zenith angles, though nothing asks for heights."""
    return bool(
        sights.survey.earth is None  # on the ellipsoid every length depends on the heights
        and all(point.height is None for point in sights.points)
        and (sights.roles[:, 1] == "adjusted").all()
        and sights.needs[:, 0].all()
        and (sights.partners("slope_distance", "zenith_angle") >= 0).any()
    )


def _reduce_slopes(sights: Sights) -> Mask:
    """Where heights take no part, make horizontal distances. Returns the zenith angles used."""
    survey, records = sights.survey, sights.records
    flat = sights.roles[:, 1] == "unused"
    zeniths = sights.partners("slope_distance", "zenith_angle")
    plain = np.isfinite(sights.value)
    plain[list(survey.correlations.numbers)] = False
    pairs = (zeniths >= 0) & plain & plain[zeniths] & (flat[sights.station] | flat[sights.target])
    rows = [row for row in np.flatnonzero(pairs).tolist() if sin(records[zeniths[row]].value)]
    for row in rows:
        slope, zenith = records[row], records[zeniths[row]]
        # The sine is negative in face two, where the bend has the other sign.
        straight = zenith.value - bend(survey, slope.value * sin(zenith.value))
        survey.observations[row] = _horizontal(slope, zenith._replace(value=straight))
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
        sights = sights.with_role(
            wanted & loose_points(state(twin_of(trial, start), start), start), "held"
        )
        trial = usable(replace(choice, sights=sights))
    if (held := (trial.used & (sights.roles == "held"))[:, 0]).any():
        sights.survey.notes.append(
            f"Positions taken as given, for the zenith angles: {listing(sights.names[held])}."
        )
    return trial
