"""A curve with its starts, fixed values and bounds, and the statement that it makes of data."""

from collections.abc import Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, listing, suggestion, warn
from ausgleich._fitting.curve import (
    Curve,
    relation_of,
)
from ausgleich._fitting.prediction import CurvePredictor
from ausgleich._fitting.x_data import XData, read_x
from ausgleich._input.arrays import number, separable
from ausgleich._input.labels import as_index, is_labelled, labels_along, labels_of, reordered
from ausgleich._model.bounds import bounded
from ausgleich._model.complex_parts import in_parts
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.observations import Observed, read_real_or_complex
from ausgleich._model.statement import Batch, Statement
from ausgleich._model.trials import beside
from ausgleich._model.variables import Catalogue, Variable
from ausgleich._result.adjustment import Adjustment


@dataclass(frozen=True, eq=False)
class Fitting:
    """`starts` includes the values of the `fixed` unknowns."""

    curve: Curve
    starts: Mapping[str, Any]
    fixed: frozenset[str]
    bounds: Mapping[str, Any]
    time_unit: str | None
    epoch: Any

    @staticmethod
    def of(
        curve: Curve,
        start: Any,
        fixed: Mapping[str, Any],
        bounds: Any,
        time_unit: str | None,
        epoch: Any,
    ) -> "Fitting":
        """Check that the starts, fixed values and bounds are those of the curve's unknowns."""
        bounds = {} if bounds is None or (isinstance(bounds, Sized) and not len(bounds)) else bounds
        if not curve.unknowns:
            raise InputError(f"{curve.title} has no unknowns. Name some, or give their starts.")
        if not isinstance(bounds, Mapping):
            example = _by_name(bounds, [name for name in curve.unknowns if name not in fixed])
            raise InputError(f"bounds= maps names to (lower, upper), as in bounds={example}.")
        if isinstance(start, list):
            free = [name for name in curve.unknowns if name not in fixed]
            names = free if len(start) == len(free) else curve.unknowns
            if len(start) != len(names):
                raise InputError(
                    f"start has {len(start)} values for the unknowns {listing(names)}. "
                    "Give one for each."
                )
            start = dict(zip(names, start, strict=True))
        starts = {**(start or {}), **fixed}
        for name in [*starts, *bounds]:
            if name not in curve.unknowns:
                raise InputError(
                    f"{curve.title} has no unknown {name!r}. {suggestion(name, curve.unknowns)}"
                )
        return Fitting(curve, starts, frozenset(fixed), bounds, time_unit, epoch)

    def starting_at(self, start: Floats) -> "Fitting":
        return replace(self, starts=dict(zip(self.curve.unknowns, start, strict=True)))

    def read(
        self, variables: Mapping[Any, Any], y: Any, labels: Any = None
    ) -> tuple[Observed, XData]:
        """The observations, and the variables in their order."""
        labelled = next(filter(is_labelled, variables.values()), None)
        observed = read_real_or_complex(y, "y", beside=labelled, column=True, labels=labels)
        return observed, read_x(variables, observed.key, self.time_unit, self.epoch)

    def statement(
        self, observed: Observed, x_data: XData, precision: Mapping[str, Any], name: str = "y"
    ) -> Statement:
        """`name` is what the observations call themselves."""
        curve = self.curve
        batch = observed.weighted("y", x_data.gaps, **precision)
        unknowns, relation = self.unknowns(), relation_of(curve, x_data)
        if is_complex := observed.imaginary is not None:
            relation = FunctionRelation(in_parts(relation.function))
        angles = x_data.about_angles(None if curve.is_opaque else curve.title)
        for key, value in curve.constants.items():
            if reordered(labels_along(value, 0), observed.key.indexes[0]):
                raise InputError(
                    f"The fixed {key} has the labels of the rows in another order, but a constant "
                    "is not matched by label. Pass it as a column of x."
                )
        ordinate = name if curve.ordinate == "y" else curve.ordinate
        predictor = CurvePredictor(curve, x_data.reading(), is_complex)
        return Statement(
            x_data.description(f"Fit of {curve.title}", curve.notes, ordinate, predictor),
            unknowns,
            (Batch(batch, relation),),
            fixed={v.offset: v.start[0] for v in unknowns.variables if v.name in self.fixed},
            warnings=curve.doubts + batch.doubts + x_data.doubts + angles,
            order=None if is_complex else x_data.order,
        )

    def trial_point(self) -> Floats:
        """Near the start, for trial calls. Fixed values stay."""
        unknowns = self.unknowns()
        near = beside(unknowns.start, None, unknowns.limits)
        return np.where(unknowns.names.isin(self.fixed), unknowns.start, near)

    def unknowns(self) -> Catalogue:
        variables = []
        for position, name in enumerate(self.curve.unknowns):
            start = np.array([number(self.starts.get(name, 0.0), f"The start of {name}")])
            limits = None
            if name in self.bounds:
                start, limits = bounded(name, start, self.bounds[name], given=name in self.starts)
            variables.append(Variable(name, start, None, position, limits=limits))
        return Catalogue(tuple(variables))

    def lacking(self, statement: Statement) -> Mask | None:
        """The unknowns whose starts must be searched for. A linear curve needs none."""
        if len(self.starts) == len(self.curve.unknowns):
            return None
        lacking = np.array([name not in self.starts for name in self.curve.unknowns])
        return None if self.is_linear(statement) else lacking

    def hint_on_start(self, statement: Statement) -> str:
        """For a fit that has failed from the starts that were given."""
        if self.is_linear(statement):
            return ""
        return " Leaving the start out may help: then it is searched for."

    def is_linear(self, statement: Statement) -> bool:
        relation = statement.batches[0].relation
        assert isinstance(relation, FunctionRelation)
        free = [k for k, a in relation.function.variables.items() if a.name not in self.fixed]
        return relation.is_linear(statement.unknowns.start, free)


def _by_name(bounds: Any, names: list[str]) -> dict[str, Any]:
    """curve_fit's lower and upper bounds, or a pair for each unknown, as they are written here."""
    sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    with suppress(TypeError, ValueError):
        sides = sides if len(sides) == 2 else zip(*sides, strict=True)
        lower, upper = (np.broadcast_to(np.asarray(side, float), len(names)) for side in sides)
        return {
            name: tuple(float(limit) if np.isfinite(limit) else None for limit in pair)
            for name, *pair in zip(names, lower, upper, strict=True)
        }
    return dict.fromkeys(names[-1:], (0, None))


def fixed_values(fixed: Any) -> Mapping[str, Any]:
    values = named_values({} if fixed is None else fixed, "fixed")
    if not isinstance(values, Mapping):
        raise InputError('fixed= maps names to values, as in fixed={"c": 0}.')
    return values


def named_values(values: Any, what: str) -> Any:
    """None, a mapping by name, or a list."""
    if values is None or type(values) in (dict, list):
        return values
    if hasattr(values, "valuesdict"):  # lmfit's Parameters
        ruled = [n for n, p in values.items() if not p.vary or np.isfinite([p.min, p.max]).any()]
        warn(
            f"Of the Parameters in {what}= only the values are read, and not vary, expr, min and "
            f"max of {names}. Write fixed= and bounds= for those."
            for names in [listing(ruled)]
            if ruled
        )
    if isinstance(values, Adjustment):
        values = values.estimates
    values = separable(values, what)
    labels = labels_of(values)
    # The numbers of a DataArray's coordinate name no unknowns.
    naming = labels is not None and (
        isinstance(values, pd.Series) or labels.inferred_type == "string"
    )
    if naming and not isinstance(labels, pd.RangeIndex):
        return dict(zip(as_index(labels, f"The names in {what}="), values, strict=True))
    if hasattr(values, "colnames"):  # a row of an astropy table
        return dict(values)
    if isinstance(values, Mapping):
        return values
    if isinstance(values, str | set):
        raise InputError(f'{what}= maps names to values, as in {what}={{"a": 1}}.')
    return list(values) if np.iterable(values) else [values]
