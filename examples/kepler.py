"""A planet's Keplerian orbit, from simulated radial velocities of its star."""

import sys

import numpy as np

import ausgleich as ag

# Period and time of periastron in days, amplitude and γ in m/s, ω in radians.
TRUE = {"period": 111.4, "t0": 30.0, "e": 0.35, "omega": 1.1, "amplitude": 56.0, "gamma": -12.0}
SIGMA = 3.0  # m/s


def velocity(t, period, t0, e, omega, amplitude, gamma):
    M = 2 * np.pi * (t - t0) / period
    # Newton's method on Kepler's equation. The exact derivatives pass through the loop.
    E = M + 0.85 * e * np.sign(np.sin(M))
    for _ in range(12):
        E = E - (E - e * np.sin(E) - M) / (1 - e * np.cos(E))
    anomaly = np.arctan2(np.sqrt(1 - e**2) * np.sin(E), np.cos(E) - e)
    return gamma + amplitude * (np.cos(anomaly + omega) + e * np.cos(omega))


random = np.random.default_rng(1)
t = np.sort(random.uniform(0, 500, 60))
observed = random.normal(velocity(t, **TRUE), SIGMA)

# An orbit has many local minima: the period must start near its value, as from a periodogram.
start = {"period": 110, "t0": 25, "e": 0.1, "omega": 0.5, "amplitude": 40, "gamma": 0}
bounds = {"e": (0, 0.95), "amplitude": (0, None)}
result = ag.fit(velocity, t, observed, start, sigma=SIGMA, bounds=bounds)

print(f"Simulated velocities, with the true values {TRUE}")
print(result)

# For a star of one solar mass. The correlations of the three unknowns are kept.
years = result["period"] / 365.25
mass = result["amplitude"] / 28.4329 * np.sqrt(1 - result["e"] ** 2) * years ** (1 / 3)
print(f"Least mass of the planet: {mass} Jupiter masses")

if len(sys.argv) > 1:  # a file for the picture
    result.plot().savefig(sys.argv[1])
