"""`read_network`: tell XML from tables, and read either."""

from pathlib import Path

from ausgleich._errors import InputError, listing
from ausgleich._tables.table import Table
from ausgleich.geodesy._formats.gama import read_gama
from ausgleich.geodesy._formats.source import Source
from ausgleich.geodesy._formats.table_observations import read_observations
from ausgleich.geodesy._formats.table_points import read_points
from ausgleich.geodesy._formats.table_sheet import Sheet
from ausgleich.geodesy._formats.table_words import OBSERVATION_COLUMNS, POINT_COLUMNS
from ausgleich.geodesy._formats.xml_events import is_xml
from ausgleich.geodesy._survey.checks import require_convention, require_flag, require_precision
from ausgleich.geodesy._survey.network import Network, network_of
from ausgleich.geodesy._survey.records import Conventions, Survey


def read_network(
    path: str | Path,
    points: str | Path | None = None,
    *,
    axes: str | None = None,
    clockwise: bool | None = None,
    angle_unit: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> Network:
    """Read gama-local XML, or a table of observations and perhaps one of `points`.

    The content tells which it is, and "-" is standard input. All options but `encoding` are for
    tables: `axes` ("ne" unless given) and `clockwise` (True) as for a `Network`, and `angle_unit`
    for the angles whose unit the table does not state. `header` is the line of the columns' names
    and `sheet` a workbook's sheet; both are those of the observations, not of the `points`.
    """
    for option, value in (("axes", axes), ("angle_unit", angle_unit)):
        if value is not None:
            require_convention(option, value)
    if clockwise is not None:
        require_flag("clockwise", clockwise)
    if path == points == "-":
        raise InputError("Standard input can hold only one table. Give the other as a file.")
    source = Source.read(path)
    text = {"delimiter": delimiter, "decimal": decimal}
    layout = {"header": header, "sheet": sheet}
    if is_xml(source.data):
        for_tables = {"points": points, "axes": axes, "clockwise": clockwise}
        _refuse_for_xml(source.name, **for_tables, angle_unit=angle_unit, **text, **layout)
        survey = read_gama(source.data, source.name, encoding)
    else:
        conventions = Conventions(axes or "ne", clockwise is None or bool(clockwise))
        survey = Survey(conventions, source=source.name)
        text["encoding"] = encoding
        if points is not None:
            table = Source.read(points).table(text)
            read_points(_sheet(table, POINT_COLUMNS, decimal, survey), survey)
            survey.points_source = table.source
        table = source.table(text | layout)
        read_observations(_sheet(table, OBSERVATION_COLUMNS, decimal, survey), survey, angle_unit)
    require_precision(survey)
    return network_of(survey)


def _sheet(table: Table, known: dict[str, str], decimal: str | None, survey: Survey) -> Sheet:
    """The table by its meaning. What the reader has to say of it goes to the survey."""
    survey.notes += table.notes
    survey.warnings += table.warnings
    return Sheet(table, known, decimal)


def _refuse_for_xml(source: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{source} is XML, which states its own points and conventions. "
            f"Leave out what is meant for tables: {listing(given)}."
        )
