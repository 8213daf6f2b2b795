"""One simulated network, flat or on the ellipsoid, with any two of its options."""

from functools import cache
from itertools import permutations

import numpy as np
import pytest

import ausgleich as ag
from ausgleich.geodesy import compare, read_network
from tests.combinations.fit_pairs import command, flags

# North and east from a place where the scale of the UTM grid is 1, so both kinds fit the data.
ORIGIN = 5_710_000 + 680_600j
POINTS = {"A": 0, "B": 20 + 210j, "C": 190 + 230j, "D": 220 - 10j, "E": 90 + 120j}
KEYWORDS = {"datum": "free", "robust": "huber", "snoop": 0.999, "variance_components": True}


def _files(data, folder, epoch):
    """The observations and points of an epoch. In the second, E has moved by 3 cm."""
    random, at = np.random.default_rng(epoch), POINTS | {"E": POINTS["E"] + 0.03 * epoch}
    rows = ["kind,from,to,value (m/gon),sigma (mm/mgon)"]
    for a, b in permutations(at, 2):
        blunder = 0.04 * ((a, b) == ("C", "E") and "blunder" in data)
        length = abs(at[b] - at[a]) + random.normal(0, 0.002) + blunder
        direction = (np.angle(at[b] - at[a]) * 200 / np.pi + random.normal(0, 0.001)) % 400
        rows += [f"distance,{a},{b},{length:.5f},2", f"direction,{a},{b},{direction:.5f},1"]
    (folder / f"epoch{epoch}.csv").write_text("\n".join(rows))
    rows = ["id,x,y,z,fixed"]
    for name, place in POINTS.items():
        fixed = "xy" if name in "AB" and "datum" not in data else ""
        rows.append(f"{name},{(ORIGIN + place).real},{(ORIGIN + place).imag},0,{fixed}")
    (folder / "points.csv").write_text("\n".join(rows))
    return folder / f"epoch{epoch}.csv"


def _keywords(on, surface):
    reading = {"centring": 0.001} if "centring" in on else {}
    if surface == "ellipsoid":
        pytest.importorskip("pyproj")
        reading["crs"] = "EPSG:25832"
    return reading, {name: value for name, value in KEYWORDS.items() if name in on}


@cache
def _adjusted(data, on, surface, folder, epoch):
    reading, options = _keywords(on, surface)
    network = read_network(_files(data, folder, epoch), folder / "points.csv", **reading)
    return (network.design if "design" in on else network.adjust)(**options)


def solved(pair, on, folder, surface):
    data = pair & {"datum"} | ({"blunder"} if pair & {"robust", "snoop"} else set())
    epochs, saved = range(1 + ("compare" in on)), folder / "network.nc"
    if "command" in on:
        reading, options = _keywords(on, surface)
        files = [_files(data, folder, epoch) for epoch in epochs]
        words = [*flags(reading | options), *["--design"] * ("design" in on), "--output", saved]
        words += ["--points", folder / "points.csv"]
        command("compare" if "compare" in on else "network", *files, *words)
        return ag.load(saved)
    results = [_adjusted(data, on - {"compare", "load"}, surface, folder, e) for e in epochs]
    result = compare(*results) if "compare" in on else results[0]
    if "load" in on:
        result.save(saved)
        return ag.load(saved)
    return result
