"""From a survey to its adjustment: select, locate, screen, adjust."""

from typing import Any

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_model
from ausgleich._solver.options import Options, settings_from
from ausgleich.geodesy._checks import describe, require_precision
from ausgleich.geodesy._locating import located, require_apart
from ausgleich.geodesy._records import Survey
from ausgleich.geodesy._result import NetworkAdjustment
from ausgleich.geodesy._screening import MOST_ITERATIONS, Trial, rivals, screened
from ausgleich.geodesy._sights import Sights, usable
from ausgleich.geodesy._tables import network_result

# The options that change weights. Gross blunders are found without them.
_REWEIGHTING = ("robust", "snoop", "variance_components")


def adjust_survey(survey: Survey, options: Options) -> NetworkAdjustment:
    settings_from(options)
    if not survey.observations:
        raise InputError(f"{survey.source or 'The network'} has no observations. Add some.")
    require_precision(survey)
    given: dict[str, Any] = {"scale": survey.scale} | {
        k: v for k, v in options.items() if v is not None
    }
    sights = Sights(survey, given.pop("datum", None))
    selection = usable(sights)
    require_apart(selection, sights.given)
    start = located(selection, sights.given)
    selection = selection.without_points(
        np.isnan(start[:, 1:]),
        "cannot be located: too few observations, or two mirror solutions. Give it a start",
    )
    plain: Any = {"max_iterations": MOST_ITERATIONS} | {
        name: value for name, value in given.items() if name not in _REWEIGHTING
    }
    trial = screened(selection, start, plain)
    result, stated = trial.result, trial.stated
    if any(given.get(name) for name in _REWEIGHTING):
        result = adjust_model(stated.model, datum=stated.datum or None, **given)
    warnings = [
        f"The observations cannot tell whether {describe(sights.records[blunder])}, which is left "
        f"out, is the blunder, or else {listing(describe(sights.records[k]) for k in others)}. "
        "If one of those, the coordinates are wrong."
        for blunder, others in rivals(selection, trial, plain).items()
    ]
    if options.get("datum") is not None and not result.defect:
        warnings.append("The free datum has no effect: fixed or observed points hold the network.")
    return announced(network_result(stated, result, warnings + _misclosure_warnings(trial, result)))


def _misclosure_warnings(trial: Trial, final: Adjustment) -> list[str]:
    sights, (metres, tests) = trial.stated.choice.sights, trial.misses
    rows = np.flatnonzero(metres > sights.survey.tolerance)
    if final.removed or (final.robust_factors < 1).any():
        rows = rows[:0]  # the report lists what became of them
    named = [
        f"{describe(record := sights.records[row])} by {metres[row]:.3f} m"
        + (f" ({record.where})" if record.where else "")
        for row in rows[np.argsort(-tests[rows])].tolist()
    ]
    warning = (
        f"Misclosures over the tolerance of {sights.survey.tolerance:g} m are kept, the most "
        f"suspect first: {listing(named)}. One blunder can make its neighbours miss too."
    )
    return [warning] if named else []
