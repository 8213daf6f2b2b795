"""What the report of a transformation says."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._errors import listing
from ausgleich._notation.rounding import first_place
from ausgleich._notation.unit_words import ARCSECONDS, PER_UNIT
from ausgleich._report import quality
from ausgleich._report.adjustment import precision
from ausgleich._report.digits import in_full
from ausgleich._report.document import Column, Document, Section, Table, counted
from ausgleich._report.regression import figures
from ausgleich._result.adjustment import Adjustment
from ausgleich._uncertain.value import Uncertain
from ausgleich.geodesy._transforming.points import AXES

# Nobody reads a table of more than a few pages.
_MOST_POINTS = 200
# Lengths are shown at least to this decimal, which for metres is a tenth of a millimetre.
_LEAST_DECIMALS = 4
# Beyond this decimal, a small mean error is the rounding of exact data.
_MOST_DECIMALS = 10
# A turn in space under this angle, in radians, is given in arcseconds, as for a change of datum.
_SMALL_TURN = 1e-3


def transformation_document(
    result: Adjustment,
    dataset: xr.Dataset,
    tests: quality.Tests | None,
    points: xr.Dataset,
    matrix: Floats,
    shift: Uncertain,
) -> Document:
    """The whole report. `points` is the result's table."""
    axes, common = AXES[: len(matrix)], points["common"].values
    decimals = _decimals(min(points[f"s{axis}"].values.min() for axis in axes), _LEAST_DECIMALS)
    used = points.isel(point=common)
    return Document(
        warnings=result.warnings,
        title=f"{dataset.attrs['title']}, from {counted(int(common.sum()), 'common point')}",
        notes=dataset["notes"].values.tolist(),
        sections=[
            _parameters(result, points.attrs["kind"], shift),
            _formula(matrix, shift.value),
            _common(used, axes, decimals),
            _tests(dataset, tests, used),
            _others(points.isel(point=~common), axes, decimals),
            _precision(dataset),
        ],
    )


def _parameters(result: Adjustment, kind: str, shift: Uncertain) -> Section:
    axes = AXES[: shift.size]
    rows = [(f"shift {axis}", shift[i], "") for i, axis in enumerate(axes)]
    said = []
    if kind == "affine":
        rows += [(f"matrix {i}{j}", result["matrix"][i + j], "") for i in axes for j in axes]
    elif len(axes) == 2:
        rows += [("turn", result["turn"] * PER_UNIT[unit], unit) for unit in ("gon", "degrees")]
        said = ["The angle turns the points, not the frame: if positive, from x towards y."]
    else:
        small = np.linalg.norm(result["turn"].value) < _SMALL_TURN
        unit = "arcseconds" if small else "degrees"
        factor = float(ARCSECONDS["radians"] / ARCSECONDS[unit])
        rows += [(f"turn about {axis}", result["turn"][axis] * factor, unit) for axis in axes]
        said = [
            "The angles turn the points, not the frame: if positive, y towards z, z towards x, "
            "and x towards y.",
            "They form one rotation vector, the axis times the angle: not three turns in a row.",
        ]
    if kind == "similarity":
        scale = result["scale_factor"]
        rows += [("scale factor", scale, ""), ("scale factor − 1", (scale - 1) * 1e6, "ppm")]
    places = [_decimals(value.mean_error, _LEAST_DECIMALS) for _, value, _ in rows]
    values, errors = ([getattr(row[1], part) for row in rows] for part in ("value", "mean_error"))
    columns = [
        Column("parameter", [row[0] for row in rows], numeric=False),
        Column("estimate", list(map(_fixed, values, places))),
        Column("mean error", list(map(_fixed, errors, places))),
        *([] if kind == "affine" else [Column("unit", [row[2] for row in rows], numeric=False)]),
    ]
    origin = "The shift holds at the source's origin. Far from the points, it is less certain."
    return Section("Parameters", [Table(columns), *said, origin])


def _formula(matrix: Floats, shift: Floats) -> Section:
    axes = AXES[: len(matrix)]
    columns = [
        Column("target", axes, numeric=False),
        Column("shift", list(map(in_full, shift))),
        *(Column(f"× source {a}", list(map(in_full, matrix[:, j]))) for j, a in enumerate(axes)),
    ]
    return Section("To compute with: target = shift + matrix · source", [Table(columns)])


def _common(points: xr.Dataset, axes: tuple[str, ...], decimals: int) -> Section:
    count = points.sizes["point"]
    if count > _MOST_POINTS:
        points = points.isel(point=np.argsort(-points["statistic"].values)[:_MOST_POINTS])
    p = points["p_value"].values
    words = np.where(points["suspect"], "SUSPECT", np.where(np.isnan(p), "unchecked", "passed"))
    length = np.linalg.norm([points[f"d{axis}"].values for axis in axes], axis=0)
    columns = [
        *_columns(points, [f"d{axis}" for axis in axes], decimals),
        Column("length", [_fixed(each, decimals) for each in length]),
        Column("statistic", [_short(each, 3) for each in points["statistic"].values]),
        Column("p", [_short(each, 2) for each in p]),
        Column("test", words.tolist(), numeric=False),
    ]
    legend = [
        "A residual is the point carried over minus the target, in the unit of the target.",
        "The statistic is the fall of [pvv] if that point were left out.",
    ]
    return Section(
        "Residuals of the common points", [Table(columns), *legend, *_cut(count, "worst")]
    )


def _tests(dataset: xr.Dataset, tests: quality.Tests | None, points: xr.Dataset) -> Section:
    if tests is None or not int(dataset["dof"]):
        return Section("Tests", ["None: with so few common points, a wrong one would not show."])
    # The test of whole points takes the place of that of single coordinates.
    section = quality.tests(dataset, replace(tests, suspects=tests.suspects[:0], critical=np.nan))
    suspects = points.isel(point=points["suspect"].values)
    names = suspects["point"].values[np.lexsort([-suspects["statistic"], suspects["p_value"]])]
    said = ["No common point is suspect."]
    if points["p_value"].isnull().all():
        said = ["The common points are too few to test one against the others."]
    elif len(names):
        said = [
            f"Suspect, the worst first: {listing(names)}.",
            f"One wrong point spoils the others. Check point {names[0]}, or leave it out of the "
            "common points, and transform again.",
        ]
    return replace(section, parts=[*section.parts, *said])


def _others(points: xr.Dataset, axes: tuple[str, ...], decimals: int) -> Section:
    heading, count = "Other points, carried over", points.sizes["point"]
    if not count:
        return Section(heading, [])
    points = points.isel(point=slice(_MOST_POINTS))
    names = [*axes, *(f"s{axis}" for axis in axes)]
    legend = [f"{listing(names[len(axes) :])} are mean errors, with any stated for the source."]
    if any(points[f"d{axis}"].notnull().any() for axis in axes):
        names += [f"d{axis}" for axis in axes]
        legend += [f"{listing(names[-len(axes) :])} are carried over minus the unused target."]
    return Section(
        heading, [Table(_columns(points, names, decimals)), *legend, *_cut(count, "first")]
    )


def _precision(dataset: xr.Dataset) -> Section:
    """Without R², which is always near 1 here, and the column that this report does not have."""
    section = precision(dataset)
    kept = [str(part) for part in section.parts if part not in figures(dataset)]
    return replace(
        section, parts=[s.replace('"by residuals" are', "by the residuals would be") for s in kept]
    )


def _columns(points: xr.Dataset, names: Iterable[str], decimals: int) -> list[Column]:
    return [
        Column("point", points["point"].values.tolist(), numeric=False),
        *(Column(name, [_fixed(x, decimals) for x in points[name].values]) for name in names),
    ]


def _cut(count: int, which: str) -> list[str]:
    sentence = f"These are the {which} {_MOST_POINTS} of {count:,}. The table of points has all."
    return [sentence] if count > _MOST_POINTS else []


def _decimals(error: float, least: int) -> int:
    """Enough for two digits of a mean error."""
    if not 0 < error < math.inf:
        return 2 * least
    return min(max(1 - first_place(error), least), _MOST_DECIMALS)


def _short(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}g}"


def _fixed(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:z.{decimals}f}"
