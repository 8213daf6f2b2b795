"""The common points of two epochs, brought into one frame and subtracted."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich.geodesy._deformation.motions import Motions, fixed_in, open_motions
from ausgleich.geodesy._results.result import NetworkAdjustment

# Motions whose effects on the points differ by less than this share are the same motion.
SAME_MOTION = 1e-6
# The fit ends when no point moves by more than this, in metres. What is left is linear.
_SETTLED = 1e-7
_MOST_STEPS = 100
# One step of the fit turns by at most this angle, or changes the scale by this share.
_LONGEST_STEP = 0.5
# A mirror image misses by over this share of the network's size, and fits this much better once
# it is turned over. No deformation does both.
_MIRRORED = 0.01


@dataclass(frozen=True, eq=False)
class Epoch:
    """The common points in one epoch."""

    places: Floats  # (points, 3), NaN where the epoch has no such coordinate
    fixed: Mask
    motions: Motions
    cofactors: Floats  # of the coordinates that it has, point by point, before any motion
    matrix: Floats  # (points, 3, 3): of all the motions so far

    @classmethod
    def of(cls, result: NetworkAdjustment, names: pd.Index, which: str) -> Self:
        places = np.column_stack([result._points[axis].values for axis in "xyz"])
        unturned = np.broadcast_to(np.eye(3), (len(names), 3, 3))
        return cls.at(result, names, places, open_motions(result, which, places), unturned)

    @classmethod
    def at(
        cls,
        result: NetworkAdjustment,
        names: pd.Index,
        places: Floats,
        motions: Motions,
        matrix: Floats,
    ) -> Self:
        """`places` are those of all its points."""
        present = np.isfinite(places)
        columns = (present.T.cumsum() - 1).reshape(3, -1).T  # all x, then all y, then all z
        rows = result._points.get_index("point").get_indexer(names)
        cofactors = result._unknowns.cofactors(columns[rows][present[rows]])
        return cls(places[rows], fixed_in(result)[rows], motions, cofactors, matrix)

    @property
    def plan(self) -> Floats:
        """The places in one set of axes for all points."""
        return self.motions.plan(self.places)

    def moved(self, amounts: Floats) -> Self:
        places, matrix = self.motions.moved(amounts, self.places)
        return replace(self, places=places, matrix=matrix @ self.matrix)

    def cofactors_of(self, chosen: Mask) -> Floats:
        """Those of some coordinates, turned and scaled with the points."""
        starts = np.arange(len(chosen) + 1)
        each = sparse.bsr_array((self.matrix, starts[:-1], starts)).tocsr()
        carry = each[np.flatnonzero(chosen)][:, np.flatnonzero(np.isfinite(self.places))]
        return np.asarray(carry @ (carry @ self.cofactors).T)


class Differences(NamedTuple):
    """Second less first, for each coordinate that can be tested."""

    d: Floats
    cofactors: Floats
    defect: Floats  # H, with orthonormal columns
    rows: Indices  # (points, 3): the place of each coordinate in d, or -1

    def of(self, points: Mask) -> Indices:
        """The rows of some points."""
        rows = self.rows[points]
        return np.asarray(rows[rows >= 0])

    def rank(self, points: Mask) -> int:
        """How much of the defect these points remove."""
        return int(span(self.defect[self.of(points)]).shape[1])


def differences(first: Epoch, second: Epoch, tested: Mask) -> Differences:
    """d, Q and H. Halfway between the epochs, even a finite turn is exactly linear in H."""
    middle = (first.places + second.places) / 2
    halves = [np.where(np.isnan(middle), epoch.places, middle) for epoch in (first, second)]
    bases = [
        span(epoch.motions.velocities(half)[tested], SAME_MOTION**2)
        for epoch, half in zip((first, second), halves, strict=True)
    ]
    return Differences(
        (second.places - first.places)[tested],
        first.cofactors_of(tested) + second.cofactors_of(tested),
        span(np.hstack(bases)),
        np.where(tested, tested.cumsum().reshape(tested.shape) - 1, -1),
    )


def span(columns: Floats, least: float = SAME_MOTION) -> Floats:
    """An orthonormal basis of columns whose lengths are about 1."""
    basis, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, strengths > least * strengths.max(initial=1)])


def aligned(first: Epoch, second: Epoch, chosen: Mask) -> tuple[Epoch, Epoch]:
    """The epochs fitted together at the chosen coordinates, each within its own datum defect.

    The second gives way wherever it can. So the frame is the first's, as far as that is allowed.
    """
    second = _turned(second, first, chosen)
    first = _turned(first, second, chosen)
    for _ in range(_MOST_STEPS):
        before = np.array([first.places, second.places])
        second = _stepped(second, first, chosen)
        if np.abs(second.places - before[1])[chosen].max(initial=0) > _SETTLED:
            continue
        first = _stepped(first, second, chosen)
        if np.abs(first.places - before[0])[chosen].max(initial=0) <= _SETTLED:
            break
    return first, second


def is_mirrored(first: Epoch, second: Epoch) -> bool:
    """Whether one epoch's plan is the mirror image of the other's."""
    a, b = _plans(first, second, np.isfinite(first.places + second.places))
    if not (size := np.vdot(a, a).real * np.vdot(b, b).real):
        return False
    direct, mirrored = (1 - abs(np.vdot(a, each)) ** 2 / size for each in (b, b.conj()))
    return bool(direct > _MIRRORED**2 and mirrored < _MIRRORED**2 * direct)


def _plans(first: Epoch, second: Epoch, chosen: Mask) -> list[np.ndarray]:
    """The chosen points of each epoch as complex numbers about their centre."""
    plans = (epoch.plan[chosen[:, 0], :2] @ [1, 1j] for epoch in (first, second))
    return [plan - plan.sum() / max(len(plan), 1) for plan in plans]


def _turned(epoch: Epoch, target: Epoch, chosen: Mask) -> Epoch:
    """The epoch after the best turn in closed form, however large, if it is free to turn."""
    from scipy.spatial.transform import Rotation

    whole = chosen.all(axis=1)
    if whole.any() and all(epoch.motions.turning(axis) is not None for axis in np.eye(3)):
        a, b = (each.plan[whole] - each.plan[whole].mean(axis=0) for each in (epoch, target))
        left, _, right = np.linalg.svd(b.T @ a)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        rotation = Rotation.from_matrix(left @ right).as_rotvec()
    else:
        rotation = np.array([0, 0, np.angle(np.vdot(*_plans(epoch, target, chosen)))])
    if not rotation.any() or (amounts := epoch.motions.turning(rotation)) is None:
        return epoch
    return epoch.moved(amounts)


def _stepped(epoch: Epoch, target: Epoch, chosen: Mask) -> Epoch:
    """One Gauss-Newton step towards the target: first for the shifts alone, which are linear."""
    matrices = epoch.motions.matrices
    if not len(matrices):
        return epoch
    linear = matrices[:, :3, :3].reshape(-1, 9)
    turning = span(linear / (np.abs(linear).max() or 1))
    for allowed in (np.eye(len(linear)) - turning @ turning.T, np.eye(len(linear))):
        basis = span(allowed)
        design = epoch.motions.velocities(epoch.places)[chosen] @ basis
        misfit = (target.places - epoch.places)[chosen]
        amounts = basis @ np.linalg.pinv(design, SAME_MOTION**2) @ misfit
        length = float(np.abs(amounts @ linear).max())
        epoch = epoch.moved(amounts * _LONGEST_STEP / max(length, _LONGEST_STEP))
    return epoch
