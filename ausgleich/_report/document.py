"""What a report is made of, whichever way it is laid out."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """A heading over cells that are already rounded; `numeric` cells line up by their digits."""

    heading: str
    cells: Sequence[str]
    numeric: bool = True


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
    """A whole report, in reading order."""

    warnings: Sequence[str]
    title: str
    notes: Sequence[str]
    sections: Sequence[Section]


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 unknown", "1,200 unknowns"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
