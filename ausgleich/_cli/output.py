"""A result as a report, JSON or CSV, on the console and in a file."""

from __future__ import annotations

import argparse
import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ausgleich._cli.console import show
from ausgleich._errors import InputError
from ausgleich._storage.atomic import write_file

if TYPE_CHECKING:
    import xarray as xr

    from ausgleich import Adjustment

# What is written of each unknown, and the variable of the Dataset that holds it.
_FIELDS = {"estimate": "estimates", "weight": "weights", "mean_error": "mean_errors"}
_SUMMARY = ("dof", "defect", "scale", "missing", "iterations", "derivatives", "warnings", "notes")
# A spreadsheet runs a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Outcome:
    """What a command has to show: a `report` for people, and its `content` for programs."""

    report: str
    content: Mapping[str, Any]


def outcome_of(result: Adjustment) -> Outcome:
    """The report of an adjustment, its unknowns and its summary."""
    dataset = result.to_dataset()
    content = {
        "title": dataset.attrs["title"],
        "unknowns": _unknowns(dataset),
        **summary_of(dataset),
        "removed": list(result.removed),
        "at_bound": list(result.at_bound),
    }
    return Outcome(result.report(), content)


def summary_of(dataset: xr.Dataset) -> dict[str, Any]:
    """What the JSON of every adjustment says of it as a whole."""
    return {name: dataset[name].values.tolist() for name in ("sigma0", "pvv", *_SUMMARY)}


def add_output_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Declare the options that `deliver` obeys, in a group that a command may add to."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the report")
    group.add_argument(
        "--output",
        type=path_ending_in(*_FORMATS),
        action="append",
        default=[],
        metavar="FILE",
        help=f"also write the results to a file ({', '.join(_FORMATS)}); may be repeated",
    )
    return group


def path_ending_in(*suffixes: str) -> Callable[[str], Path]:
    """The type of an option that names a file to be written."""

    def read(text: str) -> Path:
        path = Path(text)
        if path.suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(suffixes)}")
        return path

    return read


def protect_input(source: Path, outputs: Iterable[Path]) -> None:
    """Refuse to write the results over the data they come from."""
    for output in outputs:
        if output.exists() and source.exists() and output.samefile(source):
            raise InputError(f"Writing {output} would overwrite the data. Choose another name.")


def deliver(outcome: Outcome, arguments: argparse.Namespace) -> None:
    """Write and print an outcome in the forms asked for."""
    deliver_texts({suffix: partial(form, outcome) for suffix, form in _FORMATS.items()}, arguments)


def deliver_texts(texts: Mapping[str, Callable[[], str]], arguments: argparse.Namespace) -> None:
    """Write the files, and then print: a closed pipe must not lose them.

    `texts` composes the text for each suffix, and is called only for those that are needed.
    """
    text = cache(lambda suffix: texts[suffix]())
    for path in arguments.output:
        write_file(path, text(path.suffix.lower()).encode())
    show(text(".json" if arguments.json else ".txt"))


def as_report(outcome: Outcome) -> str:
    """The text report."""
    return outcome.report + "\n"


def as_json(outcome: Outcome) -> str:
    """Strict JSON in ASCII, with null for NaN and infinity."""
    return json.dumps(finite(outcome.content), indent=2, allow_nan=False) + "\n"


def as_csv(outcome: Outcome) -> str:
    """One row for each unknown, with an empty cell for NaN and infinity."""
    unknowns = finite(outcome.content["unknowns"])
    rows = ([name, *fields.values()] for name, fields in unknowns.items())
    return csv_text(["unknown", *_FIELDS], rows)


def csv_text(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table that is safe to open in a spreadsheet; None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows([_inert(c) if isinstance(c, str) else c for c in row] for row in rows)
    return text.getvalue()


def finite(content: Any) -> Any:
    """The content with None for NaN and infinity, at any depth."""
    if isinstance(content, Mapping):
        return {name: finite(member) for name, member in content.items()}
    return None if isinstance(content, float) and not math.isfinite(content) else content


_FORMATS: dict[str, Callable[[Outcome], str]] = {
    ".json": as_json,
    ".csv": as_csv,
    ".txt": as_report,
}


def _unknowns(dataset: xr.Dataset) -> dict[str, dict[str, float]]:
    columns = {field: dataset[variable].values.tolist() for field, variable in _FIELDS.items()}
    return {
        name: {field: values[position] for field, values in columns.items()}
        for position, name in enumerate(dataset["unknown"].values.tolist())
    }


def _inert(cell: str) -> str:
    """A text cell that no spreadsheet takes for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
