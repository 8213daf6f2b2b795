"""NIST's Statistical Reference Datasets: readers, models, and the count of correct digits."""

import re
from dataclasses import dataclass
from functools import wraps

import numpy as np

from tests.reference.data import locate

_HEADER_LINES = 60
_CERTIFIED_DIGITS = 15


@dataclass(frozen=True)
class Problem:
    """Data with their certified results. Several predictors are the rows of x."""

    x: np.ndarray
    y: np.ndarray
    estimates: np.ndarray
    mean_errors: np.ndarray
    sigma0: float
    starts: tuple = ()


def digits(found, certified):
    """Correct digits of the worst value: by relative error, or absolute where 0 is certified."""
    found, certified = np.asarray(found, dtype=float), np.asarray(certified, dtype=float)
    error = np.max(abs(found - certified) / np.where(certified == 0, 1, abs(certified)))
    if not error < 1:
        return 0.0
    return float(-np.log10(max(error, 10.0**-_CERTIFIED_DIGITS)))


def _read(path):
    lines = locate(f"nist/{path}.dat").read_text().splitlines()
    return "\n".join(lines[:_HEADER_LINES]), lines[_HEADER_LINES:]


def _regression(path, row_pattern):
    header, data = _read(path)
    y, *x = np.loadtxt(data, unpack=True)
    table = np.loadtxt(re.findall(row_pattern, header, re.MULTILINE), ndmin=2)
    *starts, estimates, mean_errors = table.T
    sigma0 = float(re.search(r"Residual\s+Standard Deviation:? +(\S+)", header)[1])
    return np.squeeze(x), y, estimates, mean_errors, sigma0, tuple(starts)


def read_linear(name):
    return Problem(*_regression(f"linear/{name}", r"^ +B\d+ +([-\d].*)$"))


def read_nonlinear(name):
    x, y, *certified = _regression(f"nonlinear/{name}", r"^ +b\d+ *= +(.*)$")
    return Problem(x, np.log(y) if name == "Nelson" else y, *certified)


def read_univariate(name):
    """The values, their certified mean and their certified standard deviation."""
    header, data = _read(f"univariate/{name}")
    mean, deviation = (float(re.search(rf" {key}: +(\S+)", header)[1]) for key in ("ybar", "s"))
    return np.loadtxt(data), mean, deviation


DEGREES = {"Norris": 1, "Pontius": 2, "Filip": 10} | {f"Wampler{n}": 5 for n in range(1, 6)}
LINEAR = [*DEGREES, "NoInt1", "NoInt2", "Longley"]


def design(name, x):
    """The float64 design matrix of a linear set."""
    if name in DEGREES:
        return np.vander(x, DEGREES[name] + 1, increasing=True)
    if name == "Longley":
        return np.column_stack([np.ones(x.shape[1]), *x])
    return x[:, None]


def bennett(x, b1, b2, b3):
    return b1 * (b2 + x) ** (-1 / b3)


def chwirut(x, b1, b2, b3):
    return np.exp(-b1 * x) / (b2 + b3 * x)


def cubic_ratio(x, b1, b2, b3, b4, b5, b6, b7):
    return (b1 + b2 * x + b3 * x**2 + b4 * x**3) / (1 + b5 * x + b6 * x**2 + b7 * x**3)


def danwood(x, b1, b2):
    return b1 * x**b2


def eckerle(x, b1, b2, b3):
    return b1 / b2 * np.exp(-0.5 * ((x - b3) / b2) ** 2)


def enso(x, b1, b2, b3, b4, b5, b6, b7, b8, b9):
    def cycle(period, cosine, sine):
        phase = 2 * np.pi * x / period
        return cosine * np.cos(phase) + sine * np.sin(phase)

    return b1 + cycle(12, b2, b3) + cycle(b4, b5, b6) + cycle(b7, b8, b9)


def gauss(x, b1, b2, b3, b4, b5, b6, b7, b8):
    peaks = b3 * np.exp(-((x - b4) ** 2) / b5**2) + b6 * np.exp(-((x - b7) ** 2) / b8**2)
    return b1 * np.exp(-b2 * x) + peaks


def kirby(x, b1, b2, b3, b4, b5):
    return (b1 + b2 * x + b3 * x**2) / (1 + b4 * x + b5 * x**2)


def lanczos(x, b1, b2, b3, b4, b5, b6):
    return b1 * np.exp(-b2 * x) + b3 * np.exp(-b4 * x) + b5 * np.exp(-b6 * x)


def mgh09(x, b1, b2, b3, b4):
    return b1 * (x**2 + x * b2) / (x**2 + x * b3 + b4)


def mgh10(x, b1, b2, b3):
    return b1 * np.exp(b2 / (x + b3))


def mgh17(x, b1, b2, b3, b4, b5):
    return b1 + b2 * np.exp(-x * b4) + b3 * np.exp(-x * b5)


def misra1b(x, b1, b2):
    return b1 * (1 - (1 + b2 * x / 2) ** -2)


def misra1c(x, b1, b2):
    return b1 * (1 - (1 + 2 * b2 * x) ** -0.5)


def misra1d(x, b1, b2):
    return b1 * b2 * x / (1 + b2 * x)


def nelson(x, b1, b2, b3):
    return b1 - b2 * x[0] * np.exp(-b3 * x[1])


def rat42(x, b1, b2, b3):
    return b1 / (1 + np.exp(b2 - b3 * x))


def rat43(x, b1, b2, b3, b4):
    return b1 / (1 + np.exp(b2 - b3 * x)) ** (1 / b4)


def roszman(x, b1, b2, b3, b4):
    return b1 - b2 * x - np.arctan(b3 / (x - b4)) / np.pi


def saturation(x, b1, b2):
    return b1 * (1 - np.exp(-b2 * x))


MODELS = {
    "Bennett5": bennett,
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": danwood,
    "ENSO": enso,
    "Eckerle4": eckerle,
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": cubic_ratio,
    "Kirby2": kirby,
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": mgh09,
    "MGH10": mgh10,
    "MGH17": mgh17,
    "Misra1a": saturation,
    "Misra1b": misra1b,
    "Misra1c": misra1c,
    "Misra1d": misra1d,
    "Nelson": nelson,
    "Rat42": rat42,
    "Rat43": rat43,
    "Roszman1": roszman,
    "Thurber": cubic_ratio,
}


def black_box(function):
    """The same model, but one that takes nothing except plain numbers."""

    @wraps(function)
    def opaque(x, *unknowns):
        return function(np.asarray(x), *map(float, unknowns))

    return opaque


def in_units(function, x_factor, y_factor, factors):
    """The same model for x, y and unknowns that were multiplied by these factors."""

    @wraps(function)
    def converted(x, *unknowns):
        original = (value / factor for value, factor in zip(unknowns, factors, strict=True))
        return y_factor * function(x / x_factor, *original)

    return converted
