"""The panels that set the residuals beside the estimated noise, beneath any picture.

The sketch has `noise_kind`, `noise_unit` and `noise_title` over `noise_panel`. For the panel k,
`noise_k_values` has a row for each of `noise_k_names`: x, residuals, model, the low and the high
edge of the model's band, and then any parts.
"""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import xarray as xr

from ausgleich._arrays import Floats
from ausgleich._report.document import printable
from ausgleich._report.plot_style import (
    BAND,
    BLUE,
    CURVE,
    GREEN,
    GUIDE,
    ORANGE,
    RED,
    VERBATIM,
    label_axes,
    legend_above,
    more_panels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = 2.6  # the height of each with its legend, in inches
# The entries of a legend that fit across a panel.
_SIDE_BY_SIDE = 3
# The number of rows that every panel has, before those of the parts.
_COMMON = 5
# A part that is far smaller than the others would squeeze them, so the axis ends this far down.
_BELOW = 1e-2


def with_noise_panels(figure: Figure, sketch: xr.Dataset) -> Figure:
    """The same figure, taller by the panels that the sketch has."""
    for k, ax in enumerate(more_panels(figure, [_PANEL] * sketch.sizes.get("noise_panel", 0))):
        kind, unit, title = (sketch[f"noise_{key}"].values[k] for key in ("kind", "unit", "title"))
        x, residuals, model, low, high, *parts = sketch[f"noise_{k}_values"].values
        ax.plot(x, residuals, "o", color=BLUE, markersize=3.5, zorder=3, label="residuals")
        ax.plot(x, model, label="noise model", **CURVE)
        ax.fill_between(x, low, high, label="its 90 % range", **BAND)
        if kind == "power_law":
            names = sketch[f"noise_{k}_names"].values[_COMMON:]
            _as_spectrum(ax, x, model, dict(zip(names, parts, strict=True)), unit)
        else:
            ax.axhline(0, **GUIDE)
            label_axes(ax, f"lag [{unit}]" if unit else "lag", "autocorrelation")
        ax.text(
            0.99, 0.95, printable(title), ha="right", va="top", transform=ax.transAxes, **VERBATIM
        )
        legend_above(ax, _SIDE_BY_SIDE)
    return figure


def _as_spectrum(ax: Axes, x: Floats, model: Floats, parts: dict[str, Floats], unit: str) -> None:
    if len(parts) > 1:
        for (name, part), colour in zip(parts.items(), cycle([RED, GREEN, ORANGE])):
            ax.plot(x, part, "--", color=colour, linewidth=1, label=name)
    ax.set(xscale="log", yscale="log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], _BELOW * model.min()))
    label_axes(ax, f"frequency [1/{unit}]" if unit else "frequency", "power density")
