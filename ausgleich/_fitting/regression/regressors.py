"""The values of a formula's regressors, read from the columns of a table."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, cast

import numpy as np
import pandas as pd

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import InputError, suggestion
from ausgleich._formula.coding import Values
from ausgleich._formula.formula import match_columns
from ausgleich._formula.regression import Regression, Regressor, Term
from ausgleich._input.containers import array_of, bare, unit_of
from ausgleich._input.data import require_arithmetic
from ausgleich._input.groups import Groups, groups_of
from ausgleich._input.julian import is_julian
from ausgleich._input.labels import Frame

# What pandas calls the contents of a column that names groups.
_OF_GROUPS = ("string", "bytes", "boolean", "categorical", "interval")


def matched_columns(formula: Regression) -> tuple[dict[str, str], list[str]]:
    """The column for each name of the formula, and notes. A column called pi is no constant."""
    expressions = [formula.left, *(regressor.expression for regressor in formula.regressors)]
    names = [name for each in expressions for name in each.names]
    names += [name for each in expressions for name in each.constants if name in formula.columns]
    matched, notes = match_columns(dict.fromkeys(names), formula.columns)
    for name in names:
        if name not in matched:
            raise InputError(
                f"The data have no column {name!r}, and after ~ every name is a column. "
                f"{suggestion(name, formula.columns)} An index needs reset_index() first, and a "
                "formula with unknowns has = in place of ~."
            )
    for each in expressions:
        if not matched.keys() & {*each.names, *each.constants}:
            raise InputError(f"{each.text} names no column. For an intercept write nothing, or 1.")
    return matched, notes


def names_groups(column: Any) -> bool:
    """Whether a column holds text, booleans or categories."""
    if is_julian(column := bare(column)):
        return False
    if unit_of(column) is not None or getattr(getattr(column, "dtype", None), "kind", "") == "f":
        return False
    if not isinstance(column, pd.Series | pd.Index | pd.Categorical | list | tuple):
        column = np.ma.compressed(array_of(column, "A column"))
    kind = pd.api.types.infer_dtype(column)
    if kind.startswith("mixed"):
        present = [each for each in column if each is not np.ma.masked]
        kind = pd.api.types.infer_dtype(present)
        return kind in _OF_GROUPS or any(isinstance(each, str) for each in present)
    return kind in _OF_GROUPS


def numeric_names(
    formula: Regression, data: Mapping[str, Any], is_factor: Callable[[Regressor], bool]
) -> list[str]:
    """The columns that enter as numbers."""
    computed = [r for r in formula.regressors if not (is_factor(r) and r.expression.is_name)]
    wanted = (name for r in computed for name in (*r.expression.names, *r.expression.constants))
    names = [name for name in dict.fromkeys(wanted) if name in data]
    for name in names:
        require_arithmetic(data[name], name)
    return names


def values_of(
    formula: Regression,
    data: Mapping[str, Any],
    numbers: Mapping[str, Any],
    is_factor: Callable[[Regressor], bool],
    frame: Frame,
    lacking: Mask,
) -> Values:
    """`numbers` are the numeric columns. A row that is `lacking` anyway may hold anything."""
    columns = {name: _one_for_each_row(column, frame, name) for name, column in numbers.items()}
    values: dict[Regressor, Floats | Groups] = {}
    for regressor in formula.regressors:
        expression, found = regressor.expression, None
        if not (is_factor(regressor) and expression.is_name):
            with np.errstate(all="ignore"):
                found = expression.evaluate(columns)
            if not expression.is_name:
                own = [
                    columns[n] for n in (*expression.names, *expression.constants) if n in columns
                ]
                undefined = ~np.isfinite(found) & ~np.isnan(own).any(axis=0) & ~lacking
                remedy = "Correct or remove those data."
                frame.refuse(undefined, f"{regressor.name} is not finite", remedy)
                found = np.where(np.isfinite(found), found, np.nan)
        if is_factor(regressor):
            keys = data[regressor.key] if found is None else found
            found = groups_of(keys if np.ndim(keys) else [keys] * frame.rows, frame, regressor.name)
        assert found is not None
        values[regressor] = found
    return values


def gaps_of(values: Values, count: int) -> Mask:
    gaps = np.zeros(count, dtype=bool)
    for each in values.values():
        gaps |= each.gaps if isinstance(each, Groups) else np.isnan(each)
    return gaps


def groups_of_term(term: Term, values: Values) -> Groups:
    """The levels of an absorbed term."""
    return reduce(Groups.crossed, (cast(Groups, values[regressor]) for regressor in term))


def _one_for_each_row(column: Any, frame: Frame, name: str) -> Floats:
    if np.shape(column) not in ((), frame.shape, (frame.rows, 1)):
        raise InputError(
            f"The column {name!r} has the shape {np.shape(column)}, for {frame.rows} rows. Give "
            "columns of one length."
        )
    if np.iscomplexobj(column):
        raise InputError(f"The column {name!r} is complex. Make a column of each of its parts.")
    return np.broadcast_to(np.asarray(column, dtype=float).ravel(), frame.shape)
