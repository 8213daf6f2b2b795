"""Where a presentation goes: to the console, and into the files that the options name."""

import argparse
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ausgleich._cli.console import remark, show
from ausgleich._cli.presentation import Presentation
from ausgleich._errors import InputError
from ausgleich._report.html import as_page
from ausgleich._report.plot_style import pyplot, rendered
from ausgleich._report.text import as_text
from ausgleich._storage.atomic import write_file

TEXT_SUFFIXES = (".json", ".csv", ".txt")
NETCDF, GEOJSON = ".nc", ".geojson"
# The options that name files to be written; not every command has all.
_FILE_OPTIONS = ("output", "residuals", "report", "plot")
# What journals ask of a figure.
_DOTS_PER_INCH = 300
_MISSING_GLYPH = r"Glyph \d+ .*missing from|Matplotlib currently does not support .* natively"


def add_output_options(
    parser: argparse.ArgumentParser, suffixes: Sequence[str] = (*TEXT_SUFFIXES, NETCDF)
) -> argparse._ArgumentGroup:
    """Declare the options that `deliver` obeys, in a group that a command may add to."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the report")

    add_file(group, "--output", "also write the results to a file; may be repeated", *suffixes)
    add_file(group, "--report", "write the report and the plot as one page", ".html", ".htm")
    add_file(group, "--plot", "draw the result", ".png", ".svg", ".pdf")
    return group


def add_file(group: argparse._ArgumentGroup, option: str, meaning: str, *suffixes: str) -> None:
    """Declare an option that names a file to be written."""
    listed = ", ".join(suffixes)

    def read(text: str) -> Path:
        path = Path(text)
        if path.suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{text!r} must end in one of {listed}")
        return path

    meaning = f"{meaning} ({listed})"
    group.add_argument(option, type=read, action="append", default=[], metavar="FILE", help=meaning)


def check_outputs(arguments: argparse.Namespace, sources: Iterable[str | None] = ()) -> None:
    """Refuse, before a long adjustment, what could not be written or would destroy something."""
    inputs = [Path(source) for source in sources if source and Path(source).exists()]
    options: dict[Path, str] = {}
    for option in _FILE_OPTIONS:
        for path in getattr(arguments, option, []):
            if path.exists() and any(map(path.samefile, inputs)):
                raise InputError(f"Writing {path} would overwrite the data. Choose another name.")
            if (other := options.setdefault(path.resolve(), option)) != option:
                raise InputError(f"--{other} and --{option} both name {path}. Rename one.")
    if arguments.plot:
        pyplot()


def deliver(presentation: Presentation, arguments: argparse.Namespace) -> None:
    """Write the files, and then print: a closed pipe must not lose them."""
    document = cache(presentation.document)
    texts: dict[str, Callable[[], str]] = {
        ".json": cache(presentation.json),
        ".csv": presentation.csv,
        ".txt": lambda: as_text(document()) + "\n",
    }
    if presentation.geojson:
        texts[GEOJSON] = presentation.geojson
    for path in arguments.output:
        if path.suffix.lower() == NETCDF and presentation.save:
            presentation.save(path)
        else:
            write_file(path, texts[path.suffix.lower()]().encode())
    with _one_note_on_glyphs():
        for path in arguments.report:
            write_file(path, as_page(document(), presentation.plot).encode())
        for path in arguments.plot:
            write_file(path, rendered(presentation.plot(), path.suffix[1:].lower(), _DOTS_PER_INCH))
    show(texts[".json" if arguments.json else ".txt"]())


@contextmanager
def _one_note_on_glyphs() -> Iterator[None]:
    """Matplotlib warns of each character that its font lacks, and quotes its own source."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        yield
    others = [w for w in caught if not re.match(_MISSING_GLYPH, str(w.message))]
    for other in others:
        warnings.showwarning(other.message, other.category, other.filename, other.lineno)
    if len(others) < len(caught):
        remark(
            "note: the plot's font lacks some characters of the names, and shows boxes for them. "
            "Name a font that has them as font.family in a matplotlibrc file."
        )
