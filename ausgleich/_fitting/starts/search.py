"""Draw trials, iterate the best, and redraw one term at a time for as long as that helps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ausgleich._arrays import Floats, Indices, Mask
from ausgleich._fitting.starts.descent import descended
from ausgleich._fitting.starts.draws import Draws
from ausgleich._fitting.starts.effort import Effort
from ausgleich._fitting.starts.sample import Sample
from ausgleich._fitting.starts.separable import Fitted, Separable
from ausgleich._fitting.starts.structure import Structure

# The trials that are drawn for all the unknowns together.
_JOINT_TRIALS = 400
# Those that are drawn for each term on its own.
_TERM_TRIALS = 150
# The number of them that are iterated in a round,
_ITERATED = 12
# for up to this number of steps.
_STEPS = 60
# The search ends after this number of rounds without gain, if the residuals look like noise,
_PATIENCE = 2
# and after this number if they show a pattern.
_LONG_PATIENCE = 5
_MOST_ROUNDS = 40
# A gain under this share of [pvv] is the same minimum, reached a little better.
_GAIN = 1e-4
# Trials whose residuals differ by less than this share of their [pvv] lead to the same minimum.
_ALIKE = 0.03
# The same for minima.
_SAME = 1e-3
# The number of minima that are remembered.
_KEPT = 6
# A fit that leaves this share of the observations' squares is exact.
_EXACT = 1e-20


@dataclass(frozen=True, eq=False)
class Search:
    """Of the nonlinear unknowns, all the `free` ones move, but only the `lacking` are drawn."""

    sample: Sample
    structure: Structure
    point: Floats
    free: Indices
    lacking: Indices
    limits: Floats
    effort: Effort

    @cached_property
    def model(self) -> Separable:
        return Separable(self.sample, self.structure.linear, self.limits, self.structure.has_rest)

    @cached_property
    def draws(self) -> Draws:
        return Draws.of(self.sample, self.limits)

    @cached_property
    def squares(self) -> float:
        return float(np.sum((self.sample.observed * self.sample.roots) ** 2))

    @property
    def least_pvv(self) -> float:
        """That of a fit which is exact, as far as this search can tell."""
        return _EXACT * self.squares

    def on(self, sample: Sample) -> "Search":
        return replace(self, sample=sample)

    def minima(
        self, whole: "Search", known: Fitted | None = None, only_for_patterns: bool = False
    ) -> Fitted:
        """The best first. The residuals of the `whole` data guide the draws, and end the search."""
        draws, failures = whole.draws, 0
        if known is None:
            known = distinct_minima(
                self.descended(self._drawn(draws, self.point, [self.lacking], _JOINT_TRIALS))
            )
        for number in range(_MOST_ROUNDS):
            if not len(known.pvv) or known.pvv[0] <= self.least_pvv or not self.effort.goes_on():
                break
            best = (
                known.only(slice(1)) if whole is self else whole.model.fitted(known.points[:1])[0]
            )
            draws = draws.guided(np.nan_to_num(best.residuals[0]))
            pattern = any(axis.shows_pattern for axis in draws.axes)
            patience = self.effort.of(_LONG_PATIENCE if pattern else _PATIENCE, least=1)
            if failures >= (pattern * _PATIENCE if only_for_patterns else patience):
                break
            self.effort.report(1 - 0.7 ** (number + 1))
            # After a failure, every other round sets out from a runner-up.
            origin = known.only(np.array([(failures + 1) // 2 * (failures % 2) % len(known.pvv)]))
            found = self.descended(self._redrawn(draws, origin, afresh=failures > 0))
            last, known = known.pvv[0], distinct_minima(Fitted.joined([known, found]))
            failures = 0 if known.pvv[0] < (1 - _GAIN) * last else failures + 1
        return known

    def descended(self, points: Floats, free: Indices | None = None) -> Fitted:
        free = self.free if free is None else free
        return descended(self.model, points, free, self.scales, _STEPS, self.effort.goes_on)

    def scales(self, points: Floats) -> Floats:
        """The change of each unknown that counts as large."""
        floors, is_place = self._floors
        sizes = np.where(is_place, np.abs(points - self._middles) / 2, np.abs(points))
        return np.asarray(sizes + floors + np.finfo(float).tiny)

    @cached_property
    def _floors(self) -> tuple[Floats, Mask]:
        """The scale of each at 0: a rate or a pure number may change its sign, but no width."""
        structure, spans = self.structure, np.array([axis.span for axis in self.draws.axes])
        spans, powers = spans[: structure.shifts.shape[1]], structure.powers
        units = np.prod(np.append(spans, self.draws.height) ** np.nan_to_num(powers), axis=1)
        floors = np.where((powers[:, :-1] <= 0).all(axis=1), 0.3 * units, 0.0)
        shifts = np.abs(np.nan_to_num(structure.shifts, posinf=0))
        return np.where(structure.is_place, 0.1 * shifts @ spans, floors), structure.is_place

    @cached_property
    def _middles(self) -> Floats:
        shifts = np.nan_to_num(self.structure.shifts, posinf=0)
        return np.asarray(shifts @ [axis.x.mean() for axis in self.draws.axes][: shifts.shape[1]])

    def _redrawn(self, draws: Draws, origin: Fitted, afresh: bool) -> Floats:
        """Each term anew beside the others. Within a large term, each unknown alone too."""
        terms = [
            own for each in self.structure.sets if len(own := np.intersect1d(each, self.lacking))
        ]
        alone = [np.array([k]) for k in self.lacking if any(k in t and len(t) > 2 for t in terms)]
        sets = list({tuple(each): each for each in [*terms, *alone]}.values())
        points = self._drawn(draws, origin.points[0], sets, _TERM_TRIALS, origin.residuals[0])
        if afresh:
            points = np.vstack(
                [points, self._drawn(draws, self.point, [self.lacking], _JOINT_TRIALS)]
            )
        return points

    def _drawn(
        self,
        draws: Draws,
        point: Floats,
        sets: list[Indices],
        count: int,
        known: Floats | None = None,
    ) -> Floats:
        """The best trials of each set whose residuals are unlike each other, and the `known`."""
        chosen = [point[None][:0]]
        wanted = self.effort.of(-(-_ITERATED // len(sets)), least=1 + (len(sets) == 1))
        for places in sets:
            if self.effort.goes_on() or known is None:
                size = self.effort.of(count // 2 if len(places) == 1 else count, least=10)
                values = draws(places, size, self.structure)
                trials = self.model.varied(point, places, values, self.structure.columns_of(places))
                chosen.append(_distinct(trials, _ALIKE, wanted, known).points)
        return np.vstack(chosen)


def distinct_minima(minima: Fitted) -> Fitted:
    return _distinct(minima, _SAME, _KEPT)


def _distinct(trials: Fitted, share: float, most: int, known: Floats | None = None) -> Fitted:
    """The best trials, of which no two have nearly the same residuals."""
    order = np.argsort(trials.pvv, kind="stable")[: 10 * most]
    trials, chosen = trials.only(order[np.isfinite(trials.pvv[order])]), list[int]()
    waiting, last = np.ones(len(trials.pvv), dtype=bool), known
    while len(chosen) < most:
        if last is not None:
            apart = trials.residuals - last
            waiting &= np.vecdot(apart, apart) > share * trials.pvv
        if not waiting.any():
            break
        chosen.append(int(waiting.argmax()))
        waiting[chosen[-1]], last = False, trials.residuals[chosen[-1]]
    return trials.only(np.array(chosen, dtype=np.intp))
