"""What a report is made of, whichever way it is laid out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

# The digits before a number's decimal point; a word counts as a whole.
_WHOLE_PART = re.compile(r"-?\d+|.*")
# What controls a terminal, breaks a line, turns the direction of writing, or cannot be encoded.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Column:
    """A heading over cells that are already rounded; `numeric` cells line up by their digits."""

    heading: str
    cells: Sequence[str]
    numeric: bool = True

    def aligned(self) -> list[str]:
        """The cells to be shown: numbers padded to one width, their points below one another."""
        if not self.numeric:
            return list(map(printable, self.cells))
        wholes = [len(_WHOLE_PART.findall(cell)[0]) for cell in self.cells]
        point = max(wholes, default=0)
        shifted = [" " * (point - n) + cell for cell, n in zip(self.cells, wholes, strict=True)]
        width = max(map(len, shifted), default=0)
        return [cell.ljust(width) for cell in shifted]


@dataclass(frozen=True)
class Table:
    """Columns of equal length."""

    columns: Sequence[Column]


@dataclass(frozen=True)
class Section:
    """Sentences and tables under a heading. A section with nothing to say is not shown."""

    heading: str
    parts: Sequence[str | Table]


@dataclass(frozen=True)
class Document:
    """A whole report. Except for the verdict, its parts are in reading order."""

    warnings: Sequence[str]
    title: str
    notes: Sequence[str]
    sections: Sequence[Section]
    verdict: Sequence[str] = ()  # a judgement and its reasons, which come before all else

    def followed_by(self, *sections: Section) -> "Document":
        """The report with more at its end."""
        return replace(self, sections=[*self.sections, *sections])


def printable(text: str, keep: str = "") -> str:
    r"""The text with control characters spelt out, as in \x1b, except those to `keep`."""
    return _CONTROL.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 unknown", "1,200 unknowns"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
