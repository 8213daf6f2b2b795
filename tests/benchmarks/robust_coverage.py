"""How often the 95 % intervals of the robust estimators hold the truth, on simulated data.

Run: python -m tests.benchmarks.robust_coverage [SAMPLES [DESIGN ...]]

Each sample is judged on both scales. A figure is the share of all unknowns of
all samples. The target holds for each design of 50 points, over all the laws of blunders, and for
each law, over all those designs.
"""

import sys
import warnings
from functools import partial
from statistics import NormalDist

import numpy as np

import ausgleich as ag

ESTIMATORS = ("huber", "tukey", "danish", "l1")
SCALES = ("aposteriori", "apriori")
TARGET = (93, 97)
BLUNDER_SHARE = 0.05
# What each law makes of a normal error e of σ = 1, given a random sign.
LAWS = {
    "clean": lambda e, sign: e,
    "±5σ": lambda e, sign: e + 5 * sign,
    "±10σ": lambda e, sign: e + 10 * sign,
    "±50σ": lambda e, sign: e + 50 * sign,
    "normal 10σ": lambda e, sign: 10 * e,
}


def errors(random, law, count):
    e = random.normal(size=count)
    faulty = random.random(count) < BLUNDER_SHARE
    return np.where(faulty, LAWS[law](e, random.choice([-1, 1], count)), e)


# A design takes the generator and a function that draws errors. It gives a fit and the truth.
def regression(random, draw, count, regressors, unequal=False):
    design = np.column_stack([np.ones(count), random.normal(size=(count, regressors))])
    sigma = np.exp(random.uniform(-0.8, 0.8, count)) if unequal else 1.0
    return partial(ag.linear, design, design.sum(axis=1) + sigma * draw(count), sigma=sigma), 1.0


def decay(random, draw):
    t = np.linspace(0, 5, 50)
    y = 2 * np.exp(-t) + 0.5 + 0.03 * draw(50)
    start = {"a": 2, "k": 1, "c": 0.5}
    curve = partial(ag.fit, lambda t, a, k, c: a * np.exp(-k * t) + c, t, y, start, sigma=0.03)
    return curve, list(start.values())


def errors_in_x(random, draw):
    x = np.linspace(0, 10, 50)
    seen, y = x + random.normal(0, 0.05, 50), 1 + x + 0.1 * draw(50)
    start = {"a": 1, "b": 1}
    return partial(ag.fit, lambda x, a, b: a + b * x, seen, y, start, sigma=0.1, sigma_x=0.05), 1.0


def correlated(random, draw):
    """Pairs are correlated by 0.5. Half of the variance is independent, and has blunders."""
    design = np.column_stack([np.ones(50), random.normal(size=50)])
    shared = np.kron(np.eye(25), np.full((2, 2), 1.0))
    y = design.sum(axis=1) + random.normal(size=25).repeat(2) + draw(50)
    return partial(ag.linear, design, y, covariance=shared + np.eye(50)), 1.0


def levelling(random, draw, points=12, ties=9):
    """A ring with random ties across it: a mean redundancy under one half."""
    ring = [(k, (k + 1) % points) for k in range(points)]
    pairs = np.array(ring + [random.choice(points, 2, replace=False) for _ in range(ties)])
    design = (np.eye(points)[pairs[:, 1]] - np.eye(points)[pairs[:, 0]])[:, 1:]
    return partial(ag.linear, design, design.sum(axis=1) + draw(len(pairs)), sigma=1.0), 1.0


OF_50_POINTS = {
    "mean": partial(regression, count=50, regressors=0),
    "line": partial(regression, count=50, regressors=1),
    "3-unequal": partial(regression, count=50, regressors=3, unequal=True),
    "5-regressors": partial(regression, count=50, regressors=5),
    "decay": decay,
}
OTHERS = {
    **{f"line-{n}": partial(regression, count=n, regressors=1) for n in (15, 20, 200)},
    "errors-in-x": errors_in_x,
    "correlated": correlated,
    "levelling": levelling,
}


def apriori_errors(result):
    """Spares a second fit: the two scales differ by the estimated mean error of unit weight."""
    return result.mean_errors.values / result._unknowns.unit_error


def coverage(design, law, estimator, samples, seed=0):
    """The percentage on each scale. A fit that raises an error counts as a miss."""
    random, hits = np.random.default_rng(seed), np.zeros(len(SCALES))
    for _ in range(samples):
        fit, truth = design(random, partial(errors, random, law))
        try:
            with warnings.catch_warnings(action="ignore", category=ag.AdjustmentWarning):
                result = fit(robust=estimator, scale="aposteriori", max_iterations=1000)
        except ag.AdjustmentError:
            continue
        lower, upper = result.intervals().values.T
        off = np.abs(result.estimates.values - truth)
        hits[0] += np.mean((lower <= truth) & (truth <= upper))
        hits[1] += np.mean(off <= NormalDist().inv_cdf(0.975) * apriori_errors(result))
    return 100 * hits / samples


def show(title, figures):
    pairs = (f"{name} {a:.1f} / {b:.1f}" for name, (a, b) in zip(ESTIMATORS, figures, strict=True))
    print(f"{title:26}", "   ".join(pairs), flush=True)


def main(samples, names):
    print(f"Coverage in %, {' / '.join(SCALES)}, of {samples} samples for each design and law")
    designs, found = OF_50_POINTS | OTHERS, {}
    for name in names or designs:
        first = len(LAWS) * list(designs).index(name)
        found[name] = np.array(
            [
                [coverage(designs[name], law, each, samples, seed) for each in ESTIMATORS]
                for seed, law in enumerate(LAWS, first)
            ]
        )
        show(f"{name}, clean", found[name][0])
        show(f"{name}, blunders", found[name][1:].mean(axis=0))
    if not (judged := [found[name] for name in OF_50_POINTS if name in found]):
        return True
    by_law, by_design = np.mean(judged, axis=0), np.mean(judged, axis=1)
    for law, figures in zip(LAWS, by_law, strict=True):
        show(f"50 points, {law}", figures)
    figures = np.concatenate([by_law, by_design])
    met = TARGET[0] <= figures.min() and figures.max() <= TARGET[1]
    print(
        f"{figures.min():.1f} to {figures.max():.1f}, target {TARGET}: {'met' if met else 'MISSED'}"
    )
    return met


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2:]))
