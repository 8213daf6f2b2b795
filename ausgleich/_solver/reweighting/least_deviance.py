"""The greatest likelihood of counts, among the unknowns for which no fitted value is negative.

A bin with counts keeps its fitted value positive by itself, since the deviance grows without end
towards 0. An empty bin does not. So its variance has a floor (`deviance_residuals.py`), which is
lowered from round to round for as long as some fitted value lies under it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ausgleich._arrays import Floats, Mask
from ausgleich._errors import ConvergenceError, listing
from ausgleich._model.design import Design
from ausgleich._model.evaluation import FunctionRelation
from ausgleich._model.observations import Observations
from ausgleich._model.statement import Statement
from ausgleich._solver.reweighting.deviance_residuals import (
    LEAST_FITTED,
    as_deviance,
    deviance_residuals,
)
from ausgleich._solver.reweighting.repeat import Rounds
from ausgleich._solver.solve import Solution
from ausgleich._weights.precision import Precision

# Each round's floor is this share of the last one. The first is this share of a usual count.
_LOWERED = 1e-2
# The last floor, as a share of the largest count: well above the rounding of the fitted values.
_LAST_FLOOR = 1e-12
# The counts pull an empty bin under 0 by a few floors. This number of them is no mere pull.
MOST_PULL = 1e4
# The search for positive fitted values ends after this number of rounds.
_MOST_SEARCHES = 7


@dataclass(frozen=True, eq=False)
class Counts:
    """The counts of a statement, as arrays over all its observations."""

    statement: Statement
    precision: Precision  # 1 for each count in use, and the weights of the other observations

    @staticmethod
    def as_in(statement: Statement, last: Precision) -> "Counts":
        """Those that an adjustment has kept, by the precision of its last round."""
        return Counts(statement, statement.precision.scaled(np.sign(last.weights)))

    @cached_property
    def rows(self) -> Mask:
        """The counts that are in use."""
        batches = self.statement.observations
        counted = np.repeat([b.counted for b in batches], [b.frame.size for b in batches])
        return np.asarray(counted & (self.precision.weights > 0))

    @cached_property
    def observed(self) -> Floats:
        """0 for the other observations."""
        values = np.concatenate([batch.values for batch in self.statement.observations])
        return np.where(self.rows, values, 0.0)

    @cached_property
    def empty(self) -> Mask:
        return np.asarray(self.rows & (self.observed == 0))

    @cached_property
    def last_floor(self) -> float:
        return _LAST_FLOOR * max(float(self.observed.max()), 1.0)

    def fitted(self, unknowns: Floats) -> Floats:
        """From the function itself: count plus residual would lose a small value."""
        unknowns, values = unknowns.copy(), []
        unknowns[list(self.statement.fixed)] = list(self.statement.fixed.values())
        for batch in self.statement.batches:
            relation = batch.relation
            assert isinstance(relation, Design | FunctionRelation)
            source = relation if isinstance(relation, Design) else relation.function
            values.append(source.values(unknowns))
        return np.concatenate(values)

    def impossible(self, unknowns: Floats) -> Mask:
        """The bins that have counts, though nothing is expected in them."""
        return np.asarray((self.observed > 0) & (self.fitted(unknowns) < LEAST_FITTED))

    def forbids(self, unknowns: Floats, column: int, value: float) -> bool:
        """Whether an unknown is at 0, and this value for it would make a fitted value negative."""
        moved = np.where(np.arange(len(unknowns)) == column, value, unknowns)
        return not unknowns[column] and bool(
            (self.fitted(moved) < -self.last_floor)[self.rows].any()
        )

    def named(self, rows: Mask) -> str:
        return listing(f"{b.frame.name_rows(own)} of {b.name!r}" for b, own in self._split(rows))

    def _split(self, rows: Mask) -> list[tuple[Observations, Mask]]:
        """The batches that have some of these rows, each with its own."""
        batches = self.statement.observations
        shares = np.split(rows, np.cumsum([batch.frame.size for batch in batches]))
        return [(batch, own) for batch, own in zip(batches, shares, strict=False) if own.any()]

    def refuse(self, rows: Mask, fault: str, remedy: str) -> None:
        """`fault` has a place for the name of the batch."""
        for batch, own in self._split(rows):
            batch.frame.refuse(own, fault.format(repr(batch.name)), remedy)


def least_deviance(rounds: Rounds, counts: Counts) -> Solution:
    """The solution whose [pvv] is the deviance, plus the [pvv] of any other observations."""
    usual = min(float(counts.observed.sum() / max(np.count_nonzero(counts.rows), 1)), 1.0) or 1.0
    _make_possible(rounds, counts, usual)
    floor, before = max(_LOWERED * usual, counts.last_floor), None
    while True:
        statement = as_deviance(counts.statement, np.where(counts.empty, floor, 0.0))
        solution = rounds.solve(counts.precision, statement)
        found = solution.unknowns
        above = (counts.fitted(found) >= floor)[counts.empty]
        if floor == counts.last_floor or above.all():  # the floor took its own size from each
            return replace(solution, pvv=solution.pvv + floor * np.count_nonzero(above))
        lower = max(_LOWERED * floor, counts.last_floor)
        if before is not None:  # the estimates move in proportion to the floor
            ahead = found + (found - before[1]) * (lower - floor) / (floor - before[0])
            rounds.start = _better(counts, lower, found, ahead)
        floor, before = lower, (floor, found)


def _make_possible(rounds: Rounds, counts: Counts, usual: float) -> None:
    """Where the start leaves some counts impossible, floors under those lead to a better one."""
    floors = np.where(counts.empty, usual, counts.observed)
    for _ in range(_MOST_SEARCHES):
        if not counts.impossible(rounds.start).any():
            return
        try:
            rounds.solve(counts.precision, as_deviance(counts.statement, floors))
        except ConvergenceError:
            break
        floors = _LOWERED * floors
    counts.refuse(
        counts.impossible(rounds.start),
        "Counts need a positive fitted value, but that of {} stays 0 or less",
        "Try a start at which it is positive, or add a background, or leave those counts out.",
    )


def _better(counts: Counts, floor: float, safe: Floats, ahead: Floats) -> Floats:
    """The start that has the lower deviance under this floor."""
    limits = counts.statement.unknowns.limits
    ahead = ahead if limits is None else np.clip(ahead, limits[0], limits[1])
    floors, sums = np.where(counts.empty, floor, 0.0), []
    for unknowns in (safe, ahead):
        residuals = deviance_residuals(counts.fitted(unknowns), counts.observed, floors)[0]
        sums.append(np.sum(residuals[counts.rows] ** 2))
    return ahead if sums[1] < sums[0] else safe
