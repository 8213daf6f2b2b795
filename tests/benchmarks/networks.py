"""`ausgleich network` from file to report, beside GNU Gama if `gama-local` is on the PATH.

Run: python -m tests.benchmarks.networks [SIDE ...]

The sides are those of the simulated grids, by default 60 and 300.
"""

import math
import random
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

from tests.benchmarks.timing import best_times, compare
from tests.reference.data import FOLDER

# The seconds allowed.
RAILWAY = {"railway-survey-with-aproximate-xy.gkf": 2, "railway-survey.gkf": 5}
GRIDS = {60: 3, 300: 90}
# Gama takes half a minute at this side, and its time grows with the fourth power or faster.
LARGEST_FOR_GAMA = 60
SPACING = 200  # m
DISTANCE_SIGMA = 2  # mm
DIRECTION_SIGMA = 5  # cc


def grid(side):
    """A gama-local file: fixed corners, and directions and distances to four neighbours."""
    normal = random.Random(side).gauss
    places = {
        (i, j): complex(normal(SPACING * i, 20), normal(SPACING * j, 20))
        for i, j in product(range(side), repeat=2)
    }
    yield "<gama-local><network>"
    yield '<parameters sigma-apr="1"/>'
    stdevs = f'distance-stdev="{DISTANCE_SIGMA}" direction-stdev="{DIRECTION_SIGMA}"'
    yield f"<points-observations {stdevs}>"
    for (i, j), place in places.items():
        fixed = {i, j} <= {0, side - 1}
        start = place if fixed else place + complex(normal(0, 0.02), normal(0, 0.02))
        role = "fix" if fixed else "adj"
        yield f'<point id="{i}-{j}" x="{start.real:.5f}" y="{start.imag:.5f}" {role}="xy"/>'
    for (i, j), place in places.items():
        yield f'<obs from="{i}-{j}">'
        zero = normal(0, 100)
        for k, l in ((i + 1, j), (i, j + 1), (i - 1, j), (i, j - 1)):
            if (k, l) in places:
                sight = places[k, l] - place
                bearing = math.atan2(sight.imag, sight.real) * 200 / math.pi
                direction = normal(bearing - zero, DIRECTION_SIGMA * 1e-4) % 400
                distance = normal(abs(sight), DISTANCE_SIGMA * 1e-3)
                yield f'<direction to="{k}-{l}" val="{direction:.5f}"/>'
                yield f'<distance to="{k}-{l}" val="{distance:.4f}"/>'
        yield "</obs>"
    yield "</points-observations></network></gama-local>"


def run(*command):
    began = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def measure(path, allowed, large=False):
    """Whether the command stays within the seconds allowed. A large network is run only once."""
    ours = partial(run, sys.executable, "-m", "ausgleich", "network", path)
    seconds = ours() if large else best_times(ours, rounds=3)[0]
    if not large and (gama := shutil.which("gama-local")):
        compare(path.name, seconds, "gama-local", run(gama, path, "--text", "-"), "s")
    return compare(path.name, seconds, "allowed", allowed, "s", target=1)


def main(sides):
    met = True
    for name, allowed in RAILWAY.items():
        path = FOLDER / "networks" / "railway" / name
        if path.exists():
            met &= measure(path, allowed)
        else:
            print(f"{name}: skipped, not found in {path.parent}")
    with tempfile.TemporaryDirectory() as folder:
        for side in sides:
            path = Path(folder, f"grid-{side}.gkf")
            path.write_text("\n".join(grid(side)))
            met &= measure(path, GRIDS.get(side, math.inf), large=side > LARGEST_FOR_GAMA)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(list(map(int, sys.argv[1:])) or GRIDS))
