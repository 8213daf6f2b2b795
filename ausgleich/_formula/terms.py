"""The terms of a formula, each a number or a closure, and the functions that it may call.

Terms use only Python's operators and NumPy's or SciPy's functions, so they work on all that
those accept: arrays, dual numbers, uncertain values.
"""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from ausgleich._formula import shapes

Values = Mapping[str, Any]
Closure = Callable[[Values], Any]
Operation = Callable[..., Any]
# A term without names is worked out once, while the formula is read.
Term = np.float64 | Closure

CONSTANTS = dict.fromkeys(("pi", "π"), np.float64(np.pi))

_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_NUMPY = (
    *("exp", "expm1", "log", "log10", "log2", "log1p", "sqrt", "cbrt", "abs"),
    *_CIRCULAR,
    *(f"arc{name}" for name in _CIRCULAR),
    *("arctan2", "sinc", "hypot", "radians", "degrees"),
    *("real", "imag", "conj", "angle"),
)
_SPECIAL = ("erf", "erfc", "gamma", "gammaln", "expit", "j0", "j1")
_ALIASES = {
    "ln": "log",
    "min": "minimum",
    "max": "maximum",
    "atan2": "arctan2",
    **{f"a{name}": f"arc{name}" for name in _CIRCULAR},
}
_OF_TWO = ("atan2", "arctan2", "hypot", "min", "max")
_SHAPES = {
    "gaussian": ("x", "centre", "sigma"),
    "lorentzian": ("x", "centre", "gamma"),
    "voigt": ("x", "centre", "sigma", "gamma"),
    "step": ("x",),
}

# The arguments of each function.
FUNCTIONS: dict[str, tuple[str, ...]] = {
    **{name: ("a", "b") if name in _OF_TWO else ("a",) for name in (*_NUMPY, *_SPECIAL, *_ALIASES)},
    **_SHAPES,
}


def function(name: str) -> Operation:
    """One of the `FUNCTIONS`; scipy.special is slow to import, and loaded only when named."""
    module = import_module("scipy.special") if name in _SPECIAL else np
    module = shapes if name in _SHAPES else module
    found: Operation = getattr(module, _ALIASES.get(name, name))
    return found


def closure(term: Term) -> Closure:
    """The term as a function of the values of its names."""
    if isinstance(term, np.float64):
        return lambda _: term
    return term


def applied(operation: Operation, *operands: Term) -> Term:
    """The term operation(a, …)."""
    if all(isinstance(operand, np.float64) for operand in operands):
        with np.errstate(all="ignore"):
            return np.float64(operation(*operands))
    if len(operands) == 1:
        only = closure(operands[0])
        return lambda values: operation(only(values))
    every = list(map(closure, operands))
    return lambda values: operation(*[each(values) for each in every])


def chained(first: Term, steps: Sequence[tuple[Operation, Term]]) -> Term:
    """A sum or a product, taken from the left in a loop: its length costs no recursion."""
    if not steps:
        return first
    head = closure(first)
    tail = [(operation, closure(operand)) for operation, operand in steps]

    def chain(values: Values) -> Any:
        total = head(values)
        for operation, operand in tail:
            total = operation(total, operand(values))
        return total

    return chain
