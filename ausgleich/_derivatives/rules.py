"""The partial derivatives of NumPy's and SciPy's ufuncs, by name.

A rule takes the ufunc's arguments and then its result. Where a function has no derivative, at a
kink or a pole, the rule gives NaN or infinity, and the caller decides what that means.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from inspect import unwrap
from typing import Any

import numpy as np

from ausgleich._derivatives.faddeeva import dawson_slope, erfcx_slope, faddeeva_slope, voigt_slope

Rule = Callable[..., Any]

_LN2 = np.log(2.0)
_LN10 = np.log(10.0)
_DEGREE = np.pi / 180
_ERF_SLOPE = 2 / np.sqrt(np.pi)
_ROOT_2PI = np.sqrt(2 * np.pi)


def _special() -> Any:
    """scipy.special, which whoever calls one of its ufuncs has already loaded."""
    return import_module("scipy.special")


@cache
def name_of(ufunc: np.ufunc) -> str:
    """The name to look a ufunc up by. A user's own compiled "gamma" is not SciPy's."""
    name = ufunc.__name__
    if ufunc is getattr(np, name, None):
        return name
    known = hasattr(_special(), name) and ufunc is unwrap(getattr(_special(), name))
    return name if known else f"The function {name}"


@cache
def curved_rule(ufunc: np.ufunc) -> Rule | None:
    """The rule for a ufunc of one argument, if it has one and is not linear."""
    name = name_of(ufunc)
    return PARTIALS[name][0] if name in PARTIALS and name not in LINEAR else None


def _step(x: Any) -> Any:
    """1 above zero and 0 below."""
    return np.where(x == 0, np.nan, x > 0)


def _power_by_base(x: Any, p: Any, y: Any) -> Any:
    if np.ndim(p) == 0 and p != 0:
        return 2 * x if p == 2 else p * np.power(x, p - 1.0)
    return np.where(p == 0, 0.0, p * np.power(x, p - 1.0))


def _power_by_exponent(x: Any, p: Any, y: Any) -> Any:
    return np.where(y == 0, 0.0, y * np.log(x, dtype=y.dtype))


def _bessel(name: str, sign: float, factor: float) -> tuple[None, Rule]:
    """Cylinder functions obey Z′ₙ = factor·(Zₙ₋₁ + sign·Zₙ₊₁)."""

    def rule(n: Any, x: Any, y: Any) -> Any:
        function = getattr(_special(), name)
        return factor * (function(n - 1, x) + sign * function(n + 1, x))

    return None, rule


def _arcsinh(x: Any, y: Any) -> Any:
    return 1 / (np.cosh(y) if np.iscomplexobj(y) else np.hypot(x, 1))


def _gamma_density(a: Any, x: Any) -> Any:
    return np.exp(_special().xlogy(a - 1, x) - x - _special().gammaln(a))


# One rule for each argument; None where there is no closed form.
PARTIALS: dict[str, tuple[Rule | None, ...]] = {
    "add": (lambda a, b, y: 1.0, lambda a, b, y: 1.0),
    "subtract": (lambda a, b, y: 1.0, lambda a, b, y: -1.0),
    "multiply": (lambda a, b, y: b, lambda a, b, y: a),
    "divide": (lambda a, b, y: np.divide(1.0, b), lambda a, b, y: -y / b),
    "power": (_power_by_base, _power_by_exponent),
    "remainder": (lambda a, b, y: 1.0, lambda a, b, y: -np.floor_divide(a, b)),
    "fmod": (lambda a, b, y: 1.0, lambda a, b, y: -np.round((a - y) / b)),
    "negative": (lambda x, y: -1.0,),
    "positive": (lambda x, y: 1.0,),
    "absolute": (lambda x, y: x / y,),
    "maximum": (lambda a, b, y: _step(a - b), lambda a, b, y: _step(b - a)),
    "minimum": (lambda a, b, y: _step(b - a), lambda a, b, y: _step(a - b)),
    "heaviside": (lambda x, h, y: 0 * _step(x), lambda x, h, y: 1.0 * (x == 0)),
    "square": (lambda x, y: 2 * x,),
    "sqrt": (lambda x, y: 0.5 / y,),
    "cbrt": (lambda x, y: 1 / (3 * y * y),),
    "reciprocal": (lambda x, y: -y * y,),
    "hypot": (lambda a, b, y: a / y, lambda a, b, y: b / y),
    "exp": (lambda x, y: y,),
    "exp2": (lambda x, y: _LN2 * y,),
    "exp10": (lambda x, y: _LN10 * y,),
    "expm1": (lambda x, y: np.exp(x),),
    "log": (lambda x, y: 1 / x,),
    "log2": (lambda x, y: 1 / (_LN2 * x),),
    "log10": (lambda x, y: 1 / (_LN10 * x),),
    "log1p": (lambda x, y: 1 / (1 + x),),
    "logaddexp": (lambda a, b, y: np.exp(a - y), lambda a, b, y: np.exp(b - y)),
    "sin": (lambda x, y: np.cos(x),),
    "cos": (lambda x, y: -np.sin(x),),
    "tan": (lambda x, y: 1 + y * y,),
    "arcsin": (lambda x, y: 1 / np.sqrt((1 - x) * (1 + x)),),
    "arccos": (lambda x, y: -1 / np.sqrt((1 - x) * (1 + x)),),
    "arctan": (lambda x, y: 1 / (1 + x * x),),
    "arctan2": (lambda a, b, y: b / (a * a + b * b), lambda a, b, y: -a / (a * a + b * b)),
    "sinh": (lambda x, y: np.cosh(x),),
    "cosh": (lambda x, y: np.sinh(x),),
    "tanh": (lambda x, y: np.cosh(x) ** -2.0,),
    "arcsinh": (_arcsinh,),
    "arccosh": (lambda x, y: 1 / (np.sqrt(x - 1) * np.sqrt(x + 1)),),
    "arctanh": (lambda x, y: 1 / ((1 - x) * (1 + x)),),
    "radians": (lambda x, y: _DEGREE,),
    "degrees": (lambda x, y: 1 / _DEGREE,),
    "erf": (lambda x, y: _ERF_SLOPE * np.exp(-x * x),),
    "erfc": (lambda x, y: -_ERF_SLOPE * np.exp(-x * x),),
    "erfcx": (erfcx_slope,),
    "erfi": (lambda x, y: _ERF_SLOPE * np.exp(x * x),),
    "wofz": (lambda x, y: faddeeva_slope(x),),
    "erfinv": (lambda x, y: np.exp(y * y) / _ERF_SLOPE,),
    "erfcinv": (lambda x, y: -np.exp(y * y) / _ERF_SLOPE,),
    "dawsn": (dawson_slope,),
    "ndtr": (lambda x, y: np.exp(-x * x / 2) / _ROOT_2PI,),
    "log_ndtr": (lambda x, y: np.exp(-x * x / 2 - y) / _ROOT_2PI,),
    "ndtri": (lambda x, y: _ROOT_2PI * np.exp(y * y / 2),),
    "expit": (lambda x, y: y * _special().expit(-x),),
    "logit": (lambda x, y: 1 / (x * (1 - x)),),
    "xlogy": (lambda a, b, y: np.log(b), lambda a, b, y: a / b),
    "gamma": (lambda x, y: y * _special().psi(x),),
    "gammaln": (lambda x, y: _special().psi(x),),
    "psi": (lambda x, y: _special().polygamma(1, x),),
    "gammainc": (None, lambda a, x, y: _gamma_density(a, x)),
    "gammaincc": (None, lambda a, x, y: -_gamma_density(a, x)),
    "beta": (
        lambda a, b, y: y * (_special().psi(a) - _special().psi(a + b)),
        lambda a, b, y: y * (_special().psi(b) - _special().psi(a + b)),
    ),
    "exp1": (lambda x, y: -np.exp(-x) / x,),
    "expi": (lambda x, y: np.exp(x) / x,),
    "j0": (lambda x, y: -_special().j1(x),),
    "j1": (lambda x, y: (_special().j0(x) - _special().jv(2, x)) / 2,),
    "y0": (lambda x, y: -_special().y1(x),),
    "y1": (lambda x, y: _special().y0(x) - y / x,),
    "i0": (lambda x, y: _special().i1(x),),
    "i1": (lambda x, y: (_special().i0(x) + _special().iv(2, x)) / 2,),
    "k0": (lambda x, y: -_special().k1(x),),
    "k1": (lambda x, y: -_special().k0(x) - y / x,),
    "jv": _bessel("jv", -1, 0.5),
    "yv": _bessel("yv", -1, 0.5),
    "iv": _bessel("iv", 1, 0.5),
    "kv": _bessel("kv", 1, -0.5),
    "voigt_profile": (
        lambda x, s, g, y: voigt_slope(x, s, g).real,
        lambda x, s, g, y: s * voigt_slope(x, s, g, 2).real,  # as in the heat equation
        lambda x, s, g, y: -voigt_slope(x, s, g).imag,
    ),
}
_SYNONYMS = {
    "float_power": "power",
    "fabs": "absolute",
    "conjugate": "positive",
    "deg2rad": "radians",
    "rad2deg": "degrees",
}
PARTIALS |= {synonym: PARTIALS[name] for synonym, name in _SYNONYMS.items()}

# Linear in all arguments together, and linear in one argument while the others are constant.
LINEAR = frozenset(
    {"add", "subtract", "negative", "positive", "radians", "degrees", "deg2rad", "rad2deg"}
)
LINEAR_IN = {"multiply": ([0], [1]), "divide": ([0],)}

# These rules and steps hold for complex arguments too.
FOR_COMPLEX = frozenset(
    {"add", "subtract", "multiply", "divide", "negative", "positive", "reciprocal"}
    | {"power", "float_power", "square", "sqrt", "exp", "exp2", "expm1"}
    | {"log", "log2", "log10", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh"}
    | {"arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"}
    | {"wofz", "erf", "erfc", "erfcx", "erfi", "dawsn", "gamma", "exp1", "jv", "yv", "iv", "kv"}
    | {"equal", "not_equal", "isnan", "isinf", "isfinite"}
)

# These are not elementwise; `products.py` has them.
PRODUCTS = frozenset({"matmul", "matvec", "vecmat", "vecdot"})

# Constant between their jumps: the result is a plain array.
STEPS = frozenset(
    {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
    | {"sign", "signbit", "floor", "ceil", "trunc", "rint", "floor_divide"}
    | {"isnan", "isinf", "isfinite"}
)
