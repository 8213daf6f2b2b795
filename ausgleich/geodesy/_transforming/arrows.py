"""The picture of a transformation: the points, and the residuals as arrows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ausgleich._notation.rounding import first_place
from ausgleich._report.document import printable
from ausgleich._report.plot_style import (
    BLUE,
    GREEN,
    RED,
    VERBATIM,
    WIDTH,
    label_axes,
    legend_above,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The longest arrow, as a share of the extent of the points.
_LONGEST = 0.15
# More names than this would cover each other.
_MOST_NAMES = 60
# A residual under this share of the largest coordinate is rounding, and gets no arrow.
_ROUNDING = 1e-13
_ARROW: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.004}


def draw_residuals(points: xr.Dataset, ax: Any = None) -> Figure:
    """The x-y plane of the target, x to the right. In space, dz is a second, upright arrow."""
    if ax is None:
        ax = panels(0.85 * WIDTH)[1][0]
    x, y, common, suspect = (points[name].values for name in ("x", "y", "common", "suspect"))
    for chosen, label, style in (
        (common & ~suspect, "common point", {"marker": "^", "color": BLUE}),
        (suspect, "suspect", {"marker": "^", "color": RED}),
        (~common, "carried over", {"marker": "o", "color": "0.4", "markersize": 3}),
    ):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], linestyle="none", label=label, **style)
    for named in (np.ones_like(common), common, suspect):
        if named.sum() <= _MOST_NAMES:
            for name, *place in zip(points["point"].values[named], x[named], y[named], strict=True):
                offset = {"xytext": (5, 5), "textcoords": "offset points", "fontsize": "small"}
                ax.annotate(printable(name), place, **offset, **VERBATIM)
            break
    title = _arrows(ax, points.isel(point=common), max(np.ptp(x), np.ptp(y)))
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=6)
    label_axes(ax, "x in the target", "y in the target")
    legend_above(ax, 4, title)
    return ax.figure  # type: ignore[no-any-return]


def _arrows(ax: Any, points: xr.Dataset, extent: float) -> str:
    """Draw them, and say how large they are."""
    x, y, dx, dy = (points[name].values for name in ("x", "y", "dx", "dy"))
    dz = points["dz"].values if "dz" in points else np.zeros(len(x))
    longest = max(np.hypot(dx, dy).max(), np.abs(dz).max())
    if longest <= _ROUNDING * np.abs([x, y]).max() or not extent:
        return "No residuals to draw"
    exact = _LONGEST * extent / longest
    factor = round(exact, -first_place(exact))
    arrows = [(dx, dy, np.where(points["suspect"], RED, BLUE))]
    if "dz" in points:
        arrows.append((0 * dz, dz, np.full(len(x), GREEN)))
        ax.plot([], [], color=GREEN, label="dz, drawn upright")
    for across, up, colours in arrows:
        ax.quiver(x, y, factor * across, factor * up, color=colours.tolist(), **_ARROW)
        ax.update_datalim(np.column_stack([x + factor * across, y + factor * up]))
    return f"Residuals (carried over − target) × {factor:,.10g}; the longest is {longest:.2g}"
