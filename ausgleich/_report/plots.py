"""The picture of an adjustment, from its Dataset and a sketch of what was fitted.

A sketch is a Dataset with the attributes `kind`, `xlabel` and `ylabel`. That of a "curve" also has
`x` over `point`, and `curve_x`, `curve` and `curve_error` over `along`; for complex data the last
two are also over `part`. Any sketch may have the variables of `noise_panels.py`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy import special

from ausgleich._arrays import Floats
from ausgleich._report.diagnostics import diagnostics
from ausgleich._report.digits import quoted
from ausgleich._report.document import printable
from ausgleich._report.marks import draw_marks, draw_set_aside, is_kept, marks_of
from ausgleich._report.noise_panels import with_noise_panels
from ausgleich._report.plot_style import (
    BAND,
    BLUE,
    CURVE,
    GUIDE,
    VERBATIM,
    label_axes,
    legend_above,
    panels,
    pyplot,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAIN = 3.6  # the main panel's height in inches: about half its width
_BENEATH = 1.4  # a panel of residuals needs less
_ROW = 0.25  # a row holds one line of text
# More names than this along an axis cover one another.
_MOST_NAMES = 30
# A longer name would squeeze the panel beside it.
_LONGEST_NAME = 30
# Narrower bars than these show noise rather than shape.
_MOST_BINS = 80
# The normal curve is drawn to where it meets the axis, in units of σ, in steps too fine to see.
_NORMAL_GRID = np.linspace(-4, 4, 201)
# Poisson's law is drawn for at least this mean, since 0 has no incomplete gamma function.
_LEAST_MEAN = 1e-12
# The number of names, or entries of a legend, that fit across a panel.
_SIDE_BY_SIDE = 4


def draw(dataset: xr.Dataset, sketch: xr.Dataset) -> Figure:
    """The picture that suits the sketch's kind or, without observations, that of the estimates."""
    if "residuals" not in dataset or not dataset["residuals"].notnull().any():
        return _estimates(dataset)
    kinds = {"curve": _curve, "series": _series, "general": _general, "regression": diagnostics}
    return with_noise_panels(kinds[sketch.attrs["kind"]](dataset, sketch), sketch)


def draw_budget(budget: Mapping[str, Mapping[str, float]]) -> Figure:
    """What each input of a propagation contributes, as bars."""
    figure, (ax,) = panels(_height_of_rows(len(budget)))
    rows = budget.values()
    bars = ax.barh(range(len(rows)), [row["contribution"] for row in rows], 0.6, color=BLUE)
    ax.bar_label(bars, [f"{100 * row['share']:.1f} %" for row in rows], padding=4, size="small")
    ax.margins(x=0.12)
    _name_rows(ax, list(budget))
    label_axes(ax, "contribution to the mean error, with its share of the variance", "input")
    return figure


def _curve(dataset: xr.Dataset, sketch: xr.Dataset) -> Figure:
    """The data and the curve with its band; the residuals beneath."""
    if "part" in sketch.dims:
        return _complex_curve(dataset, sketch)
    figure, (top, bottom) = panels(_MAIN, _BENEATH, sharex=True)
    everything, count = marks_of(dataset), sketch.sizes["point"]
    marks = everything.isel(observation=slice(-count, None))
    # Errors in x make observations of the x too, and those come first.
    x_error = everything["error"].values[:count] if dataset.sizes["observation"] > count else None
    _draw_curve(top, bottom, marks, sketch, x_error)
    legend_above(top, _SIDE_BY_SIDE)
    return figure


def _complex_curve(dataset: xr.Dataset, sketch: xr.Dataset) -> Figure:
    """The same for the real part, and beneath it for the imaginary part."""
    figure, axes = panels(*[_MAIN - _BENEATH, _BENEATH] * 2, sharex=True)
    marks, name = marks_of(dataset), sketch.attrs["ylabel"]
    for k, part in enumerate(("real", "imaginary")):
        own = sketch.isel(part=k).assign_attrs(ylabel=f"{name}, {part} part")
        _draw_curve(axes[2 * k], axes[2 * k + 1], marks.isel(observation=slice(k, None, 2)), own)
    axes[1].set_xlabel("")
    legend_above(axes[0], _SIDE_BY_SIDE)
    return figure


def _draw_curve(
    top: Axes, bottom: Axes, marks: xr.Dataset, sketch: xr.Dataset, x_error: Floats | None = None
) -> None:
    x, along = _abscissae(bottom, sketch["x"]), _abscissae(bottom, sketch["curve_x"])
    curve, band = sketch["curve"].values, sketch["curve_error"].values
    y_error = marks["error"].values

    draw_marks(top, marks, x, marks["observed"].values, x_error, y_error)
    draw_marks(bottom, marks, x, marks["residuals"].values, None, y_error)
    top.plot(along, curve, label="fit", **CURVE)
    bottom.axhline(0, **CURVE)
    bottom.margins(y=0.1)
    if np.isfinite(band).any():
        top.fill_between(along, curve - band, curve + band, label="± its mean error", **BAND)
        bottom.fill_between(along, -band, band, **BAND)
    label_axes(top, "", sketch.attrs["ylabel"])
    label_axes(bottom, sketch.attrs["xlabel"], "fit − observed")


def _series(dataset: xr.Dataset, sketch: xr.Dataset) -> Figure:
    """A histogram, with the normal curve that the mean errors assume."""
    marks = marks_of(dataset)
    kept = is_kept(marks)
    if not kept.any():
        return _general(dataset, sketch)
    values, errors = marks["observed"].values, marks["error"].values
    mean, error = dataset["estimates"].item(), dataset["mean_errors"].item()
    centre, sigma, label = mean, errors[kept][0], sketch.attrs["ylabel"]
    if sigma > 0 and not np.allclose(errors[kept], sigma, atol=0):
        # Unequal precisions share one law only in units of their own mean errors.
        values = (values - mean) / np.where(np.isnan(errors), np.median(errors[kept]), errors)
        centre, sigma, label = 0.0, 1.0, f"({label} − mean) / mean error of the observation"

    figure, (ax,) = panels(_MAIN)
    edges = _bin_edges(values[kept])
    counts, _ = np.histogram(values[kept], edges)
    widths = np.diff(edges)
    ax.bar(edges[:-1], counts, widths, align="edge", color=BLUE, alpha=0.6, edgecolor="white")
    if "deviance" in dataset:
        chances = np.diff(special.gammaincc(np.ceil(edges).clip(0), max(mean, _LEAST_MEAN)))
        ax.stairs(counts.sum() * chances, edges, label="Poisson's law", **CURVE)
    elif sigma > 0:
        density = np.exp(-(_NORMAL_GRID**2) / 2) / (sigma * np.sqrt(2 * np.pi))
        expected = counts.sum() * widths[0] * density
        ax.plot(centre + sigma * _NORMAL_GRID, expected, label="normal law", **CURVE)
    ax.axvline(centre, linestyle="--", label=f"mean {quoted(mean, error)}", **GUIDE)
    draw_set_aside(ax, marks, values, np.zeros_like(values))
    for line in ax.lines:
        line.set_clip_on(False)  # the marks sit on the axis
    ax.locator_params(axis="y", integer=True)
    label_axes(ax, label, "number of observations")
    legend_above(ax, _SIDE_BY_SIDE)
    return figure


def _general(dataset: xr.Dataset, sketch: xr.Dataset) -> Figure:
    """Adjusted against observed; beneath, the residuals in their order, batch by batch."""
    figure, (top, bottom) = panels(_MAIN, 2 * _BENEATH)
    marks = marks_of(dataset)
    observed, error = marks["observed"].values, marks["error"].values
    draw_marks(top, marks, observed, marks["adjusted"].values, x_error=error)
    middle = float(np.nanmean(marks["adjusted"].values))
    top.axline((middle, middle), slope=1, label="adjusted = observed", **GUIDE)
    label_axes(top, "observed", "adjusted")
    legend_above(top, _SIDE_BY_SIDE)

    positions = np.arange(observed.size, dtype=float)
    tests = dataset.get("standardized_residuals")
    if tests is not None and tests.notnull().any():
        draw_marks(bottom, marks, positions, tests.values)
        label_axes(bottom, "observation, counted from 0", "standardized residual")
    else:
        draw_marks(bottom, marks, positions, marks["residuals"].values, y_error=error)
        label_axes(bottom, "observation, counted from 0", "adjusted − observed")
    bottom.axhline(0, **GUIDE)
    bottom.locator_params(axis="x", integer=True)
    if "batch" in dataset.coords:
        _name_batches(bottom, dataset["batch"].values)
    return figure


def _estimates(dataset: xr.Dataset) -> Figure:
    """A row for each unknown, with its error bar."""
    estimates, errors = dataset["estimates"].values, dataset["mean_errors"].values
    figure, (ax,) = panels(_height_of_rows(estimates.size))
    rows, size = np.arange(estimates.size), 4 if estimates.size <= _MOST_NAMES else 1
    ax.hlines(rows, estimates - errors, estimates + errors, color=BLUE, linewidth=0.9)
    ax.plot(estimates, rows, "o", color=BLUE, markersize=size)
    _name_rows(ax, dataset["unknown"].values.tolist())
    label_axes(ax, "estimate ± mean error", "unknown")
    return figure


def _height_of_rows(count: int) -> float:
    return _BENEATH + _ROW * count if count <= _MOST_NAMES else _MAIN


def _abscissae(ax: Axes, x: xr.DataArray) -> Floats:
    """Plain numbers. If they stand for dates, the axis is made to show those."""
    from matplotlib import dates

    if x.dtype.kind != "M":
        return x.values
    with pyplot().rc_context({"date.converter": "concise"}):
        ax.xaxis_date()
    return np.asarray(dates.date2num(x.values))  # type: ignore[no-untyped-call]


def _bin_edges(values: Floats) -> Floats:
    """Rice's number of bins, each as wide as a whole number of steps in the readings.

    Otherwise rounded readings would fill some bins twice as often as their neighbours.
    """
    distinct = np.unique(values)
    if distinct.size == 1:
        return np.asarray(distinct + (abs(distinct) or 1.0) * np.array([-0.05, 0.05]))
    span, step = np.ptp(distinct), np.diff(distinct).min()
    width = step * np.ceil(span / min(2 * np.cbrt(values.size), _MOST_BINS) / step)
    count = int((span + step / 2) // width) + 1
    return np.asarray(distinct[0] - step / 2 + width * np.arange(count + 1))


def _name_batches(ax: Axes, batches: Any) -> None:
    """Separate the batches by lines, and write each name above its batch."""
    starts = np.flatnonzero(np.append(True, batches[1:] != batches[:-1]))
    if len(starts) > _MOST_NAMES:
        return
    borders = np.append(starts, len(batches)) - 0.5
    for border in borders[1:-1]:
        ax.axvline(border, linestyle=":", **GUIDE)
    names = list(map(_short, batches[starts]))
    slant: dict[str, Any] = {"rotation": 30, "ha": "left"} if len(names) > _SIDE_BY_SIDE else {}
    above = ax.secondary_xaxis("top")
    above.set_ticks((borders[:-1] + borders[1:]) / 2, names, size="small", **slant, **VERBATIM)
    above.tick_params(length=0)


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    """The first row is on top. Too many rows are numbered, not named."""
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    if len(names) <= _MOST_NAMES:
        ax.set_yticks(range(len(names)), list(map(_short, names)), **VERBATIM)


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
