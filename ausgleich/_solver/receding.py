"""Points of a large model that move away, and may never stop.

Damped steps would follow such a point for hundreds of iterations. But far away its residuals are
nearly linear in the inverse of its distance, so one trial shows the best distance, or that it is
infinite. A point is a group of unknowns that have lost most of their effect and share
observations. No two points share any, so the same trial serves all of them.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ausgleich._algebra.rows import gram
from ausgleich._algebra.sparse.large import column_norms
from ausgleich._arrays import Floats, Indices, Mask, Sparse, pattern_of
from ausgleich._solver.lost_effect import (
    HeldEquations,
    Loss,
    first_point,
    one_of_each_point,
    touching_few,
)
from ausgleich._solver.observation_equations import Equations

# A point is watched once no more than this share of its first effect is left.
_WATCHED = 0.2
# Watched points may together touch this share of the observations. The rest must hold the scene.
_TOGETHER = 1 / 3
# The trial brings it back to where about this share is left.
_TRIED = 2 * _WATCHED
# Infinity is where this share is left. No test of the rank can see the point's distance there.
_INFINITE = 1e-15
# A point is still at infinity with this share.
_GONE = 1e-13
# It has then come so far that, at its first effect, the residuals would have changed by this much.
_FAR = 1e6


class _Points(NamedTuple):
    unknowns: Indices
    point: Indices  # of each of these unknowns
    rows: Sparse  # for each point, 1 at its observations
    left: Floats  # for each point, the share of its effect that is left


class Receding:
    def __init__(self, equations: Equations) -> None:
        self._equations, self._origin = equations, first_point(equations)

    @cached_property
    def _first(self) -> tuple[Sparse, Floats]:
        design = self._equations.linearise(self._origin).weighted().design
        return design, column_norms(design)

    def moved_on(self, x: Floats, design: Sparse, norms: Floats) -> Floats:
        """With each watched point at its best distance, on the line from its start.

        The weighted design and the lengths of its columns may be those before the last step.
        """
        if (points := self._watched(design, norms)) is None:
            return x
        v = self._equations.weighted_misclosures(x)

        def to(nearness: Floats) -> Floats:
            moved, own = x.copy(), points.unknowns
            far = self._origin[own] + (x - self._origin)[own] / nearness[points.point]
            moved[own] = np.where(nearness[points.point] == 1, x[own], far)
            return moved

        tried = _TRIED / points.left
        slope = self._equations.weighted_misclosures(to(tried)) - v
        best = 1 - (tried - 1) * (points.rows @ (slope * v)) / (points.rows @ slope**2)
        best = np.maximum(best, np.minimum(_INFINITE / points.left, 1))
        best = np.where(np.isfinite(best), best, 1.0)
        there = self._equations.weighted_misclosures(to(best))
        return to(np.where(points.rows @ (there**2 - v**2) < 0, best, 1.0))

    def held(self, x: Floats, always: bool) -> Equations:
        """The equations, without the distances of the points that are at infinity.

        All watched points are then left out of the datum; also if their way outweighs that of all
        other unknowns in it, and with `always`.
        """
        if np.array_equal(x, self._origin):
            return self._equations
        first_norms, design = self._first[1], self._equations.linearise(x).weighted().design
        if (points := self._watched(design, column_norms(design))) is None:
            return self._equations
        ways = np.abs((x - self._origin) * first_norms)[points.unknowns]
        gone = (points.left <= _GONE) & (np.bincount(points.point, ways) >= _FAR)
        distant = _whole_points(points, design)
        if not (always or gone.any() or self._outweigh(distant, x)):
            return self._equations
        none, receding = np.zeros((2, len(x)), dtype=bool)
        receding[points.unknowns] = gone[points.point]
        held = one_of_each_point(design, receding)
        loss = Loss(none, none, receding, held, np.zeros(len(x)), distant, x)
        return HeldEquations(self._equations, loss)

    def _outweigh(self, distant: Mask, x: Floats) -> bool:
        """To shorten their way, the datum would then shrink all the rest, or even mirror it."""
        if (datum := self._equations.datum(x)) is None:
            return False
        squares = datum.chosen * datum.offset**2
        return bool(squares[distant].sum() > squares[~distant].sum() > 0)

    def _watched(self, design: Sparse, norms: Floats) -> _Points | None:
        first, first_norms = self._first
        left = norms / first_norms
        if not (shrunk := left <= _WATCHED).any():
            return None
        (unknowns,) = shrunk.nonzero()
        columns = pattern_of(first[:, unknowns]) + pattern_of(design[:, unknowns])
        few = touching_few(self._equations, columns, shrunk[unknowns], _TOGETHER)
        if not few.any():
            return None
        unknowns, columns = unknowns[few], columns[:, few]
        count, point = connected_components(gram(columns), directed=False)
        members = sparse.csr_array((np.ones(len(point)), (point, np.arange(len(point)))))
        most = np.zeros(count)
        np.maximum.at(most, point, left[unknowns])
        return _Points(unknowns, point, pattern_of(members @ columns.T), most)


def _whole_points(points: _Points, design: Sparse) -> Mask:
    """With the coordinates that have kept their effect: no other observation depends on them."""
    pattern, theirs = pattern_of(design), points.rows.sum(axis=0) > 0
    whole: Mask = (pattern.T @ (1.0 * theirs) > 0) & (pattern.T @ (1.0 - theirs) == 0)
    whole[points.unknowns] = True
    return whole
