"""The analysis of variance: the same observations adjusted with only some of the terms."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ausgleich._algebra.factor import Demand
from ausgleich._algebra.refinement import accuracy_for, refined_solution
from ausgleich._algebra.rows import Rows
from ausgleich._arrays import Floats, Indices, scaled_rows
from ausgleich._fitting.regression.deviances import deviance_with
from ausgleich._formula.coding import Coding
from ausgleich._model.description import Terms
from ausgleich._result.adjustment import Adjustment
from ausgleich._result.observations import AdjustedObservations
from ausgleich._result.origin import origin_of
from ausgleich._result.quality import Quality
from ausgleich._solver.reweighting.least_deviance import Counts
from ausgleich._solver.solve import solve_normal_equations
from ausgleich._weights.weighting import AbsorbingWeights


def terms_of(result: Adjustment, codings: Sequence[Coding]) -> Terms:
    observations = result._observations
    assert isinstance(observations, AdjustedObservations)
    quality, names = observations.quality, tuple(coding.name for coding in codings)
    observed, absorbed, within = origin_of(result)[0].observations[0].values, 0, 0.0
    if isinstance(weighting := quality.weighting, AbsorbingWeights):
        observed, absorbed = weighting.reduced_observed, weighting.absorption.rank
        within = float(np.sum(weighting.whiten(observed) ** 2))
    statement, counts = origin_of(result)[0], None
    if statement.observations[0].counted:
        counts = Counts.as_in(statement, observations.precision)
    return Terms(names, _Falls(quality, observed, codings, counts), absorbed, within)


class _Falls:
    """A fall of [pvv] is the squared change of the residuals, in which no large sums cancel."""

    def __init__(
        self, quality: Quality, observed: Floats, codings: Sequence[Coding], counts: Counts | None
    ) -> None:
        self._quality, self._observed, self._counts = quality, observed, counts
        self._terms = [{(r.key, r.as_factor) for r in coding.term} for coding in codings]
        widths = [len(coding.cells) for coding in codings]
        intercept = quality.design.matrix.shape[1] - sum(widths)
        self._owners = np.repeat(np.arange(-1, len(codings)), [intercept, *widths])
        self._found: dict[int, Floats] = {}

    def __call__(self, kind: int) -> Floats:
        if kind not in self._found:
            with np.errstate(all="ignore"):
                self._found[kind] = self._falls(kind)
        return self._found[kind]

    def _falls(self, kind: int) -> Floats:
        rows = self._quality.weighting.rows(self._quality.design.matrix, self._observed)
        assert isinstance(rows, Rows)
        falls = np.empty((2, len(self._terms)))
        fits: dict[frozenset[int], tuple[int, Any]] = {}  # only the last two are kept
        fit = partial(deviance_with, self._counts) if self._counts else partial(_fit, rows)
        for k, term in enumerate(self._terms):
            others = (j for j, other in enumerate(self._terms) if not term <= other)
            before = frozenset(range(k) if kind == 1 else others)
            fits = {
                some: fits.get(some) or fit(np.flatnonzero(np.isin(self._owners, [-1, *some])))
                for some in (before, before | {k})
            }
            (rank, v), (higher_rank, lower_v) = fits.values()
            fall = max(v - lower_v, 0) if self._counts else np.sum((v - lower_v) ** 2)
            falls[:, k] = higher_rank - rank, fall
        return falls


def _fit(rows: Rows, columns: Indices) -> tuple[int, Floats]:
    """The rank of some columns, and the weighted residuals that they leave."""
    rank, residuals = 0, -rows.observed
    if len(columns):
        rows = rows._replace(design=rows.design[:, columns])
        rows = rows.dense_if_full() if rows.sparse else rows
        normal = solve_normal_equations(rows, Demand(accuracy_for(rows)))
        residuals = rows.residuals(refined_solution(rows, normal.factor, normal.correction))
        rank = len(columns) - normal.nullity
    return rank, residuals if rows.weights is None else scaled_rows(
        residuals, np.sqrt(rows.weights)
    )
