"""The words that tables of observations and points may use for columns, kinds and units."""

import re

from ausgleich.geodesy._survey.records import Kind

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
    *_SIGMAS,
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
    "z h height elevation",
    "north northing n",
    "east easting e",
    "fixed fix",
    "datum",
    *_SIGMAS,
    f"{_REMARKS} date time",
)


def plain(words: str) -> str:
    """Words in lower case, joined by underscores: "Slope distance" is slope_distance."""
    return re.sub(r"[-\s_.]+", "_", words.lower()).strip("_")
