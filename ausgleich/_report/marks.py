"""Observations as marks in a panel: with error bars, as dots or as a density, by their number."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Mask
from ausgleich._report.plot_style import BLUE, ORANGE, RED
from ausgleich._report.quality import LOW_FACTOR, is_apriori

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More error bars than this overlap.
_MOST_BARS = 300
# More dots than this hide where most of them are.
_MOST_DOTS = 5000
# Cells across a panel: each about a millimetre wide in print.
_CELLS_ACROSS = 140
# The light end still shows one observation, and the dark end still shows a black curve.
_DENSITY_COLOURS = ("#b7d8ee", BLUE)

_SET_ASIDE: dict[str, dict[str, Any]] = {
    "removed": {"marker": "x", "color": RED},
    "low robust weight": {"marker": "D", "color": ORANGE, "fillstyle": "none"},
    "weight 0": {"marker": "o", "color": "0.45", "fillstyle": "none"},
}


def marks_of(dataset: xr.Dataset) -> xr.Dataset:
    """Over `observation`: the values, their mean `error`, and each way of being set aside."""
    p = dataset["observation_weights"].values
    factors = dataset["robust_factors"].values if "robust_factors" in dataset else np.ones_like(p)
    removed = np.isin(np.arange(p.size), dataset["removed"].values)
    unit = 1.0 if is_apriori(dataset) else float(dataset["sigma0"])
    with np.errstate(divide="ignore", invalid="ignore"):
        # The bar is the stated precision, whatever a robust estimator made of it.
        errors = np.where(p > 0, unit * np.sqrt(factors / p), np.nan)
    columns = {name: dataset[name].values for name in ("observed", "adjusted", "residuals")} | {
        "error": errors,
        "removed": removed,
        "low robust weight": factors < LOW_FACTOR,
        "weight 0": (p == 0) & ~removed & (factors == 1),
    }
    return xr.Dataset({name: ("observation", column) for name, column in columns.items()})


def is_kept(marks: xr.Dataset) -> Mask:
    """Which observations are neither missing nor set aside."""
    aside = np.any([marks[label].values for label in _SET_ASIDE], axis=0)
    kept: Mask = np.isfinite(marks["residuals"].values) & ~aside
    return kept


def draw_marks(
    ax: Axes,
    marks: xr.Dataset,
    x: Floats,
    y: Floats,
    x_error: Floats | None = None,
    y_error: Floats | None = None,
) -> None:
    """Draw each observation at (x, y), in the way that suits their number."""
    kept = is_kept(marks) & np.isfinite(x) & np.isfinite(y)
    count = int(kept.sum())
    if count > _MOST_DOTS:
        _draw_density(ax, x[kept], y[kept])
    elif count > _MOST_BARS:
        ax.plot(x[kept], y[kept], ".", color=BLUE, markersize=3, alpha=0.5, label="observed")
    else:
        ax.plot(x[kept], y[kept], "o", color=BLUE, markersize=4, label="observed", zorder=3)
        across, up = (None if error is None else error[kept] for error in (x_error, y_error))
        if count:
            ax.errorbar(x[kept], y[kept], up, across, "none", ecolor=BLUE, elinewidth=0.9)
    draw_set_aside(ax, marks, x, y)


def draw_set_aside(ax: Axes, marks: xr.Dataset, x: Floats, y: Floats) -> None:
    """Mark the observations that had little or no weight."""
    for label, style in _SET_ASIDE.items():
        chosen = marks[label].values & np.isfinite(x) & np.isfinite(y)
        if count := int(chosen.sum()):
            size = 6 if count <= _MOST_BARS else 2
            look: dict[str, Any] = style | {"markersize": size, "rasterized": count > _MOST_DOTS}
            ax.plot(x[chosen], y[chosen], linestyle="", label=label, zorder=4, **look)


def _draw_density(ax: Axes, x: Floats, y: Floats) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("density", _DENSITY_COLOURS)
    frame = ax.get_window_extent()
    rows = round(_CELLS_ACROSS * frame.height / frame.width / np.sqrt(3))  # regular hexagons
    ax.hexbin(x, y, gridsize=(_CELLS_ACROSS, rows), mincnt=1, cmap=colours, rasterized=True)
    ax.plot([], [], "h", color=BLUE, label=f"{x.size:,} observed (darker is denser)")
