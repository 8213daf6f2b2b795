"""Correct digits on NIST's reference sets, beside `numpy.linalg.lstsq` and `curve_fit`.

Run: python -m tests.benchmarks.accuracy

Every routine has its default settings and no Jacobian. A run that raises has 0 digits.
"""

import sys
import warnings

import numpy as np
from scipy.optimize import curve_fit

import ausgleich as ag
from tests.reference import data, nist


def our_linear(name, problem):
    if name in nist.DEGREES:
        result = ag.polynomial(problem.x, problem.y, nist.DEGREES[name])
    else:
        result = ag.linear(nist.design(name, problem.x), problem.y)
    return result.estimates, result.mean_errors


def numpy_linear(name, problem):
    """`lstsq` gives no mean errors; these come from the same decomposition, through `pinv`."""
    design = nist.design(name, problem.x)
    estimates = np.linalg.lstsq(design, problem.y)[0]
    sigma0 = np.linalg.norm(design @ estimates - problem.y) / np.sqrt(np.subtract(*design.shape))
    return estimates, sigma0 * np.linalg.norm(np.linalg.pinv(design), axis=1)


def our_curve(name, problem, start):
    result = ag.fit(nist.MODELS[name], problem.x, problem.y, start=start)
    return result.estimates, result.mean_errors


def scipy_curve(name, problem, start):
    with warnings.catch_warnings(action="ignore"):
        estimates, covariance = curve_fit(nist.MODELS[name], problem.x, problem.y, start)
        return estimates, np.sqrt(np.diag(covariance))


def score(solve, name, problem, *start):
    try:
        estimates, mean_errors = solve(name, problem, *start)
    except (ag.AdjustmentError, RuntimeError):
        return 0.0, 0.0
    return nist.digits(estimates, problem.estimates), nist.digits(mean_errors, problem.mean_errors)


def print_table(runs, ours, peer, peer_name, targets):
    """A line for each run, then how many runs reach the target digits."""
    print(f"{'':14}{'ausgleich':>24}{peer_name:>24}")
    print(" " * 14 + f"{'estimates':>12}{'mean errors':>12}" * 2)
    reached = np.zeros(4, dtype=int)
    for label, run in runs.items():
        scores = np.array([*score(ours, *run), *score(peer, *run)])
        reached += scores >= np.tile(targets, 2)
        print(f"{label:14}" + "".join(f"{digits:12.1f}" for digits in scores))
    counts = "".join(f"{f'{count} of {len(runs)}':>12}" for count in reached)
    print(f"{f'{targets[0]}/{targets[1]} digits':14}{counts}\n")


def main():
    if not (data.FOLDER / "nist").exists():
        sys.exit("NIST's reference sets were not found in ../shared/data/nist")

    linear = {name: (name, nist.read_linear(name)) for name in nist.LINEAR}
    print_table(linear, our_linear, numpy_linear, "lstsq", targets=(13, 12))

    problems = {name: nist.read_nonlinear(name) for name in nist.MODELS}
    nonlinear = {
        f"{name} {number}": (name, problem, start)
        for name, problem in problems.items()
        for number, start in enumerate(problem.starts, 1)
    }
    print_table(nonlinear, our_curve, scipy_curve, "curve_fit", targets=(8, 8))


if __name__ == "__main__":
    main()
