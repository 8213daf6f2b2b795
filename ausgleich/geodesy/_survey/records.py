"""What a network is made of. Lengths are in metres and angles in radians, whatever was typed."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ausgleich._arrays import Floats
from ausgleich.geodesy._survey.correlations import Correlations

if TYPE_CHECKING:
    from ausgleich.geodesy._earth.earth import Earth
    from ausgleich.geodesy._survey.chart import Chart

Kind = Literal[
    "height_difference",
    "distance",
    "direction",
    "angle",
    "azimuth",
    "slope_distance",
    "zenith_angle",
    "vector",
    "coordinate",
    "latitude",
    "longitude",
]
ANGLES: tuple[Kind, ...] = (
    "direction",
    "angle",
    "azimuth",
    "zenith_angle",
    "latitude",
    "longitude",
)
# These are observed at one point, and have no target.
OF_ONE_POINT: tuple[Kind, ...] = ("coordinate", "latitude", "longitude")
# On the ellipsoid, what an observation refers to. A distance may lie on the "ellipsoid", at "sea"
# level or along the "chord". An azimuth, a latitude or a longitude may be "astronomic". A vector is
# always "geocentric", and a coordinate may be. A height on the "ellipsoid" is one above it.
Basis = Literal["", "ellipsoid", "sea", "chord", "astronomic", "geocentric"]
# A datum coordinate is adjusted, and helps to place a network that nothing fixed holds.
# A held position is taken as given, only to tell the length of a zenith angle's sight.
Role = Literal["fixed", "adjusted", "datum", "held", "unused"]
# A point's x and y always go together.
Dimension = Literal["plane", "height"]

AXES = ("ne", "en", "nw", "wn", "se", "es", "sw", "ws")


@dataclass(frozen=True)
class Point:
    """Coordinates in the network's own axes, where known. With no role, adjusted if needed.

    On the ellipsoid a point has latitude and longitude in place of x and y, and either z, which is
    its height over the geoid, or an ellipsoidal height.
    """

    x: float | None = None
    y: float | None = None
    z: float | None = None
    plane: Role | None = None
    height: Role | None = None
    where: str = ""  # such as "net.gkf, line 7"
    valueless: str = ""  # the axes that a file fixes without giving them; they are "unused"
    latitude: float | None = None
    longitude: float | None = None
    ellipsoidal_height: float | None = None
    # What is held of a point whose position is adjusted: "n" (its latitude), "e" (its longitude),
    # or one or two of the geocentric "X", "Y" and "Z".
    partly_fixed: str = ""

    def role(self, dimension: Dimension) -> Role:
        return (self.plane if dimension == "plane" else self.height) or "adjusted"


# A point that a Gama file observes, but does not declare.
UNDECLARED = Point(plane="unused", height="unused")


class Planned(NamedTuple):
    """The σ of an observation without a value: constant + per_km·(its length in km)^power."""

    constant: float
    per_km: float = 0.0
    power: float = 1.0
    fault: str = ""  # why its σ cannot be read; only a design minds that


class Observation(NamedTuple):
    """One number. A vector is three of these, and an observed point up to three."""

    kind: Kind
    station: str
    target: str  # "" for a coordinate
    value: float  # NaN if missing
    sigma: float  # NaN where a covariance is to come
    unit: str = "m"  # as it was typed
    back: str = ""  # an angle runs from this point to the target
    axis: str = ""  # "x", "y" or "z", for a vector or a coordinate
    group: int = -1  # directions of one group share an orientation
    rise: float = 0.0  # the target's height above its point, less the instrument's
    where: str = ""
    key: str = ""  # the user's own name for it
    planned: Planned | None = None  # for a design, where `sigma` is NaN
    km: float = 0.0  # the length of a levelled line; 0 if it is not known
    basis: Basis = ""
    instrument: float = 0.0  # its height. On the ellipsoid the rise alone does not tell enough
    frame: str = ""  # of geocentric components, for pyproj; "" for that of the network
    epoch: float | None = None  # of that frame, as a decimal year

    def with_sigma(self, sigma: float) -> "Observation":
        """As `_replace`, but several times as fast: every component of a baseline needs it."""
        return Observation._make((*self[:4], sigma, *self[5:]))

    @property
    def points(self) -> tuple[str, ...]:
        if self.back:
            return self.station, self.back, self.target
        return (self.station, self.target) if self.target else (self.station,)

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        """What it depends on, at each of its points."""
        if self.kind in ("slope_distance", "zenith_angle") or self.basis == "geocentric":
            return "plane", "height"
        return ("height",) if self.kind == "height_difference" or self.axis == "z" else ("plane",)

    @property
    def label(self) -> str:
        """Such as "A→B", for an angle "A: B→C", and for a vector "A→B x"."""
        sight = f"{self.station}: {self.back}" if self.back else self.station
        sight = f"{sight}→{self.target}" if self.target else sight
        return f"{sight} {self.axis}" if self.axis else sight


@dataclass(frozen=True)
class LeftOut:
    """An observation or a point that took no part in a network's adjustment, and why.

    Attributes
    ----------
    kind : str
        The kind of observation, such as "distance", or else "point".
    name : str
        The point's name, or the observation's points as in "A→B".
    reason : str
        Why it was left out.
    where : str
        The file and line that it came from, or "" if there is none.

    Examples
    --------
    >>> network = ag.geodesy.Network()
    >>> network.point("A", z=100.0, fixed=True)
    >>> _ = network.height_difference("A", "B", 1.204, sigma=0.001)
    >>> _ = network.height_difference("B", "A", sigma=0.001)
    >>> (entry,) = network.adjust().left_out
    >>> entry.kind, entry.name
    ('height_difference', 'B→A')
    """

    kind: str
    name: str
    reason: str
    where: str = ""

    def __str__(self) -> str:
        place = f" ({self.where})" if self.where else ""
        return f"{self.kind.replace('_', ' ')} {self.name}{place}: {self.reason}"


@dataclass(frozen=True)
class Conventions:
    """Where +x and +y point, as in "ne"; the sense of angles; and their unit in results."""

    axes: str = "ne"
    clockwise: bool = True
    angle_unit: str = "gon"

    @staticmethod
    def of(attrs: Any) -> "Conventions":
        return Conventions(attrs["axes"], bool(attrs["clockwise"]), attrs["angle_unit"])

    @property
    def sense(self) -> int:
        """The sign that turns a clockwise angle into one of the network."""
        return 1 if self.clockwise else -1

    @property
    def frame(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The matrix from (x, y) to (north, across), where a bearing is atan2(across, north).

        It is orthogonal, so its transpose leads back.
        """
        x, y = tuple(self.axes)
        north, east = {"n": 1, "s": -1}, {"e": self.sense, "w": -self.sense}
        return (north.get(x, 0), north.get(y, 0)), (east.get(x, 0), east.get(y, 0))

    @property
    def compass(self) -> Floats:
        """The matrix from (x, y, z) to (north, east, up), whatever the sense of angles."""
        matrix = np.eye(3)
        matrix[:2, :2] = Conventions(self.axes).frame
        return matrix

    def north_and_across(self, x: Any, y: Any) -> list[Any]:
        """The `frame` applied to coordinates or their differences, plain or not."""
        return [a * x if a else b * y for a, b in self.frame]


@dataclass
class Survey:
    """Everything that was given about a network."""

    conventions: Conventions
    description: str = ""
    scale: str = "aposteriori"
    level: float = 0.95
    tolerance: float = 1.0  # of misclosures, in metres
    centring: tuple[float, float] = (0.0, 0.0)  # of the instrument and the target, in metres
    refraction: float | None = None  # the coefficient k; with None there is no curvature either
    earth: "Earth | None" = None  # None for a flat network
    chart: "Chart | None" = None  # of a working copy, on the ellipsoid
    points: dict[str, Point] = field(default_factory=dict)
    observations: list[Observation] = field(default_factory=list)
    correlations: Correlations = field(default_factory=Correlations)
    # In a Gama file a point must be declared. Elsewhere, being observed is enough.
    declared_only: bool = False
    source: str = ""  # the file, if there is one
    points_source: str = ""  # the table of points, if there is one
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@contextmanager
def collector_paused() -> Iterator[None]:
    """While records are made. They form no cycles, and searching millions for any is slow."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
