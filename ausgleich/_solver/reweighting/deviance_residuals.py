"""Counts as equations of weight 1, whose [pvv] is the deviance D = 2Σ(μ − y − y·ln(μ/y)).

The residual of a count y with the fitted value μ is the signed root of its share of D. So the one
iteration, with its damping, bounds and probes, finds the greatest likelihood, and takes a step
only if the deviance falls.

The deviance is 2∫(t − y)/V(t)·dt from y to μ, with the variance V(t) = t. Under a *floor* the
variance stays at that floor. Then the residual exists for a μ of 0 or less too, and grows steeply.
"""

from dataclasses import dataclass, replace

import numpy as np

from ausgleich._algebra.double_double import rounded
from ausgleich._arrays import Floats, scaled_rows
from ausgleich._model.design import Design
from ausgleich._model.relation import EXACT, Columns, Evaluator, Relation, Tangent
from ausgleich._model.statement import Batch, Statement

# A fitted value under this is as good as 0 for a count: its inverse would soon overflow.
LEAST_FITTED = 1e-290
# Where μ is within this share of y, four terms of a series are more precise than the logarithm.
_CLOSE = 1e-3


def deviance_residuals(fitted: Floats, counts: Floats, floors: Floats) -> tuple[Floats, Floats]:
    """The residuals, and their derivatives by the fitted values. NaN where a count is impossible.

    A floor is no higher than its count, unless that is 0.
    """
    v, variance = fitted - counts, np.maximum(fitted, floors)
    shares, filled = 2 * variance - floors, np.flatnonzero(counts)  # as for an empty bin
    shares[filled] = _shares(variance[filled], counts[filled])
    low = np.flatnonzero(fitted < floors)
    y, floor = counts[low], floors[low]
    shares[low] = v[low] ** 2 / floor + np.where(y > 0, shares[low] - (floor - y) ** 2 / floor, 0)
    residuals = np.where(variance < LEAST_FITTED, np.nan, np.sign(v) * np.sqrt(shares))
    return residuals, np.where(residuals == 0, variance**-0.5, v / variance / residuals)


def _shares(mu: Floats, y: Floats) -> Floats:
    """2(μ − y − y·ln(μ/y)), without the digits that would cancel."""
    t = (mu - y) / y
    series = t * t * (1 - t * (2 / 3 - t * (1 / 2 - t * 2 / 5)))
    logarithm = np.where(t < -0.5, np.log(mu / y), np.log1p(t))
    return y * np.where(np.abs(t) < _CLOSE, series, 2 * (t - logarithm))


def as_deviance(statement: Statement, floors: Floats) -> Statement:
    """The statement with each batch of counts in this form. The floors run over all batches."""
    ends = np.cumsum([each.frame.size for each in statement.observations])
    pairs = zip(statement.batches, np.split(floors, ends), strict=False)
    batches = (_as_deviance(b, own) if b.observations.counted else b for b, own in pairs)
    return replace(statement, batches=tuple(batches))


def _as_deviance(batch: Batch, floors: Floats) -> Batch:
    """The solver judges rounding by the size of the observations, which here is √y."""
    assert batch.relation is not None
    counts = batch.observations.values
    roots = replace(batch.observations, values=np.sqrt(counts))
    return Batch(roots, _DevianceRelation(batch.relation, counts, floors))


@dataclass(frozen=True, eq=False)
class _DevianceRelation:
    fitted: Relation
    counts: Floats
    floors: Floats

    def evaluator(self, x: Floats, columns: Columns, weights: Floats) -> "_DevianceEvaluator":
        return _DevianceEvaluator(self, self.fitted.evaluator(x, columns, weights), columns)


@dataclass(frozen=True, eq=False)
class _DevianceEvaluator:
    """Gives √y plus the residual."""

    relation: _DevianceRelation
    fitted: Evaluator
    columns: Columns

    def values(self, x: Floats) -> Floats:
        return self._of(self.fitted.values(x))[0]

    def tangent(self, x: Floats) -> Tangent:
        fitted, jacobian, derivatives = self.fitted.tangent(x)
        jacobian, (values, slopes) = rounded(jacobian), self._of(fitted)
        if isinstance(self.fitted, Design) and self.columns.count < len(x):  # a profile holds one
            jacobian = jacobian[:, np.flatnonzero(self.columns.place >= 0)]
        return Tangent(values, scaled_rows(jacobian, slopes), derivatives | EXACT)

    def allow_rough(self, allowed: bool) -> bool:
        return self.fitted.allow_rough(allowed)

    def verify(self, x: Floats) -> float:
        return self.fitted.verify(x)

    def _of(self, fitted: Floats) -> tuple[Floats, Floats]:
        counts = self.relation.counts
        residuals, slopes = deviance_residuals(fitted, counts, self.relation.floors)
        return np.sqrt(counts) + residuals, slopes
