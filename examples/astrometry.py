"""A star's position, parallax and proper motion, from simulated scans like those of Hipparcos.

A scan measures one coordinate only, along its own direction. Two teams reduce each scan, and
their errors are correlated.
"""

import sys

import numpy as np

import ausgleich as ag

# In ecliptic coordinates: mas, and mas a year.
TRUE = {"east": 1.2, "north": -0.8, "parallax": 51.4, "mu_east": 4.6, "mu_north": 83.1}
LONGITUDE, LATITUDE = np.radians([82.5, -74.4])
SCANS, SIGMA, CORRELATION = 35, np.array([1.8, 2.1]), 0.6


def abscissae(t, direction, east, north, parallax, mu_east, mu_north):
    """What both teams should find at the time t, in years, for a circular orbit of the Earth."""
    sun = 2 * np.pi * t - LONGITUDE
    x = east + mu_east * t + parallax * np.sin(sun)
    y = north + mu_north * t - parallax * np.cos(sun) * np.sin(LATITUDE)
    along = x * np.sin(direction) + y * np.cos(direction)
    return along, along


random = np.random.default_rng(1)
t, direction = np.sort(random.uniform(-1.5, 1.5, SCANS)), random.uniform(0, 2 * np.pi, SCANS)
block = np.outer(SIGMA, SIGMA) * [[1, CORRELATION], [CORRELATION, 1]]
observed = np.column_stack(abscissae(t, direction, **TRUE))
observed += random.multivariate_normal([0, 0], block, SCANS)

model = ag.Model()
unknowns = [model.unknown(name) for name in TRUE]
blocks = np.tile(block, (SCANS, 1, 1))
model.observe("scans", abscissae, t, direction, *unknowns, observed=observed, covariance=blocks)
result = ag.adjust(model)

print(f"Simulated scans, with the true values {TRUE}")
print(result)
print(f"Distance: {1000 / result['parallax']} pc")

if len(sys.argv) > 1:  # a file for the picture
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(layout="constrained")
    years = np.linspace(-1.5, 1.5, 300)
    found = {name: result[name].value for name in TRUE}
    for values, style, label in [(found, "-", "adjusted"), (TRUE, ":", "true")]:
        east, north = (abscissae(years, angle, **values)[0] for angle in (np.pi / 2, 0))
        ax.plot(east, north, style, label=label)
    ax.set(xlabel="east [mas]", ylabel="north [mas]")
    ax.axis("equal")
    ax.legend()
    figure.savefig(sys.argv[1])
