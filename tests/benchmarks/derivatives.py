"""The cost of derivatives: duals beside differences, and the calls of those beside `curve_fit`'s.

Run: python -m tests.benchmarks.derivatives

Each function is fitted as it is written, and again behind `np.asarray`, which refuses duals.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
from scipy.optimize import curve_fit

import ausgleich as ag
from tests.benchmarks.timing import best_times, compare
from tests.reference import costly, nist


def duals_are_fast(function, points, truth, start):
    x, y = costly.simulated(function, points, truth)
    written = partial(ag.fit, function, x, y, start)
    plain = partial(ag.fit, lambda x, *p: function(x, *np.asarray(p)), x, y, start)
    ours, theirs = 1e3 * np.array(best_times(written, plain, rounds=3, clock=time.process_time))
    job = f"{function.__name__}, {points} points, {written().derivatives}"
    return compare(job, ours, "by differences", theirs, "ms", target=1 / 3)


def calls_are_few(job, *problem):
    ours, theirs = (costly.calls(fit, *problem)[0] for fit in (ag.fit, curve_fit))
    return compare(job, ours, "curve_fit", theirs, "calls", target=1 / 4)


def main():
    warnings.simplefilter("ignore")
    met = [duals_are_fast(*case) for case in costly.ON_DUALS]
    for points in 10**4, 10**5, 10**6:
        met.append(duals_are_fast(costly.shirley, points, *costly.ON_DUALS[0][2:]))
    for function, points, truth, start in costly.ON_DIFFERENCES:
        x, y = costly.simulated(function, points, truth)
        met.append(calls_are_few(function.__name__, function, x, y, start))
    for name, function in nist.MODELS.items():
        problem = nist.read_nonlinear(name)
        for number, start in enumerate(problem.starts, 1):
            if costly.curve_fit_succeeds(function, problem, start):
                met.append(calls_are_few(f"{name} {number}", function, problem.x, problem.y, start))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
