"""Fitting many series of plain numbers: side by side where the curve allows, else one by one."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._errors import ConvergenceError, InputError, RankDefectError
from ausgleich._many_fits.iteration import Endings, minimise
from ausgleich._many_fits.stack import Stack
from ausgleich._model.differentiation import DualsRefusedError
from ausgleich._model.trials import beside
from ausgleich._progress import Progress
from ausgleich._result.adjustment import Adjustment
from ausgleich._solver.ending import Status
from ausgleich._solver.options import Settings

# The series of one block hold this number of values, so that their arrays stay in the cache.
_BLOCK = 100_000
# A curve that broadcasts properly gives each series what it gives it alone, to this share.
_SAME = 1e-12


class Flag(IntEnum):
    """The values of `status`."""

    SOLVED = 0
    TOO_FEW_OBSERVATIONS = 1
    RANK_DEFECT = 2
    NOT_CONVERGED = 3
    BAD_INPUT = 4


_FLAGS = {Status.SOLVED: Flag.SOLVED, Status.SINGULAR: Flag.RANK_DEFECT}
_BY_STATUS = np.array([_FLAGS.get(status, Flag.NOT_CONVERGED) for status in Status])

FIGURES = ("estimates", "mean_errors", "covariance", "sigma0", "pvv", "dof", "residuals")
OUTPUTS = (*FIGURES, "missing", "status")
Results = dict[str, Any]


@dataclass(frozen=True, eq=False)
class ManySeries:
    """One curve for any number of series over the same points."""

    curve: Callable[..., Any]  # of the unknowns alone
    single: Callable[[Floats, Floats, Floats], Adjustment]  # of observed, weights and start
    settings: Settings
    present: Mask  # the points that have all their coordinates
    free: Indices
    limits: Floats | None
    transform: Floats | None = None  # the user's unknowns, where the curve has other ones
    progress: Progress = field(default_factory=Progress)

    def __call__(self, observed: Floats, weights: Floats, start: Floats) -> Results:
        """Weights are NaN in gaps, and negative or infinite where the precision is impossible.

        Beside the `OUTPUTS` come the "warnings" of each series that was fitted alone.
        """
        (count, points), size = observed.shape, start.shape[1]
        shapes = [(size,), (size,), (size, size), (), (), (), (points,)]
        blanks = [np.full((count, *shape), np.nan) for shape in shapes]
        results: Results = dict(zip(FIGURES, blanks, strict=True))
        status, observed, weights = self.screened(observed, weights, start)
        results["status"], results["warnings"] = status, np.full(count, None)
        results["missing"] = np.count_nonzero(np.isnan(observed), axis=1).astype(np.int64)
        waiting, step = np.flatnonzero(status == 0), _BLOCK // points + 1
        blocks = [waiting[k : k + step] for k in range(0, len(waiting), step)]
        alone = list[int]()
        with np.errstate(all="ignore"):
            for block in self.progress.over(blocks, "fitting series"):
                left = self._together(observed[block], weights[block], start[block], block, results)
                alone += block[left].tolist()
            alike = defaultdict[bytes, list[int]](list)  # such as the zeros in a masked map
            for k in alone:
                alike[np.concatenate([observed[k], weights[k], start[k]]).tobytes()].append(k)
            groups = list(alike.values())
            for same in self.progress.over(groups, "fitting series one by one") if alone else ():
                self._alone(observed[same[0]], weights[same[0]], start[same[0]], same, results)
        for name in FIGURES:
            results[name][status != 0] = np.nan
        return results

    def screened(
        self, observed: Floats, weights: Floats, start: Floats
    ) -> tuple[Any, Floats, Floats]:
        """The status of the series that cannot be fitted; and all with NaN and 0 in their gaps."""
        gaps = np.isnan(observed) | np.isnan(weights) | ~self.present
        observed, weights = np.where(gaps, np.nan, observed), np.where(gaps, 0.0, weights)
        status = np.zeros(len(observed), dtype=np.int8)
        bad = (np.isinf(observed) | np.isinf(weights) | (weights < 0)).any(axis=1)
        status[bad | ~self._allowed(start)] = Flag.BAD_INPUT
        too_few = np.count_nonzero(weights, axis=1) < max(len(self.free), 1)
        status[~bad & too_few] = Flag.TOO_FEW_OBSERVATIONS
        return status, observed, weights

    @cached_property
    def _stackable(self) -> bool:
        settings = self.settings
        reweighted = settings.robust or settings.snoop or settings.variance_components
        return not (reweighted or settings.datum or settings.sandwich)

    def _allowed(self, start: Floats) -> Mask:
        free = start[:, self.free]
        inside = True if self.limits is None else (free == np.clip(free, *self.limits)).all(axis=1)
        return np.asarray(np.isfinite(start).all(axis=1) & inside)

    def _together(
        self, observed: Floats, weights: Floats, start: Floats, block: Indices, results: Results
    ) -> Mask:
        """Fit a block of series, and say which of them must be fitted alone instead."""
        everyone = np.ones(len(block), dtype=bool)
        if not self._stackable or not len(self.free) or not self._broadcasts(start):
            return everyone
        stack = Stack(self.curve, observed, weights, start, self.free, self.limits)
        try:
            endings, alone = minimise(stack, start[:, self.free].T.copy(), self.settings)
        except DualsRefusedError:
            return everyone
        for name, values in self._assessed(stack, endings, observed).items():
            results[name][block] = values
        return alone

    def _broadcasts(self, start: Floats) -> bool:
        """Try three different series together, and each by itself."""
        trials = np.array([start[0] + k * (beside(start[0]) - start[0]) for k in (10, 14, 20)])
        try:
            together = np.broadcast_to(self.curve(*trials.T[:, :, None]), (3, len(self.present)))
            apart = [np.broadcast_to(self.curve(*trial), self.present.shape) for trial in trials]
        except Exception:  # whatever a function of scalars may raise on columns
            return False
        plain = together.dtype == np.float64
        return plain and np.allclose(together, apart, _SAME, 0, equal_nan=True)

    def _assessed(self, stack: Stack, endings: Endings, observed: Floats) -> Results:
        steps = endings.steps
        estimates = stack.unknowns(steps.x, steps.series)
        residuals = self.curve(*estimates.T[:, :, None]) - observed
        roots = np.zeros((len(self.free), *estimates.T.shape))
        pinned = np.zeros(estimates.shape, dtype=bool)
        roots[:, self.free], pinned[:, self.free] = steps.roots, steps.pinned.T
        if self.transform is not None:
            estimates, roots = estimates @ self.transform.T, self.transform @ roots
        dof = stack.count - len(self.free) + steps.pinned.sum(axis=0)
        sigma0 = np.sqrt(steps.pvv / np.where(dof, dof, np.nan))
        covariance = np.einsum("kis,kjs->ijs", roots, roots)
        if self.settings.scale == "aposteriori":
            covariance = np.where(covariance, sigma0**2 * covariance, 0.0)
        errors = np.where(pinned, np.nan, np.sqrt(np.einsum("iis->si", covariance)))
        values = estimates, errors, covariance.T, sigma0, steps.pvv, dof, residuals
        return dict(zip(FIGURES, values, strict=True)) | {"status": _BY_STATUS[endings.status]}

    def _alone(
        self, observed: Floats, weights: Floats, start: Floats, k: list[int], results: Results
    ) -> None:
        try:
            result = self.single(observed, weights, start)
        except RankDefectError:
            results["status"][k] = Flag.RANK_DEFECT
        except ConvergenceError:
            results["status"][k] = Flag.NOT_CONVERGED
        except (InputError, ArithmeticError, ValueError):  # such as a start outside the domain
            results["status"][k] = Flag.BAD_INPUT
        else:
            results["status"][k], results["covariance"][k] = Flag.SOLVED, result.covariance().values
            for each in k:
                results["warnings"][each] = result.warnings
            for name in {*FIGURES} - {"covariance"}:
                results[name][k] = np.asarray(getattr(result, name))
