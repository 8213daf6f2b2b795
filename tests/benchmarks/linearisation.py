"""One linearisation of a bundle and of a pose graph: the duals, and the sparse Jacobian.

The data are simulated. Give the folder of another version as an argument, to measure that too.
"""

import subprocess
import sys
import time
from itertools import cycle

import numpy as np

import ausgleich as ag
from ausgleich._input.labels import Frame
from ausgleich._model.evaluation import FunctionEvaluator
from ausgleich._model.function import Argument, Function
from ausgleich._model.relation import Columns
from tests.benchmarks.timing import best_times


def project(camera, point):
    seen = np.einsum("nij,nj->ni", ag.rotation_matrix(camera[:, :3]), point) + camera[:, 3:6]
    image = -seen[:, :2] / seen[:, 2:]
    square = np.sum(image**2, axis=1, keepdims=True)
    return camera[:, 6:7] * (1 + square * (camera[:, 7:8] + square * camera[:, 8:])) * image


def between(a, b):
    back = ag.rotation_matrix(a[:, 3:]).mT
    shift = (back @ (b - a)[:, :3, None])[..., 0]
    turn = back @ ag.rotation_matrix(b[:, 3:])
    return np.concatenate([shift, (turn - turn.mT)[:, [2, 0, 1], [1, 2, 0]] / 2], axis=1)


def cross(u, v):
    return [u[i] * v[j] - u[j] * v[i] for i, j in ((1, 2), (2, 0), (0, 1))]


def turned(w, x):
    angle = np.sqrt(w[0] ** 2 + w[1] ** 2 + w[2] ** 2)
    a, b, once = np.sin(angle) / angle, (1 - np.cos(angle)) / angle**2, cross(w, x)
    return [p + a * q + b * r for p, q, r in zip(x, once, cross(w, once), strict=True)]


def project_vectors(*v):
    x, y, z = (p + t for p, t in zip(turned(v[:3], v[9:]), v[3:6], strict=True))
    x, y = -x / z, -y / z
    square = x * x + y * y
    scale = v[6] * (1 + square * (v[7] + square * v[8]))
    return scale * x, scale * y


def between_vectors(*v):
    back = [-w for w in v[3:6]]
    shift = turned(back, [b - a for a, b in zip(v[:3], v[6:9], strict=True)])
    t = [turned(back, turned(v[9:], unit)) for unit in np.eye(3)]
    return (*shift, *((t[i][j] - t[j][i]) / 2 for i, j in ((1, 2), (2, 0), (0, 1))))


def by_columns(function):
    return lambda *rows: np.stack(function(*(p[:, k] for p in rows for k in range(p.shape[1]))), 1)


def measure(job, function, indices, width, x):
    arguments = tuple(Argument("p", index, True) for index in indices)
    stated = Function(job, function, arguments, Frame.of(None, (len(indices[0]), width)))
    columns, used = Columns(np.arange(len(x)), len(x), True), np.ones(stated.frame.size, bool)
    evaluator = FunctionEvaluator(stated, x, columns, used)
    points = cycle([x + 0.01, x + 0.02])  # the last tangent is kept, so the point must change
    calls = (lambda: evaluator.tangent(next(points))), (lambda: stated.values(x))
    ours, plain = best_times(*calls, rounds=7, clock=time.process_time)
    print(f"{job}: {1e3 * ours:.1f} ms; the values alone {1e3 * plain:.1f} ms")


def main():
    random = np.random.default_rng(0)
    cameras = 9 * random.integers(21, size=(36_455, 1)) + np.arange(9)
    points = 189 + 3 * random.integers(11_315, size=(36_455, 1)) + np.arange(3)
    poses = 6 * random.integers(2500, size=(2, 4949, 1)) + np.arange(6)
    x = random.uniform(0.5, 1, points.max() + 1)
    for job, natural, vectors, indices, width in (
        ("bundle", project, project_vectors, [cameras, points], 2),
        ("pose graph", between, between_vectors, list(poses), 6),
    ):
        if hasattr(ag, "rotation_matrix"):
            measure(f"{job}, in matrices", natural, indices, width, x)
        measure(f"{job}, in columns of rows", by_columns(vectors), indices, width, x)
        measure(f"{job}, in twelve vectors", vectors, list(np.hstack(indices).T.copy()), width, x)


if __name__ == "__main__":
    main()
    for folder in sys.argv[1:]:
        print(f"The version in {folder}:", flush=True)
        load = f"import sys; sys.path.insert(0, {folder!r}); import ausgleich; del sys.path[0]"
        run = f"from {__spec__.name} import main; main()"
        subprocess.run([sys.executable, "-c", f"{load}; {run}"], check=True)
