"""A robot's path from odometry and loop closures, on simulated data.

Each edge measures one pose as seen from another, with a weight matrix for (dx, dy, dθ).
"""

import sys

import numpy as np

import ausgleich as ag


def between(a, b):
    """The pose b in the frame of the pose a."""
    dx, dy, turn = (b - a).T
    cos, sin = np.cos(a[:, 2]), np.sin(a[:, 2])
    return cos * dx + sin * dy, cos * dy - sin * dx, turn


def pose_graph(start, i, j, edges, information):
    model = ag.Model()
    pose = model.unknown("pose", start, components=["x", "y", "heading"])
    period = [[None, None, 2 * np.pi]]
    model.observe(
        "edge", between, pose[i], pose[j], observed=edges, weight=information, period=period
    )
    model.fix(pose[0])
    return ag.adjust(model, scale="apriori")


# The simulation: three laps of a widening circle. Each pose also sees the one a lap before it.
LAP, POSES = 40, 120
random = np.random.default_rng(1)
angle = 2 * np.pi * np.arange(POSES) / LAP
radius = 10 + angle / 10
true = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), angle + np.pi / 2])
i = np.r_[0 : POSES - 1, 0 : POSES - LAP]
j = np.r_[1:POSES, LAP:POSES]
covariance = np.array([[25, 5, 0], [5, 16, 2], [0, 2, 1]]) * 1e-4
edges = np.column_stack(between(true[i], true[j]))
edges += random.multivariate_normal(np.zeros(3), covariance, len(i))
edges[:, 2] = (edges[:, 2] + np.pi) % (2 * np.pi) - np.pi
information = np.tile(np.linalg.inv(covariance), (len(i), 1, 1))

# The start is dead reckoning: the odometry alone, added up.
heading = true[0, 2] + np.r_[0, edges[: POSES - 1, 2].cumsum()]
steps = (edges[: POSES - 1, :2] @ [1, 1j]) * np.exp(1j * heading[:-1])
path = true[0, :2] @ [1, 1j] + np.r_[0, steps.cumsum()]
start = np.column_stack([path.real, path.imag, heading])

result = pose_graph(start, i, j, edges, information)
print(f"σ₀ = {result.sigma0:.3f} on {result.dof} degrees of freedom")
print("The last pose: true", true[-1].round(3))
print("  by dead reckoning", start[-1].round(3))
print("  adjusted         ", result["pose"][-1])

if len(sys.argv) > 1:  # a file for the picture
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(layout="constrained")
    ax.plot(*true[:, :2].T, color="0.8", linewidth=4, label="true")
    ax.plot(*start[:, :2].T, "C1--", label="dead reckoning")
    ax.plot(*result["pose"].value[:, :2].T, "C0.-", label="adjusted")
    ax.set(aspect="equal", xlabel="x [m]", ylabel="y [m]")
    ax.legend(loc="center")
    figure.savefig(sys.argv[1])
