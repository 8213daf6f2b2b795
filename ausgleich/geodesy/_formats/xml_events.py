"""XML as a stream of events, in any encoding, with no entities and nothing fetched."""

import codecs
import re
from typing import NoReturn, Protocol
from xml.parsers import expat

from ausgleich._errors import InputError
from ausgleich._tables.decoding import decode_whole
from ausgleich.geodesy._survey.checks import fault

# Before the first "<" there may be a byte-order mark, blanks, and the zeros of UTF-16 or UTF-32.
_OPENING = re.compile(rb"[\xef\xbb\xbf\xfe\xff\x00\s]*<")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?\sencoding\s*=\s*["']([-\w.:]+)""")
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>|\A")
# Without standalone="yes", expat silently skips an unknown entity: the DTD might define it.
_STANDING_ALONE = '<?xml version="1.0" standalone="yes"?>'

_CUT_OFF = "the file ends too soon. It may be cut off: copy it again, or close its elements."
_COMPLAINTS = {
    expat.errors.XML_ERROR_NO_ELEMENTS: _CUT_OFF,
    expat.errors.XML_ERROR_UNCLOSED_TOKEN: _CUT_OFF,
    expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION: _CUT_OFF,
    expat.errors.XML_ERROR_TAG_MISMATCH: (
        "this tag does not close the element that is open. Look above it for a missing /> or </…>."
    ),
    expat.errors.XML_ERROR_UNDEFINED_ENTITY: (
        "entities are not read. Write the text itself, and & as &amp;."
    ),
}


class Fault(Exception):
    """What a listener finds wrong with the present event. `stream` adds the file and the line."""


class Listener(Protocol):
    def start(self, element: str, attributes: dict[str, str], where: str) -> None: ...
    def text(self, text: str) -> None: ...
    def end(self, element: str) -> None: ...


def is_xml(data: bytes) -> bool:
    return bool(_OPENING.match(data))


def decode_xml(data: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be assumed. Python knows more than expat."""
    encoding = encoding or _declared_encoding(data, source)
    try:
        return decode_whole(data, source, encoding)
    except InputError as error:
        raise InputError(
            f"{source} cannot be read as text in {encoding or 'UTF-8 or UTF-16'}. "
            "Save it as UTF-8, or name its encoding with --encoding."
        ) from error


def stream(text: str, source: str, listener: Listener) -> None:
    """Tell the listener of every element, without building a tree."""
    parser = expat.ParserCreate("utf-8")

    def start(element: str, attributes: dict[str, str]) -> None:
        listener.start(element, attributes, f"{source}, line {parser.CurrentLineNumber}")

    parser.StartElementHandler = start
    parser.CharacterDataHandler = listener.text
    parser.EndElementHandler = listener.end
    parser.EntityDeclHandler = _refuse_entity
    text = _DECLARATION.sub(lambda own: _STANDING_ALONE + "\n" * own[0].count("\n"), text, count=1)
    try:
        parser.Parse(text.encode(errors="surrogatepass"), True)
    except Fault as error:
        raise fault(f"{source}, line {parser.CurrentLineNumber}", str(error)) from None
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        general = f"this is not XML: {cause}. Check its quotes and brackets, and write & as &amp;."
        raise fault(f"{source}, line {error.lineno}", _COMPLAINTS.get(cause, general)) from None


def _declared_encoding(data: bytes, source: str) -> str | None:
    """The encoding that the file names, unless it is one that the bytes themselves prove."""
    if not (declared := _DECLARED_ENCODING.match(data)):
        return None
    name = declared[1].decode()
    try:
        return None if codecs.lookup(name).name.startswith(("utf-8", "utf-16", "utf-32")) else name
    except LookupError:
        complaint = f"there is no encoding {name!r}. Name one such as utf-8 or cp1250."
        raise fault(f"{source}, line 1", complaint) from None


def _refuse_entity(name: str, *_: object) -> NoReturn:
    raise Fault(
        f"the entity {name!r} is declared. Entities and external references are not read: "
        "remove the declaration, and write the text itself."
    )
