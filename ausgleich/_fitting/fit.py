"""`fit`: a curve through data."""

from collections.abc import Callable, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._distributed.blocks import Blocks, require_blockwise
from ausgleich._distributed.over_blocks import over_blocks
from ausgleich._errors import ConvergenceError, InputError, RankDefectError, listing, suggestion
from ausgleich._fitting.curve import (
    Curve,
    columns,
    function_curve,
    is_table,
    relation_of,
    with_named_columns,
)
from ausgleich._fitting.errors_in_x import sigmas_of_x, with_measured_x
from ausgleich._fitting.formula_curve import formula_curve, observed_in
from ausgleich._fitting.prediction import CurvePredictor
from ausgleich._fitting.probing import require_row_by_row, unread_columns, without_unread_gaps
from ausgleich._fitting.regression.regress import refuse_beside_regression, regress
from ausgleich._fitting.x_data import XData, read_x
from ausgleich._formula.formula import is_regression, parse_formula
from ausgleich._input.arrays import is_plain, number, separable
from ausgleich._input.containers import is_lazy
from ausgleich._input.dates import earliest, time_kind
from ausgleich._input.labels import as_index, is_labelled, labels_of, name_of
from ausgleich._model.bounds import bounded
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.noise import noisy
from ausgleich._model.observations import Observed, read_observed
from ausgleich._model.statement import Batch, Statement
from ausgleich._model.trials import beside
from ausgleich._model.variables import Catalogue, Variable
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.clusters import clustered
from ausgleich._solver.options import Options, Settings, settings_from


def fit(
    function: Callable[..., Any] | str,
    x: Any,
    y: Any = None,
    start: Any = None,
    *,
    sigma: Any = None,
    weight: Any = None,
    covariance: Any = None,
    sigma_x: Any = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Any] | None = None,
    jacobian: Callable[..., Any] | None = None,
    time_unit: str | None = None,
    epoch: Any = None,
    **options: Unpack[Options],
) -> Adjustment:
    """Fit y = function(x, a, b, …), or a formula such as "a * exp(-k * t)".

    For a formula, x is a table of named columns, and "y = …" takes y from it too. `start` maps
    names to values, or lists them in order; a model that is linear in its unknowns needs none.
    `fixed` holds unknowns at given values, and `bounds` keeps them within (lower, upper).
    `sigma_x` gives x errors too. `jacobian` takes the function's arguments and returns a column
    of derivatives for each unknown. Dates count in `time_unit` since `epoch`.

    A formula with ~, such as "y ~ x + group | firm", is a regression on the columns of the table x.
    """
    precision = {"sigma": sigma, "weight": weight, "covariance": covariance}
    if is_table(x):
        precision, options = with_named_columns(x, precision, options)
    settings = settings_from(options)
    if isinstance(function, str) and is_regression(function):
        stated = {"y": y, "start": start, "sigma_x": sigma_x, "jacobian": jacobian}
        refuse_beside_regression(stated | {"fixed": fixed, "bounds": bounds})
        return announced(regress(function, x, precision, time_unit, epoch, settings))
    start, fixed = named_values(start, "start"), fixed_values(fixed)
    curve, y = _curve(function, x, y, start, list(fixed), jacobian)
    fitting = Fitting.of(curve, start, fixed, bounds, time_unit, epoch)
    if is_table(x) and callable(function) and not isinstance(sigma_x, tuple | list):
        without = partial(function_curve, function, x, start, list(fixed), jacobian)
        curve = without(unread_columns(without, fitting.trial_point(), curve.variables(x), y))
        fitting = replace(fitting, curve=curve)
    variables = curve.variables(x)
    if any(not is_plain(each) and is_lazy(each) for each in (y, *variables.values())):
        require_blockwise(covariance=covariance, sigma_x=sigma_x)
        return announced(adjust_statement(_on_blocks(fitting, variables, y, precision), settings))
    observed, x_data = fitting.read(variables, y)
    if curve.is_opaque and any(gap is not None for gap in x_data.gaps):
        x_data = without_unread_gaps(curve, fitting.trial_point(), x_data)
    statement = fitting.statement(observed, x_data, precision, name_of(y, "y"))
    if settings.noise is not None:  # before x becomes a batch too
        statement, settings = noisy(statement, settings.noise), replace(settings, noise=None)
    if settings.cluster is not None:
        statement = clustered(statement, settings.cluster)
    batch = statement.observations[0]
    if isinstance(sigma_x, str) and is_table(x):
        sigma_x = columns(x, {"sigma_x": sigma_x})["sigma_x"]
    sigmas: dict[int, Floats] = {}
    if sigma_x is not None:
        sigmas, doubts = sigmas_of_x(sigma_x, variables, x_data, batch)
        statement = replace(statement, warnings=statement.warnings + (doubts if sigmas else ()))
    if not sigmas:
        try:
            return announced(adjust_statement(statement, settings))
        except RankDefectError as error:
            error.args = (f"{error}{curve.hint}",)
            raise
    if batch.counted:
        raise InputError("Poisson needs an exact x. Leave sigma_x= out.")
    both = with_measured_x(statement, curve.call, list(variables), x_data, sigmas)
    return announced(adjust_statement(both, settings, _first_guess(statement)))


def _first_guess(plain: Statement) -> Floats | None:
    """The fit with an exact x, if it succeeds: a cheap start, and close."""
    batch = plain.batches[0]
    batch = replace(batch, observations=replace(batch.observations, noise=()))
    try:
        return adjust_statement(replace(plain, batches=(batch,)), Settings()).estimates.values
    except (ConvergenceError, RankDefectError):
        return None


def _on_blocks(
    fitting: "Fitting", variables: dict[Any, Any], y: Any, precision: dict[str, Any]
) -> Statement:
    # Tasks must not hold the arrays, only their names.
    keys, stated = {name: f"The variable {name!r}" for name in variables}, list(precision)
    inputs = {keys[name]: value for name, value in variables.items()} | {"y": y} | precision
    # As for curve_fit, several variables may come as the rows of one array.
    blocks = Blocks.of(inputs, "y", stacked=keys.values())
    dated = [keys[name] for name, value in variables.items() if time_kind(value) == "dates"]
    if dated and fitting.epoch is None:
        firsts = blocks.total(lambda piece, _: [earliest(piece[dated[0]])])
        fitting = replace(fitting, epoch=earliest(firsts))

    def reading(piece: Any, rows: pd.RangeIndex) -> tuple[Observed, XData]:
        return fitting.read({name: piece[key] for name, key in keys.items()}, piece["y"], rows)

    def stating(piece: Any, rows: pd.RangeIndex) -> Statement:
        precision = {name: piece[name] for name in stated}
        return fitting.statement(*reading(piece, rows), precision)

    statement = over_blocks(blocks, stating)
    if fitting.curve.is_opaque:
        axes = [blocks.axes.get(key) for key in keys.values()]
        require_row_by_row(fitting.curve, fitting.trial_point(), blocks, axes, reading)
    return statement


def _curve(
    function: Any, x: Any, y: Any, start: Any, fixed: list[str], jacobian: Any
) -> tuple[Curve, Any]:
    """The curve, and the values that it is fitted to."""
    if isinstance(function, str):
        if jacobian is not None:
            raise InputError("A formula has exact derivatives. Leave jacobian= out.")
        formula = parse_formula(function)
        curve = formula_curve(formula, x, [*(start if isinstance(start, Mapping) else ()), *fixed])
        if y is not None and formula.left is not None and not formula.left.is_name:
            raise InputError(
                f"The formula is fitted to {formula.left.text}, but y is given apart. Apply that "
                "to y yourself and leave the left side out, or put y into the table."
            )
        if y is None and formula.left is not None and is_table(x):
            y = observed_in(formula, x)
    else:
        curve = function_curve(function, x, start, fixed, jacobian)
    if y is None:
        raise InputError(
            'There is nothing to fit to. Give y, or a table and a formula that starts "y = ".'
        )
    return curve, columns(x, {"y": y})["y"] if isinstance(y, str) and is_table(x) else y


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
            raise InputError('bounds= maps names to limits, as in bounds={"k": (0, None)}.')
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

    def read(
        self, variables: Mapping[Any, Any], y: Any, labels: Any = None
    ) -> tuple[Observed, XData]:
        """The observations, and the variables in their order."""
        labelled = next(filter(is_labelled, variables.values()), None)
        observed = read_observed(y, "y", beside=labelled, column=True, labels=labels)
        return observed, read_x(variables, observed.key, self.time_unit, self.epoch)

    def statement(
        self, observed: Observed, x_data: XData, precision: Mapping[str, Any], name: str = "y"
    ) -> Statement:
        """`name` is what the observations call themselves."""
        curve = self.curve
        batch = observed.weighted("y", x_data.gaps, **precision)
        unknowns, relation = self.unknowns(), relation_of(curve, x_data)
        self._require_starts(relation, unknowns)
        ordinate = name if curve.ordinate == "y" else curve.ordinate
        predictor = CurvePredictor(curve, x_data.reading())
        return Statement(
            x_data.description(f"Fit of {curve.title}", curve.notes, ordinate, predictor),
            unknowns,
            (Batch(batch, relation),),
            fixed={v.offset: v.start[0] for v in unknowns.variables if v.name in self.fixed},
            warnings=curve.doubts + batch.doubts + x_data.doubts,
            order=x_data.order,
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

    def _require_starts(self, relation: FunctionRelation, unknowns: Catalogue) -> None:
        lacking = [name for name in self.curve.unknowns if name not in self.starts]
        if not lacking:
            return
        free = [k for k, a in relation.function.variables.items() if a.name not in self.fixed]
        if not relation.is_linear(unknowns.start, free):
            # A wrong shape also keeps duals from showing linearity, and is then the fault to name.
            with np.errstate(all="ignore"), suppress(ArithmeticError):
                relation.function.flat(relation.function.first_call(unknowns.start + 1)[1])
            euler = " For Euler's number, write exp(…)." if "e" in lacking else ""
            raise InputError(
                f"{self.curve.title} is not linear in its unknowns, so it needs a start for "
                f"{listing(lacking)}. Give one, as in start={{{lacking[0]!r}: 1}} "
                f"(in the command: --start {lacking[0]}=1).{euler}{self.curve.hint}"
            )


def fixed_values(fixed: Any) -> Mapping[str, Any]:
    values = named_values({} if fixed is None else fixed, "fixed")
    if not isinstance(values, Mapping):
        raise InputError('fixed= maps names to values, as in fixed={"c": 0}.')
    return values


def named_values(values: Any, what: str) -> Any:
    """None, a mapping by name, or a list."""
    if values is None or type(values) in (dict, list):
        return values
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
