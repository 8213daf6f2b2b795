"""The tests of a network from a file of format 1, which saved neither control nor verdict."""

from math import sin

import numpy as np
import xarray as xr

from ausgleich._model.assembly import statement_of
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._result.adjustment import Adjustment
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.control import control_of, untested
from ausgleich.geodesy._adjusting.model import Stated, state
from ausgleich.geodesy._adjusting.verdict import Verdict, findings_of, judged
from ausgleich.geodesy._survey.flat import bearing
from ausgleich.geodesy._survey.geometry import misclosures
from ausgleich.geodesy._survey.records import Conventions, Observation, Point, Survey
from ausgleich.geodesy._survey.sights import Sights

# A model that is stated anew must give the saved residuals to this share of their σ.
_SAME = 1e-3
_UNTESTED = (
    "The fixed points are not tested, since this file keeps neither correlations nor instrument "
    "heights. Adjust again to test them."
)


def tested_anew(
    result: Adjustment, points: xr.Dataset, orientations: xr.Dataset, table: xr.Dataset
) -> tuple[xr.Dataset, Verdict]:
    """The control and the verdict, as far as the saved tables give the model back."""
    stated = _restated(result, points, orientations, table)
    sights, residuals = stated.choice.sights, result.residuals.values
    gaps = misclosures(sights, stated.choice.kept, sights.given)[0] * sights.per_unit
    weights = result._observations.column("observation_weights")
    exact = bool(
        (np.abs(gaps - residuals) < _SAME * table["sigma"].values)[sights.group < 0].all()
        and np.isclose(weights @ residuals**2, result.pvv, rtol=_SAME**2, atol=_SAME**2)
    )
    control = untested(points["point"].values[points["fixed"].values != ""].tolist())
    if exact:
        precision = statement_of(stated.model).precision
        control = control_of(stated, result, precision.scaled(weights / precision.weights))
    verdict, _ = judged(findings_of(stated, result, control), sights.survey.level)
    if not exact and result.dof and control.sizes["point"]:
        verdict = verdict._replace(reasons=(*verdict.reasons, _UNTESTED))
    return control, verdict


def _restated(
    result: Adjustment, points: xr.Dataset, orientations: xr.Dataset, table: xr.Dataset
) -> Stated:
    survey = Survey(Conventions.of(points.attrs), level=float(points.attrs["level"]))
    columns = (points[name].values for name in ("point", *"xyz", "fixed"))
    for name, x, y, z, fixed in zip(*columns, strict=True):
        survey.points[name] = Point(x, y, z, *("fixed" if a in fixed else None for a in "xz"))  # type: ignore[arg-type]
    sets: dict[str, dict[int, float]] = {}
    zeros = zip(orientations["station"].values, orientations["orientation"].values, strict=True)
    for k, (station, zero) in enumerate(zeros):
        sets.setdefault(station, {})[k] = zero / PER_UNIT[survey.conventions.angle_unit]
    texts = (table[name].values for name in ("kind", "station", "target", "unit", "back", "axis"))
    numbers = result.observed.values, result.adjusted.values, table["sigma"].values
    for kind, station, target, unit, back, axis, *values in zip(*texts, *numbers, strict=True):
        observed, adjusted, sigma = (value / PER_UNIT[unit] for value in values)
        group = -1
        if kind == "direction":  # its set is the one whose orientation gives the adjusted value
            a, b = survey.points[station], survey.points[target]
            zero = bearing(survey.conventions, b.x - a.x, b.y - a.y) - adjusted  # type: ignore[operator]
            group = min((abs(sin((zero - own) / 2)), k) for k, own in sets[station].items())[1]
        record = Observation(kind, station, target, observed, sigma, unit, back, axis, group)
        survey.observations.append(record)
    sights = Sights(survey)
    return state(Choice(sights, np.ones(len(sights.records), dtype=bool)), sights.given)
