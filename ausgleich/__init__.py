"""Least-squares adjustment with every weight and mean error.

The names are loaded on first use, so that the command can answer `--help` at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ausgleich._errors import AdjustmentError, ConvergenceError, InputError, RankDefectError

if TYPE_CHECKING:
    from ausgleich._fitting.fit import fit
    from ausgleich._fitting.linear import linear, mean
    from ausgleich._fitting.polynomial import polynomial
    from ausgleich._model.model import Model
    from ausgleich._result.adjustment import Adjustment
    from ausgleich._solver.adjust import adjust

__all__ = [
    "Adjustment",
    "AdjustmentError",
    "ConvergenceError",
    "InputError",
    "Model",
    "RankDefectError",
    "adjust",
    "fit",
    "linear",
    "mean",
    "polynomial",
]

_HOMES = {
    "Adjustment": "_result.adjustment",
    "Model": "_model.model",
    "adjust": "_solver.adjust",
    "fit": "_fitting.fit",
    "linear": "_fitting.linear",
    "mean": "_fitting.linear",
    "polynomial": "_fitting.polynomial",
}

if not TYPE_CHECKING:  # a type checker should still notice a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'ausgleich' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"ausgleich.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
