"""Damped Gauss-Newton steps for many trials at once, only to find out which valley is deepest."""

from collections.abc import Callable

import numpy as np

from ausgleich._arrays import EPS, Floats, Indices, Mask
from ausgleich._fitting.starts.separable import Fitted, Separable

# The step of a difference, as a share of its unknown's scale.
_STEP = 1e-7
# The first damping, as a share of [pvv] for each squared scale that the unknowns move.
_FIRST_DAMPING = 0.1
# Each step tries these multiples of the damping side by side.
_MULTIPLES = np.array([1 / 100, 1 / 4, 6])
# If none of them succeeds, the damping grows by this factor.
_RETREAT = 300.0
# A trial has arrived when a full step would gain less than this share of [pvv].
_ARRIVED = 1e-7
# Or when the damping has grown to this, since then it moves no more.
_STUCK = 1e9
# Residuals under this share of the observations are rounding.
_ROUNDING = 1e3 * EPS
# After every this number of steps, the trials that can hardly win are dropped,
_HEAT = 4
# but for this number of the best.
_FAVOURITES = 2


def descended(
    model: Separable,
    points: Floats,
    free: Indices,
    scales: Callable[[Floats], Floats],
    steps: int,
    goes_on: Callable[[], bool],
) -> Fitted:
    """`scales` gives, for some points, the change of each unknown that counts as large."""
    if not len(points):
        return Fitted(points, np.empty(0), np.empty((0, len(model.sample.observed))))
    best, basis = model.fitted(points)
    best = Fitted(*map(np.array, best))
    floor = _ROUNDING**2 * np.sum((model.sample.observed * model.sample.roots) ** 2)
    running = np.flatnonzero(np.isfinite(best.pvv))
    units = np.reshape(basis, (len(basis), *best.residuals.shape))[:, running]
    damping, before = np.full(len(running), _FIRST_DAMPING), best.pvv.copy()
    multiples = _MULTIPLES if model.sample.axes else _MULTIPLES[1:2]
    for step in range(1, steps + 1):
        if not len(running) or not len(free) or not goes_on():
            break
        here = best.only(running)
        scale = scales(here.points)[:, free]
        slope, sizes, directions = _linearised(model, here, units, free, scale)
        damped = sizes + (multiples[:, None] * damping * here.pvv)[..., None]
        trials = np.tile(here.points, (len(multiples), 1, 1))
        trials[..., free] -= scale * (directions * (slope / damped)[:, :, None]).sum(axis=-1)
        found, basis = model.fitted(np.clip(trials.reshape(-1, points.shape[1]), *model.limits))
        winner = found.pvv.reshape(len(multiples), -1).argmin(axis=0)
        chosen = winner * len(running) + np.arange(len(running))
        better = found.pvv[chosen] < here.pvv
        for own, new in zip(best, found.only(chosen[better]), strict=True):
            own[running[better]] = new
        for own, new in zip(units, basis, strict=True):
            own[better] = new[chosen[better]]
        damping = np.where(
            better, damping * multiples[winner], damping * _RETREAT ** (len(multiples) / 3)
        )
        promised = (slope**2 / np.maximum(sizes, _STEP**2 * sizes[:, -1:])).sum(axis=1)
        going = (promised > _ARRIVED * here.pvv) & (damping < _STUCK) & (best.pvv[running] > floor)
        if step % _HEAT == 0:
            going &= _may_win(best.pvv, before, step)[running]
            before = best.pvv.copy()
        running, units, damping = running[going], units[:, going], damping[going]
    return best


def _may_win(pvv: Floats, before: Floats, step: int) -> Mask:
    """Whether a trial is among the best, or would overtake them soon at its present pace."""
    favourite = pvv <= np.sort(pvv)[: _FAVOURITES + 16 * _HEAT // step**2][-1]
    moving = before - pvv > 100 * _ARRIVED * pvv
    return np.asarray(moving & (favourite | (pvv * (pvv / before) ** 4 < pvv.min())))


def _linearised(
    model: Separable, here: Fitted, units: Floats, free: Indices, scale: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gradient along the eigenvectors of N, its eigenvalues, and those eigenvectors."""
    own, (lower, upper) = here.points[:, free], model.limits[:, free]
    step = np.maximum(_STEP * scale, 100 * EPS * np.abs(own))
    moved = np.where(own + step > upper, own - step, own + step).clip(lower, upper)
    unknowns: list[Floats] = list(here.points.T)
    for j, k in enumerate(free):
        unknowns[k] = np.where(np.arange(len(free) + 1)[:, None] == j, moved[:, j], own[:, j])
    values = model.sample.values(unknowns)
    design = (values[:-1] - values[-1]) * model.sample.roots
    design = np.nan_to_num(design * (scale / (moved - own)).T[..., None], posinf=0, neginf=0)
    design = design.transpose(1, 0, 2)
    if len(units):  # the linear unknowns follow (Kaufman)
        basis = units.transpose(1, 0, 2)
        design = design - design @ basis.mT @ basis
    gradient = np.vecdot(design, here.residuals[:, None])
    blocked = ((own <= lower) & (gradient > 0)) | ((own >= upper) & (gradient < 0))
    normal = design @ design.mT * ~(blocked[:, None] | blocked[..., None])
    sizes, directions = np.linalg.eigh(np.nan_to_num(normal, posinf=0, neginf=0))
    return (
        np.vecdot(directions.mT, (gradient * ~blocked)[:, None]),
        np.maximum(sizes, 0),
        directions,
    )
