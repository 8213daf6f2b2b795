"""The frames and epochs in the headers of the files, and the Earth that they give a network."""

from typing import Any

from ausgleich._errors import InputError
from ausgleich.geodesy._earth.earth import Earth, decimal_year, earth_of
from ausgleich.geodesy._earth.system import System, system_of
from ausgleich.geodesy._formats.dynadjust.records import Cluster, Contents
from ausgleich.geodesy._formats.stated_frames import frame_as_text
from ausgleich.geodesy._survey.checks import fault
from ausgleich.geodesy._survey.records import Survey

# The frame and the epoch of a DynaML file that names none.
_DEFAULT_FRAME, _DEFAULT_EPOCH = "GDA2020", 2020.0
# Programs write a static frame together with its own epoch.
_STATIC_FRAMES = {1994.0: "GDA94", 2020.0: "GDA2020"}


def earth_of_files(
    survey: Survey,
    stations: Contents | None,
    measured: Contents | None,
    *,
    crs: Any,
    frame: Any,
    geoid: Any,
    epoch: Any,
) -> Earth:
    """Settle the frame and epoch of each file, and give what the network refers to."""
    first, *others = [each for each in (stations, measured) if each is not None]
    year = None if epoch is None else decimal_year(epoch)
    written = first.frame
    _settle(survey, first, frame_as_text(frame), crs, year)
    if others and (second := others[0]) is not first:
        # A header that names a frame of its own is not the one that `frame` corrects.
        is_alike = second.frame.upper() in ("", written.upper())
        taken = frame_as_text(frame) if is_alike else ""
        if any(isinstance(one, Cluster) and not one.frame for one in second.measurements):
            _settle(survey, second, taken, first.frame, year)
        else:
            _settle_epoch(survey, second, year)
    if crs is None:
        crs = system_of(first.frame, "frame")
        zones = {station.zone for station in first.stations}
        if len(zones) == 1 and (zone := zones.pop()) and not crs.has_grid:
            crs = crs.with_utm(abs(zone), zone < 0)
    if year is not None and first.epoch != year:
        survey.warnings.append(
            f"epoch= serves only what states no epoch. {first.source} keeps its own, "
            f"{first.epoch:.3f}, and nothing is moved to {year:.3f}."
        )
    return earth_of(crs, geoid, year)


def system_named(frame: str, where: str, remedy: str) -> System:
    """The system of a frame that a file names."""
    try:
        return system_of(frame, "frame")
    except InputError as error:
        if "ausgleich[" in str(error):  # pyproj is missing, which is no fault of the file
            raise
        raise fault(where, f"{error} {remedy}") from None


def _settle(survey: Survey, file: Contents, frame: str, otherwise: Any, year: float | None) -> None:
    """`frame` overrides the header. `otherwise` serves a DNA header that is silent."""
    source = file.source
    if frame:
        if file.frame and file.frame.upper() != frame.upper():
            name = system_of(frame).frame_name
            survey.notes.append(f"{source} is taken to be in {name}; its header says {file.frame}.")
        file.frame = frame
    elif file.frame:
        system_named(file.frame, f"{source}, header", "Say with frame= what the file is in.")
        _doubt_the_frame(survey, file)
    elif file.has_defaults or otherwise is not None:
        file.frame = _DEFAULT_FRAME if file.has_defaults else frame_as_text(otherwise)
        name = system_of(file.frame).frame_name
        survey.notes.append(f"{source} names no frame, and is taken to be in {name} (see frame=).")
    else:
        raise InputError(
            f"{source} names no reference frame in its header. Give it, as in frame='GDA2020'."
        )
    _settle_epoch(survey, file, year)


def _settle_epoch(survey: Survey, file: Contents, year: float | None) -> None:
    if file.epoch is not None:
        return
    file.epoch = year
    undated = (isinstance(one, Cluster) and one.epoch is None for one in file.measurements)
    if year is None and file.has_defaults and (file.stations or any(undated)):
        file.epoch = _DEFAULT_EPOCH
        survey.notes.append(
            f"{file.source} names no epoch, so it has that of the format, {_DEFAULT_EPOCH} "
            "(see epoch=)."
        )


def _doubt_the_frame(survey: Survey, file: Contents) -> None:
    usual = _STATIC_FRAMES.get(file.epoch or 0.0, file.frame)
    if file.frame.upper() in _STATIC_FRAMES.values() and usual.upper() != file.frame.upper():
        survey.warnings.append(
            f"The header of {file.source} says {file.frame}, but with the epoch of {usual}. The "
            f"two are about 1.8 m apart. Say which is right: frame={usual!r} or "
            f"frame={file.frame!r}."
        )
