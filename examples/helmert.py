"""A Helmert transformation in space, from simulated stations with errors in both frames."""

import sys

import numpy as np
from scipy.spatial.transform import Rotation

from ausgleich.geodesy import transform

TRUE = {"shift": [640.0, 70.0, 415.0], "ppm": 5.6, "turn": [1.0, -0.9, -1.0]}  # m, 10⁻⁶, ″
SIGMA_SOURCE, SIGMA_TARGET = 0.03, 0.01  # m

random = np.random.default_rng(1)
stations = random.normal([4_150_000, 670_000, 4_775_000], 200_000, (10, 3))
turn = Rotation.from_rotvec(np.divide(TRUE["turn"], 3600), degrees=True)
moved = TRUE["shift"] + (1 + TRUE["ppm"] * 1e-6) * turn.apply(stations)

source, target = random.normal(stations, SIGMA_SOURCE), random.normal(moved, SIGMA_TARGET)
target[8:] = np.nan  # The last two are known only in the source, and are carried over.

print(f"Simulated stations, with the true values {TRUE}")
result = transform(source, target, sigma=SIGMA_TARGET, sigma_source=SIGMA_SOURCE)
print(result)

if len(sys.argv) > 1:  # a file for the picture
    result.plot().savefig(sys.argv[1])
