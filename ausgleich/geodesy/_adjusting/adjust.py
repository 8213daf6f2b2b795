"""From a survey to its adjustment: reduce, locate, screen, adjust, judge."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ausgleich._arrays import Floats
from ausgleich._errors import AdjustmentError, InputError, listing
from ausgleich._report.document import counted
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._result.origin import origin_of
from ausgleich._solver.doubts import BY_DATUM, SERIAL, STOPPED_SHORT, TOO_LARGE
from ausgleich._solver.options import Options, settings_from
from ausgleich.geodesy._adjusting import causes
from ausgleich.geodesy._adjusting.blunders import screened
from ausgleich.geodesy._adjusting.booking import doubts_about_booking
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.control import control_of
from ausgleich.geodesy._adjusting.locating import started
from ausgleich.geodesy._adjusting.on_earth import require_geoid
from ausgleich.geodesy._adjusting.reducing import reduced
from ausgleich.geodesy._adjusting.rough_places import doubts_about_heights, notes_on_place
from ausgleich.geodesy._adjusting.trial import MOST_ITERATIONS, Trial
from ausgleich.geodesy._adjusting.verdict import Finding, findings_of, judged
from ausgleich.geodesy._closing import closures as closing
from ausgleich.geodesy._results.datasets import network_result
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey import corrections
from ausgleich.geodesy._survey.checks import describe, require_precision, require_values
from ausgleich.geodesy._survey.geocentric_look import doubts_about_flatness
from ausgleich.geodesy._survey.records import Survey

# The options that change weights. Gross blunders are found without them.
_REWEIGHTING = ("robust", "snoop", "variance_components", "likelihood")
# The solver's doubts that mean nothing here: the observations of a kind are no series, and a free
# datum that leaves some coordinate in place hides no loose point.
_NOT_FOR_NETWORKS = (SERIAL, BY_DATUM)
# Under this σ₀ the observations are simulated without errors. The rounding of geocentric
# coordinates, some nanometres, is then a large share of the residuals, but of no stated σ.
_WITHOUT_ERRORS = 0.01


def adjust_survey(
    survey: Survey, options: Options, loop_limit: float | str | None = None
) -> NetworkAdjustment:
    if options.get("noise") is not None:
        raise InputError("A network takes no noise=. Take variance_components=True.")
    if settings_from(options).sandwich:
        raise InputError(
            "sandwich= and cluster= need far more observations than unknowns, which a network "
            "never has. To estimate the precision, take variance_components=True."
        )
    if not survey.observations:
        raise InputError(f"{survey.source or 'The network'} has no observations. Add some.")
    require_values(survey)
    require_precision(survey)
    given: dict[str, Any] = {"scale": survey.scale}
    given |= {name: value for name, value in options.items() if value is not None}
    observed = reduced(survey, given.pop("datum", None))
    limit = closing.limit_in_metres(loop_limit)
    require_geoid(observed, observed.sights.given)
    choice, start, doubts = started(observed)
    plain: Any = {"max_iterations": MOST_ITERATIONS}
    plain |= {name: value for name, value in given.items() if name not in _REWEIGHTING}
    try:
        choice = _corrected(choice, start, plain)
        trial = screened(choice, start, plain)
    except AdjustmentError as error:
        if mirrored := causes.mirror_image(choice, start, None, plain):
            error.args = (f"{mirrored} {error}",)
        raise
    result, stated = trial.result, trial.stated
    if any(given.get(name) for name in _REWEIGHTING):
        result = stated.adjusted(cast(Options, given))

    control = control_of(stated, result, origin_of(result)[1])
    if mirrored := causes.mirror_image(choice, trial.start, trial, plain):
        control = control.assign(suspect=control["suspect"] & False)  # no single point is at fault
        findings = [Finding(0.0, mirrored, ""), *findings_of(stated, result, control)]
    else:
        control = causes.with_moved_points(control, choice, trial, plain, result is trial.result)
        findings = findings_of(stated, result, control)
        doubts += causes.mirrored_starts(choice, start)
        doubts += causes.doubts_about_blunders(choice, trial, plain)
    observed = Choice(choice.sights.at(trial.coordinates), observed.kept)  # with centring in its σ
    closures = closing.closures_of(observed, limit)
    remaining = closing.of_what_was_kept(closures, observed, stated, result)
    findings += closing.closure_findings(remaining, result)
    verdict, alarming = judged(findings, survey.level)
    verdict = closing.with_limit(verdict, remaining)
    doubts += closing.doubts_about_limit(closures)

    if options.get("datum") is not None and not result.defect:
        doubts.append("The free datum has no effect: fixed or observed points hold the network.")
    doubts += doubts_about_booking(choice)
    doubts += doubts_about_heights(stated)
    doubts += doubts_about_flatness(survey)
    doubts += corrections.doubts_about_corrections(choice.sights, stated.choice.kept)
    doubts += [*_misclosure_warnings(trial, result), *_curvature_warnings(trial)]
    stated.choice.sights.survey.notes.extend(notes_on_place(stated))
    dropped = [*_NOT_FOR_NETWORKS, *[TOO_LARGE] * alarming]  # the verdict says that itself
    dropped += [STOPPED_SHORT] * bool(survey.earth and result.sigma0 < _WITHOUT_ERRORS)
    general = [each for each in result.warnings if not any(words in each for words in dropped)]
    result = replace(result, warnings=(*general, *[str(verdict)] * alarming))
    return announced(
        replace(network_result(stated, result, doubts, control, verdict), _closures=closures)
    )


def _corrected(choice: Choice, start: Floats, options: Options) -> Choice:
    """With centring and refraction. Starts may be poor, so a first adjustment gives lengths."""
    sights = choice.sights
    sights.survey.notes.extend(corrections.notes_on_corrections(sights.survey))
    if not corrections.has_corrections(sights.survey):
        return choice
    first = screened(replace(choice, sights=corrections.corrected(sights, start)), start, options)
    return replace(choice, sights=corrections.corrected(sights, first.coordinates))


def _misclosure_warnings(trial: Trial, final: Adjustment) -> Iterator[str]:
    sights, (metres, tests) = trial.stated.choice.sights, trial.misses
    rows = np.flatnonzero(trial.strained)
    if final.removed or (final._values("robust_factors") < 1).any():
        return  # the report lists what became of them
    named = []
    for row in rows[np.argsort(-tests[rows])].tolist():
        record = sights.records[row]
        place = f" ({record.where})" if record.where else ""
        named.append(f"{describe(record)} by {metres[row]:.3f} m{place}")
    if named:
        yield (
            f"Misclosures over the tolerance of {sights.survey.tolerance:g} m are kept, the most "
            f"suspect first: {listing(named)}. One blunder can make its neighbours miss too."
        )


def _curvature_warnings(trial: Trial) -> Iterator[str]:
    """Over a sight of length d the plumb line turns by d/R, which flat space ignores."""
    sights, coordinates = trial.stated.choice.sights, trial.coordinates
    if sights.survey.refraction is not None or sights.survey.earth is not None:
        return
    dx, dy, dz = np.nan_to_num(coordinates[sights.target] - coordinates[sights.station]).T
    run = np.hypot(dx, dy)
    half_turn = run / (2 * corrections.RADIUS)
    effects = np.select(
        [sights.of_kind(kind) for kind in ("zenith_angle", "slope_distance", "distance")],
        [half_turn, np.abs(dz) * half_turn, run * half_turn**2 / 6],
    )
    ratios = np.where(trial.stated.choice.kept, effects / sights.sigma, 0)
    if count := int((ratios > 1).sum()):
        row = int(ratios.argmax())
        yield (
            "The Earth's curvature is not applied, but exceeds the mean error of "
            f"{counted(count, 'observation')}: that of {describe(sights.records[row])}, over "
            f"{run[row]:.0f} m, {ratios[row]:.1f} times. Correct them for curvature and refraction "
            "first, unless that is done, or give refraction=0.13 (--refraction 0.13)."
        )
