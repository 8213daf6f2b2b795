"""What a DNA or DynaML file holds, in metres and radians, and still in its own frames."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

# The types of measurement, by the number of their stations.
STATIONS_OF = {
    **dict.fromkeys("HIJPQRY", 1),
    **dict.fromkeys("BCDEGKLMSVXZ", 2),
    "A": 3,
}
GNSS = frozenset("GXY")
ANGLES = frozenset("ABDKVZ")
LATITUDES, LONGITUDES = frozenset("IP"), frozenset("JQ")
ANGULAR = ANGLES | LATITUDES | LONGITUDES
# Only these run from an instrument to a target. All others run from mark to mark.
WITH_HEIGHTS = frozenset("SVZ")


class Station(NamedTuple):
    name: str
    held: str  # three letters, each C or F
    form: str  # LLH, LLh, UTM or XYZ
    coordinates: tuple[float, float, float]  # in the order of the file
    zone: int  # negative in the south; 0 unless the form is UTM
    where: str


class Measurement(NamedTuple):
    """Any type but G, X and Y."""

    type: str
    stations: tuple[str, ...]
    value: float  # NaN if it is not given, and so is sigma
    sigma: float
    heights: tuple[float, float]  # of the instrument and the target
    key: str
    where: str
    continues_set: bool = False  # a direction other than the first of its set


class Member(NamedTuple):
    """A baseline, or a point without a `second` station."""

    first: str
    second: str
    key: str
    where: str


class Cluster(NamedTuple):
    """G, X or Y.

    Each member has nine `numbers`: x, xx, y, xy, yy, z, xz, yz, zz. After them come, row by row,
    its nine covariances with each later member.
    """

    type: str
    form: str  # XYZ; for Y also LLH or LLh
    scales: tuple[float, ...]  # of the variances: all, north, east, up
    frame: str  # "" for that of the header, and None for its epoch
    epoch: float | None
    members: list[Member]
    numbers: "array[float]"


@dataclass
class Contents:
    """One file."""

    source: str
    frame: str = ""
    epoch: float | None = None
    has_defaults: bool = False  # whether its format has a frame and an epoch for a silent header
    stations: list[Station] = field(default_factory=list)
    measurements: list[Measurement | Cluster] = field(default_factory=list)
    ignored: Counter[str] = field(default_factory=Counter)  # by type
    idle: dict[str, None] = field(default_factory=dict)  # what has no effect, in its order
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def has_measurements(self) -> bool:
        return bool(self.measurements or self.ignored)
