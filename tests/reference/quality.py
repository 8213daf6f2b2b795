"""Seeded problems for the quality measures, and the textbook's matrices written out in full."""

from itertools import combinations

import numpy as np
from scipy import stats

import ausgleich as ag

# Baarda's δ₀, for a test at 0.1 % with a power of 80 %.
NONCENTRALITY = stats.norm.isf(0.0005) + stats.norm.ppf(0.8)


class Textbook:
    """A linear adjustment by explicit inverses."""

    def __init__(self, A, l, covariance):
        self.P = np.linalg.inv(covariance)
        self.Q = np.linalg.inv(A.T @ self.P @ A)
        self.multipliers = self.Q @ A.T @ self.P
        self.x = self.multipliers @ l
        self.v = A @ self.x - l
        self.Qvv = covariance - A @ self.Q @ A.T
        self.R = self.Qvv @ self.P
        self.pvv = self.v @ self.P @ self.v
        self.dof = len(l) - len(self.x)
        self.sigma0 = np.sqrt(self.pvv / self.dof)


def line(seed, count=50, blunders=0):
    """y = 1 + 2x with σ = 0.1, some of it too high by 20 to 100 σ: design, y, and which."""
    random = np.random.default_rng(seed)
    design = np.vander(np.linspace(0, 5, count), 2, increasing=True)
    y = design @ [1, 2] + random.normal(0, 0.1, count)
    faulty = random.choice(count, blunders, replace=False)
    y[faulty] += random.uniform(2, 10, blunders)
    return design, y, faulty


def levelling(seed, points=6):
    """Every difference among some heights, to 1 mm, the first held at 0: design and values."""
    pairs = np.array(list(combinations(range(points), 2)))
    design = (np.eye(points)[pairs[:, 1]] - np.eye(points)[pairs[:, 0]])[:, 1:]
    noise = np.random.default_rng(seed).normal(0, 0.001, len(pairs))
    return design, design @ np.arange(1, points) + noise


def by_conditions(design, observed, **precision):
    """The same linear model with its unknowns eliminated: Bl = 0, where BA = 0."""
    B = np.linalg.svd(design)[0][:, design.shape[1] :].T
    model = ag.Model()
    model.condition("closure", lambda l: B @ l, model.measured("l", observed, **precision))
    return model


def assert_rate(events, expected):
    """As frequent as the binomial law allows 999 times in 1000."""
    low, high = stats.binom.interval(0.999, len(events), expected)
    print(f"rate {np.mean(events):.4f} of {len(events)}, expected {expected:.4f}")
    assert low <= np.sum(events) <= high
