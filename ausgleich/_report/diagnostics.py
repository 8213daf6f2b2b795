"""The picture of a regression: whether its residuals look as the model takes them to be."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.special import ndtri

from ausgleich._arrays import Floats
from ausgleich._report.marks import draw_marks, is_kept, marks_of
from ausgleich._report.plot_style import GUIDE, label_axes, legend_above, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = 2.3  # the height of each, in inches
# The customary lines of equal Cook's distance.
_COOK = {0.5: "--", 1.0: ":"}
_STANDARDIZED = "standardized residual"


def diagnostics(dataset: xr.Dataset, sketch: xr.Dataset) -> Figure:
    """Residuals against the fitted values, against normal quantiles, and against leverage."""
    figure, (fitted, normal, leverage) = panels(_PANEL, _PANEL, _PANEL)
    marks, tests = marks_of(dataset), dataset["standardized_residuals"].values
    draw_marks(fitted, marks, marks["adjusted"].values, marks["residuals"].values)
    fitted.axhline(0, **GUIDE)
    label_axes(fitted, "fitted value", "fit − observed")
    legend_above(fitted, 4)

    draw_marks(normal, marks, _normal_quantiles(np.where(is_kept(marks), tests, np.nan)), tests)
    normal.axline((0, 0), slope=1, **GUIDE)
    label_axes(normal, "quantile of the normal law", _STANDARDIZED)

    leverages = 1 - dataset["redundancy"].values
    draw_marks(leverage, marks, leverages, tests)
    _draw_cook(leverage, float(leverages[is_kept(marks)].sum()))
    label_axes(leverage, "leverage", _STANDARDIZED)
    return figure


def _normal_quantiles(values: Floats) -> Floats:
    """Where each value would lie, by its rank, in a normal sample (Blom's positions)."""
    known = np.flatnonzero(np.isfinite(values))
    quantiles = np.full(len(values), np.nan)
    ranks = np.arange(1, len(known) + 1)
    quantiles[known[np.argsort(values[known])]] = ndtri((ranks - 3 / 8) / (len(known) + 1 / 4))
    return quantiles


def _draw_cook(ax: Axes, unknowns: float) -> None:
    """D = τ²h/(u(1 − h)) at the leverage h. Only lines that come into view are named."""
    ax.axhline(0, **GUIDE)
    (_, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    h, lines = np.linspace(0, min(right, 1), 202)[1:-1], []
    for distance, style in _COOK.items():
        tests = np.sqrt(distance * unknowns * (1 - h) / h)
        if tests[-1] < max(high, -low):
            name = f"Cook's distance {distance:g}"
            lines.append(ax.plot(h, tests, style, h, -tests, style, label=name, **GUIDE)[0])
    ax.set(xlim=(0, right), ylim=(low, high))
    if lines:
        ax.legend(
            handles=lines,
            fontsize="small",
            frameon=False,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=2,
            borderaxespad=0,
        )
