"""One curve at many series at once: their residuals, normal equations and steps.

Arrays over the series have them as their last axis, so that each step of the arithmetic is one long
loop. Only the residuals, as the curve returns them, have the shape (series, points).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ausgleich._algebra.factor import Demand
from ausgleich._algebra.stacked import inverse_roots, products, solved
from ausgleich._arrays import EPS, Floats, Indices, Mask
from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.slopes import Origin, Source
from ausgleich._derivatives.writable import WritableDual
from ausgleich._model.differentiation import DualsRefusedError
from ausgleich._model.relation import EXACT
from ausgleich._solver.active_set import felt_slope
from ausgleich._solver.solve import STEP_ACCURACY, rounding_noise


class Steps(NamedTuple):
    """What `Step` is for a single fit."""

    series: Indices
    x: Floats
    pvv: Floats
    dx: Floats
    gain: Floats  # NaN where the curve or its derivatives are not finite
    noise: Floats
    normal: Floats  # N
    norms: Floats
    roots: Floats  # W, with WᵀW = Q
    pinned: Mask
    singular: Mask

    def only(self, kept: Mask) -> "Steps":
        return self if kept.all() else Steps._make(np.compress(kept, each, -1) for each in self)

    def update(self, which: Mask | Indices, other: "Steps") -> None:
        for own, new in zip(self, other, strict=True):
            own[..., which] = new


class Stack:
    """The curve takes a column (series, 1) for each unknown, and gives values (series, points).

    `weights` are 0 in the gaps. `start` has the shape (series, unknowns), and includes those that
    are not `free`. The limits have the shape (2, free unknowns).
    """

    def __init__(
        self,
        curve: Callable[..., Any],
        observed: Floats,
        weights: Floats,
        start: Floats,
        free: Indices,
        limits: Floats | None,
    ) -> None:
        self._curve, self._start, self.free = curve, start, free
        self.limits = None if limits is None else limits[:, :, None]
        self.count = np.count_nonzero(weights, axis=1)
        self._complete = bool((self.count == weights.shape[1]).all())
        self._observed = observed if self._complete else np.where(weights > 0, observed, 0.0)
        self._roots = None if (weights == 1).all() else np.sqrt(weights)
        weighted = self._observed if self._roots is None else self._observed * self._roots
        self.size = np.sqrt(np.vecdot(weighted, weighted))
        self._origins = [Origin(Source(1), np.asarray(0)) for _ in free]
        self.linear = False

    def unknowns(self, x: Floats, series: Indices) -> Floats:
        """All of them, with the shape (series, unknowns)."""
        unknowns = self._start[series]
        unknowns[:, self.free] = x.T
        return unknowns

    def allowed(self, x: Floats) -> Floats:
        return x if self.limits is None else np.clip(x, self.limits[0], self.limits[1])

    def residuals(self, x: Floats, series: Indices) -> Floats:
        """Weighted, from plain numbers."""
        values = self._curve(*self.unknowns(x, series).T[:, :, None])
        return self._weighted([values - self._of(self._observed, series)], series)[0]

    def linearised(self, x: Floats, series: Indices) -> tuple[list[Floats], Floats]:
        """The columns of the weighted design, and the weighted residuals."""
        arguments: list[Any] = list(self.unknowns(x, series).T[:, :, None])
        for place, origin in zip(self.free, self._origins, strict=True):
            arguments[place] = WritableDual(arguments[place], {origin: 1.0})
        try:
            values, slopes, linear = parts(self._curve(*arguments))
        except Exception as error:  # a function may raise anything on dual numbers
            raise DualsRefusedError from error
        if not slopes.keys() <= set(self._origins):  # it has moved elements, perhaps between series
            raise DualsRefusedError
        self.linear = linear and not any(origin.source.branched for origin in self._origins)
        v = values - self._of(self._observed, series)
        columns = [_full(slopes.get(origin, 0.0), v.shape) for origin in self._origins]
        *columns, v = self._weighted([*columns, v], series)
        return columns, v

    def step_from(self, x: Floats, series: Indices, accuracy: float = STEP_ACCURACY) -> Steps:
        columns, v = self.linearised(x, series)
        sums = products([*columns, v])
        normal, gradient, pvv = sums[:-1, :-1], sums[:-1, -1], sums[-1, -1]
        norms, size = np.sqrt(np.einsum("iis->is", normal)), self.size[series]
        pinned = np.zeros(x.shape, dtype=bool)
        if self.limits is not None:
            felt = felt_slope(EXACT, size, pvv) * norms
            pinned = (x <= self.limits[0]) & (gradient > felt)
            pinned |= (x >= self.limits[1]) & (gradient < -felt)
            columns = without(columns, pinned)
            normal *= ~(pinned | pinned[:, None])
        roots, held = inverse_roots(columns, normal, Demand(accuracy, EXACT.error))
        dx, gain = solved(roots, -gradient)
        noise = rounding_noise(EPS * size, ((norms * x) ** 2).sum(axis=0))
        gain = np.where(np.isfinite(pvv), gain, np.nan)
        singular = np.asarray(np.any(held & ~pinned, axis=0))
        return Steps(series, x, pvv, dx, gain, noise, normal, norms, roots, pinned, singular)

    def _of(self, rows: Floats, series: Indices) -> Floats:
        return rows if len(series) == len(rows) else rows[series]

    def _weighted(self, arrays: list[Floats], series: Indices) -> list[Floats]:
        if self._roots is None:
            return arrays
        roots = self._of(self._roots, series)
        if self._complete:
            return [each * roots for each in arrays]
        return [np.where(roots > 0, each * roots, 0.0) for each in arrays]  # a gap may hold NaN


def without(columns: list[Floats], pinned: Mask) -> list[Floats]:
    """The design with zeros in the columns that are pinned."""
    return [
        c * ~held[:, None] if held.any() else c for c, held in zip(columns, pinned, strict=True)
    ]


def _full(slope: Any, shape: tuple[int, ...]) -> Floats:
    """With its points side by side in memory, as BLAS wants them."""
    if np.shape(slope)[-1:] != shape[-1:]:
        slope = slope * np.ones(shape[-1])
    return np.broadcast_to(slope, shape)
