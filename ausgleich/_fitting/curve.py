"""The one form of curve that `fit` works on, and how a Python function gets it."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from operator import itemgetter
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ausgleich._arrays import Mask, dense
from ausgleich._errors import InputError, suggestion
from ausgleich._fitting.x_data import XData, rows_of
from ausgleich._input.containers import shape_of
from ausgleich._input.data import Constant, explaining_objects, row_axis
from ausgleich._input.groups import NamedKeys
from ausgleich._input.julian import is_julian
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.function import Argument, Function
from ausgleich._weights.noise.parts import listed

_TABLES = (Mapping, pd.DataFrame, xr.Dataset)
_first = itemgetter(0)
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
    # What `fixed=` holds beside numbers. The call has them already.
    constants: Mapping[str, Any] = field(default_factory=dict)


def is_table(x: Any) -> bool:
    return bool(_fields(x)) or (type(x) is not np.ndarray and isinstance(x, _TABLES))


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


def with_named_columns(table: Any, precision: dict[str, Any], options: Any) -> tuple[Any, Any]:
    """The precision and the options, with the columns of a table in place of their names."""
    precision = precision | columns(
        table, {k: v for k, v in precision.items() if isinstance(v, str)}
    )
    cluster = options.get("cluster")
    ways = cluster if isinstance(cluster, list | tuple) else [cluster]
    named = {k: way for k, way in enumerate(ways) if isinstance(way, str)}
    # A long list of texts holds the keys themselves.
    if named and (len(ways) <= 2 or set(named.values()) <= set(column_names(table))):
        found = {k: NamedKeys(named[k], column) for k, column in columns(table, named).items()}
        options = options | {"cluster": [found.get(k, way) for k, way in enumerate(ways)]}
    if options.get("noise") is not None:
        options = options | {"noise": [_with_columns(table, p) for p in listed(options["noise"])]}
    return precision, options


def _with_columns(table: Any, part: Any) -> Any:
    named = {
        key: name
        for key, name in vars(part).items()
        if key in ("t", "by") and isinstance(name, str)
    }
    return replace(
        part, **{k: NamedKeys(named[k], column) for k, column in columns(table, named).items()}
    )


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
        if rebuild is _first and positional == len(names):
            return target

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
    jacobian = jacobian and adapted(jacobian)
    return Curve(title, names, variables, adapted(function), jacobian, doubts=doubts)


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
    return lambda whole: {"x": whole}, _first, 1


def _stacked(arrays: Sequence[Any]) -> Any:
    """Alike arrays as one of shape (k, n), as curve_fit passes them."""
    if any(isinstance(each, pd.Series | xr.DataArray) or is_julian(each) for each in arrays):
        return tuple(arrays)  # the function has asked for these themselves
    kinds = {(np.shape(array), getattr(array, "dtype", None)) for array in arrays}
    return np.stack(arrays) if len(kinds) == 1 else tuple(arrays)


def _plain_parameters(function: Any) -> tuple[str, ...] | None:
    """Those after x of a function that has only required, positional ones: the common case."""
    if type(function) is not FunctionType or vars(function) or function.__defaults__:
        return None
    code = function.__code__
    starred = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    return None if starred or code.co_kwonlyargcount else code.co_varnames[1 : code.co_argcount]


def _parameters(
    function: Callable[..., Any], start: Any, fixed: Sequence[str]
) -> tuple[tuple[str, ...], int, dict[str, Any]]:
    """The names of the unknowns, how many are passed by position, and the numbers left at defaults.

    A parameter with a default is an unknown only if a start reaches it.
    """
    if not callable(function):
        raise InputError(f"fit needs a function or a formula first, not {function!r:.60}.")
    if (plain := _plain_parameters(function)) is not None:
        return plain, len(plain), {}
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


def relation_of(curve: Curve, x_data: XData) -> FunctionRelation:
    """The curve at these x, as a function of its unknowns."""
    jacobian, constants, frame = curve.jacobian, x_data.constants, x_data.frame
    call = explaining_objects(curve.call, constants)
    if jacobian is not None:
        jacobian = _by_unknown(jacobian, len(curve.unknowns))
    gaps = [gap for gap in x_data.gaps if gap is not None]
    # A constant with a value for each row would no longer match.
    if gaps and any(getattr(c, "shape", ())[:1] == frame.shape for c in curve.constants.values()):
        gaps = []
    if gaps and len(frame.shape) == 1 and not (lacking := np.logical_or.reduce(gaps)).all():
        # The function never sees a gap in x, lest it spread through a mean or a maximum.
        shapes = (
            shape_of(c.value) if c.as_given or isinstance(c.value, np.ndarray) else ()
            for c in constants
        )
        axes = [row_axis(shape, frame, True) for shape in shapes]
        constants = rows_of(constants, axes, np.flatnonzero(~lacking))
        call, jacobian = _spread(call, lacking), jacobian and _spread(jacobian, lacking)
    unknowns = [Argument(name, np.asarray(k)) for k, name in enumerate(curve.unknowns)]
    arguments: tuple[Argument | Constant, ...] = (*constants, *unknowns)
    return FunctionRelation(Function("the fitted function", call, arguments, frame, jacobian))


def _by_unknown(jacobian: Callable[..., Any], count: int) -> Callable[..., Any]:
    def derivatives(*arguments: Any) -> tuple[Any, ...]:
        returned = jacobian(*arguments)
        if isinstance(returned, tuple):
            return returned
        matrix = dense(returned)
        if count == 1 and matrix.shape[-1:] != (1,):
            return (matrix,)
        if matrix.shape[-1:] != (count,):
            raise InputError(
                f"jacobian returns the shape {matrix.shape}. It needs a row for each observation "
                f"and a column for each of the {count} unknowns."
            )
        return tuple(np.moveaxis(matrix, -1, 0))

    return derivatives


def _spread(function: Callable[..., Any], lacking: Mask) -> Callable[..., Any]:
    """Give the function's output its full length again. The rows that it lacks have no weight."""
    source = np.maximum(np.cumsum(~lacking) - 1, 0)

    def full(output: Any) -> Any:
        if isinstance(output, tuple):
            return tuple(map(full, output))
        if np.shape(output)[:1] != (np.count_nonzero(~lacking),):
            return output
        return np.take(np.stack(output) if isinstance(output, list) else output, source, axis=0)

    return lambda *arguments: full(function(*arguments))
