"""Normal equations with exact constraints and a datum.

Both are projections of the solution and its cofactors. Neither touches the factorisation, so they
serve dense and sparse equations alike.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ausgleich._algebra.factor import Demand, Factorisation, Normal
from ausgleich._algebra.projection import Projected, onto
from ausgleich._algebra.rows import Rows, Summable
from ausgleich._arrays import EPS, Floats, Indices, Mask

# Constraints of unit length that differ by less than this repeat each other.
REPEATED = 1e-11
# A direction of unit length counts as touched by a constraint or a datum from this size on.
_TOUCHED = 1e-7
# An element of a null vector of unit length that is zero but for rounding.
_CANCELLED = 1e3 * EPS
# This number of null vectors is enough to see which unknowns a defect involves.
_SHOWN = 16


@dataclass(frozen=True, eq=False)
class Constraints:
    """matrix·dx + gap = 0."""

    matrix: Floats
    gap: Floats

    def __add__(self, other: "Constraints") -> "Constraints":
        return Constraints(np.vstack([self.matrix, other.matrix]), np.append(self.gap, other.gap))

    def metric(self, norms: Floats) -> Floats:
        """The norms, filled in for unknowns that only constraints tie to observed ones."""
        scale = norms.copy()
        while (unset := scale == 0).any():
            lengths = np.linalg.norm(self.matrix[:, ~unset] / scale[~unset], axis=1)
            tied = self.matrix[lengths > 0][:, unset] / lengths[lengths > 0, None]
            found = np.abs(tied).max(axis=0, initial=0.0)
            scale[unset] = found if found.any() else 1.0
        return scale


@dataclass(frozen=True, eq=False)
class Datum:
    """Of all solutions, the one of least |dx + offset| over the chosen unknowns."""

    chosen: Mask
    offset: Floats


class Sides(NamedTuple):
    """Independent constraints rows·dx = target, of unit length in unknowns of this scale."""

    rows: Floats
    target: Floats
    scale: Floats
    norms: Floats  # of the design's columns, without the constraints


def stiffened(
    equations: Summable, constraints: Constraints, demand: Demand, damping: Floats | None
) -> tuple[Rows, Sides]:
    """Add the constraints as equations: that changes no solution, and keeps N well-conditioned."""
    assert isinstance(equations, Rows)  # constraints come with a model in memory
    norms = equations.norms()
    scale = constraints.metric(norms if damping is None else np.sqrt(norms**2 + damping))
    rows, target = _independent(constraints, scale, demand)
    return equations.extended(rows), Sides(rows, target, scale, norms)


def constrained(base: Factorisation, n: Floats, sides: Sides | None, datum: Datum | None) -> Normal:
    """Solve N·dx = n, and settle what the constraints and the datum settle."""
    if sides is None:
        if datum is None:
            return Normal(base, base.solve(n), nullity=len(base.held), null=base.null_space(_SHOWN))
        scale = np.where(base.norms > 0, base.norms, 1.0)
        sides = Sides(np.empty((0, len(n))), np.empty(0), scale, base.norms)
    rows, target, scale, norms = sides
    null = _orthonormal(base.null_space(), scale)
    mixtures, sizes, directions = np.linalg.svd(rows @ null)
    if settled := int(np.count_nonzero(sizes > _TOUCHED)):
        rows, target, null = mixtures.T @ rows, mixtures.T @ target, null @ directions.T
    # Constraints that touch the null space act as a datum; only the others cost [pvv].
    binding = rows[settled:]
    spread = base.solve(binding.T)
    directions = np.linalg.solve(binding @ spread, spread.T).T
    factor = Projected(base, directions, binding, target[settled:], norms)
    gauge, goal, defect, loose = _gauge(null[:, settled:], scale, datum)
    gauge, goal = np.vstack([rows[:settled], gauge]), np.append(target[:settled], goal)
    if len(goal):
        factor = Projected(factor, null @ np.linalg.inv(gauge @ null), gauge, goal, norms)
    shift, nullity = onto(factor, np.zeros(len(n))), loose.shape[1]
    correction = shift + factor.solve(n)
    normal = Normal(factor, correction, len(rows), defect, nullity, loose if nullity else None)
    if not defect:
        return normal
    return normal._replace(gauge=null[:, settled:], drift=float(np.sum((norms * shift) ** 2)))


def _independent(constraints: Constraints, scale: Floats, demand: Demand) -> tuple[Floats, Floats]:
    """A largest independent set of the constraints, of unit length in the scaled unknowns."""
    lengths = np.linalg.norm(constraints.matrix / scale, axis=1)
    kept: Indices = np.flatnonzero(lengths > 0)
    if len(kept):
        unit = constraints.matrix[kept] / scale / lengths[kept, None]
        triangle, order = qr(unit.T, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > max(REPEATED, demand.rank_tolerance))
        kept = kept[order[:rank]]
    return constraints.matrix[kept] / lengths[kept, None], -constraints.gap[kept] / lengths[kept]


def _orthonormal(null: Floats, scale: Floats) -> Floats:
    """The same space, orthonormal in the scaled unknowns, and exactly 0 where it leaves them."""
    scaled = null * scale[:, None]
    scaled /= np.linalg.norm(scaled, axis=0)
    involved = (np.abs(scaled) > _CANCELLED).any(axis=1)
    basis = np.zeros_like(null)
    if involved.any():
        basis[involved] = np.linalg.qr(scaled[involved])[0]
    return basis / scale[:, None]


def _gauge(null: Floats, scale: Floats, datum: Datum | None) -> tuple[Floats, Floats, int, Floats]:
    """G and t that settle the null space; how much of it the datum settles; and the rest.

    The rest is held where it is, so that the iteration can go on until it may be settled.
    """
    gauge, goal, defect = np.empty((0, len(scale))), np.empty(0), 0
    if datum is not None and null.shape[1]:
        seen = np.linalg.qr(null * (scale * datum.chosen)[:, None], mode="r")
        _, sizes, directions = np.linalg.svd(seen)
        null, defect = null @ directions.T, int(np.count_nonzero(sizes > _TOUCHED))
        gauge = np.linalg.qr(null[:, :defect] * datum.chosen[:, None])[0].T * datum.chosen
        goal = -gauge @ datum.offset
    loose = null[:, defect:]
    gauge, goal = np.vstack([gauge, loose.T * scale**2]), np.append(goal, np.zeros(loose.shape[1]))
    return gauge, goal, defect, loose
