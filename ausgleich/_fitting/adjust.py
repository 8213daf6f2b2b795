"""`adjust`: the front door for a model, or for a list of them."""

from collections.abc import Sequence
from typing import Any, Unpack, cast

from ausgleich._model.model import Model
from ausgleich._result.adjustment import Adjustment, announced
from ausgleich._solver.adjust import adjust_model
from ausgleich._solver.option_help import with_options
from ausgleich._solver.options import Options, settings_from


@with_options()
def adjust(
    model: Model | Sequence[Any], *, start: Adjustment | None = None, **options: Unpack[Options]
) -> Adjustment:
    """Adjust a model: find the unknowns of least [pvv], with their weights and mean errors.

    [pvv] is the weighted sum of the squared residuals.

    Parameters
    ----------
    model : Model, or list of Model
        A list of models, or of `dask.delayed` ones, is adjusted as Helmert blocks: unknowns of one
        name are one unknown. Blocks take no option that changes weights, and no sandwich.
    start : Adjustment, optional
        An earlier result. Its estimates replace the starts of unknowns of the same name.
    {options}

    Returns
    -------
    Adjustment
        The estimates, their mean errors and the residuals. The model is not changed.

    Raises
    ------
    InputError
        The input cannot be used as given.
    RankDefectError
        The observations do not determine every unknown.
    ConvergenceError
        The iteration reaches no minimum.

    Examples
    --------
    >>> model = ag.Model()
    >>> side = model.unknown("side", start=1.0)
    >>> model.observe("length", lambda s: s, side, observed=3.01, sigma=0.01)
    >>> model.observe("area", lambda s: s**2, side, observed=9.0, sigma=0.06)
    >>> ag.adjust(model).estimates.values.round(3).tolist()
    [3.005]
    """
    if not isinstance(model, list | tuple):
        return announced(adjust_model(cast(Model, model), start=start, **options))
    from ausgleich._distributed.helmert.adjust import adjust_blocks

    return announced(adjust_blocks(model, settings_from(options), start))
