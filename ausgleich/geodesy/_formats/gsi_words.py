"""The lines and words of Leica's GSI-8 and GSI-16, which are cut by position."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from math import nan

from ausgleich._errors import InputError
from ausgleich._notation.unit_words import UNITS
from ausgleich.geodesy._survey.checks import fault

# A whole first word and the head of a second, so that no table's key is taken for GSI.
_BEGINNING = re.compile(
    rb"(?:^|[\r\n])[ \xef\xbb\xbf\xfe\xff]*\*?\d\d[\d.]{4}[+-][^,;\t\r\n]{8,24} \d\d[\d.]{4}[+-]"
)
_BYTES_SEARCHED = 2000
# The index, four characters of which the last is the unit, and the sign.
_HEAD = re.compile(r"\d\d[\d.]{4}[+-]")
_HEAD_WIDTH = 7
_NARROW, _WIDE = 16, 24  # a word with its closing blank
# After these two indices comes the number of the block. Any other may have a third digit.
POINT, CODE = 11, 41

_FOOT = 0.3048
# The last digit of a value, by the digit of its unit: in metres, and in radians.
_LENGTHS = {"0": 1e-3, "1": _FOOT / 1e3, "6": 1e-4, "7": _FOOT / 1e4, "8": 1e-5}
_ANGLES = {"2": "gon", "3": "degrees", "4": "dms"}
_DIGITS_PER_ANGLE_UNIT = 100_000

# Serial number and type of the instrument, date and time, and remarks.
REMARKS = frozenset({12, 13, 17, 18, 19, *range(71, 80)})


def is_gsi(data: bytes) -> bool:
    return bool(_BEGINNING.search(data[:_BYTES_SEARCHED].replace(b"\0", b"")))


@dataclass(frozen=True)
class Block:
    """One line of the file. A word whose value is dashes is absent."""

    source: str
    line: int
    first: int  # the index of the first word
    words: dict[int, str]

    def __contains__(self, index: int) -> bool:
        return index in self.words

    @property
    def where(self) -> str:
        return f"{self.source}, line {self.line}"

    def fault(self, complaint: str) -> InputError:
        return fault(self.where, complaint)

    def require_known(self, known: Collection[int]) -> None:
        for index, word in self.words.items():
            if index not in known and index not in REMARKS:
                raise self.fault(
                    f"the word {index} ({word}) is not known in such a line, and may change a "
                    "value. If it does not, delete it, or export the job without it."
                )

    def text(self, index: int) -> str:
        value = self.words.get(index, "")[_HEAD_WIDTH:].strip()
        return " ".join(value.lstrip("0").split()) or value[:1]

    def name(self, index: int = POINT) -> str:
        if not (name := self.text(index)):
            raise self.fault(f"no point is named. Give its name in word {index}.")
        return name

    def unit(self, index: int) -> str:
        return self.words[index][_HEAD_WIDTH - 2]

    def integer(self, index: int) -> int:
        signed = self.words[index][_HEAD_WIDTH - 1 :]
        if not re.fullmatch("[+-][0-9]+", signed):
            raise self.fault(f"word {index} holds {signed!r}, which is not a number. Correct it.")
        return int(signed)

    def last_digit(self, index: int) -> float:
        """That of a length, in metres."""
        if self.unit(index) not in _LENGTHS:
            raise self._unknown_unit(index, "a length", _LENGTHS)
        return _LENGTHS[self.unit(index)]

    def length(self, index: int, default: float = nan) -> float:
        return self.integer(index) * self.last_digit(index) if index in self else default

    def angle_unit(self, index: int) -> str:
        if self.unit(index) not in _ANGLES:
            raise self._unknown_unit(index, "an angle", _ANGLES)
        return _ANGLES[self.unit(index)]

    def angle(self, index: int) -> float:
        """In radians; NaN if absent."""
        if index not in self:
            return nan
        unit, digits = self.angle_unit(index), self.integer(index)
        size = abs(digits) / _DIGITS_PER_ANGLE_UNIT
        if unit == "dms":
            degrees, rest = divmod(abs(digits), 100_000)
            minutes, tenths = divmod(rest, 1000)
            if minutes >= 60 or tenths > 600:
                raise self.fault(f"word {index} has too many minutes or seconds. Correct it.")
            size = degrees + minutes / 60 + tenths / 36_000
        if size > (400 if unit == "gon" else 360):
            raise self.fault(f"word {index} is more than a full circle. Correct it.")
        return (-size if digits < 0 else size) * UNITS[unit].size

    @property
    def is_in_feet(self) -> bool:
        return any(self.unit(index) in "17" for index in (31, 32, 331) if index in self)

    def _unknown_unit(self, index: int, needed: str, known: Collection[str]) -> InputError:
        return self.fault(
            f"word {index} has the unit {self.unit(index)!r}, which is not known for {needed}. "
            f"Export the job in one of the units {', '.join(known)}."
        )


def read_blocks(lines: list[str], source: str) -> list[Block]:
    numbered = enumerate((line.strip() for line in lines), start=1)
    return [_block(line, source, number) for number, line in numbered if line]


def _block(line: str, source: str, number: int) -> Block:
    is_wide = line.startswith("*") or line[_NARROW - 1 : _NARROW].strip()
    width, line = _WIDE if is_wide else _NARROW, line.removeprefix("*")
    where, words = f"{source}, line {number}", dict[int, str]()
    for start in range(0, len(line) or 1, width):
        word, gap = line[start : start + width - 1], line[start + width - 1 : start + width]
        if not _HEAD.match(word) or len(word) < width - 1 or gap.strip():
            raise fault(
                where,
                f"{word + gap!r} is not a GSI word of {width - 1} characters. The line is cut "
                "short or was edited: restore it, or delete it.",
            )
        index = int(word[:2])
        if index not in (POINT, CODE) and word[2].isdigit():
            index = int(word[:3])
        if index in words:
            raise fault(where, f"the word {index} comes twice. Give each block its own line.")
        words[index] = word
    present = {index: word for index, word in words.items() if not _is_absent(word)}
    return Block(source, number, next(iter(words)), present)


def _is_absent(word: str) -> bool:
    return bool(re.fullmatch(r"[0 ]*-[-. ]*", word[_HEAD_WIDTH:]))
