"""One curve fitted to many series at once, as a problem for the one iteration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ausgleich._algebra.factor import Demand
from ausgleich._algebra.refinement import AMPLE_ACCURACY
from ausgleich._algebra.stacked import inverse_roots, products, solved
from ausgleich._arrays import EPS, Floats, Indices, Mask
from ausgleich._derivatives.dual import parts
from ausgleich._derivatives.slopes import Origin, Source
from ausgleich._derivatives.writable import WritableDual
from ausgleich._model.differentiation import DualsRefusedError
from ausgleich._model.evaluation import EXACT_ERROR, SAME_VALUES
from ausgleich._solver.iteration import Status, minimise
from ausgleich._solver.observation_equations import STEP_ACCURACY
from ausgleich._solver.options import Settings
from ausgleich._solver.saddle import PROBE, doubtful_direction


class StackProblem:
    """The curve takes a column (series, 1) for each unknown, and gives values (series, points).

    `roots` are the roots of the weights, 0 in the gaps. `start` includes the unknowns that are
    not `free`. The limits have the shape (2, free unknowns).
    """

    bends = True

    def __init__(
        self,
        curve: Callable[..., Any],
        observed: Floats,
        roots: Floats,
        start: Floats,
        free: Indices,
        limits: Floats | None,
    ) -> None:
        self._curve, self._start, self.free, self.limits = curve, start, free, limits
        self._observed, self._roots = np.where(roots > 0, observed, 0.0), roots
        self.count = np.count_nonzero(roots, axis=1).astype(float)
        self.size = np.linalg.norm(self._observed * roots, axis=1)
        # Series that need what only a single fit has: differences where the chain rule fails.
        self.awkward = np.zeros(len(start), dtype=bool)
        # What the last linearisation of each series found, and where.
        self._seen = np.full((len(start), len(free)), np.nan)
        self._roots_seen = np.empty((len(free), len(free), len(start)))
        self._complete, self._linear = bool(roots.all()), False
        self._origins = [Origin(Source(1), np.asarray(0)) for _ in free]

    def variables(self, x: Floats, series: Indices) -> Floats:
        variables = self._start[series]
        variables[:, self.free] = x
        return variables

    def values(self, x: Floats, series: Indices) -> Any:
        return self._curve(*self.variables(x, series).T[:, :, None])

    def confine(self, x: Floats, series: Indices) -> Floats:
        return x if self.limits is None else np.clip(x, self.limits[0], self.limits[1])

    def residuals(self, x: Floats, series: Indices, likely: bool = False) -> Floats:
        observed, roots = self._rows(series)
        residuals: Floats = self.values(x, series) - observed
        residuals *= roots
        return residuals if np.isfinite(residuals.sum()) else np.where(roots > 0, residuals, 0.0)

    def _weighted_rows(self, x: Floats, series: Indices) -> Floats:
        """The columns of the weighted Jacobian, and then the weighted residuals."""
        arguments: list[Any] = list(self.variables(x, series).T[:, :, None])
        for place, origin in zip(self.free, self._origins, strict=True):
            arguments[place] = WritableDual(arguments[place], {origin: 1.0})
        try:
            values, slopes, linear = parts(self._curve(*arguments))
        except Exception as error:  # whatever a function may raise on meeting a stranger
            raise DualsRefusedError from error
        if not slopes.keys() <= set(self._origins):  # it has moved elements, perhaps between series
            raise DualsRefusedError
        self._linear = linear and not any(origin.source.branched for origin in self._origins)
        observed, roots = self._rows(series)
        rows = np.empty((len(self.free) + 1, *observed.shape))
        for row, origin in zip(rows, self._origins, strict=False):
            np.multiply(slopes.get(origin, 0.0), roots, out=row)
        np.subtract(values, observed, out=rows[-1])
        rows[-1] *= roots
        # A function need not be finite in a gap.
        return rows if self._complete else np.where(roots > 0, rows, 0.0)

    def linearise(self, x: Floats, series: Indices) -> "StackLinearisation":
        rows = self._weighted_rows(x, series)
        local = StackLinearisation(self, x, series, rows, products(rows))
        self.awkward[series] |= np.isnan(local.gain)
        self._seen[series] = np.where(local.final[:, None], x, np.nan)
        self._roots_seen[:, :, series] = local.roots
        return local

    def assessed(self, x: Floats) -> tuple[Floats, Mask, Mask]:
        """At the solutions: the cofactors' roots, what a bound holds, and the singular series."""
        roots, pinned = self._roots_seen.copy(), np.zeros(x.T.shape, dtype=bool)
        singular = np.zeros(len(x), dtype=bool)
        if len(again := np.flatnonzero((self._seen != x).any(axis=1))):
            local = self.linearise(x[again], again)
            roots[:, :, again], held = local.factorised(AMPLE_ACCURACY)
            pinned[:, again], singular[again] = local.pinned, (held & ~local.pinned).any(axis=0)
        return roots.transpose(2, 0, 1), pinned.T, singular

    def unconfirmed(self, x: Floats, pvv: Floats, roots: Floats) -> Mask:
        """The series whose duals gave another [pvv] than plain numbers, or that may be saddles."""
        series = np.arange(len(x))
        plain, noise = np.linalg.norm(self.residuals(x, series), axis=1), SAME_VALUES * self.size
        misled = np.abs(plain - np.sqrt(pvv)) > noise + SAME_VALUES * plain
        if self._linear:
            return np.asarray(misled)
        probe = np.where(plain > noise, PROBE * plain / np.sqrt(self.count), 0.0)[:, None]

        def curvature(unit: Floats) -> Floats:
            """In the unknowns for which N is the unit matrix. The gradient at x itself is 0."""
            beside = x + probe * np.einsum("si,sij->sj", unit, roots)
            allowed = self.confine(beside, series)
            rows = self._weighted_rows(allowed, series)
            bent = np.einsum("sij,js->si", roots, np.vecdot(rows[:-1], rows[-1])) / probe
            return np.where((allowed == beside).all(axis=1, keepdims=True), bent, np.nan)

        b = np.random.default_rng(0).standard_normal(x.shape) * roots.any(axis=2) * (probe > 0)
        return np.asarray(misled | doubtful_direction(curvature, np.copy, b).any(axis=1))

    def _rows(self, series: Indices) -> tuple[Floats, Floats]:
        if len(series) == len(self._roots):
            return self._observed, self._roots
        return self._observed[series], self._roots[series]


class StackLinearisation:
    """`rows` is the weighted Jacobian's columns and the residuals; `sums`, their products."""

    drift = 0.0

    def __init__(
        self, problem: StackProblem, x: Floats, series: Indices, rows: Floats, sums: Floats
    ) -> None:
        self._columns, self.residuals = rows[:-1], rows[-1]
        self._normal, gradient = sums[:-1, :-1], sums[:-1, -1]
        self.norms = np.sqrt(np.einsum("iis->si", self._normal))
        self.pinned = np.zeros(gradient.shape, dtype=bool)
        if problem.limits is not None:
            low, high = (x <= problem.limits[0]).T, (x >= problem.limits[1]).T
            felt = EXACT_ERROR * (problem.size[series] + np.sqrt(sums[-1, -1])) * self.norms.T
            self.pinned = (low & (gradient > felt)) | (high & (gradient < -felt))
            self._columns[self.pinned] = 0.0
            self._normal *= ~(self.pinned | self.pinned[:, None])
        self.roots, held = self.factorised(STEP_ACCURACY)
        step, gain = solved(self.roots, -gradient)
        # Mostly the roots that serve for a step are good enough for the cofactors too.
        trace = ((self.roots * self.norms.T) ** 2).sum(axis=(0, 1))
        self.final = (EPS * trace <= AMPLE_ACCURACY) & ~held.any(axis=0)
        self.step, self.gain = step.T, np.where(np.isfinite(sums[-1, -1]), gain, np.nan)
        self.singular: Mask = np.asarray((held & ~self.pinned).any(axis=0))
        rounded = problem.size[series] ** 2 + ((self.norms.T * x.T) ** 2).sum(axis=0)
        self.noise = self.blur = EPS * np.sqrt(rounded)

    def factorised(self, accuracy: float) -> tuple[Floats, Mask]:
        return inverse_roots(self._columns, self._normal, Demand(accuracy, EXACT_ERROR))

    def change(self, which: Indices, step: Floats) -> Floats:
        return np.asarray((step[:, None] @ self._columns[:, which].transpose(1, 0, 2))[:, 0])

    def inner(self, step: Floats, other: Floats) -> Floats:
        return np.asarray(((self._normal * step.T).sum(axis=1) * other.T).sum(axis=0))

    def damped(self, which: Indices, damping: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        columns, demand = self._columns[:, which], Demand(STEP_ACCURACY)
        roots, _ = inverse_roots(columns, self._normal[:, :, which], demand, damping.T)

        def solve(r: Floats) -> Floats:
            return solved(roots, -np.vecdot(columns, r))[0].T

        return solve(self.residuals[which]), solve


@dataclass(frozen=True, eq=False)
class StackSolution:
    """For each series; the unknowns include those that are not free."""

    estimates: Floats
    roots: Floats  # WᵀW is the cofactor matrix
    pinned: Mask
    pvv: Floats
    dof: Floats
    status: Indices
    awkward: Mask


def solve_stack(problem: StackProblem, start: Floats, settings: Settings) -> StackSolution:
    outcome = minimise(problem, start[:, problem.free], settings)
    roots = np.zeros((len(start), len(problem.free), start.shape[1]))
    pinned = np.zeros(start.shape, dtype=bool)
    roots[:, :, problem.free], pinned[:, problem.free], singular = problem.assessed(outcome.x)
    # A single fit looks closer at a doubtful solution, and copes better with bounds.
    unconfirmed = problem.unconfirmed(outcome.x, outcome.pvv, roots[:, :, problem.free])
    failed = outcome.status != Status.SOLVED
    doubtful = np.where(failed, problem.limits is not None, singular) | unconfirmed
    return StackSolution(
        estimates=problem.variables(outcome.x, np.arange(len(start))),
        roots=roots,
        pinned=pinned,
        pvv=outcome.pvv,
        dof=problem.count - len(problem.free) + pinned.sum(axis=1),
        status=outcome.status,
        awkward=problem.awkward | doubtful,
    )
