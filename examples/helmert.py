"""A Helmert transformation in space, from simulated stations with errors in both frames."""

import numpy as np

import ausgleich as ag

ARCSECOND = np.pi / 648_000
TRUE = {"shift": [640.0, 70.0, 415.0], "ppm": 5.6, "turn": [1.0, -0.9, -1.0]}  # m, 10⁻⁶, ″
SIGMA_SOURCE, SIGMA_TARGET = 0.03, 0.01  # m


def transformed(x, y, z, shift, ppm, turn):
    """shift + scale · R · (x, y, z), where R turns about the three axes in turn."""
    c, s, scale = np.cos(turn * ARCSECOND), np.sin(turn * ARCSECOND), 1 + ppm * 1e-6
    y, z = c[0] * y - s[0] * z, s[0] * y + c[0] * z
    z, x = c[1] * z - s[1] * x, s[1] * z + c[1] * x
    x, y = c[2] * x - s[2] * y, s[2] * x + c[2] * y
    return shift[0] + scale * x, shift[1] + scale * y, shift[2] + scale * z


def misclosure(X, Y, Z, *source_and_unknowns):
    x, y, z = transformed(*source_and_unknowns)
    return x - X, y - Y, z - Z


random = np.random.default_rng(1)
stations = random.normal([4_150_000, 670_000, 4_775_000], 200_000, (8, 3))
moved = np.column_stack(transformed(*stations.T, *map(np.array, TRUE.values())))

# Both sets of coordinates are measured, so the transformation is a condition between them.
model = ag.Model()
shift = model.unknown("shift", labels=["x", "y", "z"])
ppm = model.unknown("ppm")
turn = model.unknown("turn", labels=["x", "y", "z"])
source = model.measured("source", random.normal(stations, SIGMA_SOURCE), sigma=SIGMA_SOURCE)
target = model.measured("target", random.normal(moved, SIGMA_TARGET), sigma=SIGMA_TARGET)
coordinates = [frame.at[:, axis] for frame in (target, source) for axis in range(3)]
model.condition("similarity", misclosure, *coordinates, shift, ppm, turn)

print(f"Simulated stations, with the true values {TRUE}")
print(ag.adjust(model))
