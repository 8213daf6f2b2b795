"""The command on a long CSV beside `numpy.loadtxt`, on a network, and a first small fit.

Run: python -m tests.benchmarks.command [FOLDER]

FOLDER is a checkout of an earlier version, which is the peer for the network. All data are
simulated. Each figure is the processor time of a whole process with one thread, and start-up is
that of the same command on a tiny file.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.networks import grid
from tests.benchmarks.timing import best_times, compare

HERE = Path(__file__).parents[2]
ROWS, SIDE, ROUNDS = 10**6, 50, 5
LOADTXT = "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
# The packages that are named as arguments count as not installed.
FIRST_FIT = """
import sys
sys.modules.update(dict.fromkeys(sys.argv[1:]))
import ausgleich
print(ausgleich.fit("y = a + b*x", {"x": [0, 1, 2, 3], "y": [1.0, 2.1, 2.9, 4.2]}))
"""


def python(checkout, *arguments):
    """Python takes the package from the folder in which it starts."""
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=checkout, env=one_thread, stdout=subprocess.DEVNULL, check=True)


def command(checkout, name, options, path):
    python(checkout, "-m", "ausgleich", name, path, *options)


def time_of_children():
    return sum(os.times()[2:4])


def measured(jobs, large, tiny):
    """For each job, the seconds in all and those of start-up."""
    calls = [partial(job, path) for job in jobs for path in (large, tiny)]
    seconds = best_times(*calls, rounds=ROUNDS, clock=time_of_children)
    return np.reshape(seconds, (-1, 2))


def table(path, rows):
    x, sigma = np.linspace(0, 10, rows), np.full(rows, 0.1)
    y = np.random.default_rng(0).normal(1 + 2 * x, sigma)
    np.savetxt(path, np.c_[x, y, sigma], "%.6f", ",", header="x,y,s", comments="")
    return path


def long_table(folder):
    jobs = [
        partial(command, HERE, "fit", ["y = a + b*x", "--sigma", "s"]),
        partial(command, HERE, "mean", ["y"]),
        partial(python, HERE, "-c", LOADTXT),
    ]
    files = table(folder / "long.csv", ROWS), table(folder / "short.csv", 20)
    fit, mean, peer = measured(jobs, *files) @ [1, -1]
    met = compare("fit, beyond start-up", fit, "loadtxt", peer, "s", target=1 / 3)
    return met & compare("mean, beyond start-up", mean, "loadtxt", peer, "s", target=1 / 3)


def network(folder, earlier):
    files = folder / "large.gkf", folder / "small.gkf"
    for path, side in zip(files, (SIDE, 3), strict=True):
        path.write_text("\n".join(grid(side)))
    jobs = [partial(command, checkout, "network", ["--json"]) for checkout in (HERE, *earlier)]
    (whole, start), *others = measured(jobs, *files)
    print(f"network --json: {whole:.3g} s, of which start-up {start:.3g} s")
    if not others:
        return True
    before, start_before = others[0]
    compare("beyond start-up", whole - start, "earlier", before - start_before, "s")
    return compare("in all", whole, "earlier", before, "s", target=2)


def first_fit():
    job = partial(python, HERE, "-c", FIRST_FIT)
    seconds = best_times(job, partial(job, "dask", "pint"), rounds=ROUNDS, clock=time_of_children)
    compare("a first fit with its report", seconds[0], "without Dask and pint", seconds[1], "s")


def main(earlier):
    with tempfile.TemporaryDirectory() as folder:
        met = [long_table(Path(folder)), network(Path(folder), earlier)]
    first_fit()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:2]))
