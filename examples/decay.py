"""A half-life from simulated counts, fitted directly and as a line through their logarithms."""

import sys

import numpy as np

import ausgleich as ag
from ausgleich import stats

TRUE_HALF_LIFE = 2.55  # minutes

t = np.arange(0, 12, 0.5)
counts = np.random.default_rng(1).poisson(2000 * 0.5 ** (t / TRUE_HALF_LIFE))
print(f"Simulated counts, with a true half-life of {TRUE_HALF_LIFE} min")

# Poisson's law gives each count the mean error √count, hence the weight 1/count.
n = stats.counted(counts)
curve = ag.fit("n0 * exp(-k * t)", {"t": t}, n, start={"n0": counts[0], "k": 0.3})

# The logarithm takes the errors along: ln n has the mean error 1/√count, hence the weight count.
line = ag.polynomial(t, np.log(n), 1)

for method, result, k in [("directly", curve, curve["k"]), ("by logarithms", line, -line["c1"])]:
    test = stats.ChiSquareTest(result.pvv, result.dof)
    print(
        f"Fitted {method}: {np.log(2) / k:b} min; "
        f"χ²/dof = {test.reduced:.2f}, p = {test.p_value:.2f}"
    )

if len(sys.argv) > 1:  # a file for the picture
    curve.plot().savefig(sys.argv[1])
