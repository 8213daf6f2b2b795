"""A bundle adjustment: cameras and points from their images, on simulated data.

Three control points give the position, the orientation and the scale. All cameras share one lens.
"""

import sys

import numpy as np

import ausgleich as ag


def project(camera, point, focal, distortion):
    """Where a point appears in the image, in pixels from its centre."""
    rotation, centre = camera[:, :3], camera[:, 3:]
    seen = np.einsum("nij,nj->ni", ag.rotation_matrix(rotation), point - centre)
    ray = seen[:, :2] / seen[:, 2:]
    return focal * ray * (1 + distortion * (ray**2).sum(axis=1, keepdims=True))


def bundle(cameras, points, control, i, j, pixels):
    """Camera i[n] sees point j[n] at pixels[n]. The first points are the `control` points."""
    model = ag.Model()
    camera = model.unknown("camera", cameras, components=["rx", "ry", "rz", "x", "y", "z"])
    point = model.unknown("point", points, components=["x", "y", "z"])
    lens = model.unknown("focal", 1000.0), model.unknown("distortion", 0.0)
    model.observe("image", project, camera[i], point[j], *lens, observed=pixels, sigma=0.5)
    model.fix(point.at[: len(control)], control)
    return ag.adjust(model)


# The simulation: cameras 10 m from a cloud of points, each of which looks at its middle.
CAMERAS, POINTS, FOCAL, DISTORTION = 8, 200, 1050.0, -0.08
random = np.random.default_rng(1)
rotations = random.uniform(-0.7, 0.7, (CAMERAS, 3))
cameras = np.hstack([rotations, -10 * ag.rotation_matrix(rotations)[:, 2]])
points = random.uniform(-3, 3, (POINTS, 3))
points[:3] = [[-3, -3, 0], [3, -3, 0], [0, 3, 0]]
i, j = np.nonzero(random.random((CAMERAS, POINTS)) < 0.8)
pixels = project(cameras[i], points[j], FOCAL, DISTORTION) + random.normal(0, 0.5, (len(i), 2))
rough_cameras = cameras + random.normal(0, [0.02] * 3 + [0.2] * 3, cameras.shape)
rough_points = points + random.normal(0, 0.2, points.shape)

result = bundle(rough_cameras, rough_points, points[:3], i, j, pixels)
print(f"σ₀ = {result.sigma0:.3f} on {result.dof} degrees of freedom")
print(f"Focal length {result['focal']} (true {FOCAL})")
print(f"Distortion {result['distortion']} (true {DISTORTION})")
print(f"Point 10 {result['point'][10]} (true {points[10].round(4)})")
centres = result["camera"][:, ["x", "y", "z"]]
base, true_base = centres[1] - centres[0], cameras[1, 3:] - cameras[0, 3:]
print(f"Base 0 to 1: {np.linalg.norm(base)} m (true {np.linalg.norm(true_base):.4f})")

if len(sys.argv) > 1:  # a file for the picture
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(layout="constrained")
    ax.plot(*result["point"].value[:, ::2].T, ".", label="points")
    ax.plot(*centres.value[:, ::2].T, "^", label="cameras")
    ax.set(aspect="equal", xlabel="x [m]", ylabel="z [m]")
    ax.legend()
    figure.savefig(sys.argv[1])
