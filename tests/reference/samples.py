"""Two small seeded problems, a line and a decay, and an independent way to fit curves."""

import numpy as np

from tests.reference.exact import Solution


def read_only(array):
    """Shared arrays must not carry one test's changes into the next."""
    array.flags.writeable = False
    return array


_random = np.random.default_rng(1821)

X = read_only(np.linspace(0.0, 4.75, 20))
SIGMA = read_only(_random.uniform(0.02, 0.08, X.size))
WEIGHT = read_only(_random.uniform(0.5, 4.0, X.size))
COVARIANCE = read_only(np.outer(SIGMA, SIGMA) * 0.5 ** abs(np.subtract.outer(X, X) * 4))

DESIGN = read_only(np.column_stack([np.ones_like(X), X]))
LINE = read_only(1.5 + 0.7 * X + _random.normal(0, SIGMA))

DECAY = read_only(2.5 * np.exp(-0.8 * X) + _random.normal(0, SIGMA))
START = {"a": 1.0, "k": 1.0}


def decay(t, a, k):
    return a * np.exp(-k * t)


def decay_jacobian(t, a, k):
    return np.column_stack([np.exp(-k * t), -a * t * np.exp(-k * t)])


def curve_solution(function, x, y, near, **precision):
    """Undamped Gauss-Newton from a start near the minimum, on complex-step derivatives."""
    estimates = np.array(near, dtype=float)
    steps = 1e-100j * np.eye(len(estimates))
    for _ in range(30):
        design = np.column_stack([function(x, *estimates + step).imag for step in steps]) * 1e100
        solution = Solution(design, y - function(x, *estimates), **precision)
        estimates += solution.estimates
        if np.all(abs(solution.estimates) < 1e-11 * solution.mean_errors):
            solution.estimates = estimates
            return solution
    raise AssertionError("the reference iteration needs a better start")


def decay_solution(t=X, y=DECAY, **precision):
    return curve_solution(decay, t, y, [2.5, 0.8], **precision)
