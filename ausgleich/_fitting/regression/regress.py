"""From a formula and a table to the statement of a linear adjustment, and to its result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ausgleich._arrays import Mask
from ausgleich._errors import InputError, RankDefectError, listing
from ausgleich._fitting.curve import column_names, columns, is_table
from ausgleich._fitting.formula_curve import left_side
from ausgleich._fitting.regression.anova import terms_of
from ausgleich._fitting.regression.effects import Effects
from ausgleich._fitting.regression.prediction import TablePredictor
from ausgleich._fitting.regression.regressors import (
    gaps_of,
    groups_of_term,
    matched_columns,
    names_groups,
    numeric_names,
    values_of,
)
from ausgleich._fitting.x_data import read_x
from ausgleich._formula.coding import Coding, Values, codings_of, design_of, occurring_cells
from ausgleich._formula.regression import Regression, parse_regression
from ausgleich._formula.text_columns import checked_text
from ausgleich._input.containers import loaded
from ausgleich._input.groups import Groups
from ausgleich._input.labels import is_labelled
from ausgleich._model.design import Design
from ausgleich._model.noise import with_noise
from ausgleich._model.observations import Observations, read_observed
from ausgleich._model.statement import Batch, Statement
from ausgleich._model.variables import Catalogue, Variable
from ausgleich._result.adjustment import Adjustment, with_warnings
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.clusters import clusters_of
from ausgleich._solver.options import Settings

INTERCEPT = "Intercept"


def refuse_beside_regression(arguments: Mapping[str, Any]) -> None:
    """These arguments of `fit` belong to a function, or to a formula with unknowns."""
    for name, value in arguments.items():
        if value is not None and not (isinstance(value, Mapping) and not value):
            raise InputError(
                f"A formula with ~ takes no {name}=: it is linear, and its data are the table's. "
                f'Leave it out, or write the formula with its unknowns, as in "y = a + b*x".'
            )


def regress(
    text: str,
    table: Any,
    precision: Mapping[str, Any],
    time_unit: str | None,
    epoch: Any,
    settings: Settings,
) -> Adjustment:
    if not is_table(table):
        raise InputError(
            f"A formula with ~ takes its data from a table, not from {table!r:.60}. Pass a "
            'DataFrame, or a mapping such as {"x": x, "y": y}.'
        )
    formula = parse_regression(text, [c for c in column_names(table) if isinstance(c, str)])
    if formula.absorbed and (settings.robust or precision["covariance"] is not None):
        raise InputError(
            "Absorbed factors go with neither robust= nor covariance=. Write them as terms before "
            "the |, where they stay sparse."
        )
    statement, predictor = _statement(formula, table, precision, time_unit, epoch, settings)
    try:
        result = adjust_statement(statement, replace(settings, noise=None))
    except RankDefectError as error:
        if not isinstance(error, InputError):
            error.args = (f"{str(error).partition('. Fix or remove')[0]}. {_remedy(formula)}",)
        raise
    if formula.absorbed:
        predictor = replace(predictor, effects=Effects.of(result))
    if result._is_untestable and result.dof:
        exact = "The fit is exact but for rounding, so it has no tests, and no true mean errors."
        result = with_warnings(result, [f"{exact} Is the left side constant, or among the terms?"])
    terms = terms_of(result, predictor.codings)
    return replace(
        result, _description=replace(result._description, predictor=predictor, terms=terms)
    )


def _remedy(formula: Regression) -> str:
    among = "the others and the absorbed factors" if formula.absorbed else "the others"
    crossed = any(len(term) > 1 for term in formula.terms)
    hint = " Write a*b or 0 + a:b for an interaction of factors." * crossed
    return f"Some term follows from {among}: remove it from the formula.{hint}"


def _statement(
    formula: Regression,
    table: Any,
    precision: Mapping[str, Any],
    time_unit: str | None,
    epoch: Any,
    settings: Settings,
) -> tuple[Statement, TablePredictor]:
    matched, notes = matched_columns(formula)
    data = {name: loaded(column) for name, column in columns(table, matched).items()}
    y, labelled = left_side(formula.left, data), next(filter(is_labelled, data.values()), None)
    observed = read_observed(y, formula.left.text, beside=labelled, column=True)
    if len((frame := observed.frame).shape) > 1:
        raise InputError(
            f"{formula.left.text} has the shape {frame.shape}. Give a table of plain columns; a "
            "Dataset becomes one with .to_dataframe().reset_index()."
        )
    guessed = [r for r in formula.regressors if r.expression.is_name and not r.as_factor]
    texts = [regressor for regressor in guessed if names_groups(data[regressor.key])]
    is_factor = {*texts, *(r for r in formula.regressors if r.as_factor)}.__contains__
    numeric = {name: data[name] for name in numeric_names(formula, data, is_factor)}
    x_data = read_x(numeric, frame, time_unit, epoch)
    numbers = {name: x.value for name, x in zip(numeric, x_data.constants, strict=True)}
    values = values_of(formula, data, numbers, is_factor, frame, np.isnan(observed.values))
    clusters = () if settings.cluster is None else clusters_of(settings.cluster, frame)

    gaps = [gaps_of(values, frame.rows), *(groups.gaps for groups in clusters)]
    batch = with_noise(observed.weighted("y", gaps, **precision), settings.noise)
    doubts = [*batch.doubts, *x_data.doubts, *x_data.about_angles(formula.text)]
    for regressor in texts:
        declared = hasattr(getattr(data[regressor.key], "dtype", None), "categories")
        if not declared and isinstance(groups := values[regressor], Groups):
            doubts += checked_text(groups, frame)
    doubts += _about_counters(formula, numbers)
    used = batch.precision.weights > 0
    if not used.any():
        empty = [r.name for r, own in values.items() if gaps_of({r: own}, frame.rows).all()]
        empty += [formula.left.text] * bool(np.isnan(observed.values).all())
        cause = f"{listing(empty)} is empty" if empty else "Every row has a gap or the weight 0"
        raise InputError(
            f"{cause}, so no observation is left. Check the data, or take fewer terms."
        )
    values = {r: _in_use(v, used) if isinstance(v, Groups) else v for r, v in values.items()}
    levels = {r: v.levels for r, v in values.items() if isinstance(v, Groups)}
    codings = codings_of(formula, levels, [occurring_cells(t, values, used) for t in formula.terms])
    absorbed = tuple(groups_of_term(term, values).among(used) for term in formula.absorbed)
    predictor = TablePredictor(formula, matched, x_data.reading(), levels, codings)
    batch = _without_unseen_levels(batch, predictor, values, absorbed)
    if absorbed and batch.precision.correlation is not None:
        raise InputError(
            "Absorbed factors need uncorrelated observations. Write them before the |."
        )

    design = design_of(codings, formula.intercept, values, ~batch.missing, dense=bool(absorbed))
    notes += _notes(codings, absorbed)
    description = x_data.description(f"Regression {formula.text}", tuple(notes), "", predictor)
    statement = Statement(
        replace(description, abscissa=None),
        _unknowns(formula, codings),
        (Batch(batch, Design(design)),),
        warnings=tuple(doubts),
        intercept=formula.intercept or bool(absorbed),
        absorbed=absorbed,
        clusters=clusters,
    )
    return statement, predictor


def _about_counters(formula: Regression, numbers: Mapping[str, Any]) -> list[str]:
    """A saved index becomes a column, and "." would take it for a regressor."""
    unnamed = {
        name: x for name, x in numbers.items() if name not in formula.text and np.size(x) > 2
    }
    return [
        f"The . takes in the column {name!r}, which only counts the rows. Write . - `{name}` to "
        "leave it out, or name it to keep it."
        for name, x in unnamed.items()
        if np.ravel(x)[0] in (0, 1) and (np.diff(np.ravel(x)) == 1).all()
    ]


def _in_use(groups: Groups, used: Mask) -> Groups:
    """Rows with a gap are left out first, and then the levels that have no row left."""
    groups = groups.among(used)
    if len(groups.levels) < 2:
        among = "" if used.all() else " among the rows in use"
        raise InputError(
            f"The factor {groups.name} has only one level{among} ({groups.levels[0]}), so it has "
            "no effect to estimate. Remove it from the formula."
        )
    return groups


def _without_unseen_levels(
    batch: Observations, predictor: TablePredictor, values: Values, absorbed: Sequence[Groups]
) -> Observations:
    """A row of weight 0 keeps its residual, unless no other row has its level or its cell."""
    if (batch.missing | (batch.precision.weights > 0)).all():
        return batch
    unknown = [gaps_of(values, batch.frame.rows), *(groups.gaps for groups in absorbed)]
    unknown += [rows for _, rows, _ in predictor.new_cells(values)]
    return replace(batch, missing=batch.missing | np.any(unknown, axis=0))


def _unknowns(formula: Regression, codings: Sequence[Coding]) -> Catalogue:
    variables = [Variable(INTERCEPT, np.zeros(1), None, 0)] * formula.intercept
    offset = len(variables)
    for coding in codings:
        if formula.intercept and coding.name == INTERCEPT:
            raise InputError(f"The column {INTERCEPT} has the intercept's name. Write 0 + first.")
        labels = coding.labels(coding.cells) if coding.levels else None
        pattern = coding.pattern if coding.levels and len(coding.term) > 1 else None
        variables.append(
            Variable(coding.name, np.zeros(len(coding.cells)), labels, offset, pattern)
        )
        offset += len(coding.cells)
    return Catalogue(tuple(variables))


def _notes(codings: Sequence[Coding], absorbed: Sequence[Groups]) -> list[str]:
    alone = [c for c in codings if len(c.term) == 1 and len(c.cells) < len(c.occurring)]
    notes = []
    if references := [coding.named(coding.occurring[:1])[0] for coding in alone]:
        notes.append(f"The levels are compared with {listing(references)}.")
    if sizes := [f"{groups.name} ({len(groups.levels):,} levels)" for groups in absorbed]:
        notes.append(f"Absorbed, with the intercept: {listing(sizes)}.")
    return notes
