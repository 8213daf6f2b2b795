"""The words that tables of observations and points may use for columns, kinds and units."""

import re

from ausgleich.geodesy._survey.records import Basis, Kind

# Each column's own name comes first. Remarks are for the user, and are not read.
REMARK = "remark"
_REMARKS = "remark remarks note notes comment comments description code"
_SIGMAS = "sx sigma_x sd_x stdev_x σx", "sy sigma_y sd_y stdev_y σy", "sz sigma_z sd_z stdev_z σz"


def _by_synonym(*groups: str) -> dict[str, str]:
    return {word: group.split()[0] for group in groups for word in group.split()}


_KINDS: dict[Kind, str] = {
    "height_difference": "dh levelling leveling level",
    "distance": "dist hd horizontal_distance",
    "direction": "dir hz",
    "angle": "horizontal_angle",
    "azimuth": "az bearing",
    "slope_distance": "s_distance slope",
    "zenith_angle": "z_angle zenith",
    "vector": "vec gnss baseline",
}
KINDS = {word: kind for kind, words in _KINDS.items() for word in (kind, *words.split())}
# Further words for `kind`, each with what its observation refers to.
EARTH_KINDS: dict[str, tuple[Kind, Basis]] = {
    "ellipsoid_distance": ("distance", "ellipsoid"),
    "sea_distance": ("distance", "sea"),
    "chord_distance": ("distance", "chord"),
    "astronomic_azimuth": ("azimuth", "astronomic"),
    "latitude": ("latitude", ""),
    "longitude": ("longitude", ""),
    "astronomic_latitude": ("latitude", "astronomic"),
    "astronomic_longitude": ("longitude", "astronomic"),
    "height": ("coordinate", ""),
    "ellipsoidal_height": ("coordinate", "ellipsoid"),
    "geocentric": ("coordinate", "geocentric"),
}
YES = ("yes", "y", "true", "1")
NO = ("", "no", "n", "false", "0")

PAIRS = ("xy", "xz", "yz")
COVARIANCES = tuple(f"c{pair}" for pair in ("xx", "yy", "zz", *PAIRS))
CORRELATIONS = tuple(f"r{pair}" for pair in PAIRS)
GEOCENTRIC = tuple(f"geocentric_{axis}" for axis in "xyz")
_GEOCENTRIC = [f"geocentric_{a} ecef_{a} {a}_ecef {a}_geocentric" for a in "xyz"]
# What only the table of a result has.
ELLIPSE = ("major", "minor", "bearing")

OBSERVATION_COLUMNS = _by_synonym(
    "kind type",
    "from station standpoint at",
    "to target fs foresight",
    "value val observed observation reading measurement",
    "sigma σ stdev std sd std_dev stddev standard_deviation mean_error",
    "unit units",
    "sigma_unit",
    "back bs backsight",
    "set setup round",
    "ppm",
    "km length_km dist_km distance_km",
    "instrument_height hi ih from_dh",
    "target_height ht th to_dh reflector_height",
    "dx",
    "dy",
    "dz",
    *(f"{words} {axis}" for words, axis in zip(_GEOCENTRIC, "xyz", strict=True)),
    *_SIGMAS,
    *(f"{c} c_{c[1:]} cov_{c[1:]} cov{c[1:]} covariance_{c[1:]}" for c in COVARIANCES),
    *(f"r{pair} r_{pair} corr_{pair} rho_{pair} correlation_{pair}" for pair in PAIRS),
    "surface",
    "astronomic",
    "frame reference_frame",
    "epoch",
    "key id extern",
    "date",
    "time",
    _REMARKS,
    # A table of one kind may name its column of values after it.
    *(f"{kind} {words}" for kind, words in _KINDS.items()),
)
POINT_COLUMNS = _by_synonym(
    "id name point point_id station",
    "x",
    "y",
    "z h height elevation orthometric_height",
    "north northing n",
    "east easting e",
    "latitude lat phi φ",
    "longitude lon long lng lambda λ",
    "ellipsoidal_height ellipsoid_height ell_height ellh h_ell hae",
    *_GEOCENTRIC,
    "fixed fix",
    "datum",
    *_SIGMAS,
    "sn sigma_n sigma_north sd_n sd_north",
    "se sigma_e sigma_east sd_e sd_east",
    "frame reference_frame",
    "epoch",
    "grid",
    "geoid",
    *ELLIPSE,
    f"{_REMARKS} date time",
)
# Geodesists write h for the height over the ellipsoid, and H for that over the geoid.
EARTH_POINT_COLUMNS = POINT_COLUMNS | {"h": "h", "H": "z"}


def plain(words: str) -> str:
    """Words in lower case, joined by underscores: "Slope distance" is slope_distance."""
    return re.sub(r"[-\s_.]+", "_", words.lower()).strip("_")
