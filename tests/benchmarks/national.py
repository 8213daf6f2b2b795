"""`ausgleich network` on the ellipsoid: the urban network, and a simulated national one.

Run: python -m tests.benchmarks.national [STATIONS] [--no-starts] [--free]

The national network has 100,000 stations by default. With --no-starts only the fixed ones are in
the station file, and with --free none is fixed.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.networks import run
from tests.benchmarks.timing import best_times, compare
from tests.reference.data import FOLDER

URBAN = FOLDER / "earth" / "dynadjust" / "urban-network"
URBAN_SECONDS, SECONDS, GIGABYTES = 3, 90, 4
COMMAND = (sys.executable, "-m", "ausgleich", "network")
SEMI_AXIS, FLATTENING = 6378137.0, 1 / 298.257222101
CENTRE, SPACING = (-27.0, 135.0), 0.05  # in degrees
FIXED_EVERY, CLUSTER_EVERY = 997, 10  # stations
START_ERROR = 0.5  # m
# The σ of a baseline in its horizon, in metres: east, north, up. Those of one cluster correlate.
SIGMAS, IN_CLUSTER = np.array([0.004, 0.003, 0.012]), 0.5


def header(kind, count):
    title = f"!#=DNA 3.01 {kind}{'01.01.2020':>14}{'GDA2020':>14}{'01.01.2020':>14}{count:10}"
    return f"{title}\n* Simulated."


def simulated(count, random):
    """Geocentric stations on an uneven square grid, their horizons, and their later neighbours."""
    side = math.ceil(count**0.5)
    cells = np.column_stack(np.divmod(np.arange(count), side))
    degrees = CENTRE + SPACING * (cells - side / 2 + random.uniform(-0.3, 0.3, cells.shape))
    (sin, sin_east), (cos, cos_east) = np.sin(np.radians(degrees.T)), np.cos(np.radians(degrees.T))
    up = np.column_stack([cos * cos_east, cos * sin_east, sin])
    east = np.column_stack([-sin_east, cos_east, np.zeros(count)])
    e2 = FLATTENING * (2 - FLATTENING)
    feet = (SEMI_AXIS / np.sqrt(1 - e2 * sin**2))[:, None] * up * [1, 1, 1 - e2]
    steps = [(1, side, side + 1) if column < side - 1 else (side,) for column in cells[:, 1]]
    neighbours = [[k + step for step in own if k + step < count] for k, own in enumerate(steps)]
    horizons = np.stack([east, np.cross(up, east), up], axis=1)
    return feet + random.uniform(0, 900, (count, 1)) * up, horizons, neighbours


def station_lines(places, fixed, with_starts, random):
    yield header("STN", len(places))
    for k, place in enumerate(places):
        if fixed[k] or with_starts:
            x, y, z = place if fixed[k] else random.normal(place, START_ERROR)
            yield f"{f'S{k}':20}{'CCC' if fixed[k] else 'FFF'} XYZ{x:20.5f}{y:20.5f}{z:20.5f}"


def cluster_lines(station, targets, places, horizon, random):
    """One baseline as G, or several from one station as the cluster X."""
    count, block = len(targets), horizon.T * SIGMAS**2 @ horizon
    covariance = np.kron(IN_CLUSTER + (1 - IN_CLUSTER) * np.eye(count), block)
    errors = np.linalg.cholesky(covariance) @ random.normal(size=3 * count)
    vectors = places[targets] - places[station] + errors.reshape(-1, 3)
    for member, (target, vector) in enumerate(zip(targets, vectors, strict=True)):
        line = f"{'X' if count > 1 else 'G'} {f'S{station}':20}{f'S{target}':20}"
        rest = f"{count if count > 1 else '':<20}{'1.00':>10}{'1.00':>10}{'1.00':>10}{'1.00':>10}"
        yield line if member else f"{line}{rest}{'GDA2020':>20}{'01.01.2020':>20}"
        for axis, component in enumerate(vector):
            yield f"{component:82.5f}" + "".join(f"{c:20.12e}" for c in block[axis, : axis + 1])
        for row in [*(IN_CLUSTER * block)] * (count - 1 - member):
            yield " " * 82 + "".join(f"{c:20.12e}" for c in row)


def measurement_lines(places, horizons, neighbours, random):
    clusters = []
    for k, targets in enumerate(neighbours):
        together = k % CLUSTER_EVERY == 0 and targets
        clusters += [(k, targets)] if together else [(k, [target]) for target in targets]
    yield header("MSR", len(clusters))
    for k, targets in clusters:
        yield from cluster_lines(k, targets, places, horizons[k], random)


def write_national(folder, count, with_starts=True, free=False):
    """Write national.stn and national.msr. Returns the true places, and the horizons."""
    random = np.random.default_rng(count)
    places, horizons, neighbours = simulated(count, random)
    fixed = (np.arange(count) % FIXED_EVERY == 0) & (not free)
    files = {
        "msr": measurement_lines(places, horizons, neighbours, random),
        "stn": station_lines(places, fixed, with_starts, random),
    }
    for suffix, lines in files.items():
        with Path(folder, f"national.{suffix}").open("w") as file:
            file.writelines(f"{line}\n" for line in lines)
    return places, horizons


def cost(*command):
    """The seconds, processor seconds and peak gigabytes of one run."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - began, used.ru_utime + used.ru_stime, peak


def check(path, places, horizons, free):
    """Every station has its ellipse, and lies as near the truth as its mean errors say."""
    points = pd.read_csv(path, index_col="point", dtype={"fixed": str})
    points = points.loc[[f"S{k}" for k in range(len(places))]]
    errors = points[[f"geocentric_{axis}" for axis in "xyz"]].to_numpy() - places
    local = np.einsum("kij,kj->ki", horizons, errors - free * errors.mean(axis=0))
    moved = points["fixed"].isna().to_numpy()
    assert (points["minor"][moved] > 0).all()
    ratios = local[moved] / points[["sy", "sx", "sz"]].to_numpy()[moved]
    spread, worst = np.sqrt(np.mean(ratios**2)), np.abs(ratios).max()
    print(
        f"  true errors over mean errors: {spread:.2f} in the root mean square, {worst:.1f} at most"
    )
    return 0.7 < spread < 1.3 and worst < 6


def urban():
    if not URBAN.parent.exists():
        print(f"{URBAN.name}: skipped, not found in {URBAN.parent}")
        return True
    files = (f"{URBAN}.msr", "--points", f"{URBAN}.stn", "--geoid", f"{URBAN}.geo")
    [seconds] = best_times(partial(run, *COMMAND, *files), rounds=3)
    return compare(URBAN.name, seconds, "allowed", URBAN_SECONDS, "s", target=1)


def national(count, with_starts, free):
    with tempfile.TemporaryDirectory() as folder:
        truth = write_national(folder, count, with_starts, free)
        stem, output = Path(folder, "national"), Path(folder, "points.csv")
        files = (f"{stem}.msr", "--points", f"{stem}.stn", "--output", output)
        seconds, processor, memory = cost(*COMMAND, *files, *["--datum", "free"] * free)
        job = f"{count:,} stations"
        met = compare(job, seconds, "allowed", SECONDS, "s", target=1)
        met &= compare(job, memory, "allowed", GIGABYTES, "GB", target=1)
        print(f"  processor time: {processor:.3g} s")
        return check(output, *truth, free) and met


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("stations", nargs="?", type=int, default=100_000)
    parser.add_argument("--no-starts", action="store_true")
    parser.add_argument("--free", action="store_true")
    given = parser.parse_args()
    met = urban() & national(given.stations, not given.no_starts, given.free)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
