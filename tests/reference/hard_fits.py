"""Least-squares problems that need no data file, each with a poor start and a known minimum.

The first group are formulas of Moré, Garbow and Hillstrom (1981, ACM TOMS 7, 17), with their starts
and minima. The second are curves through simulated data, whose minimum SciPy finds from the truth.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import least_squares

import ausgleich as ag


@dataclass(frozen=True)
class Problem:
    residuals: object
    start: list
    pvv: float | None = None  # to six digits
    truth: list | None = None  # a start from which any solver finds the minimum

    def adjusted(self, **options):
        model = ag.Model()
        x = model.unknown("x", np.array(self.start, dtype=float))
        with np.errstate(all="ignore"):
            zeros = np.zeros(len(self.residuals(np.array(self.start, dtype=float))))
        model.observe("residuals", self.residuals, x, observed=zeros)
        return ag.adjust(model, **options)

    def least(self):
        if self.pvv is not None:
            return self.pvv
        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
        return 2 * least_squares(self.residuals, self.truth, "cs", x_scale="jac", **tight).cost


def rosenbrock(x):
    return np.stack([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def powell_badly_scaled(x):
    return np.stack([1e4 * x[0] * x[1] - 1, np.exp(-x[0]) + np.exp(-x[1]) - 1.0001])


def brown_badly_scaled(x):
    return np.stack([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2])


def beale(x):
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))


def helical_valley(x):
    turns = np.arctan(x[1] / x[0]) / (2 * np.pi) + (x[0] < 0) / 2
    return np.stack([10 * (x[2] - 10 * turns), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def gulf(x):
    t = np.arange(1, 100) / 100
    return np.exp(-(np.abs(25 + (-50 * np.log(t)) ** (2 / 3) - x[1]) ** x[2]) / x[0]) - t


def box(x):
    t = np.arange(1, 11) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def wood(x):
    valleys = 10 * (x[1] - x[0] ** 2), 90**0.5 * (x[3] - x[2] ** 2)
    ties = 10**0.5 * (x[1] + x[3] - 2), (x[1] - x[3]) / 10**0.5
    return np.stack([*valleys, 1 - x[0], 1 - x[2], *ties])


def brown_dennis(x):
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def watson(x):
    powers = np.vander(np.arange(1, 30) / 29, len(x), increasing=True)
    slope = powers[:, :-1] @ (x[1:] * np.arange(1, len(x)))
    return np.concatenate([slope - (powers @ x) ** 2 - 1, x[:1], x[1:2] - x[:1] ** 2 - 1])


def penalty(x):
    return np.concatenate([1e-5**0.5 * (x - 1), (x @ x - 0.25)[None]])


def variably_dimensioned(x):
    total = (x - 1) @ np.arange(1.0, len(x) + 1)
    return np.concatenate([x - 1, np.stack([total, total**2])])


FORMULAS = {
    "Rosenbrock": Problem(rosenbrock, [-1.2, 1], 0),
    "Rosenbrock, from afar": Problem(rosenbrock, [-120, 100], 0),
    "Powell, badly scaled": Problem(powell_badly_scaled, [0, 1], 0),
    "Brown, badly scaled": Problem(brown_badly_scaled, [1, 1], 0),
    "Beale": Problem(beale, [1, 1], 0),
    "helical valley": Problem(helical_valley, [-1, 0, 0], 0),
    "Gulf": Problem(gulf, [5, 2.5, 0.15], 0),
    "Box": Problem(box, [0, 10, 20], 0),
    "Wood": Problem(wood, [-3, -1, -3, -1], 0),
    "Brown and Dennis": Problem(brown_dennis, [25, 5, -5, -1], 85822.2),
    "Watson, 6": Problem(watson, [0] * 6, 2.28767e-3),
    "Watson, 9": Problem(watson, [0] * 9, 1.39976e-6),
    "penalty": Problem(penalty, [1, 2, 3, 4], 2.24997e-5),
    "variably dimensioned": Problem(variably_dimensioned, list(1 - np.arange(1, 11) / 10), 0),
}

# Each curve with its x, its true unknowns, and the noise as a share of its largest value.
CURVES = {
    "thermistor": (
        lambda x, p: p[0] * np.exp(p[1] / (x + p[2])),
        np.linspace(50, 125, 16),
        [0.006, 6000, 340],
        1e-4,
    ),
    "saturation": (
        lambda x, p: p[0] * (1 - np.exp(-p[1] * x)),
        np.linspace(1, 10, 8),
        [200, 0.5],
        0.05,
    ),
    "two decays": (
        lambda x, p: p[0] + p[1] * np.exp(-x * p[3]) + p[2] * np.exp(-x * p[4]),
        np.linspace(0, 320, 33),
        [0.4, 2, -1.5, 0.013, 0.022],
        1e-3,
    ),
    "enzyme": (
        lambda x, p: p[0] * (x**2 + x * p[1]) / (x**2 + x * p[2] + p[3]),
        np.geomspace(0.06, 4, 12),
        [0.2, 0.2, 0.12, 0.14],
        0.02,
    ),
    "peak": (
        lambda x, p: p[0] * np.exp(-(((x - p[1]) / p[2]) ** 2)) + p[3],
        np.linspace(0, 10, 30),
        [2, 5, 1.5, 0.5],
        0.2,
    ),
    "growth": (
        lambda x, p: p[0] / (1 + np.exp(p[1] - p[2] * x)) ** (1 / p[3]),
        np.linspace(1, 15, 15),
        [700, 5, 0.8, 1.3],
        0.02,
    ),
    "wave": (
        lambda x, p: p[0] * np.sin(p[1] * x + p[2]),
        np.linspace(0, 10, 30),
        [1, 1.2, 0.5],
        0.05,
    ),
}


@cache
def simulated(name, seed):
    """The curve through noisy data, started off the truth by random factors of up to about 10."""
    (curve, x, truth, noise), random = CURVES[name], np.random.default_rng(seed)
    y = curve(x, truth)
    y = y + noise * np.abs(y).max() * random.normal(size=len(x))
    start = truth * np.exp(random.normal(size=len(truth)) * random.choice([0.3, 1, 1.5]))
    return Problem(lambda p: curve(x, p) - y, list(start), truth=truth)
