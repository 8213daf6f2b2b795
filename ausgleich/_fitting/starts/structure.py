"""What trial calls show of a function: which unknowns are linear, and the dimension of the others.

Dimensions follow from symmetries. If stretching x by λ can be undone by λᵉ on each unknown, then
x·∂f/∂x + Σe·θ·∂f/∂θ = 0, but for what the linear unknowns take up. That is linear in the powers e.
Shifting x shows in the same way which unknowns are places along it.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ausgleich._arrays import EPS, Floats, Indices, Mask
from ausgleich._fitting.starts.sample import Sample
from ausgleich._fitting.starts.separable import Separable

# A change under this share of the values may be rounding.
_UNSEEN = 1e4 * EPS
# A second difference under this share of the first shows a straight line.
_STRAIGHT = 1e-9
# The relative step of a central difference.
_STEP = 1e-5
# A symmetry holds if it leaves no more than this share of what it is to explain.
_EXPLAINED = 1e-6
# Powers and shifts agree, and are round, to within this.
_ALIKE = 0.02

Probe = tuple[Sample, Floats]  # data, and a point at which the function varies on them


@dataclass(frozen=True, eq=False)
class Structure:
    """Arrays over the unknowns. NaN stands for what the trials did not show."""

    linear: Indices
    has_rest: bool
    touches: Mask  # (unknowns, the linear ones and φ₀): whether that column depends on it
    powers: Floats  # (unknowns, variables and then y): its dimension
    shifts: Floats  # (unknowns, variables): how it follows a shift of x; ∞ if that varies

    @property
    def sets(self) -> list[Indices]:
        """The unknowns that shape one term together."""
        found = {tuple(np.flatnonzero(column)) for column in self.touches.T}
        return [np.array(each) for each in sorted(found) if each]

    @property
    def is_place(self) -> Mask:
        return np.asarray((np.isfinite(self.shifts) & (self.shifts != 0)).any(axis=1))

    @property
    def is_pure(self) -> Mask:
        """A number without a dimension, such as a phase or an exponent."""
        return np.asarray((self.powers == 0).all(axis=1))

    def columns_of(self, places: Indices) -> Indices:
        return np.flatnonzero(self.touches[places, :-1].any(axis=0))


def structure_of(
    probes: list[Probe], plain: list[Probe], is_free: Mask, limits: Floats
) -> Structure:
    """`plain` are probes on made-up data, with x and the unknowns near 1."""
    every, size, free = [*plain, *probes], limits.shape[1], np.flatnonzero(is_free)
    linear = _linear(every, free, limits)
    others, touches = np.setdiff1d(free, linear), np.zeros((size, len(linear) + 1), dtype=bool)
    has_rest = False
    for sample, point in every if len(others) else ():
        points = np.tile(point, (len(others) + 1, 1))
        points[np.arange(len(others)), others] = _inside(point, 1.37, limits)[others]
        columns = Separable(sample, linear, limits).columns(list(points.T))
        rest = np.nan_to_num(np.abs(columns[-1])).max()  # its rounding is in the other columns
        rounding = _UNSEEN * rest / (np.abs(sample.observed).max() or 1)
        change, sizes = np.abs(columns[:, :-1] - columns[:, -1:]), np.abs(columns[:, -1:])
        floors = np.append(np.full(len(linear), rounding), 0)[:, None, None]
        touches[others] |= (change > _UNSEEN * sizes + floors).any(axis=-1).T
        has_rest |= bool(rest)
    touches[others[~touches[others].any(axis=1)]] = True
    count, has_rest = len(probes[0][0].variables), has_rest or not len(linear) or not len(others)
    unknown = np.full((size, count + 1), np.nan)
    found = Structure(linear, has_rest, touches, unknown, unknown[:, 1:])
    if len(plain) < 2 or not len(others):
        return found
    first, second = (_symmetries(found, probe, limits) for probe in plain[:2])
    same, rounded = np.abs(first - second) <= _ALIKE, np.round(2 * first) / 2
    powers = np.where(same & (np.abs(first - rounded) <= _ALIKE), rounded, np.nan)[:, count:]
    shifts = np.where(np.abs(first - rounded) <= _ALIKE, rounded, first)
    shifts = np.where(same, shifts, np.where(np.isnan(first + second), np.nan, np.inf))[:, :count]
    return replace(found, powers=powers, shifts=shifts)


def _inside(point: Floats, factor: float, limits: Floats) -> Floats:
    """The point times a factor; or where that leaves the bounds, part of the way to one."""
    moved, (lower, upper) = np.where(point == 0, factor - 1, point * factor), limits
    nearer = np.clip(moved, lower, upper)
    inwards = np.where(nearer == point, np.clip(2 * point - moved, lower, upper), nearer)
    return np.where(
        moved == nearer, moved, point + (inwards - point) * abs(factor) / (1 + abs(factor))
    )


def _linear(probes: list[Probe], free: Indices, limits: Floats) -> Indices:
    """The largest set that enters linearly together: its second differences vanish."""
    seen, bent = np.zeros((2, len(free)), dtype=bool)
    changes = []
    for sample, point in probes:
        up, down = _inside(point, 2.3, limits), _inside(point, -0.7, limits)
        points = np.tile(point, (2, len(free), 1))
        points[:, np.arange(len(free)), free] = up[free], down[free]
        here, (above, below) = sample.values(point), sample.values(np.moveaxis(points, -1, 0))
        ratios = ((down - point) / (up - point))[free, None]
        first, second = above - here, below - here - ratios * (above - here)
        seen |= (np.abs(first) > _UNSEEN * np.abs(here)).any(axis=1)
        bent |= ~_vanish(second, first, here)
        changes.append((up, here, first))
    alone = np.flatnonzero(seen & ~bent)
    pairs = np.array(list(combinations(alone, 2)), dtype=np.intp).reshape(-1, 2)
    tied = np.zeros((len(free), len(free)), dtype=bool)
    for (sample, point), (up, here, first) in zip(probes, changes, strict=True):
        if len(pairs):
            points = np.tile(point, (len(pairs), 1))
            np.put_along_axis(points, free[pairs], up[free[pairs]], axis=1)
            second = sample.values(points.T) - here - first[pairs].sum(axis=1)
            tied[*pairs.T] |= ~_vanish(second, np.abs(first[pairs]).sum(axis=1), here)
    tied |= tied.T
    chosen: list[int] = []
    for k in sorted(alone.tolist(), key=lambda k: tied[k].sum()):
        chosen += [] if tied[k, chosen].any() else [k]
    return np.sort(free[chosen])


def _vanish(second: Floats, first: Floats, values: Floats) -> Mask:
    allowed = _STRAIGHT * np.abs(first).max(axis=1) + _UNSEEN * np.abs(values).max()
    return np.asarray(np.abs(second).max(axis=1) <= allowed)


def derivatives(model: Separable, point: Floats, places: Indices, steps: Floats) -> Floats:
    """Those of each column by the unknowns at some places: (columns, places, observations)."""
    points = np.tile(point, (2, len(places), 1))
    ends = np.clip(point[places] + [steps, -steps], *model.limits[:, places])
    points[:, np.arange(len(places)), places] = ends
    columns = model.columns(list(np.moveaxis(points, -1, 0)))
    return np.asarray((columns[:, 0] - columns[:, 1]) / (ends[0] - ends[1])[:, None])


def along_x(model: Separable, point: Floats, number: int, step: float) -> Floats:
    """Those of each column by one variable."""

    def columns(change: float) -> Floats:
        sample = model.sample.changed(lambda k, x: x + change * (k == number))
        return replace(model, sample=sample).columns(list(point))

    return (columns(step) - columns(-step)) / (2 * step)


def undoing(change: Floats, slopes: Floats, columns: Floats) -> Floats:
    """The change of some unknowns that undoes one of the curve, with the columns' help; or NaN."""
    design = np.vstack([slopes, columns]).T
    if not np.isfinite(design).all() or not np.isfinite(change).all():
        return np.full(len(slopes), np.nan)
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1.0
    solved, _, rank, _ = np.linalg.lstsq(design / lengths, -change, rcond=_STEP**2)
    left = np.linalg.norm(design / lengths @ solved + change)
    holds = rank == design.shape[1] < len(design) and left <= _EXPLAINED * np.linalg.norm(change)
    return np.where(holds, (solved / lengths)[: len(slopes)], np.nan)


def _symmetries(structure: Structure, probe: Probe, limits: Floats) -> Floats:
    """For each unknown: its shift with each variable, its power of each, and its power of y."""
    sample, point = probe
    model, variables = (
        Separable(sample, structure.linear, limits, structure.has_rest),
        sample.variables,
    )
    others = np.flatnonzero(structure.touches.any(axis=1))
    columns = model.columns(list(point))
    slopes = derivatives(model, point, others, _STEP * np.abs(point[others]))
    by_x = [along_x(model, point, k, _STEP) for k in range(len(variables))]
    found, touches = (
        np.full((len(point), 2 * len(variables) + 1), np.nan),
        structure.touches[others],
    )
    count, groups = connected_components(touches @ touches.T, directed=False)
    for own in (groups == group for group in range(count)):
        terms = touches[own].any(axis=0)
        mixture = np.append(point[structure.linear], 1.0) * terms
        by_own, free = np.tensordot(mixture, slopes[:, own], 1), columns[:-1][terms[:-1]]
        shifted = [mixture @ each for each in by_x]
        stretched = [each * x for each, x in zip(shifted, variables, strict=True)]
        changes = [*shifted, *stretched, -columns[-1] * terms[-1]]
        for k, change in enumerate(changes):
            sizes = 1.0 if k < len(variables) else point[others[own], None]
            found[others[own], k] = undoing(change, by_own * sizes, free)
    return found
