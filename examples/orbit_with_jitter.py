"""An orbit from simulated radial velocities of two instruments, each with its own jitter.

The stated mean errors know only the photon noise. The star and each instrument add more.
"""

import sys

import numpy as np
import pandas as pd

import ausgleich as ag

# Period and time of periastron in days, ω in radians, and all else in m/s.
ORBIT = {"period": 111.4, "t0": 30.0, "e": 0.3, "omega": 1.1, "amplitude": 14.0}
ZERO_POINT, JITTER = {"old": -12.0, "new": 3.0}, {"old": 4.0, "new": 1.5}


def velocity(t, period, t0, e, omega, amplitude, gamma):
    M = 2 * np.pi * (t - t0) / period
    E = M + 0.85 * e * np.sign(np.sin(M))
    for _ in range(8):  # Newton's method on Kepler's equation
        E = E - (E - e * np.sin(E) - M) / (1 - e * np.cos(E))
    anomaly = np.arctan2(np.sqrt(1 - e**2) * np.sin(E), np.cos(E) - e)
    return gamma + amplitude * (np.cos(anomaly + omega) + e * np.cos(omega))


random = np.random.default_rng(1)
t, sigma = np.sort(random.uniform(0, 900, 120)), random.uniform(0.8, 1.4, 120)
instrument = pd.Series(np.where(t < 500, "old", "new"), name="instrument")
true = velocity(t, **ORBIT, gamma=instrument.map(ZERO_POINT).to_numpy())
observed = random.normal(true, np.hypot(sigma, instrument.map(JITTER)))


def adjusted(noise):
    model = ag.Model()
    start = {"period": 111, "t0": 28, "e": 0.2, "omega": 1.0, "amplitude": 10}
    bounds = {"e": (0, 0.95), "amplitude": (0, None)}
    orbit = [model.unknown(name, value, bounds=bounds.get(name)) for name, value in start.items()]
    gamma = model.unknown("gamma", labels=["old", "new"])[instrument.tolist()]
    model.observe("rv", velocity, t, *orbit, gamma, observed=observed, sigma=sigma, noise=noise)
    return ag.adjust(model)


result = adjusted(ag.noise.White(by=instrument))
print(f"Simulated velocities, with the true orbit {ORBIT} and the jitter {JITTER}")
print(result)

# One jitter for both instruments gives the better one too little weight.
pooled = adjusted(ag.noise.White())
for title, each in [("A jitter for each", result), ("One for both", pooled)]:
    print(f"{title}: amplitude {each['amplitude']} m/s, AIC {each.aic:.1f}")

if len(sys.argv) > 1:  # a file for the picture
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(layout="constrained")
    orbit = {name: result[name].value for name in ORBIT}
    for name in JITTER:
        own = (instrument == name).to_numpy()
        reduced = observed[own] - result["gamma"][name].value
        ax.errorbar(t[own] % orbit["period"], reduced, sigma[own], fmt=".", label=name)
    days = np.linspace(0, orbit["period"], 200)
    ax.plot(days, velocity(days, **orbit, gamma=0), "k")
    ax.set(xlabel="time within the period [days]", ylabel="velocity [m/s]")
    ax.legend(title="instrument")
    figure.savefig(sys.argv[1])
