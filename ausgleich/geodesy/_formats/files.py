"""`read_network`: tell the formats of networks apart, and read any of them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ausgleich._errors import InputError, listing
from ausgleich._help import FilePath
from ausgleich._tables.decoding import read_bytes
from ausgleich._tables.table import parse_table
from ausgleich.geodesy._earth.earth import Earth, earth_of
from ausgleich.geodesy._earth.system import system_of
from ausgleich.geodesy._formats.default_sigma import supply_sigma
from ausgleich.geodesy._formats.dynadjust.headers import earth_of_files
from ausgleich.geodesy._formats.dynadjust.measurements import add_measurements, warn_of_unlisted
from ausgleich.geodesy._formats.dynadjust.pairing import (
    File,
    hint_at_header,
    in_order,
    pass_on_remarks,
    recognised,
    stations_in,
)
from ausgleich.geodesy._formats.dynadjust.stations import declare_stations
from ausgleich.geodesy._formats.gama import read_gama
from ausgleich.geodesy._formats.gsi import read_gsi
from ausgleich.geodesy._formats.gsi_words import is_gsi
from ausgleich.geodesy._formats.sinex import frame_of_solution, read_sinex
from ausgleich.geodesy._formats.sinex_blocks import is_sinex
from ausgleich.geodesy._formats.stated_frames import frame_as_text
from ausgleich.geodesy._formats.table_feet import remark_on_feet
from ausgleich.geodesy._formats.table_observations import read_observations
from ausgleich.geodesy._formats.table_points import read_points
from ausgleich.geodesy._formats.table_sheet import UNITS_INTO_HEADER, Sheet
from ausgleich.geodesy._formats.table_words import (
    EARTH_POINT_COLUMNS,
    OBSERVATION_COLUMNS,
    POINT_COLUMNS,
)
from ausgleich.geodesy._formats.xml_events import is_xml
from ausgleich.geodesy._survey.argument_help import (
    AngleUnit,
    AxisDirections,
    Crs,
    Epoch,
    with_survey_texts,
)
from ausgleich.geodesy._survey.checks import require_convention, require_flag
from ausgleich.geodesy._survey.corrections import state_corrections
from ausgleich.geodesy._survey.network import Network, network_of
from ausgleich.geodesy._survey.records import Conventions, Survey


@with_survey_texts
def read_network(
    path: str | Path,
    points: str | Path | None = None,
    *,
    sigma: Mapping[str, float | str] | None = None,
    crs: Crs | None = None,
    frame: Crs | None = None,
    geoid: FilePath | None = None,
    epoch: Epoch | None = None,
    axes: AxisDirections | None = None,
    clockwise: bool | None = None,
    angle_unit: AngleUnit | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    centring: float | tuple[float, float] | None = None,
    refraction: float | None = None,
) -> Network:
    """Read a network from gama-local XML, DNA, DynaML, SINEX, GSI or a table.

    The content of the file tells which it is. An option that has no meaning for that kind of file
    is refused: gama-local XML takes only `sigma`, `encoding`, `centring` and `refraction`.

    Parameters
    ----------
    path : str or path
        The file of observations, or "-" for standard input.
    points : str or path, optional
        A table of points, or a station file of DNA or DynaML.
    sigma : dict, optional
        Mean errors (standard deviations) by kind, for the observations that state none, such as
        ``{"direction": "1 mgon", "distance": "1 mm + 1 ppm"}``. A plain number is in metres or
        the angle unit. For a height difference with a length, it is that of 1 km.
    crs : str, int or pyproj.CRS, optional
        The frame and grid of the results; the network then lies on the ellipsoid. DNA, DynaML
        and SINEX always do, by default in their own frame.
    frame : str, int or pyproj.CRS, optional
        What the file's positions are in, such as "GDA94", where its header is silent or wrong.
        It serves as the `crs` if there is none.
    {earth}
    axes : {"ne", "en", "nw", "wn", "se", "es", "sw", "ws"}, optional
        Where +x and +y point; by default "ne", north and east.
    clockwise : bool, optional
        The sense in which horizontal angles count; by default True.
    angle_unit : {"gon", "degrees", "dms"}, optional
        The unit of the angles for which the file states none.
    delimiter, decimal : str, optional
        What separates the cells of a table, and its decimal mark. By default both are detected.
    encoding : str, optional
        That of the text, such as "cp1252". By default it is detected.
    header : int, optional
        The line, counted from 1, that has the names of the columns. Not for `points`.
    sheet : str or int, optional
        The sheet of a workbook, by its name or its number from 1. Not for `points`.
    {corrections}

    Returns
    -------
    Network
        Ready for `Network.adjust`. More points and observations may be added.

    Raises
    ------
    InputError
        If a file cannot be read or has a fault, if an observation is left without a mean error,
        or if an option does not apply.

    Examples
    --------
    >>> network = ag.geodesy.read_network(
    ...     "examples/data/network-observations.csv", "examples/data/network-points.csv"
    ... )
    >>> network.adjust().verdict
    'passed'
    """
    for option, value in (("axes", axes), ("angle_unit", angle_unit)):
        if value is not None:
            require_convention(option, value)
    if clockwise is not None:
        require_flag("clockwise", clockwise)
    if path == points == "-":
        raise InputError("Standard input can hold only one table. Give the other as a file.")
    observed, known = in_order(
        recognised(lambda: content_of(path), encoding),
        None if points is None else recognised(lambda: content_of(points), encoding),
    )
    text: dict[str, Any] = {"delimiter": delimiter, "decimal": decimal}
    layout = {"header": header, "sheet": sheet}
    place = {"crs": crs, "frame": frame, "geoid": geoid, "epoch": epoch}
    if is_xml(observed.data):
        for_tables = {"points": points, "axes": axes, "clockwise": clockwise}
        what = f"{observed.source} is XML, which states its own points and conventions"
        _refuse_options(what, **for_tables, angle_unit=angle_unit, **text, **layout)
        what = f"{observed.source} is gama-local XML, which is flat"
        _refuse_options(what, "the ellipsoid", **place)
        survey = read_gama(observed.data, observed.source, encoding)
    else:
        conventions = Conventions(axes or "ne", clockwise is None or bool(clockwise))
        survey = Survey(conventions, source=observed.source)
        survey.earth = _earth(survey, observed, known, **place)
        named = frame_as_text(frame)
        sheets = _points(survey, observed, known, named, **text, encoding=encoding)
        unread = {} if sheets else text
        if observed.contents:
            turned = None if conventions.clockwise else clockwise
            what = f"{observed.source} is a file of DynAdjust, which states its own conventions"
            _refuse_options(what, **unread, **layout, angle_unit=angle_unit, clockwise=turned)
            add_measurements(observed.contents, survey)
        elif is_sinex(observed.data):
            _refuse_options(f"{observed.source} is a SINEX solution", **unread, **layout)
            survey.conventions = replace(conventions, angle_unit=angle_unit or "degrees")
            read_sinex(observed.data, survey, named, encoding)
        elif is_gsi(observed.data):
            _refuse_options(f"{observed.source} is a GSI field file", **unread, **layout)
            read_gsi(observed.data, survey, angle_unit, encoding)
        else:
            how = {**text, **layout, "encoding": encoding}
            with hint_at_header(observed):
                table = sheet_in(observed.data, observed.source, OBSERVATION_COLUMNS, survey, **how)
                read_observations(table, survey, angle_unit, named)
            sheets.append(table)
        if stations_in(observed, known) and not is_sinex(observed.data):
            warn_of_unlisted(survey)
        units = {unit for each in sheets for unit in each.units}
        remark_on_feet(survey, units, (name for each in sheets for name in each.without_unit))
    state_corrections(survey, centring, refraction)
    supply_sigma(survey, sigma)
    return network_of(survey)


def _earth(survey: Survey, observed: File, known: File | None, **place: Any) -> Earth | None:
    """What the network refers to, by the options and the files. None if it is flat."""
    stations = stations_in(observed, known)
    if known and is_sinex(known.data):
        raise InputError(
            f"{known.source} is a SINEX solution, which cannot serve as points. Give it as the "
            "file of observations, and any fixed points in a table or a station file."
        )
    if is_sinex(observed.data):
        solution = frame_of_solution(survey, place["frame"], place["crs"])
        if stations:  # `frame` is that of the solution, and does not correct their header
            stations.frame, place["frame"] = stations.frame or frame_as_text(solution), None
    if stations or observed.contents:
        pass_on_remarks(survey, stations, observed.contents)
        return earth_of_files(survey, stations, observed.contents, **place)
    frame = place.pop("frame")
    if place["crs"] is None and frame is not None:
        place["crs"] = system_of(frame, "frame")
    if place["crs"] is None:
        _refuse_options("Without crs the network is flat", "the ellipsoid", **place)
        return None
    return earth_of(**place)


def _points(
    survey: Survey, observed: File, known: File | None, frame: str, **how: Any
) -> list[Sheet]:
    """Declare the points, and give their table if they stand in one."""
    if stations := stations_in(observed, known):
        declare_stations(stations, survey)
    elif known:
        with hint_at_header(known):
            columns = EARTH_POINT_COLUMNS if survey.earth else POINT_COLUMNS
            table = sheet_in(known.data, known.source, columns, survey, **how)
            read_points(table, survey, frame)
        survey.points_source = table.source
        return [table]
    return []


def content_of(path: str | Path) -> tuple[bytes, str]:
    """A file's content and name. It is read only once, since it may be a pipe."""
    if not isinstance(path, str | Path):
        raise InputError(f"{path!r:.60} is not the path of a file. Give text or a Path.")
    source, data = "standard input" if path == "-" else str(path), read_bytes(path)
    if not data.strip():
        raise InputError(
            f"{source} is empty. Give gama-local XML, DNA, DynaML, SINEX, GSI, or a table."
        )
    return data, source


def sheet_in(data: bytes, source: str, known: dict[str, str], survey: Survey, **how: Any) -> Sheet:
    """The table in a file. The reader's notes and warnings go to the survey."""
    table = parse_table(data, source, **how)
    # Here units change the numbers, so a row of units cannot just be skipped.
    if line := table.line_of_units:
        raise InputError(f"{source}, line {line} is a row of units. {UNITS_INTO_HEADER}")
    survey.notes += table.notes
    survey.warnings += table.warnings
    return Sheet(table, known, how["decimal"])


def _refuse_options(what: str, purpose: str = "tables", /, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{what}. Leave out what is meant for {purpose}: {listing(given)}.")
