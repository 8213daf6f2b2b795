"""Three overlapping peaks on a sloping background in a simulated spectrum, fitted with no start."""

import sys

import numpy as np

import ausgleich as ag

# The area, the centre in nm and the width in nm of each peak.
PEAKS = [(9.0, 653.1, 0.9), (21.0, 655.6, 1.1), (6.0, 658.0, 0.7)]
NOISE = 0.08


def peak(x, area, centre, width):
    return area * np.exp(-0.5 * ((x - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi))


def spectrum(x, a1, c1, w1, a2, c2, w2, a3, c3, w3, level, slope):
    background = level + slope * (x - 655)
    return background + peak(x, a1, c1, w1) + peak(x, a2, c2, w2) + peak(x, a3, c3, w3)


wavelength = np.linspace(645, 665, 400)
flux = np.random.default_rng(1).normal(spectrum(wavelength, *np.ravel(PEAKS), 2.0, -0.03), NOISE)

result = ag.fit(spectrum, wavelength, flux, sigma=NOISE)
print(f"Simulated: {len(flux)} points. σ₀ = {result.sigma0:.2f}")
for number, truth in enumerate(PEAKS, start=1):
    area, centre, width = (result[f"{name}{number}"] for name in "acw")
    print(f"Peak {number}: area {area:b}, centre {centre:b} nm, width {width:b} nm; truly {truth}")

# The areas of neighbours are correlated, and their ratio takes that into account.
print(f"Peak 1 has {result['a1'] / result['a2']:b} of the area of peak 2")

if len(sys.argv) > 1:  # a file for the picture
    result.plot().savefig(sys.argv[1])
