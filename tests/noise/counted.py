"""Simulated counts, and their likelihood maximised without ausgleich."""

import numpy as np
from scipy import optimize, special

import ausgleich as ag

POISSON = ag.noise.Poisson()
X = np.linspace(-10, 10, 101)
START = {"height": 5, "centre": 0.5, "width": 1.5, "background": 1}


def peak(x, height, centre, width, background):
    return background + height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def slopes(x, height, centre, width, background):
    z = (x - centre) / width
    bell = np.exp(-0.5 * z**2)
    return np.column_stack(
        [bell, height * bell * z / width, height * bell * z**2 / width, 1 + 0 * x]
    )


def drawn(expected, seed=0):
    return np.random.default_rng(seed).poisson(expected).astype(float)


def deviance(y, mu):
    return 2 * special.kl_div(y, mu).sum()


def likeliest(x, y, truth, free=(0, 1, 2, 3)):
    """The peak at which the score is 0, from a simplex search and then MINPACK's root finder."""
    free = list(free)

    def whole(some):
        values = np.array(truth, dtype=float)
        values[free] = some
        return values

    def score(some):
        ratios = np.divide(y, peak(x, *whole(some)), out=np.zeros(len(y)), where=y > 0)
        return (1 - ratios) @ slopes(x, *whole(some))[:, free]

    first = np.array(truth, dtype=float)[free]
    near = optimize.minimize(lambda p: deviance(y, peak(x, *whole(p))), first, method="Nelder-Mead")
    return whole(optimize.root(score, near.x, tol=1e-14).x)
