"""`read_network`: tell XML from tables, and read either."""

from pathlib import Path

from ausgleich._errors import InputError, listing
from ausgleich.geodesy._checks import require_convention, require_precision
from ausgleich.geodesy._network import Network, network_of
from ausgleich.geodesy._reading.gama import read_gama
from ausgleich.geodesy._reading.source import Source
from ausgleich.geodesy._reading.table_observations import read_observations
from ausgleich.geodesy._reading.table_points import read_points
from ausgleich.geodesy._reading.table_sheet import Sheet
from ausgleich.geodesy._reading.table_words import OBSERVATION_COLUMNS, POINT_COLUMNS
from ausgleich.geodesy._reading.xml_events import is_xml
from ausgleich.geodesy._records import Conventions, Survey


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
) -> Network:
    """Read gama-local XML, or a table of observations and perhaps one of `points`.

    The content tells which it is, and "-" is standard input. All options but `encoding` are for
    tables: `axes` ("ne" unless given) and `clockwise` (True) as for a `Network`, and `angle_unit`
    for the angles whose unit the table does not state.
    """
    for option, value in (("axes", axes), ("angle_unit", angle_unit)):
        if value is not None:
            require_convention(option, value)
    if path == points == "-":
        raise InputError("Standard input can hold only one table. Give the other as a file.")
    source = Source.read(path)
    if is_xml(source.data):
        _refuse_for_xml(
            source.name,
            points=points,
            axes=axes,
            clockwise=clockwise,
            angle_unit=angle_unit,
            delimiter=delimiter,
            decimal=decimal,
        )
        survey = read_gama(source.data, source.name, encoding)
    else:
        conventions = Conventions(axes or "ne", clockwise is None or bool(clockwise))
        survey = Survey(conventions, source=source.name)
        if points is not None:
            table = Source.read(points).table(delimiter, decimal, encoding)
            read_points(Sheet(table, POINT_COLUMNS, decimal), survey)
            survey.notes += table.notes
        table = source.table(delimiter, decimal, encoding)
        read_observations(Sheet(table, OBSERVATION_COLUMNS, decimal), survey, angle_unit)
        survey.notes += table.notes
    require_precision(survey)
    return network_of(survey)


def _refuse_for_xml(source: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{source} is XML, which states its own points and conventions. "
            f"Leave out what is meant for tables: {listing(given)}."
        )
