"""`adjust`: the front door for a model, or for a list of them."""

from collections.abc import Sequence
from typing import Any, Unpack, cast

from ausgleich._model.model import Model
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_model
from ausgleich._solver.options import Options, settings_from


def adjust(
    model: Model | Sequence[Any], *, start: Adjustment | None = None, **options: Unpack[Options]
) -> Adjustment:
    """Find the unknowns of least [pvv], with their weights and mean errors.

    A list of models, or of `dask.delayed` ones, is adjusted as Helmert blocks: unknowns of one name
    are one unknown. `start` is an earlier result; its estimates replace the starts of unknowns of
    the same name.
    """
    if not isinstance(model, list | tuple):
        return announced(adjust_model(cast(Model, model), start=start, **options))
    from ausgleich._distributed.helmert.adjust import adjust_blocks

    return announced(adjust_blocks(model, settings_from(options), start))
