"""Functions as people write them, which are costly to differentiate. All data are simulated."""

import math
import warnings

import numpy as np
from scipy.integrate import odeint, quad, solve_ivp
from scipy.optimize import curve_fit
from scipy.special import wofz


def shirley(x, height, centre, width, step):
    peak = height * np.exp(-((x - centre) ** 2) / (2 * width**2))
    return peak + step * np.cumsum(peak) / len(x)


def pointwise(x, a, k):
    return [a * np.exp(-k * t) for t in x]


def piecewise(x, a, k, knee):
    return np.array([a * t if t < knee else a * knee * np.exp(-k * (t - knee)) for t in x])


def logistic_steps(x, first, rate, limit):
    sizes = [first]
    for dt in np.diff(x):
        sizes.append(sizes[-1] + dt * rate * sizes[-1] * (1 - sizes[-1] / limit))
    return np.stack(sizes)


def heat_steps(x, height, diffusion):
    u = height * np.exp(-((x - 5) ** 2))
    for _ in range(50):
        u = u + diffusion * (np.roll(u, 1) - 2 * u + np.roll(u, -1))
    return u


def smeared(x, a, k):
    return np.convolve(a * np.exp(-k * x), np.hanning(21) / 10, "same")


def smeared_by_matrix(x, a, k, width):
    kernel = np.exp(-(((x[:, None] - x) / width) ** 2))
    return kernel @ (a * np.exp(-k * x)) / kernel.sum(axis=1)


def smeared_by_rows(x, a, k):
    decay = a * np.exp(-k * x)
    return [np.sum(decay[: n + 1] * np.exp(x[: n + 1] - x[n])) / 20 for n in range(len(x))]


def survival(x, a, hazard):
    return a * np.cumprod(1 - hazard * x / len(x))


def product(x, a, b):
    return a * np.prod(1 + b * x[:, None] / np.arange(1, 300) ** 2, axis=1)


def harmonics(x, a, k):
    return sum(a * np.exp(-k * n) * np.sin(n * x) for n in range(1, 100))


def kepler(x, a, eccentricity):
    anomaly = x
    for _ in range(30):
        anomaly = x + eccentricity * np.sin(anomaly)
    return a * np.cos(anomaly)


def vectorized(x, a, k):
    return np.vectorize(lambda t: a * np.exp(-k * t))(x)


def joined(x, a, k):
    return np.concatenate([a * np.exp(-k * part) for part in np.array_split(x, 20)])


def normalised(x, area, centre, width):
    peak = np.exp(-(((x - centre) / width) ** 2))
    return area * peak / np.trapezoid(peak, x)


def shifted_table(x, a, shift):
    return np.interp(x, x + shift, a * np.sin(x))


def polynomial(x, a, b, c, k):
    return np.polyval([a, b, c], np.exp(-k * x))


# Each with the number of points, the truth and a start.
ON_DUALS = [
    (shirley, 2000, [3, 5, 0.5, 2], [2, 4.8, 0.7, 1]),
    (shirley, 50, [3, 5, 0.5, 2], [2, 4.8, 0.7, 1]),
    (pointwise, 200, [2, 0.5], [1, 1]),
    (pointwise, 20, [2, 0.5], [1, 1]),
    (piecewise, 200, [1, 0.5, 3], [1.2, 0.4, 2.6]),
    (logistic_steps, 200, [0.1, 1, 3], [0.2, 0.8, 2]),
    (heat_steps, 100, [2, 0.3], [1, 0.2]),
    (smeared, 500, [2, 0.5], [1, 1]),
    (smeared_by_matrix, 300, [2, 0.5, 0.7], [1, 1, 1]),
    (smeared_by_rows, 100, [2, 0.5], [1, 1]),
    (survival, 500, [2, 0.5], [1, 1]),
    (product, 100, [2, 0.05], [1, 0.1]),
    (harmonics, 100, [2, 0.5], [1, 1]),
    (kepler, 100, [2, 0.3], [1, 0.2]),
    (vectorized, 200, [2, 0.5], [1, 1]),
    (joined, 200, [2, 0.5], [1, 1]),
    (normalised, 200, [3, 5, 0.5], [2, 4.8, 0.7]),
    (normalised, 20000, [3, 5, 0.5], [2, 4.8, 0.7]),
    (shifted_table, 200, [2, 0.33], [1, 0.1]),
    (polynomial, 200, [1, 2, 3, 0.5], [1.5, 1.5, 2, 0.6]),
]


def voigt(x, area, centre, sigma, gamma):
    z = (x - float(centre) + 1j * gamma) / (sigma * 2**0.5)
    return area * wofz(z).real / (sigma * (2 * np.pi) ** 0.5)


def reaction(x, first, k1, k2):
    def rates(c, _):
        return [-k1 * c[0], k1 * c[0] - k2 * c[1]]

    return odeint(rates, [float(first), 0.0], x)[:, 1]


def epidemic(x, infection, recovery):
    def rates(_, s):
        return [-infection * s[0] * s[1], (infection * s[0] - recovery) * s[1]]

    infection, recovery = float(infection), float(recovery)
    return solve_ivp(rates, (0, x[-1]), [0.99, 0.01], t_eval=x, rtol=1e-8, atol=1e-10).y[1]


def pendulum(x, angle, frequency, friction):
    def rates(_, s):
        return [s[1], -(frequency**2) * math.sin(s[0]) - friction * s[1]]

    return solve_ivp(rates, (0, x[-1]), [float(angle), 0.0], t_eval=x).y[0]


def debye(x, a, theta):
    def heat(t):
        return t**3 * quad(lambda u: u**4 / (4 * math.sinh(u / 2) ** 2), 0, 1 / t)[0]

    return a * np.array([heat((t + 1) / float(theta)) for t in x])


def straight(x, a, b):
    return float(a) + b * x


def decay(x, a, k, c):
    return a * np.exp(-float(k) * x) + c


ON_DIFFERENCES = [
    (voigt, 101, [3, 5, 0.7, 0.4], [2.5, 4.9, 0.8, 0.5]),
    (reaction, 40, [2, 1, 0.3], [1, 0.7, 0.2]),
    (epidemic, 40, [2, 0.5], [1.5, 0.3]),
    (pendulum, 60, [1, 2, 0.2], [0.8, 1.9, 0.3]),
    (debye, 20, [9, 12], [5, 8]),
    (straight, 30, [1, 2], [3, 1]),
    (decay, 50, [2.5, 1.3, 0.5], [1, 1, 0.1]),
]


def simulated(function, points, truth):
    x = np.linspace(0, 10, points)
    return x, function(x, *truth) + 0.01 * np.random.default_rng(0).normal(size=points)


def calls(fit, function, x, y, start):
    """How often a fit calls a function that it can see only as a black box, and its result."""
    count = 0

    def counted(x, *unknowns):
        nonlocal count
        count += 1
        return function(x, *map(float, unknowns))

    result = fit(counted, x, y, start)
    return count, result


def curve_fit_succeeds(function, problem, start):
    """Whether it comes within a mean error of NIST's values. Only then are its calls a measure."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            estimates, _ = calls(curve_fit, function, problem.x, problem.y, start)[1]
        except RuntimeError:
            return False
    allowed = problem.mean_errors + 1e-8 * np.abs(problem.estimates)
    return bool((np.abs(estimates - problem.estimates) < allowed).all())
