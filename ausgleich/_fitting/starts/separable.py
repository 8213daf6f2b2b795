"""Least squares for many trials at once. The linear unknowns are solved for inside each trial.

The curve is Σcⱼ·φⱼ(θ) + φ₀(θ), and only θ is searched and iterated (variable projection).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._fitting.starts.sample import Sample

# A column that others explain to this share of its length adds nothing.
_DEPENDENT = 1e-11
# Linear unknowns that leave their bounds are put on them, in up to this number of rounds.
_MOST_PINNINGS = 3


class Fitted(NamedTuple):
    """Arrays with the trials as their first axis."""

    points: Floats  # all the unknowns
    pvv: Floats  # infinite where the function is not finite
    residuals: Floats  # weighted

    def only(self, chosen: Indices | Mask | slice) -> "Fitted":
        return Fitted(*(each[chosen] for each in self))

    @staticmethod
    def joined(parts: "list[Fitted]") -> "Fitted":
        return Fitted(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Separable:
    sample: Sample
    linear: Indices
    limits: Floats  # of all the unknowns, infinite where there is none
    has_rest: bool = True  # whether φ₀ may be other than 0

    @cached_property
    def _base_and_step(self) -> tuple[Floats, Floats]:
        """Two values of each linear unknown within its bounds: 0 if it may, and one beside that."""
        lower, upper = self.limits[:, self.linear]
        base = np.clip(0.0, lower, upper)
        # Beside φ₀, a step of 1 might be lost in rounding.
        usual = (np.abs(self.sample.observed).max() or 1.0) if self.has_rest else 1.0
        size = np.maximum(usual, np.abs(base))
        upwards = upper - base >= np.minimum(base - lower, size)
        return base, np.where(
            upwards, np.minimum(size, upper - base), -np.minimum(size, base - lower)
        )

    @cached_property
    def nonlinear(self) -> Indices:
        return np.delete(np.arange(self.limits.shape[1]), self.linear)

    def columns(self, unknowns: list[Any], which: Indices | None = None) -> Floats:
        """Some of the φⱼ, or all, and last φ₀. The unknowns are numbers, or vectors of trials."""
        which = np.arange(len(self.linear)) if which is None else which
        (base, step), unknowns = self._base_and_step, list(unknowns)
        depth = max((np.ndim(unknowns[k]) for k in self.nonlinear), default=0)
        calls = len(which) + self.has_rest
        for j, k in enumerate(self.linear):
            unknowns[k] = base[j]
            if j in which:
                own = np.append(which == j, False)[:calls]
                unknowns[k] = (base[j] + step[j] * own).reshape(-1, *[1] * depth)
        values = self.sample.values(unknowns)
        values = values if len(which) else values[None]
        rest = values[-1] if self.has_rest else np.zeros(values.shape[1:])
        columns = np.empty((len(which) + 1, *rest.shape))
        np.subtract(values[: len(which)], rest, out=columns[:-1])
        columns[:-1] /= step[which].reshape(-1, *[1] * rest.ndim)
        columns[-1] = rest
        return columns

    def fitted(self, points: Floats) -> tuple[Fitted, list[Floats]]:
        """The trials with their best linear unknowns, and an orthonormal basis of their columns."""
        return self._solved(points, list(self.columns(list(points.T))))

    def varied(self, point: Floats, places: Indices, values: Floats, which: Indices) -> Fitted:
        """One point with trial values at some places, on which only these columns depend."""
        steady, parts = self.columns(list(point))[:, None], []
        step = self.sample.trials_at_once(len(which) + 1)
        for some in (values[first : first + step] for first in range(0, len(values), step)):
            unknowns, columns, points = list(point), list(steady), np.tile(point, (len(some), 1))
            points[:, places] = some
            for k, own in zip(places, some.T, strict=True):
                unknowns[k] = own
            for j, column in zip([*which, -1], self.columns(unknowns, which), strict=True):
                columns[j] = column
            parts.append(self._solved(points, columns)[0])
        return Fitted.joined(parts)

    def _solved(self, points: Floats, columns: list[Floats]) -> tuple[Fitted, list[Floats]]:
        sample, base = self.sample, self._base_and_step[0]
        lower, upper = self.limits[:, self.linear] - base
        target = (sample.observed - columns[-1]) * sample.roots
        design = [column * sample.roots for column in columns[:-1]]
        pinned, values = np.zeros((2, len(points), len(design)))
        for _ in range(_MOST_PINNINGS):
            found, left, basis = _least_squares(design, target, len(points))
            found = np.where(pinned, values, found)
            values = np.clip(found, lower, upper)
            if not (outside := np.abs(values - found) > 0).any():
                break
            for j in np.flatnonzero(outside.any(axis=0)):
                target = target - design[j] * (values[:, j] * outside[:, j])[:, None]
                design[j] = design[j] * ~outside[:, j, None]
            pinned += outside
        else:
            left = target - sum(column * values[:, j, None] for j, column in enumerate(design))
        points = points.copy()
        points[:, self.linear] = np.clip(base + values, *self.limits[:, self.linear])
        left = np.broadcast_to(left, (len(points), len(sample.roots)))
        pvv = np.vecdot(left, left)
        return Fitted(
            points, np.where(np.isfinite(pvv + values.sum(axis=1)), pvv, np.inf), -left
        ), basis


def _least_squares(
    design: list[Floats], target: Floats, count: int
) -> tuple[Floats, Floats, list[Floats]]:
    """Modified Gram-Schmidt. A column that all the trials share comes first, and is done once."""
    order = sorted(range(len(design)), key=lambda j: len(design[j]))
    size, basis = len(order), list[Floats]()
    triangle, inverse = np.zeros((size, size + 1, count)), np.zeros((size, count))
    for j, column in enumerate([*(design[j] for j in order), target]):
        for i, unit in enumerate(basis):
            triangle[i, j] = share = np.vecdot(unit, column)
            column = column - share[:, None] * unit
        if j < size:
            squares = np.vecdot(column, column)
            explained = (triangle[:j, j] ** 2).sum(axis=0)[: len(squares)]
            own = np.where(squares > _DEPENDENT**2 * explained, 1 / np.sqrt(squares), 0.0)
            inverse[j] = own
            basis.append(column * own[:, None])
    solved = np.zeros((size, count))
    for j in reversed(range(size)):
        solved[j] = (
            triangle[j, -1] - (triangle[j, j + 1 : -1] * solved[j + 1 :]).sum(axis=0)
        ) * inverse[j]
    return solved[np.argsort(order)].T, column, basis
