"""A function that takes the columns of a table by their names, as f(u, v, k) does."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

from ausgleich._errors import InputError, listing
from ausgleich._fitting.curve import Curve, column_names, columns, function_curve, is_table
from ausgleich._solver.options import Options
from ausgleich._solver.other_spellings import OUR_SPELLING


def refuse_as_keywords(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """lmfit takes the variables and the starts as keywords of the fit."""
    if strange := [name for name in options if name not in Options.__annotations__]:
        with suppress(ValueError):  # compiled code may not tell
            if (name := strange[0]) in inspect.signature(
                function
            ).parameters.keys() - OUR_SPELLING.keys():
                raise TypeError(
                    f"There is no keyword {name!r} here. Give a variable as x={{{name!r}: …}}, a "
                    f"start as start={{{name!r}: …}}, and a constant as fixed={{{name!r}: …}}."
                )


def curve_by_name(
    function: Callable[..., Any],
    table: Any,
    start: Any,
    fixed: Sequence[str],
    jacobian: Callable[..., Any] | None,
) -> Curve | None:
    """Its variables are the parameters that are columns, and have no start and no fixed value.

    None if the first parameter is neither a column nor an unknown, and so stands for the table.
    """
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # compiled code may not tell
        return None
    declared = {*(start if isinstance(start, Mapping) else ()), *fixed}
    if isinstance(function, partial):
        bound = function.keywords.keys() - declared
        parameters = [p for p in parameters if p.name not in bound]
    known = set(column_names(table)) - declared
    plain = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    names = [p.name for p in plain if p.name in known]
    if not names or parameters[0].name not in {*names, *declared}:
        return None
    ordered = [p.name for p in plain if p.kind != p.KEYWORD_ONLY]
    others = [name for name in ordered if name not in names]

    def on_table(target: Callable[..., Any]) -> Callable[..., Any]:
        def call(data: dict[str, Any], /, *unknowns: Any, **keywords: Any) -> Any:
            values = data | dict(zip(others, unknowns, strict=False)) | keywords
            leading = [values.pop(name) for name in takewhile(values.__contains__, ordered)]
            return target(*leading, *unknowns[len(others) :], **values)

        return call

    def variables(source: Any) -> dict[Any, Any]:
        if is_table(source):
            return columns(source, dict(zip(names, names, strict=True)))
        if len(names) > 1:
            raise InputError(f"The function needs {listing(names)}. Pass a mapping of them as x.")
        return {names[0]: source}

    adapted: Any = on_table(function)
    whole = inspect.Parameter(names[0], inspect.Parameter.POSITIONAL_ONLY)
    adapted.__signature__ = inspect.Signature(
        [whole, *(p for p in parameters if p.name not in names)]
    )
    adapted.__name__ = getattr(function, "__name__", "f")
    curve = function_curve(adapted, variables(table), start, fixed, jacobian and on_table(jacobian))
    title = curve.title.replace("(x", f"({', '.join(names)}", 1)
    return replace(curve, title=title, variables=variables)
