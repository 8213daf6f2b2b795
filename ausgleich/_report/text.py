"""A report laid out as plain text."""

import re
import textwrap
from collections.abc import Sequence

import xarray as xr

from ausgleich._report.adjustment import describe
from ausgleich._report.document import Column, Document, Section, Table
from ausgleich._report.quality import Tests

# Sentences fit a classic terminal and a printed page. Tables are never broken.
_WIDTH = 80
_INDENT = "  "
_GUTTER = "   "
# The digits before a number's decimal point; a word counts as a whole.
_WHOLE_PART = re.compile(r"-?\d+|.*")


def text_report(
    dataset: xr.Dataset, correlations: Sequence[tuple[str, str, float]], tests: Tests | None = None
) -> str:
    """The report of a result's Dataset and its strong correlations, strongest first."""
    return as_text(describe(dataset, correlations, tests))


def as_text(document: Document) -> str:
    """Lay a document out in paragraphs, with no line break at the end."""
    notes = (_wrapped(f"Note: {note}") for note in document.notes)
    paragraphs = [
        "\n".join(_wrapped(f"Warning: {warning}") for warning in document.warnings),
        "\n".join([document.title, *notes]),
        *(section_as_text(section) for section in document.sections if section.parts),
    ]
    return "\n\n".join(filter(None, paragraphs))


def section_as_text(section: Section) -> str:
    """One paragraph: the heading, and the parts indented beneath it."""
    parts = (_table(part) if isinstance(part, Table) else _wrapped(part) for part in section.parts)
    return "\n".join([section.heading, *(textwrap.indent(part, _INDENT) for part in parts)])


def _wrapped(sentence: str) -> str:
    return textwrap.fill(
        sentence,
        _WIDTH - len(_INDENT),
        subsequent_indent=_INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table(table: Table) -> str:
    rows = zip(*map(_column, table.columns), strict=True)
    return "\n".join(_GUTTER.join(row).rstrip() for row in rows)


def _column(column: Column) -> list[str]:
    """The heading and the cells, padded to one width."""
    lines = [column.heading, *(_on_the_point(column.cells) if column.numeric else column.cells)]
    width = max(map(len, lines))
    return [line.rjust(width) if column.numeric else line.ljust(width) for line in lines]


def _on_the_point(cells: Sequence[str]) -> list[str]:
    """Numbers padded to one width, with their decimal points below one another."""
    wholes = [len(_WHOLE_PART.findall(cell)[0]) for cell in cells]
    point = max(wholes, default=0)
    shifted = [" " * (point - whole) + cell for cell, whole in zip(cells, wholes, strict=True)]
    width = max(map(len, shifted), default=0)
    return [cell.ljust(width) for cell in shifted]
