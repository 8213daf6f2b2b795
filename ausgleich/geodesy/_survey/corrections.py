"""Centring errors, and the Earth's curvature with refraction: what depends on a sight's length."""

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError
from ausgleich._input.arrays import number, numbers
from ausgleich.geodesy._survey.records import Kind, Survey
from ausgleich.geodesy._survey.sights import Sights

# The Earth's mean radius, in metres.
RADIUS = 6_371_000.0
# In metres. A centring error as large as this was probably meant in millimetres.
_LARGEST_CENTRING = 0.1
# Even just above hot or frozen ground, k stays under this. A larger one may be meant in per cent.
_LARGEST_REFRACTION = 10.0
_CENTRED: tuple[Kind, ...] = ("distance", "slope_distance", "direction", "azimuth", "angle")


def state_corrections(survey: Survey, centring: Any, refraction: Any) -> None:
    """Check the two options, and put them into the survey."""
    if centring is not None:
        errors = numbers(np.nan if isinstance(centring, str) else centring, "centring")
        if errors.shape not in ((), (1,), (2,)) or not ((errors >= 0) & (errors < np.inf)).all():
            raise InputError(
                f"centring is {centring!r:.60}. Give one mean error in metres, or two for the "
                "instrument and the target. None may be negative."
            )
        instrument, target = np.broadcast_to(errors, 2).tolist()
        survey.centring = instrument, target
        if (largest := max(instrument, target)) >= _LARGEST_CENTRING:
            survey.warnings.append(
                f"A centring error of {largest:g} m is very large. If millimetres are meant, "
                f"give {largest / 1000:g}."
            )
    if refraction is not None:
        if isinstance(refraction, bool) or not isfinite(k := number(refraction, "refraction")):
            raise InputError(
                f"refraction is {refraction!r}. Give the coefficient k, such as 0.13, or 0 for "
                "the Earth's curvature alone."
            )
        survey.refraction = k
        if abs(k) > _LARGEST_REFRACTION:
            survey.warnings.append(f"A refraction of k = {k:g} is very large: 0.13 is usual.")


def has_corrections(survey: Survey) -> bool:
    return any(survey.centring) or survey.refraction is not None


def bend(survey: Survey, run: Any) -> Any:
    """What curvature and refraction add to a zenith angle over a run D: (1 − k)·D/(2R).

    The ellipsoid has its curvature already.
    """
    if survey.refraction is None:
        return run * 0.0
    return run * ((survey.earth is None) - survey.refraction) / (2 * RADIUS)


def corrected(sights: Sights, coordinates: Floats) -> Sights:
    """The sights with centring in their σ and a bend in their zenith angles, at these coordinates.

    The bend is a constant, so that it cannot give a scale to a network without distances.
    """
    survey, changed = sights.survey, sights.at(coordinates)
    changed.sigma = np.hypot(sights.sigma, _centring_errors(sights, coordinates))
    changed.bend = bend(
        survey, np.nan_to_num(_runs(sights, coordinates, sights.station, sights.target))
    )
    shares = sights.sigma / changed.sigma
    changed.survey = replace(survey, correlations=survey.correlations.weakened(shares))
    return changed


def notes_on_corrections(survey: Survey) -> Iterator[str]:
    if any(survey.centring):
        instrument, target = (1000 * error for error in survey.centring)
        yield (
            f"Centring errors of {instrument:g} mm for the instrument and {target:g} mm for the "
            "target are included in the σ of distances and horizontal angles."
        )
    if survey.refraction is not None and survey.earth is not None:
        yield f"Zenith angles allow for refraction (k = {survey.refraction:g})."
    elif survey.refraction is not None:
        yield (
            f"Zenith angles allow for the Earth's curvature (R = {RADIUS / 1000:,.0f} km) and for "
            f"refraction (k = {survey.refraction:g})."
        )


def doubts_about_corrections(sights: Sights, kept: Mask) -> Iterator[str]:
    survey = sights.survey
    if any(survey.centring) and not (kept & sights.of_kind(*_CENTRED)).any():
        yield "The centring error has no effect: there is no distance and no horizontal angle."
    if survey.refraction is None:
        return
    if not sights.of_kind("zenith_angle").any():
        yield "The coefficient of refraction has no effect: there is no zenith angle."
    elif survey.earth is None and (kept & sights.of_kind("vector")).any():
        yield (
            "With refraction, z is a height above the curved Earth, but vectors are not corrected "
            "for curvature. Check that their dz are differences of such heights."
        )


def _runs(sights: Sights, coordinates: Floats, first: Any, second: Any) -> Floats:
    """The horizontal lengths between points."""
    return np.asarray(np.hypot(*sights.spans(coordinates[first], coordinates[second])[:, :2].T))


def _centring_errors(sights: Sights, coordinates: Floats) -> Floats:
    """The mean error that centring alone gives each observation, in metres or radians."""
    instrument, target = sights.survey.centring
    both = np.hypot(instrument, target)
    run = _runs(sights, coordinates, sights.station, sights.target)
    back = _runs(sights, coordinates, sights.station, sights.back)
    across = _runs(sights, coordinates, sights.back, sights.target)
    climb = coordinates[sights.target, 2] - coordinates[sights.station, 2] + sights.rise
    with np.errstate(all="ignore"):  # sights without a length are left out elsewhere
        of_angle = np.hypot(instrument * across, target * np.hypot(run, back)) / (run * back)
        by_kind = [both, both * run / np.hypot(run, climb), both / run, both / run, of_angle]
    errors = np.select([sights.of_kind(kind) for kind in _CENTRED], by_kind)
    return np.where(np.isfinite(errors), errors, 0.0)
