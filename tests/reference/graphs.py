"""Bundles in the BAL format and pose graphs in that of g2o, as models.

The models use only vectors of unknowns and plain arithmetic, so that older versions run them too.
"""

import lzma

import numpy as np

import ausgleich as ag

CAMERA = ("wx", "wy", "wz", "tx", "ty", "tz", "f", "k1", "k2")


def read_bundle(path):
    """The camera and the point of each image point, its place; and the cameras and points."""
    numbers = np.array(lzma.decompress(path.read_bytes()).split(), dtype=float)
    cameras, _, seen = numbers[:3].astype(int)
    rows, starts = numbers[3 : 3 + 4 * seen].reshape(-1, 4), numbers[3 + 4 * seen :]
    starts = starts[: 9 * cameras].reshape(-1, 9), starts[9 * cameras :].reshape(-1, 3)
    return *rows[:, :2].T.astype(int), rows[:, 2:], *starts


def read_poses(path):
    """The poses; and of each edge its two ends, the measured pose and the weight matrix."""
    lines = [line.split() for line in lzma.decompress(path.read_bytes()).decode().splitlines()]
    poses = np.array([line[2:] for line in lines if line[0].startswith("VERTEX")], dtype=float)
    edges = np.array([line[1:] for line in lines if line[0].startswith("EDGE")], dtype=float)
    width = poses.shape[1]
    size = min(width, 6)  # a quaternion has three degrees of freedom
    upper, weights = np.triu_indices(size), np.empty((len(edges), size, size))
    weights[:, upper[0], upper[1]] = weights[:, upper[1], upper[0]] = edges[:, 2 + width :]
    return poses, *edges[:, :2].T.astype(int), edges[:, 2 : 2 + width], weights


def cross(a, b):
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def image(wx, wy, wz, tx, ty, tz, f, k1, k2, *point):
    """Rodrigues's rotation, the projection, and radial distortion."""
    w = wx, wy, wz
    angle = np.sqrt(dot(w, w))
    cos, sinc = np.cos(angle), np.sin(angle) / angle
    along = dot(w, point) * (1 - cos) / angle**2
    terms = zip(point, cross(w, point), w, (tx, ty, tz), strict=True)
    x, y, z = (p * cos + across * sinc + axis * along + t for p, across, axis, t in terms)
    u, v = -x / z, -y / z
    n = u * u + v * v
    scale = f * (1 + n * (k1 + k2 * n))
    return scale * u, scale * v


def bundle(camera, point, observed, cameras, points):
    model = ag.Model()
    own = [model.unknown(name, start) for name, start in zip(CAMERA, cameras.T, strict=True)]
    xyz = [model.unknown(name, start) for name, start in zip("XYZ", points.T, strict=True)]
    arguments = [each[camera] for each in own] + [each[point] for each in xyz]
    model.observe("image", image, *arguments, observed=observed, sigma=1.0)
    return model


def simulated_bundle(count, receding, seed=0):
    """Six cameras in a row, before `count` points. The rays of the last `receding` diverge."""
    rng = np.random.default_rng(seed)
    cameras = np.zeros((6, 9))
    cameras[:, :3], cameras[:, 3:6] = rng.normal(0, 0.2, (6, 3)), rng.normal(0, 0.5, (6, 3))
    cameras[:, 3] += np.linspace(-2, 2, 6)
    cameras[:, 6] = 800.0
    points = rng.uniform([-4, -4, -14], [4, 4, -8], (count, 3))
    true = points.copy()
    true[count - receding :] *= -8  # the rays meet far behind the cameras
    points[count - receding :] *= 10
    camera = np.concatenate([rng.permutation(6)[:4] for _ in points])
    point = np.repeat(np.arange(count), 4)
    observed = np.column_stack(image(*cameras[camera].T, *true[point].T))
    cameras[:, :6] += rng.normal(0, 0.01, (6, 6))
    points += rng.normal(0, 0.1, points.shape)
    return camera, point, observed + rng.normal(0, 1, observed.shape), cameras, points


def between_in_plane(xi, yi, ti, xj, yj, tj, turn):
    cos, sin, dx, dy = np.cos(ti), np.sin(ti), xj - xi, yj - yi
    left = tj - ti - turn
    return cos * dx + sin * dy, cos * dy - sin * dx, turn + np.arctan2(np.sin(left), np.cos(left))


def product(p, q):
    """Of quaternions x, y, z, w."""
    across = cross(p, q)
    return *(p[3] * q[k] + q[3] * p[k] + across[k] for k in range(3)), p[3] * q[3] - dot(p, q)


def inverse(q):
    return -q[0], -q[1], -q[2], q[3]


def rotated(q, v):
    twice = [2 * each for each in cross(q, v)]
    return [a + q[3] * b + c for a, b, c in zip(v, twice, cross(q, twice), strict=True)]


def attitude(start, turn):
    """The start, turned by the quaternion (turn, 1) made of length 1."""
    w = 1 / np.sqrt(1 + dot(turn, turn))
    return product(start.T, [turn[0] * w, turn[1] * w, turn[2] * w, w])


def between_in_space(start_i, start_j, measured, *ends):
    back, undo = inverse(attitude(start_i, ends[3:6])), inverse(measured[:, 3:].T)
    shift = rotated(back, [ends[6 + k] - ends[k] for k in range(3)])
    left = product(undo, product(back, attitude(start_j, ends[9:])))
    sign = np.where(left[3] < 0, -1.0, 1.0)
    shift = rotated(undo, [shift[k] - measured[:, k] for k in range(3)])
    return *shift, sign * left[0], sign * left[1], sign * left[2]


def pose_graph(poses, i, j, measured, weights):
    """Pose 0 is fixed."""
    model, in_plane = ag.Model(), poses.shape[1] == 3
    starts = poses if in_plane else np.hstack([poses[:, :3], np.zeros((len(poses), 3))])
    names = "xyt" if in_plane else "xyzabc"
    unknowns = [model.unknown(name, start) for name, start in zip(names, starts.T, strict=True)]
    for each, value in zip(unknowns, starts[0], strict=True):
        model.fix(each[0], value)
    ends = [each[end] for end in (i, j) for each in unknowns]
    if in_plane:
        equation, observed = (between_in_plane, *ends, measured[:, 2]), measured
    else:
        q = poses[:, 3:] / np.linalg.norm(poses[:, 3:], axis=1, keepdims=True)
        measured = measured.copy()
        measured[:, 3:] /= np.linalg.norm(measured[:, 3:], axis=1, keepdims=True)
        equation, observed = (between_in_space, q[i], q[j], measured, *ends), np.zeros((len(i), 6))
    model.observe("edge", *equation, observed=observed, covariance=np.linalg.inv(weights))
    return model


def model_of(path):
    return pose_graph(*read_poses(path)) if ".g2o" in path.name else bundle(*read_bundle(path))
