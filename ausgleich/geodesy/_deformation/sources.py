"""An epoch as the user gives it, made into an adjusted network."""

from pathlib import Path
from typing import Any

from ausgleich._errors import InputError, RankDefectError, listing
from ausgleich._storage import netcdf
from ausgleich.geodesy._earth.earth import earth_of
from ausgleich.geodesy._formats.files import content_of, read_network, sheet_in
from ausgleich.geodesy._formats.table_points import read_points
from ausgleich.geodesy._formats.table_words import EARTH_POINT_COLUMNS, POINT_COLUMNS
from ausgleich.geodesy._results.design import NetworkDesign
from ausgleich.geodesy._results.result import NetworkAdjustment
from ausgleich.geodesy._survey.network import Network, network_of
from ausgleich.geodesy._survey.records import Conventions, Survey

# The first bytes of the kinds of NetCDF.
_SAVED = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_TEXT_OPTIONS = ("delimiter", "decimal", "encoding", "header", "sheet")
_OF_THE_EARTH = ("crs", "frame", "geoid", "epoch")
_OF_A_POSITION = ("x", "north", "z", "latitude", "ellipsoidal_height", "geocentric_x")
# Each with its name in a message, and the fields of a `Point` that give it.
_DIMENSIONS = ("plane", "position", ("x", "latitude")), ("height", "z", ("z", "ellipsoidal_height"))


def adjusted(epoch: Any, which: str, **reading: Any) -> NetworkAdjustment:
    """The adjustment of a result, a Network or a file. A network with no datum gets a free one."""
    if isinstance(epoch, str | Path):
        epoch = _opened(epoch, reading)
    if isinstance(epoch, NetworkDesign):
        raise InputError(f"The {which} epoch is a design. Give a network that has been measured.")
    if isinstance(epoch, NetworkAdjustment):
        return epoch
    if not isinstance(epoch, Network):
        raise InputError(
            f"The {which} epoch is of the type {type(epoch).__name__}. Give a Network, its "
            "adjustment, or the path of a network file or of a saved adjustment."
        )
    try:
        return epoch.adjust()
    except RankDefectError:
        return epoch.adjust(datum="free")


def is_saved(path: str | Path) -> bool:
    """Whether a file is NetCDF. A pipe is not looked into, since it can be read only once."""
    if not Path(path).is_file():
        return False
    try:
        with Path(path).open("rb") as file:
            return file.read(len(_SAVED[0])) in _SAVED
    except OSError:
        return False  # the reader says why


def _opened(path: str | Path, reading: dict[str, Any]) -> Network | NetworkAdjustment:
    if is_saved(path):
        saved, kind = netcdf.read(path)
        if kind != NetworkAdjustment._KIND:
            raise InputError(f"{path} holds {kind!r}. Give the saved adjustment of a network.")
        try:
            return NetworkAdjustment._restored(saved)
        except netcdf.SIGNS_OF_DAMAGE as error:
            raise netcdf.altered(path, error) from error
    try:
        return read_network(path, **reading)
    except InputError:
        if Path(path).is_file() and (listed := _coordinate_list(path, reading)):
            return listed
        raise


def _coordinate_list(path: str | Path, reading: dict[str, Any]) -> Network | None:
    """A table of points with their mean errors, as observed points. None if it is no such table."""
    survey = Survey(Conventions(reading.get("axes") or "ne"), scale="apriori", source=str(path))
    how = {name: reading.get(name) for name in _TEXT_OPTIONS}
    on_earth = reading.get("crs") is not None
    try:
        data, source = content_of(path)
        columns = EARTH_POINT_COLUMNS if on_earth else POINT_COLUMNS
        sheet = sheet_in(data, source, columns, survey, **how)
    except InputError:
        return None
    if "id" not in sheet or not any(name in sheet for name in _OF_A_POSITION):
        return None
    if unused := sorted(reading.keys() - {"axes", *_TEXT_OPTIONS, *_OF_THE_EARTH * on_earth}):
        raise InputError(f"{path} is a list of coordinates. Leave out {unused[0]}=.")
    if on_earth:
        survey.earth = earth_of(reading["crs"], reading.get("geoid"), reading.get("epoch"))
    read_points(sheet, survey, str(reading.get("frame") or ""), observed=True)
    if not survey.observations:
        raise InputError(
            f"{path} has coordinates without mean errors, so no displacement can be tested. "
            "Add the columns sx and sy, or sz."
        )
    observed = {(one.station, each) for one in survey.observations for each in one.dimensions}
    for dimension, what, fields in _DIMENSIONS:
        given = (k for k, p in survey.points.items() if any(vars(p)[f] is not None for f in fields))
        if bare := [name for name in given if (name, dimension) not in observed]:
            survey.warnings.append(
                f"{path}: The {what} of {listing(bare)} has no mean error, so it is not tested."
            )
    return network_of(survey)
