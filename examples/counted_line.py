"""A weak line in a simulated spectrum of counts, in which many bins are empty."""

import sys

import numpy as np

import ausgleich as ag

TRUTH = {"area": 60.0, "centre": 6.4, "width": 0.12, "background": 0.6}
STEP = 0.02  # the width of a bin, in keV


def spectrum(energy, area, centre, width, background):
    """The counts to expect in each bin."""
    bell = np.exp(-0.5 * ((energy - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    return background + area * STEP * bell


energy = np.arange(4, 9, STEP)
counts = np.random.default_rng(1).poisson(spectrum(energy, **TRUTH))
print(
    f"Simulated: {counts.sum()} counts in {len(counts)} bins, {np.sum(counts == 0)} of them empty"
)

start = {"area": 30, "centre": 6.3, "width": 0.2, "background": 1}
result = ag.fit(spectrum, energy, counts, start, noise=ag.noise.Poisson())
for name, true in TRUTH.items():
    print(f"{name}: {result[name]:b}, truly {true:g}")

test = result.global_test()
print(f"Deviance {test.statistic:.1f}, expected {test.mean:.1f}: p = {test.p_value:.2f}")
lower, upper = ag.profile(result, "area").values
print(f"The area lies between {lower:.1f} and {upper:.1f} counts, at 95 %")

# The customary √count as σ gives low counts too much weight, and has none for an empty bin.
filled = counts > 0
biased = ag.fit(spectrum, energy[filled], counts[filled], start, sigma=np.sqrt(counts[filled]))
print(f"With σ = √count and no empty bins, the background would be {biased['background']:b}")

if len(sys.argv) > 1:  # a file for the picture
    result.plot().savefig(sys.argv[1])
