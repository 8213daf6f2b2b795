"""Leica GSI field files, from a total station or a digital level."""

from ausgleich._tables.decoding import decode
from ausgleich.geodesy._formats.gsi_level import is_levelling, read_level
from ausgleich.geodesy._formats.gsi_station import read_total_station
from ausgleich.geodesy._formats.gsi_words import read_blocks
from ausgleich.geodesy._survey.records import Survey

# Some transfer programs end a file with Ctrl-Z.
_END_OF_FILE = b"\x1a"


def read_gsi(data: bytes, survey: Survey, angle_unit: str | None, encoding: str | None) -> None:
    """Add the file's observations, still without σ, to a survey that may hold its points."""
    lines, notes = decode(data.removesuffix(_END_OF_FILE), survey.source, encoding)
    survey.notes += notes
    blocks = read_blocks(lines, survey.source)
    if any(block.is_in_feet for block in blocks):
        survey.warnings.append(
            "Lengths in feet are taken as 0.3048 m each. GSI does not tell them from US survey "
            "feet, which are 2 ppm longer; if that matters, export the job in metres."
        )
    if is_levelling(blocks):
        read_level(blocks, survey)
    else:
        read_total_station(blocks, survey, angle_unit)
