"""A curve through Dask arrays: each block states its own rows."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ausgleich._arrays import Floats
from ausgleich._distributed.blocks import Blocks
from ausgleich._distributed.over_blocks import curve_over_blocks
from ausgleich._fitting.curve_statement import Fitting
from ausgleich._fitting.probing import require_row_by_row
from ausgleich._fitting.starts.searched import searched
from ausgleich._fitting.x_data import XData
from ausgleich._input.dates import earliest, time_axis, time_kind
from ausgleich._input.julian import is_julian
from ausgleich._model.observations import Observed
from ausgleich._model.statement import Statement
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.adjust import adjust_statement
from ausgleich._solver.options import Settings

# Starts are searched for on about this number of the rows.
_SEARCHED = 20_000


def on_blocks(
    fitting: Fitting,
    variables: dict[Any, Any],
    y: Any,
    precision: dict[str, Any],
    settings: Settings,
) -> Adjustment:
    # Tasks must not hold the arrays, only their names.
    keys, stated = {name: f"The variable {name!r}" for name in variables}, list(precision)
    inputs = {keys[name]: value for name, value in variables.items()} | {"y": y} | precision
    # As for curve_fit, several variables may come as the rows of one array.
    blocks = Blocks.of(inputs, "y", stacked=keys.values())
    dated = [keys[name] for name, value in variables.items() if time_kind(value) == "dates"]
    first = next((value for value in variables.values() if time_kind(value) == "dates"), None)
    if is_julian(first):  # never lazy
        fitting = replace(fitting, epoch=time_axis(first, None, fitting.epoch).origin())
    elif dated and fitting.epoch is None:
        firsts = blocks.total(lambda piece, _: [earliest(piece[dated[0]])])
        fitting = replace(fitting, epoch=earliest(firsts))

    def reading(piece: Any, rows: pd.RangeIndex) -> tuple[Observed, XData]:
        return fitting.read({name: piece[key] for name, key in keys.items()}, piece["y"], rows)

    def adjusted(started: Fitting) -> Adjustment:
        def stating(piece: Any, rows: pd.RangeIndex) -> Statement:
            return started.statement(*reading(piece, rows), {name: piece[name] for name in stated})

        statement = curve_over_blocks(blocks, stating)
        if started.curve.is_opaque:
            axes = [blocks.axes.get(key) for key in keys.values()]
            require_row_by_row(started.curve, started.trial_point(), blocks, axes, reading)
        return adjust_statement(statement, settings)

    def from_start(start: Floats) -> Adjustment:
        return adjusted(fitting.starting_at(start))

    def stated_in(piece: Any) -> tuple[XData, Statement]:
        observed, x_data = reading(piece, pd.RangeIndex(len(piece["y"])))
        return x_data, fitting.statement(observed, x_data, {name: piece[name] for name in stated})

    complete = len(fitting.starts) == len(fitting.curve.unknowns)
    if complete or (lacking := fitting.lacking(stated_in(blocks.first())[1])) is None:
        return adjusted(fitting)
    return searched(
        fitting.curve, *stated_in(blocks.sample(_SEARCHED)), lacking, settings, from_start
    )
