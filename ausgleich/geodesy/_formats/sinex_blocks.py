"""The blocks of a SINEX file, and the numbers in their lines."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isfinite

from ausgleich._errors import InputError
from ausgleich.geodesy._survey.checks import fault

_HEADER, _FOOTER = "%=SNX", "%ENDSNX"
_BEGINNING = re.compile(rb"(?:^|[\r\n])[ \t\xef\xbb\xbf\xfe\xff]*%=SNX", re.IGNORECASE)
_BYTES_SEARCHED = 2000
_CUT_OFF = "It may be cut off: copy it again."


@dataclass(frozen=True)
class Block:
    """From +NAME to -NAME. `words` follow the name, as in "L COVA"."""

    source: str
    name: str
    words: list[str]
    line: int
    body: Sequence[str]

    def rows(self) -> Iterator[tuple[int, str]]:
        """Each line of data, with its number in the file."""
        numbered = enumerate(self.body, self.line + 1)
        return ((line, text) for line, text in numbered if _has_content(text))

    def where(self, line: int | None = None) -> str:
        return f"{self.source}, line {line or self.line}"

    def fault(self, complaint: str, line: int | None = None) -> InputError:
        return fault(self.where(line), complaint)

    def number(self, text: str, line: int) -> float:
        """A number as Fortran writes it, perhaps with D before its exponent."""
        with suppress(ValueError):
            if "_" not in text and isfinite(value := float(text.upper().replace("D", "E"))):
                return value
        raise self.fault(f"{text!r:.40} is not a number. Write it like -.405205E+07.", line)

    def index(self, text: str, line: int) -> int:
        if not (text.isdecimal() and len(text) < 10):
            raise self.fault(f"{text!r:.40} is not the index of a parameter. Correct it.", line)
        return int(text)


def is_sinex(data: bytes) -> bool:
    return bool(_BEGINNING.search(data[:_BYTES_SEARCHED].replace(b"\0", b"")))


def read_blocks(lines: Sequence[str], source: str) -> list[Block]:
    """Every block, once it is certain that the file is whole."""
    blocks: list[Block] = []
    opened: Block | None = None
    has_begun, last = False, 1
    for line, text in enumerate(lines, 1):
        if not _has_content(text):
            continue
        last = line
        if opened and text[0] not in "+-%":
            continue
        where, (word, *words) = f"{source}, line {line}", text.upper().split()
        if not has_begun:
            has_begun = word.startswith(_HEADER)  # mail and web pages put lines above it
        elif opened and word == f"-{opened.name}":
            blocks.append(replace(opened, body=lines[opened.line : line - 1]))
            opened = None
        elif opened:
            if _is_mark(word):
                complaint = f"the block {opened.name} of line {opened.line} is still open."
                raise fault(where, f"{complaint} Close it with -{opened.name} above this line.")
        elif word == _FOOTER:
            _require_end(lines, line, source)
            return blocks
        elif word.startswith("+"):
            opened = Block(source, word[1:], words, line, ())
        else:
            complaint = "stands outside any block. Restore the +NAME above it, or put * before it."
            raise fault(where, f"{text.strip()!r:.40} {complaint}")
    cause = (
        f"inside {opened.name}, which line {opened.line} opens" if opened else f"before {_FOOTER}"
    )
    raise fault(f"{source}, line {last}", f"the file ends {cause}. {_CUT_OFF}")


def only_block(blocks: Sequence[Block], name: str) -> Block | None:
    found = [block for block in blocks if block.name == name]
    if len(found) > 1:
        raise found[1].fault(f"{name} is also at line {found[0].line}. Keep only one.")
    return found[0] if found else None


def _has_content(text: str) -> bool:
    return text.lstrip()[:1] not in ("", "*")


def _is_mark(word: str) -> bool:
    """Whether a word begins or ends a block or the file. A comment's rule of dashes does not."""
    return word in (_HEADER, _FOOTER) or bool(re.fullmatch(r"[-+][A-Z_]+/[A-Z_/]+", word))


def _require_end(lines: Sequence[str], footer: int, source: str) -> None:
    for line, text in enumerate(lines[footer:], footer + 1):
        if _has_content(text):
            complaint = f"the file goes on after {_FOOTER}. Give each solution a file of its own."
            raise fault(f"{source}, line {line}", complaint)
