"""One or two files, of which either may be DNA or DynaML: which holds what."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ausgleich._errors import InputError
from ausgleich._tables.decoding import decode_whole
from ausgleich.geodesy._formats.dynadjust.dna import HEADER_EXAMPLE, is_dna, read_dna
from ausgleich.geodesy._formats.dynadjust.dynaml import is_dynaml, read_dynaml
from ausgleich.geodesy._formats.dynadjust.records import Contents
from ausgleich.geodesy._formats.xml_events import decode_xml
from ausgleich.geodesy._survey.records import Survey


class File(NamedTuple):
    data: bytes  # empty once it is parsed into `contents`
    source: str
    contents: Contents | None = None  # None unless it is DNA or DynaML


def recognised(load: Callable[[], tuple[bytes, str]], encoding: str | None) -> File:
    """`load` gives the bytes and the name. Nothing else holds those bytes, so they can be freed."""
    data, source = load()
    if not ((in_xml := is_dynaml(data)) or is_dna(data)):
        return File(data, source)
    text, notes = (
        decode_xml(data, source, encoding)
        if in_xml
        else decode_whole(data, source, encoding, "DNA")
    )
    del data
    contents = (read_dynaml if in_xml else read_dna)(text, source)
    contents.notes[:0] = notes
    if not (contents.stations or contents.has_measurements):
        raise InputError(f"{source} has a header, but no station or measurement. Export it again.")
    return File(b"", source, contents)


def in_order(first: File, second: File | None) -> tuple[File, File | None]:
    """The file of observations, and that of points, whichever way round they were given."""
    if second is None:
        if first.contents and not first.contents.has_measurements:
            raise InputError(
                f"{first.source} holds only stations. Give the measurements too: "
                "read_network(measurements, stations), or the stations as --points in the command."
            )
        return first, None
    if (first.contents and not first.contents.has_measurements) or (
        not first.contents and second.contents and second.contents.has_measurements
    ):
        first, second = second, first
    both = f"{first.source} and {second.source}"
    if first.contents and first.contents.stations:
        raise InputError(
            f"{first.source} holds stations and measurements. Leave out {second.source}."
            if first.contents.has_measurements
            else f"{both} hold only stations. Give a file of measurements in place of one."
        )
    if second.contents and second.contents.has_measurements:
        raise InputError(f"{both} both hold measurements. Join them, and give the stations too.")
    return first, second


def pass_on_remarks(survey: Survey, *files: Contents | None) -> None:
    idle: dict[str, None] = {}
    for file in {id(file): file for file in files if file}.values():
        survey.notes += file.notes
        survey.warnings += file.warnings
        idle |= file.idle
    if idle:
        survey.notes.append(f"Read, but without effect on the result: {', '.join(idle)}.")


def stations_in(observed: File, known: File | None) -> Contents | None:
    """The DNA or DynaML file that holds the stations, if one does."""
    contents = (known or observed).contents
    return contents if contents and contents.stations else None


@contextmanager
def hint_at_header(file: File) -> Iterator[None]:
    """Around the reading of a table: one that fails and is named like DNA may lack its header."""
    try:
        yield
    except InputError as error:
        if not file.source.lower().endswith((".stn", ".msr")):
            raise
        header = HEADER_EXAMPLE.replace("MSR", file.source[-3:].upper())
        raise InputError(
            f"{file.source} has no header of DNA. Add a first line such as {header!r}. "
            f"Nor can it be read as a table: {error}"
        ) from None
