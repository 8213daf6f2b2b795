"""Least-squares adjustment with every weight and mean error.

The names are loaded on first use, so that the command can answer `--help` at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ausgleich._errors import (
    AdjustmentError,
    AdjustmentWarning,
    ConvergenceError,
    InputError,
    RankDefectError,
)
from ausgleich._registration import register_accessor as _register_accessor

if TYPE_CHECKING:
    from ausgleich import geodesy, noise, stats
    from ausgleich._derivatives.rotation import rotation_matrix
    from ausgleich._distributed.normal_equations import NormalEquations
    from ausgleich._fitting.adjust import adjust
    from ausgleich._fitting.fit import fit
    from ausgleich._fitting.linear import linear, mean
    from ausgleich._fitting.polynomial import polynomial
    from ausgleich._loading import load
    from ausgleich._model.model import Model
    from ausgleich._notation.angles import format_angle, parse_angle
    from ausgleich._result.adjustment import Adjustment
    from ausgleich._solver.profile import profile
    from ausgleich._uncertain.creation import covariance, uncertain
    from ausgleich._uncertain.simulation import monte_carlo
    from ausgleich._uncertain.value import Uncertain

__version__ = "0.2.0"

__all__ = [
    "Adjustment",
    "AdjustmentError",
    "AdjustmentWarning",
    "ConvergenceError",
    "InputError",
    "Model",
    "NormalEquations",
    "RankDefectError",
    "Uncertain",
    "adjust",
    "covariance",
    "fit",
    "format_angle",
    "geodesy",
    "linear",
    "load",
    "mean",
    "monte_carlo",
    "noise",
    "parse_angle",
    "polynomial",
    "profile",
    "rotation_matrix",
    "stats",
    "uncertain",
]

_HOMES = {
    "Adjustment": "_result.adjustment",
    "Model": "_model.model",
    "NormalEquations": "_distributed.normal_equations",
    "Uncertain": "_uncertain.value",
    "adjust": "_fitting.adjust",
    "covariance": "_uncertain.creation",
    "fit": "_fitting.fit",
    "format_angle": "_notation.angles",
    "linear": "_fitting.linear",
    "load": "_loading",
    "mean": "_fitting.linear",
    "monte_carlo": "_uncertain.simulation",
    "parse_angle": "_notation.angles",
    "polynomial": "_fitting.polynomial",
    "profile": "_solver.profile",
    "rotation_matrix": "_derivatives.rotation",
    "uncertain": "_uncertain.creation",
}

_register_accessor()

if not TYPE_CHECKING:  # a type checker should still notice a misspelt name

    def __getattr__(name: str) -> Any:
        if name in __all__ and name not in _HOMES:  # a public subpackage
            return import_module(f"ausgleich.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'ausgleich' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"ausgleich.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
