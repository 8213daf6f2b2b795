"""The closed solution, which serves as the start, and the layouts for which there is none."""

from typing import Any, NamedTuple

import numpy as np

from ausgleich._arrays import EPS, Floats
from ausgleich._errors import InputError, listing
from ausgleich.geodesy._transforming.points import Points

# Points thinner than this share of their length are flat: it is a millimetre in a kilometre.
_FLAT = 1e-6
# Under this share, errors grow a thousandfold across the thin direction.
_THIN = 1e-3
# A thickness of fewer mean errors than this may be nothing but the errors.
_MEAN_ERRORS = 3
# A difference under this share of the largest coordinate is rounding.
_ROUNDING = 100 * EPS
# A mirror image is certain if it leaves residuals ten times smaller, and likely at three times.
_SURELY_MIRRORED, _LIKELY_MIRRORED = 10, 3

_SHAPES = {1: "in one place", 2: "on one line (collinear)", 3: "in one plane (coplanar)"}
_REMEDIES = {1: "elsewhere", 2: "well off that line", 3: "well off that plane"}
_MIRROR_REMEDY = (
    "Check whether x and y are exchanged in one system, an axis is reversed, or two names are "
    'mixed up. If the mirror is meant, take the kind "affine".'
)


class Start(NamedTuple):
    centroid: Floats  # of the common points in the source
    unknowns: dict[str, Any]
    warnings: list[str]
    notes: list[str]


def closed_solution(kind: str, source: Points, target: Points) -> Start:
    """The solution for errors in the target alone, with one weight for each common point."""
    k = source.values.shape[1]
    unknowns: dict[str, Any]
    needed = k if kind == "affine" else k - 1  # the dimensions that the points must span
    _require_enough(kind, source, needed + 1)
    warnings = _check_extent(source, "source", needed)
    of_target = _check_extent(target, "target", needed)
    warnings = warnings or of_target
    p = _weights(source, target)
    centroid, centre = p @ source.values, p @ target.values
    x, y = (np.sqrt(p)[:, None] * a for a in (source.values - centroid, target.values - centre))
    if kind == "affine":
        matrix = np.linalg.lstsq(x, y, rcond=None)[0].T
        mirror = ["The matrix mirrors the points: one system is left-handed, the other not."]
        unknowns = {"centre": centre, "matrix": matrix.ravel()}
        return Start(centroid, unknowns, warnings, mirror if np.linalg.det(matrix) < 0 else [])
    turn, factor, misfit = _turned(x, y, 1)
    notes = []
    if _is_flat(source, k) or _is_flat(target, k):
        notes = [f"The common points lie {_SHAPES[k]}, so a mirrored system would not show."]
    else:
        warnings += _check_mirror(misfit, _turned(x, y, -1)[2])
    unknowns = {"centre": centre, "turn": _angles(turn)}
    unknowns |= {"scale_factor": factor} if kind == "similarity" else {}
    return Start(centroid, unknowns, warnings, notes)


def _require_enough(kind: str, common: Points, least: int) -> None:
    count, k = common.values.shape
    if count < least:
        found = f"there are only these: {listing(common.names)}" if count else "there is none"
        raise InputError(
            f"Too few common points: the {kind} transformation in "
            f"{'the plane' if k == 2 else 'space'} needs {least}, and {found}. "
            "Give more points with the same name, and all their coordinates, in both systems."
        )


def _extents(points: Points) -> Floats:
    """The root mean square along each principal axis, falling; 0 where there is none."""
    count, k = points.values.shape
    sizes = np.linalg.svd(points.values - points.values.mean(axis=0), compute_uv=False)
    return np.asarray(np.append(sizes, np.zeros(k))[:k] / count**0.5)


def _is_flat(points: Points, dimensions: int) -> bool:
    """Whether the points span fewer dimensions than these."""
    extents = _extents(points)
    errors = 0.0 if points.sigmas is None else _MEAN_ERRORS * float(np.median(points.sigmas))
    rounding = _ROUNDING * np.abs(points.values).max()
    least = max(rounding, _FLAT * extents[0], min(errors, _THIN * extents[0]))
    return bool(extents[dimensions - 1] <= least)


def _check_extent(points: Points, system: str, needed: int) -> list[str]:
    subject, remedy = f"The common points {listing(points.names)}", _REMEDIES[needed]
    if _is_flat(points, needed):
        raise InputError(
            f"{subject} lie {_SHAPES[needed]} in the {system}, so they do not determine the "
            f"transformation. Add a common point {remedy}."
        )
    extents = _extents(points)
    if extents[needed - 1] > _THIN * extents[0]:
        return []
    return [
        f"{subject} lie nearly {_SHAPES[needed]} in the {system}, so other points are carried "
        f"over poorly. Add a common point {remedy}."
    ]


def _weights(source: Points, target: Points) -> Floats:
    """One for each point. They add up to 1."""
    variances, factor = np.zeros(len(source.names)), _extents(target)[0] / _extents(source)[0]
    for sigmas, size in ((source.sigmas, factor), (target.sigmas, 1.0)):
        if sigmas is not None:
            variances += ((size * sigmas) ** 2).mean(axis=1)
    p = 1 / variances if variances.any() else np.ones(len(variances))
    return np.asarray(p / p.sum())


def _turned(x: Floats, y: Floats, determinant: int) -> tuple[Floats, float, float]:
    """The orthogonal R of this determinant and the s of least |y − s·R·x|, and that length."""
    u, sizes, vt = np.linalg.svd(y.T @ x)
    signs = np.ones(len(sizes))
    signs[-1] = determinant * np.sign(np.linalg.det(u @ vt))
    turn, factor = (u * signs) @ vt, float(sizes @ signs / (x * x).sum())
    return turn, factor, float(np.linalg.norm(y - factor * x @ turn.T))


def _check_mirror(misfit: float, mirrored: float) -> list[str]:
    if misfit > _SURELY_MIRRORED * mirrored:
        raise InputError(
            "The target is a mirror image of the source, and no turn can fit it: the common points "
            f"miss by {misfit:.3g}, but mirrored by {mirrored:.3g}. {_MIRROR_REMEDY}"
        )
    if misfit > _LIKELY_MIRRORED * mirrored:
        return [f"A mirror image of the source would fit the target better. {_MIRROR_REMEDY}"]
    return []


def _angles(turn: Floats) -> Any:
    if len(turn) == 2:
        return np.arctan2(turn[1, 0], turn[0, 0])
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(turn).as_rotvec()
