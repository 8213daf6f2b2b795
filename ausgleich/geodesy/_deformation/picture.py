"""Displacements drawn: arrows with confidence ellipses in plan, and bars for heights."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ausgleich._arrays import Floats, Mask
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._report.document import printable
from ausgleich._report.plot_style import (
    BLUE,
    GREEN,
    GUIDE,
    RED,
    VERBATIM,
    WIDTH,
    legend_above,
    panels,
)
from ausgleich.geodesy._results.geodesics import north_in_grid
from ausgleich.geodesy._results.map import (
    CORNERS,
    MOST_NAMES,
    arrow_factor,
    draw_arrows,
    draw_name,
    draw_scale_bar,
    extent_of,
    seen_from_above,
    stroke,
)
from ausgleich.geodesy._survey.records import Conventions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Within this share of the map, the names of two points would cover each other.
_CLOSE = 0.06
# In inches.
_HEIGHT_OF_BARS = 3.5
# More names than this do not fit side by side.
_MOST_UPRIGHT = 12
_MM = 1000


def draw_displacements(points: xr.Dataset) -> Figure:
    """A panel for the plan and one for the heights, as far as the points have them."""
    kinds = (("x", WIDTH, _draw_plan), ("z", _HEIGHT_OF_BARS, _draw_heights))
    drawn = [kind for kind in kinds if points[kind[0]].notnull().any()]
    figure, axes = panels(*(height for _, height, _ in drawn))
    for ax, (name, _, draw) in zip(axes, drawn, strict=True):
        draw(ax, points.isel(point=points[name].notnull().values))
        legend_above(ax, columns=2 if name == "x" else 4)
    return figure


def _groups(points: xr.Dataset) -> list[tuple[str, str, str, Mask]]:
    """The label, colour, marker and members of each finding that occurs."""
    moved, stable = points["moved"].values, (points["stable"] & points["reference"]).values
    groups = [
        ("stable", GREEN, "^", stable),
        ("not significant", "0.35", "o", ~stable & ~moved),
        ("moved", RED, "s", moved),
    ]
    return [group for group in groups if group[-1].any()]


def _reach(points: xr.Dataset) -> Floats:
    """The factor from mean errors to the region of each point's test, or to its shadow."""
    return np.asarray(np.nan_to_num(np.sqrt(points["dof"].values * points["critical"].values)))


def _into_grid(points: xr.Dataset) -> Floats:
    """For each point, the turn from its horizon to the grid, along the axes of the picture."""
    conventions = Conventions.of(points.attrs)
    angle = north_in_grid(points) / PER_UNIT[conventions.angle_unit]
    cosine, sine = np.cos(angle), np.sin(angle)
    turns = np.moveaxis(np.array([[cosine, -sine], [sine, cosine]]), -1, 0)
    frame = np.array(conventions.frame)[:, :: -1 if conventions.axes[0] in "ns" else 1]
    return np.asarray(frame.T @ turns @ frame)


def _draw_plan(ax: Axes, points: xr.Dataset) -> None:
    places = seen_from_above(ax, points)
    across, up = "yx" if points.attrs["axes"][0] in "ns" else "xy"
    shifts = np.column_stack([points[f"d{across}"].values, points[f"d{up}"].values])
    mixed = points["covariance_xy"].values
    covariances = [[points[f"s{across}"].values ** 2, mixed], [mixed, points[f"s{up}"].values ** 2]]
    values, axes = np.linalg.eigh(np.moveaxis(np.array(covariances), -1, 0))
    halves = _reach(points)[:, None] * np.sqrt(np.maximum(values, 0))
    t = np.linspace(0, 2 * np.pi, CORNERS)
    outlines = np.einsum("pij,pj,jt->pti", axes, halves, [np.cos(t), np.sin(t)])
    if "crs" in points.attrs:
        turns = _into_grid(points)
        shifts, outlines = np.einsum("pij,pj->pi", turns, shifts), outlines @ turns.mT
    longest = float((np.hypot(*shifts.T) + halves[:, 1]).max()) or 1 / _MM
    extent, factor = extent_of(places), arrow_factor(places, longest)
    for label, colour, marker, chosen in _groups(points):
        ax.plot(*places[chosen].T, marker, color=colour, markersize=4, label=label)
        draw_arrows(ax, places[chosen], factor * shifts[chosen], colour)
    label = f"{100 * points.attrs['level']:g} % confidence ellipse"
    tips = places + factor * shifts
    stroke(ax, tips[:, None] + factor * outlines, color=BLUE, linewidth=0.7, label=label)
    if len(places) <= MOST_NAMES:
        for name, place, shift in zip(points["point"].values, places, shifts, strict=True):
            # The name stands on the side that a close neighbour, or else the arrow, leaves free.
            close = np.hypot(*(places - place).T) < _CLOSE * extent
            taken = (places[close, 0] - place[0]).sum() or shift[0]
            draw_name(ax, name, place, left=(taken > 0) != ax.xaxis_inverted())
    ax.margins(0.07)
    draw_scale_bar(ax, longest, factor, upright=False)


def _draw_heights(ax: Axes, points: xr.Dataset) -> None:
    places, rises = np.arange(points.sizes["point"]), _MM * points["dz"].values
    for label, colour, _, chosen in _groups(points):
        ax.bar(places[chosen], rises[chosen], width=0.6, color=colour, label=label)
    label = f"{100 * points.attrs['level']:g} % confidence interval"
    halves = _MM * _reach(points) * points["sz"].values
    ax.errorbar(places, rises, halves, fmt="none", color="black", lw=0.9, capsize=2, label=label)
    ax.axhline(0, **GUIDE)
    ax.use_sticky_edges = False
    step = -(-len(places) // (MOST_NAMES // 2))
    names = [printable(str(name)) for name in points["point"].values[::step]]
    ax.set_xticks(places[::step], names, rotation=90 * (len(names) > _MOST_UPRIGHT), **VERBATIM)
    ax.set(xlabel="point", ylabel="dz [mm], upwards")
