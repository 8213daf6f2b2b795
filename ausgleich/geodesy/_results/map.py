"""A network drawn: in plan with its ellipses or, if it is only levelled, in elevation."""

from __future__ import annotations

from math import floor, log10
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from scipy import sparse

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._notation.rounding import first_place
from ausgleich._notation.unit_words import PER_UNIT
from ausgleich._report.document import counted, printable
from ausgleich._report.plot_style import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    VERBATIM,
    WIDTH,
    legend_above,
    pyplot,
)
from ausgleich.geodesy._results.geodesics import north_in_grid
from ausgleich.geodesy._results.report_tables import COMPASS
from ausgleich.geodesy._survey.records import Conventions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More names than this cover one another, and more points need finer strokes.
MOST_NAMES = 80
# Beyond this many lines, a PDF or SVG is smaller and quicker with them as an image.
_MOST_STROKES = 20_000
# A large network shows a sample of ellipses, at most this number side by side.
_ELLIPSES_ACROSS = 20
# The longest semi-axis or error bar is drawn at up to this share of the picture.
_LARGEST_ERROR = 0.08
# The longest arrow, with any ellipse at its tip, takes about this share of the picture.
_LONGEST_ARROW = 0.16
# With this many corners an ellipse looks smooth in print.
CORNERS = 60

_ERRORS: dict[str, Any] = {"color": BLUE, "linewidth": 0.9, "zorder": 4}
_NAMES: dict[str, Any] = {"textcoords": "offset points", "fontsize": "small", "zorder": 8}
_ARROWS: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.004}
_ROLES: dict[str, dict[str, Any]] = {
    "fixed point": {"marker": "^", "color": "black", "markersize": 8, "zorder": 6},
    "datum point": {"marker": "s", "color": GREEN, "markersize": 4.5, "zorder": 3.5},
    "new point": {"marker": "o", "color": "0.2", "markersize": 3.5, "zorder": 3},
}
_FAILING_LOOP: dict[str, Any] = {"color": ORANGE, "linewidth": 6, "alpha": 0.35, "zorder": 1}
_FLAGS: dict[str, dict[str, Any]] = {
    "suspect": {"color": RED, "linewidth": 2, "zorder": 7},
    "removed": {"color": ORANGE, "linewidth": 2, "linestyle": (0, (2, 1)), "zorder": 7},
}


def draw_map(points: xr.Dataset, observations: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw the points, the observations and the magnified errors, in a new figure or in `ax`."""
    if ax is None:
        ax = pyplot().subplots(figsize=(WIDTH, WIDTH), layout="constrained")[1]
    in_plan = bool(points["x"].notnull().any())
    shown = points.isel(point=points["x" if in_plan else "z"].notnull().values)
    if in_plan and "crs" in points.attrs:
        shown = shown.assign(bearing=shown["bearing"] + north_in_grid(shown))
    lines, owners = _lines(shown, observations)
    places = seen_from_above(ax, shown) if in_plan else _elevation(ax, shown, lines)
    if "unclosed" in observations and len(
        failing := lines[observations["unclosed"].values[owners]]
    ):
        stroke(ax, places[failing], label="failing loop", **_FAILING_LOOP)
    _draw_observations(ax, places, lines, observations[list(_FLAGS)].isel(observation=owners))
    _draw_points(ax, places, shown, "xy" if in_plan else "z")
    (_draw_ellipses if in_plan else _draw_error_bars)(ax, places, shown)
    ax.margins(0.07)
    ax.tick_params(labelsize="small")
    hidden = points.sizes["point"] - len(places)
    why = "without a place in the grid" if "crs" in points.attrs else "with a height only"
    remark = f"Not shown: {counted(hidden, 'point')} {why}" if hidden else None
    legend_above(ax, columns=3, title=remark)
    return cast("Figure", ax.figure)


def _lines(points: xr.Dataset, observations: xr.Dataset) -> tuple[Indices, Indices]:
    """The pairs of points that observations join, and the observation that each belongs to.

    An angle has two lines. That of an observed coordinate begins and ends at its point.
    """
    find = points.get_index("point").get_indexer
    station, target, back = (find(observations[k].values) for k in ("station", "target", "back"))
    target = np.where(observations["target"].values == "", station, target)
    lines = np.column_stack([np.tile(station, 2), np.concatenate([target, back])])
    drawn = np.flatnonzero((lines >= 0).all(axis=1))
    return lines[drawn], drawn % len(station)


def seen_from_above(ax: Axes, points: xr.Dataset) -> Floats:
    """Turn the axes so that north is up; return each point's place along them."""
    towards = dict(zip("xy", points.attrs["axes"], strict=True))
    across, up = "yx" if towards["x"] in "ns" else "xy"
    for axis, name in ((ax.xaxis, across), (ax.yaxis, up)):
        axis.set_label_text(f"{name} [m], increasing {COMPASS[towards[name]]}wards")
        axis.set_inverted(towards[name] in "sw")
    true_to_scale(ax)
    return np.column_stack([points[across].values, points[up].values])


def true_to_scale(ax: Axes) -> None:
    """Give both axes one scale, and write their coordinates in full."""
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=6)


def extent_of(places: Floats) -> float:
    """The longer side of the box round the places (count, 2), or 1 if they are all one place."""
    return float(np.ptp(places, axis=0).max()) or 1.0


def _elevation(ax: Axes, points: xr.Dataset, lines: Indices) -> Floats:
    """Each point at its height, in an order that keeps joined points near one another."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    count = points.sizes["point"]
    graph = sparse.csr_array((np.ones(len(lines)), tuple(lines.T)), shape=(count, count))
    ax.set(xticks=[], xlabel="points, in the order of their connections", ylabel="z [m]")
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    return np.column_stack([np.argsort(reverse_cuthill_mckee(graph)[::-1]), points["z"].values])


def _draw_observations(ax: Axes, places: Floats, lines: Indices, flags: xr.Dataset) -> None:
    def strokes(chosen: Indices) -> Floats:
        return places[np.unique(np.sort(chosen), axis=0)]

    width = 0.8 * _fineness(places)
    stroke(ax, strokes(lines), label="observation", color="0.7", linewidth=width)
    for flag, style in _FLAGS.items():
        flagged = lines[flags[flag].values]
        if len(flagged):
            stroke(ax, strokes(flagged), label=flag, **style)
            # A line of no length, or a short one in a large network, is found by its ring.
            middles = strokes(flagged).mean(axis=1).T
            ax.plot(*middles, "o", color=style["color"], fillstyle="none", markersize=11, zorder=7)


def _draw_points(ax: Axes, places: Floats, points: xr.Dataset, part: str) -> None:
    def has(role: str) -> Mask:
        return np.array([part in parts for parts in points[role].values])

    members = has("fixed"), has("datum"), ~(has("fixed") | has("datum"))
    for (label, style), chosen in zip(_ROLES.items(), members, strict=True):
        if chosen.any():
            size = style["markersize"] * _fineness(places[chosen])
            look = style | {"markersize": size, "rasterized": chosen.sum() > _MOST_STROKES}
            ax.plot(*places[chosen].T, linestyle="", markeredgewidth=0, label=label, **look)
    if len(places) <= MOST_NAMES:
        for name, place in zip(points["point"].values, places, strict=True):
            draw_name(ax, name, place)


def draw_name(ax: Axes, name: object, place: Floats, left: bool = False) -> None:
    """Write a point's name above it, to its right or its left."""
    side: dict[str, Any] = {"xytext": (-5 if left else 5, 5), "ha": "right" if left else "left"}
    ax.annotate(printable(str(name)), (place[0], place[1]), **side, **_NAMES, **VERBATIM)


def arrow_factor(places: Floats, longest: float) -> float:
    """A round factor that makes the longest arrow easy to see among the places."""
    exact = _LONGEST_ARROW * extent_of(places) / longest
    return round(exact, -first_place(exact))


def draw_arrows(ax: Axes, places: Floats, arrows: Floats, colour: str | list[str]) -> None:
    """Draw arrows (count, 2), which are already magnified, and keep their tips in view."""
    ax.quiver(*places.T, *arrows.T, color=colour, **_ARROWS)
    ax.update_datalim(places + arrows)


def _draw_ellipses(ax: Axes, places: Floats, points: xr.Dataset) -> None:
    chosen = np.flatnonzero(points["major"].values > 0)
    if not len(chosen):
        return
    extent = extent_of(places)
    room, label = _LARGEST_ERROR * extent, "standard ellipse"
    if len(chosen) > MOST_NAMES:
        gap = extent / _ELLIPSES_ACROSS
        falling = chosen[np.argsort(-points["major"].values[chosen])]
        chosen, room, label = _apart(places, falling, gap), gap / 2, "standard ellipse (a sample)"
    a, b, bearing = (points[name].values[chosen, None] for name in ("major", "minor", "bearing"))
    sense = Conventions.of(points.attrs).sense
    t, theta = np.linspace(0, 2 * np.pi, CORNERS), bearing / PER_UNIT[points.attrs["angle_unit"]]
    outline = (a * np.cos(t) + 1j * b * np.sin(t)) * np.exp(1j * sense * theta)  # north + i·east
    signs = [-1 if backwards in points.attrs["axes"] else 1 for backwards in "ws"]
    offsets = np.stack([outline.imag, outline.real], axis=-1) * signs
    factor = room / a.max()
    stroke(ax, places[chosen, None] + factor * offsets, label=label, **_ERRORS)
    draw_scale_bar(ax, 2 * a.max(), factor, upright=False)


def _draw_error_bars(ax: Axes, places: Floats, points: xr.Dataset) -> None:
    chosen = points["sz"].values > 0
    if not chosen.any():
        return
    errors = points["sz"].values[chosen]
    factor = _LARGEST_ERROR * (np.ptp(places[:, 1]) or 1.0) / errors.max()
    bars = places[chosen, None] + factor * errors[:, None, None] * np.array([[0, -1], [0, 1]])
    style = _ERRORS | {"linewidth": 1.5 * _fineness(places)}
    stroke(ax, bars, label="± mean error", **style)
    draw_scale_bar(ax, errors.max(), factor, upright=True)


def draw_scale_bar(ax: Axes, error: float, factor: float, upright: bool) -> None:
    """A bar for a round error up to the given one, magnified like the others, above the frame."""
    from matplotlib.lines import Line2D
    from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, TextArea

    power = 10.0 ** floor(log10(error))
    length = power * max(step for step in (1, 2, 5) if step == 1 or step * power <= error)
    ends = np.outer([0, 1] if upright else [1, 0], [0, factor * length])
    bar = AuxTransformBox(ax.transData)
    bar.add_artist(Line2D(ends[0], ends[1], marker="_" if upright else "|", **_ERRORS))
    text = TextArea(f"{1000 * length:g} mm", textprops={"color": BLUE, "fontsize": "small"})
    both = HPacker(children=[bar, text], align="center", pad=0, sep=6)
    above: dict[str, Any] = {"bbox_to_anchor": (1, 1), "bbox_transform": ax.transAxes}
    box = AnchoredOffsetbox("lower right", child=both, borderpad=0.2, frameon=False, **above)
    ax.add_artist(box).set_clip_on(False)


def _apart(places: Floats, candidates: Indices, gap: float) -> Indices:
    """Those of the candidates, taken in their order, that are a gap away from all taken before."""
    taken = []
    while len(candidates):
        taken.append(candidates[0])
        candidates = candidates[np.hypot(*(places[candidates] - places[taken[-1]]).T) > gap]
    return np.array(taken)


def stroke(ax: Axes, paths: Floats, **style: Any) -> None:
    """Many paths (count, corners, 2) as one artist: NaN separates them."""
    lifted = np.pad(paths, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    ax.plot(*lifted.reshape(-1, 2).T, rasterized=len(paths) > _MOST_STROKES, **style)


def _fineness(places: Floats) -> float:
    """The factor on strokes and markers that keeps a crowded picture from going black."""
    return float(min(1, (MOST_NAMES / len(places)) ** (1 / 4)))
