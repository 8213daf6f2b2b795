"""The lines of a DNA file that are no comments, one after the other."""

from collections.abc import Iterator
from math import inf

from ausgleich.geodesy._formats.xml_events import Fault

MARK = "!#=DNA"
# This many characters are split into lines at a time, since a file may have millions of lines.
_PORTION = 1 << 20


class RecordFault(Fault):
    """One for which the columns are not to blame, such as a record that lacks a line."""


class Lines:
    def __init__(self, text: str, source: str) -> None:
        self.number = 0  # of the line that was given last
        self.free_text: float = inf  # the place in a line from which tabs do no harm
        self.remaining = self._with_data(text)
        self._source = source
        last = text[text.rfind("\n") + 1 :]
        # The length of a last line that has data, but no line break. 0 if there is none.
        self.unended = len(last) if last.strip() and last[0] != "*" else 0

    @property
    def where(self) -> str:
        return f"{self._source}, line {self.number}"

    def _with_data(self, text: str) -> Iterator[str]:
        start = number = 0
        while start < len(text):
            end = text.find("\n", start + _PORTION) % (len(text) + 1)  # the end, if there is none
            for line in map(str.rstrip, text[start:end].split("\n")):
                number += 1
                if line and line[0] != "*":
                    self.number = number
                    if "\t" in line and line.index("\t") < self.free_text and MARK not in line:
                        raise RecordFault("this line has a tab. DNA is read by column: use blanks.")
                    yield line
            start = end + 1

    def further(self, letter: str, begun: int) -> str:
        """A further line, starting with `letter`, of the record that was `begun` on a line."""
        line = next(self.remaining, "")
        if line[:1].upper() == letter:
            return line
        if not line:
            raise RecordFault(
                f"the file ends within the record that begins on line {begun}. "
                "It may be cut off: copy it again, or correct the record's count."
            )
        lacking = "a line of numbers" if letter == " " else f"a line of type {letter}"
        raise RecordFault(
            f"the record that begins on line {begun} needs {lacking} here. "
            "Add what is missing, or correct the record's count."
        )
