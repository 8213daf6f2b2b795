"""A result as a report, JSON or CSV, on the console and in a file."""

from __future__ import annotations

import argparse
import csv
import io
import json
import math
import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ausgleich._cli.console import show
from ausgleich._errors import InputError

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
        "sigma0": float(dataset["sigma0"]),
        "pvv": float(dataset["pvv"]),
        **{name: dataset[name].values.tolist() for name in _SUMMARY},
        "removed": list(result.removed),
        "at_bound": list(result.at_bound),
    }
    return Outcome(result.report(), content)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `deliver` obeys."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the report")
    group.add_argument(
        "--output",
        type=_output_path,
        metavar="FILE",
        help=f"also write the results to a file ({', '.join(_FORMATS)})",
    )


def protect_input(source: Path, output: Path | None) -> None:
    """Refuse to write the results over the data they come from."""
    if output and output.exists() and source.exists() and output.samefile(source):
        raise InputError(f"--output {output} would overwrite the data. Choose another name.")


def deliver(outcome: Outcome, arguments: argparse.Namespace) -> None:
    """Write the file, if one is asked for, and then print: a closed pipe must not lose it."""
    if path := arguments.output:
        try:
            _write_atomically(path.resolve(), _FORMATS[path.suffix.lower()](outcome))
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    show(as_json(outcome) if arguments.json else as_report(outcome))


def as_report(outcome: Outcome) -> str:
    """The text report."""
    return outcome.report + "\n"


def as_json(outcome: Outcome) -> str:
    """Strict JSON in ASCII, with null for NaN and infinity."""
    return json.dumps(_finite(outcome.content), indent=2, allow_nan=False) + "\n"


def as_csv(outcome: Outcome) -> str:
    """One row for each unknown, with an empty cell for NaN and infinity."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["unknown", *_FIELDS])
    for name, fields in _finite(outcome.content["unknowns"]).items():
        writer.writerow([_inert(name), *fields.values()])
    return text.getvalue()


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


def _finite(content: Any) -> Any:
    """The content with None for NaN and infinity, at any depth."""
    if isinstance(content, Mapping):
        return {name: _finite(member) for name, member in content.items()}
    return None if isinstance(content, float) and not math.isfinite(content) else content


def _inert(cell: str) -> str:
    """A text cell that no spreadsheet takes for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _output_path(text: str) -> Path:
    path = Path(text)
    if path.suffix.lower() not in _FORMATS:
        raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(_FORMATS)}")
    return path


def _write_atomically(path: Path, text: str) -> None:
    """Leave either the whole new file or the old one, whatever happens on the way."""
    draft = path.with_name(f".ausgleich-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("x", encoding="utf-8") as file:
            if path.is_file():
                shutil.copymode(path, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
