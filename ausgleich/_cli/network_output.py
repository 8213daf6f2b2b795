"""An adjusted network in each of the forms that the command gives."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ausgleich._cli.json_records import encode, json_records
from ausgleich._cli.presentation import Presentation, csv_text, finite, summary_of
from ausgleich._report.document import Section
from ausgleich.geodesy import NetworkAdjustment
from ausgleich.geodesy._results.report_tables import line_table

_ON_EARTH = ("frame", "grid", "geoid")


def network_presentation(
    result: NetworkAdjustment, between: Sequence[Sequence[str]]
) -> Presentation:
    """The network, and after it the lines between points that were asked for."""
    lines = _lines(result, between)
    tables = [line_table(lines, result.points.attrs["angle_unit"])] if between else []
    return Presentation(
        document=lambda: result._described().followed_by(Section("Between points", tables)),
        json=lambda: _json(result, lines),
        csv=lambda: points_csv(result.points),
        plot=result.plot,
        save=result.save,
    )


def _json(result: NetworkAdjustment, lines: xr.Dataset) -> str:
    """Strict JSON with a line for each record; `indent=` would be several times slower."""
    dataset, points = result._dataset(by_observation=()), result.points
    summary = {"title": dataset.attrs["title"], "verdict": result.verdict}
    summary |= {"reasons": dataset["reasons"].values.tolist()} | summary_of(dataset) | points.attrs
    summary |= {"clockwise": bool(points.attrs["clockwise"]), "removed": result.removed}
    members = {name: encode(value) for name, value in finite(summary).items()}
    members |= {"points": _by_point(points), "control": _by_point(result.control)}
    components = result.variance_components
    by_kind = json_records(components.assign(kind=components["batch"])) if components else []
    tables: dict[str, Iterable[str]] = {
        "left_out": (encode(asdict(entry)) for entry in result.left_out),
        "variance_components": by_kind,
        "loops": json_records(result.loops),
        "traverses": json_records(result.traverses),
        "between": json_records(lines),
        "orientations": json_records(result.orientations),
        "observations": json_records(result.observations),
    }
    members |= {name: json_block("[]", rows) for name, rows in tables.items()}
    return json_block("{}", (f'"{name}": {text}' for name, text in members.items())) + "\n"


def _by_point(table: xr.Dataset) -> str:
    named = zip(table["point"].values.tolist(), json_records(table), strict=True)
    return json_block("{}", (f"{encode(name)}: {row}" for name, row in named))


def points_csv(points: xr.Dataset) -> str:
    """One row for each point. On the ellipsoid each row says what its numbers refer to."""
    names = points["point"].values.tolist()
    about = {name: [points.attrs[name]] * len(names) for name in _ON_EARTH if name in points.attrs}
    return _csv({"point": names, **columns_of(points), **about})


def observations_csv(result: NetworkAdjustment) -> str:
    """One row for each observation, in the order of the input."""
    return _csv(columns_of(result.observations.sortby("number")))


def _lines(result: NetworkAdjustment, pairs: Sequence[Sequence[str]]) -> xr.Dataset:
    columns: dict[str, list[Any]] = {"station": [a for a, _ in pairs]}
    columns["target"] = [b for _, b in pairs]
    for name, measure in (("distance", result.distance), ("bearing", result.bearing)):
        found = [measure(*pair) for pair in pairs]
        columns[name] = [float(line.value) for line in found]
        columns[f"{name}_mean_error"] = [float(line.mean_error) for line in found]
    return xr.Dataset({name: ("pair", column) for name, column in columns.items()})


def columns_of(table: xr.Dataset) -> dict[str, list[Any]]:
    return {str(name): _cells(variable.values) for name, variable in table.items()}


def _cells(values: NDArray[Any]) -> list[Any]:
    """A plain list, with None for NaN and infinity."""
    cells = values.astype(object)
    if values.dtype == float:
        cells[~np.isfinite(values)] = None
    return list(cells)


def records_of(table: xr.Dataset) -> Iterator[dict[str, Any]]:
    columns = columns_of(table)
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _csv(columns: dict[str, list[Any]]) -> str:
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def json_block(brackets: str, members: Iterable[str]) -> str:
    """A JSON object or array, indented, from members that are already encoded."""
    body = ",\n".join(members).replace("\n", "\n  ")
    return f"{brackets[0]}\n  {body}\n{brackets[1]}" if body else brackets
