"""Seeded random curves through simulated data, in any units, with the minimum near their truth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares


@dataclass(frozen=True, eq=False)
class Curve:
    function: object
    x: np.ndarray
    y: np.ndarray
    truth: np.ndarray

    @cached_property
    def known(self):
        """The [pvv] that SciPy reaches from the truth."""
        size, sizes = np.abs(self.y).max(), np.abs(self.truth)

        def residuals(change):
            return (self.function(self.x, *(self.truth + change * sizes)) - self.y) / size

        with np.errstate(all="ignore"):
            tight = {"xtol": 1e-13, "ftol": 1e-13, "max_nfev": 300}
            found = least_squares(residuals, 0 * self.truth, "cs", x_scale="jac", **tight)
        return 2 * found.cost * size**2


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def two_decays(x, a1, t1, a2, t2, c):
    return a1 * np.exp(-x / t1) + a2 * np.exp(-x / t2) + c


def three_decays(x, a1, k1, a2, k2, a3, k3):
    return a1 * np.exp(-k1 * x) + a2 * np.exp(-k2 * x) + a3 * np.exp(-k3 * x)


def bell(x, height, centre, width):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def peak(x, a, m, s, c):
    return bell(x, a, m, s) + c


def two_lorentzians(x, a1, m1, s1, a2, m2, s2, c):
    return a1 * s1**2 / ((x - m1) ** 2 + s1**2) + a2 * s2**2 / ((x - m2) ** 2 + s2**2) + c


def three_peaks(x, a1, m1, s1, a2, m2, s2, a3, m3, s3, c, d):
    return bell(x, a1, m1, s1) + bell(x, a2, m2, s2) + bell(x, a3, m3, s3) + c + d * x


def saturation(x, top, half):
    return top * x / (half + x)


def rational(x, a, b, c, d):
    return (a + b * x) / (1 + c * x + d * x**2)


def reciprocal(x, a, b, k):
    return np.exp(-k * x) / (a + b * x)


def sine(x, a, omega, phase, c):
    return a * np.sin(omega * x + phase) + c


def two_sines(x, a1, p1, phase1, a2, p2, phase2):
    return a1 * np.sin(2 * np.pi * x / p1 + phase1) + a2 * np.sin(2 * np.pi * x / p2 + phase2)


def damped(x, a, tau, f, phase, c):
    return a * np.exp(-x / tau) * np.cos(2 * np.pi * f * x + phase) + c


def power(x, a, b, c):
    return a * x**b + c


def stretched(x, a, tau, beta):
    return a * np.exp(-((x / tau) ** beta))


def logistic(x, a, k, m, c):
    return a / (1 + np.exp(-k * (x - m))) + c


def offset_logistic(x, a, b, k):
    return a / (1 + np.exp(b - k * x))


def hill(x, low, high, half, n):
    return low + (high - low) / (1 + (half / x) ** n)


def _truths(random, L, Y, x0, n):
    """For each function its unknowns, for x from x0 to x0 + L and y of the size Y."""
    u = random.uniform

    def a():
        return Y * u(0.3, 1.5)

    def width():
        return L * 10 ** u(-1.7, -1)

    def omega():
        return 2 * np.pi * 10 ** u(0.2, np.log10(n / 6)) / L

    c, t, sign, m = (
        Y * u(-1, 1),
        L * 10 ** u(-1.3, -0.3),
        random.choice([-1, 1]),
        x0 + L * u(0.3, 0.7),
    )
    m1, m2, m3 = x0 + L * (u(0.15, 0.3) + np.cumsum([0, *u(0.1, 0.28, 2)]))
    w1, w2, k, b = omega(), omega(), sign * u(6, 40) / L, sign * u(0.3, 2.5)
    return {
        decay: [sign * a(), 1 / t, c],
        two_decays: [a(), t / u(4, 10), a(), t, c],
        three_decays: [a(), u(25, 50) / L, a(), u(5, 9) / L, a(), u(0.5, 1.5) / L],
        peak: [sign * a(), m, width(), c],
        two_lorentzians: [a(), m1, width(), a(), m2, width(), c],
        three_peaks: [
            a(),
            m1,
            width(),
            a(),
            m2,
            width(),
            a(),
            m3,
            width(),
            c - 0.3 * Y * x0 / L,
            0.3 * Y / L,
        ],
        saturation: [a(), t],
        rational: [a(), a() / t, u(-1, 2) / t, u(0.5, 2) / t**2],
        reciprocal: [1 / a(), u(1, 5) / (a() * t), u(0.5, 3) / L],
        sine: [a(), w1, u(-3, 3), c],
        two_sines: [
            a(),
            2 * np.pi / w1,
            u(-3, 3),
            a(),
            2 * np.pi / (w2 + (abs(w1 - w2) * L < 6) * 12 / L),
            u(-3, 3),
        ],
        damped: [a(), 2 * t, w1 / (2 * np.pi), u(-3, 3), c],
        power: [a() / (L / 3) ** b, b, c],
        stretched: [a(), t, u(0.4, 2.5)],
        logistic: [a(), k, m, c],
        offset_logistic: [a(), k * m, k],
        hill: [0.1 * c, a(), t, u(0.8, 4)],
    }


FUNCTIONS = list(_truths(np.random.default_rng(0), 1, 1, 0, 100))
# These keep their shape wherever x begins.
ANYWHERE = (peak, two_lorentzians, three_peaks, sine, two_sines, logistic, offset_logistic)


def random_curve(seed):
    random, function = np.random.default_rng(seed), FUNCTIONS[seed % len(FUNCTIONS)]
    (L, Y), n = 10 ** random.uniform(-7, 7, 2), int(random.choice([60, 100, 200, 600]))
    far = function in ANYWHERE and random.random() < 0.5
    x0 = L * 10 ** random.uniform(0, 4.5) if far else 0.0
    steps = (
        np.sort(random.uniform(0.02, 1, n)) if random.random() < 0.3 else np.linspace(0.02, 1, n)
    )
    x, truth = x0 + L * steps, np.array(_truths(random, L, Y, x0, n)[function], dtype=float)
    exact = function(x, *truth)
    noise = np.ptp(exact) * 10 ** random.uniform(-3, -1.5 - (function is three_decays))
    return Curve(function, x, exact + random.normal(0, noise, n), truth)
