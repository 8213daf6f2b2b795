"""A Python function or a formula, with its x, in the one form that `fit` works on."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._errors import InputError, listing, suggestion
from ausgleich._formula.formula import Formula, match_columns, misspelt, nearest_pair
from ausgleich._input.containers import shape_of
from ausgleich._input.data import require_arithmetic

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


@dataclass(frozen=True, eq=False)
class Curve:
    """y = call(*variables, *unknowns)."""

    title: str
    unknowns: tuple[str, ...]
    # Takes x apart into named arrays, in the order of the call.
    variables: Callable[[Any], dict[Any, Any]]
    call: Callable[..., Any]
    # Gives the matrix of derivatives, from the same arguments.
    jacobian: Callable[..., Any] | None = None
    notes: tuple[str, ...] = ()
    # A sentence on an unknown that may have been meant as a column, in case the fit fails.
    hint: str = ""
    # What is observed, for the axis of a plot.
    ordinate: str = "y"
    doubts: tuple[str, ...] = ()
    # Only trial calls show what a Python function reads. A formula says it.
    is_opaque: bool = True


def is_table(x: Any) -> bool:
    return isinstance(x, Mapping | pd.DataFrame | xr.Dataset) or bool(_fields(x))


def _fields(x: Any) -> tuple[str, ...]:
    """The columns of a record array or an astropy table."""
    return getattr(getattr(x, "dtype", None), "names", None) or ()


def column_names(table: Any) -> list[Any]:
    return list(table.variables if isinstance(table, xr.Dataset) else _fields(table) or table)


def columns(table: Any, names: Mapping[Any, Any]) -> dict[Any, Any]:
    """The columns of a table under the names that stand for them."""
    known = column_names(table)
    for column in names.values():
        if column not in known:
            raise InputError(f"The data have no column {column!r}. {suggestion(column, known)}")
    return {name: table[column] for name, column in names.items()}


def function_curve(
    function: Callable[..., Any],
    x: Any,
    start: Any,
    fixed: Sequence[str] = (),
    jacobian: Callable[..., Any] | None = None,
    unread: Collection[Any] = (),
) -> Curve:
    """`function(x, a, b, …)`, as SciPy's curve_fit calls it. A table lacks its `unread` columns."""
    variables, rebuild, count = _container(x, unread)
    names, positional, held = _parameters(function, start, fixed)

    def adapted(target: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            own = arguments[count:]
            if positional == len(names):
                return target(rebuild(arguments[:count]), *own)
            keywords = dict(zip(names[positional:], own[positional:], strict=True))
            return target(rebuild(arguments[:count]), *own[:positional], **keywords)

        return call

    label = getattr(function, "__name__", "<lambda>").replace("<lambda>", "f")
    title = f"y = {label}({', '.join(['x', *names])})"
    doubts = tuple(
        f"{name} is held at its default of {value}, and is not fitted. To fit it, give it a start, "
        f"as in start={{{name!r}: {value}}}; to hold it, write fixed={{{name!r}: {value}}} or "
        "bind it with functools.partial."
        for name, value in held.items()
    )
    return Curve(
        title, names, variables, adapted(function), jacobian and adapted(jacobian), doubts=doubts
    )


def _container(
    x: Any, unread: Collection[Any]
) -> tuple[Callable[[Any], dict[Any, Any]], Callable[[Any], Any], int]:
    """How to take x apart into arrays, how to put it together again, and how many there are."""
    if is_table(x):
        keys = [key for key in column_names(x) if key not in unread]
        kind = pd.DataFrame if isinstance(x, pd.DataFrame) else dict
        return (
            lambda table: columns(table, {key: key for key in keys}),
            lambda arrays: kind(dict(zip(keys, arrays, strict=True))),
            len(keys),
        )
    if isinstance(x, tuple | list) and x and not isinstance(x[0], list) and shape_of(x[0]):
        return lambda parts: {f"x[{k}]": part for k, part in enumerate(parts)}, _stacked, len(x)
    return lambda whole: {"x": whole}, lambda arrays: arrays[0], 1


def _stacked(arrays: Sequence[Any]) -> Any:
    """Alike arrays as one of shape (k, n), as curve_fit passes them."""
    kinds = {(np.shape(array), getattr(array, "dtype", None)) for array in arrays}
    return np.stack(arrays) if len(kinds) == 1 else tuple(arrays)


def _parameters(
    function: Callable[..., Any], start: Any, fixed: Sequence[str]
) -> tuple[tuple[str, ...], int, dict[str, Any]]:
    """The names of the unknowns, how many are passed by position, and the numbers left at defaults.

    A parameter with a default is an unknown only if a start reaches it.
    """
    if not callable(function):
        raise InputError(f"fit needs a function or a formula first, not {function!r:.60}.")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # compiled code may not tell
        parameters = [inspect.Parameter("p", inspect.Parameter.VAR_POSITIONAL)]
    if parameters and parameters[0].kind in _POSITIONAL:
        del parameters[0]
    ordered = [p.name for p in parameters if p.kind in _POSITIONAL]
    rest = next((p for p in parameters if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)), None)
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if start is None or isinstance(start, Mapping):
        given = [*(start or ()), *fixed]
    else:
        spare = range(len(start) - len(ordered)) if rest else ()
        given = [*ordered[: len(start)], *(f"p{k}" for k in spare), *fixed]
    names = [p.name for p in named if p.name in given or p.default is p.empty]
    stated = [*names, *(function.keywords if isinstance(function, partial) else ())]
    left = {p.name: p.default for p in named if p.name not in stated}
    held = {k: v for k, v in left.items() if isinstance(v, Real) and not isinstance(v, bool)}
    positional = next((k for k, name in enumerate(ordered) if name not in names), len(ordered))
    if rest is not None:
        extra = list(dict.fromkeys(name for name in given if name not in names))
        if rest.kind == rest.VAR_POSITIONAL and positional == len(ordered):
            return (*ordered, *extra, *names[positional:]), positional + len(extra), held
        names += extra
    return tuple(names), positional, held


def formula_curve(formula: Formula, x: Any, declared: Sequence[str]) -> Curve:
    """The right side of a formula. Its names are data if they are columns, otherwise unknowns."""
    right = formula.right
    if is_table(x):
        known = [column for column in column_names(x) if isinstance(column, str)]
        left = formula.left.names if formula.left else ()
        matched, notes = match_columns(
            [n for n in (*left, *right.names) if n not in declared], known
        )
        data = {name: matched[name] for name in right.names if name in matched}
        if both := [name for name in declared if name in known and name in right.names]:
            raise InputError(
                f"{listing(both)} is both a column and an unknown with a start. Rename the unknown."
            )
        undeclared = [name for name in right.names if name not in (*matched, *declared)]
        unused = [column for column in known if column not in matched.values()]
        _refuse_misspelt(undeclared, unused)
        hint = _hint(undeclared, unused)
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


def _hint(undeclared: Sequence[str], unused: Sequence[str]) -> str:
    if pair := nearest_pair(undeclared, unused):
        return f" By {pair[0]!r}, did you mean the column {_written(pair[1])}?"
    return ""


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
