"""A simulated field of stations on GRS80, observed with pyproj's topocentric conversion."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from ausgleich.geodesy import Network

pyproj = pytest.importorskip("pyproj")
GEOD = pyproj.Geod(ellps="GRS80")
GON = 200 / np.pi
SIGMA = {"length": 0.002, "angle": 3e-4, "level": 0.001, "vector": 0.003}


def stations(latitude=47.3, longitude=8.5, size=3000.0, count=6, seed=1):
    """Latitude, longitude and height by name, on a rough ring."""
    random = np.random.default_rng(seed)
    found = {}
    for k in range(count):
        azimuth, reach = 360 * (k + random.uniform(0, 0.5)) / count, random.uniform(0.5, 1) * size
        east, north, _ = GEOD.fwd(longitude, latitude, azimuth, reach)
        found["ABCDEFGHIJKL"[k]] = north, east, 400 + random.uniform(0, 0.05) * min(size, 2e4)
    return found


@cache
def _pipeline(more=""):
    return pyproj.Transformer.from_pipeline(f"+proj=pipeline +step +proj=cart +ellps=GRS80 {more}")


def geocentric(place):
    return np.array(_pipeline().transform(place[1], place[0], place[2]))


def seen_from(here, there):
    """East, north and up."""
    origin = f"+lat_0={here[0]:.15g} +lon_0={here[1]:.15g} +h_0={here[2]:.15g}"
    to_horizon = _pipeline(f"+step +proj=topocentric +ellps=GRS80 {origin}")
    return np.array(to_horizon.transform(there[1], there[0], there[2]))


def shifted(place, north=0.0, east=0.0, up=0.0):
    bearing = np.degrees(np.arctan2(east, north))
    longitude, latitude, _ = GEOD.fwd(place[1], place[0], bearing, np.hypot(north, east))
    return latitude, longitude, place[2] + up


def declare(network, name, place, **roles):
    network.point(name, latitude=place[0], longitude=place[1], ellipsoidal_height=place[2], **roles)


def network_of(places, fixed="", *, off=0.05, **options):
    """The fixed points where they are, and the others with starts that are off by some metres."""
    network, random = Network(**{"crs": "EPSG:4258"} | options), np.random.default_rng(5)
    for name, place in places.items():
        if name in fixed:
            declare(network, name, place, fixed=True)
        elif off is not None:
            declare(network, name, shifted(place, *random.normal(0, off, 3)))
    return network


def observe(network, places, kinds, noise=1.0, seed=2, wrong=None):
    """Between all points. `wrong` maps (kind, station, target) to a blunder."""
    random, wrong = np.random.default_rng(seed), wrong or {}

    def spoilt(value, sigma, *which):
        error = noise * random.normal(0, SIGMA[sigma], np.shape(value))
        return value + error + wrong.get(which, 0)

    for a in places if "direction" in kinds else ():
        sights = {b: seen_from(places[a], places[b]) for b in places if b != a}
        readings = {
            b: spoilt(np.arctan2(e, n) * GON - 17, "angle", "direction", a, b) % 400
            for b, (e, n, _) in sights.items()
        }
        network.directions(a, readings, sigma=SIGMA["angle"])
    for a, b in combinations(places, 2):
        e, n, u = seen_from(places[a], places[b])
        values = {
            "slope_distance": (np.sqrt(e * e + n * n + u * u), "length"),
            "zenith_angle": (np.arctan2(np.hypot(e, n), u) * GON, "angle"),
            "height_difference": (places[b][2] - places[a][2], "level"),
            "vector": (geocentric(places[b]) - geocentric(places[a]), "vector"),
        }
        for kind, (value, sigma) in values.items():
            if kind in kinds:
                getattr(network, kind)(a, b, spoilt(value, sigma, kind, a, b), sigma=SIGMA[sigma])
    return network


def positions(result):
    return result.points[[f"geocentric_{axis}" for axis in "xyz"]].to_dataframe().to_numpy()
