"""A report laid out as plain text."""

import textwrap

from ausgleich._report.document import Column, Document, Section, Table, printable

# Sentences fit a classic terminal and a printed page. Tables are never broken.
_WIDTH = 80
_INDENT = "  "
_GUTTER = "   "


def as_text(document: Document) -> str:
    """Lay a document out in paragraphs, with no line break at the end."""
    notes = (_wrapped(f"Note: {note}") for note in document.notes)
    paragraphs = [
        _section(Section(document.verdict[0], document.verdict[1:])) if document.verdict else "",
        "\n".join(_wrapped(f"Warning: {warning}") for warning in document.warnings),
        "\n".join([printable(document.title, keep="\n"), *notes]),
        *(_section(section) for section in document.sections if section.parts),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _section(section: Section) -> str:
    """One paragraph: the heading, and the parts indented beneath it."""
    parts = (_table(part) if isinstance(part, Table) else _wrapped(part) for part in section.parts)
    indented = (textwrap.indent(part, _INDENT) for part in parts)
    return "\n".join([printable(section.heading), *indented])


def _wrapped(sentence: str) -> str:
    return textwrap.fill(
        printable(sentence, keep="\n"),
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
    lines = [printable(column.heading), *column.aligned()]
    width = max(map(len, lines))
    return [line.rjust(width) if column.numeric else line.ljust(width) for line in lines]
