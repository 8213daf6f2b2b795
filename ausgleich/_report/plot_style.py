"""Matplotlib, which is optional and slow to import, and the look that all pictures share."""

from __future__ import annotations

import io
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ausgleich._errors import InputError
from ausgleich._report.document import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches: the width of a page of text.
WIDTH = 7.0
# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE = "#0072b2"
GREEN = "#009e73"
ORANGE = "#e69f00"
RED = "#d55e00"
CURVE: dict[str, Any] = {"color": "0.1", "linewidth": 1.2, "zorder": 2.5}
BAND: dict[str, Any] = {"color": "0.5", "alpha": 0.3, "linewidth": 0}
GUIDE: dict[str, Any] = {"color": "0.4", "linewidth": 0.8}
# For users' text, in which a dollar sign is not the start of a formula.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}


class MissingMatplotlibError(InputError):
    """A picture was asked for, and the extra that draws it is not installed."""


def pyplot() -> ModuleType:
    """`matplotlib.pyplot`, imported on first use."""
    try:
        import matplotlib.pyplot
    except ImportError as error:
        message = 'A plot needs Matplotlib: pip install matplotlib (the extra "ausgleich[plot]").'
        raise MissingMatplotlibError(message) from error
    return matplotlib.pyplot


def legend_above(ax: Axes, columns: int, title: str | None = None) -> None:
    """A legend over the frame, where it covers no data."""
    ax.legend(
        title=title,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.2,
        ncols=columns,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        alignment="left",
    )


def rendered(figure: Figure, form: str, dots_per_inch: int) -> bytes:
    """The content of a "png", "svg" or "pdf" file. The figure is closed."""
    image = io.BytesIO()
    try:
        figure.savefig(image, format=form, dpi=dots_per_inch)
    finally:
        pyplot().close(figure)
    return image.getvalue()


def panels(*heights: float, sharex: bool = False) -> tuple[Figure, Sequence[Axes]]:
    """A figure with panels of these heights, one above the other."""
    figure, grid = pyplot().subplots(
        len(heights),
        height_ratios=heights,
        figsize=(WIDTH, sum(heights)),
        sharex=sharex,
        squeeze=False,
        layout="constrained",
    )
    for ax in grid.flat:
        ax.tick_params(labelsize="small")
    figure.align_ylabels()
    return figure, list(grid.flat)


def more_panels(figure: Figure, heights: Sequence[float]) -> Sequence[Axes]:
    """Add panels beneath those of a figure from `panels`. They share no axis with those."""
    if not heights:
        return []
    old = figure.axes
    before: Any = old[0].get_gridspec()
    heights = [*before.get_height_ratios(), *heights]
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    figure.set_figheight(sum(heights))
    for row, ax in enumerate(old):
        ax.set_subplotspec(grid[row])
    added = [figure.add_subplot(grid[row]) for row in range(len(old), len(heights))]
    for ax in added:
        ax.tick_params(labelsize="small")
    figure.align_ylabels()
    return added


def label_axes(ax: Axes, across: str, up: str) -> None:
    ax.set_xlabel(printable(across), **VERBATIM)
    ax.set_ylabel(printable(up), **VERBATIM)
