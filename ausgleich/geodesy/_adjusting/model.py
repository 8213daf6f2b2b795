"""A choice of observations, stated as a `Model`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._arrays import Floats, Indices, Sparse
from ausgleich._model.assembly import statement_of
from ausgleich._model.model import Model
from ausgleich._model.variables import Selection, Variable
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.adjust import adjust_model
from ausgleich._solver.observation_equations import Equations
from ausgleich._solver.options import Options
from ausgleich._uncertain.creation import uncertain
from ausgleich.geodesy._adjusting.choice import Choice
from ausgleich.geodesy._adjusting.datum import FreeDatum
from ausgleich.geodesy._survey.anchors import Anchors, Mark, anchors_at, dot
from ausgleich.geodesy._survey.flat import Take
from ausgleich.geodesy._survey.geometry import equations, misclosures
from ausgleich.geodesy._survey.records import ANGLES
from ausgleich.geodesy._survey.sights import DIMENSION_OF, KINDS, Sights


@dataclass(frozen=True, eq=False)
class Stated:
    """A model with the unknowns x, y, z and orientation, and a batch for each kind."""

    choice: Choice
    model: Model
    datum: list[Selection]
    rows: Indices  # the survey's number of each of the model's observations
    stations: list[str]  # of the direction sets
    anchors: Anchors | None  # on the ellipsoid
    free_datum: FreeDatum | None  # there, in place of `datum`

    def adjusted(self, options: Options) -> Adjustment:
        result = adjust_model(self.model, **(options | {"datum": self.datum or None}))
        return result if self.free_datum is None else self.free_datum.applied(result)

    def coordinates(self, unknowns: Floats) -> Floats:
        """Where the model's unknowns put the points, as (points, 3); NaN for what takes no part."""
        values = self.by_point(unknowns)
        return values if self.anchors is None else self.anchors.coordinates(values)

    def by_point(self, values: Floats) -> Floats:
        """Values over the model's unknowns as (points, 3), with NaN where there is none."""
        used = self.choice.used[:, DIMENSION_OF]
        spread = np.full(used.T.shape, np.nan)
        spread[used.T] = values[: np.count_nonzero(used)]
        return spread.T

    @property
    def columns(self) -> Indices:
        """The number of each coordinate among the unknowns, as (points, 3); -1 for none."""
        numbers = self.by_point(np.arange(3.0 * len(self.choice.used)))
        return np.nan_to_num(numbers, nan=-1).astype(np.intp)

    def design(self, unknowns: Floats) -> Sparse:
        """The derivatives of the observations by all the unknowns, the fixed ones too."""
        statement = replace(statement_of(self.model), fixed={})
        with np.errstate(all="ignore"):
            return sparse.csr_array(Equations(statement, unknowns).linearise(unknowns).design)


def state(choice: Choice, start: Floats, free_datum: FreeDatum | None = None) -> Stated:
    sights, used, model = choice.sights, choice.used, Model()
    anchors = anchors_at(sights, start, used)
    start = start if anchors is None else anchors.start
    unknowns, places, datum = {}, {}, []
    exact, carrying = ~sights.moving[:, DIMENSION_OF] | sights.held_axes, sights.carrying
    for axis, (name, dimension) in enumerate(zip("xyz", DIMENSION_OF, strict=True)):
        if (own := used[:, dimension]).any():
            unknown = model.unknown(name, start[own, axis], labels=sights.names[own])
            unknowns[name] = unknown
            # A component of a vector names all three axes; those it ignores may point anywhere.
            places[name] = np.maximum(own.cumsum() - 1, 0)
            if exact[own, axis].any():
                model.fix(unknown.at[exact[own, axis]])
            if carrying[own, axis].any() and free_datum is None:
                datum.append(unknown.at[carrying[own, axis]])
    if free_datum is not None:
        _pin(model, list(unknowns.values()), free_datum.pins)

    per_radian = PER_UNIT[sights.survey.conventions.angle_unit]
    zeros = misclosures(sights, choice.kept & sights.of_kind("direction"), start)[1]
    directions = np.flatnonzero(sights.of_kind("direction"))
    first = pd.Series(directions).groupby(sights.group[directions]).first()
    stations = sights.names[sights.station[first[zeros.index]]].tolist()
    if stations:
        values = zeros.to_numpy() % (2 * np.pi) * per_radian
        unknowns["orientation"] = model.unknown("orientation", values, labels=_distinct(stations))

    def take(name: str, which: Indices) -> Any:
        if name == "orientation":
            return unknowns[name].at[zeros.index.get_indexer(which)]
        return unknowns[name].at[places[name][which]] if name in unknowns else 0.0

    if anchors is not None:
        _hold_geocentric(model, choice, anchors, take)
    equation, observed, batches = equations(sights, anchors), _observed(sights, choice), []
    for kind in KINDS:
        if len(rows := np.flatnonzero(choice.kept & sights.of_kind(kind))):
            function, arguments = equation(kind, rows, take)
            per_unit = sights.per_unit[rows]
            model.observe(
                kind,
                _in_units(function, per_unit, per_radian if kind == "direction" else None),
                *arguments,
                period=2 * np.pi * per_unit if kind in ANGLES else None,
                labels=[sights.records[row].label for row in rows.tolist()],
                **observed(rows),
            )
            batches.append(rows)
    return Stated(choice, model, datum, np.concatenate(batches), stations, anchors, free_datum)


def _pin(model: Model, unknowns: list[Variable], pins: Indices) -> None:
    """Hold some coordinates at their start, but as conditions: so they keep their cofactors."""
    for unknown in unknowns:
        own = pins[(pins >= unknown.offset) & (pins < unknown.offset + len(unknown))]
        if len(own := own - unknown.offset):
            model.condition(
                f"datum {unknown.name}", np.subtract, unknown.at[own], unknown.start[own]
            )


def _hold_geocentric(model: Model, choice: Choice, anchors: Anchors, take: Take) -> None:
    """Conditions for the points of which only some of X, Y and Z are fixed."""
    sights = choice.sights
    partly = np.flatnonzero(choice.used.all(axis=1) & (sights.partly_fixed != ""))
    held = [(k, "XYZ".index(a)) for k in partly for a in sights.partly_fixed[k] if a in "XYZ"]
    if held:
        points, axes = np.array(held).T
        along, given = np.eye(3)[axes].T, anchors.chart.geocentric(sights.names, sights.given)

        def gap(*unknowns: Any) -> Any:
            return dot(Mark(anchors, points, unknowns).geocentric, along) - given[points, axes]

        model.condition("fixed", gap, *(take(axis, points) for axis in "xyz"))


def _in_units(
    function: Callable[..., Any], per_unit: Floats, per_radian: float | None
) -> Callable[..., Any]:
    """The function in the observations' units, and with an orientation in the network's."""
    if per_radian is None:
        return lambda *arguments: function(*arguments) * per_unit
    return lambda zero, *arguments: function(zero / per_radian, *arguments) * per_unit


def _observed(sights: Sights, choice: Choice) -> Callable[[Indices], dict[str, Any]]:
    """For some rows, their values and precision. Correlations may run from one kind to another."""
    values = np.where(choice.kept, sights.value * sights.per_unit, 0.0)
    sigmas = np.where(choice.kept, sights.sigma * sights.per_unit, 0.0)
    if not sights.survey.correlations:
        return lambda rows: {"observed": values[rows], "sigma": sigmas[rows]}
    joint = uncertain(values, covariance=sights.survey.correlations.covariance(sigmas))
    return lambda rows: {"observed": joint[rows]}


def _distinct(stations: list[str]) -> list[str]:
    """A station's second set is "A #2"."""
    repeats = pd.Series(stations, dtype=object).groupby(stations).cumcount()
    return [f"{name} #{k + 1}" if k else name for name, k in zip(stations, repeats, strict=True)]
