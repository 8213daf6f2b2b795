"""From a file's bytes to its lines, whichever program and system saved it."""

import codecs
import re
import sys
from pathlib import Path

from ausgleich._errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# The first bytes of .gz and .Z, in which archives hand out their files.
_COMPRESSED = (b"\x1f\x8b", b"\x1f\x9d")
# Half the bytes of a table in UTF-16 are zero, fewer where its words are not Latin.
_UTF16_ZEROS = 0.2
_CONTROLS = "".join(map(chr, [*range(0x09), *range(0x0E, 0x20)]))
# Byte-order marks and zero-width characters, which nobody sees, and the end mark of DOS.
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"


def read_bytes(source: str | Path) -> bytes:
    """The content of a file, or of standard input for "-"."""
    if source == "-" and sys.stdin is None:
        raise InputError("There is no standard input. Name a file in place of -.")
    try:
        return sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from None


def decode(data: bytes, source: str, encoding: str | None) -> tuple[list[str], list[str]]:
    """The lines of a text, and a note if its encoding had to be assumed."""
    text, notes = decode_whole(data, source, encoding)
    return text.split("\n"), notes


def decode_whole(
    data: bytes, source: str, encoding: str | None, kind: str = ""
) -> tuple[str, list[str]]:
    """The same as one text, in which every line break is a line feed.

    `kind` names the format, for the error message, where that is known to be no table.
    """
    if data.startswith(_COMPRESSED):
        raise InputError(f"{source} is compressed. Unpack it, as with gunzip, and give that file.")
    notes = []
    encoding = encoding or _evident_encoding(data)
    if encoding is None:
        # Digits are the same in every code page: a wrong one garbles names, never numbers.
        encoding = "windows-1252"
        notes.append(f"{source} is not UTF-8, and is read as Windows-1252 (see --encoding).")
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(
            f"There is no encoding {encoding!r}. Give --encoding one such as utf-8 or cp1250."
        ) from None
    except UnicodeError:
        raise _unreadable(source, kind, encoding) from None
    for invisible in _INVISIBLE:
        text = text.replace(invisible, "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # In a large file, looking for each character by itself is much faster than one pattern.
    if any(each in text for each in _CONTROLS) and (control := re.search(f"[{_CONTROLS}]", text)):
        line = text.count("\n", 0, control.start()) + 1
        raise _unreadable(
            source, kind, f"{encoding} (line {line} has the character {control[0]!r})"
        )
    return text, notes


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if 0 in data and data.count(0) > _UTF16_ZEROS * len(data):
        # In UTF-16 every digit has a zero byte, on the side that tells the byte order.
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeError:
        return None
    return "utf-8"


def _unreadable(source: str, kind: str, reading: str) -> InputError:
    if kind:
        return InputError(
            f"{source} begins like {kind}, but is not text in {reading}. "
            "Save it as UTF-8, or name its encoding with --encoding."
        )
    return InputError(
        f"{source} is neither an xlsx workbook nor text in {reading}. "
        "Save it as CSV or xlsx, or name its encoding with --encoding."
    )
