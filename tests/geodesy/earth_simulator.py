"""Simulated observations on the ellipsoid, from pyproj's geodesics and topocentric conversion.

Nothing here uses the package's own equations. Angles are in degrees.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import numpy as np
import pytest

from ausgleich.geodesy import Network

pyproj = pytest.importorskip("pyproj")

FRAME = "EPSG:7912"  # ITRF2014, on GRS80
GEOD = pyproj.Geod(ellps="GRS80")
CARTESIAN = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")
LENGTH, ANGLE = 0.002, 1 / 3600  # the σ that are stated
INSTRUMENT, TARGET = 1.55, 1.9
# Bearing and distance from the centre, as a share of the network's size, and the height.
LAYOUT = {
    "A": (10, 1.0, 120),
    "B": (85, 0.8, 260),
    "C": (150, 1.1, 40),
    "D": (220, 0.9, 310),
    "E": (295, 1.0, 180),
    "F": (40, 0.2, 90),
}
TERRESTRIAL = ("directions", "slope_distance", "zenith_angle")
BETWEEN_POINTS = (*TERRESTRIAL, "angle", "height_difference", "azimuth", "astronomic_azimuth")
BETWEEN_POINTS += ("distance", "ellipsoid", "sea", "chord", "vector")
AT_POINTS = ("geographic", "astronomic", "geocentric", "z", "ellipsoidal_height")


@lru_cache(maxsize=512)
def _topocentric(latitude, longitude):
    """The matrix from geocentric components to east, north and up."""
    origin = f"+lat_0={latitude!r} +lon_0={longitude!r}"
    convert = pyproj.Transformer.from_pipeline(f"+proj=topocentric +ellps=GRS80 {origin}").transform
    return (np.array(convert(*(1e7 * np.eye(3)))) - np.array(convert(0, 0, 0))[:, None]) / 1e7


@dataclass(frozen=True)
class Site:
    latitude: float
    longitude: float
    height: float  # over the ellipsoid
    geoid: tuple = (0.0, 0.0, 0.0)  # N in metres; ξ and η in arcseconds

    @property
    def geocentric(self):
        return self.at_height(self.height)

    def at_height(self, height):
        return np.array(CARTESIAN.transform(self.longitude, self.latitude, height))

    @property
    def z(self):
        return self.height - self.geoid[0]

    @property
    def astronomic(self):
        _, xi, eta = np.divide(self.geoid, 3600)
        return self.latitude + xi, self.longitude + eta / np.cos(np.radians(self.latitude))

    def horizon(self, plumb=True):
        angles = self.astronomic if plumb else (self.latitude, self.longitude)
        return _topocentric(*map(float, angles))

    def moved(self, north=0.0, east=0.0, up=0.0):
        geocentric = self.geocentric + np.array([east, north, up]) @ self.horizon(plumb=False)
        longitude, latitude, height = CARTESIAN.transform(*geocentric, direction="INVERSE")
        return replace(self, latitude=latitude, longitude=longitude, height=height)

    @property
    def given(self):
        return {"latitude": self.latitude, "longitude": self.longitude, "z": self.z}


def sites_around(latitude, longitude, size=3000.0):
    sites = {}
    for name, (bearing, share, height) in LAYOUT.items():
        east, north, _ = GEOD.fwd(longitude, latitude, bearing, share * size)
        sites[name] = Site(north, east, height * min(size / 3000, 1))
    return sites


def with_geoid(sites, path):
    """The sites with made-up geoid heights and deflections, which are written as a .geo file.

    The arc at sea level is defined on a sphere, and differs from `arc` by up to 5·10⁻¹⁰ of its
    length for each metre of N. So N is low.
    """
    values = {name: (12 + 0.07 * k, 4.0 - 2 * k, 1.5 * k - 5) for k, name in enumerate(sites)}
    rows = [f"{name:40}{n:10.4f}{xi:19.4f}{eta:19.4f}" for name, (n, xi, eta) in values.items()]
    path.write_text("\n".join(["Simulated", *rows, ""]), encoding="utf-8")
    return {name: replace(site, geoid=values[name]) for name, site in sites.items()}


def azimuth(a, b, plumb=True):
    east, north, _ = a.horizon(plumb) @ (b.geocentric - a.geocentric)
    return np.degrees(np.arctan2(east, north)) % 360


def sight(a, b):
    """East, north and up, from the instrument to the target."""
    line = b.geocentric + TARGET * b.horizon()[2] - a.geocentric - INSTRUMENT * a.horizon()[2]
    return a.horizon() @ line


def arc(a, b, first=0.0, second=0.0):
    """The length of the geodesic, raised to these heights at its ends, as a fine polygon."""
    path = GEOD.npts(
        a.longitude, a.latitude, b.longitude, b.latitude, 200, initial_idx=0, terminus_idx=0
    )
    corners = np.array(CARTESIAN.transform(*np.array(path).T, np.linspace(first, second, 200)))
    return np.linalg.norm(np.diff(corners), axis=0).sum()


def observations(sites, kinds):
    """Each is the name of a method of Network, its names, its exact value and its keywords."""
    heights = {"instrument_height": INSTRUMENT, "target_height": TARGET}
    length, angle = {"sigma": LENGTH}, {"sigma": ANGLE}
    between = {
        "slope_distance": lambda a, b: (np.linalg.norm(sight(a, b)), length | heights),
        "zenith_angle": lambda a, b: (_zenith(*sight(a, b)), angle | heights),
        "height_difference": lambda a, b: (b.z - a.z, length),
        "azimuth": lambda a, b: (azimuth(a, b, plumb=False), angle),
        "astronomic_azimuth": lambda a, b: (azimuth(a, b), angle | {"astronomic": True}),
        "distance": lambda a, b: (arc(a, b, a.height, a.height), length),
        "ellipsoid": lambda a, b: (geodesic(a, b), length),
        "sea": lambda a, b: (arc(a, b, a.geoid[0], b.geoid[0]), length),
        "chord": lambda a, b: (np.linalg.norm(b.at_height(0) - a.at_height(0)), length),
        "vector": lambda a, b: (b.geocentric - a.geocentric, length),
    }
    for kind in (kind for kind in kinds if kind in between):
        surface = {"surface": kind} if kind in ("ellipsoid", "sea", "chord") else {}
        method = "distance" if surface else kind.removeprefix("astronomic_")
        for ends in combinations(sites, 2):
            value, keywords = between[kind](*map(sites.get, ends))
            yield method, ends, value, keywords | surface
    for k, (name, site) in enumerate(sites.items()):
        others = [other for other in sites if other != name]
        bearings = np.array([azimuth(site, sites[other]) for other in others])
        if "directions" in kinds:
            yield "directions", (name, others), (bearings - 50 * k) % 360, angle
        if "angle" in kinds:
            for j in range(len(others) - 1):
                turn = (bearings[j + 1] - bearings[j]) % 360
                yield "angle", (name, others[j], others[j + 1]), turn, angle


def geodesic(a, b):
    return GEOD.inv(a.longitude, a.latitude, b.longitude, b.latitude)[2]


def _zenith(east, north, up):
    return np.degrees(np.arctan2(np.hypot(east, north), up))


def network_of(sites, kinds, noise=None, crs=FRAME, **options):
    """All sights of these kinds, without any point. `noise` is a random generator, or None."""
    network = Network(crs=crs, angle_unit="degrees", **options)
    for method, names, value, keywords in observations(sites, kinds):
        if noise is not None:
            value = value + keywords["sigma"] * noise.standard_normal(np.shape(value))
        if method == "directions":
            network.directions(names[0], dict(zip(names[1], value, strict=True)), **keywords)
        else:
            getattr(network, method)(*names, value, **keywords)
    return network


def observe_position(network, name, site, kind):
    given = {
        "geographic": {"latitude": site.latitude, "longitude": site.longitude},
        "astronomic": {"astronomic": site.astronomic, "sigma": "0.3″"},
        "geocentric": {"geocentric": site.geocentric},
        "z": {"z": site.z},
        "ellipsoidal_height": {"ellipsoidal_height": site.height},
    }
    network.coordinates(name, **{"sigma": 0.01} | given[kind])
