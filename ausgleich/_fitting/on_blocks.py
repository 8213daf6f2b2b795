"""A curve through Dask arrays: each block states its own rows."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ausgleich._distributed.blocks import Blocks
from ausgleich._distributed.over_blocks import over_blocks
from ausgleich._fitting.curve_statement import Fitting
from ausgleich._fitting.probing import require_row_by_row
from ausgleich._fitting.x_data import XData
from ausgleich._input.dates import earliest, time_kind
from ausgleich._model.observations import Observed
from ausgleich._model.statement import Statement


def on_blocks(
    fitting: Fitting, variables: dict[Any, Any], y: Any, precision: dict[str, Any]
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
