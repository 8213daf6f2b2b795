"""A station's velocity from four years of simulated daily positions, with a step and gaps.

The positions have flicker noise. Taken as independent, they promise far too precise a velocity.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import ausgleich as ag

VELOCITY, STEP, FLICKER, WHITE = 3.0, 8.0, 1.0, 1.5  # mm a year, and mm
NEW_ANTENNA = "2022-05-10"

random = np.random.default_rng(1)
table = pd.DataFrame({"date": pd.date_range("2020-01-01", "2023-12-31")})
days = np.arange(len(table))
table["years"], table["moved"] = days / 365.25, 1.0 * (table["date"] >= NEW_ANTENNA)
response = np.cumprod(np.append(1, (days[1:] - 0.5) / days[1:]))  # of flicker noise to one impulse
flicker = np.convolve(response, random.normal(0, FLICKER, len(days)))[: len(days)]
signal = VELOCITY * table["years"] + STEP * table["moved"] + 2 * np.cos(2 * np.pi * table["years"])
table["north"] = random.normal(signal + flicker, WHITE)
table = table[random.random(len(table)) > 0.1]  # a tenth of the days are lost

formula = "north ~ years + moved + cos(2*pi*years) + sin(2*pi*years)"
result = ag.fit(formula, table, noise=[ag.noise.PowerLaw("date"), ag.noise.White()])
print(
    f"Simulated positions, with the velocity {VELOCITY} mm a year, a step of {STEP} mm, "
    f"flicker noise (index -1) of {FLICKER} mm and white noise of {WHITE} mm"
)
print(result)

with warnings.catch_warnings(action="ignore", category=ag.AdjustmentWarning):
    plain = ag.fit(formula, table)  # this warns of serial correlation
for title, each in [("Power law and white", result), ("White alone", plain)]:
    print(f"{title}: {each['years']} mm a year, step {each['moved']} mm, AIC {each.aic:.1f}")

if len(sys.argv) > 1:  # a file for the picture
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(layout="constrained")
    ax.plot(table["years"], table["north"], ".", color="0.6", markersize=3, label="observed")
    ax.plot(table["years"], result.adjusted, label="adjusted")
    ax.set(xlabel="years since 2020", ylabel="north [mm]")
    ax.legend()
    figure.savefig(sys.argv[1])
