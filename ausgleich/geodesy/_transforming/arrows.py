"""The picture of a transformation: the points, and the residuals as arrows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._report.plot_style import BLUE, GREEN, RED, WIDTH, label_axes, legend_above, panels
from ausgleich.geodesy._results.map import (
    MOST_NAMES,
    arrow_factor,
    draw_arrows,
    draw_name,
    true_to_scale,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A residual under this share of the largest coordinate is rounding, and gets no arrow.
_ROUNDING = 1e-13


def draw_residuals(points: xr.Dataset, ax: Any = None) -> Figure:
    """The x-y plane of the target, x to the right. In space, dz is a second, upright arrow."""
    if ax is None:
        ax = panels(0.85 * WIDTH)[1][0]
    places = np.column_stack([points["x"].values, points["y"].values])
    common, suspect = points["common"].values, points["suspect"].values
    for chosen, label, style in (
        (common & ~suspect, "common point", {"marker": "^", "color": BLUE}),
        (suspect, "suspect", {"marker": "^", "color": RED}),
        (~common, "carried over", {"marker": "o", "color": "0.4", "markersize": 3}),
    ):
        if chosen.any():
            ax.plot(*places[chosen].T, linestyle="none", label=label, **style)
    for named in (np.ones_like(common), common, suspect):
        if named.sum() <= MOST_NAMES:
            names, rightward = points["point"].values[named], points["dx"].values[named] > 0
            for name, place, left in zip(names, places[named], rightward, strict=True):
                draw_name(ax, name, place, left)  # on the side that the arrow leaves free
            break
    title = _arrows(ax, points.isel(point=common), places)
    true_to_scale(ax)
    ax.margins(0.07)
    label_axes(ax, "x in the target", "y in the target")
    legend_above(ax, 4, title)
    return ax.figure  # type: ignore[no-any-return]


def _arrows(ax: Any, points: xr.Dataset, all_places: Floats) -> str:
    """Draw them, and say how large they are. A scale bar would need a unit, which is not known."""
    x, y, dx, dy = (points[name].values for name in ("x", "y", "dx", "dy"))
    dz = points["dz"].values if "dz" in points else np.zeros(len(x))
    places = np.column_stack([x, y])
    longest = float(max(np.hypot(dx, dy).max(), np.abs(dz).max()))
    if longest <= _ROUNDING * np.abs(places).max() or not np.ptp(all_places, axis=0).any():
        return "No residuals to draw"
    factor = arrow_factor(all_places, longest)
    colours = np.where(points["suspect"], RED, BLUE).tolist()
    draw_arrows(ax, places, factor * np.column_stack([dx, dy]), colours)
    if "dz" in points:
        draw_arrows(ax, places, factor * np.column_stack([0 * dz, dz]), GREEN)
        ax.plot([], [], color=GREEN, label="dz, drawn upright")
    return f"Residuals (carried over − target) × {factor:,.10g}; the longest is {longest:.2g}"
