"""A formula as a curve: which of its names are data, and what it is fitted to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._errors import InputError, listing
from ausgleich._fitting.curve import Curve, column_names, columns, is_table
from ausgleich._formula.formula import Expression, Formula, match_columns, misspelt, nearest_pair
from ausgleich._input.containers import shape_of
from ausgleich._input.data import constant, require_arithmetic
from ausgleich._input.labels import Frame


def formula_curve(formula: Formula, x: Any, declared: Sequence[str]) -> Curve:
    """The right side of a formula. Its names are data if they are columns, otherwise unknowns."""
    right = formula.right
    if is_table(x):
        known = [column for column in column_names(x) if isinstance(column, str)]
        left = formula.left.names if formula.left else ()
        candidates = [name for name in (*left, *right.names) if name not in declared]
        matched, notes = match_columns(candidates, known)
        data = {name: matched[name] for name in right.names if name in matched}
        if both := [name for name in declared if name in known and name in right.names]:
            raise InputError(
                f"{listing(both)} is both a column and an unknown with a start. Rename the unknown."
            )
        undeclared = [name for name in right.names if name not in (*matched, *declared)]
        unused = [column for column in known if column not in matched.values()]
        _refuse_misspelt(undeclared, unused)
        pair = nearest_pair(undeclared, unused)
        hint = f" By {pair[0]!r}, did you mean the column {_written(pair[1])}?" if pair else ""
        if not data and len(right.names) > 1 and len(known) > len(matched):
            raise InputError(
                f"None of {listing(right.names)} in the formula is a column, so it has no data "
                f"to depend on. The columns are {listing(known)}.{hint}"
            )
    else:
        sole = _sole_variable(formula, x, declared)
        data, matched, notes, hint = {sole: sole}, {}, [], ""
    unknowns = tuple(name for name in right.names if name not in data)
    names = (*data, *unknowns)

    def variables(source: Any) -> dict[Any, Any]:
        if is_table(source):
            present = column_names(source)
            found = columns(source, {n: c if c in present else n for n, c in data.items()})
        elif len(data) > 1:
            raise InputError(f"The formula needs {listing(data)}. Pass a mapping of them as x.")
        else:
            found = dict.fromkeys(data, source)
        for name, values in found.items():
            require_arithmetic(values, name)
        return found

    def call(*arguments: Any) -> Any:
        return right.evaluate(dict(zip(names, arguments, strict=True)))

    title = formula.text if formula.left else f"y = {formula.text}"
    ordinate = formula.left.text.replace("`", "").strip() if formula.left else "y"
    ordinate = matched.get(ordinate, ordinate)
    return Curve(
        title,
        unknowns,
        variables,
        call,
        notes=tuple(notes),
        hint=hint,
        ordinate=ordinate,
        is_opaque=False,
    )


def _refuse_misspelt(undeclared: Sequence[str], unused: Sequence[str]) -> None:
    for name in undeclared:
        if column := misspelt(name, unused):
            raise InputError(
                f"{name!r} in the formula is not a column. Did you mean {_written(column)}? "
                f"If {name} is an unknown, give it a start."
            )


def _written(column: str) -> str:
    """A column in the quotes that a formula may need around it."""
    return repr(column) if column.isidentifier() else f"`{column}`"


def _sole_variable(formula: Formula, x: Any, declared: Sequence[str]) -> str:
    """Which name of the formula a bare array stands for."""
    undeclared = [name for name in formula.right.names if name not in declared]
    for name in (getattr(x, "name", None), "x"):
        if name in undeclared:
            return str(name)
    if len(undeclared) != 1:
        raise InputError(
            f"The formula does not show which of {listing(formula.right.names)} is x. "
            'Pass x by name, as in {"t": t}.'
        )
    return undeclared[0]


def observed_in(formula: Formula, table: Any) -> Any:
    """The left side of a formula, from the columns of a table."""
    assert formula.left is not None
    names = formula.left.names
    known = [column for column in column_names(table) if isinstance(column, str)]
    matched, _ = match_columns([*names, *formula.right.names], known)
    if not names:
        raise InputError(f"The left side of {formula.text!r} names no column. Start with 'y = '.")
    return left_side(
        formula.left, columns(table, {name: matched.get(name, name) for name in names})
    )


def left_side(left: Expression, data: Mapping[str, Any]) -> Any:
    """The observed values: a column, or an expression of columns such as log(y)."""
    data = {name: data[name] for name in (*left.names, *left.constants) if name in data}
    first = next(iter(data.values()))
    if left.text.strip("` ") in data:
        return first
    for name, column in data.items():
        require_arithmetic(column, name)
    frame = Frame.of(first, shape_of(first))
    values = {name: constant(column, frame, name).value for name, column in data.items()}
    with np.errstate(all="ignore"):
        observed = left.evaluate(values)
    complete = ~np.isnan(sum(values.values()))
    undefined = complete & ~np.isfinite(observed)
    frame.refuse(undefined, f"{left.text} is not finite", "Correct or remove those data.")
    if isinstance(first, pd.Series):
        return pd.Series(observed, first.index)
    return first.copy(data=observed) if isinstance(first, xr.DataArray) else observed
