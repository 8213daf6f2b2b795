"""The precision and reliability of a plan, from rough coordinates and the σ alone.

Each observation gets the value that the coordinates give it. The coordinates are then the
solution, and the cofactors Q = (AᵀPA)⁻¹ are those at the coordinates as given.
"""

from dataclasses import replace
from math import isfinite, isnan
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing
from ausgleich._result.adjustment import announced
from ausgleich._solver.doubts import BY_DATUM, SERIAL
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.locating import started
from ausgleich.geodesy._adjusting.reducing import reduced
from ausgleich.geodesy._adjusting.trial import attempt
from ausgleich.geodesy._results.design import NetworkDesign, design_result
from ausgleich.geodesy._starting.on_earth import with_observed
from ausgleich.geodesy._survey import checks
from ausgleich.geodesy._survey.corrections import (
    corrected,
    doubts_about_corrections,
    notes_on_corrections,
)
from ausgleich.geodesy._survey.geocentric_look import doubts_about_flatness
from ausgleich.geodesy._survey.geometry import misclosures
from ausgleich.geodesy._survey.positions import working_copy
from ausgleich.geodesy._survey.records import ANGLES, OF_ONE_POINT, Observation, Survey
from ausgleich.geodesy._survey.sights import Sights


def design_survey(survey: Survey, datum: Any) -> NetworkDesign:
    if not survey.observations:
        raise InputError(f"{survey.source or 'The network'} has no observations. Add some.")
    sights = Sights(working_copy(survey), datum)
    rough = _rough_coordinates(sights, datum)
    no_height = np.isnan(rough[:, 2])
    # Height differences are linear, so any height serves them.
    start = np.nan_to_num(rough)
    choice = reduced(_as_if_measured(sights, start, no_height), datum)
    _require_geometry(choice, rough)
    choice = replace(choice, sights=corrected(choice.sights, start))
    trial = attempt(choice, start, {"scale": "apriori"})

    doubts = list(doubts_about_corrections(sights, trial.stated.choice.kept))
    doubts += doubts_about_flatness(survey)
    if datum is not None and not trial.result.defect:
        doubts.append("The free datum has no effect: fixed or observed points hold the network.")
    doubts += [
        each for each in trial.result.warnings if SERIAL not in each and BY_DATUM not in each
    ]
    result = replace(trial.result, warnings=())
    return announced(design_result(trial.stated, result, doubts, sights.names[no_height]))


def _rough_coordinates(sights: Sights, datum: Any) -> Floats:
    """Those given or observed, and those that follow from any values; NaN for the rest."""
    rough = sights.given.copy()
    if (chart := sights.survey.chart) is not None:
        rough = with_observed(sights, chart, ~np.isnan(sights.value), rough)
    for row in np.flatnonzero(sights.of_kind("coordinate") & (chart is None)):
        if isnan(rough[place := (sights.station[row], sights.axis[row])]):
            rough[place] = sights.value[row]
    if np.isnan(rough).any() and checks.is_measured(sights.survey):
        rough = np.where(np.isnan(rough), started(reduced(sights.survey, datum))[1], rough)
    needed = (sights.reach(np.ones(len(sights.records), dtype=bool)) > 0) & sights.moving
    if (lacking := needed[:, 0] & np.isnan(rough[:, 0])).any():
        raise InputError(
            f"The plan has no position for {listing(sights.names[lacking])}. Give every point "
            "rough x and y: those from a map will do."
        )
    return rough


def _as_if_measured(sights: Sights, start: Floats, no_height: Mask) -> Survey:
    """A copy of the survey, with the values that the coordinates give and the σ that go with them.

    A sight to a point without a height is taken as level.
    """
    survey, every = sights.survey, np.ones(len(sights.records), dtype=bool)
    zeroed = Sights(replace(survey, observations=[r._replace(value=0.0) for r in sights.records]))
    values = misclosures(zeroed, every, start)[0]
    level = sights.of_kind("slope_distance", "zenith_angle")
    level &= no_height[sights.station] | no_height[sights.target]
    values[level] = misclosures(zeroed, level, start * [1, 1, 0])[0][level]
    values = np.where(sights.of_kind(*ANGLES), values % (2 * np.pi), values)
    if survey.chart is not None:  # an observed position says where its equation holds
        values = np.where(
            sights.of_kind(*OF_ONE_POINT) & ~np.isnan(sights.value), sights.value, values
        )
    observations = [
        record._replace(value=value, sigma=_sigma(record, value))
        for record, value in zip(sights.records, values.tolist(), strict=True)
    ]
    notes = [*survey.notes, *notes_on_corrections(survey)]
    if checks.is_measured(survey):
        notes.append("Measured values serve only for parts in ppm and for lacking coordinates.")
    # Refraction changes values only, and no precision.
    return replace(survey, observations=observations, notes=notes, refraction=None)


def _sigma(observation: Observation, length: float) -> float:
    sigma, planned = observation.sigma, observation.planned
    if isnan(sigma) and planned is not None:
        if planned.fault:
            raise InputError(planned.fault)
        with np.errstate(all="ignore"):
            growth = (
                planned.per_km * np.abs(length / 1000) ** planned.power if planned.per_km else 0
            )
        sigma = float(planned.constant + growth)
    # A distance of no length gets its own message later.
    if not isfinite(sigma) or sigma < 0 or (sigma == 0 and not (planned and planned.per_km)):
        complaint = "has no σ. A plan needs a positive one for every observation."
        raise checks.fault(observation.where, f"{checks.describe(observation)} {complaint}")
    return sigma


def _require_geometry(choice: Choice, rough: Floats) -> None:
    sights = choice.sights
    spatial = choice.kept & sights.of_kind("slope_distance", "zenith_angle")
    if (lacking := (sights.reach(spatial)[:, 1] > 0) & np.isnan(rough[:, 2])).any():
        raise InputError(
            f"The plan has no height for {listing(sights.names[lacking])}. Slope distances and "
            "zenith angles need a rough z at both ends."
        )
    for other in (sights.target, sights.back):
        span = rough[other] - rough[sights.station]
        short = choice.kept & (other >= 0) & (span[:, :2] == 0).all(axis=1)
        upright = sights.of_kind("slope_distance") & (span[:, 2] + sights.rise != 0)
        if (short := short & ~upright & ~sights.of_kind("height_difference", "vector")).any():
            raise InputError(
                f"Both ends of {sights.named(short)} have the same x and y. Give each point its "
                "own rough position."
            )
