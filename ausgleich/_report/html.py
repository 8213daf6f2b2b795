"""A report laid out as HTML: a fragment for notebooks, or a page that needs no other file."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from html import escape
from typing import TYPE_CHECKING

from ausgleich._report.document import Document, Section, Table, counted, printable
from ausgleich._report.plot_style import MissingMatplotlibError, rendered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A table of more rows than fit a screen is folded away until it is asked for.
_MOST_OPEN_ROWS = 40
# A notebook stores every output, so it gets only the start of a very long table.
_MOST_NOTEBOOK_ROWS = 200
# Sharp on a dense screen, at the width of the page.
_DOTS_PER_INCH = 200

# Text inherits its colour and the rest is translucent, which suits light and dark themes alike.
_STYLE = """
.ausgleich { line-height: 1.45; overflow-wrap: anywhere; }
.ausgleich h1 { font-size: 1.35em; margin: 0.6em 0 0.3em; white-space: pre-line; }
.ausgleich h2 { font-size: 1.05em; margin: 1.3em 0 0.3em; }
.ausgleich p { margin: 0.25em 0; }
.ausgleich .warning { border-left: 4px solid #e69f00; background: #e69f0026; padding: 0.4em 0.7em; }
.ausgleich .verdict { border-left: 4px solid #888; margin: 0; padding: 0.2em 0.7em; }
.ausgleich .table { overflow-x: auto; margin: 0.4em 0; }
.ausgleich table { border-collapse: collapse; table-layout: auto; margin: 0; color: inherit; }
.ausgleich th, .ausgleich td { padding: 0.15em 0.6em; text-align: left; white-space: pre; }
.ausgleich th { border-bottom: 1px solid #888; }
.ausgleich tbody tr:nth-child(even) { background: #8888881f; }
.ausgleich .number { text-align: right; }
.ausgleich td.number { font-family: ui-monospace, Menlo, Consolas, monospace; font-size: 0.9em; }
.ausgleich summary { cursor: pointer; }
.ausgleich img { width: 46em; max-width: 100%; margin-top: 1em; }
"""
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{title}</title>
<style>
body {{ font-family: system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; }}
{style}</style>
</head>
<body>
{report}
</body>
</html>
"""


def as_html(document: Document) -> str:
    """A fragment whose styles touch nothing around it."""
    return f"<style>{_STYLE}</style>\n{_report(document, '', _MOST_NOTEBOOK_ROWS)}"


def as_page(document: Document, plot: Callable[[], "Figure"]) -> str:
    """A whole page, with the picture embedded."""
    report = _report(document, _picture(plot), None)
    title = escape(printable(document.title))
    return _PAGE.format(title=title, style=_STYLE, report=report)


def _picture(plot: Callable[[], "Figure"]) -> str:
    try:
        image = b64encode(rendered(plot(), "png", _DOTS_PER_INCH)).decode()
    except MissingMatplotlibError as error:
        return f"<p>{_text(str(error))}</p>"
    return f'<img alt="A plot of the results below" src="data:image/png;base64,{image}">'


def _report(document: Document, picture: str, most_rows: int | None) -> str:
    return _lines(
        '<div class="ausgleich">',
        *(f'<p class="verdict"><b>{_text(text)}</b></p>' for text in document.verdict[:1]),
        *(f'<p class="verdict">{_text(text)}</p>' for text in document.verdict[1:]),
        *(f'<p class="warning"><b>Warning:</b> {_text(text)}</p>' for text in document.warnings),
        f"<h1>{_text(document.title)}</h1>",
        *(f"<p>Note: {_text(note)}</p>" for note in document.notes),
        picture,
        *(_section(section, most_rows) for section in document.sections if section.parts),
        "</div>",
    )


def _section(section: Section, most_rows: int | None) -> str:
    parts = (
        _table(part, most_rows) if isinstance(part, Table) else f"<p>{_text(part)}</p>"
        for part in section.parts
    )
    return _lines(f"<h2>{_text(section.heading)}</h2>", *parts)


def _table(table: Table, most_rows: int | None) -> str:
    rows = list(zip(*(column.aligned() for column in table.columns), strict=True))
    shown = rows[:most_rows]
    kinds = [' class="number"' if column.numeric else "" for column in table.columns]

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(kinds, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{_text(cell)}</{tag}>' for kind, cell in pairs)}</tr>"

    markup = _lines(
        '<div class="table"><table>',
        f"<thead>{row('th', (column.heading for column in table.columns))}</thead><tbody>",
        *(row("td", cells) for cells in shown),
        "</tbody></table></div>",
    )
    if len(rows) <= _MOST_OPEN_ROWS:
        return markup
    extent = counted(len(rows), "row")
    if len(shown) < len(rows):
        extent = f"The first {len(shown)} of {extent}; print the result for all"
    return f"<details><summary>{extent}</summary>\n{markup}</details>"


def _lines(*lines: str) -> str:
    return "\n".join(filter(None, lines))


def _text(text: str) -> str:
    """Markup that shows the text. Notebooks typeset what lies between dollars in one element."""
    shown = escape(printable(text, keep="\n"))
    return shown.replace("$", "<span>$</span>")
