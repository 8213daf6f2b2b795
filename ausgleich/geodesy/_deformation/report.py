"""The report of a comparison: first what has moved, then the evidence."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from ausgleich._errors import listing
from ausgleich._report.document import Column, Document, Section, Table, counted
from ausgleich.geodesy._results.report_tables import COMPASS

_MM = 1000
# The opening lines name this number of points at most. The table has all.
_MOST_NAMED = 12


def comparison_document(
    points: xr.Dataset,
    steps: xr.Dataset,
    tests: xr.Dataset,
    warnings: Sequence[str],
    notes: Sequence[str],
) -> Document:
    searched = bool(steps.sizes["step"])
    sections = [
        Section("Displacements", _displacements(points, searched)),
        Section("Congruence", _congruence(points, steps, tests)),
        Section("The epochs", _epochs(tests)),
    ]
    files = tests["epoch_name"].values
    title = "Comparison of two epochs" + (f": {files[0]} and {files[1]}" if all(files) else "")
    return Document(warnings, title, notes, sections, _finding(points, searched))


def _lengths(points: xr.Dataset) -> np.ndarray:
    return np.asarray(
        _MM * np.sqrt(np.nansum([points[f"d{k}"].values ** 2 for k in "xyz"], axis=0))
    )


def _finding(points: xr.Dataset, searched: bool) -> list[str]:
    names, moved, lengths = points["point"].values, points["moved"].values, _lengths(points)
    level = f"{100 * points.attrs['level']:g} %"
    among = f"of {counted(len(names), 'common point')}"
    lines = [f"Moved: {moved.sum() or 'none'} {among}, tested at {level}."]
    if moved.any():
        order = [k for k in np.argsort(-lengths, kind="stable") if moved[k]]
        each = (f"{names[k]} by {lengths[k]:.1f} mm" for k in order)
        lines.append(f"{listing(each, _MOST_NAMED)}.")
    if (held := points["dof"].values == 0).any():
        lines.append(f"Held, and so not tested: {listing(names[held], _MOST_NAMED)}.")
    if not searched:
        return [*lines, "The displacements are against the control, which is taken as stable."]
    stable = points["stable"].values
    lines.append(f"The displacements are against the stable {listing(names[stable], _MOST_NAMED)}.")
    if (lost := points["reference"].values & ~stable).any() and not points["reference"].all():
        lines.append(f"Not stable, though in the reference: {listing(names[lost], _MOST_NAMED)}.")
    return lines


def _displacements(points: xr.Dataset, searched: bool) -> list[str | Table]:
    axes = [axis for axis in "xyz" if points[f"d{axis}"].notnull().any()]
    columns = [Column("point", points["point"].values.tolist(), numeric=False)]
    columns += [_numbers(f"d{k} [mm]", _MM * points[f"d{k}"].values) for k in axes]
    columns += [_numbers("length [mm]", _lengths(points))] if len(axes) > 1 else []
    columns += [_numbers(f"s{k} [mm]", _MM * points[f"s{k}"].values) for k in axes]
    columns += [_numbers("T", points["statistic"].values)]
    columns += [_numbers("limit", points["critical"].values)]
    stable = points["stable"].values & searched
    cases = [points["moved"].values, points["dof"].values == 0, stable]
    findings = np.select(cases, ["MOVED", "held", "stable"], "not significant")
    columns.append(Column("finding", findings.tolist(), numeric=False))
    towards = dict(zip("xy", map(COMPASS.__getitem__, points.attrs["axes"]), strict=True))
    senses = ", ".join(f"+d{axis} is {towards.get(axis, 'up')}" for axis in axes)
    parts: list[str | Table] = [
        f"Second epoch less first: {senses}. Each s is the mean error of its d.",
        Table(columns),
        "A point has moved if its test value T exceeds the limit. By chance, that happens to "
        f"{100 * (1 - points.attrs['level']):.3g} % of the points that stood still. A displacement "
        "that is not significant may be real, but too small for these measurements to show.",
    ]
    if (stable & (points["statistic"] > points["critical"]).values).any():
        parts.append("The stable points are judged together, so one of them may exceed its limit.")
    return parts


def _congruence(points: xr.Dataset, steps: xr.Dataset, tests: xr.Dataset) -> list[str | Table]:
    statistic, critical = float(tests["congruence_statistic"]), float(tests["congruence_critical"])
    outcome = "have changed" if statistic > critical else "show no significant change"
    parts: list[str | Table] = [
        f"Taken together, the common points {outcome}: T = {statistic:.2f}, with the limit "
        f"{critical:.2f} for {int(tests['congruence_dof'])} degrees of freedom."
    ]
    if not steps.sizes["step"] or not steps["dof"][0]:
        return parts
    outcomes = [f"no: take out {name}" if name else "yes" for name in steps["removed"].values]
    outcomes[-1] = outcomes[-1] if steps["dof"][-1] else "not tested"
    columns = [
        _numbers("points", steps["points"].values, 0),
        _numbers("dof", steps["dof"].values, 0),
        _numbers("T", steps["statistic"].values),
        _numbers("limit", steps["critical"].values),
        Column("congruent", outcomes, numeric=False),
    ]
    reference = points["point"].values[points["reference"].values]
    start = "all common points" if points["reference"].all() else listing(reference, _MOST_NAMED)
    return [*parts, f"The search for the stable points begins with {start}.", Table(columns)]


def _epochs(tests: xr.Dataset) -> list[str | Table]:
    datums = [f"free, defect {k}" if k else "fixed" for k in tests["epoch_defect"].values]
    columns = [
        Column("epoch", ["first", "second"], numeric=False),
        Column("datum", datums, numeric=False),
        _numbers("[pvv]", tests["epoch_pvv"].values),
        _numbers("dof", tests["epoch_dof"].values, 0),
        _numbers("σ₀", tests["epoch_sigma0"].values, 3),
        Column("verdict", tests["epoch_verdict"].values.tolist(), numeric=False),
    ]
    ratio, critical = float(tests["precision_statistic"]), float(tests["precision_critical"])
    precision = "Equal precision cannot be tested: that needs residuals in both epochs."
    if np.isfinite(ratio):
        outcome = "differ in precision" if ratio > critical else "are equally precise"
        precision = (
            f"The epochs {outcome}: the ratio of their variances is {ratio:.2f}, with the limit "
            f"{critical:.2f}."
        )
    scale = "Mean errors and tests use the stated precision (a priori)."
    if tests["scale"].item() == "aposteriori":
        scale = (
            f"Mean errors and tests use the pooled σ₀ = {float(tests['variance']) ** 0.5:.3f}, "
            f"with {int(tests['epoch_dof'].sum())} degrees of freedom (a posteriori)."
        )
    return [Table(columns), precision, scale]


def _numbers(heading: str, values: Iterable[float], decimals: int = 2) -> Column:
    return Column(heading, [f"{v:z.{decimals}f}" if np.isfinite(v) else "" for v in values])
